"""Pick the data out of what a folder or an archive holds beside it."""

import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import IO, Any

from difuser._errors import InputError
from difuser._labels import counted, printable
from difuser._read.limits import check_bytes

_NOT_DATA = re.compile(r"[._].*|(readme|licen[cs]e)(\..*)?", re.IGNORECASE)


def data_names(paths: Iterable[Any]) -> list[Any]:
    """Leave out READMEs, marks such as _SUCCESS, and what KONECT says about its file out.NAME."""
    names = {path: PurePath(path).name for path in paths}
    stems = [re.escape(name[4:]) for name in names.values() if name.startswith("out.")]
    about = "|".join(rf"meta\.{stem}|(ent|rel)\.{stem}\..+" for stem in stems)
    return [
        path
        for path, name in names.items()
        if not _NOT_DATA.fullmatch(name) and not re.fullmatch(about, name)
    ]


def only_member(members: list[str], name: str) -> str:
    if len(members) != 1:
        raise InputError(
            f"{name} holds {counted(len(members), 'file')}, not one: "
            f"{printable(', '.join(members[:5]))}.\nUnpack it, and name the file of edges."
        )
    return members[0]


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head


def read_tar(stream: IO[bytes], name: str) -> tuple[str, bytes]:
    """The name and the bytes of the one data file. Nothing is written to disk."""
    import tarfile

    found, size = {}, 0
    try:
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            for member in archive:
                size += member.size  # Even what is passed over has to be unpacked.
                check_bytes(2 * size, name)
                if member.isfile() and data_names([member.name]):
                    found[member.name] = archive.extractfile(member).read()  # type: ignore[union-attr]
    except tarfile.TarError as error:
        raise InputError(
            f"{name}: this tar archive is truncated or damaged ({printable(error)}).\n"
            "Copy or download it again."
        ) from error
    member_name = only_member(data_names(found), name)
    return member_name, found[member_name]

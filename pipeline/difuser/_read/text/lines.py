"""Cut a text file into blocks of whole lines, in UTF-8 with LF, however it was saved."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from difuser._errors import InputError
from difuser._read.files import File
from difuser._read.limits import MAX_LINE_BYTES, check_bytes
from difuser._read.text.padding import check_padding, is_mostly_padding

BLOCK_BYTES = 1 << 22
COMMENT_MARKS = "#%"
QUOTED = rb'"(?:[^"]++|"")*+"'
"""A cell in quotes, which may hold anything. It gives nothing back, so matching stays linear."""

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 1 << 20
_MOST_RETREATS = 200


def choose_encoding(file: File, given: str | None) -> tuple[str, tuple[str, ...]]:
    """The encoding of a file, with a note if it is a guess."""
    sample = file.head(_SAMPLE_BYTES)
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding, ()
    if given is not None:
        return codecs.lookup(given).name.removesuffix("-sig"), ()
    if sample[:1024].count(0) > 2:  # Fewer are damage, which the parser finds on its line.
        even, odd = sample[0:1024:2].count(0), sample[1:1024:2].count(0)
        if min(even, odd) * 8 < max(even, odd) and sample[:1024].count(0) * 8 > len(sample[:1024]):
            return "utf-16-be" if even > odd else "utf-16-le", ()
        raise InputError(
            f"{file.name} is not text, nor a format that difuser reads.\n"
            "Save the edges as CSV or Parquet, or name the text's encoding with --encoding."
        )
    if sample.isascii():
        return "utf-8", ()
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
    # Accents in a Western code page stand among ASCII letters. Whole words of such bytes are
    # another script, and bytes beside real UTF-8 are damage: both get an error when they are read.
    if re.search("[^\0-\x7f\udc80-\udcff]|[\udc80-\udcff]{4}", text) or text.isascii():
        return "utf-8", ()
    return "cp1252", ("The text is not UTF-8, so it was read as Windows-1252. See --encoding.",)


def blocks(
    file: File,
    encoding: str,
    span: tuple[int, int] | None = None,
    size: int = BLOCK_BYTES,
    marks: str = COMMENT_MARKS,
) -> Iterator[tuple[int, bytes]]:
    """Yield the blocks of a file or of a span of its bytes, each with the lines before it."""
    rest, lines = b"", 0
    for chunk in _chunks(file, encoding, span, size, marks):
        data = rest + chunk
        cut = _last_break(data)
        block, rest = _with_line_feeds(data[:cut]), data[cut:]
        _check_length(block + rest if len(rest) > MAX_LINE_BYTES else block, file.name, lines)
        if block:
            yield lines, block
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    # DOS tools end a file with Ctrl-Z.
    if rest := _with_line_feeds(rest).removesuffix(b"\x1a"):
        yield lines, rest if rest.endswith(b"\n") else rest + b"\n"


def skip_lines(found: Iterator[tuple[int, bytes]], skip: int) -> Iterator[tuple[int, bytes]]:
    """Leave out the first lines of some blocks."""
    for before, data in found:
        if before < skip:
            lines = data.split(b"\n", min(skip - before, len(data)))
            before, data = before + len(lines) - 1, lines[-1]
        if data:
            yield before, data


def read_text(
    file: File, given: str | None, growth: int, quoted_returns: bool = False
) -> tuple[str, tuple[str, ...]]:
    """A whole file as text with LF, and any note on its encoding, if `growth` copies would fit.

    With `quoted_returns`, a carriage return between quotes is part of a label, and stays.
    """
    encoding, notes = choose_encoding(file, given)
    chunks, size = [], 0
    for chunk in _chunks(file, encoding, None, BLOCK_BYTES, COMMENT_MARKS):
        chunks.append(chunk)
        size += len(chunk)
        check_bytes(size * growth, file.name)
    data = b"".join(chunks).removesuffix(b"\x1a")
    if quoted_returns and b"\n" in data:
        data = re.sub(rb'("[^"]*")|\r\n?', lambda match: match[1] or b"\n", data)
    else:
        data = _with_line_feeds(data)
    try:
        return data.decode(), notes
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise not_decodable(f"{file.name}, line {line}", encoding) from error


def not_decodable(place: str, encoding: str) -> InputError:
    """The error for bytes that are not text in the encoding."""
    return InputError(
        f"{place}: the text is not valid {encoding.upper()}.\nSave it as UTF-8. For a graph, "
        "--encoding can name another, such as cp1252 (Western Windows) or cp1251 (Cyrillic)."
    )


def _chunks(
    file: File, encoding: str, span: tuple[int, int] | None, size: int, marks: str
) -> Iterator[bytes]:
    """The text in UTF-8. At the first sign of padding, all of it is measured before going on."""
    trusted = file.is_plain()  # It takes no longer to read than its size says.
    with file.open(span[1] if span else None) as stream:
        for chunk in _utf8_chunks(stream, file.name, encoding, span, size):
            if not trusted and is_mostly_padding(chunk, marks):
                with file.open() as again:
                    whole = _utf8_chunks(again, file.name, encoding, None, BLOCK_BYTES)
                    check_padding(whole, marks, file.name)
                trusted = True
            yield chunk


def _utf8_chunks(
    stream: Any, name: str, encoding: str, span: tuple[int, int] | None, size: int
) -> Iterator[bytes]:
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)()
    position, stop = span or (0, None)
    if position:
        stream.seek(position)
    lines = 0
    while True:
        chunk = raw = stream.read(size if stop is None else min(size, stop - position))
        if decoder is not None:
            try:
                chunk = decoder.decode(raw, final=not raw).encode()
            except UnicodeError as error:
                valid = raw[: getattr(error, "start", 0)].decode(encoding, "replace")
                line = lines + valid.count("\n") + 1
                raise not_decodable(f"{name}, line {line}", encoding) from error
            lines += chunk.count(b"\n")
        if not raw:
            return
        # Marks turn up in the middle too, where files were joined.
        yield chunk.replace(codecs.BOM_UTF8, b"") if b"\xef" in chunk else chunk
        position += len(raw)


def _last_break(data: bytes) -> int:
    """Where to cut: after the last line that surely ends, and outside any quoted cell."""
    last = cut = _break_before(data, len(data) - data.endswith(b"\r"))
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, cut)
    for _ in range(_MOST_RETREATS):
        if len(data) - cut > MAX_LINE_BYTES:
            break
        if quotes % 2 == 0:
            return cut
        earlier = _break_before(data, data.rfind(b'"', 0, cut))
        quotes -= data.count(b'"', earlier, cut)
        cut = earlier
    return last  # A stray mark, such as the one in 5" disk, opens no cell.


def _break_before(data: bytes, stop: int) -> int:
    feed = data.rfind(b"\n", 0, stop)
    cut = max(feed, data.rfind(b"\r", feed + 1, stop)) + 1
    return cut + (cut > 0 and data[cut - 1 : cut + 1] == b"\r\n")


def _with_line_feeds(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _check_length(block: bytes, name: str, lines_before: int) -> None:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        feed = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if feed < 0:
            line = lines_before + block.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES:,} "
                "bytes.\nGive one edge on each line."
            )
        start = feed + 1

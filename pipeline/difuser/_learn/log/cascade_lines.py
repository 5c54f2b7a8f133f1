"""Open a log that has a cascade on each line, as the field's data sets do."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import dropwhile, islice, pairwise

import pandas as pd

from difuser._clean.labels import TEXT
from difuser._errors import InputError
from difuser._learn.log.columns import ROLES
from difuser._learn.log.line_formats import FORMATS, Cascade, LineFormat, Pairs
from difuser._learn.log.table import Batch, Table
from difuser._read.files import File
from difuser._read.glimpse import is_number, value_of
from difuser._read.numbers import shown
from difuser._read.text.layout import Line
from difuser._read.text.lines import blocks, choose_encoding, not_decodable
from difuser._request.log import LogOptions

_SAMPLE_LINES = 100
_BLOCK_BYTES = 1 << 16
_BATCH_ROWS = 1 << 16
_PADDING = ' \t,;"'  # Spreadsheets fill short lines with empty cells, and quote others.
_COMMENT = re.compile(r"[#%](?:\W|$)")  # #oak may name a cascade.
_DIGIT = re.compile(r"\d")
_VERTEX = re.compile(r"([0-9]++),[^,]*+(?:,[^0-9,]*+)*+")


def open_cascade_lines(file: File, options: LogOptions, part: int) -> Table | None:
    """None if the lines are no cascades. `part` tells this file's cascades from other files'."""
    encoding, notes = choose_encoding(file, None)
    skip, listed = _vertex_list(_lines(file, encoding, 0))

    def lines() -> Iterator[Line]:
        # Any cascade has a digit, so what has none above the first is a title.
        return dropwhile(lambda line: not _DIGIT.search(line.text), _lines(file, encoding, skip))

    found = _recognised(list(islice(lines(), _SAMPLE_LINES)), listed, options)
    if found is None and skip:
        skip = 0
        found = _recognised(list(islice(lines(), _SAMPLE_LINES)), set(), options)
    if found is None:
        return None
    format, sample = found
    if options == LogOptions():
        _check_order(sample, file.name)

    def read(positions: Sequence[int]) -> Iterator[Batch]:
        numbers: list[int] = []
        actions: list[tuple[str, str]] = []
        for number, cascade in _cascades(lines(), format, file.name):
            own = format.actions(cascade)
            actions += own
            numbers += [number] * len(own)
            if len(actions) >= _BATCH_ROWS:
                yield _batch(file.name, part, numbers, actions, positions)
                numbers, actions = [], []
        if actions:
            yield _batch(file.name, part, numbers, actions, positions)

    return Table(file.name, ROLES, read, (*notes, _described(format, sample, bool(skip))))


def _lines(file: File, encoding: str, skip: int) -> Iterator[Line]:
    """Those that are neither blank nor comments, without their padding."""
    for before, data in blocks(file, encoding, size=_BLOCK_BYTES):
        for number, line in enumerate(data.split(b"\n"), before + 1):
            text = line.decode(errors="surrogateescape").strip(_PADDING)
            text = text.replace('"\t', "\t").replace('\t"', "\t")
            if text and number > skip and not _COMMENT.match(text):
                yield Line(number, text)


def _vertex_list(lines: Iterable[Line]) -> tuple[int, set[str]]:
    """NetInf first lists `id,name` for each vertex, up to a blank line: its end, and the ids."""
    ids: set[str] = set()
    last = 0
    for number, text in lines:
        if last and number > last + 1:
            return last, ids
        if not (match := _VERTEX.fullmatch(text)) or match[1] in ids:
            if last or _DIGIT.search(text):
                break
            continue
        last = number
        ids.add(match[1])
    return 0, set()


def _recognised(
    lines: list[Line], listed: set[str], options: LogOptions
) -> tuple[LineFormat, list[Cascade]] | None:
    """The format that fits the most lines, if that is most of them, and their cascades."""
    fitting = []
    for format in FORMATS:
        sample = [cascade for line in lines if (cascade := format.parse(line.text))]
        sizes = [len(cascade.actions) for cascade in sample]
        if 2 * len(sample) <= len(lines) or max(sizes) < 2:
            continue
        if listed:
            vertices = [vertex for cascade in sample for vertex, _ in cascade.actions]
            is_sure = 2 * sum(vertex in listed for vertex in vertices) > len(vertices)
        else:
            is_sure = not format.is_flat or (options == LogOptions() and _is_no_table(sample))
        if is_sure:
            fitting.append((format, sample))
    return max(fitting, key=lambda each: len(each[1]), default=None)


def _is_no_table(sample: list[Cascade]) -> bool:
    """Unlike the rows of a table, even a damaged one, cascades vary in length and run in order."""
    commonest = max(Counter(len(cascade.actions) for cascade in sample).values())
    return 3 * commonest <= 2 * len(sample) and all(_is_sorted(each.times()) for each in sample)


def _is_sorted(numbers: Sequence[Decimal] | Sequence[float]) -> bool:
    steps = list(pairwise(numbers))
    return all(a <= b for a, b in steps) or all(a >= b for a, b in steps)  # type: ignore[operator]


def _check_order(sample: list[Cascade], name: str) -> None:
    """Some data sets name each cascade, and then put the time of each action before its vertex."""
    firsts = [[first for first, _ in cascade.actions] for cascade in sample]
    if (
        all(cascade.name and not cascade.starter for cascade in sample)
        and not all(_is_sorted(cascade.times()) for cascade in sample)
        and all(all(map(is_number, cells)) for cells in firsts)
        and all(_is_sorted([*map(value_of, cells)]) for cells in firsts)
    ):
        raise InputError(
            f"{name}: the first numbers of the pairs are in order, so they may be the times.\n"
            "Pass --time 2 --vertex 3 if they are, or --vertex 2 --time 3 if they are vertices."
        )


def _cascades(
    lines: Iterable[Line], format: LineFormat, name: str
) -> Iterator[tuple[int, Cascade]]:
    named: dict[str, int] = {}
    for number, text in lines:
        place = f"{name}, line {number}"
        if not text.isascii() and re.search("[\udc80-\udcff]", text):
            raise not_decodable(place, "utf-8")
        cascade = format.parse(text)
        if text[0] in "#%" and (cascade is None or cascade.name is None):
            continue
        if cascade is None and isinstance(format, Pairs) and format.inside.isspace():
            cascade = Cascade(None, text, []) if text.isalnum() else None  # Nobody followed.
        if cascade is None:
            raise InputError(
                f"{place}: {shown(text)} is no cascade like the others, which are written as "
                f"{format.example}.\nCorrect or delete the line; the file may be cut short."
            )
        if cascade.name is not None and named.setdefault(cascade.name, number) != number:
            raise InputError(
                f"{place}: {shown(cascade.name)} was taken for the name of a cascade, but line "
                f"{named[cascade.name]} has it too.\nPut each cascade on one line. If it is a "
                "vertex, give it a time."
            )
        yield number, cascade


def _batch(
    name: str, part: int, lines: list[int], actions: list[tuple[str, str]], positions: Sequence[int]
) -> Batch:
    cells = [[f"{part}:{line}" for line in lines], *zip(*actions, strict=True)]
    columns = [pd.Series(cells[at], dtype=TEXT) for at in positions]
    return Batch(columns, lambda row: f"{name}, line {lines[row]}")


def _described(format: LineFormat, sample: list[Cascade], has_list: bool) -> str:
    note = f"Each line of the log was read as a cascade, written as {format.example}."
    if isinstance(format, Pairs) and any(cascade.starter for cascade in sample):
        note += " A lone first word is its starter, one unit of time before the next."
    elif isinstance(format, Pairs) and any(cascade.name for cascade in sample):
        note += " A lone first word is its name."
    return note + " Vertices go by their ids, not by the names listed above." * has_list

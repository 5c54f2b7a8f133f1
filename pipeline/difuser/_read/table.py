"""Turn the columns of a table into rows. Whatever was text goes through Arrow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from difuser._clean.labels import TEXT
from difuser._clean.rows import Rows, narrow
from difuser._clean.spelling import EXACT_FLOATS
from difuser._errors import InputError
from difuser._read.columns import SKIPPED, Columns
from difuser._read.lists import items_of
from difuser._read.numbers import Place, check_numbers, parse_numbers, shown
from difuser_kernels.arrays import to_host

Fields = Mapping[int, pa.Array]
"""The text of some columns, by position."""

_BOTH_WAYS = ("undirected", "mutual")
_MOST_REPEATED_BYTES = 1 << 28  # in one block of text
_SHORTENED_FROM = 11  # the exponent from which spreadsheets show a number as 1.23457E+11


def text_rows(
    fields: Fields, columns: Columns, place: Place, decimal: str | None, marks: str
) -> Rows:
    """The rows of columns of text. `marks` are those that may group thousands."""
    if columns.visibility is not None:
        fields, place = _take(fields, _visible(fields, columns), place)
    if columns.lists is not None:
        fields, place = _row_for_each_item(fields, columns, place)
    ends = [fields[columns.source], fields[columns.target]]
    labels = None
    sources, targets = integers(ends[0]), integers(ends[1])
    if sources is None or targets is None:
        ends = [pc.utf8_trim_whitespace(end) for end in ends]
        sources, targets = integers(ends[0]), integers(ends[1])
    if sources is None or targets is None:
        encoded = pa.concat_arrays(ends).dictionary_encode()
        sources, targets = np.split(encoded.indices.to_numpy(), 2)
        labels = pd.Index(pd.array(encoded.dictionary, dtype=TEXT))
        _check_labels(encoded.dictionary, sources, targets, place)
    numbers = both_ways = None
    if columns.numbers is not None:
        numbers = text_numbers(fields[columns.numbers], columns, place, decimal, marks)
    if columns.direction is not None:
        both_ways = undirected_rows(fields[columns.direction], place)
    return Rows(sources, targets, labels, numbers, both_ways)


def _take(fields: Fields, rows: np.ndarray, place: Place) -> tuple[Fields, Place]:
    return {at: cells.take(rows) for at, cells in fields.items()}, lambda row: place(int(rows[row]))


def _visible(fields: Fields, columns: Columns) -> np.ndarray:
    """The rows that NodeXL reads. It also passes over those that have no endpoint."""
    assert columns.visibility is not None
    marks = pc.utf8_lower(pc.utf8_trim_whitespace(fields[columns.visibility]))
    empty = pc.and_(*(pc.equal(fields[at], "") for at in (columns.source, columns.target)))
    skipped = pc.or_(pc.is_in(marks, pa.array(SKIPPED)), empty)
    return np.flatnonzero(~skipped.to_numpy(zero_copy_only=False))


def _row_for_each_item(fields: Fields, columns: Columns, place: Place) -> tuple[Fields, Place]:
    """An empty list becomes a loop, which keeps its vertex."""
    assert columns.lists is not None
    at, mark = columns.lists
    owners = fields[columns.source if at == columns.target else columns.target]
    cells = zip(fields[at].to_pylist(), owners.to_pylist(), strict=True)
    items = [items_of(cell, mark) or [owner] for cell, owner in cells]
    lists = pa.array(items, pa.list_(pa.string()))
    rows = pc.list_parent_indices(lists).to_numpy()
    others: Fields = {key: column for key, column in fields.items() if key != at}
    lengths = np.sum([pc.binary_length(column) for column in others.values()], axis=0)[rows]
    if lengths.sum() > _MOST_REPEATED_BYTES:
        raise InputError(
            f"{place(int(rows[lengths.argmax()]))}: the row is too long to repeat for each item of "
            "its list.\nCheck its quotes, or give each edge its own row."
        )
    others, place = _take(others, rows, place)
    return {**others, at: lists.flatten()}, place


def integers(text: pa.Array) -> np.ndarray | None:
    """The integers that a string array spells, or None unless each is written the one plain way."""
    if not len(text):
        return np.empty(0, dtype=np.int32)
    offsets = np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)
    starts, lengths = offsets[:-1], np.diff(offsets)
    if lengths.min() == 0:
        return None
    data = np.frombuffer(text.buffers()[2], np.uint8)
    # Arrow also takes 007, +7, -0 and 0x7, and each of those shows in its first two characters.
    first = data.take(starts)
    odd = np.flatnonzero(((first < ord("1")) & (lengths > 1)) | (first > ord("9")))
    if len(odd) and ((first[odd] != ord("-")).any() or (data[starts[odd] + 1] < ord("1")).any()):
        return None
    try:
        return narrow(text.cast(pa.int64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def text_numbers(
    text: pa.Array, columns: Columns, place: Place, decimal: str | None = None, marks: str = ","
) -> np.ndarray:
    """Parse and check the column of probabilities, counts or weights."""
    assert columns.numbers is not None
    # No probability has thousands, and no count has decimals.
    doubtful = {"probability": "", "weight": marks, "count": ".,"}[columns.meaning]
    values = parse_numbers(text, place, decimal, doubtful)
    if any(unit in columns.names[columns.numbers].casefold() for unit in ("%", "percent", "pct")):
        marked = pc.match_substring(text, "%").fill_null(False).to_numpy(zero_copy_only=False)
        values = values / np.where(marked, 1.0, 100.0)
    return check_numbers(values, columns, place, lambda row: text[row].as_py())


def undirected_rows(kinds: pa.Array, place: Place) -> np.ndarray | None:
    """Read Gephi's Type column. Other words, such as "friend", say nothing about direction."""
    encoded = kinds.fill_null("").dictionary_encode()
    words = [word.strip().casefold() for word in encoded.dictionary.to_pylist()]
    if not set(words) & set(_BOTH_WAYS):
        return None
    codes = encoded.indices.to_numpy()
    for code, word in enumerate(words):
        if word not in (*_BOTH_WAYS, "directed", ""):
            raise InputError(
                f"{place(int(np.argmax(codes == code)))}: the type {shown(word)} is neither "
                "Directed nor Undirected.\nCorrect it."
            )
    return np.isin(words, _BOTH_WAYS)[codes]


def check_not_rounded(rows: Rows, place: Place) -> None:
    """Refuse a label such as 1.29403E+18, in which many ids may have become one."""
    labels = pa.array(rows.labels)
    long = pc.match_substring_regex(labels, r"^[1-9]([.,][0-9]+)?[eE]\+[1-9][0-9]$")
    for code in np.flatnonzero(long.to_numpy(zero_copy_only=False)):
        label = labels[code].as_py()
        digits, exponent = len(label[:-4].replace(",", "").replace(".", "")), int(label[-2:])
        shortened = "E" in label and exponent >= max(digits, _SHORTENED_FROM)
        if shortened or float(label.replace(",", ".")) > EXACT_FLOATS:
            row = int(np.argmax(to_host((rows.sources == code) | (rows.targets == code))))
            raise InputError(
                f"{place(row)}: the label {shown(label)} is a long id that a spreadsheet or a "
                "float has rounded, so different vertices may have become one.\n"
                "Export the ids again from their source, as text or as integers."
            )


def missing_endpoint(place: str, role: str) -> InputError:
    """The error for a row without its source or its target."""
    return InputError(f"{place}: the {role} is empty.\nFill it in, or delete the row.")


def _check_labels(labels: pa.Array, sources: np.ndarray, targets: np.ndarray, place: Place) -> None:
    bad = pc.match_substring_regex(labels, r"^$|[\n\x00]").to_numpy(zero_copy_only=False)
    if not bad.any():
        return
    row = int(np.argmax(bad[sources] | bad[targets]))
    role, codes = ("source", sources) if bad[sources[row]] else ("target", targets)
    label = labels[codes[row]].as_py()
    if not label:
        raise missing_endpoint(place(row), role)
    raise InputError(
        f"{place(row)}: the {role} {shown(label)} holds a line break or a NUL.\n"
        "Close its quotation mark, or check that the file is intact."
    )

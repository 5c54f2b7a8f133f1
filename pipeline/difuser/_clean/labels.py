"""Give the labels one order, which numbers the vertices, and look labels up in it.

Labels are a pandas index of int64, of text, or of any hashable objects. Integers ascend. Text goes
by length and then by code point, so that numbers held as text keep the order of the integers.
"""

import threading
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from difuser._clean.groups import run_starts
from difuser._clean.rows import Rows
from difuser._clean.spelling import whole_number, whole_numbers
from difuser._clean.threads import spans
from difuser._errors import InputError
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.edges import MAX_VERTICES

TEXT = pd.StringDtype("pyarrow")

_TABLE_SLOTS_PER_LABEL = 8
_SCANNED_PER_SEARCH = 4096  # the labels that Arrow hashes in the time of one search in Python
_MOST_COMPARED = 1 << 20  # Beyond this, labels are not typed by hand.
_MOST_STRAY_WORDS, _NUMBERS_A_STRAY_WORD = 2, 5  # One row has two endpoints.

_building_table = threading.Lock()


def as_labels(values: Iterable[Any]) -> pd.Index:
    """Hold Python objects in the plainest kind of index that gives them back unchanged."""
    labels = pd.Index(np.fromiter(values, dtype=object), dtype=object)
    kind = pd.api.types.infer_dtype(labels, skipna=False)
    if kind == "empty" or (kind == "integer" and -(2**63) <= min(labels) <= max(labels) < 2**63):
        return labels.astype(np.int64)
    return labels.astype(TEXT) if kind == "string" else labels


def distinct_labels(batches: Sequence[Rows]) -> pd.Index:
    """The labels of these batches, in order."""
    found = [rows.labels for rows in batches if rows.labels is not None]
    plain = [rows for rows in batches if rows.labels is None and len(rows)]
    if plain:
        ends = [rows.sources for rows in plain]
        ends += [rows.targets for rows in plain if rows.targets is not rows.sources]
        found.append(pd.Index(_distinct_integers(ends)))
    return unite_labels(found)


def unite_labels(indexes: Iterable[pd.Index]) -> pd.Index:
    """The distinct labels of several indexes, in order. Integers beside text become text."""
    indexes = [index for index in indexes if len(index)]
    if not indexes:
        return pd.Index([], dtype=np.int64)
    if any(index.dtype == object for index in indexes):
        distinct = {label for index in indexes for label in index.tolist()}
        labels = as_labels(sorted(distinct, key=_object_order))
    elif all(index.dtype == np.int64 for index in indexes):
        labels = pd.Index(_distinct_integers([index.to_numpy() for index in indexes]))
    else:
        text = pa.chunked_array([_as_text(index) for index in indexes]).unique()
        table = pa.table({"length": pc.utf8_length(text), "text": text})
        order = pc.sort_indices(table, [("length", "ascending"), ("text", "ascending")])
        labels = pd.Index(pd.array(text.take(order), dtype=TEXT))
    if len(labels) > MAX_VERTICES:
        raise InputError(
            f"The graph has {len(labels):,} vertices, and the limit is {MAX_VERTICES:,}.\n"
            "Run on a part of it."
        )
    return labels


def respelled(labels: pd.Index) -> pd.Index:
    """Labels read from text, as integers if all are whole numbers: 2 and 2.0 are then one."""
    numbers = whole_numbers(labels)
    return labels if numbers is None else pd.Index(_sorted_distinct(numbers))


def numbering(labels: pd.Index, batches: Sequence[Rows]) -> list[Callable[[Array], Array]]:
    """For each batch, a function from its `sources` or `targets` to vertex numbers."""
    if labels.dtype == np.int64:
        number = _integer_numbering(labels, array_module(batches[0].sources))
        return [
            number if rows.labels is None else _through(number, _as_integers(rows.labels))
            for rows in batches
        ]
    # One look-up serves every batch, because each would hash all the graph's labels anew.
    own = [distinct_labels([rows]) if rows.labels is None else rows.labels for rows in batches]
    if labels.dtype == object:
        found = _indexer(labels)(own[0].astype(object).append([i.astype(object) for i in own[1:]]))
    else:
        wanted = pa.chunked_array([_as_text(index) for index in own])
        found = pc.index_in(wanted, value_set=_as_text(labels)).to_numpy()
    tables = np.split(found, np.cumsum([len(index) for index in own])[:-1])
    return [
        _looking_up(table, index if rows.labels is None else None)
        for rows, index, table in zip(batches, own, tables, strict=True)
    ]


def find_labels(labels: pd.Index, wanted: Sequence[Any]) -> np.ndarray:
    """The position of each wanted label, or -1. A label is also found by the way it is written."""
    if isinstance(wanted, pd.Index) and wanted.dtype == labels.dtype == np.int64:
        return _find_integers(labels, wanted.to_numpy())
    wanted = list(wanted)
    found = np.full(len(wanted), -1, dtype=np.int64)
    if labels.dtype == np.int64:
        integers = [_as_integer(label) for label in wanted]
        valid = [place for place, integer in enumerate(integers) if integer is not None]
        values = np.array([integers[place] for place in valid], dtype=np.int64)
        found[valid] = _find_integers(labels, values)
        return found
    if labels.dtype == object:
        keys = np.fromiter(map(hashable, wanted), dtype=object, count=len(wanted))
        found[:] = _indexer(labels)(pd.Index(keys, dtype=object))
        if len(missing := np.flatnonzero(found < 0)):
            written = {str(label): place for place, label in enumerate(labels)}
            found[missing] = [written.get(key, -1) for key in keys[missing]]
        return found
    text = _as_text(labels)
    # The same accent can be stored as one character or as two.
    for spell in (str, partial(normalize, "NFC"), partial(normalize, "NFD")):
        missing = np.flatnonzero(found < 0)
        if len(missing):
            found[missing] = _find_text(text, [spell(str(wanted[at])) for at in missing])
    return found


def hashable(label: Any) -> Any:
    """JSON gives tuples back as lists."""
    return tuple(map(hashable, label)) if isinstance(label, list) else label


def doubts_about(labels: pd.Index) -> tuple[str, ...]:
    """Notes on labels that are more likely slips than vertices."""
    if labels.dtype != TEXT or not 0 < len(labels) <= _MOST_COMPARED:
        return ()
    return _look_alikes(labels) + _stray_words(labels)


def _stray_words(labels: pd.Index) -> tuple[str, ...]:
    """A row of units or of totals leaves a word or two among labels that are numbers."""
    is_number = pc.match_substring_regex(_as_text(labels), r"^\s*-?\pN+(\.0*)?\s*$")
    words = labels[~is_number.to_numpy(zero_copy_only=False)]
    if not 0 < len(words) <= min(_MOST_STRAY_WORDS, len(labels) // _NUMBERS_A_STRAY_WORD):
        return ()
    return (
        f"All the labels are numbers but {' and '.join(map(repr, words))}, so they are read as "
        "text. If a row of units or totals is the cause, delete it.",
    )


def _look_alikes(labels: pd.Index) -> tuple[str, ...]:
    """A note if labels differ only by what is usually a slip: Oak and oak, or 7.0 and 7."""
    text = _as_text(labels)
    plain = pc.utf8_lower(pc.utf8_normalize(text, "NFKD"))
    plain = pc.replace_substring_regex(plain, r"\s+|\.0*$", "").dictionary_encode()
    surplus = len(text) - len(plain.dictionary)
    if not surplus:
        return ()
    codes = plain.indices.to_numpy()
    first, second = labels[codes == np.bincount(codes).argmax()][:2]
    return (
        f"{first!r} and {second!r} look alike, but are different vertices "
        f"({surplus:,} such in all). If they are one, spell them the same.",
    )


def _indexer(labels: pd.Index) -> Callable[[Any], np.ndarray]:
    """A `get_indexer` that threads may share.

    An index builds its hash table at the first look-up and keeps it. pandas 2 lets other threads
    see that table while it is half built.
    """
    with _building_table:
        labels.get_indexer(labels[:1])
    return labels.get_indexer


def _find_integers(labels: pd.Index, wanted: np.ndarray) -> np.ndarray:
    """A hash table would take more memory than a large graph's labels do."""
    if isinstance(labels, pd.RangeIndex):
        is_known = (wanted >= labels.start) & (wanted <= labels.stop - 1)
        return np.where(is_known, wanted - labels.start, -1)
    if len(wanted) > len(labels) // _TABLE_SLOTS_PER_LABEL:
        return _indexer(labels)(pd.Index(wanted))
    places = np.minimum(labels.values.searchsorted(wanted), len(labels) - 1)
    return np.where(labels.values[places] == wanted, places, -1)


def _find_text(text: pa.Array, wanted: list[str]) -> np.ndarray:
    if len(wanted) * _SCANNED_PER_SEARCH < len(text):
        return np.array([_search_text(text, label) for label in wanted])
    written = pa.array([label.encode(errors="replace") for label in wanted], type=text.type)
    # The few wanted labels are hashed, not the graph's many.
    places = np.flatnonzero(pc.is_in(text, value_set=written).to_numpy(zero_copy_only=False))
    among = pc.index_in(written, value_set=text.take(places)).fill_null(-1).to_numpy()
    return np.append(places, -1)[among]


def _search_text(text: pa.Array, label: str) -> int:
    def order(cell: pa.Scalar) -> tuple[int, str]:
        return len(spelled := cell.as_py()), spelled

    place = bisect_left(text, (len(label), label), key=order)
    return place if place < len(text) and text[place].as_py() == label else -1


def _distinct_integers(arrays: Sequence[Array]) -> np.ndarray:
    xp = array_module(arrays[0])
    low, high = min(int(a.min()) for a in arrays), max(int(a.max()) for a in arrays)
    if high - low < _TABLE_SLOTS_PER_LABEL * sum(map(len, arrays)):
        seen = xp.zeros(high - low + 1, dtype=bool)
        for array in arrays:
            for here in spans(array):
                seen[array[here].astype(np.int64, copy=False) - low] = True
        return to_host(xp.flatnonzero(seen)) + low
    # Merged as they come, so that the memory follows the vertices rather than the rows.
    parts = [xp.empty(0, dtype=np.int64)]
    for array in arrays:
        parts.append(array.astype(np.int64, copy=False))
        if sum(map(len, parts)) > 4 * len(parts[0]):
            parts = [_sorted_distinct(xp.concatenate(parts))]
    return to_host(_sorted_distinct(xp.concatenate(parts)))


def _sorted_distinct(scratch: Array) -> Array:
    scratch.sort()
    return scratch[run_starts(scratch)]


def _integer_numbering(labels: pd.Index, xp: Any) -> Callable[[Array], Array]:
    low, span = int(labels[0]), int(labels[-1]) - int(labels[0]) + 1
    if span == len(labels):
        return lambda values: values.astype(np.int64, copy=False) - low
    if span < _TABLE_SLOTS_PER_LABEL * len(labels):
        table = xp.empty(span, dtype=np.int32)
        table[xp.asarray(labels.to_numpy() - low)] = xp.arange(len(labels), dtype=np.int32)
        return lambda values: table[values.astype(np.int64, copy=False) - low]
    if xp is np:  # A hash table misses the cache once where a binary search misses it often.
        return lambda values: _indexer(labels)(values.astype(np.int64))
    ordered = xp.asarray(labels.to_numpy())
    return lambda values: xp.searchsorted(ordered, values.astype(np.int64))


def _through(number: Callable[[Array], Array], own: np.ndarray) -> Callable[[Array], Array]:
    return lambda positions: number(array_module(positions).asarray(own)[positions])


def _looking_up(table: np.ndarray, integers: pd.Index | None) -> Callable[[Array], Array]:
    def look_up(values: Array) -> Array:
        xp = array_module(values)
        positions = values if integers is None else _integer_numbering(integers, xp)(values)
        return xp.asarray(table)[positions]

    return look_up


def _as_text(labels: pd.Index) -> pa.Array:
    text = pa.array(labels).cast(pa.large_string())
    if isinstance(text, pa.ChunkedArray):
        return text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
    return text


def _as_integers(labels: pd.Index) -> np.ndarray:
    spelled = whole_numbers(labels)
    return labels.to_numpy(np.int64) if spelled is None else spelled


def _as_integer(label: Any) -> int | None:
    if isinstance(label, str):
        label = whole_number(label)
    whole = isinstance(label, int | Real) and not isinstance(label, bool) and label % 1 == 0
    return int(label) if whole and -(2**63) <= int(label) < 2**63 else None


def _object_order(label: Any) -> tuple:
    """A total order on labels that Python may refuse to compare."""
    if isinstance(label, Real):
        return 0, label
    if isinstance(label, str):
        return 1, len(label), label
    if isinstance(label, tuple):
        return 2, tuple(map(_object_order, label))
    if isinstance(label, frozenset):
        return 3, sorted(map(_object_order, label))
    return 4, type(label).__name__, str(label)

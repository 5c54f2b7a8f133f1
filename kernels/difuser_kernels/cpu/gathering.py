"""Read and add to scattered places, for a chunk of `simd` at a time.

The places are the `CHUNK` integers from `at` on in an array of indexes, and all must be valid.
They become plain loads, since many processors run gather instructions more slowly.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types

from difuser_kernels.cpu.sampling import CHUNK
from difuser_kernels.cpu.simd import Vector, address, instruction, resized

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_WORDS = Vector(32, CHUNK)
_WIDTH = 4  # words in a row
_ROW, _HALVES = ir.VectorType(_I32, _WIDTH), ir.VectorType(_I64, 2)


def _places(builder: Any, indexes: Any, at: Any) -> Iterator[Any]:
    """Each is loaded only when it is needed, or they would not fit the registers."""
    first = builder.gep(indexes, [resized(builder, at, _I64)])
    for lane in range(CHUNK):
        yield resized(builder, builder.load(builder.gep(first, [_I64(lane)])), _I64)


def _row_at(builder: Any, data: Any, place: Any) -> Any:
    return builder.gep(address(builder, data, _I64(0), _ROW), [place])


def _picked(builder: Any, left: Any, right: Any, positions: range) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_I32, len(positions))([*positions]))


def _joined(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [_picked(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return vectors[0]


@instruction(lambda *_: _WORDS)
def gather(builder: Any, kind: Any, data: Any, indexes: Any, at: Any, bits: Any) -> Any:
    """The elements at these places, as words. Only `bits` of an index count."""
    words = kind(None)
    for lane, place in enumerate(_places(builder, indexes, at)):
        element = builder.load(builder.gep(data, [builder.and_(place, bits)]))
        words = builder.insert_element(words, resized(builder, element, _I32), _I32(lane))
    return words


@instruction(lambda *_: types.UniTuple(_WORDS, _WIDTH))
def gather_rows(builder: Any, kind: Any, data: Any, indexes: Any, at: Any) -> Any:
    """The four columns of these rows, in an array that has four words to a row."""
    rows = (_row_at(builder, data, place) for place in _places(builder, indexes, at))
    words, columns = _joined(builder, [builder.load(row, align=1) for row in rows]), kind(None)
    for column in range(_WIDTH):
        picked = _picked(builder, words, words, range(column, _WIDTH * CHUNK, _WIDTH))
        columns = builder.insert_value(columns, picked, column)
    return columns


def _rows_of(builder: Any, columns: tuple[Any, ...]) -> Iterator[Any]:
    words = _joined(builder, list(columns))
    order = [column * CHUNK + lane for lane in range(CHUNK) for column in range(_WIDTH)]
    words = builder.shuffle_vector(words, words, ir.VectorType(_I32, len(order))(order))
    for lane in range(CHUNK):
        yield _picked(builder, words, words, range(_WIDTH * lane, _WIDTH * (lane + 1)))


@instruction(lambda *_: types.void)
def add_to_rows(builder: Any, kind: Any, data: Any, indexes: Any, at: Any, *columns: Any) -> Any:
    """Add four columns to these rows. A row may come several times."""
    for added, place in zip(_rows_of(builder, columns), _places(builder, indexes, at), strict=True):
        row = _row_at(builder, data, place)
        builder.store(builder.add(builder.load(row, align=1), added), row, align=1)
    return kind(None)


@instruction(lambda *_: types.void)
def add_to_shared_rows(
    builder: Any, kind: Any, data: Any, indexes: Any, at: Any, *columns: Any
) -> Any:
    """The same for rows that threads share, by two atomic additions of two words each."""
    for added, place in zip(_rows_of(builder, columns), _places(builder, indexes, at), strict=True):
        row = builder.bitcast(_row_at(builder, data, place), _I64.as_pointer())
        for half in range(2):
            pair = builder.extract_element(builder.bitcast(added, _HALVES), _I32(half))
            with builder.if_then(builder.icmp_unsigned("!=", pair, _I64(0))):
                builder.atomic_rmw("add", builder.gep(row, [_I64(half)]), pair, "monotonic")
    return kind(None)

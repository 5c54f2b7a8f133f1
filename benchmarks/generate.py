"""Generate a directed graph whose degrees follow a power law, as a social network's do.

Both ends of an edge are drawn in proportion to a weight for each vertex (the Chung-Lu model), so
a vertex with many followers also follows many. Out-degrees are drawn first, and then distinct
targets for one range of sources at a time, so memory grows with the vertices alone.
"""

import struct
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.report import command_parser, run_command
from difuser._report.files import atomic
from difuser_kernels.hashing import derive_key
from difuser_kernels.host import cores

Blocks = Iterator[np.ndarray]
"""Edges, about `_BLOCK` at a time, each as the int64 `source << 32 | target`."""

_EXPONENT = 2.5  # the share of vertices with degree d falls as d ** -_EXPONENT
_POWER = 1 - 1 / (_EXPONENT - 1)
_BLOCK = 1 << 16  # small enough for the processor's cache, and for allocators to reuse
_BLOCKS_IN_ROW_GROUP = 16
_BLOCKS_IN_SHUFFLE = 256
_SUFFIXES = (".txt", ".txt.gz", ".csv", ".mtx", ".parquet")


class ChungLu:
    """Rank r has the weight (r + shift) ** (-1 / (_EXPONENT - 1)), integrated up to r + 1."""

    def __init__(self, vertices: int, edges: int, random_seed: int) -> None:
        if not 3 <= vertices <= edges <= vertices * (vertices - 1) // 2 or vertices >= 2**31:
            raise ValueError(
                f"Cannot draw {edges:,} edges on {vertices:,} vertices. Ask for 3 to 2^31 - 1"
                " vertices, at least as many edges, and at most half of all possible edges."
            )
        self._vertices, self._key = vertices, derive_key(random_seed, "power law")
        # The shift holds the largest degree near the root of the edge count, as in LiveJournal.
        self._shift = (_POWER * edges**0.5 / vertices**_POWER) ** (_EXPONENT - 1)
        rng = np.random.default_rng(self._key)
        # Numbers are random, so they say nothing about degree and give no memory locality.
        self._by_rank = np.arange(vertices, dtype=np.int32)
        rng.shuffle(self._by_rank)
        self._degrees = np.ones(vertices, dtype=np.int32)
        while missing := edges - int(self._degrees.sum()):
            self._add_degrees(rng, missing)
        step = max(1, _BLOCK * vertices // edges)
        self._ranges = list(pairwise([*range(0, vertices, step), vertices]))

    def blocks(self, rng: np.random.Generator | None = None) -> Blocks:
        """The edges in ascending order, or with `rng` the same blocks in a random order."""
        order = rng.permutation(len(self._ranges)) if rng else range(len(self._ranges))
        return _map_on_threads(self._draw_block, order)

    def _integral(self, rank: Any) -> Any:
        return (rank + self._shift) ** _POWER

    def _add_degrees(self, rng: np.random.Generator, count: int) -> None:
        """A multinomial draw, among ranges of ranks and then within each. Any excess is dropped."""

        def split(total: int, borders: np.ndarray) -> np.ndarray:
            weights = np.diff(self._integral(borders))
            return rng.multinomial(total, weights / weights.sum())

        borders = np.array([*range(0, self._vertices, _BLOCK), self._vertices])
        for (start, stop), total in zip(pairwise(borders), split(count, borders), strict=True):
            sources = self._by_rank[start:stop]
            degrees = self._degrees[sources] + split(total, np.arange(start, stop + 1))
            self._degrees[sources] = np.minimum(degrees, self._vertices - 1)

    def _draw_block(self, block: int) -> np.ndarray:
        """Each block has a random stream of its own, so the threads do not change the graph."""
        rng, (start, stop) = np.random.default_rng([self._key, 1 + block]), self._ranges[block]
        sources = np.repeat(np.arange(start, stop), self._degrees[start:stop])
        keys = np.empty(0, dtype=np.int64)
        while len(sources):
            points = rng.uniform(self._integral(0), self._integral(self._vertices), len(sources))
            ranks = (points ** (1 / _POWER) - self._shift).astype(np.int64)
            targets = self._by_rank.take(ranks, mode="clip")
            loops = sources == targets
            keys = np.concatenate([keys, np.sort((sources << 32 | targets)[~loops])])
            keys.sort(kind="stable")  # merges the two sorted runs in linear time
            repeats = np.flatnonzero(keys[1:] == keys[:-1])
            sources = np.concatenate([sources[loops], keys[repeats] >> 32])
            keys = np.delete(keys, repeats) if len(repeats) else keys
        return keys


def power_law(vertices: int, edges: int, random_seed: int = 0) -> pd.DataFrame:
    """Return exactly this many distinct edges, without loops, as int32 `source` and `target`.

    Every vertex from 0 to `vertices` - 1 is the source of an edge. Rows are in ascending order.
    """
    blocks = ChungLu(vertices, edges, random_seed).blocks()
    return pa.concat_tables(map(_table, blocks)).to_pandas()


def write_edges(frame: pd.DataFrame, path: Path) -> None:
    """Write Parquet, CSV with a header, or under any other suffix tab-separated text with none."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with atomic(path) as partial, partial.open("wb") as file:
        if path.suffix == ".parquet":
            parquet.write_table(table, file)
        else:
            _write_text(table.to_batches(_BLOCK), file, path.suffix)


def _map_on_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Like `map`, with a bounded number of results made ahead."""
    threads = cores()
    pending: deque[Future] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _mirrored(blocks: Blocks, edges: int, rng: np.random.Generator | None) -> Blocks:
    """Both directions of each edge, once. This holds them all, in 16 bytes an edge."""
    keys, filled = np.empty(2 * edges, dtype=np.int64), 0
    for block in blocks:
        both = np.concatenate([block, block << 32 | block >> 32])
        keys[filled : filled + len(both)] = both
        filled += len(both)
    keys.sort()
    starts = np.arange(0, len(keys), _BLOCK)
    for start in rng.permutation(starts) if rng else starts:
        block = keys[start : start + _BLOCK]
        yield block[np.diff(block, prepend=keys[start - 1] if start else -1) != 0]


def _shuffled(blocks: Blocks, rng: np.random.Generator) -> Blocks:
    """Shuffle the rows of many blocks together, in one buffer that is reused."""
    window, filled = np.empty(_BLOCKS_IN_SHUFFLE * _BLOCK, dtype=np.int64), 0

    def drain() -> Blocks:
        rng.shuffle(rows := window[:filled])
        return (rows[start : start + _BLOCK].copy() for start in range(0, filled, _BLOCK))

    for block in blocks:
        while len(block):
            part, block = np.split(block, [len(window) - filled])
            window[filled : filled + len(part)] = part
            filled += len(part)
            if filled == len(window):
                yield from drain()
                filled = 0
    yield from drain()


def _table(keys: np.ndarray, first: int = 0) -> pa.Table:
    """Vertices count from `first`."""
    ends = {"source": keys >> 32, "target": keys}
    return pa.table({name: end.astype(np.int32) + first for name, end in ends.items()})


def _write_parquet(tables: Iterator[pa.Table], file: BinaryIO) -> None:
    schema = pa.schema({"source": pa.int32(), "target": pa.int32()})
    encoding = {"use_dictionary": False, "column_encoding": "DELTA_BINARY_PACKED"}
    with parquet.ParquetWriter(file, schema, compression="none", **encoding) as writer:
        while tables_of_group := list(islice(tables, _BLOCKS_IN_ROW_GROUP)):
            group = pa.concat_tables(tables_of_group)
            writer.write_table(group, row_group_size=max(1, len(group)))


def _write_text(tables: Iterable[Any], file: BinaryIO, suffix: str) -> None:
    delimiter = {".csv": ",", ".mtx": " "}.get(suffix, "\t")

    def text_of(table: Any) -> pa.Buffer:
        options = csv.WriteOptions(include_header=False, delimiter=delimiter, batch_size=8192)
        csv.write_csv(table, sink := pa.BufferOutputStream(), options)
        return sink.getvalue()

    texts = _map_on_threads(text_of, tables)
    if suffix == ".csv":
        texts = chain([b"source,target\n"], texts)
    file.writelines(_gzipped(texts) if suffix == ".gz" else texts)


def _gzipped(texts: Iterable[Any]) -> Iterator[bytes]:
    """One gzip member, whose parts are deflated apart on all threads, as pigz does."""

    def deflate(text: Any) -> tuple[Any, bytes]:
        deflater = zlib.compressobj(1, wbits=-15)
        return text, deflater.compress(text) + deflater.flush(zlib.Z_SYNC_FLUSH)

    yield b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
    checksum = length = 0
    for text, deflated in _map_on_threads(deflate, texts):
        checksum, length = zlib.crc32(text, checksum), length + len(text)
        yield deflated
    yield zlib.compressobj(wbits=-15).flush() + struct.pack("<II", checksum, length % 2**32)


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("generate", __doc__)
    add = parser.add_argument
    add("output", type=Path, help=f"a file that ends in one of {', '.join(_SUFFIXES)}")
    add("--vertices", type=int, required=True)
    add("--edges", type=int, required=True)
    add("--random-seed", type=int, default=0)
    add("--shuffled", action="store_true", help="the same rows, in no order of source")
    add("--symmetric", action="store_true", help="add each edge's reverse, unless it is there")
    options = parser.parse_args(arguments)
    path, vertices, edges = options.output, options.vertices, options.edges
    if not path.name.endswith(_SUFFIXES):
        parser.error(f"{path} must end in one of {', '.join(_SUFFIXES)}.")
    if not path.parent.is_dir():
        parser.error(f"The folder {path.parent} does not exist.")
    if options.symmetric and path.suffix == ".mtx":
        parser.error("--symmetric cannot write .mtx, which starts with its row count. Use .txt.")
    try:
        graph = ChungLu(vertices, edges, options.random_seed)
    except ValueError as error:
        parser.error(str(error))

    # Once it has freed a block this large, glibc keeps freed memory for reuse.
    np.empty(30 << 20, dtype=np.uint8)
    order = derive_key(options.random_seed, "row order")
    rng = np.random.default_rng(order) if options.shuffled else None
    blocks = _mirrored(graph.blocks(), edges, rng) if options.symmetric else graph.blocks(rng)
    blocks = _shuffled(blocks, rng) if rng else blocks
    tables = (_table(block, first=int(path.suffix == ".mtx")) for block in blocks)
    with atomic(path) as partial, partial.open("wb") as file:
        if path.suffix == ".mtx":
            file.write(b"%%MatrixMarket matrix coordinate pattern general\n")
            file.write(f"{vertices} {vertices} {edges}\n".encode())
        if path.suffix == ".parquet":
            _write_parquet(tables, file)
        else:
            _write_text(tables, file, path.suffix)


if __name__ == "__main__":
    run_command(main)

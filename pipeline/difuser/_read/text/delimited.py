"""Read a file of delimited text block by block, on several threads or on a GPU."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from difuser._clean.rows import Rows
from difuser._read.columns import Columns
from difuser._read.files import File
from difuser._read.objects.frames import has_cudf
from difuser._read.text.block import Block
from difuser._read.text.layout import Layout
from difuser._read.text.lines import BLOCK_BYTES, blocks, skip_lines
from difuser_kernels.host import cores

_MOST_THREADS = 8
_DEVICE_BLOCK_BYTES = 1 << 27


@dataclass(frozen=True)
class TextPiece:
    """A file of delimited text, or a span of its bytes that starts and ends between lines."""

    file: File
    layout: Layout
    columns: Columns
    span: tuple[int, int] | None = None
    is_tuned: bool = False  # whether there is enough text to be worth loading a kernel

    def read(self, device: bool) -> Iterator[Rows]:
        if device and has_cudf() and not self.layout.dictionaries:
            from difuser._read.text.device import device_rows

            for block in self._blocks(_DEVICE_BLOCK_BYTES):
                rows = device_rows(block)
                yield block.rows().on_device() if rows is None else rows
        else:
            yield from (rows.on_device() if device else rows for rows in self._host_rows())

    def _host_rows(self) -> Iterator[Rows]:
        if not self.is_tuned:
            yield from self._parsed(Block.rows)
            return
        from difuser._read.text.tuned import IntegerReader

        if not IntegerReader.suits(self.layout, self.columns):
            yield from self._parsed(Block.rows)
            return
        reader, rest = IntegerReader(self.layout, self.columns), self
        if self.span:
            start = yield from reader.read(self.file, *self.span)
            rest = replace(self, span=(start, self.span[1]))
        yield from rest._parsed(lambda block: reader.rows(block.data) or block.rows())

    def _parsed(self, parse: Callable[[Block], Rows]) -> Iterator[Rows]:
        threads = min(cores(), _MOST_THREADS)
        with ThreadPoolExecutor(threads) as pool:
            pending: deque[Future[Rows]] = deque()
            for block in self._blocks(BLOCK_BYTES):
                pending.append(pool.submit(parse, block))
                if len(pending) > threads:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

    def _blocks(self, size: int) -> Iterator[Block]:
        skip = 0 if self.span and self.span[0] else self.layout.skip
        found = blocks(self.file, self.layout.encoding, self.span, size, self.layout.comment_marks)
        for before, data in skip_lines(found, skip):
            yield Block(data, self.layout, self.columns, self._naming(before))

    def _naming(self, before: int) -> Callable[[int], str]:
        def name(line: int) -> str:
            earlier = 0
            if self.span is not None:  # Only an error pays for counting the lines before a span.
                lead = blocks(self.file, self.layout.encoding, (0, self.span[0]), marks="")
                earlier = sum(data.count(b"\n") for _, data in lead)
            return f"{self.file.name}, {self.layout.unit} {earlier + before + line}"

        return name

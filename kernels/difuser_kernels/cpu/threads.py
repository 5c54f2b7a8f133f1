"""Threads that share out the items of one kernel call, and stop together on Ctrl-C."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import takewhile
from typing import TypeVar

import numpy as np

from difuser_kernels.cpu.compiling import inlined
from difuser_kernels.cpu.simd import fetch_add, peek

T = TypeVar("T")
R = TypeVar("R")

# The two shared words lie on different cache lines, as one is busy and the other is polled.
_NEXT, _STOP = 0, 16

# A call whose worst case touches fewer edges than this ends within about a second.
_BRIEF = 1 << 29


@inlined
def claim(shared: np.ndarray, count: int) -> int:
    """Take the next `count` items and return the first, which is past any end after a stop."""
    return 1 << 62 if stopped(shared) else fetch_add(shared, _NEXT, count)


@inlined
def stopped(shared: np.ndarray) -> bool:
    """Whether the caller has given up, and will discard the result."""
    return peek(shared, _STOP) != 0


class ThreadPool:
    """A pool of threads, which end when it is dropped."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="difuser")

    def run(self, work: Callable[[int, np.ndarray], None], items: int, most_edges: int) -> None:
        """Call work(thread, shared) on as many threads as there are items to share."""
        shared = np.zeros(2 * _STOP, dtype=np.int64)
        # Python handles Ctrl-C on this thread only, so it must stay out of long kernels.
        joins_in = most_edges < _BRIEF
        others = range(joins_in, min(self.threads, items))
        futures = []
        try:
            futures += [self._executor.submit(work, thread, shared) for thread in others]
            if joins_in:
                work(0, shared)
            for future in futures:
                future.result()
        except BaseException:
            shared[_STOP] = 1
            wait(futures)
            raise

    def each(
        self, work: Callable[[int, T, np.ndarray], None], items: Sequence[T], most_edges: int
    ) -> None:
        """Call work(thread, item, shared) for every item. `most_edges` is that of one item."""
        remaining = iter(items)

        def take(thread: int, shared: np.ndarray) -> None:
            for item in self.until_stopped(remaining, shared):
                work(thread, item, shared)

        self.run(take, len(items), most_edges)

    def in_order(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Yield the results of short jobs in order. Only a few are done ahead of their turn."""
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(self._executor.submit(work, item))
                if len(pending) > self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            wait([future for future in pending if not future.cancel()])

    @staticmethod
    def until_stopped(items: Iterable[T], shared: np.ndarray) -> Iterator[T]:
        """Yield items until the caller gives up."""
        return takewhile(lambda _: not shared[_STOP], items)

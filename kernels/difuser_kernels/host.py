"""The cores and memory that this process may use, within a container's limits."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Make `cores` give this number in the calling thread. None changes nothing."""
    token = _threads.set(threads or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


def cores() -> int:
    """The number of threads worth running."""
    if chosen := _threads.get():
        return chosen
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [allowed or 1]
    for folder in _cgroups():
        match _numbers(folder / "cpu.max"):
            case [quota, period]:
                limits.append(math.ceil(quota / period))
    return min(limits)


def free_bytes() -> int:
    """The memory that can still be allocated."""
    process = psutil.Process().memory_info()
    own = process.rss - getattr(process, "shared", 0)  # The pages of a mapped file give way too.
    free = [psutil.virtual_memory().available]
    for folder in _cgroups():
        for name in ("memory.max", "memory/memory.limit_in_bytes"):
            # A cgroup's own usage includes file cache, which gives way to us.
            free += [limit - own for limit in _numbers(folder / name)]
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.vms)
    return max(min(free), 0)


def _cgroups() -> list[Path]:
    """This process's cgroup and those above it."""
    folders = [_CGROUP]
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        if line.startswith("0::/"):
            own = Path(line.removeprefix("0::/"))
            folders += [_CGROUP / folder for folder in (own, *own.parents)]
    return folders


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in _read(path).split() if word.isdigit()]


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""

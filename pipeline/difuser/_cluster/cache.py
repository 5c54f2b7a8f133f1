"""A worker's cache of what it can work out again, such as a shard or a copy of the graph.

A task puts a value there and returns a handle, on which later tasks depend. Dask sends those to the
worker that has the handle, and makes it again elsewhere if that worker is lost. The value goes with
the handle: when its future is released, also after the client's death.
"""

import threading
import weakref
from typing import Any, Generic, TypeVar

from difuser._cluster.tasks import Replan

T = TypeVar("T")

SPILLED_SECONDS = 60.0


class _Entry:
    def __init__(self) -> None:
        self.lock, self.value = threading.Lock(), None


_entries: weakref.WeakValueDictionary[str, _Entry] = weakref.WeakValueDictionary()
_spilled: dict[str, _Entry] = {}
_lock = threading.Lock()


class Cached(Generic[T]):
    """A handle to a value in this process. Dask moves or spills only the recipe."""

    def __init__(self, name: str, size: int, recipe: tuple | None) -> None:
        self._name, self._size, self._recipe = name, size, recipe
        self._entry: _Entry | None = None

    def get(self, recipe: tuple | None = None) -> T:
        with _lock:
            entry = self._entry = self._entry or _entries.setdefault(self._name, _Entry())
        with entry.lock:
            if entry.value is None:
                if not (recipe := recipe or self._recipe):
                    raise Replan  # Only the client can bring the chunks here.
                entry.value = recipe[0](*recipe[1:])
            return entry.value  # type: ignore[return-value]

    def __sizeof__(self) -> int:
        return self._size

    def __reduce__(self) -> tuple:
        """The handle may be on its way to the disk and back, so the value stays for a while."""
        if self._entry and self._name not in _spilled:
            _spilled[self._name] = self._entry
            timer = threading.Timer(SPILLED_SECONDS, _spilled.pop, [self._name, None])
            timer.daemon = True
            timer.start()
        return Cached, (self._name, self._size, self._recipe)


def cache(name: str, size: int, keeps_recipe: bool, *recipe: Any) -> Cached:
    """Call `recipe[0]` on the rest, unless this process has the value of that name already."""
    handle: Cached = Cached(name, size, recipe if keeps_recipe else None)
    handle.get(recipe)
    return handle


def forget_spilled() -> None:
    """Stop keeping values for handles that have been pickled."""
    _spilled.clear()

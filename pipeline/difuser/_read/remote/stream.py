"""A seekable stream over byte ranges, which reads ahead only as far as its reader will go."""

import io
import os
from collections.abc import Callable
from typing import Any

from difuser._errors import DifuserError

_LEAST_AHEAD, _MOST_AHEAD = 1 << 16, 1 << 23
_PEEKED_BYTES = 1 << 10


class RangeStream(io.BufferedIOBase):
    """`fetch(start, stop)` gives exactly those bytes.

    It reads ahead up to `until`, and past that fetches only what is asked for. Without `until`, the
    read-ahead doubles while reading goes on in order.
    """

    def __init__(self, fetch: Callable[[int, int], bytes], size: int, until: int | None) -> None:
        self._fetch, self._size, self._until = fetch, size, until
        self._position = self._start = 0
        self._buffer = b""  # the bytes from `_start` on
        self._failure: DifuserError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:  # zipfile expects this of a file that is too short.
            raise OSError("The position lies before the start of the file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        start = self._position
        stop = self._size if size is None or size < 0 else min(start + size, self._size)
        if stop <= start:
            return b""
        offset = start - self._start
        data = self._buffer[offset : offset + stop - start] if offset >= 0 else b""
        if (rest := start + len(data)) < stop:
            self._fill(rest, stop)
            data += self._buffer[: stop - rest]
        self._position = stop
        return data

    def peek(self, size: int = 0) -> bytes:
        """Some of the next bytes. Without this, `readline` would take them one by one."""
        data = self.read(_PEEKED_BYTES)
        self._position -= len(data)
        return data

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self.close()
        # A library may report a failed read as damage to its format.
        if self._failure and isinstance(error, Exception) and error is not self._failure:
            # A copy, as the error may already name the failure as its cause.
            raise type(self._failure)(*self._failure.args) from None

    def _fill(self, start: int, stop: int) -> None:
        if self._until is not None:
            ahead = min(start + _MOST_AHEAD, self._until)
        else:
            run = len(self._buffer) if start == self._start + len(self._buffer) else 0
            ahead = start + min(max(2 * run, _LEAST_AHEAD), _MOST_AHEAD)
        try:
            self._buffer = self._fetch(start, min(max(stop, ahead), self._size))
        except DifuserError as error:
            self._failure = error
            raise
        self._start = start

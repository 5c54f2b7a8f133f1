"""Read over HTTP, in the session of fsspec's file system. It has the reading functions of `stores`.

fsspec's own calls do not serve. They take a whole file for the range that a server has ignored,
report a refusal as a missing file, and follow a redirect to another host with the user's headers.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, TypeVar
from urllib.parse import urljoin

from difuser._errors import InputError
from difuser._storage.drivers import require_driver
from difuser._storage.failures import attempt, changed, is_transient
from difuser._storage.location import Entry, Location

T = TypeVar("T")

_CHUNK_BYTES = 1 << 22
_MOST_PAGE_BYTES = 1 << 26
_MOST_REDIRECTS = 10
_PAUSES = 0.1, 0.5  # the seconds before each further try
_CONNECT_SECONDS, _SILENT_SECONDS = 30, 120
_NO_SUCH_RANGE = 416
_LINK = re.compile(r"""<a\s[^>]*?href\s*=\s*["']([^"']+)""", re.IGNORECASE)
_ESCAPED = re.compile(r"[\w\-.~:/?@!$&'()*+,;=%\[\]]*", re.ASCII)


def describe(location: Location) -> Entry:
    """Ask for one byte. That shows whether ranges work, and a signed URL allows no HEAD."""

    def ask() -> Entry:
        with closing(_Reply(location, (0, 1))) as reply:
            if reply.status == _NO_SUCH_RANGE:
                return Entry(location, size=0, has_ranges=True)
            if reply.is_page and str(location).endswith("/"):
                return Entry(location, is_folder=True)
            if reply.status == 206:
                return Entry(location, size=reply.total, has_ranges=reply.total is not None)
            return Entry(location, size=reply.length)

    return _retrying(location, ask)


def entries(folder: Location) -> list[Entry]:
    """What an index page links to directly below itself."""
    from html import unescape  # Its table of entities would delay every start.

    def ask() -> str:
        with closing(_Reply(folder)) as reply:
            return reply.read(_MOST_PAGE_BYTES).decode(errors="replace") if reply.is_page else ""

    base = re.split("[?#]", folder.url)[0].rstrip("/") + "/"
    public = str(Location(base))
    links = (urljoin(public, unescape(link)) for link in _LINK.findall(_retrying(folder, ask)))
    below = dict.fromkeys(link.removeprefix(public) for link in links if link.startswith(public))
    names = [name for name in below if re.fullmatch("[^/?#]+/?", name)]
    return [Entry(folder.at(base + name), name.endswith("/")) for name in names]


def fetch(location: Location, start: int, stop: int) -> bytes:
    def ask() -> bytes:
        with closing(_Reply(location, (start, stop))) as reply:
            # A server may answer with all of a file if all of it was asked for.
            if (reply.start if reply.status != 200 else 0) != start:
                raise changed(location)
            return reply.read(stop - start)

    return _retrying(location, ask)


def chunks(location: Location) -> Iterator[bytes]:
    """All the bytes, in order, from one request."""
    with closing(_retrying(location, lambda: _Reply(location))) as reply:
        while chunk := attempt(location, lambda: reply.read(_CHUNK_BYTES)):
            yield chunk


class _Reply:
    """The answer to a GET, whose body has yet to be read."""

    def __init__(self, location: Location, span: tuple[int, int] | None = None) -> None:
        asked = location
        for _ in range(_MOST_REDIRECTS):
            self._send(location, span)
            headers, self.status = self._response.headers, self._response.status
            if self.status not in (301, 302, 303, 307, 308) or "Location" not in headers:
                break
            self.close()
            location = asked.at(urljoin(location.url, headers["Location"]))
        if self.status >= 400 and not (span and self.status == _NO_SUCH_RANGE):
            self.close()
            self._response.raise_for_status()
        if 300 <= self.status < 400:
            self.close()
            raise InputError(
                f"{asked.name} cannot be read: its redirects lead to no file.\nCheck the URL."
            )
        part = re.fullmatch(r"bytes (\d+)-\d+/(?:(\d+)|\*)", headers.get("Content-Range", ""))
        self.start = int(part[1]) if part else None
        self.total = int(part[2]) if part and part[2] else None
        self.length: int | None = self._response.content_length
        self.is_page = self._response.content_type == "text/html"

    def read(self, size: int) -> bytes:
        """So many bytes, or all that are left."""

        async def read() -> bytes:
            parts, left = [], size
            while left and (part := await self._response.content.read(left)):
                parts.append(part)
                left -= len(part)
            return b"".join(parts)

        return self._wait(read)

    def close(self) -> None:
        """The connection is used again if the body has arrived, and is otherwise dropped."""
        self._system.loop.call_soon_threadsafe(self._response.release)

    def _send(self, location: Location, span: tuple[int, int] | None) -> None:
        import aiohttp
        import fsspec

        # Escaping a URL anew would spoil its signature.
        is_signed = "?" in location.url and bool(_ESCAPED.fullmatch(location.url))
        options = {"encoded": is_signed, **location.options}
        system = self._system = fsspec.filesystem("http", **options)
        request = {**system.kwargs, "allow_redirects": False, "auto_decompress": False}
        request["headers"] = {**request.get("headers", {}), "Accept-Encoding": "identity"}
        if span:
            request["headers"]["Range"] = f"bytes={span[0]}-{span[1] - 1}"
        if "timeout" not in system.client_kwargs:  # aiohttp would end a download after 5 minutes.
            limits = aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS, sock_read=_SILENT_SECONDS)
            request.setdefault("timeout", limits)

        async def send() -> Any:
            session = await system.set_session()
            return await session.get(system.encode_url(location.url), **request)

        self._response = self._wait(send)

    def _wait(self, coroutine: Callable[[], Any]) -> Any:
        from fsspec.asyn import sync

        return sync(self._system.loop, coroutine)


def _retrying(location: Location, ask: Callable[[], T]) -> T:
    """A large file takes thousands of requests, and one that fails should not end the run."""

    def persist() -> T:
        for pause in _PAUSES:
            try:
                return ask()
            except Exception as error:
                if not is_transient(error):
                    raise
            time.sleep(pause)
        return ask()

    require_driver(location)
    return attempt(location, persist)

"""The client's line to its scheduler, on which no question waits for ever."""

import asyncio
import concurrent.futures
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from distributed import Client

from difuser._errors import ResourceError

T = TypeVar("T")


@dataclass(frozen=True)
class Member:
    """A worker process, as the scheduler describes it."""

    address: str
    folder: str  # Each process makes its own, so this tells a restart at the same address.
    host: str = field(compare=False)
    threads: int = field(compare=False)
    paused: bool = field(compare=False)  # for lack of memory
    busy: bool = field(compare=False)


class Link:
    """Runs requests on the client's event loop, which leaves the calling thread free to watch."""

    def __init__(self, client: Client, timeout: float) -> None:
        self._client, self.timeout = client, timeout
        self.address = client.scheduler.address

    def start(self, request: Callable[[], Awaitable[T]]) -> "concurrent.futures.Future[T]":
        """Start a request, and do not wait for it."""

        async def run() -> T:
            return await request()

        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(run(), loop.asyncio_loop)

    def ask(self, request: Callable[[], Awaitable[T]]) -> T:
        """The answer to a request that the scheduler serves by itself."""
        try:
            return self.start(request).result(self.timeout)
        except (OSError, RuntimeError, AttributeError) as error:  # A closed client has no loop.
            raise ResourceError(
                f"The Dask scheduler at {self.address} has stopped answering (time-out "
                f"{self.timeout:g} s).\nCheck that it is running, then run again."
            ) from error

    def workers(self) -> list[Member]:
        """The workers by address, but for those that are retiring and so start no task."""
        described = self.ask(lambda: self._client.scheduler.identity(n_workers=-1))["workers"]
        return [
            Member(
                address,
                about["local_directory"],
                about["host"],
                about["nthreads"],
                about["status"] == "paused",
                bool(about["metrics"].get("task_counts", {}).get("executing")),
            )
            for address, about in sorted(described.items())
            if about["status"] in ("running", "paused")
        ]

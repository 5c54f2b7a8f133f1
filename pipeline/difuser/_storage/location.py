"""A URL with the options of its driver, and the rule for which other URLs may have them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from difuser._errors import InputError
from difuser._labels import printable
from difuser._storage.urls import WEB, protocol_of, shown

OBJECT_STORES = ("s3", "gs", "abfs")
"""Their URLs name a bucket and no host, and their uploads appear whole or not at all."""

_ALIASES = {"s3a": "s3", "gcs": "gs", "az": "abfs"}
_PORTS = {"http": ":80", "https": ":443"}


@dataclass(frozen=True, repr=False)
class Location:
    """Both fields may hold secrets, so its text is always the URL without them."""

    url: str
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return shown(self.url)

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

    @property
    def name(self) -> str:
        """As messages show it."""
        return printable(self)

    @property
    def protocol(self) -> str:
        protocol = protocol_of(self.url) or ""
        return _ALIASES.get(protocol, protocol)

    @property
    def is_web(self) -> bool:
        return self.protocol in WEB

    def at(self, url: str) -> "Location":
        """Another URL, with these options only if it is at the same service."""
        is_same = Location(url)._service == self._service
        return Location(url, self.options if is_same else {})

    @property
    def _service(self) -> tuple[str, str]:
        if self.protocol in (*OBJECT_STORES, "memory"):
            return self.protocol, ""
        # Not from `shown`, which guesses: this must be the host that the driver will call.
        authority = re.split("[/?#]", self.url.partition("://")[2])[0]
        host = authority.rpartition("@")[2].lower()
        return self.protocol, host.removesuffix(_PORTS.get(self.protocol, ""))


@dataclass(frozen=True)
class Entry:
    """What a store or a server has at a location."""

    location: Location
    is_folder: bool = False
    size: int | None = None
    has_ranges: bool = False  # whether its size is known, and a part of it can be fetched


def locate(path: Any) -> Location | None:
    """The location of a remote path, or None for any other path or object."""
    if isinstance(path, Location):
        return path
    return Location(path) if protocol_of(path) else None


def with_options(source: Any, options: Any) -> Any:
    """A URL with the user's `storage_options`. Any other source is left as it is."""
    if options is None:
        return source
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise InputError(
            "storage_options must be a dictionary with text as its keys.\n"
            'Pass the keywords of the driver, as in {"anon": True}.'
        )
    return Location(source, dict(options)) if protocol_of(source) else source


def sharing_options(graph: Location | None, source: Any) -> Any:
    """A side file or an output, with the options of the graph if those are meant for it."""
    return graph.at(source) if graph is not None and protocol_of(source) else source

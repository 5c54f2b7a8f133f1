"""Tell URLs from local paths, and show them without their secrets."""

import os
import re
from typing import Any
from urllib.parse import unquote

WEB = ("http", "https")

_PROTOCOL = re.compile(r"([a-z][a-z\d+.-]+)(://|::(?=.*://))", re.IGNORECASE)
# pathlib turns the two slashes into one.
_START = re.compile(r"(?:[a-z][a-z\d+.-]+://|^(?:https?|s3|gs):/)", re.IGNORECASE)
# A password may hold a slash or a question mark, but a port and an IPv6 address are no password.
_USER = re.compile(r"[^/:?\[]*:(?!\d*(?:[/?#]|$))(?:[^?]*|[^/]*)@|[^/?#]*@")
_BUCKET_USER = re.compile(r"[^/:]*:.*@|[^/]*@")  # A bucket has no port.
_LINK = re.compile(r"::(?=[a-z][a-z\d+.-]+://)")  # fsspec chains one URL to another with it.
# In a store, ? is also a wildcard.
_STORE_QUERY = re.compile(r"\?[^/=]*=")


def protocol_of(path: object) -> str | None:
    """The protocol of a URL, or None for anything that is not remote."""
    match = _PROTOCOL.match(path) if isinstance(path, str) else None
    return match[1].lower() if match and match[1].lower() != "file" else None


def local_path(path: Any) -> str:
    """A path as it is, or the one that a file:// URL stands for."""
    text = os.fsdecode(path)
    if not (start := re.match(r"file://(localhost(?=/))?", text, re.IGNORECASE)):
        return text
    # Path.as_uri escapes a space as %20, but fsspec takes a URL's path as it stands.
    text = text[start.end() :]
    folder = os.path.dirname(text)
    is_literal = os.path.exists(text) or ("%" in folder and os.path.exists(folder))
    return text if is_literal else unquote(text, errors="surrogateescape")


def shown(path: object) -> str:
    """A path as it is, or a URL without its user, its password and its query."""
    text = os.fsdecode(path) if isinstance(path, os.PathLike) else str(path)
    if text.lower().startswith("file://") or not (start := _START.search(text)):
        return text
    if (link := _LINK.search(text, start.end())) and "?" not in text[: link.start()]:
        return shown(text[: link.start()]) + "::" + shown(text[link.end() :])
    rest = text[start.end() :]
    protocol = start[0].partition(":")[0].lower()
    user = (_BUCKET_USER if protocol in ("s3", "s3a", "gs", "gcs") else _USER).match(rest)
    rest = rest[user.end() :] if user else rest
    query = re.search("[?#]", rest) if protocol in WEB else _STORE_QUERY.search(rest)
    return text[: start.end()] + (rest[: query.start()] if query else rest)


def without_secrets(message: str) -> str:
    """A message of another library, with each URL in it as `shown` gives it."""
    return re.sub(r"[^\s'\"]*://[^\s'\"]*", lambda url: shown(url[0]), message)

"""The paper's published figures, and a cache of the graphs that SNAP publishes."""

import gzip
import http.client
import shutil
import sys
import tomllib
import urllib.request
import zlib
from pathlib import Path
from typing import Any

from benchmarks.process import BenchmarkError
from difuser._report.files import atomic

PAPER: dict[str, Any] = tomllib.loads(
    (Path(__file__).parents[1] / "data" / "paper.toml").read_text(encoding="utf-8")
)
SNAP = "https://snap.stanford.edu/data/"

_TIMEOUT_SECONDS = 60
_CHUNK_BYTES = 1 << 20


def fetch(name: str, cache: Path, site: str) -> Path:
    """Return the file of one of the paper's graphs. Only a whole, checked file enters the cache."""
    graph, path = PAPER["graphs"][name], cache / f"{name}.txt.gz"
    if path.exists():
        return path
    if "snap" not in graph:
        raise BenchmarkError(f"SNAP does not publish {name}. Save your own edge list as {path}.")
    url = f"{site.rstrip('/')}/{graph['snap']}"
    cache.mkdir(parents=True, exist_ok=True)
    print(f"Fetching {url}", file=sys.stderr)
    with atomic(path) as partial:
        try:
            _download(url, partial)
            if (rows := _count_rows(partial)) != graph["rows"]:
                raise ValueError(f"it has {rows:,} rows, not {graph['rows']:,}")
        except (OSError, ValueError, EOFError, zlib.error, http.client.HTTPException) as error:
            raise BenchmarkError(
                f"Could not fetch {url}: {error}.\nTry again, or save the file yourself as {path}."
            ) from None
    return path


def _download(url: str, path: Path) -> None:
    with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response, path.open("wb") as file:
        size = int(response.headers.get("Content-Length", 0))
        if size > (free := shutil.disk_usage(path.parent).free):
            raise ValueError(f"it takes {size:,} bytes, and the disk has {free:,} free")
        shutil.copyfileobj(response, file, _CHUNK_BYTES)
        if file.tell() < size:
            raise ValueError(f"only {file.tell():,} of {size:,} bytes arrived")


def _count_rows(path: Path) -> int:
    """Count the lines below the opening comments. Reading to the end checks gzip's checksum."""
    with gzip.open(path) as file:
        while (chunk := file.readline(_CHUNK_BYTES)).startswith(b"#"):
            pass
        rows, last = 0, b"\n"
        while chunk:
            rows, last = rows + chunk.count(b"\n"), chunk[-1:]
            chunk = file.read(_CHUNK_BYTES)
        return rows + (last != b"\n")

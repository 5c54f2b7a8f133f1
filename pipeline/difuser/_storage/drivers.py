"""Check that the package behind a protocol is there, or say which one to install."""

import importlib

from difuser._errors import InputError, ResourceError
from difuser._storage.location import Location

_PACKAGES = {"s3": "s3fs", "gs": "gcsfs", "abfs": "adlfs", "http": "aiohttp", "https": "aiohttp"}


def require_driver(location: Location) -> None:
    import fsspec

    protocol = location.protocol
    if "::" in (location.url.partition("://")[0] if location.is_web else location.url):
        raise InputError(
            f"{location.name}: URLs that are chained with :: are not supported.\n"
            "Give the URL of the file itself. An archive is unpacked as it is read."
        )
    if protocol not in (*fsspec.available_protocols(), *fsspec.registry):
        raise InputError(
            f"{location.name}: fsspec knows no protocol {protocol}://.\n"
            "Use a local path, s3://, gs:// or https://, or install the protocol's driver."
        )
    try:
        if protocol in _PACKAGES:
            importlib.import_module(_PACKAGES[protocol])
        fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        missing = getattr(error.__cause__, "name", None) or error.name or "its driver"
        package = _PACKAGES.get(protocol, missing.partition(".")[0])
        remedy = f"Run: pip install {package}" if protocol in _PACKAGES else error
        raise ResourceError(
            f"{location.name} needs {package}, which could not be imported.\n{remedy}"
        ) from error

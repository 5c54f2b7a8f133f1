"""Turn a driver's exception into an error with a cause and a remedy.

A driver's own text can quote a signed URL, a header or a key, so it is never passed on, not even as
a chained exception. Only types and codes are read from it.
"""

import os
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from difuser._errors import DifuserError, InputError
from difuser._storage.location import Location

T = TypeVar("T")

_CREDENTIALS = (
    "Credentials come from the environment, fsspec's configuration or the storage_options of "
    "difuser.load."
)
_SETTINGS = "Check the URL, the storage_options and the driver's configuration."
# Classes are known by name, since the packages that define them are optional.
_NO_CREDENTIALS = re.compile(r"Credential|TokenRetrieval|SSO|ProfileNotFound|RefreshError")
_NO_CONNECTION = re.compile(r"Connect|Timeout|Disconnected|Payload|IncompleteRead|gaierror")
_NO_TRUST = re.compile(r"SSL|Certificate")


class NotFound(InputError):
    """There is nothing at a location."""


def attempt(location: Location, call: Callable[[], T], verb: str = "read") -> T:
    """The result of a call to a driver. `verb` ends the sentence "It cannot be ..."."""
    try:
        return call()
    except (DifuserError, MemoryError):
        raise
    except Exception as error:  # Drivers share no base class.
        failure = _explained(error, location, verb)
    raise failure  # Outside the handler, it has no __context__.


def is_transient(error: BaseException) -> bool:
    """Whether the same request may well succeed if it is made again."""
    return _status(error) in (429, 500, 502, 503, 504) or bool(_NO_CONNECTION.search(_kinds(error)))


def not_found(location: Location) -> NotFound:
    return NotFound(f"{location.name} does not exist.\nCheck the URL.")


def changed(location: Location) -> InputError:
    return InputError(
        f"{location.name} has changed while it was read.\nRun again once it has been written."
    )


def _explained(error: Exception, location: Location, verb: str) -> InputError:
    status, kinds = _status(error), _kinds(error)
    if isinstance(error, FileNotFoundError) or status in (404, 410):
        if verb == "read":
            return not_found(location)
        cause, remedy = "its bucket or folder does not exist", "Create it, or choose another."
    elif _NO_CREDENTIALS.search(kinds):
        cause, remedy = "no usable credentials were found", f"Provide some. {_CREDENTIALS}"
    elif isinstance(error, PermissionError) or status in (401, 403):
        cause = "access was denied"
        remedy = f"Check the permissions, and that no key or signature has expired. {_CREDENTIALS}"
    elif _NO_TRUST.search(kinds):
        cause = "no secure connection could be made"
        remedy = "Check the server's certificate, and that this machine trusts its issuer."
    elif _NO_CONNECTION.search(kinds):
        cause, remedy = "the connection failed", "Check the address and the network, and try again."
    elif status:
        cause, remedy = f"the server answered with status {status}", f"Try again. {_SETTINGS}"
    elif keyword := re.search(r"unexpected keyword argument '(\w+)'", str(error)):
        cause, remedy = f"its driver has no option {keyword[1]!r}", _SETTINGS
    else:
        number = getattr(error, "errno", None)
        detail = os.strerror(number) if isinstance(number, int) else type(error).__name__
        cause, remedy = f"its driver failed ({detail})", _SETTINGS
    return InputError(f"{location.name} cannot be {verb}: {cause}.\n{remedy}")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _kinds(error: BaseException) -> str:
    return " ".join(kind.__name__ for cause in _causes(error) for kind in type(cause).__mro__)


def _status(error: BaseException) -> int | None:
    """The HTTP status, from where aiohttp, gcsfs and botocore each keep it."""
    for cause in _causes(error):
        response = getattr(cause, "response", None)
        facts = response.get("ResponseMetadata", {}) if isinstance(response, dict) else {}
        own = cause.status if hasattr(cause, "status") else getattr(cause, "code", None)
        status = facts.get("HTTPStatusCode", own)
        if isinstance(status, int) and 400 <= status < 600:
            return status
    return None

"""Give each public function the meanings of its settings."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from difuser._request.meanings import MEANINGS

F = TypeVar("F", bound=Callable[..., Any])


def documented(function: F) -> F:
    """List the meanings of a function's settings in its docstring, in place of `{settings}`."""
    names = [name for name in inspect.signature(function).parameters if name in MEANINGS]
    lines = "\n    ".join(f"{name}: {MEANINGS[name]}." for name in names)
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{settings}", lines)
    return function

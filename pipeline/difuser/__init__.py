"""Influence maximization: the k vertices of a graph that spread furthest.

`maximize` chooses seeds and `evaluate` measures given ones. Both return a `Result`.
"""

from importlib import import_module

from difuser._errors import DifuserError, InputError, ResourceError
from difuser._version import __version__ as __version__

__all__ = ["DifuserError", "InputError", "ResourceError", "Result", "evaluate", "maximize"]

# These wait for their first use, so that `difuser --help` imports neither NumPy nor pandas.
_LAZY = {"Result": "difuser._result", "evaluate": "difuser._api", "maximize": "difuser._api"}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from difuser._api import evaluate, maximize
    from difuser._result import Result
else:

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module 'difuser' has no attribute {name!r}")
        return getattr(import_module(_LAZY[name]), name)

    def __dir__():
        return [*__all__, "__version__"]

"""Influence maximization: the k vertices of a graph that spread furthest.

`maximize` chooses seeds and `evaluate` measures given ones. Both return a `Result`.
`load` returns a `Graph`, which spares them the reading, and `learn` one whose probabilities come
from a log of cascades.
"""

from importlib import import_module

from difuser._errors import DifuserError, InputError, ResourceError
from difuser._version import __version__ as __version__

__all__ = [
    "DifuserError",
    "Graph",
    "InputError",
    "ResourceError",
    "Result",
    "evaluate",
    "learn",
    "load",
    "maximize",
]

# These wait for their first use, so that `difuser --help` imports neither NumPy nor pandas.
_LAZY = {
    "Graph": "difuser._graph",
    "Result": "difuser._result",
    "evaluate": "difuser._api.evaluating",
    "learn": "difuser._api.learning",
    "load": "difuser._api.loading",
    "maximize": "difuser._api.selecting",
}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from difuser._api.evaluating import evaluate
    from difuser._api.learning import learn
    from difuser._api.loading import load
    from difuser._api.selecting import maximize
    from difuser._graph import Graph
    from difuser._result import Result
else:

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module 'difuser' has no attribute {name!r}")
        return getattr(import_module(_LAZY[name]), name)

    def __dir__():
        return [*__all__, "__version__"]

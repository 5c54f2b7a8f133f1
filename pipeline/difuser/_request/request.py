"""What the user asked of the API or the command, checked before any work starts."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from difuser._errors import InputError
from difuser._request.choices import CHOICES, MOST_SAMPLES
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser._request.target import parse_target
from difuser._storage.urls import shown

_MOST_SIMULATIONS = 1 << 30


@dataclass(frozen=True)
class Constraints:
    """A campaign as the user gives it: paths, or lists, mappings and series of their labels."""

    candidates: Any = None
    exclude: Any = None
    existing: Any = None
    values: Any = None
    costs: Any = None
    budget: float | None = None
    blocked: Any = None
    steps: int | None = None
    target_spread: Any = None  # a `Target`, once it is checked

    def side_files(self) -> dict[str, Any]:
        """Those that are given, by name."""
        sources = vars(self) | dict.fromkeys(["budget", "steps", "target_spread"])
        return {name: source for name, source in sources.items() if source is not None}


@dataclass(frozen=True)
class Request:
    """One job's graph and all its settings."""

    graph: Any
    options: GraphOptions
    settings: Settings
    cluster: ClusterOptions
    constraints: Constraints


def make_request(
    graph: Any,
    options: GraphOptions,
    cluster: ClusterOptions,
    constraints: Constraints,
    **settings: Any,
) -> Request:
    """Check everything. `settings` are fields of `Settings`, with None for what was not said."""
    said = {name: _setting(name, value) for name, value in settings.items() if value is not None}
    constraints = _checked_size(constraints, said)
    if constraints.steps is not None:
        constraints = replace(constraints, steps=_whole("steps", constraints.steps, least=0))
    if constraints.budget is not None or constraints.target_spread is not None:
        said["k"] = None
    if said.get("method", "auto") == "auto" and said.keys() & {"samples", "sampling"}:
        said["method"] = "refined"
    if "guarantee" in said:
        said["certify"] = True
    chosen = Settings(**said)
    _check_method(chosen, said, constraints)
    _check_placement(cluster, chosen.backend)
    options = replace(options, undirected=checked_switch("undirected", options.undirected))
    return Request(graph, options, chosen, cluster, constraints)


def checked_cluster(
    workers: Any,
    scheduler: Any,
    client: Any,
    protocol: Any,
    dask_config: Any,
    timeout: Any,
    devices: Any,
) -> ClusterOptions:
    """Check each of the cluster's options, and that they name at most one cluster."""
    places = {"workers": workers, "scheduler": scheduler, "client": client}
    if len(given := [name for name, place in places.items() if place is not None]) > 1:
        raise InputError(f"A run uses one cluster, but {' and '.join(given)} are given.\nPass one.")
    if client is not None and not hasattr(client, "submit"):
        raise InputError(
            f"client must be a distributed.Client, not {type(client).__name__}.\n"
            "Pass an address as scheduler=, or wrap a cluster object in Client(...)."
        )
    return ClusterOptions(
        workers=None if workers is None else _whole("workers", workers, least=1),
        scheduler=_text("scheduler", scheduler),
        client=client,
        protocol=None if protocol is None else _choice("protocol", protocol),
        dask_config=_text("dask_config", dask_config),
        timeout=_number("The timeout", timeout, positive=True),
        devices=_text("devices", devices),
    )


def checked_switch(name: str, value: Any) -> bool:
    """Refuse what only looks like a truth value, such as the text "false"."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _setting(name: str, value: Any) -> Any:
    match name:
        case "k" | "threads":
            return _whole(name, value, least=1)
        case "samples":
            return _whole(name, value, least=1, most=MOST_SAMPLES)
        case "simulations":
            return _whole(name, value, least=2, most=_MOST_SIMULATIONS)
        case "random_seed":
            return _whole("The random seed", value)
        case "certify":
            return checked_switch(name, value)
        case "tolerance" | "guarantee":
            return _share(f"The {name}", value)
        case "rebuild_threshold":
            return _number("The rebuild threshold", value)
        case _:
            return _choice(name, value)


def _checked_size(constraints: Constraints, said: dict[str, Any]) -> Constraints:
    """One of k, a budget and a target says how many seeds to choose."""
    if constraints.target_spread is not None:
        if "k" in said or constraints.budget is not None:
            raise InputError(
                "A target takes the place of k and of a budget.\n"
                "Pass one of --target-spread, -k and --budget."
            )
        return replace(constraints, target_spread=parse_target(constraints.target_spread))
    if constraints.budget is None:
        if constraints.costs is not None:
            raise InputError(
                "Costs need a budget or a target.\n"
                "Pass --budget B or --target-spread X, or leave --costs out."
            )
        return constraints
    if "k" in said:
        raise InputError("A budget takes the place of k.\nPass -k or --budget, not both.")
    if constraints.costs is None:
        raise InputError("A budget needs the vertices' costs.\nPass --costs FILE, or use -k.")
    return replace(constraints, budget=_number("The budget", constraints.budget))


def _check_method(settings: Settings, said: dict[str, Any], constraints: Constraints) -> None:
    if constraints.steps is not None and settings.method in ("refined", "paper"):
        raise InputError(
            f"--method {settings.method} sketches what is reached in the end, and has no --steps.\n"
            "Leave --method, --samples and --sampling out to use the default method."
        )
    if settings.method == "paper":
        refused = [*constraints.side_files(), *(["model lt"] if settings.model == "lt" else [])]
        refused += said.keys() & {"tolerance"}
        if refused:
            raise InputError(
                f"--method paper is the published algorithm, which has no {_flags(refused)}.\n"
                "Leave --method out to use the default method."
            )
    elif unused := sorted(said.keys() & {"estimator", "rebuild_threshold"}):
        raise InputError(
            f"Only --method paper has {_flags(unused)}.\nPass --method paper, or leave that out."
        )
    elif settings.method == "reverse" and (unused := sorted(said.keys() & {"samples", "sampling"})):
        raise InputError(
            f"--method reverse draws the sets that --tolerance needs, and has no {_flags(unused)}."
            "\nPass --method refined, or leave that out."
        )
    elif "tolerance" in said and (settings.samples or settings.sampling in ("fasst", "naive")):
        raise InputError(
            "--tolerance chooses the number of samples, which --samples and XOR sampling fix.\n"
            "Pass --tolerance, or those."
        )


def _check_placement(cluster: ClusterOptions, backend: str) -> None:
    existing = cluster.scheduler is not None or cluster.client is not None
    if cluster.devices is not None and (backend == "cpu" or existing):
        raise InputError(
            "--devices chooses this machine's GPUs, which this run would not use.\n"
            "Leave it out with --backend cpu and on an existing cluster."
        )
    may_have_workers = existing or cluster.workers or cluster.devices or backend == "cuda"
    if cluster.protocol == "ucx" and not may_have_workers:
        raise InputError(
            "--protocol is how Dask workers talk, and this run has none.\n"
            "Add --workers N, or leave --protocol out."
        )
    # A cluster reads the file. Without one, a wrong path would pass unseen.
    if cluster.dask_config and not may_have_workers and not os.path.exists(cluster.dask_config):
        raise InputError(f"{shown(cluster.dask_config)} does not exist.\nCheck the path.")


def _whole(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> int:
    if _is_finite(value) and value == int(value) and least <= int(value) <= most:
        return int(value)
    if most < math.inf:
        limits = f" from {least} to {most}"
    else:
        limits = f" of at least {least}" if least > -math.inf else ""
    raise InputError(f"{name} must be a whole number{limits}, not {value!r}.")


def _number(name: str, value: Any, positive: bool = False) -> float:
    if _is_finite(value) and (value > 0 if positive else value >= 0):
        return float(value)
    limit = "above 0" if positive else "of at least 0"
    raise InputError(f"{name} must be a finite number {limit}, not {value!r}.")


def _is_finite(value: Any) -> bool:
    if isinstance(value, Integral):  # One may be too large for a float.
        return not isinstance(value, bool)
    return isinstance(value, Real | Decimal) and math.isfinite(value)


def _share(name: str, value: Any) -> float:
    if _is_finite(value) and 0 < float(value) < 1:
        return float(value)
    raise InputError(f"{name} must be a number above 0 and below 1, not {value!r}.")


def _choice(name: str, value: Any) -> Any:
    *others, last = CHOICES[name]
    if not isinstance(value, str) or value not in CHOICES[name]:
        raise InputError(f"{name} must be {', '.join(others)} or {last}, not {value!r}.")
    return value


def _text(name: str, value: Any) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError(f"{name} must be text that is not empty, not {value!r}.")
    return os.fspath(value)


def _flags(names: Iterable[str]) -> str:
    return " or ".join("--" + name.replace("_", "-") for name in names)

"""How a run chooses and evaluates seeds, and where it does so."""

from dataclasses import dataclass
from typing import Literal

from difuser_kernels.samples import Sampling


@dataclass(frozen=True)
class Settings:
    """The settings of one run. None means: choose from the problem or the machine."""

    k: int | None = 50  # None when a budget takes its place
    method: Literal["auto", "reverse", "refined", "paper"] = "auto"
    tolerance: float = 0.004
    model: Literal["ic", "lt"] = "ic"
    samples: int | None = None
    sampling: Sampling | None = None
    estimator: Literal["arithmetic", "harmonic"] = "arithmetic"
    rebuild_threshold: float = 0.01
    certify: bool = False
    guarantee: float | None = None
    simulations: int | None = None
    random_seed: int = 0
    backend: Literal["auto", "cpu", "cuda"] = "auto"
    threads: int | None = None

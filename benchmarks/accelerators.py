"""Time `reverse` with each of its accelerators switched off in turn."""

import time
from dataclasses import fields
from pathlib import Path
from statistics import fmean, geometric_mean

from benchmarks.cases import Case, read_cases
from benchmarks.report import command_parser, machine, positive, print_table, run_command
from difuser._campaign.campaign import Campaign
from difuser._engine.embedded import EmbeddedEngine
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser._select import select
from difuser._select.reverse.search import Accelerators
from difuser_kernels.cpu import CpuBackend

NAMES = [field.name for field in fields(Accelerators)]


def slowdowns(case: Case, repeats: int) -> dict[str, float]:
    """For each accelerator, the time of `select` without it over the time with all."""
    engine = EmbeddedEngine(case.load(), case.model, backend := CpuBackend())
    backend.load_kernels()
    engine.expect_sets()
    campaign = Campaign(engine.summary.vertices)
    choices = {"": Accelerators()} | {name: Accelerators(**{name: False}) for name in NAMES}
    seconds: dict[str, list[float]] = {name: [] for name in choices}
    for random_seed in range(repeats):
        settings = Settings(k=case.k, method="reverse", random_seed=random_seed)
        for name, accelerators in choices.items():
            start = time.perf_counter()
            select(engine, settings, campaign, Progress(), accelerators)
            seconds[name].append(time.perf_counter() - start)
    return {name: fmean(seconds[name]) / fmean(seconds[""]) for name in NAMES}


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("accelerators", __doc__)
    parser.add_argument("cases", type=Path, nargs="+", help="JSON files, as for `compare`")
    parser.add_argument("--repeats", type=positive, default=5)
    options = parser.parse_args(arguments)
    cases = [case for path in options.cases for case in read_cases(path, 50) if case.is_plain]
    found = {case.name: slowdowns(case, options.repeats) for case in cases}
    found["Geometric mean"] = {
        name: geometric_mean(ratios[name] for ratios in found.values()) for name in NAMES
    }
    rows = [
        {"case": case} | {name: f"{ratio:.2f}" for name, ratio in ratios.items()}
        for case, ratios in found.items()
    ]
    print(machine())
    print_table("Times as long without each accelerator", rows)


if __name__ == "__main__":
    run_command(main)

"""Choose seeds: one greedy loop over a group of shards, and the methods that advise it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine, SetShards
from difuser._errors import ResourceError
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser._select import paper
from difuser._select.auto import prefers_sketches
from difuser._select.certificate.looks import Certificate, Prover
from difuser._select.greedy import Method, Standing, greedy
from difuser._select.questions import Questions
from difuser._select.reverse.method import Declined, Forecast, Reverse
from difuser._select.sketch.refined import Refined, most_samples
from difuser_kernels.hashing import derive_key
from difuser_kernels.samples import Samples, Sampling


@dataclass(frozen=True)
class Selection:
    """The new seeds in pick order (int32), and how they were found."""

    seeds: np.ndarray
    method: str  # the one that ran
    samples: int  # or reverse sets
    sampling: Sampling
    builds: int  # sketch builds
    rounds: int  # reductions over the shards, or batches of reverse sets
    tolerance: float | None  # None if the samples were fixed
    cap: str | None  # "effort" or "memory", if that came before the tolerance was met


def select(engine: Engine, settings: Settings, campaign: Campaign, progress: Progress) -> Selection:
    """Choose seeds. The caller has checked that enough vertices may be picked."""
    report = _Report(progress, "select", settings.k or 100)
    if settings.method in ("refined", "paper"):
        return _on_samples(engine, settings, campaign, report)
    size = engine.summary.vertices + engine.summary.edges
    refined = partial(_on_samples, engine, replace(settings, method="refined"), campaign, report)
    may_sketch = settings.method == "auto" and campaign.steps is None

    def watch(forecast: Forecast, done: float) -> None:
        if may_sketch and prefers_sketches(forecast, size):
            raise Declined
        report(done)

    with ExitStack() as stack:
        try:
            shards = stack.enter_context(engine.sets(campaign))
        except ResourceError:
            if not may_sketch:
                raise
            progress.note("Reverse sets do not fit in memory, so the refined method runs.")
            return refined()
        try:
            selection = _on_sets(shards, settings, campaign, watch)
        except Declined:
            shards.each(methodcaller("draw", ()))  # Frees the sets.
            selection = refined()
        if campaign.steps is not None:  # A seed further up a chain would come later.
            return selection
        seeds, *_ = shards.each(methodcaller("climb", selection.seeds, campaign.existing))
    return replace(selection, seeds=seeds)


def certify(
    engine: Engine, settings: Settings, campaign: Campaign, picks: np.ndarray, progress: Progress
) -> Certificate:
    """Bound the optimum over `settings.k` picks or the budget, and the share that these reach."""
    report, key = _Report(progress, "certify", 100), derive_key(settings.random_seed, "certificate")
    with engine.sets(campaign) as shards:
        start = Standing.at_start(campaign, settings.k)
        return Prover(shards, campaign, start, key, settings.guarantee).certify(picks, report)


class _Report:
    """Shows the share of the work that is done. Estimates may fall, but the bar does not."""

    def __init__(self, progress: Progress, stage: str, steps: int) -> None:
        self._update, self._steps, self._done = partial(progress.update, stage), steps, 0
        self._update(0, steps)

    def __call__(self, share: float) -> None:
        self._done = max(self._done, round(min(share, 1) * self._steps))
        self._update(self._done, self._steps)


def _on_sets(
    shards: SetShards,
    settings: Settings,
    campaign: Campaign,
    watch: Callable[[Forecast, float], None],
) -> Selection:
    key = derive_key(settings.random_seed, "reverse sets")
    method = Reverse(shards, campaign, key, settings.tolerance, watch)
    seeds = _run(method, settings, campaign, lambda _: None)
    return Selection(
        seeds,
        "reverse",
        method.sets,
        "independent",
        0,
        method.rounds,
        settings.tolerance,
        method.cap,
    )


def _on_samples(
    engine: Engine, settings: Settings, campaign: Campaign, report: Callable[[float], None]
) -> Selection:
    is_paper, size = settings.method == "paper", engine.summary.vertices + engine.summary.edges
    sampling = settings.sampling or ("fasst" if is_paper else "independent")
    adapts = not is_paper and sampling == "independent" and settings.samples is None
    count = most_samples(campaign.vertices) if adapts else settings.samples or paper.DEFAULT_SAMPLES
    samples = Samples(sampling, count, derive_key(settings.random_seed, "samples"))
    tolerance = settings.tolerance if adapts else None
    with engine.shards(samples, campaign, keeps_registers=is_paper) as shards:
        questions, cap = Questions(shards), None
        if is_paper:
            seeds = _run(paper.Paper(questions, samples, settings), settings, campaign, report)
        else:
            method = Refined(questions, campaign, samples, size, tolerance, report)
            seeds = _run(method, settings, campaign, lambda _: None)
            count, cap = method.samples, method.cap
    return Selection(
        seeds, settings.method, count, sampling, questions.builds, questions.rounds, tolerance, cap
    )


def _run(
    method: Method, settings: Settings, campaign: Campaign, report: Callable[[float], None]
) -> np.ndarray:
    """The greedy loop's picks."""
    start = end = Standing.at_start(campaign, settings.k)
    for end in greedy(method, start, campaign):
        report((len(end.seeds) - len(start.seeds)) / (settings.k or len(end.seeds)))
    return end.seeds[len(start.seeds) :]

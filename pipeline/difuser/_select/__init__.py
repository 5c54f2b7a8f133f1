"""Choose seeds: one greedy loop over a group of shards, and the methods that advise it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine
from difuser._errors import ResourceError
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser._select import paper
from difuser._select.auto import prefers_sketches
from difuser._select.certificate.prover import Certificate, Prover
from difuser._select.greedy import Method, SelectionState, greedy
from difuser._select.questions import Questions
from difuser._select.reverse.method import Reverse
from difuser._select.reverse.search import Accelerators, Forecast
from difuser._select.sketch.refined import Refined, most_samples
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.hashing import derive_key
from difuser_kernels.host import cores
from difuser_kernels.samples import Samples, Sampling
from difuser_kernels.sets.shard import SetShard


@dataclass(frozen=True)
class Selection:
    """The new seeds in pick order (int32), and how they were found."""

    seeds: np.ndarray
    method: str  # the one that ran
    samples: int  # or RR sets
    sampling: Sampling
    builds: int  # sketch builds
    rounds: int  # reductions over the shards, or batches of RR sets
    tolerance: float | None  # None if the samples were fixed
    cap: str | None  # "effort" or "memory", if that came before the tolerance was met


class _Declined(Exception):
    """A forecast has shown that sketches would be quicker."""


def select(
    engine: Engine,
    settings: Settings,
    campaign: Campaign,
    progress: Progress,
    accelerators: Accelerators | None = None,
) -> Selection:
    """Choose seeds. The caller has checked that enough vertices may be picked."""
    report = _Report(progress, "select", settings.k or 100)
    if settings.method in ("refined", "paper"):
        return _on_samples(engine, settings, campaign, report)
    size = engine.summary.vertices + engine.summary.edges
    refined = partial(_on_samples, engine, replace(settings, method="refined"), campaign, report)
    may_sketch = settings.method == "auto" and campaign.steps is None

    def watch(forecast: Forecast) -> None:
        if may_sketch and prefers_sketches(forecast, size):
            raise _Declined(forecast.picks)
        report(forecast.done)

    with ExitStack() as stack:
        try:
            shards = stack.enter_context(engine.sets(sampled := campaign.beyond_existing()))
        except ResourceError:
            if not may_sketch:
                raise
            progress.note("Reverse sets do not fit in memory, so the refined method runs.")
            return refined()
        key = derive_key(settings.random_seed, "reverse sets")
        method = Reverse(
            shards, sampled, key, settings.tolerance, accelerators or Accelerators(), watch
        )
        try:
            selection, useful = _on_sets(method, settings, sampled), method.useful
        except _Declined as declined:
            shards.draw((), None)  # Frees the sets.
            selection = refined(np.append(method.promising, declined.args[0]))
            useful = len(selection.seeds)
        if campaign.steps is not None:  # A seed further up a chain would come later.
            return selection
        climbing, idle = np.split(selection.seeds, [useful])
        ask = partial(SetShard.climb, seeds=climbing, existing=np.append(campaign.existing, idle))
        return replace(selection, seeds=np.append(shards.each(ask)[0], idle))


def certify(
    engine: Engine, settings: Settings, campaign: Campaign, picks: np.ndarray, progress: Progress
) -> Certificate:
    """Bound the optimum over `settings.k` picks or the budget, and the share that these reach."""
    report, key = _Report(progress, "certify", 100), derive_key(settings.random_seed, "certificate")
    with engine.sets(campaign) as shards:
        start = SelectionState.at_start(campaign, settings.k)
        pool = ThreadPool(settings.threads or cores())
        return Prover(shards, campaign, start, key, settings.guarantee, pool).certify(picks, report)


class _Report:
    """Shows the share of the work that is done. Estimates may fall, but the bar does not."""

    def __init__(self, progress: Progress, stage: str, steps: int) -> None:
        self._update, self._steps, self._done = partial(progress.update, stage), steps, 0
        self._update(0, steps)

    def __call__(self, share: float) -> None:
        self._done = max(self._done, round(min(share, 1) * self._steps))
        self._update(self._done, self._steps)


def _on_sets(method: Reverse, settings: Settings, campaign: Campaign) -> Selection:
    seeds = _run(method, settings, campaign, lambda _: None)
    sets, batches = method.store.totals.sets, len(method.store.batches)
    return Selection(
        seeds, "reverse", sets, "independent", 0, batches, settings.tolerance, method.cap
    )


def _on_samples(
    engine: Engine,
    settings: Settings,
    campaign: Campaign,
    report: Callable[[float], None],
    promising: np.ndarray | None = None,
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
            method = Refined(questions, campaign, samples, size, tolerance, report, promising)
            seeds = _run(method, settings, campaign, lambda _: None)
            count, cap = method.samples, method.cap
    return Selection(
        seeds, settings.method, count, sampling, questions.builds, questions.rounds, tolerance, cap
    )


def _run(
    method: Method, settings: Settings, campaign: Campaign, report: Callable[[float], None]
) -> np.ndarray:
    """The greedy loop's picks."""
    start = end = SelectionState.at_start(campaign, settings.k)
    for end in greedy(method, start, campaign):
        report((len(end.seeds) - len(start.seeds)) / (settings.k or len(end.seeds)))
    return end.seeds[len(start.seeds) :]

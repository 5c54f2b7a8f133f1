"""Choose seeds: one greedy loop over a group of shards, and the two methods that advise it."""

from dataclasses import dataclass, replace

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser._select import paper
from difuser._select.greedy import Standing, greedy
from difuser._select.questions import Questions
from difuser._select.refined import Refined
from difuser._select.sample_count import Plan, most_samples
from difuser_kernels.hashing import derive_key
from difuser_kernels.samples import Samples, Sampling, blocks_for


@dataclass(frozen=True)
class Selection:
    """The new seeds in pick order (int32), and how they were found."""

    seeds: np.ndarray
    samples: int
    sampling: Sampling
    builds: int  # sketch builds
    rounds: int  # reductions over the shards


def select(engine: Engine, settings: Settings, campaign: Campaign, progress: Progress) -> Selection:
    """Choose seeds. The caller has checked that enough vertices may be picked."""
    start = end = Standing.at_start(campaign, settings.k)
    samples, engaged = _samples(settings, campaign.vertices), len(start.seeds)
    size = engine.summary.vertices + engine.summary.edges
    plan = Plan.of(samples, settings.samples is not None, size)
    progress.update("select", 0, settings.k)
    with engine.shards(samples, campaign, keeps_registers=settings.method == "paper") as shards:
        questions = Questions(shards)
        method = (
            paper.Paper(questions, samples, settings)
            if settings.method == "paper"
            else Refined(questions, plan, campaign, per_cost=campaign.budget is not None)
        )
        for end in greedy(method, start, campaign):
            done = end.spent(campaign) or len(end.seeds) - engaged
            progress.update("select", done, settings.k or campaign.budget)
        if isinstance(method, Refined) and campaign.budget is not None:
            # Gain for cost alone can be arbitrarily bad: a cheap vertex may crowd out a dear one.
            single = method.for_one_seed()
            rivals = [end, *greedy(single, replace(start, picks_left=1), campaign)]
            blocks = blocks_for(method.samples)
            end = max(rivals, key=lambda rival: questions.commit(rival.seeds, blocks).sum())
    return Selection(
        end.seeds[engaged:],
        method.samples,
        samples.sampling,
        questions.builds,
        questions.rounds,
    )


def _samples(settings: Settings, vertices: int) -> Samples:
    """All the samples that the method may use."""
    sampling = settings.sampling or ("fasst" if settings.method == "paper" else "independent")
    adapts = settings.method == "refined" and sampling == "independent"
    default = most_samples(vertices) if adapts else paper.DEFAULT_SAMPLES
    return Samples(
        sampling, settings.samples or default, derive_key(settings.random_seed, "samples")
    )

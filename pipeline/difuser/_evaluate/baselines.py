"""The choices that a campaign would make without us: by degree, by PageRank and at random.

Sums over edges are sums of integers, so they do not depend on how workers split the edges.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._campaign.money import exact
from difuser._engine.protocol import Engine
from difuser._request.settings import Settings
from difuser_kernels.edges import EdgeList
from difuser_kernels.hashing import derive_key

_Term = Callable[[EdgeList], np.ndarray]

_DAMPING = 0.85
_TOTAL_RANK = 1 << 60
_TOLERANCE = 1e-4
_MOST_STEPS = 100
_EDGES_AT_ONCE = 1 << 22


def choose_baselines(
    engine: Engine, settings: Settings, campaign: Campaign
) -> dict[str, np.ndarray]:
    """Return each baseline's seeds, under the constraints that bind ours."""
    vertices = campaign.vertices
    random = np.random.default_rng(derive_key(settings.random_seed, "random baseline"))
    scores = {
        "degree": _sum(engine, campaign.blocked, partial(_out_degrees, vertices)),
        "pagerank": pagerank(engine, campaign.blocked),
        "random": random.permutation(vertices),
    }
    return {name: _take_best(score, settings.k, campaign) for name, score in scores.items()}


def pagerank(engine: Engine, blocked: np.ndarray | None = None) -> np.ndarray:
    """Integer PageRank against the edges: a vertex credits those that influence it.

    It splits its rank among them by probability. Rank that reaches a vertex with no in-edge is
    dropped, which scales all ranks alike and so keeps their order.
    """
    vertices = engine.summary.vertices
    incoming = _sum(engine, blocked, partial(_incoming_thresholds, vertices)).clip(min=1)
    restart = int((1 - _DAMPING) * _TOTAL_RANK) // vertices
    ranks = np.full(vertices, _TOTAL_RANK // vertices, dtype=np.int64)
    for _ in range(_MOST_STEPS):
        passed = _sum(engine, blocked, partial(_passed_rank, _DAMPING * ranks / incoming))
        previous, ranks = ranks, restart + passed
        if np.abs(ranks - previous).sum() <= _TOLERANCE * ranks.sum():
            break
    return ranks


def _take_best(scores: np.ndarray, k: int | None, campaign: Campaign) -> np.ndarray:
    """Go down the ranking: take k vertices, or each one that the budget still covers."""
    eligible = np.flatnonzero(campaign.eligible()).astype(np.int32)
    ranked = eligible[np.argsort(-scores[eligible], kind="stable")]
    if campaign.costs is None or campaign.budget is None:
        return ranked[:k]
    left, taken = exact(campaign.budget), []
    ceiling = campaign.budget  # A float that spares most vertices the exact comparison.
    for vertex, cost in zip(ranked.tolist(), campaign.costs.at(ranked).tolist(), strict=True):
        if cost <= ceiling and exact(cost) <= left:
            taken.append(vertex)
            left -= exact(cost)
            ceiling = float(left)
    return np.array(taken, dtype=np.int32)


def _sum(engine: Engine, blocked: np.ndarray | None, term: _Term) -> np.ndarray:
    """A sum over the edges that touch no blocked vertex."""
    if blocked is not None and len(blocked):
        term = partial(_unblocked, term, blocked)
    return engine.sum_over_edges(term)


def _unblocked(term: _Term, blocked: np.ndarray, edges: EdgeList) -> np.ndarray:
    return term(edges.take(~(np.isin(edges.sources, blocked) | np.isin(edges.targets, blocked))))


def _out_degrees(vertices: int, edges: EdgeList) -> np.ndarray:
    return np.bincount(edges.sources, minlength=vertices)


def _incoming_thresholds(vertices: int, edges: EdgeList) -> np.ndarray:
    totals = np.zeros(vertices, dtype=np.int64)
    for part in _parts(edges):
        np.add.at(totals, edges.targets[part], edges.thresholds[part].astype(np.int64))
    return totals


def _passed_rank(rates: np.ndarray, edges: EdgeList) -> np.ndarray:
    totals = np.zeros(len(rates), dtype=np.int64)
    for part in _parts(edges):
        amounts = rates[edges.targets[part]] * edges.thresholds[part]
        np.add.at(totals, edges.sources[part], amounts.astype(np.int64))
    return totals


def _parts(edges: EdgeList) -> Iterator[slice]:
    return (slice(at, at + _EDGES_AT_ONCE) for at in range(0, len(edges), _EDGES_AT_ONCE))

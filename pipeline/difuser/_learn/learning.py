"""Learn a probability for each edge of a clean graph from a log, and report on the fit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from difuser._clean.graph import Graph
from difuser._errors import InputError
from difuser._learn.borrowing import Borrowing
from difuser._learn.cascades import Cascades, deal, make_cascades
from difuser._learn.fitting import Fitter, Model, pooled_rate
from difuser._learn.folds import Fold, gather, require_room
from difuser._learn.log.reading import Log
from difuser._learn.report import SWAP, Report
from difuser._learn.rivals import Scaled
from difuser._learn.smoothing import choose_smoothing
from difuser._progress import Progress
from difuser_kernels.cpu.grouping import reverse
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges, to_thresholds
from difuser_kernels.host import cores
from difuser_kernels.learning.evidence import Actions, Record

CLEARLY = float(np.log(100))
"""A wrong model makes unseen data 100 times likelier than the right one at most once in 100."""

_STEPS = 6


def learn_thresholds(
    graph: Graph, log: Log, random_seed: int, progress: Progress
) -> tuple[np.ndarray, Report]:
    """A threshold for each of the graph's edges, in their order. Its own play no part."""
    steps = count()

    def advance() -> None:
        progress.update("learn", next(steps), _STEPS)

    if not len(graph.edges):
        raise InputError("The graph has no edges, so there is nothing to learn.\nCheck the graph.")
    advance()
    pool, cascades = ThreadPool(cores()), make_cascades(log, graph)
    parts = deal(cascades.actions, random_seed)
    require_room(graph.edges, parts, pool)
    fitter, scores = Fitter(reverse(graph.edges, pool), pool), {}
    if len(parts) > 1 and not _is_symmetric(graph.edges, fitter.in_edges):
        scores["reversed"] = _score_reversed(graph.edges, parts, pool)
    advance()
    folds = gather(fitter.in_edges, parts, pool)
    _check_evidence(folds, log.name)
    advance()
    rule = Borrowing.around(pooled_rate(folds[:1]), fitter.in_edges, pool)
    model = fitter.first_guess(rule, folds[:1])
    if len(folds) > 1:
        training, choosing, scoring = folds
        constant = _score(fitter, Scaled.constant(fitter.in_edges), folds)
        wc = _score(fitter, Scaled.weighted_cascade(fitter.in_edges), folds)
        advance()
        model = choose_smoothing(fitter, model, training, choosing)
        advance()
        model = fitter.fit(model, [training, choosing])
        learnt = fitter.log_likelihood(model, scoring)
        scores = {"learnt": learnt, "constant": constant, "wc": wc} | scores
        advance()
    model = fitter.fit(model, folds)
    report = _report(log, cascades, folds, model, fitter.expect(model, folds)[0], scores)
    in_edges = replace(fitter.in_edges, thresholds=to_thresholds(model.probabilities))
    return reverse(in_edges, pool).thresholds, report


def _check_evidence(folds: Sequence[Fold], name: str) -> None:
    if not any(fold.explained or fold.evidence.failures.any() for fold in folds):
        raise InputError(
            f"{name} says nothing about any edge: no vertex acts before, or without, one that it "
            f"has an edge to.\nCheck the times, and that the graph does not point the wrong way. "
            f"{SWAP}"
        )


def _is_symmetric(edges: Edges, in_edges: Edges) -> bool:
    same_degrees = np.array_equal(edges.offsets, in_edges.offsets)
    return same_degrees and np.array_equal(edges.targets, in_edges.targets)


def _score_reversed(edges: Edges, parts: Sequence[Actions], pool: ThreadPool) -> float:
    """The out-edges are the in-edges of the reversed graph."""
    folds = gather(edges, parts, pool)
    return _score(Fitter(edges, pool), Scaled.constant(edges), folds)


def _score(fitter: Fitter, rule: Scaled, folds: Sequence[Fold]) -> float:
    *seen, unseen = folds
    return fitter.log_likelihood(fitter.fit(fitter.first_guess(rule, seen), seen), unseen)


def _report(
    log: Log,
    cascades: Cascades,
    folds: Sequence[Fold],
    model: Model[Borrowing],
    record: Record,
    scores: dict[str, float],
) -> Report:
    actions, held_out = cascades.actions, folds[-1].evidence.actions

    def beats_constant(name: str) -> bool | None:
        return scores.get(name, -np.inf) > scores["constant"] + CLEARLY if scores else None

    return Report(
        log=log.name,
        columns=log.columns,
        rows=len(log.users),
        repeats=cascades.repeats,
        unknown_users=cascades.unknown_users,
        unknown_rows=cascades.unknown_rows,
        cascades=actions.count,
        actions=len(actions),
        starters=int(np.count_nonzero(actions.ages == 0)),
        explained_share=sum(fold.explained for fold in folds) / len(actions),
        evidence_share=float((record.trials > 0).mean()),
        mean_probability=float(model.probabilities.mean()),
        smoothing=model.rule.smoothing._asdict(),
        held_out_cascades=held_out.count if scores else 0,
        log_likelihood={name: each / len(held_out) for name, each in scores.items()} or None,
        beats_constant=beats_constant("learnt"),
        may_be_reversed=beats_constant("reversed"),
        notes=log.notes,
    ).with_warnings()

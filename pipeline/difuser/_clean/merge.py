"""Merge the repeats of each edge, and give it its probability."""

import operator
from functools import partial
from itertools import accumulate

import numpy as np

from difuser._clean.groups import fold, fold_unordered, run_starts, stable_order
from difuser._clean.parts import Part, slices
from difuser._clean.probability import Probability, any_of, either
from difuser._clean.rows import Tally, count
from difuser._clean.threads import HOST_SLICE, gathered, on_threads, spans, threads_for
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import EdgeList, spread_over, to_thresholds


def merge(
    part: Part, probability: Probability, tally: Tally, random_seed: int
) -> tuple[EdgeList, Tally]:
    """The distinct edges of a sorted part, in its order, and the counts of this step.

    The part must hold every row into its targets. `tally` counts the reverses of the whole graph.
    """
    xp, threads, pieces = array_module(part.keys), threads_for(part.keys), list(slices(part))
    counted = on_threads(partial(_count, tally=tally), pieces, threads)
    total = sum(counted, Tally())
    size, kind = total.edges, probability.kind
    is_single = part.numbers is None and (probability.once or total.rows == size)
    is_shared = kind == "constant" and is_single
    sources, targets = xp.empty(size, dtype=np.int32), xp.empty(size, dtype=np.int32)
    thresholds = xp.empty(0 if is_shared or kind in ("wc", "share") else size, dtype=np.uint32)
    weights = xp.empty(size if kind == "share" else 0, dtype=np.float64)

    def fill(job: tuple[Part, int]) -> None:
        some = _needed(job[0], tally)
        starts = run_starts(some.keys >> 1)
        edges = Part(some.keys if total.rows == size else some.keys[starts])
        here = slice(job[1], job[1] + len(edges))
        sources[here], targets[here] = edges.sources, edges.targets
        if kind == "share":
            weights[here] = _total(some, starts, probability.once)
        elif kind == "column":
            combine = xp.maximum if probability.once else either
            thresholds[here] = to_thresholds(fold_unordered(starts, some.numbers, combine))
        elif len(thresholds):
            single = probability.draw(edges.keys >> 1, random_seed)
            thresholds[here] = to_thresholds(any_of(single, _total(some, starts, probability.once)))

    firsts = accumulate((each.edges for each in counted), initial=0)
    on_threads(fill, zip(pieces, firsts, strict=False), threads)
    if size and is_shared:
        thresholds = spread_over(to_thresholds(probability.draw(part.keys[:1], random_seed)), size)
    elif size and kind == "wc":
        thresholds = weighted_cascade(targets)
    elif size and kind == "share":
        thresholds = to_thresholds(_shares(targets, weights))
    return EdgeList(sources, targets, thresholds), Tally(mirrored=total.mirrored, edges=size)


def merge_and_count(
    part: Part, probability: Probability, tally: Tally, random_seed: int
) -> tuple[EdgeList, Tally, Array | None]:
    """`merge`, and the interactions behind each edge (int64), unless there is one behind each.

    The part's numbers may have a second column, which then holds the rows' counts.
    """
    xp, counted = array_module(part.keys), part
    if part.numbers is not None and part.numbers.ndim == 2:
        part, counted = (Part(part.keys, part.numbers[:, column]) for column in (0, 1))
    elif probability.column is not None:
        counted = Part(part.keys)
    edges, merged = merge(part, probability, tally, random_seed)
    if counted.numbers is None and (probability.once or len(edges) == len(part)):
        return edges, merged, None
    totals = [xp.empty(0, dtype=np.int64)]
    for some in slices(counted):
        some = _needed(some, tally)
        totals.append(_total(some, run_starts(some.keys >> 1), probability.once).astype(np.int64))
    counts = xp.concatenate(totals)
    return edges, merged, counts if count(counts != 1) else None


def weighted_cascade(targets: Array) -> Array:
    """The thresholds of one or more edges, among which are all those into their targets."""
    degrees = array_module(targets).maximum(_in_degrees(targets), 1)
    return gathered(to_thresholds(1.0 / degrees), targets)


def _count(part: Part, tally: Tally) -> Tally:
    """The rows of a slice that are needed, the reversed ones among them, and its edges."""
    keys = _needed(part, tally).keys
    mirrored = count(keys & 1) if tally.reverses else 0
    return Tally(rows=len(keys), mirrored=mirrored, edges=count(run_starts(keys >> 1)))


def _needed(part: Part, tally: Tally) -> Part:
    """Drop the reverses that the input lists itself, if it lists both directions."""
    if not tally.lists_both_directions:
        return part
    starts = run_starts(part.keys >> 1)
    first_key = part.keys[starts][array_module(starts).cumsum(starts) - 1]
    return part[part.keys == first_key]


def _total(part: Part, starts: Array, once: bool) -> Array:
    """Add up each edge's numbers, or count its rows. With `once`, take the largest."""
    xp = array_module(starts)
    if part.numbers is not None:
        return fold_unordered(starts, part.numbers, xp.maximum if once else operator.add)
    if once:
        return xp.ones(count(starts), dtype=np.int64)
    return xp.diff(xp.flatnonzero(xp.concatenate([starts, xp.ones(1, dtype=bool)])))


def _in_degrees(targets: Array) -> Array:
    xp, size = array_module(targets), int(targets.max()) + 1
    if xp is not np:  # CuPy's bincount copies the bins for each block of threads.
        degrees = xp.zeros(size, dtype=np.int32)
        for here in spans(targets):
            xp.add.at(degrees, targets[here], np.int32(1))
        return degrees

    def count_some(some: np.ndarray) -> np.ndarray:
        degrees = np.zeros(size, dtype=np.int32)
        np.add.at(degrees, some, np.int32(1))  # bincount would copy the targets to int64.
        return degrees

    # Each thread's counters should take no more memory than its targets.
    threads = min(threads_for(targets), len(targets) // max(size, HOST_SLICE) or 1)
    return sum(on_threads(count_some, np.array_split(targets, threads), threads))


def _shares(targets: Array, weights: Array) -> Array:
    """Divide each weight by the total into its target, which is summed by ascending source."""
    xp = array_module(targets)
    order = stable_order(targets)
    grouped = targets[order]
    starts = run_starts(grouped)
    totals = xp.ones(int(grouped[-1]) + 1, dtype=np.float64)
    totals[grouped[starts]] = fold(starts, weights[order], operator.add)
    return weights / xp.where(totals > 0, totals, 1.0)[targets]

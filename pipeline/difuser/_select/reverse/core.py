"""An accelerator: stop sets at the core, the vertices that the sentinels almost surely reach.

A set inside a giant cascade meets a sentinel in the end, but only after a long walk. On the way it
passes the vertices at which walks read most edges. If those are sentinels too, it ends at once.

Cost: a set that holds a core vertex and no true sentinel is lost to the later picks. On average,
such sets are at most the tolerance's share of what new seeds add. Check: fresh sets are walked
to their end, so many that this share is one of them. The list of core vertices is halved until it
stops none of those that met no sentinel.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import partial

import numpy as np

from difuser._select.reverse.store import Store, union
from difuser._select.reverse.tuning import ROUND_WORK
from difuser_kernels.hashing import splitmix
from difuser_kernels.sets.batch import STOPPED, WIDTH_CLASSES, Batch, Totals
from difuser_kernels.sets.shard import SetShard


def pays(store: Store, allowed: float, rate: float) -> bool:
    """Whether stopped sets would be most of the work up to this rate, and far more than a check.

    `allowed` is the spread that the core may cost.
    """
    latest, span = Totals.of(store.counters[-1]), store.batches[-1].high - store.batches[-1].low
    stopped_work = latest.edges - latest.widths @ (WIDTH_CLASSES - 1)
    saved = stopped_work / span * (rate - store.rate)
    return 2 * stopped_work > latest.edges and saved > max(
        2 * latest.edges / span / allowed, ROUND_WORK
    )


def find(store: Store, allowed: float) -> np.ndarray:
    """The vertices at which the store's next sets may stop, if there are any."""
    least = store.totals.edges / store.round_work  # So the list is no longer than a round's work.
    named = store.shards.each(partial(SetShard.busiest, batches=store.batches, least=least))
    listed = union(named)
    ask = partial(SetShard.work_at, batches=store.batches, listed=listed)
    work = np.sum(store.shards.each(ask), axis=0)
    ranked = listed[np.argsort(-work, kind="stable")[: (work > least).sum()]]
    key = splitmix(store.sampling.key, len(store.batches))
    check = replace(store.sampling, key=key, high=1 / allowed, kept=False)
    return ranked[: min(store.shards.each(partial(_harmless, check=check, ranked=ranked)))]


def _harmless(shard: SetShard, check: Batch, ranked: np.ndarray) -> int:
    """How many of the first ranked vertices stop no more of a shard's check sets."""

    def stopped(count: int) -> int:
        sentinels = check.sentinels + tuple(ranked[:count].tolist())
        return int(shard.draw((replace(check, sentinels=sentinels),)).counters[STOPPED])

    counts = [len(ranked) >> halvings for halvings in range(len(ranked).bit_length(), -1, -1)]
    return counts[bisect_left(counts, stopped(0) + 1, lo=1, key=stopped) - 1]

"""How the buckets of a shuffle are divided among tasks."""

from itertools import pairwise

import numpy as np
import pytest

from difuser._cluster import shuffle


@pytest.mark.parametrize("random_seed", range(40))
def test_spans_cover_the_buckets_evenly_and_none_is_empty(monkeypatch, random_seed):
    rng = np.random.default_rng(random_seed)
    count, sizes = int(rng.integers(1, 9)), rng.choice([0, 0, 1, 30, 500], rng.integers(1, 30))
    monkeypatch.setattr(shuffle, "count_tasks", lambda *_: count)
    spans = shuffle.cut_buckets(None, [sizes, sizes[:0]])
    assert (spans[0].buckets.start, spans[-1].buckets.stop) == (0, len(sizes))
    assert all(first.buckets.stop == second.buckets.start for first, second in pairwise(spans))
    assert [span.pairs for span in spans] == [sizes[span.buckets].sum() for span in spans]
    assert all(span.pairs for span in spans) or not sizes.any()
    assert max(span.pairs for span in spans) <= sizes.sum() / count + sizes.max()

"""Threads share the table that turns labels into vertex numbers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

import difuser
from difuser._clean.labels import numbering
from difuser._clean.rows import Rows


def sparse_ids(count):
    return np.sort(np.random.default_rng(0).choice(1 << 60, count, replace=False))


def test_threads_number_sparse_ids_at_once():
    ids = sparse_ids(300_000)
    for _ in range(3):
        (number,) = numbering(pd.Index(ids), [Rows(ids, ids)])
        with ThreadPoolExecutor(4) as pool:
            found = np.concatenate(list(pool.map(number, np.array_split(ids, 4))))
        assert np.array_equal(found, np.arange(len(ids)))


def test_a_threaded_run_on_sparse_ids():
    ids = sparse_ids(600_001)
    edges = pd.DataFrame({"source": ids[np.arange(600_000) // 3], "target": ids[1:]})
    result = difuser.maximize(edges, 1, 1, simulations=2, threads=4)
    assert (result.details["vertices"], result.details["edges"]) == (600_001, 600_000)
    assert (result.seeds, result.spread) == ([ids[0]], 600_001)

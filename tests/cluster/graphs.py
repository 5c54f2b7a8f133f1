"""Small graphs, and the comparison of a run on a cluster with the embedded one."""

import numpy as np
import pandas as pd
import pytest

import difuser

QUICK = {"k": 6, "samples": 256, "simulations": 128}


def interactions(vertices=300, rows=2400, random_seed=0):
    """Rows with hubs, loops and repeats, in no order."""
    rng = np.random.default_rng(random_seed)
    ends = (vertices * rng.random((2, rows)) ** 2).astype(np.int64) * 3 + 1
    return pd.DataFrame({"source": ends[0], "target": ends[1]})


def with_text_labels(frame):
    return frame.map("v{}".format)


def write_parts(frame, folder, suffix, parts=3):
    folder.mkdir()
    for at in range(parts):
        part, path = frame.iloc[at::parts], folder / f"part-{at}.{suffix}"
        getattr(part, f"to_{suffix}")(path, index=False)
    return folder


def assert_same(result, expected):
    assert result.seeds == expected.seeds
    assert result.gains == pytest.approx(expected.gains, rel=1e-12)
    assert result.spread_stderr == pytest.approx(expected.spread_stderr, rel=1e-6, abs=1e-6)
    for key in ("vertices", "edges", "probability", "samples"):
        assert result.details[key] == expected.details[key]


def assert_as_embedded(client, graph, embedded_graph=None, **settings):
    settings = QUICK | settings
    result = difuser.maximize(graph, client=client, **settings)
    assert_same(
        result, difuser.maximize(graph if embedded_graph is None else embedded_graph, **settings)
    )
    return result

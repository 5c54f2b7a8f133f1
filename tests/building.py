"""Make small graphs take the paths of large ones."""

import numpy as np
import pandas as pd

from difuser_kernels.space import Space


def build_by_ranges(monkeypatch, spills=False, bucket_bits=4):
    """With tiny buckets, runs and ranges. If it `spills`, nothing stays in memory."""
    runs = "difuser_kernels.cpu.ranges.runs"
    for name, value in {
        "difuser._read.load.LEAST_BUILT_ROWS": 0,
        "difuser._read.load.PIECE_BYTES": 1500,
        "difuser._read.text.tuned.BUFFER_BYTES": 400,
        "difuser._read.objects.frames.BATCH_ROWS": 170,
        "difuser._read.building._LABELS_AT_ONCE": 50,
        "difuser._clean.scratch._LONGEST_RANGE": 150,
        f"{runs}.BUCKET_BITS": bucket_bits,
        f"{runs}.RANGE_PAIRS": 90,
        f"{runs}._LEAST_RUN": 200,
    }.items():
        monkeypatch.setattr(name, value)
    if spills:
        monkeypatch.setattr("difuser._read.load.open_space", lambda folder: Space(0, folder))


def interactions(random_seed=0, vertices=120, rows=900):
    """Rows with hubs, loops and repeats, in no order, with a probability and a count each."""
    rng = np.random.default_rng(random_seed)
    ends = (vertices * rng.random((2, rows)) ** 2).astype(np.int64)
    numbers = {"chance": rng.random(rows).round(3) / 5, "times": rng.integers(4, size=rows)}
    return pd.DataFrame({"source": ends[0], "target": ends[1], **numbers})

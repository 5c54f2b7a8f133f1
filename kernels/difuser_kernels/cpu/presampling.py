"""Find the edges that a shard needs: those live in at least one of its samples."""

import numpy as np

from difuser_kernels.cpu.compiling import kernel
from difuser_kernels.cpu.sampling import (
    FLOOR,
    HOPEFUL,
    SOURCE,
    STAGE,
    TAG,
    TARGET,
    THRESHOLD,
    Sampler,
    live_lanes,
    sift,
)
from difuser_kernels.cpu.threads import claim


@kernel
def mark_live(
    sampler: Sampler,
    sources: np.ndarray,
    targets: np.ndarray,
    thresholds: np.ndarray,
    floors: np.ndarray,
    live: np.ndarray,
    stage: np.ndarray,
    shared: np.ndarray,
) -> None:
    """Set live[e], which starts False, for the edges that are live somewhere."""
    first = claim(shared, STAGE)
    while first < len(live):
        marks = live[first : first + STAGE]
        for block in range(len(sampler.lanes)):
            staged = 0
            for at in range(len(marks)):  # Only the edges that no earlier block has settled.
                stage[TAG, staged] = at
                stage[SOURCE, staged] = sources[first + at]
                stage[TARGET, staged] = targets[first + at]
                stage[THRESHOLD, staged] = thresholds[first + at]
                if len(floors):
                    stage[FLOOR, staged] = floors[first + at]
                staged += not marks[at]
            if not staged:
                break
            for column in stage[HOPEFUL, : sift(sampler, block, stage, staged, len(floors) > 0)]:
                lanes = live_lanes(sampler, block, stage, column) & sampler.lanes[block]
                marks[stage[TAG, column]] = lanes != 0
        first = claim(shared, STAGE)

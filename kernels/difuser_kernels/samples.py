"""Samples: the random subgraphs on which seeds are chosen. None is stored; a hash decides.

Sample 64 * b + l is lane l of block b, so one uint64 holds a fact about a whole block.

`independent`: edges are live independently of each other. Each edge deals the 64 lanes of a block
into a random order and is live in the first 64 * p of them, rounded up or down at random. An edge
is thus live in almost exactly its share of the samples, which removes part of the sampling noise,
and its 64 lanes cost one table look-up and one rotation. Any leading run of blocks is a fair set
of samples.

`fasst` and `naive`: the paper's XOR sampling, with the random values X sorted or as drawn.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np

from difuser_kernels.hashing import GOLDEN, WORD, mix

LANES = 64
Sampling = Literal["independent", "fasst", "naive"]


def blocks_for(samples: int) -> int:
    """The blocks that hold this many samples."""
    return -(-samples // LANES)


@dataclass(frozen=True)
class Samples:
    """A set of samples, defined by a 64-bit key."""

    sampling: Sampling
    count: int
    key: int

    @property
    def blocks(self) -> int:
        return blocks_for(self.count)

    @property
    def uses_xor(self) -> bool:
        return self.sampling != "independent"

    @property
    def edge_key(self) -> int:
        return self.key & WORD

    def lanes(self, block: int) -> int:
        """The mask of the lanes that hold a sample: all, except in a last block that is short."""
        return (1 << min(LANES, self.count - block * LANES)) - 1

    def share(self, shard: int, shards: int) -> np.ndarray:
        """The blocks that one of several shards owns, ascending; none if shards outnumber them."""
        blocks = np.arange(self.blocks)
        # FASST wants neighbouring X together. Otherwise leading blocks should be spread out.
        return np.array_split(blocks, shards)[shard] if self.uses_xor else blocks[shard::shards]

    @cached_property
    def block_keys(self) -> np.ndarray:
        """uint32[blocks, 3]: each block's stride (its number, bit-reversed), order and rank key."""
        high = self.key >> 32
        keys = [
            (
                int(f"{b:032b}"[::-1], 2),
                mix(high + GOLDEN * 2 * b),
                mix(high + GOLDEN * (2 * b + 1)),
            )
            for b in range(self.blocks)
        ]
        return np.array(keys, dtype=np.uint32)

    @cached_property
    def xor_values(self) -> np.ndarray:
        """uint32[blocks, 64]: the paper's X, 31 bits each. A short block repeats its last value."""
        start = mix(self.key >> 32)
        drawn = [mix(start + GOLDEN * sample) >> 1 for sample in range(self.count)]
        values = np.array(sorted(drawn) if self.sampling == "fasst" else drawn, dtype=np.uint32)
        return np.pad(values, (0, -self.count % LANES), mode="edge").reshape(-1, LANES)


@cache
def lane_patterns() -> np.ndarray:
    """uint64[65, 32]: at [c, i], the mask of the lanes l with (2 * i + 1) * l mod 64 < c."""
    lanes = np.arange(LANES, dtype=np.uint64)
    places = lanes[1::2, None] * lanes % LANES
    chosen = places < np.arange(LANES + 1, dtype=np.uint64)[:, None, None]
    return (chosen.astype(np.uint64) << lanes).sum(axis=2, dtype=np.uint64)

"""Merge the repeats among a range's sorted keys, and drop its loops. See `runs` for the keys."""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu.compiling import kernel, uint64
from difuser_kernels.csr import Sparse
from difuser_kernels.hashing import WORD


class Merged(NamedTuple):
    neighbours: np.ndarray
    repeats: Sparse  # how many pairs are behind an edge, where that is not 1
    mirrored: int  # the mirrored pairs that count
    reverses: int  # the edges that have a mirrored pair
    listed: int  # those of them that have a plain pair too


def merge_keys(keys: np.ndarray, drops_mirrored: bool, degrees: np.ndarray) -> Merged:
    """Use up the keys, and set the degree of each owner that has an edge.

    With `drops_mirrored`, mirrored pairs count only for an edge that has no other.
    """
    neighbours = np.empty(len(keys), dtype=np.int32)
    edges, repeated, *counts = _merge(keys, drops_mirrored, degrees, neighbours)
    return Merged(
        neighbours[:edges], Sparse(keys[:repeated] >> 32, keys[:repeated] & WORD), *counts
    )


@kernel
def _merge(
    keys: np.ndarray, drops_mirrored: bool, degrees: np.ndarray, neighbours: np.ndarray
) -> tuple[int, int, int, int, int]:
    """The first keys become `place << 32 | count`, one for each repeated edge."""
    at = edges = repeated = mirrored = reverses = listed = 0
    degree, latest = 0, -1
    while at < len(keys):
        edge, mirrors, start, at = keys[uint64(at)] >> 1, keys[uint64(at)] & 1, at, at + 1
        while at < len(keys) and keys[uint64(at)] >> 1 == edge:
            mirrors, at = mirrors + (keys[uint64(at)] & 1), at + 1
        owner, neighbour, plain = edge >> 31, edge & WORD >> 1, at - start - mirrors
        if owner == neighbour:
            continue
        reverses += mirrors > 0
        if plain + mirrors > 1:
            is_listed = (mirrors > 0) & (plain > 0)
            listed += is_listed
            mirrors *= not (drops_mirrored & is_listed)
            if plain + mirrors > 1:
                keys[uint64(repeated)], repeated = edges << 32 | plain + mirrors, repeated + 1
        neighbours[uint64(edges)], edges, mirrored = neighbour, edges + 1, mirrored + mirrors
        degree, latest = degree * (owner == latest) + 1, owner
        degrees[uint64(owner)] = degree
    return edges, repeated, mirrored, reverses, listed

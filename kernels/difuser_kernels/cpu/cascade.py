"""Spread from a vertex through all 64 samples of a block at once.

visited[b, v] holds the lanes of block b in which the seeds reach v. A cascade keeps what it adds
in marks[v, SEEN], and then either commits those lanes to `visited` or logs them for later.
"""

import numpy as np
from numba import uint64

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, kernel
from difuser_kernels.cpu.frontier import AHEAD, SEEN, Adjacency, Scratch, next_edges, see
from difuser_kernels.cpu.reaches import UNKNOWN, Log
from difuser_kernels.cpu.sampling import Sampler
from difuser_kernels.cpu.threads import claim, stopped


@kernel
def run_cascades(
    graph: Adjacency,
    sampler: Sampler,
    visited: np.ndarray,
    amounts: np.ndarray,
    starts: np.ndarray,
    commits: bool,
    log: Log,
    spans: np.ndarray,
    scores: np.ndarray,
    scratch: Scratch,
    shared: np.ndarray,
) -> None:
    """Fill scores[:, i, b] with the value and the vertex count that starts[i] adds in block b.

    `amounts` is empty if every vertex is worth 1.
    """
    _, count, blocks = scores.shape
    # To commit, one thread takes a block's seeds in order. To score, it takes several blocks of
    # one candidate, whose neighbourhood then stays in its cache.
    step = count if commits else min(max(count * blocks // 32, 1), blocks)
    first = claim(shared, step)
    while first < count * blocks:
        for item in range(first, min(first + step, count * blocks)):
            at = item % count if commits else item // blocks
            block = item // count if commits else item % blocks
            marked, span = visited[block], spans[at, block]
            if span[0] == UNKNOWN:
                length = _walk(graph, sampler, block, marked, starts[at], scratch, shared)
                vertices, lanes = _collect(scratch, length, log, span, commits)
            else:
                vertices, lanes = log.vertices[span[0] :][: span[1]], log.lanes[span[0] :]
            value = reached = 0
            for entry, vertex in enumerate(vertices):
                added = simd.bit_count(lanes[entry] & ~marked[vertex])
                reached += added
                if len(amounts):
                    value += added * amounts[vertex]
                if commits:
                    marked[vertex] |= lanes[entry]
            scores[0, at, block] = value if len(amounts) else reached
            scores[1, at, block] = reached
        first = claim(shared, step)


@kernel
def add_in_turn(
    log: Log,
    spans: np.ndarray,
    visited: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    scratch: Scratch,
    shared: np.ndarray,
) -> None:
    """Fill gains[i, b] with what logged candidate i adds in block b to the ones before it."""
    block = claim(shared, 1)
    while block < gains.shape[1]:
        for at in range(len(gains)):
            start, length = spans[at, block]
            gain = 0
            for entry, vertex in enumerate(log.vertices[start : start + length]):
                lanes, seen = log.lanes[start + entry], scratch.marks[vertex, SEEN]
                added = simd.bit_count(lanes & ~(seen | visited[block, vertex]))
                gain += added * amounts[vertex] if len(amounts) else added
                scratch.marks[vertex, SEEN] = seen | lanes
            gains[at, block] = gain
        for at in range(len(gains)):
            start, length = spans[at, block]
            for vertex in log.vertices[start : start + length]:
                scratch.marks[vertex, SEEN] = 0
        block = claim(shared, 1)


@inlined
def _collect(
    scratch: Scratch, length: int, log: Log, span: np.ndarray, commits: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Move a walk's marks out of the scratch: into the log, if they are of use there and fit."""
    vertices, lanes = scratch.fars, scratch.lanes
    if not commits:
        start = simd.fetch_add(log.used, 0, length)
        if start + length <= len(log.lanes):
            vertices, lanes = log.vertices[start:], log.lanes[start:]
            span[0], span[1] = start, length
    for entry, vertex in enumerate(scratch.touched[:length]):
        vertices[entry], lanes[entry] = vertex, scratch.marks[vertex, SEEN]
        scratch.marks[vertex, SEEN] = 0
    return vertices[:length], lanes


@inlined
def _walk(
    graph: Adjacency,
    sampler: Sampler,
    block: int,
    visited: np.ndarray,
    start: int,
    scratch: Scratch,
    shared: np.ndarray,
) -> int:
    """Mark all that `start` newly reaches; return how many vertices are in scratch.touched."""
    head, cursor = 0, -1
    touched, tail = see(scratch, 0, 0, start, ~visited[start])
    while head < tail and not stopped(shared):
        count, head, cursor = next_edges(graph, False, sampler, block, scratch, head, tail, cursor)
        for at in range(-AHEAD, count):
            if at + AHEAD < count:
                later = scratch.fars[uint64(at + AHEAD)]
                simd.prefetch(scratch.marks, 2 * later)
                simd.prefetch(visited, later)
                simd.prefetch(graph.offsets, later)
            if at >= 0:
                far = scratch.fars[uint64(at)]
                news = scratch.lanes[uint64(at)] & ~visited[far]
                touched, tail = see(scratch, touched, tail, far, news)
    return touched

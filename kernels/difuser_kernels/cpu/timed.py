"""Simulations in which time matters: those with a deadline, and those that are traced.

They toss the evaluator's coins. `difuser_kernels.timed` has the plain definition.
"""

import numpy as np

from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.frontier import Adjacency
from difuser_kernels.cpu.sampling import mix_one, splitmix_one
from difuser_kernels.cpu.simulation import activate, deactivate, toss_coins
from difuser_kernels.cpu.threads import claim, stopped
from difuser_kernels.hashing import GOLDEN
from difuser_kernels.timed import NO_PARENT

CASCADE, VERTEX, TIME, PARENT = range(4)


@kernel
def run_with_deadline(
    graph: Adjacency,
    amounts: np.ndarray,
    seeds: np.ndarray,
    first: int,
    key: int,
    gains: np.ndarray,
    reached: np.ndarray,
    active: np.ndarray,
    order: np.ndarray,
    lives: np.ndarray,
    finds: np.ndarray,
    members: np.ndarray,
    steps: int,
    shared: np.ndarray,
) -> None:
    """`run_simulations`, but only what is reached within `steps` counts.

    lives[v] is 1 + the most steps that were left when a seed reached v, and starts at 0. Each seed
    walks on through the vertices that it reaches sooner than those before it did.
    """
    row = claim(shared, 1)
    while row < len(gains):
        stream, count = splitmix_one(key, first + row), 0
        for column, seed in enumerate(seeds):
            head, tail, life, gain = 0, activate(active, order, 0, seed), steps + 1, 0
            while head < tail and not stopped(shared):
                end = head
                for at in range(head, tail):
                    vertex = order[at]
                    if not lives[vertex]:
                        members[count], count = vertex, count + 1
                        gain += amounts[vertex] if len(amounts) else 1
                    if lives[vertex] < life:
                        lives[vertex] = life
                        order[at], order[end], end = order[end], vertex, end + 1
                level, head, life = order[head:end], tail, life - 1
                if life and len(graph.floors):
                    tail = _follow(graph, stream, level, active, order, tail)
                elif life:
                    tail = toss_coins(graph, stream, level, active, order, tail, finds)
            for vertex in order[:tail]:
                deactivate(active, vertex)
            gains[row, column] = gain
        for vertex in members[:count]:
            lives[vertex] = 0
            if len(reached):
                reached[vertex] += 1
        row = claim(shared, 1)


@kernel
def trace_cascade(
    graph: Adjacency,
    seeds: np.ndarray,
    stream: int,
    steps: int,
    active: np.ndarray,
    actions: np.ndarray,
) -> int:
    """Fill the VERTEX, TIME and PARENT columns of `actions`, and return how many rows that took.

    `active` has a flag for each vertex. All are False before and after.
    """
    head, tail = 0, len(seeds)
    for at, seed in enumerate(seeds):
        active[seed] = True
        actions[at, VERTEX], actions[at, TIME], actions[at, PARENT] = seed, 0, NO_PARENT
    while head < tail and actions[head, TIME] < steps:
        source = actions[head, VERTEX]
        for edge in range(graph.offsets[source], graph.offsets[source + 1]):
            target = graph.neighbours[edge]
            if not active[target] and _is_live(graph, stream, source, edge):
                active[target] = True
                actions[tail, VERTEX], actions[tail, PARENT] = target, source
                actions[tail, TIME] = actions[head, TIME] + 1
                tail += 1
        head += 1
    for at in range(tail):
        active[actions[at, VERTEX]] = False
    return tail


@inlined
def _follow(
    graph: Adjacency,
    stream: int,
    level: np.ndarray,
    active: np.ndarray,
    order: np.ndarray,
    tail: int,
) -> int:
    for source in level:
        for edge in range(graph.offsets[source], graph.offsets[source + 1]):
            if _is_live(graph, stream, source, edge):
                tail = activate(active, order, tail, graph.neighbours[edge])
    return tail


@inlined
def _is_live(graph: Adjacency, stream: int, source: int, edge: int) -> bool:
    target, threshold = graph.neighbours[edge], int64(graph.thresholds[edge * graph.step])
    if len(graph.floors):
        place = int64(splitmix_one(stream, target) >> uint64(33)) - int64(graph.floors[edge])
        return 0 <= place < threshold
    draw = mix_one(splitmix_one(stream, source) + uint64(target) * uint64(GOLDEN))
    return int64(draw) >> 1 < threshold

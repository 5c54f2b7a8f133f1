"""Open a mapped graph. docs/input.md describes the format, and `_report.mapped` writes it.

Kernels check no bounds, so each direction is checked in full when it is first used.
"""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.directions import Direction, Directions
from difuser._clean.graph import GraphSummary
from difuser._clean.labels import TEXT, as_labels
from difuser._clean.probability import LEARNT, parse_probability
from difuser._clean.threads import on_threads
from difuser._read.files import File
from difuser._read.formats.container import Container
from difuser_kernels.csr import Csr, Sparse
from difuser_kernels.edges import CERTAIN, MAX_VERTICES
from difuser_kernels.host import cores
from difuser_kernels.space import Space

FORMAT = "a mapped graph"
LABELS = "labels.arrow"

_CHECKED_AT_ONCE = 1 << 20


def member(by_target: bool, column: str) -> str:
    return f"{'in' if by_target else 'out'}_{column}.npy"


def open_mapped(file: File, space: Space) -> CsrGraph:
    """The graph with the probabilities that it was saved with."""
    container = Container(file)
    facts = container.facts
    try:
        vertices, edges, setting = facts["vertices"], facts["edges"], facts["probability"]
        rule = None if facts["has_probabilities"] else parse_probability(setting)
        is_sound = type(vertices) is type(edges) is int and 0 < vertices <= MAX_VERTICES
        if not is_sound or not isinstance(setting, str) or (rule and rule.column):
            raise ValueError
        labels, is_symmetric = _labels(container), bool(facts["is_symmetric"])
    except (KeyError, TypeError, ValueError, OverflowError, OSError, pa.ArrowException) as error:
        raise container.damaged("its facts or its labels make no sense") from error

    def topology(by_target: bool) -> Csr:
        if is_symmetric and not by_target:
            return directions.by_target.csr
        return _topology(container, by_target)

    def direction(by_target: bool) -> Direction:
        return _with_numbers(container, by_target, topology(by_target), rule is None)

    directions = Directions(
        partial(direction, True), partial(direction, False), is_symmetric, space
    )
    origin = "learnt from a log" if setting == LEARNT else f"prepared with -p {setting}"
    summary = GraphSummary(
        vertices,
        edges,
        setting if rule else "column:probability",
        FORMAT,
        direction="undirected" if is_symmetric else "directed",
        rows=edges,
        notes=(f"The probabilities were {origin}.",),
    )
    return CsrGraph(directions, labels, summary, rule)


def _labels(container: Container) -> pd.Index:
    vertices, first = container.facts["vertices"], container.facts["first_label"]
    if first is not None:
        if not -(2**63) <= first < 2**63 - vertices:
            raise ValueError
        return pd.RangeIndex(first, first + vertices)
    table = pa.ipc.open_file(pa.py_buffer(container.array(LABELS, np.uint8))).read_all()
    table.validate(full=True)
    column = table["label"]
    if len(column) != vertices or column.null_count:
        raise ValueError
    if column.type == pa.large_string():
        return pd.Index(pd.array(column, dtype=TEXT))
    if column.type == pa.int64():
        return pd.Index(column.to_numpy(), copy=False)
    return as_labels(column.to_pylist())


def _topology(container: Container, by_target: bool) -> Csr:
    vertices, edges = container.facts["vertices"], container.facts["edges"]
    offsets = container.array(member(by_target, "offsets"), np.int64, vertices + 1)
    neighbours = container.array(member(by_target, "neighbours"), np.int32, edges)
    is_sound = (offsets[0], offsets[-1]) == (0, edges) and _is_under(offsets, edges + 1)
    if not (
        is_sound and _is_under(offsets, vertices, steps=True) and _is_under(neighbours, vertices)
    ):
        raise container.damaged("an edge leads outside the graph")
    return Csr(offsets, neighbours)


def _with_numbers(container: Container, by_target: bool, csr: Csr, has_own: bool) -> Direction:
    places = container.array(member(by_target, "repeated"), np.int64)
    counts = container.array(member(by_target, "counts"), np.int64, len(places))
    own = (
        container.array(member(by_target, "probabilities"), np.uint32, len(csr))
        if has_own
        else None
    )
    is_sound = _is_under(places, len(csr)) and (places[1:] > places[:-1]).all()
    if not (is_sound and _is_under(counts, 2**62) and (own is None or _is_under(own, CERTAIN + 1))):
        raise container.damaged("a count or a probability is out of range")
    return Direction(csr, Sparse(places, counts), own)


def _is_under(array: np.ndarray, bound: int, steps: bool = False) -> bool:
    """Whether all elements, or with `steps` all their differences, are from 0 up to under this."""

    def fits(start: int) -> bool:
        some = array[start : start + _CHECKED_AT_ONCE + 1]
        some = np.diff(some) if steps else some
        return not len(some) or int(some.view(f"u{some.itemsize}").max()) < bound

    return all(on_threads(fits, range(0, len(array), _CHECKED_AT_ONCE), cores()))

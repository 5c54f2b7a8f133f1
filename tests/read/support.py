"""What the tests of reading share: a small graph, and ways to compare what was loaded."""

import numpy as np

from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions
from difuser_kernels.edges import CERTAIN

EDGES = [(1, 2, 0.5), (1, 3, 0.25), (2, 3, 0.125), (3, 10, 0.75), (10, 1, 0.05), (10, 4, 1.0)]
NAMES = {1: "oak", 2: "red fir", 3: "épicéa", 4: "yew", 10: "ash"}
NAMED_EDGES = [(NAMES[source], NAMES[target], p) for source, target, p in EDGES]


def load(graph, probability=None, random_seed=0, **options):
    return load_graph(graph, GraphOptions(probability, **options), random_seed)


def probabilities(graph):
    """{(source label, target label): probability}, rounded to hide the fixed point."""
    edges, labels = graph.edges.as_list(), graph.labels.tolist()
    return {
        (labels[source], labels[target]): round(int(threshold) / CERTAIN, 8)
        for source, target, threshold in zip(
            edges.sources, edges.targets, edges.thresholds, strict=True
        )
    }


def assert_same(graph, expected):
    """The same labels and the same bits, from which the same seeds follow."""
    assert graph.labels.tolist() == expected.labels.tolist()
    assert_same_edges(graph, expected)


def assert_same_edges(graph, expected):
    for name in ("offsets", "targets", "thresholds"):
        np.testing.assert_array_equal(
            getattr(graph.edges, name), getattr(expected.edges, name), strict=True
        )


def lines(template, edges=EDGES, end="\n"):
    return "".join(template.format(*edge) + end for edge in edges)


def pairs(graph, **options):
    """The edges of a graph whose columns of numbers, if it has any, are ignored."""
    return set(probabilities(load(graph, 1, **options)))


def notes(graph, probability=1, **options):
    return " ".join(load(graph, probability, **options).summary.notes)

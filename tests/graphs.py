"""Small graphs for the tests of the API and the command."""

from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "data" / "sample.csv"


def frame(edges):
    """A table of (source, target) or (source, target, probability) rows."""
    return pd.DataFrame(edges, columns=["source", "target", "probability"][: len(edges[0])])


def arrows(text):
    """The pairs in "a>b b>c"."""
    return [tuple(arrow.split(">")) for arrow in text.split()]


def star(centre, leaves, prefix=None):
    return [(centre, f"{prefix or centre}-{leaf}") for leaf in range(leaves)]


def random_graph(vertices, edges, random_seed):
    """Skewed, with loops and parallel edges."""
    random = np.random.default_rng(random_seed)
    sources = (vertices * random.random(edges) ** 2).astype(int)
    return pd.DataFrame({"source": sources, "target": random.integers(vertices, size=edges)})


# Two hubs that share six leaves, and a separate star with three.
HUBS = frame(star("hub1", 6, "leaf") + star("hub2", 6, "leaf") + star("star", 3))

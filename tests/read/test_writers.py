"""Random graphs come back from the writers of other libraries, at their default settings.

A writer that we claim to read gives the graph. Any other gives the graph or a refusal.
"""

import json
import random
from dataclasses import dataclass

import igraph
import networkx
import numpy as np
import pandas as pd
import polars
import pytest
import scipy.io
import scipy.sparse

from difuser._errors import InputError
from tests.read.support import load, probabilities

SEEDS = range(12)
WORDS = [stem + end for stem in ("oak", "fir", "yew", "elm") for end in ("", "s", "en", "wood")]


@dataclass
class Case:
    """A directed graph on the vertices 0 to n - 1, none of them isolated."""

    labels: list
    edges: list
    weights: list | None
    names: list | None  # of a table's columns

    @property
    def rows(self):
        ends = [(self.labels[source], self.labels[target]) for source, target in self.edges]
        return (
            [(*end, w) for end, w in zip(ends, self.weights, strict=True)] if self.weights else ends
        )

    def networkx(self):
        graph = networkx.DiGraph()
        graph.add_nodes_from(self.labels)
        (graph.add_weighted_edges_from if self.weights else graph.add_edges_from)(self.rows)
        return graph

    def igraph(self):
        graph = igraph.Graph(self.edges, directed=True)
        graph.vs["name"] = list(map(str, self.labels))
        if self.weights:
            graph.es["weight"] = self.weights
        return graph

    def pandas(self):
        return pd.DataFrame(self.rows, columns=self.names)

    def polars(self):
        return polars.DataFrame(self.rows, self.names, orient="row")

    def numbered(self):
        return Case(list(range(len(self.labels))), self.edges, self.weights, None)

    def sparse(self):
        ends, size = tuple(zip(*self.edges, strict=True)), len(self.labels)
        return scipy.sparse.coo_array((self.weights or [1] * len(self.edges), ends), (size, size))


def draw(seed):
    rng = random.Random(seed)
    size = rng.randint(3, len(WORDS))
    edges = {(vertex, rng.randrange(vertex))[:: rng.choice((1, -1))] for vertex in range(1, size)}
    edges |= {tuple(rng.sample(range(size), 2)) for _ in range(rng.randrange(2 * size))}
    edges = rng.sample(sorted(edges), len(edges))
    labels = [list(range(size)), rng.sample(range(10**6), size), rng.sample(WORDS, size)][seed % 3]
    weights = [rng.randint(1, 99) / 100 for _ in edges] if seed % 2 else None
    names = rng.choice([None, ["u", "v", "w"], ["source", "target", "weight"]])
    return Case(labels, edges, weights, names and names[: 2 + seed % 2])


@dataclass
class Writer:
    write: object
    first: int | None = None  # the first vertex's number, if it writes numbers for labels
    weights: bool = True  # whether it keeps them
    labels: str | None = None
    suffix: str = ""


def of_networkx(name, **facts):
    return Writer(lambda case, path: getattr(networkx, name)(case.networkx(), path), **facts)


def as_json(name):
    return Writer(
        lambda c, path: path.write_text(json.dumps(getattr(networkx, name)(c.networkx())))
    )


def of_igraph(name, **facts):
    return Writer(lambda case, path: getattr(case.igraph(), name)(str(path)), **facts)


def of_table(library, name, suffix="", **keywords):
    def write(case, path):
        getattr(getattr(case, library)(), name)(path, **keywords)

    return Writer(write, suffix=suffix)


def of_array(function, **facts):
    return Writer(lambda case, path: function(path, case.numbered().rows), first=0, **facts)


def of_matrix(function, convert, first=0, **facts):
    return Writer(lambda case, path: function(path, convert(case.sparse())), first, **facts)


CLAIMED = {
    **{
        f"networkx.write_{name}": of_networkx(f"write_{name}")
        for name in ("edgelist", "weighted_edgelist", "gml", "graphml", "gexf", "pajek")
    },
    "networkx.node_link_data": as_json("node_link_data"),
    "igraph.write_edgelist": of_igraph("write_edgelist", first=0, weights=False),
    "igraph.write_ncol": of_igraph("write_ncol"),
    "igraph.write_pajek": of_igraph("write_pajek"),
    **{
        f"igraph.write_{name}": of_igraph(f"write_{name}", labels="name")
        for name in ("gml", "graphml", "graphmlz")
    },
    **{
        f"pandas.to_{name}": of_table("pandas", f"to_{name}")
        for name in ("csv", "parquet", "feather", "json")
    },
    "pandas.to_excel": of_table("pandas", "to_excel", ".xlsx"),
    "pandas.to_json, lines": of_table("pandas", "to_json", orient="records", lines=True),
    **{
        f"polars.write_{name}": of_table("polars", f"write_{name}")
        for name in ("csv", "parquet", "ipc", "ipc_stream", "json", "ndjson")
    },
    "numpy.savetxt": of_array(np.savetxt),
    "scipy.mmwrite": of_matrix(scipy.io.mmwrite, lambda m: m, first=1, suffix=".mtx"),
    **{
        f"scipy.save_npz, {layout}": of_matrix(
            scipy.sparse.save_npz, lambda m, layout=layout: m.asformat(layout), suffix=".npz"
        )
        for layout in ("coo", "csr", "csc", "bsr", "dia")
    },
}
OTHERS = {
    **{
        f"networkx.write_{name}": of_networkx(f"write_{name}", weights=False)
        for name in ("adjlist", "multiline_adjlist", "network_text", "latex")
    },
    **{
        f"networkx.write_{name}": Writer(
            lambda case, path, name=name: getattr(networkx, f"write_{name}")(
                networkx.Graph(case.edges), path
            )
        )
        for name in ("graph6", "sparse6")
    },
    **{
        f"networkx.{name}": as_json(name)
        for name in ("adjacency_data", "cytoscape_data", "to_dict_of_dicts", "to_dict_of_lists")
    },
    **{
        f"igraph.write_{name}": of_igraph(f"write_{name}")
        for name in ("adjacency", "dot", "leda", "lgl", "pickle", "picklez", "svg")
    },
    "igraph.write_dimacs": Writer(
        lambda case, path: case.igraph().write_dimacs(str(path), 0, 1, [1] * len(case.edges))
    ),
    **{
        f"pandas.to_{name}": of_table("pandas", f"to_{name}")
        for name in ("html", "pickle", "latex", "string")
    },
    "pandas.to_xml": Writer(lambda c, p: c.pandas().add_prefix("c").to_xml(p, parser="etree")),
    "pandas.to_orc": Writer(lambda case, path: case.pandas().rename(columns=str).to_orc(path)),
    "pandas.to_stata": Writer(lambda case, path: case.pandas().add_prefix("c").to_stata(path)),
    **{
        f"pandas.to_{name}, adjacency": Writer(
            lambda case, path, name=name: getattr(
                networkx.to_pandas_adjacency(case.networkx()), f"to_{name}"
            )(path)
        )
        for name in ("csv", "json", "parquet")
    },
    "polars.write_avro": of_table("polars", "write_avro"),
    "numpy.save": of_array(np.save, suffix=".npy"),
    "numpy.savez": of_array(np.savez, suffix=".npz"),
    "numpy.savetxt, adjacency": of_matrix(np.savetxt, lambda m: m.toarray()),
    "scipy.mmwrite, dense": of_matrix(scipy.io.mmwrite, lambda m: m.toarray(), suffix=".mtx"),
    "scipy.hb_write": of_matrix(scipy.io.hb_write, lambda m: m.tocsc()),
    "scipy.savemat": of_matrix(scipy.io.savemat, lambda m: {"graph": m}, suffix=".mat"),
}


def check(writer, seed, folder):
    case, path = draw(seed), folder / f"graph{seed}{writer.suffix}"
    writer.write(case, path)
    labels = case.labels if writer.first is None else range(writer.first, 99)
    ends = [(labels[source], labels[target]) for source, target in case.edges]
    assert probabilities(load(path, 1, labels=writer.labels)) == dict.fromkeys(ends, 1), seed
    assert load(path, 1).summary.vertices == len(case.labels), seed
    if case.weights and writer.weights:
        found = probabilities(load(path, labels=writer.labels))
        assert found == dict(zip(ends, case.weights, strict=True)), seed


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CLAIMED)
def test_the_graph_comes_back(name, tmp_path):
    for seed in SEEDS:
        check(CLAIMED[name], seed, tmp_path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", OTHERS)
def test_no_other_graph_comes_back(name, tmp_path):
    for seed in SEEDS:
        try:
            check(OTHERS[name], seed, tmp_path)
        except InputError as error:
            assert str(tmp_path) in str(error)  # noqa: PT017 - either outcome is right

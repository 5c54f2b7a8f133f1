"""Files as other tools and collections really save them."""

import io
import json
import re
import tarfile

import igraph
import networkx
import numpy as np
import polars
import pytest
import scipy.sparse

from difuser._errors import InputError
from tests.read.support import load, notes, pairs, probabilities

BOTH_WAYS = {(1, 2), (2, 1), (2, 3), (3, 2)}
KONECT = {
    "x/README.x": "About",
    "x/meta.x": "name: X\ncode: X\n",
    "x/ent.x.city.name": "Oak\nFir\nYew\n",
    "x/out.x": "% sym unweighted\n% 2 3 3\n1 2\n2 3\n",
}


def tarred(members, packing="bz2"):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode=f"w:{packing}") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return data.getvalue()


def test_konect_as_an_archive_and_as_a_folder(save, tmp_path):
    for packing in ("", "bz2", "gz"):
        assert pairs(save(tarred(KONECT, packing))) == BOTH_WAYS
    for name, text in KONECT.items():
        save(text, name)
    assert pairs(tmp_path / "x") == BOTH_WAYS


@pytest.mark.parametrize("sizes", ["4 4 2", "2 4 4"])
@pytest.mark.parametrize("weight", ["", " 2"])
def test_matrix_market_with_its_sizes_in_a_comment(sizes, weight, save):
    banner = "%MatrixMarket matrix coordinate pattern symmetric\n"
    graph = load(save(f"{banner}% {sizes}\n2 1{weight}\n3 2{weight}\n"), 1)
    assert (set(probabilities(graph)), graph.summary.vertices) == (BOTH_WAYS, 4)


def test_advice_to_read_a_symmetric_matrix_as_text_keeps_its_symmetry(save):
    path = save("%%MatrixMarket matrix coordinate pattern symmetric\n2 1\n3 2\n")
    with pytest.raises(InputError, match="--format csv --undirected"):
        load(path)
    assert "--undirected" in notes(path, format="csv")


@pytest.mark.parametrize(
    "text",
    [
        "A survey of three trees\n\n*Vertices 3\n*Edges\n1 2\n2 3\n",
        '*Vertices 3 1\n1 "2"\n2 "1"\n3 "3"\n*Matrix\n1 1\n',
        "*Vertices 3 1\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n",
        'graph [ node [ id 1 d -Inf nan "inf" ] node [ id 2 d NaN ] node [ id 3 d +inF ]\n'
        "edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]\ngraph [ node [ ] ]",
        '{"directed": false, "nodes": [{"id": 1}, {"id": 2}, {"id": 3}],'
        ' "links": [{"source": 1, "target": 2}, {"source": 2, "target": 3}]}',
    ],
)
def test_titles_two_modes_infinities_and_links(text, save):
    assert pairs(save(text)) == BOTH_WAYS


@pytest.mark.filterwarnings("ignore:Infinite value")
def test_igraph_writes_infinities(tmp_path):
    graph = igraph.Graph([(0, 1)], directed=True, vertex_attrs={"low": [-np.inf, np.nan]})
    graph.write_gml(str(tmp_path / "graph"))
    assert pairs(tmp_path / "graph") == {(0, 1)}


def test_links_may_give_positions(save):
    content = {"nodes": [{"name": "oak"}, {"name": "fir"}], "links": [{"source": 1, "target": 0}]}
    path = save(json.dumps(content))
    assert pairs(path, labels="name") == {("fir", "oak")}
    assert "--undirected" in notes(path)


@pytest.mark.parametrize("writer", ["write_gml", "write_graphml", "write_gexf", "object"])
def test_an_attribute_names_the_vertices(writer, tmp_path):
    graph, source = networkx.DiGraph([("n0", "n1")]), tmp_path / "graph"
    graph.add_nodes_from([("n0", {"name": "oak", "age": 9}), ("n1", {"name": "fir", "age": 9})])
    if writer == "object":
        source = graph
    else:
        getattr(networkx, writer)(graph, source)
    assert pairs(source) == {("n0", "n1")}
    assert "such as 'oak'. --labels name uses them" in notes(source)
    assert pairs(source, labels="Name") == {("oak", "fir")}
    assert not notes(source, labels="name")
    with pytest.raises(InputError, match=r"'age' cannot name the vertices, as '?9'? is shared"):
        load(source, labels="age")
    with pytest.raises(InputError, match=r"Give --labels one of: .*name"):
        load(source, labels="title")


def test_the_labels_of_gephi_on_the_command_line(command, save):
    save(
        '<gexf><graph defaultedgetype="directed"><nodes><node id="n3" label="oak"/>'
        '<node id="n4" label="fir"/></nodes><edges><edge source="n3" target="n4"/></edges>'
        "</graph></gexf>"
    )
    assert "--labels label" in command("info edges.txt").out
    assert command("run edges.txt -k 1 -p 1 --labels label --json").json()["seeds"] == ["oak"]
    assert "no attributes" in command("info hubs.csv --labels label").refusal()


def saved(save, **arrays):
    data = io.BytesIO()
    np.savez(data, **arrays)
    return save(data.getvalue())


class Trap:
    def __reduce__(self):
        return pytest.fail, ("A pickle was loaded.",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": np.array([Trap()])}, "Pickled objects are never loaded"),
        ({"indices": [2]}, "an entry lies outside the matrix"),
        ({"indptr": [0, 10**12, 1]}, "its arrays do not agree"),
        ({"shape": [2, 3]}, "a graph's is square"),
    ],
)
def test_bad_sparse_matrices(change, message, save):
    arrays = {"format": b"csr", "shape": [2, 2], "data": [0.5], "indices": [1], "indptr": [0, 1, 1]}
    assert probabilities(load(saved(save, **arrays))) == {(0, 1): 0.5}
    with pytest.raises(InputError, match=message):
        load(saved(save, **arrays | change))


def test_a_sparse_matrix_in_blocks(tmp_path):
    matrix = scipy.sparse.random_array((6, 6), density=0.3, random_state=0).tobsr((2, 3))
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix)
    assert probabilities(load(tmp_path / "a.npz")) == probabilities(load(matrix))


@pytest.mark.parametrize(
    ("writer", "name"),
    [
        (lambda g, path: networkx.write_adjlist(g.to_networkx(), path), "an adjacency list"),
        (lambda g, path: networkx.write_multiline_adjlist(g.to_networkx(), path), "a multiline"),
        (igraph.Graph.write_dot, "a Graphviz DOT file"),
        (igraph.Graph.write_lgl, "an LGL file"),
        (igraph.Graph.write_leda, "a LEDA file"),
        (igraph.Graph.write_pickle, "a pickle"),
    ],
)
def test_formats_that_are_not_read_are_named(writer, name, tmp_path):
    graph = igraph.Graph.TupleList([("a", "b", 0.5), ("a", "c", 0.25)], True, weights=True)
    writer(graph, str(tmp_path / "graph"))
    with pytest.raises(InputError, match=f"looks like {name}.*\n.*[Ll]oad it"):
        load(tmp_path / "graph", 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "a UCINET DL file"),
        ("// trees\ndigraph G\n{\na -> b\n}\n", "a Graphviz DOT file"),
        ("1 oak\n2 fir\n#\n1 2\n", "(TGF)"),
        ("".join(f"{n} tree{n}\n" for n in range(1, 3000)) + "#\n1 2\n", "(TGF)"),
        ('{"oak": ["fir"], "yew": ["ash"]}', "neither a table of edges nor a node-link graph"),
        ('{"from": 1, "to": 2}\n{"from": 2, "to"', "line 2: this is not valid JSON"),
        ('[["\\ud800", "a"]]', "a broken character"),
        ('{"nodes": [{"id": 1}], "edges": [{"source": 1, "target": 2}]}', "an edge names 2"),
        ('{"nodes": [{"id": 1}, {"id": 1}], "edges": []}', 'share an "id"'),
        ('// trees\n{"from": 1, "to": 2}\n', "line 1: this is not valid JSON"),
        (b"ARROW1\0\0 cut short", "not a readable Feather file"),
        (tarred({"a": "1 2", "b": "2 3"}), "holds 2 files"),
        (tarred({"a": "1 2\n" * 999}, "")[:900], "tar archive is truncated"),
        ("*Vertices 5 2\n*Matrix\n1 1\n", "the matrix is not 2 by 3"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals(content, message, save):
    with pytest.raises(InputError, match=re.escape(message)):
        load(save(content), 1)


@pytest.mark.parametrize(
    "text", ["# 1\n1 2\n# 2\n2 3\n", "# edges\n1 2\n2 3\n", "1 2\n2 3\n#\n1 2\n"]
)
def test_comments_do_not_make_an_edge_list_another_format(text, save):
    assert pairs(save(text)) == {(1, 2), (2, 3)}


@pytest.mark.parametrize("writer", ["write_ipc", "write_ipc_stream"])
@pytest.mark.parametrize("kind", [polars.String, polars.Categorical])
def test_the_text_of_polars(writer, kind, tmp_path):
    edges = [("oak", "a name too long to lie in its view"), ("fir", "oak")]
    frame = polars.DataFrame(edges, ["source", "target"], orient="row").cast(kind)
    getattr(frame.with_columns(tags=["old", "tall"]), writer)(tmp_path / "edges")
    assert pairs(tmp_path / "edges") == set(edges)
    getattr(frame.clear(), writer)(tmp_path / "edges")
    with pytest.raises(InputError, match="holds no edges"):
        load(tmp_path / "edges")

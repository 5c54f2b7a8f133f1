"""What NodeXL, Cytoscape, Gephi, UCINET, Dask and Git leave on a disk."""

import json
import re
import shlex

import dask.dataframe as dd
import networkx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse

from difuser._errors import InputError
from tests.read.support import load, notes, pairs, probabilities

TREES = {("oak", "fir"), ("fir", "yew")}
BANDS = [None, None, "Visual Properties", None, None, "Other Columns"]
HEADER = ["Vertex 1", "Vertex 2", "Color", "Width", "Visibility", "Source"]
ROWS = [
    ["oak", "fir", "red", 0.5, None, "web"],
    [None, None, None, None, "Skip"],
    ["oak", "elm", None, None, "Skip"],
    ["ash", None, None, None, "Skip"],
    ["fir", "yew", None, 1, "Hide", "phone"],
    [None, None, None, 1],
]


def nodexl(path, rows, direction="Directed"):
    sheets = {
        "Overall Metrics": [["Graph Metric", "Value"], ["Vertices", 3]],
        "Edges": [BANDS, HEADER, *rows],
        "Vertices": [[None, "Visual Properties"], ["Vertex", "Visibility"], ["box", "Skip"]],
        "Group Edges": [["Group 1", "Group 2", "Edges"], ["G1", "G2", 5]],
        "Misc": [["Show", "Setting", "Value"], ["Skip", "Graph Directedness", direction]],
    }
    book = openpyxl.Workbook()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(path)
    return path


def test_a_nodexl_workbook(tmp_path):
    path = tmp_path / "book.xlsx"
    graph = load(nodexl(path, [*ROWS, ["oak", "box"]]))
    assert probabilities(graph) == dict.fromkeys(TREES, 1)
    assert graph.labels.tolist() == ["fir", "oak", "yew"]
    assert pairs(nodexl(path, ROWS, "Undirected")) == TREES | {edge[::-1] for edge in TREES}
    with pytest.raises(InputError, match="row 9: the target is empty"):
        load(nodexl(path, [*ROWS, ["oak"]]))


def test_the_edges_of_nodexl_as_text(save):
    rows = [BANDS, [*HEADER[:-1], "Add Your Own\nColumns Here"], *ROWS]
    frame = pd.DataFrame([*row, None, None][:6] for row in rows)
    assert pairs(save(frame.to_csv(header=False, index=False))) == TREES


def test_a_sheet_called_edges_is_taken_among_others(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"name": ["oak"], "age": [90]}).to_excel(book, sheet_name="Nodes")
        pd.DataFrame(sorted(TREES), columns=["u", "v"]).to_excel(book, sheet_name="Edges")
    assert pairs(tmp_path / "book.xlsx") == TREES


@pytest.mark.parametrize("names", [["source", "target"], ["caller", "callee"], ["a", "b"], [0, 1]])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("empty", [0, 1])
def test_an_empty_and_a_tiny_partition_of_dask(names, index, empty, tmp_path):
    edges = [(n * 7 % 30 + 100, n * 11 % 29 + 200) for n in range(30)]
    frame = pd.DataFrame(edges, columns=names)
    parts = [frame[:29], frame[29:]]
    parts.insert(empty, frame[:0])
    dd.from_map(lambda at: parts[at], range(3)).to_csv(tmp_path / "parts", index=index)
    header = {"header": True} if names == [0, 1] and not index else {}
    assert pairs(tmp_path / "parts", **header) == set(edges)


NODES = [{"data": {"id": name}, "position": {"x": 1}} for name in ("oak", "fir", "yew")]
LINKS = [{"data": {"id": s + t, "source": s, "target": t, "weight": 0.5}} for s, t in TREES]


@pytest.mark.parametrize(
    "content",
    [
        {"data": {"name": "Trees"}, "elements": {"nodes": NODES, "edges": LINKS}},
        {"elements": NODES + LINKS},
        {"nodes": NODES, "edges": LINKS},
        LINKS + NODES,
    ],
    ids=["desktop", "one list", "groups", "bare"],
)
def test_cytoscape(content, save):
    path = save(json.dumps(content))
    assert probabilities(load(path)) == dict.fromkeys(TREES, 0.5)
    assert "--undirected" in notes(path)


def test_the_cytoscape_of_networkx_keeps_integers_and_direction(save):
    content = networkx.cytoscape_data(networkx.Graph([(2, 0), (0, 1)]))
    assert pairs(save(json.dumps(content))) == {(2, 0), (0, 2), (0, 1), (1, 0)}


@pytest.mark.parametrize("count", [1, 2])
def test_nested_fields(count, save):
    edges = sorted(TREES)[:count]
    tweets = [
        {"id": 9, "author": {"username": s}, "reply": {"to": {"username": t}, "tags": [{}]}}
        for s, t in edges
    ]
    path = save("\n".join(map(json.dumps, tweets)))
    assert pairs(path, source="author.username", target="reply.to.username") == set(edges)
    with pytest.raises(InputError, match="lists or records"):
        load(path, 1, source="author.username", target="reply.tags")


def test_nested_fields_are_listed_and_known_by_name(save):
    records = [{"source": {"id": 2**60 + 1}, "target": {"id": 7}}]
    assert pairs(save(json.dumps(records))) == {(2**60 + 1, 7)}
    with pytest.raises(InputError, match=r"columns are: id, author\.name, author\.age, text"):
        load(save(json.dumps([{"id": 1, "author": {"name": "oak", "age": 9}, "text": "Hi"}])))


@pytest.mark.parametrize(
    ("nodes", "edges"), [("Id,Label\n1,oak\n", "Source,Target\n1,2\n"), ("1 oak\n", "1 2\n")]
)
def test_a_folder_of_nodes_and_edges_names_the_file_to_pass(nodes, edges, save, tmp_path):
    save(nodes, "gephi/trees [Nodes].csv")
    path = save(edges, "gephi/trees [Edges].csv")
    with pytest.raises(InputError, match=f"lists vertices.*\nName {re.escape(str(path))} in"):
        load(tmp_path / "gephi")
    assert pairs(path) == {(1, 2)}


def test_the_remedy_for_an_edge_list_of_ucinet_works(command, save):
    save("DL N=3\r\nFORMAT = EDGELIST1\r\nLABELS EMBEDDED\r\nDATA:\r\noak fir 2\r\nfir yew 1\r\n")
    flags = re.search(r"pass (--.*)\.", command("info edges.txt").refusal())[1]
    assert shlex.split(flags)[:2] == ["--format", "csv"]
    printed = command(f"run edges.txt -k 1 -p 1 --json {flags}").json()
    assert (printed["seeds"], printed["spread"]) == (["oak"], 3)


def test_the_remedy_for_a_matrix_of_ucinet_works(save):
    path = save("DL\nN=3 NM=1\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nDATA:\n0 2 0\n0 0 1\n0 0 0\n")
    with pytest.raises(InputError, match=re.escape("coo_array(numpy.loadtxt(path, skiprows=4))")):
        load(path)
    assert pairs(scipy.sparse.coo_array(np.loadtxt(path, skiprows=4))) == {(0, 1), (1, 2)}


@pytest.mark.parametrize("header", ["n=2 nm=2", "nr=2 nc=3", "n=2 format=nodelist1"])
def test_other_layouts_of_ucinet_are_to_be_exported(header, save):
    with pytest.raises(InputError, match="Export it from UCINET"):
        load(save(f"dl {header}\ndata:\n1 2\n"))


@pytest.mark.parametrize("name", ["edges.csv", "a.parquet", "a.mtx.gz", "a.graph", "a.xlsx"])
def test_a_pointer_of_git_lfs(name, save, tmp_path):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'4d' * 32}\nsize 12345\n"
    path = save(pointer, f"parts/{name}")
    save("1 2\n", "parts/other")
    for source, options in (path, {}), (path, {"format": "csv"}), (tmp_path / "parts", {}):
        with pytest.raises(InputError, match=r"is a Git LFS pointer.*\n.*git lfs pull"):
            load(source, 1, **options)

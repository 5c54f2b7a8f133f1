"""Graph formats: each gives the graph that its rows would, or a message."""

import gzip
import re
import zipfile

import networkx
import openpyxl
import pytest

from difuser._errors import DifuserError, InputError
from tests.read.support import EDGES, NAMED_EDGES, assert_same, lines, load, probabilities

# A path 1 - 2 - 3 with weights, and the isolated vertex 4.
PATH = {(1, 2): 0.5, (2, 1): 0.5, (2, 3): 0.25, (3, 2): 0.25}
GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="weight"><default>0.25</default></key>
<graph edgedefault="undirected"><node id="1"/><node id="2"/><node id="3"/><node id="4"/>
<edge source="1" target="2"><data key="d0"> 0.5 </data></edge>
<edge source="2" target="3"/></graph></graphml>"""
GEXF = """<gexf><graph defaultedgetype="directed">
<attributes class="node"><attribute id="0" title="age"><default>9</default></attribute></attributes>
<attributes class="edge"><attribute id="0" title="probability"/></attributes>
<nodes><node id="1"/><node id="2"/><node id="3"/><node id="4" label="four"/></nodes><edges>
<edge source="1" target="2" type="mutual">
<attvalues><attvalue for="0" value="0.5"/></attvalues></edge>
<edge source="2" target="3" type="undirected" weight="7"><attvalues><attvalue for="0" value="0.25"/>
</attvalues></edge></edges></graph></gexf>"""
GML = """Creator "us"\ngraph\n[\n node [ id 1 ] node [ id 2 ] node [ id 3 ] node [ id 4 ]
edge [ source 1 target 2 value 5e-1 ] edge [ source 2 target 3 value 0.25 ] ]"""
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
FILES = {
    "a.mtx": BANNER + "% note\n4 4 2\n2 1 0.5\n3 2 0.25\n",
    "out.a": "% sym posweighted\n% 2 4 4\n1 2  0.5 1082040961\n2 3  0.25 1082040962\n",
    "a.graph": "% note\n4 2 1\n2 0.5\n1 0.5 3 0.25 \n% note\n2 0.25\n\n",
    "b.graph": "4 2 111 2\n9 8 8 2 0.5\n9 8 8 1 0.5 3 0.25\n9 8 8 2 0.25\n9 8 8\n",
    "a.net": "% note\n*Vertices 4\n*Arcs\n1 2 0.5\n2 1 0.5 c Blue\n*Edges\n2 3 0.25\n",
    "b.net": "*vertices 4\n*matrix\n0 0.5 0 0\n0.5 0 0.25 0\n0 0.25 0 0\n0 0 0 0.0\n",
    "a.gml": GML,
    "a.graphml": GRAPHML,
    "a.gexf": GEXF,
}
SAVINGS = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "packed": lambda text: gzip.compress(text.encode("utf-8-sig")),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("saving", SAVINGS)
def test_direction_weights_and_isolated_vertices(name, saving, save):
    graph = load(save(SAVINGS[saving](FILES[name]), name))
    assert probabilities(graph) == PATH
    assert graph.labels.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("name", FILES)
def test_a_format_can_be_named(name, save):
    suffix = name.split(".")[1]
    format = {"a": "konect", "graph": "metis", "net": "pajek"}.get(suffix, suffix)
    assert probabilities(load(save(FILES[name], "a.csv"), format=format)) == PATH


@pytest.mark.parametrize("writer", ["write_gml", "write_graphml", "write_gexf", "write_pajek"])
@pytest.mark.parametrize("edges", [EDGES, NAMED_EDGES, EDGES + EDGES[:2]])
def test_files_that_networkx_writes(writer, edges, tmp_path):
    graph = networkx.MultiDiGraph()
    graph.add_weighted_edges_from(edges)
    getattr(networkx, writer)(graph, tmp_path / "graph")
    assert_same(load(tmp_path / "graph"), load(edges))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n3 2\n", {(1, 2), (3, 2)}),
        ("% asym unweighted\n1 2\n3 2\n", {(1, 2), (3, 2)}),
        ('*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Arcslist\n1 2 3\n', {(1, 2), (1, 3)}),
        (BANNER + "3 3 0\n", set()),
    ],
)
def test_unweighted_and_directed(text, expected, save):
    graph = load(save(text))
    assert set(probabilities(graph)) == expected
    assert (graph.summary.vertices, graph.summary.probability) == (3, "wc")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mtx", BANNER + "4 4 3\n2 1 0.5\n", "line 2: declares 3 edges, but 1 follow"),
        ("a.mtx", BANNER + "4 4 1\n0 1 0.5\n", "vertices 1 to 4, but an edge names 0"),
        ("a.mtx", BANNER + "4 5 1\n2 1 0.5\n", "is 4 by 5"),
        ("a.mtx", BANNER + f"{10**12} {10**12} 1\n2 1 0.5\n", "the limit is 2,147,483,647"),
        ("a.mtx", BANNER + f"4 4 {10**15}\n2 1 0.5\n", "needs about"),
        ("a.mtx", BANNER, "expected the numbers of rows"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n1 1\n0.5\n", "dense"),
        ("out.a", "% bip unweighted\n1 1\n", "bipartite"),
        ("out.a", "% sym unweighted\n% 3 4 4\n1 2\n", "declares 3 edges, but 1 follow"),
        ("a.graph", "3 2\n2\n1 3\n", "declares 2 edges"),
        ("a.graph", "2 1\n2\n7\n", "line 3: 7 is not a vertex from 1 to 2"),
        ("a.graph", "2 1 1\n2 1\n1\n", "line 3: a weight is missing"),
        ("a.graph", "1 2\n2 3\n3 4\n", "--format csv"),
        ("a.graph", f"{10**12} 1\n", "the limit is"),
        ("a.net", "*Vertices 2\n*Edges\n1\n", "line 3: the edge has no target"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: 3 is not a vertex"),
        ("a.net", f"*Vertices {10**12}\n", "the limit is"),
        ("a.gml", GML[:-20], "is not valid GML"),
        ("a.gml", GML.replace("5e-1", "12"), "the edge from 1 to 2: column weight holds 12"),
        ("a.graphml", GRAPHML[:-20], "line 5: the XML is not well-formed"),
        ("a.graphml", GRAPHML.replace(' target="3"', ""), "line 5: the element has no target"),
        ("a.graphml", GRAPHML.replace("0.5", "4"), "line 4: column weight holds 4"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "declares entities"),
        ("a.csv", "<!DOCTYPE html><html>Not found</html>", "neither GraphML nor GEXF"),
        ("a.xlsx", "1,2\n", "not a readable workbook"),
        ("a.parquet", "PAR1", "not a readable Parquet file"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_files(name, text, message, save):
    with pytest.raises(DifuserError, match=re.escape(message)):
        load(save(text, name))


def test_xml_in_its_declared_encoding(save):
    text = GRAPHML.replace('"1.0"', '"1.0" encoding="KOI8-R"').replace('"4"', '"ель"')
    assert "ель" in load(save(text.encode("koi8-r"))).labels


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("edges", [EDGES, NAMED_EDGES])
def test_a_workbook(edges, tmp_path):
    rows = [["Who tells whom"], [], ["From", "To", "Weight"], *edges[:2], [], *edges[2:]]
    path = workbook(tmp_path / "a.xlsx", About=[["A survey"]], Edges=rows)
    assert_same(load(path), load(edges))


def test_sheets_and_their_errors(tmp_path):
    path = workbook(tmp_path / "a.xlsx", One=[["007", 7], [7, "#1"]], Two=[[1, 2], [], [3, None]])
    assert load(path, sheet="one").labels.tolist() == ["7", "#1", "007"]
    with pytest.raises(InputError, match="Pass --sheet with one of: Sheet, One, Two"):
        load(path)
    with pytest.raises(InputError, match="row 3: the target is empty"):
        load(path, sheet="Two")


def test_a_workbook_with_entities_is_refused(tmp_path):
    honest = workbook(tmp_path / "a.xlsx", Edges=EDGES)
    with zipfile.ZipFile(honest) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            doctype = b'<!DOCTYPE w [<!ENTITY a "aa">]>' if "worksheets" in name else b""
            new.writestr(name, doctype + old.read(name))
    with pytest.raises(InputError, match="not a readable workbook"):
        load(tmp_path / "b.xlsx")


def test_a_label_that_starts_like_a_format(save):
    assert load(save(lines("PAR1,{}"))).summary.edges == 4

"""A table that does not mean what its first two columns say is never read as if it did."""

import re

import networkx
import pandas as pd
import polars
import pyarrow as pa
import pytest

import difuser
from difuser._errors import InputError
from tests.read.support import load, notes, pairs, probabilities

STAR = {(10, 20), (10, 30), (10, 40)}
HUB = {("hub", "a"), ("hub", "b"), ("hub", "c")}
TREES = {("oak", "fir"), ("fir", "yew")}


@pytest.fixture(params=["text", "lists", "frame", "Parquet"])
def table(request, save, tmp_path):
    """The same rows in each form, as the judgement must be the same."""

    def make(rows):
        if request.param == "text":
            return save("".join(" ".join(map(str, row)) + "\n" for row in rows))
        if request.param == "Parquet":
            polars.DataFrame(rows, orient="row").write_parquet(tmp_path / "edges")
            return tmp_path / "edges"
        return rows if request.param == "lists" else pd.DataFrame(rows)

    return make


@pytest.mark.parametrize("probability", [None, 1])
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 10, 20], [1, 10, 30], [2, 10, 40]], "may number the rows"),
        ([[1, "oak", "fir"], [2, "oak", "yew"], [3, "oak", "ash"]], "may number the rows"),
        ([["2020-01-01", "oak", "fir"], ["2020-01-02", "fir", "yew"]], "name or date the rows"),
        ([[0, 0, 1, 2, 3], [1, 2, 3, 4, 5]], "a column for each edge"),
        ([["a", "b", "c"], ["b", "c", "d"]], "a column for each edge"),
        ([list(range(0, 1000, 2)), list(range(1, 1000, 2))], "a column for each edge"),
        ([[0, 1, 1], [1, 0, 0], [0, 1, 0]], "adjacency matrix"),
        ([[1, 1, 0], [0, 0, 1], [1, 0, 0]], "adjacency matrix"),
        ([[0, 2, 3], [2, 0, 5], [3, 5, 0]], "adjacency matrix"),
        ([[2, 0, 0, 0], [3, 0, 1, 0], [0, 0, 0, 2], [0, 1, 0, 0]], "adjacency matrix"),
        ([[1, "knows", 2], [2, "likes", 3], [3, "knows", 1]], "seems to hold relations"),
        ([["a", "<-", "b"], ["b", "->", "c"]], "not all its arrows point to the right"),
        ([["hub", "pp", "a", "b"], ["a", "pp", "c", "d"]], "hold several edges"),
        ([["plot", 1, "plot", 2], ["plot", 2, "plot", 3]], "seem to hold the delimiter"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_evidence_against_the_first_two_columns_is_a_refusal(rows, message, probability, table):
    with pytest.raises(InputError, match=message) as caught:
        load(table(rows), probability)
    assert re.search("--source (1|column_0) --target (2|column_1)", str(caught.value))
    assert pairs(table(rows), source=1, target=2)


def test_row_numbers_name_both_readings(save):
    path = save("0,10,20\n1,10,30\n2,10,40\n")
    with pytest.raises(InputError, match=r"--source 2 --target 3\. .* --source 1 --target 2"):
        load(path, 1)
    assert pairs(path, source=2, target=3) == STAR
    assert set(probabilities(load(path, "share:3"))) == {(0, 10), (1, 10), (2, 10)}


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([[0, 1, 5], [1, 2, 3], [2, 3, 4]], "may number the rows"),
        ([[0, 1, 2], [1, 2, 3]], "a column for each edge"),
        ([[1, 0, 5], [2, 0, 8], [3, 0, 4]], "may number the rows"),
        ([[n, 70, 1082040961 + n] for n in range(3)], "may number the rows"),
        ([[1, 5, 1, "kin"], [2, 6, 1, "work"], [2, 7, 1, "work"]], None),
        ([["a", "b", "kin"], ["b", "c", "kin"]], None),
        ([[1, 2, 2, 1], [2, 3, 7, 1]], "a column for each edge"),
        ([[1, 5, 6, 1082240006, 4], [2, 6, 7, 1082569439, 3]], "a column for each edge"),
        ([[1, 10, 0.5], [2, 10, 0.25], [3, 11, 0.5]], None),
        ([[1, 10, 1], [2, 10, 1], [3, 11, 1]], None),
        ([[5, 2, 7, 1082040961], [2, 3, 4, 1082040962], [9, 5, 1, 1082040963]], None),
        ([["a", "hub", "x"], ["b", "hub", "y"], ["c", "hub", "z"]], None),
        ([["a", "b", "friend"], ["b", "c", "friend"], ["a", "c", "kin"]], None),
        ([["a", "b", "2020-01-01"], ["a", "b", "2020-01-02"]], None),
        ([[n, f"film{n}", 5 - n % 2] for n in range(1, 12)], None),
    ],
    ids=str,
)
def test_where_the_usual_reading_is_as_likely_it_stands(rows, note, table):
    assert {tuple(map(str, edge)) for edge in pairs(table(rows))} == {
        (str(row[0]), str(row[1])) for row in rows
    }
    assert note in notes(table(rows)) if note else "though" not in notes(table(rows))


@pytest.mark.parametrize("relation", ["pp", "->", "knows"])
def test_triples(relation, table):
    source = table([["hub", relation, leaf] for leaf in "abc"])
    assert set(probabilities(load(source))) == HUB
    assert "relations" in notes(source)
    assert difuser.maximize(source, 1, 1).spread == 4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("oak\tshades\tfir\nfir\tfeeds\tyew\n", TREES),
        ("subject,predicate,object\noak,shades,fir\nfir,feeds,yew\n", TREES),
        ("10 -> 20\n10 -> 30\n10 -> 40\n", STAR),
        ('"V1" "V2"\n"1" 10 20\n"2" 10 30\n"3" 10 40\n', STAR),
        ("V1 V2\n1 10 20\n2 10 30\n3 10 40\n", STAR),
        ('"from"\t"to"\n"4"\t"oak"\t"fir"\n"9"\t"fir"\t"yew"\n', TREES),
        ('"","V1","V2"\n"1",10,20\n"2",10,30\n"3",10,40\n', STAR),
        ('"","V1","V2"\n"1","oak","fir"\n"2","fir","yew"\n', TREES),
        ('"";"V1";"V2";"V3"\n"1";"oak";"fir";0,5\n"2";"fir";"yew";0,1\n', TREES),
        ('"V1","V2"\n"oak","fir"\n"fir","yew"\n', TREES),
        ('"","V1","V2"\n"1",1e+05,2\n"2",2,3\n', {(100000, 2), (2, 3)}),
        (",0,1\n0,10,20\n1,10,30\n2,10,40\n", STAR),
        (",0,1\n0,oak,fir\n1,fir,yew\n", TREES),
        ("0,1\noak,fir\nfir,yew\n", TREES),
        ("0,1,2\n10,20,0.5\n10,30,0.1\n10,40,1.0\n", STAR),
        (":START_ID(User),since,:END_ID(User),:TYPE\noak,1,fir,KNOWS\nfir,2,yew,KNOWS\n", TREES),
        ("b:END_ID,a:START_ID\nfir,oak\nyew,fir\n", TREES),
        ("[10, 20]\n[10, 30]\n[10, 40]\n", STAR),
    ],
)
def test_exports_of_r_pandas_and_neo4j(text, expected, save):
    assert pairs(save(text)) == expected


def test_the_hub_of_a_table_that_r_wrote_is_picked(command, save):
    save('"V1" "V2"\n"1" 10 20\n"2" 10 30\n"3" 10 40\n')
    printed = command("run edges.txt -k 1 -p 1 --json").json()
    assert (printed["seeds"], printed["spread"]) == ([10], 4)


def test_the_types_in_a_header_of_neo4j(save):
    path = save(":START_ID,since:int,:END_ID,weight:float\n1,2020,2,0.5\n")
    assert probabilities(load(path)) == {(1, 2): 0.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(1, 2)\n(2, 3)\n(3, 4)\n", "line 1: cannot tell where the first label ends"),
        ("[1, 2],\n[2, 3],\n[3, 4]\n", "line 1: cannot tell where the first label ends"),
        ("[a, b]\n[b, c]\n", "line 1: cannot tell where the first label ends"),
        ("[[1 2]\n [2 3]]\n", "line 1: this is not valid JSON"),
        ("1: 2\n2: 3\n3: 4\n", "--delimiter ':'"),
        ("from to\n1 10 20\n2 10 30\n", "the header has a cell less than the rows"),
        ("   u  v\n0  0  1\n1  0  2\n", "the header has a cell less than the rows"),
        ("<1, 2>\n<2, 3>\n", "line 1: cannot tell where the first label ends"),
        ("source,0,0,1\ntarget,1,2,3\n", "a column for each edge"),
        (":START_ID(User),:END_ID(Film)\n1,2\n2,1\n", "different ID spaces"),
        ("a,b,p_value\n1,2,0.01\n", "column p_value does not hold probabilities"),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",0,0,1\n"3",1,0,0\n', "adjacency matrix"),
        ("0,1,2\n0,1,0\n0,0,1\n1,0,0\n", "adjacency matrix"),
        ("1294031234567890123,7\n1.29403E+18,7\n", "line 2: the label 1.29403E+18 is a long id"),
        ("from;to\n7;1,29403E+11\n", "a spreadsheet or a float has rounded"),
        ("7.0e+00 1.294031234567890944e+18\n", "a spreadsheet or a float has rounded"),
    ],
)
def test_text_that_is_refused_for_its_cause(text, message, save):
    with pytest.raises(InputError, match=re.escape(message)):
        load(save(text))


def test_the_remedy_for_colons_works(save):
    assert pairs(save("1: 2\n2: 3\n"), delimiter=":") == {(1, 2), (2, 3)}


def test_a_first_row_of_0_and_1_stays_an_edge_with_a_note(save):
    assert pairs(save("0,1\n1,2\n")) == {(0, 1), (1, 2)}
    assert "Pass --header" in notes(save("0,1\n1,2\n"))
    assert not notes(save("0 1\n1 2\n"))


@pytest.mark.parametrize("repeats", [1, 2, 3])
def test_the_keys_of_a_multigraph_are_no_probabilities(repeats):
    edges = list(networkx.MultiDiGraph([(5, 6), (6, 7), (7, 9)] + [(7, 8)] * repeats).edges)
    with pytest.raises(InputError, match="keys of a multigraph"):
        load(edges)
    assert pairs(edges) == {(5, 6), (6, 7), (7, 8), (7, 9)}
    assert probabilities(load([(5, 6, 1), (6, 7, 0)])) == {(5, 6): 1, (6, 7): 0}


def in_parquet(frame, folder):
    frame.to_parquet(folder / "edges", row_group_size=2)
    return folder / "edges"


def in_feather(frame, folder):
    frame.to_feather(folder / "edges")
    return folder / "edges"


STORES = [lambda frame, _: frame, lambda frame, _: pa.table(frame), in_parquet, in_feather]


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("sources", [[7, 7, 9], [0, 1, 2]], ids=["stored", "a range"])
@pytest.mark.parametrize(
    ("names", "index"),
    [
        ("u v", "u"),
        ("u v", "v"),
        ("u v", "u v"),
        ("u v n", "u"),
        ("caller callee", "caller"),
        ("caller callee weight", "caller"),
        ("source target n", "target"),
        ("caller callee row", "row"),
        ("u v start", "start"),
    ],
)
def test_an_index(names, index, sources, store, tmp_path):
    columns = dict(zip(names.split(), [sources, [9, 5, 3], [4, 6, 5]], strict=False))
    source = store(pd.DataFrame(columns).set_index(index.split()), tmp_path)
    assert pairs(source) == set(zip(sources, [9, 5, 3], strict=True))


@pytest.mark.parametrize("store", STORES)
def test_an_index_that_is_likelier_an_endpoint_than_the_second_column(store, tmp_path):
    frame = pd.DataFrame({"caller": [1, 1, 2], "callee": [2, 3, 1], "minutes": [40, 50, 60]})
    with pytest.raises(InputError, match="--source caller --target callee"):
        load(store(frame.set_index("caller"), tmp_path), 1)
    source = store(frame.assign(minutes=0.5).set_index("caller"), tmp_path)
    assert probabilities(load(source)) == {(1, 2): 0.5, (1, 3): 0.5, (2, 1): 0.5}


def test_positions_count_the_columns_as_they_are_stored(tmp_path):
    path = in_parquet(pd.DataFrame({"u": [7, 7], "v": [8, 9]}).set_index("u"), tmp_path)
    assert pairs(path, source=2, target=1) == {(7, 8), (7, 9)}


@pytest.mark.parametrize("edges", [STAR | {(20, 10)}, {("a/b c", "7"), ("7", "x=y")}])
@pytest.mark.parametrize("names", ["source target", "u v", "caller callee"])
@pytest.mark.parametrize("key", [0, 1, 2])
def test_partitioned_parquet(edges, names, key, tmp_path):
    frame = pd.DataFrame(sorted(edges), columns=names.split()).assign(weight=0.5)
    if key == 2:
        frame.insert(2, "wave", 1)
    frame.to_parquet(tmp_path / "edges", partition_cols=[frame.columns[key]])
    assert probabilities(load(tmp_path / "edges")) == dict.fromkeys(edges, 0.5)


def test_a_partition_key_is_judged_across_the_files(tmp_path):
    frame = pd.DataFrame({"caller": [1, 1, 2, 3], "callee": [2, 3, 3, 1], "minutes": 60})
    frame.to_parquet(tmp_path / "edges", partition_cols=["caller"])
    with pytest.raises(InputError, match="--source caller --target callee"):
        load(tmp_path / "edges", 1)
    assert len(pairs(tmp_path / "edges", source="caller", target="callee")) == 4

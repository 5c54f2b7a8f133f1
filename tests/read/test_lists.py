"""A cell that lists several endpoints is never taken for one label without a word."""

import pandas as pd
import pytest

from difuser._errors import InputError
from tests.read.support import load, notes, pairs, probabilities

NEIGHBOURS = "1\t2,3,4\n2\t3,4\n3\t4\n4\t1,2\n"
EDGES = {(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4), (4, 1), (4, 2)}
TREES = {("oak", "fir"), ("oak", "yew"), ("fir", "yew")}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (NEIGHBOURS, EDGES),
        ("node\tneighbours\n" + NEIGHBOURS, EDGES),
        (NEIGHBOURS.replace(",", " "), EDGES),
        ("from,to\n" + NEIGHBOURS.replace(",", "; ").replace("\t", ","), EDGES),
        ('1,"[2, 3, 4]"\n2,"[3,4]"\n3,[4]\n4,[1 2]\n', EDGES),
        ("1\t70,80,90\n2\t60\n", {(1, 70), (1, 80), (1, 90), (2, 60)}),
        ("oak,\"['fir', 'yew']\"\n", {("oak", "fir"), ("oak", "yew")}),
        ("user,friends\noak,\"['fir', 'yew']\"\nfir,['yew']\nyew,[]\n", TREES),
        ('oak\t["fir", "yew"]\nfir\t["yew"]\n', TREES),
        ("to\tfrom\nyew\toak|fir\nfir\toak\n", TREES),
        (
            "oak\t['fir, red', \"o'k\", 'caf\\xe9']\n",
            {("oak", n) for n in ("fir, red", "o'k", "café")},
        ),
    ],
)
def test_each_item_is_an_edge(text, expected, save):
    assert pairs(save(text)) == expected
    assert "Each item was read as an edge" in notes(save(text))


def test_an_empty_list_keeps_its_vertex_and_items_share_their_probability(save):
    graph = load(save("from\tto\tp\n1\t2,3\t0.5\n2\t3\t0.2\n5\t\t0.1\n"))
    assert graph.labels.tolist() == [1, 2, 3, 5]
    assert probabilities(graph) == {(1, 2): 0.5, (1, 3): 0.5, (2, 3): 0.2}
    with pytest.raises(InputError, match="line 3: column p holds 7"):
        load(save("from\tto\tp\n1\t2,3,4\t0.5\n5\t1\t7\n"))


def test_flags_settle_a_doubt_but_a_list_of_python_is_none(save):
    path = save(NEIGHBOURS)
    assert ("1", "2,3,4") in pairs(path, source=1, target=2)
    assert "seems to hold lists" in notes(path, source=1, target=2)
    path = save("day,who,mentions\nmon,oak,\"['fir', 'yew']\"\ntue,fir,['yew']\n")
    assert pairs(path, source="who", target="mentions") == TREES


@pytest.mark.parametrize(
    "edges",
    [
        {("Doe, Jane", "Roe, Jim"), ("Roe, Jim", "Doe, Jane")},
        {("jane", "Acme, Inc."), ("jim", "Oak, Fir, Yew")},
        {("oak", "red oak"), ("fir", "red fir")},
        {("[0, 1]", "[1, 1]"), ("[1, 1]", "[0, 0]")},
        {("7", "1,234"), ("8", "95")},
        {("oak", "[deleted]")},
    ],
    ids=lambda edges: str(sorted(edges)),
)
def test_labels_that_only_look_like_lists(edges, save):
    assert pairs(save("".join(f"{source}\t{target}\n" for source, target in edges))) == edges


@pytest.mark.parametrize("cells", [["fir,yew", "oak"], ["['fir']", "[]"], [["fir"], ["yew"]]])
def test_other_tables_are_told_how_to_split_them(cells, tmp_path):
    frame = pd.DataFrame({"source": ["yew", "fir"], "target": cells})
    frame.to_parquet(tmp_path / "edges")
    for source in frame, tmp_path / "edges":
        with pytest.raises(InputError, match="explode"):
            load(source)


@pytest.mark.parametrize("spelling", ["{}.0", "{}E+00"])
def test_a_spreadsheet_may_have_respelled_the_lone_numbers(save, spelling):
    lists = {1: "2,3,4", 2: "3,4", 3: "4", 4: "1,2"}
    rows = "".join(f"{spelling.format(vertex)}\t{cell}\n" for vertex, cell in lists.items())
    expected = {(vertex, int(item)) for vertex, cell in lists.items() for item in cell.split(",")}
    assert set(probabilities(load(save(f"node\tneighbours\n{rows}"), 0.1))) == expected

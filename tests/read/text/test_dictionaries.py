"""NetworkX's edge lists, whose rows end in a dictionary."""

import networkx
import numpy as np
import pytest

from difuser._errors import InputError
from tests.read.support import EDGES, assert_same, lines, load, pairs, probabilities


@pytest.mark.parametrize("delimiter", " \t,")
def test_the_attributes_are_usable(delimiter, tmp_path):
    graph = networkx.DiGraph()
    for source, target, p in EDGES:
        decoys = {"note": "it's {'weight': 9}, \"so\"", "inner": {"weight": 9}}
        graph.add_edge(source, target, **decoys, weight=np.float64(p), größe=2)
    networkx.write_edgelist(graph, tmp_path / "edges", delimiter=delimiter)
    assert_same(load(tmp_path / "edges"), load(EDGES))
    assert_same(load(tmp_path / "edges", 0.1), load(EDGES, 0.1))
    assert_same(load(tmp_path / "edges", 0.1, counts="größe"), load(EDGES * 2, 0.1))


def test_rows_with_and_without_attributes(save):
    assert probabilities(load(save("1 2 {}\n3 2 {}\n"))) == {(1, 2): 0.5, (3, 2): 0.5}
    path = save(lines("{} {} {{}}", [(n, n + 1) for n in range(500)]) + "7 9 {'weight': 0.3}\n")
    assert len(pairs(path)) == 501
    with pytest.raises(InputError, match="line 1: column weight is empty"):
        load(path)


def test_labels_with_spaces_are_not_cut_up(tmp_path):
    networkx.write_edgelist(networkx.DiGraph([("red fir", "old oak")]), tmp_path / "edges")
    with pytest.raises(InputError, match="line 1: cannot tell where the first label ends"):
        load(tmp_path / "edges", 1)


def test_a_row_that_is_cut_short(save):
    with pytest.raises(InputError, match="line 2"):
        load(save("1 2 {'weight': 0.25}\n2 3 {'weight': 0.2"))

"""A loaded graph answers as its source does, without being read again."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import networkx
import pandas as pd
import pytest

import difuser
from tests.graphs import HUBS, frame, random_graph

ROWS = random_graph(60, 500, 1)  # with repeats, which a new probability must merge again
QUICK = {"tolerance": 0.05, "simulations": 64}


def outcome(result):
    return result.seeds, result.gains, result.details["probability"], result.details["edges"]


@pytest.mark.parametrize(
    "reading", [{}, {"undirected": True}, {"repeats": "once"}, {"probability": "trivalency"}]
)
def test_each_probability_and_model_gives_what_the_source_gives(reading, tmp_path):
    ROWS.to_csv(path := tmp_path / "edges.csv", index=False)
    graph = difuser.load(path, **reading)
    path.unlink()
    for settings in [
        {},
        {"probability": 0.1},
        {"probability": "uniform:0,0.2", "random_seed": 3},
        {"probability": "trivalency", "random_seed": 4},
        {"probability": "wc", "model": "lt", "certify": True},
        {"probability": 0.1, "blocked": [0, 1], "threads": 1},
        {},
    ]:
        result = difuser.maximize(graph, 3, **QUICK, **settings)
        assert outcome(result) == outcome(difuser.maximize(ROWS, 3, **QUICK, **reading | settings))
        assert result.details["inputs"]["graph"] == str(path)
        assert result.details["undirected"] == ("undirected" in reading)


def test_drawn_probabilities_stay_as_they_were_loaded():
    graph = difuser.load(ROWS, "uniform:0,1", random_seed=1)
    given = {"seeds": [0], "random_seed": 2, "simulations": 64}
    assert (
        difuser.evaluate(graph, **given).gains == difuser.evaluate(graph.to_frame(), **given).gains
    )


def test_counts_of_interactions_are_kept_beside_a_column_of_weights():
    rows = pd.DataFrame({"source": ["a", "a"], "target": ["b", "b"], "n": [3, 1]})
    counted = difuser.load(rows, 0.1, counts="n")
    assert difuser.evaluate(counted, ["a"], 0.5).spread == pytest.approx(2 - 0.5**4, abs=0.02)
    shared = difuser.load(rows, "share:n")
    assert difuser.evaluate(shared, ["a"], 0.5).spread == pytest.approx(2 - 0.5**2, abs=0.02)
    assert difuser.evaluate(shared, ["a"], "share:n").spread == 2


def test_it_shows_and_saves_what_it_holds(command):
    graph = difuser.load("hubs.csv", 0.25)
    assert (graph.vertices, graph.edges) == (12, 15)
    assert f"{graph}\n" == command("info hubs.csv -p 0.25").out
    rows = graph.to_frame()
    assert sorted(rows.itertuples(index=False)) == sorted(
        HUBS.assign(probability=0.25).itertuples(index=False)
    )
    graph.save("saved.parquet")
    assert command("prepare hubs.csv -p 0.25 -o prepared.parquet").status == 0
    assert pd.read_parquet("saved.parquet").equals(pd.read_parquet("prepared.parquet"))
    with pytest.raises(difuser.InputError, match=r"End it with \.difuser or \.parquet"):
        graph.save("saved.csv")


@pytest.mark.parametrize("reading", [{}, {"probability": "wc"}, {"undirected": True}])
def test_a_saved_graph_keeps_its_counts_and_isolated_vertices(reading, tmp_path):
    source = networkx.MultiDiGraph([(1, 2), (2, 1), (1, 2), (2, 1)])
    source.add_node(7)
    difuser.load(source, 0.1).save(tmp_path / "a.parquet")
    difuser.load(tmp_path / "a.parquet", **reading).save(tmp_path / "b.parquet")
    graph = difuser.load(tmp_path / "b.parquet")
    assert graph.vertices == 3
    assert difuser.evaluate(graph, [1], 0.5).spread == pytest.approx(1.75, abs=0.02)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"undirected": True, "delimiter": ";"}, "takes no undirected= or delimiter=.\nPass that"),
        ({"workers": 2}, "takes no other workers="),
        ({"backend": "cuda"}, "takes no other backend="),
        ({"probability": "column:weight"}, "no longer has the column"),
        ({"probability": "often"}, "not a probability setting"),
    ],
)
def test_keywords_that_belong_to_loading_are_refused(keywords, message):
    graph = difuser.load(HUBS, backend="cpu")
    with pytest.raises(difuser.InputError, match=message):
        difuser.maximize(graph, 1, **keywords)
    assert difuser.maximize(graph, 1, 1, backend="cpu").spread == 7


def test_a_variant_that_fails_leaves_the_graph_usable():
    graph = difuser.load(frame([("a", "c", 0.75), ("b", "c", 0.75)]))
    with pytest.raises(difuser.InputError, match="linear threshold allows at most 1"):
        difuser.evaluate(graph, ["a"], model="lt")
    assert difuser.evaluate(graph, ["a", "b"], "wc", model="lt").spread == 3


def test_closing_frees_the_edges_and_the_source_is_not_kept():
    source = frame([(1, 2)])
    with difuser.load(source) as graph:
        remains, source = [weakref.ref(source), weakref.ref(graph._held._engine)], None
        gc.collect()
        assert remains[0]() is None
        assert difuser.evaluate(graph, [1]).spread == 2
    graph.close()
    assert remains[1]() is None
    assert graph.edges == 1
    with pytest.raises(difuser.InputError, match="closed"):
        difuser.evaluate(graph, [1])
    with pytest.raises(difuser.InputError, match="loaded already"):
        difuser.load(graph)
    with pytest.raises(TypeError, match=r"graph\.save"):
        pickle.dumps(graph)


def test_threads_may_share_it():
    graph = difuser.load(ROWS)

    def ask(probability, source=graph):
        return outcome(difuser.maximize(source, 2, probability, **QUICK))

    probabilities = [0.05, "wc", 0.2, None] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, probabilities)) == [ask(p, ROWS) for p in probabilities]

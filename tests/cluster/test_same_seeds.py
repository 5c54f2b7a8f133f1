"""A cluster gives the embedded run's answer, whatever the workers and the form of the input."""

import json
import pickle
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._campaign.campaign import Campaign
from difuser._cluster import reading, shuffle, tasks
from difuser._cluster.shards import ClusterSets
from difuser._placement import open_engine
from difuser._progress import Progress
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser_kernels.samples import Samples
from difuser_kernels.shard import RANKS
from tests.cluster.graphs import (
    QUICK,
    assert_as_embedded,
    assert_same,
    interactions,
    with_text_labels,
    write_parts,
)
from tests.cluster.workers import addresses, shards_here, wait_until
from tests.servers import SECRET

pytestmark = pytest.mark.slow

ROWS = interactions()


@pytest.mark.parametrize("settings", [{}, {"probability": 0.05, "blocked": ["v1"]}])
def test_a_mapped_graph(client_with, tmp_path, monkeypatch, settings, has_disk, task_log):
    monkeypatch.setattr("difuser._evaluate.reversing.LEAST_SIZE", 0)
    monkeypatch.setattr("difuser._evaluate.reversing._TRANSPOSING", 1e4)
    difuser.load(with_text_labels(ROWS), "trivalency").save(path := tmp_path / "graph.difuser")
    result = assert_as_embedded(client_with(2), path, samples=None, simulations=None, **settings)
    assert result.details["evaluator"] == "reverse"
    assert not task_log.workers_of("read")


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("workers", [1, 2, 3])
def test_a_file_and_a_dask_frame(client_with, tmp_path, workers, method):
    client, settings = client_with(workers), {"method": method, "probability": 0.1, "k": 4}
    ROWS.to_csv(tmp_path / "edges.csv", index=False)
    result = assert_as_embedded(client, tmp_path / "edges.csv", **settings)
    assert result.details["workers"] == len(result.details["edge_shares"]) == workers

    text = with_text_labels(ROWS)
    assert len(text.iloc[:600].merge(text.iloc[600:])), "Repeats must span partitions."
    assert_as_embedded(client, dd.from_pandas(text, npartitions=4), text, **settings)


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_reverse_sets(client_with, workers):
    client, labels = client_with(workers), ROWS["source"].unique()[:200].tolist()
    settings = {"method": "reverse", "samples": None, "tolerance": 0.04}
    result = assert_as_embedded(client, ROWS, probability=0.1, **settings)
    assert (result.details["method"], len(result.details["edge_shares"])) == ("reverse", workers)
    costs = {label: 1 + at % 3 for at, label in enumerate(labels)}
    campaign = {"costs": costs, "budget": 6, "values": costs, "existing": labels[:2], "k": None}
    assert_as_embedded(client, ROWS, probability="wc", model="lt", **campaign, **settings)


def test_shards_that_exchange_their_visits_give_the_same_seeds(client_with, monkeypatch):
    asked, each = [], ClusterSets.each
    monkeypatch.setattr(ClusterSets, "each", lambda s, ask: asked.append(ask) or each(s, ask))
    monkeypatch.setattr("difuser._cluster.shards.LONG_PASS", 0)
    assert_as_embedded(client_with(3), interactions(5000, 40_000), samples=None, k=30)
    assert any("function _gather" in repr(ask) for ask in asked)


def test_a_certificate(client):
    settings = QUICK | {"probability": 0.1, "samples": None, "tolerance": 0.05, "guarantee": 0.7}
    there, here = (difuser.maximize(ROWS, client=where, **settings) for where in (client, None))
    assert (there.seeds, there.optimum_bound) == (here.seeds, here.optimum_bound)
    assert there.certified_ratio == here.certified_ratio >= 0.7


@pytest.mark.parametrize("probability", ["wc", 0.01, 0.2])
def test_a_job_takes_few_rounds_and_reports_all_its_traffic(client, monkeypatch, probability):
    rounds, stage, submit = defaultdict(list), ["load"], tasks.Tasks.submit

    def watched(self, *arguments):
        futures = submit(self, *arguments)
        if futures[0].key[0].startswith("difuser-sample-"):
            rounds[stage[0]].append(self.sent_bytes + len(pickle.dumps(client.gather(futures))))
        return futures

    monkeypatch.setattr(tasks.Tasks, "submit", watched)
    monkeypatch.setattr(Progress, "update", lambda _, now, *__: stage.insert(0, now))
    rows = interactions(30_000, 300_000)
    details = difuser.maximize(rows, 50, probability, certify=True, client=client).details
    assert 0 < len(rounds["select"]) <= 25
    assert 0 < len(rounds["certify"]) <= 40
    moved = sum(rounds["select"] + rounds["certify"])
    assert details["reduced_bytes"] == pytest.approx(moved, rel=0.05)
    # The duals stay on the client, so the traffic is one short list and not a history.
    assert sum(rounds["certify"]) < 4 * max(rounds["certify"])


def test_two_edges_on_four_workers(client_with):
    two = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]})
    client = client_with(4)
    for method, samples in [("refined", None), ("paper", 70)]:
        settings = {"k": 2, "probability": 0.5, "method": method, "samples": samples}
        result = assert_as_embedded(client, dd.from_pandas(two, npartitions=2), two, **settings)
        assert result.seeds[0] == "a"


@pytest.mark.parametrize("labels", ["ids", "sparse"])
def test_many_pieces_and_ranges_in_a_deep_tree(
    client, tmp_path, monkeypatch, task_log, has_disk, labels
):
    monkeypatch.setattr(reading, "PIECE_BYTES", 100_000)
    monkeypatch.setattr(shuffle, "run_length", lambda _: 30_000)
    monkeypatch.setattr(tasks, "FAN_IN", 2)
    monkeypatch.setattr("difuser._cluster.shards.LONG_PASS", 0)
    rows = interactions(400_000, 160_000) * (1 if labels == "ids" else 1 << 20)
    rows = pd.concat([rows, rows[:999]])
    rows.to_csv(path := tmp_path / "edges.txt", sep="\t", index=False, header=False)
    quick = {"k": 2, "samples": None, "method": "reverse", "tolerance": 0.1}
    for settings in [
        quick | {"probability": 0.1, "undirected": True},
        quick | {"probability": "uniform:0,0.3", "blocked": rows.target[:99].tolist()},
        {"k": 2, "samples": 64, "probability": "wc", "model": "lt"},
        {"k": 2, "samples": 128, "probability": "trivalency", "method": "paper"},
    ]:
        assert_as_embedded(client, path, **settings)
    assert min(len(task_log.workers_of(name)) for name in ("read", "clean", "group")) >= 4 * 3


@pytest.mark.parametrize("listed", [0.5, 0.97])
def test_the_whole_graph_decides_whether_its_rows_list_both_directions(client, task_log, listed):
    pairs = interactions(300, 3000).query("source < target").drop_duplicates()
    both = pd.concat([pairs, pairs.rename(columns={"source": "target", "target": "source"})])
    count = int(2 * len(pairs) * (1 - listed) / listed) // 2
    # The first range has pairs that are listed once, and the second has none.
    once = pd.DataFrame({"source": np.arange(count) + 1000, "target": np.arange(count) + 30_000})
    rows = pd.concat([both[both.max(axis=1) < 60], once, both + 70_000])
    settings = {"probability": 0.1, "undirected": True}
    with difuser.load(rows, client=client, **settings) as there:
        assert repr(there) == repr(here := difuser.load(rows, **settings))
        assert there.to_frame().equals(here.to_frame())
    assert len(task_log.workers_of("clean")) == 3  # One of the two ranges had guessed wrongly.


def test_workers_read_their_own_spans_from_s3(client, s3, task_log, monkeypatch, has_disk):
    monkeypatch.setattr(reading, "PIECE_BYTES", 1 << 20)
    rows = interactions(30_000, 400_000)
    url = s3.put("edges.csv", text := rows.to_csv(index=False).encode())
    with difuser.load(url, 0.1, client=client, storage_options=s3.options) as graph:
        assert graph.to_frame().equals(difuser.load(rows, 0.1).to_frame())
        result = difuser.maximize(graph, **QUICK)
    assert set(task_log.workers_of("read")) == set(addresses(client))
    spans = [asked.span or (0, len(text)) for asked in s3.asked if asked.method == "GET"]
    assert len(text) <= sum(stop - start for start, stop in spans) < 1.5 * len(text)
    assert SECRET not in json.dumps(result.to_dict()) + str(result)


def test_a_parquet_folder_with_probabilities(client, tmp_path, has_disk):
    rows = ROWS.assign(probability=np.random.default_rng(1).random(len(ROWS)) / 5)
    assert_as_embedded(client, write_parts(rows, tmp_path / "edges", "parquet"), rows)


def test_a_glob_in_which_one_file_has_text_labels(client, tmp_path):
    folder = write_parts(ROWS, tmp_path / "edges", "csv")
    (folder / "part-9.csv").write_text("source,target\n" + "".join(f"007,{n}\n" for n in range(99)))
    result = assert_as_embedded(client, str(folder / "part-*.csv"), probability="uniform:0.1,0.3")
    assert "007" in result.seeds


def test_both_directions_in_different_partitions_are_not_mirrored(client):
    once = ROWS[ROWS.source < ROWS.target].drop_duplicates()
    both = pd.concat([once, once.rename(columns={"source": "target", "target": "source"})])
    frame = dd.concat([dd.from_pandas(part) for part in (both[:500], both[:0], both[500:])])
    result = assert_as_embedded(client, frame, both, probability=0.1, undirected=True)
    assert_same(result, difuser.maximize(both, probability=0.1, **QUICK))


def test_a_format_that_cannot_be_split_keeps_its_isolated_vertex(client, tmp_path):
    nodes = "".join(f'node [ id {n} label "v{n}" ]\n' for n in range(4))
    edges = "edge [ source 0 target 1 ]\nedge [ source 1 target 2 ]\n"
    (tmp_path / "path.gml").write_text(f"graph [\ndirected 1\n{nodes}{edges}]\n")
    result = assert_as_embedded(client, tmp_path / "path.gml", k=2, probability=1)
    assert result.spread == 4


def test_graphs_without_edges(client, tmp_path, has_disk):
    (tmp_path / "empty.mtx").write_text("%%MatrixMarket matrix coordinate pattern general\n3 3 0\n")
    assert assert_as_embedded(client, tmp_path / "empty.mtx", k=3).spread == 3
    loops = pd.DataFrame({"source": [1, 2], "target": [1, 2]})
    assert assert_as_embedded(client, loops, k=2).spread == 2


def test_fasst_gives_each_worker_part_of_the_edges(client):
    settings = {"probability": 0.01, "sampling": "fasst", "samples": 1024, "k": 2}
    details = assert_as_embedded(client, ROWS, **settings).details
    assert all(0.4 < share < 0.6 for share in details["edge_shares"])
    # Two int64 for each vertex in every sketch, and the candidates' scores besides.
    assert details["reduced_bytes"] > 16 * details["vertices"] * details["builds"]
    assert details["communication_seconds"] > 0


@pytest.mark.parametrize("estimator", ["arithmetic", "harmonic"])
def test_the_papers_method_reduces_one_word_for_each_vertex(client, estimator):
    settings = {"method": "paper", "estimator": estimator, "rebuild_threshold": 0.5, "k": 5}
    details = assert_as_embedded(
        client, interactions(30_000, 90_000), probability=0.2, **settings
    ).details
    assert details["builds"] < 5
    questions = 5 * 3 * 4000  # the most for each pick: to two shards, and to the task that adds
    assert 0 < details["reduced_bytes"] - 8 * 5 * details["vertices"] < questions


def scored_candidates():
    return sum(len(shard._reaches._spans) for shard in shards_here())


def test_workers_share_a_block_by_candidates_and_idle_ones_are_not_asked(client, task_log):
    seeds, candidates = np.arange(2, dtype=np.int32), np.arange(2, 42, dtype=np.int32)
    samples, weights = Samples("independent", 192, 7), np.arange(RANKS)
    given = ROWS, GraphOptions(0.1), Settings(backend="cpu")
    with (
        open_engine(*given, ClusterOptions(), Progress()) as here,
        open_engine(*given, ClusterOptions(client=client), Progress()) as there,
        here.shards(samples, campaign := Campaign(here.summary.vertices), False) as expected,
        there.shards(samples, campaign, False) as shards,
    ):
        for upto in 1, 3, 1:
            scores = shards.score(seeds, candidates, upto)
            assert np.array_equal(scores, expected.score(seeds, candidates, upto))
        assert len(task_log.workers_of("score")) == 2 * 3
        assert 10 < min(client.run(scored_candidates).values()) < 30
        assert shards.reduce(methodcaller("sketch", seeds, weights, 1), lambda *_: 7, 1) == 7
        assert len(task_log.workers_of("sketch")) == 1


def test_a_campaign_under_linear_threshold(client):
    labels = np.unique(ROWS).tolist()
    rng = np.random.default_rng(2)
    campaign = {
        "model": "lt",
        "k": None,
        "budget": 8,
        "costs": dict(zip(labels, rng.integers(1, 4, len(labels)).tolist(), strict=True)),
        "values": {label: 1 + label % 7 for label in labels[::2]},
        "candidates": labels[:200],
        "exclude": labels[1:3],
        "existing": labels[:1],
        "compare": True,
    }
    result = difuser.maximize(
        dd.from_pandas(ROWS, npartitions=3), client=client, **QUICK | campaign
    )
    expected = difuser.maximize(ROWS, **QUICK | campaign)
    assert_same(result, expected)
    assert result.baselines.keys() == expected.baselines.keys()
    for name, baseline in expected.baselines.items():
        assert result.baselines[name].seeds == baseline.seeds


def test_evaluation_for_each_vertex(client):
    settings = {"seeds": [1, 4], "probability": 0.2, "per_vertex": True}
    result, expected = (
        difuser.evaluate(ROWS, client=client, **settings),
        difuser.evaluate(ROWS, **settings),
    )
    assert result.spread == expected.spread
    assert result.per_vertex.equals(expected.per_vertex)


def test_two_jobs_share_a_cluster(client):
    graphs = [ROWS, interactions(random_seed=5), ROWS]
    with ThreadPoolExecutor(len(graphs)) as pool:
        results = list(pool.map(lambda g: difuser.maximize(g, client=client, **QUICK), graphs))
    for result, rows in zip(results, graphs, strict=True):
        assert_same(result, difuser.maximize(rows, **QUICK))


def test_a_persisted_frame_outlives_the_run(client):
    frame = client.persist(dd.from_pandas(ROWS, npartitions=3))
    assert_as_embedded(client, frame, ROWS, k=1)
    assert client.compute(frame).result().equals(ROWS)
    client.cancel(frame)
    wait_until(lambda: not any(client.has_what().values()))

"""What a graph means: loops, repeats, mirroring and the probability settings."""

import math
import pickle
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from difuser._clean import parts
from difuser._clean.groups import stable_order
from difuser._clean.labels import distinct_labels, unite_labels
from difuser._clean.merge import merge
from difuser._clean.probability import splitmix as splitmix_each
from difuser._clean.rows import Tally, count_rows
from difuser._errors import InputError
from difuser._placement import open_engine
from difuser._progress import Progress
from difuser._read.sources import open_source
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser_kernels.hashing import splitmix
from difuser_kernels.host import using_threads
from tests.read.support import assert_same, load, probabilities

SPECS = ["0.1", "wc", "uniform:0,0.1", "normal:0.05,0.025", "trivalency", "column:3", "share:3"]
vertex = st.integers(0, 5)
small_rows = st.lists(st.tuples(vertex, vertex, st.floats(0, 1)), min_size=1, max_size=25)
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def plain_cleaning(rows, spec, undirected, repeats):
    """The documented meaning of a graph, one edge at a time."""
    chances, reverses = defaultdict(list), defaultdict(list)
    for source, target, number in rows:
        if source != target:
            chances[source, target].append(number)
            if undirected:
                reverses[target, source].append(number)
    listed = set(reverses) & set(chances)
    for edge, numbers in reverses.items():
        if edge not in listed or len(listed) < 0.9 * len(reverses):
            chances[edge] += numbers
    if repeats == "once":
        chances = {edge: [max(numbers)] for edge, numbers in chances.items()}
    result = {}
    for (source, target), numbers in chances.items():
        into = [sum(each) for (_, other), each in chances.items() if other == target]
        result[source, target] = {
            "0.1": 1 - 0.9 ** len(numbers),
            "wc": 1 / len(into),
            "column:3": 1 - math.prod(1 - p for p in numbers),
            "share:3": sum(numbers) / (sum(into) or 1),
        }[spec]
    return result


def random_rows(count=3000, vertices=40):
    rng = np.random.default_rng(1)
    ends = rng.integers(0, vertices, (2, count))
    return pd.DataFrame({0: ends[0] * 3, 1: ends[1] * 3, 2: rng.random(count)})


@quick
@given(small_rows, st.booleans(), st.sampled_from(["merge", "once"]))
def test_cleaning_matches_the_plain_version(rows, undirected, repeats):
    for spec in ("0.1", "wc", "column:3", "share:3"):
        graph = load(rows, spec, undirected=undirected, repeats=repeats)
        expected = plain_cleaning(rows, spec, undirected, repeats)
        assert probabilities(graph) == pytest.approx(expected, abs=1e-7)
        assert list(probabilities(graph)) == sorted(expected)
        assert graph.labels.tolist() == sorted({label for row in rows for label in row[:2]})


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("undirected", [False, True])
def test_neither_row_order_nor_slices_nor_threads_change_a_bit(spec, undirected, monkeypatch):
    rows = random_rows()
    expected = load(rows, spec, undirected=undirected)
    monkeypatch.setattr("difuser._clean.threads.HOST_SLICE", 50)
    for threads in 1, 3:
        with using_threads(threads):
            shuffled = load(rows.sample(frac=1, random_state=2), spec, undirected=undirected)
        assert_same(shuffled, expected)


@pytest.mark.parametrize("spec", SPECS)
def test_pieces_cleaned_apart_give_the_whole(spec, save):
    path = save("# made up\n" + random_rows(600).to_csv(index=False, header=False) + "007,3,0.5\n")
    plan = open_source(path, GraphOptions(spec, undirected=True), piece_bytes=2000)
    pieces = [list(pickle.loads(pickle.dumps(piece)).read(False)) for piece in plan.pieces]
    assert len(pieces) > 4
    tally = sum(map(count_rows, pieces), Tally())
    labels = plan.vertices(unite_labels(map(distinct_labels, pieces)), tally)
    numbered = [parts.number_rows(batches, labels, plan.undirected) for batches in pieces]
    numbers = None if numbered[0].numbers is None else np.concatenate([p.numbers for p in numbered])
    rows = parts.Part(np.concatenate([part.keys for part in numbered]), numbers)
    buckets = [parts.sort_in_place(rows[rows.targets % 3 == at]) for at in range(4)]
    tally = sum(map(parts.count_reverses, buckets), tally)
    merged = [merge(bucket, plan.probability, tally, 0) for bucket in buckets]

    whole = load(path, spec, undirected=True)
    assert (
        plan.summarize(len(labels), sum((counts for _, counts in merged), tally)) == whole.summary
    )
    assert labels.tolist() == whole.labels.tolist()

    def triples(edges):
        return zip(edges.sources, edges.targets, edges.thresholds, strict=True)

    found = sorted(triple for edges, _ in merged for triple in triples(edges))
    assert found == list(triples(whole.edges.as_list()))


@quick
@given(st.lists(st.integers(0, 2**63 - 1) | st.integers(0, 3)))
def test_stable_order_is_the_stable_argsort(keys):
    keys = np.array(keys, dtype=np.int64)
    np.testing.assert_array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


def test_the_array_hash_is_splitmix():
    positions = [0, 1, 2**62 - 1]
    assert splitmix_each(np.array(positions), 2**64 - 5).tolist() == [
        splitmix(2**64 - 5, p) for p in positions
    ]


def test_two_parallel_edges_of_a_tenth():
    assert probabilities(load([(1, 2), (1, 2)], 0.1)) == {(1, 2): 0.19}
    assert probabilities(load([(1, 2, 0.1), (1, 2, 0.1)])) == {(1, 2): 0.19}
    assert probabilities(load([(1, 2), (1, 2)], 0.1, repeats="once")) == {(1, 2): 0.1}


def test_an_undirected_star_under_weighted_cascade():
    found = probabilities(load([(0, leaf) for leaf in range(1, 5)], undirected=True))
    assert found == {(0, n): 1 for n in range(1, 5)} | {(n, 0): 0.25 for n in range(1, 5)}


@pytest.mark.parametrize("spec", SPECS)
def test_a_mirrored_list_is_not_mirrored_again(spec):
    half = [(n, n + 1, 0.3) for n in range(20)]
    both = half + [(target, source, p) for source, target, p in half]
    assert_same(load(both, spec, undirected=True), load(both, spec))
    assert_same(load(half, spec, undirected=True), load(both, spec))
    assert_same(load(both[:-1], spec, undirected=True), load(both, spec))


def test_a_few_mutual_rows_count_twice_and_the_summary_says_so():
    graph = load([(1, 2), (2, 1), (2, 3), (3, 3)], 0.1, undirected=True)
    assert probabilities(graph) == {(1, 2): 0.19, (2, 1): 0.19, (2, 3): 0.1, (3, 2): 0.1}
    assert "--repeats once" in graph.summary.describe()
    counts = replace(graph.summary, notes=()).to_dict()
    assert [counts[key] for key in ("rows", "loops", "mirrored", "merged", "edges")] == [
        4,
        1,
        3,
        2,
        4,
    ]


def test_a_loop_leaves_its_vertex():
    graph = load([(5, 5)], 0.1)
    assert (graph.labels.tolist(), graph.edges.offsets.tolist()) == ([5], [0, 0])


def test_counts_and_shares():
    rows = pd.DataFrame({"from": [1, 1, 2, 4], "to": [3, 3, 3, 1], "count": [2, 1, 1, 0]})
    assert probabilities(load(rows, 0.1, counts="count")) == {(1, 3): 0.271, (2, 3): 0.1, (4, 1): 0}
    assert probabilities(load(rows, "share:count")) == {(1, 3): 0.75, (2, 3): 0.25, (4, 1): 0}
    with pytest.raises(InputError, match="--counts needs the probability"):
        load(rows, counts="count")
    with pytest.raises(InputError, match=r"row 1: column count holds 0\.5, which is not a count"):
        load(rows.assign(count=0.5), 0.1, counts="count")


def test_drawn_probabilities_follow_their_distributions():
    path = np.column_stack([np.arange(30_000), np.arange(30_000) + 1])

    def drawn(spec, random_seed=0):
        return load(path, spec, random_seed).edges.thresholds / 2**31

    uniform, normal = drawn("uniform:0.2,0.4"), drawn("normal:0.05,0.025")
    assert np.quantile(uniform, [0, 0.25, 0.5, 1]) == pytest.approx(
        [0.2, 0.25, 0.3, 0.4], abs=0.003
    )
    assert np.quantile(normal, [0.1587, 0.5, 0.8413]) == pytest.approx(
        [0.025, 0.05, 0.075], abs=0.001
    )
    assert (normal == 0).mean() == pytest.approx(0.0228, abs=0.004)
    values, counts = np.unique(drawn("trivalency").round(6), return_counts=True)
    assert values.tolist() == [0.001, 0.01, 0.1]
    assert counts == pytest.approx([10_000] * 3, rel=0.04)
    for random_seed in (-1, 2**32):
        assert abs(np.corrcoef(uniform, drawn("uniform:0.2,0.4", random_seed))[0, 1]) < 0.03


@pytest.mark.parametrize(
    "spec",
    [
        math.nan,
        1.5,
        -0.1,
        "nan",
        "",
        "high",
        True,
        [0.1],
        "wc:1",
        "column:",
        "uniform:0.2,0.1",
        "uniform:0,2",
        "normal:0.1",
        "normal:0.1,-1",
    ],
)
def test_a_bad_setting_is_refused_before_the_file_is_opened(spec):
    with pytest.raises(InputError, match="is not a probability setting"):
        load("no such file", spec)


@pytest.mark.parametrize(
    "option",
    [
        {"repeats": "sum"},
        {"format": "doc"},
        {"delimiter": "::"},
        {"decimal": ";"},
        {"skip_rows": -1},
        {"encoding": "rot13"},
        {"header": "yes"},
        {"undirected": "no"},
    ],
)
def test_a_bad_option_is_refused_before_the_file_is_opened(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} cannot be"):
        load("no such file", **option)


@pytest.mark.parametrize("threads", [1, 3])
def test_loading_uses_as_many_threads_as_it_is_given(threads, tmp_path, monkeypatch):
    sizes, start = set(), ThreadPoolExecutor.__init__

    def record(pool, size, **options):
        sizes.add((size, pa.cpu_count()))
        start(pool, size, **options)

    monkeypatch.setattr(ThreadPoolExecutor, "__init__", record)
    monkeypatch.setattr("difuser._clean.threads.HOST_SLICE", 50)
    random_rows().to_csv(tmp_path / "edges.csv", index=False)
    settings, usual = Settings(backend="cpu", threads=threads), pa.cpu_count()
    given = GraphOptions("wc"), settings, ClusterOptions(), Progress()
    with open_engine(tmp_path / "edges.csv", *given):
        assert (threads, threads) in sizes
        assert max(sizes)[0] == threads
    assert pa.cpu_count() == usual


def test_a_few_labels_are_searched_for_and_found_as_many_are(monkeypatch):
    names = ["a", "Z", "é", "😀", "ab", "b", "10", "9", "\uffff"]
    graph = load(list(pairwise(names)))
    wanted = [*names, "", "c", "zzz", "e\u0301", 9]
    scanned = graph.find(wanted).tolist()
    monkeypatch.setattr("difuser._clean.labels._SCANNED_PER_SEARCH", 0)
    assert graph.find(wanted).tolist() == scanned
    assert [graph.labels[at] for at in scanned if at >= 0] == [*names, "é", "9"]


@pytest.mark.parametrize(
    ("row", "words"), [("-,-", "'-'"), ("(id),Total", "'(id)' and 'Total'"), ("007,3", None)]
)
def test_a_stray_word_among_numbers_gets_a_note(save, row, words):
    rows = "".join(f"{n},{7 * n % 30}\n" for n in range(30))
    notes = load(save(f"source,target\n{row}\n{rows}"), 0.1).summary.notes
    stray = [note for note in notes if note.startswith("All the labels are numbers")]
    assert [f"numbers but {words}," in note for note in stray] == [True] * bool(words)

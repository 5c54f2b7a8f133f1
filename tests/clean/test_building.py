"""Building by ranges, in memory or through files, gives the graph that cleaning at once gives."""

import errno
import gzip
import io
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

import difuser
from benchmarks.generate import power_law
from difuser._clean.csr_graph import CsrGraph
from difuser._clean.probability import Probability
from difuser._clean.ranges import clean_plainly
from difuser._clean.rows import Tally
from difuser._read.load import load_plan, open_plan
from difuser._request.reading import GraphOptions
from difuser_kernels.cpu.ranges.merging import merge_keys
from difuser_kernels.space import Space
from tests.building import build_by_ranges, interactions
from tests.read.support import assert_same

LABELS = {
    "dense": lambda v: v + 5,
    "negative": lambda v: v - 3,
    "gaps": lambda v: v * 37,
    "wide": lambda v: v * 2**33 - 9,
    "late text": lambda v: "x" if v == 119 else v,
    "text": "v{}".format,
}
SETTINGS = [
    {"probability": 0.1},
    {"probability": "wc", "undirected": True},
    {"probability": "trivalency", "undirected": True},
    {"probability": 0.1, "repeats": "once"},
    {"probability": 0.1, "counts": "times"},
    {"probability": "column:chance", "undirected": True},
    {"probability": "share:times"},
    {"probability": "share:times", "repeats": "once", "source": "target", "target": "source"},
]


def loaded(given, **options):
    return load_plan(open_plan(given, GraphOptions(**options)), 3, keeps_counts=True)


def assert_builds_the_same(monkeypatch, given, spills, bucket_bits=4, **options):
    expected = loaded(given, **options)
    build_by_ranges(monkeypatch, spills, bucket_bits)
    built = loaded(given, **options)
    assert isinstance(built, CsrGraph)
    assert built.summary == expected.summary
    assert_same(graph := built.by_source(), expected)
    assert_equal(graph.counts, expected.counts)
    return built


@pytest.mark.parametrize("spills", [False, True])
@pytest.mark.parametrize("options", SETTINGS, ids=str)
@pytest.mark.parametrize("labels", LABELS)
def test_any_labels_and_settings(monkeypatch, tmp_path, labels, options, spills):
    rows = interactions()
    rows[["source", "target"]] = rows[["source", "target"]].map(LABELS[labels])
    rows.to_csv(tmp_path / "edges.csv", index=False)
    built = assert_builds_the_same(monkeypatch, tmp_path / "edges.csv", spills, **options)
    assert built.directions.by_target.csr.neighbours.flags.writeable != spills
    assert [path.name for path in tmp_path.iterdir()] == ["edges.csv"]


@pytest.mark.parametrize("probability", [0.1, "column:chance"])
@pytest.mark.parametrize("mirrored", [0.5, 0.97, 1])
@pytest.mark.parametrize("misleads", [False, True])
def test_rows_that_list_both_directions(monkeypatch, probability, mirrored, misleads):
    """If it `misleads`, the first range suggests the opposite of what holds for the whole."""
    rows = interactions().assign(
        source=lambda rows: rows.source + 20, target=lambda r: r.target + 20
    )
    back = rows.sample(frac=mirrored, random_state=0).rename(
        columns={"source": "target", "target": "source"}
    )
    first = pd.DataFrame(
        {"source": [0, 1, 2, 3], "target": [1, 0, 3, 2] if mirrored < 0.9 else [4, 5, 6, 7]}
    )
    rows = pd.concat([rows, back, *[first.assign(chance=0.1, times=1)] * misleads])
    assert_builds_the_same(monkeypatch, rows, True, probability=probability, undirected=True)


@pytest.mark.parametrize(
    "text",
    [
        "%%MatrixMarket matrix coordinate pattern symmetric\n90 90 3\n2 1\n80 3\n3 3\n",
        "%%MatrixMarket matrix coordinate pattern general\n40 40 0\n",
        "source,target,type\n1,2,Directed\n2,30,Undirected\n30,2,Directed\n",
        "7 7\n",
        "0 2147483647\n5 0\n",
        "1 2\n2.0 3\n",
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_declared_isolated_mixed_and_extreme_vertices(monkeypatch, save, text, pack):
    path = save(pack(text.encode()))
    assert_builds_the_same(monkeypatch, path, False, bucket_bits=16, probability=0.5)


@pytest.mark.parametrize("drops_mirrored", [False, True])
def test_the_merging_kernel_matches_the_plain_steps(drops_mirrored):
    rng, whole = np.random.default_rng(1), Tally(reverses=1, listed=int(drops_mirrored))
    keys = rng.integers(3, 30, 2000) << 32 | rng.integers(60, size=2000)
    degrees = np.zeros((2, 30), dtype=np.int64)
    plain = clean_plainly(keys, None, Probability("wc"), whole, degrees[0])
    fast = merge_keys(np.sort(keys), drops_mirrored, degrees[1])
    assert_equal((fast.neighbours, fast.repeats, degrees[1]), (*plain[:2], degrees[0]))
    assert plain.tally == replace(plain.tally, **dict(list(fast._asdict().items())[2:]))


def test_a_file_that_does_not_fit_is_built_by_ranges(monkeypatch, save):
    monkeypatch.setattr("difuser._read.limits.free_bytes", lambda: 1 << 20)
    graph = loaded(save(gzip.compress(b"1 2\n" * 100_000)), probability="wc")
    assert (type(graph), graph.summary.merged) == (CsrGraph, 99_999)


def test_a_disk_that_is_too_small_is_refused_first(monkeypatch, tmp_path):
    build_by_ranges(monkeypatch, spills=True)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=100))
    with pytest.raises(difuser.ResourceError, match=r"(?s)of disk in .*--scratch"):
        difuser.load(interactions(), 0.1, scratch=tmp_path)


def test_a_disk_that_fills_up_is_named(monkeypatch, tmp_path):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    build_by_ranges(monkeypatch, spills=True)
    monkeypatch.setattr(Space, "file", lambda _: Full())
    with pytest.raises(difuser.ResourceError, match=r"(?s)No space left.*--scratch"):
        difuser.load(interactions(), 0.1, scratch=tmp_path)


def test_a_scratch_folder_must_exist(command):
    assert "scratch folder nowhere cannot" in command("run hubs.csv --scratch nowhere").refusal()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_bytes_for_each_edge(tmp_path):
    """Measured: 7 bytes. Holding a second direction or a probability for each edge would add 4."""
    program = (
        "import sys, difuser; difuser.maximize(sys.argv[1], 5, 0.02, tolerance=0.05, threads=2);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    peaks, sizes = [], (10_000_000, 10_000_000, 30_000_000)  # The first run compiles.
    for edges in sizes:
        if not (path := tmp_path / f"{edges}.parquet").exists():
            power_law(2_000_000, edges).to_parquet(path)
        done = subprocess.run(
            [sys.executable, "-c", program, path], capture_output=True, check=True
        )
        peaks.append(1024 * int(done.stdout))
    assert (peaks[2] - peaks[1]) / (sizes[2] - sizes[1]) < 10

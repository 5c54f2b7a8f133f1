from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import generate
from benchmarks.generate import main, power_law, write_edges
from difuser_kernels.host import using_threads

SIZE = ["--vertices", "300", "--edges", "2000"]


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a small graph has many blocks, row groups and windows."""
    monkeypatch.setattr(generate, "_BLOCK", 64)
    monkeypatch.setattr(generate, "_BLOCKS_IN_SHUFFLE", 8)


def read_text(path):
    return pd.read_csv(path, sep="\t", names=["source", "target"])


def rows(frame):
    return list(frame.itertuples(index=False, name=None))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(3, 40), st.floats(0, 1), st.integers(-1, 2**32))
def test_counts_are_exact_and_edges_are_distinct_without_loops(vertices, density, random_seed):
    edges = vertices + int(density * (vertices * (vertices - 1) // 2 - vertices))
    frame = power_law(vertices, edges, random_seed)
    assert len(frame.drop_duplicates()) == len(frame) == edges
    assert (frame.source != frame.target).all()
    assert set(frame.source) == set(range(vertices)) >= set(frame.target)


def test_the_random_seed_decides_the_graph():
    assert power_law(100, 500, 1).equals(power_law(100, 500, 1))
    assert not power_law(100, 500, 1).equals(power_law(100, 500, 2))


def test_degrees_have_a_heavy_tail_and_hubs_are_hubs_both_ways():
    frame = power_law(20_000, 280_000)
    outward, inward = (np.bincount(frame[end], minlength=20_000) for end in frame)
    assert np.median(outward) < outward.mean() < outward.max() / 20
    assert np.corrcoef(outward, inward)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("g.parquet", pd.read_parquet),
        ("g.csv", pd.read_csv),
        ("g.txt", read_text),
        ("g.txt.gz", read_text),
    ],
)
def test_each_format_holds_the_graph(tmp_path, small_blocks, name, read):
    main([str(tmp_path / name), *SIZE])
    assert read(tmp_path / name).astype("int32").equals(power_law(300, 2000))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_matrix_market_counts_from_one(tmp_path):
    main([str(path := tmp_path / "g.mtx"), *SIZE])
    assert path.read_text().splitlines() == [
        "%%MatrixMarket matrix coordinate pattern general",
        "300 300 2000",
        *(f"{source + 1} {target + 1}" for source, target in rows(power_law(300, 2000))),
    ]


def test_a_frame_is_written_as_the_command_writes_it(tmp_path):
    main([str(tmp_path / "a.csv"), *SIZE])
    write_edges(power_law(300, 2000), tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_blocks_join_in_ascending_order_whatever_the_threads(small_blocks):
    with using_threads(1):
        alone = rows(power_law(300, 2000))
    with using_threads(3):
        assert rows(power_law(300, 2000)) == alone == sorted(set(alone))
    assert len(alone) == 2000


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("shuffled", [False, True])
def test_mirroring_and_shuffling_keep_the_edges(tmp_path, small_blocks, symmetric, shuffled):
    flags = ["--symmetric"] * symmetric + ["--shuffled"] * shuffled
    main([str(path := tmp_path / "g.txt"), *SIZE, *flags])
    edges, written = set(rows(power_law(300, 2000))), read_text(path)
    edges |= {(target, source) for source, target in edges if symmetric}
    assert sorted(rows(written)) == sorted(edges)
    descents = (written.source.diff() < 0).mean()
    assert descents > 0.4 if shuffled else descents == 0


@pytest.mark.parametrize(("vertices", "edges"), [(2, 2), (10, 9), (10, 46)])
def test_impossible_sizes_are_refused(vertices, edges):
    with pytest.raises(ValueError, match="Cannot draw"):
        power_law(vertices, edges)


def test_the_sample_has_its_documented_size():
    sample = pd.read_csv(Path(__file__).parents[2] / "data" / "sample.csv")
    assert (sample.source.nunique(), len(sample.drop_duplicates())) == (1000, 6000)

"""A graph that is read and cleaned on the device equals the host's, bit for bit."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._errors import InputError
from difuser._gpu.frames import edge_frame
from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions
from difuser_kernels.arrays import array_module, to_host
from tests.gpu.stand_ins import cudf

rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "source": rng.integers(30, size=400),
        "target": rng.integers(30, size=400),
        "weight": rng.random(400).round(3),
        "times": rng.integers(1, 9, size=400),
    }
)
LABELS = {
    "dense": lambda ends: ends,
    "gaps": lambda ends: ends * 3 - 7,
    "sparse": lambda ends: ends * 10**15,
    "text": lambda ends: "v" + ends.astype(str),
}


def labelled(kind):
    return ROWS.assign(source=LABELS[kind](ROWS.source), target=LABELS[kind](ROWS.target))


def assert_same_graph(on_device, on_host, **options):
    graph = load_graph(on_device, GraphOptions(**options), 5, device=True)
    expected = load_graph(on_host, GraphOptions(**options), 5)
    assert array_module(graph.edges.targets) is not np
    for column in "offsets", "targets", "thresholds":
        actual = to_host(getattr(graph.edges, column))
        np.testing.assert_array_equal(actual, getattr(expected.edges, column), strict=True)
    assert graph.labels.tolist() == expected.labels.tolist()
    assert graph.summary.to_dict() == expected.summary.to_dict()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"repeats": "once", "undirected": True},
        {"probability": "wc"},
        {"probability": 0.1, "undirected": True},
        {"probability": 0.1, "counts": "times"},
        {"probability": "share:times"},
        {"probability": "normal:0.05,0.025"},
        {"probability": "trivalency"},
    ],
    ids=str,
)
def test_frames(cuda, options):
    for kind in LABELS:
        frame = labelled(kind)
        assert_same_graph(pytest.importorskip("cudf").from_pandas(frame), frame, **options)


@pytest.mark.parametrize("kind", LABELS)
def test_files(cuda, kind, tmp_path):
    labelled(kind).to_csv(tmp_path / "edges.csv.gz", index=False)
    labelled(kind).to_parquet(tmp_path / "edges.parquet", row_group_size=150)
    for path in tmp_path.iterdir():
        assert_same_graph(path, path)


@pytest.mark.parametrize(
    "text",
    [
        "# a comment\n1\t2\n2\t3\n",
        "1   2\n 2 3 \n",
        'source,target\n"a,b",c\nc,é\n',
        "source;target;weight\r\n007;7;0,5\r\nNA;null;0,25\r\n",
        "source,target\na, b\nb ,c\n",
        f"1 {2**63 - 1}\n-1 1\n",
    ],
)
def test_text_that_cudf_may_not_parse(cuda, text, tmp_path):
    (path := tmp_path / "edges.txt").write_bytes(text.encode())
    assert_same_graph(path, path)


def test_cudf_reads_plain_files_and_the_host_explains_errors(emulator, tmp_path, monkeypatch):
    (path := tmp_path / "edges.txt").write_text("1 2\n2 3\n" * 200 + "3\n")
    with pytest.raises(InputError, match="line 401"):
        load_graph(path, GraphOptions(), 0, device=True)
    for scan in "rows", "filled_lines":
        monkeypatch.delattr(f"difuser._read.text.block.Block.{scan}")
    for text in "1 2\n2 3\n", "1\t2\n\n2\t3\n", "1\t2\n2 3\n", "1,2\n":
        path.write_text(text)
        assert load_graph(path, GraphOptions(), 0, device=True).summary.edges == text.count("2")


def graph_of(rows, *, directed, multigraph=False, distributed=False, weighted=True):
    """What `edge_frame` sees of a cugraph.Graph. test_contracts.py checks these attributes."""
    return SimpleNamespace(
        input_df=rows,
        vertex_columns=list(rows.columns[:2]),
        is_directed=lambda: directed,
        is_multigraph=lambda: multigraph,
        is_multi_gpu=lambda: distributed,
        is_weighted=lambda: weighted,
    )


REPEATS = pd.DataFrame({"u": [1, 1, 2, 2], "v": [2, 2, 1, 3], "w": [0.5, 0.25, 0.75, 0.125]})
CUGRAPH_CASES = [
    ({"directed": True}, [(1, 2, 0.25), (2, 1, 0.75), (2, 3, 0.125)]),
    ({"directed": True, "multigraph": True}, sorted(REPEATS.itertuples(index=False))),
    ({"directed": False}, [(1, 2, 0.25), (2, 1, 0.25), (2, 3, 0.125), (3, 2, 0.125)]),
    ({"directed": False, "weighted": False}, [(1, 2), (2, 1), (2, 3), (3, 2)]),
]


def sorted_rows(frame):
    assert list(frame.columns) == ["source", "target", "weight"][: frame.shape[1]]
    return sorted(frame.itertuples(index=False))


@pytest.mark.parametrize(("kind", "expected"), CUGRAPH_CASES)
def test_cugraph_input(emulator, monkeypatch, kind, expected):
    frame = edge_frame(graph_of(cudf.from_pandas(REPEATS), **kind))
    assert sorted_rows(frame.to_pandas()) == expected

    dd = pytest.importorskip("dask.dataframe")
    monkeypatch.setitem(sys.modules, "dask_cudf", SimpleNamespace(concat=dd.concat))
    frame = edge_frame(graph_of(dd.from_pandas(REPEATS, npartitions=2), distributed=True, **kind))
    assert sorted_rows(frame.compute(scheduler="sync")) == expected


def test_cugraph_input_that_is_refused():
    with pytest.raises(InputError, match="undirected=True"):
        edge_frame(graph_of(REPEATS, directed=False, multigraph=True))
    with pytest.raises(InputError, match="several columns"):
        edge_frame(SimpleNamespace(input_df=REPEATS, vertex_columns=list("abcd")))
    with pytest.raises(InputError, match="holds no edges"):
        edge_frame(object())


@pytest.mark.gpu
@pytest.mark.parametrize(("kind", "expected"), CUGRAPH_CASES)
def test_real_cugraph_input(gpu, kind, expected):
    cugraph, rows = pytest.importorskip("cugraph"), pytest.importorskip("cudf").from_pandas(REPEATS)
    graph = (cugraph.MultiGraph if "multigraph" in kind else cugraph.Graph)(
        directed=kind["directed"]
    )
    graph.from_cudf_edgelist(rows, "u", "v", weight=None if "weighted" in kind else "w")
    assert sorted_rows(edge_frame(graph).to_pandas()) == expected


def test_cupy_without_cudf_reads_on_the_host(emulator, tmp_path):
    ROWS.to_csv(tmp_path / "edges.csv", index=False)
    ROWS.to_parquet(tmp_path / "edges.parquet")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cudf", None)
        for path in tmp_path.iterdir():
            assert_same_graph(path, path)


def test_learning_takes_frames_from_the_device(emulator):
    log = ROWS.rename(columns={"source": "cascade", "target": "vertex", "times": "time"})
    learnt = difuser.learn(cudf.from_pandas(ROWS), cudf.from_pandas(log)).to_frame()
    pd.testing.assert_frame_equal(learnt.to_pandas(), difuser.learn(ROWS, log).to_frame())

"""A graph at a URL is the graph that the same bytes give from a local disk."""

import gzip
import io
import mmap
import pickle
import subprocess
import sys
import tarfile
import zipfile

import networkx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

import difuser
from difuser._read.files import find_files
from difuser._read.formats.mapped import open_mapped
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser._storage.location import Location
from difuser_kernels.space import Space
from tests.graphs import HUBS, random_graph
from tests.read.support import assert_same, load

SMALL, LARGE = random_graph(50, 300, 1), random_graph(100_000, 300_000, 2)
PIECE_BYTES = 1 << 18
FOOTER_BYTES = 1 << 16


def csv(frame):
    return frame.to_csv(index=False).encode()


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.csv", csv(SMALL))


def tarred(path):
    with tarfile.open(path, "w:gz") as archive:
        member = tarfile.TarInfo("edges.csv")
        member.size = len(csv(SMALL))
        archive.addfile(member, io.BytesIO(csv(SMALL)))


def packed_mapped(path):
    difuser.load(SMALL).save(plain := path.with_suffix(""))
    path.write_bytes(gzip.compress(plain.read_bytes()))


WRITERS = {
    **dict.fromkeys(["g.csv", "g.csv.gz", "g.csv.xz"], lambda p: SMALL.to_csv(p, index=False)),
    "g.csv.zst": lambda path: path.write_bytes(pa.compress(csv(SMALL), "zstd", asbytes=True)),
    "g.zip": zipped,
    "g.tar.gz": tarred,
    "g.parquet": SMALL.to_parquet,
    "g.feather": SMALL.to_feather,
    "g.xlsx": lambda path: SMALL.to_excel(path, index=False),
    "g.json": lambda path: SMALL.to_json(path, orient="records"),
    "g.graphml": lambda path: networkx.write_graphml(networkx.path_graph(5), path),
    "g.graph": lambda path: path.write_text("3 2\n2\n1 3\n2\n"),
    "g.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.eye(5, k=1, format="csr")),
    "prepared.parquet": lambda path: difuser.load(SMALL).save(path),
    "g.difuser": lambda path: difuser.load(SMALL).save(path),
    "g.difuser.gz": packed_mapped,
}
LARGE_FILES = {
    "g.csv": lambda: csv(LARGE),
    "g.parquet": lambda: LARGE.to_parquet(row_group_size=20_000),
}


def rows_of(pieces):
    batches = [rows for piece in pieces for rows in piece.read(False)]
    return np.concatenate([np.column_stack([rows.sources, rows.targets]) for rows in batches])


@pytest.mark.parametrize("name", WRITERS)
def test_every_format(store, tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    assert_same(load(store.put(name, path.read_bytes()), 0.1), load(path, 0.1))


def test_a_long_archive_takes_few_requests(web):
    url = web.put("g.csv.gz", gzip.compress(csv(LARGE), 1))
    assert_same(load(url), load(LARGE))
    assert len(web.asked) < 40


@pytest.mark.parametrize("name", ["g/", "g/**/*.csv", "g/*", "g/**", "*/[ab]*"])
def test_folders_and_globs(store, name):
    for at, part in enumerate(["a.csv", "b c.csv", "beneath/c.csv"]):
        store.put(f"g/{part}", csv(SMALL[at::3]))
    for other in "README.md", "_SUCCESS", "_temporary/d.csv", ".e.csv":
        store.put(f"g/{other}", b"not a graph")
    store.put("g/an-empty-part.csv", b"")
    assert_same(load(store.url(name), 0.1), load(SMALL, 0.1))


def test_a_name_that_looks_like_a_glob(store):
    assert_same(load(store.put("g[1].csv", csv(SMALL))), load(SMALL))


def test_a_folder_is_listed_afresh_and_its_marker_is_no_file(signed_in):
    signed_in.system.call_s3("put_object", Bucket=signed_in.bucket, Key="g/", Body=b"")
    signed_in.put("g/a.csv", csv(SMALL[:100]))
    assert_same(load(signed_in.url("g")), load(SMALL[:100]))
    signed_in.put("g/b.csv", csv(SMALL[100:]))
    assert_same(load(signed_in.url("g")), load(SMALL))


def test_partition_keys_are_columns(store):
    edges = SMALL[SMALL.source < 4]
    for source, part in edges.groupby("source"):
        store.put(f"g/source={source}/0.parquet", part[["target"]].to_parquet(index=False))
    assert_same(load(store.url("g/")), load(edges))


def test_a_file_url_is_a_local_path(tmp_path, command):
    (path := tmp_path / "my graph.csv").write_bytes(csv(SMALL))
    for url in path.as_uri(), f"file://{path}", f"file://localhost{path}":
        [file] = find_files(url)
        assert (file.is_local, file.path, file.size()) == (True, str(path), len(csv(SMALL)))
    output = tmp_path / "my seeds.csv"
    assert command(f"run {path.as_uri()} -k 2 -o {output.as_uri()}").status == 0
    assert len(pd.read_csv(output)) == 2
    assert "would overwrite" in command(f"run '{path}' -k 2 -o {path.as_uri()}").refusal()


def test_side_files_seeds_and_logs(store, command):
    graph, exclude = store.put("g.csv", csv(HUBS)), store.put("exclude.txt", b"hub1\nhub2\n")
    ran = command(f"run {graph} -k 1 -p 1 --exclude {exclude} --json").json()
    assert (ran["seeds"], ran["inputs"]) == (["star"], {"graph": graph, "exclude": exclude})
    seeds = store.put("seeds.parquet", pd.DataFrame({"seed": ["star"]}).to_parquet())
    assert difuser.evaluate(graph, seeds, 1).spread == 4
    log = pd.DataFrame({"cascade": range(6), "vertex": "star", "time": 0})
    for name, content in {"log.csv": csv(log), "log.parquet": log.to_parquet()}.items():
        report = difuser.learn(graph, store.put(name, content)).report
        assert (report["log"], report["rows"]) == (store.url(name), 6)


def test_a_mapped_graph_is_fetched_once_into_a_nameless_file(web, tmp_path):
    difuser.load(LARGE).save(path := tmp_path / "g.difuser")
    url, scratch = web.put("g.difuser", path.read_bytes()), tmp_path / "scratch"
    scratch.mkdir()
    with difuser.load(url, scratch=scratch) as graph:
        assert difuser.maximize(graph, 3).seeds == difuser.maximize(path, 3).seeds
        assert not list(scratch.iterdir())
    assert [asked.span for asked in web.asked].count(None) == 1
    assert all(asked.span[1] <= 1 << 16 for asked in web.asked if asked.span)
    owner = open_mapped(find_files(url)[0], Space(0)).directions.by_target.csr.neighbours
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner.obj, mmap.mmap)


@pytest.mark.parametrize("has_sizes", [True, False])
@pytest.mark.parametrize("name", LARGE_FILES)
def test_a_server_without_ranges_gives_one_piece(web, name, has_sizes):
    web.has_ranges, web.has_sizes = False, has_sizes
    content = LARGE_FILES[name]()
    [piece] = open_source(web.put(name, content), GraphOptions(), PIECE_BYTES).pieces
    np.testing.assert_array_equal(rows_of([piece]), LARGE)
    assert [asked.span for asked in web.asked if asked.span != (0, 1)] == [None]
    pickled = pickle.dumps(piece)
    del piece
    piece = pickle.loads(pickled)
    assert piece.file.size() == len(content)
    np.testing.assert_array_equal(rows_of([piece]), LARGE)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_planning_fetches_little_for_each_piece(web, ending):
    url = web.put("g.csv", LARGE.to_csv(index=False, lineterminator=ending).encode())
    pieces = open_source(url, GraphOptions(), PIECE_BYTES).pieces
    later = [stop - start for start, stop in (asked.span for asked in web.asked) if start]
    if ending == "\r":  # Only a line feed ends a piece, and the search for one is given up early.
        assert len(pieces) == 1
        assert sum(size > 1 << 16 for size in later) < 5
    else:
        assert len(pieces) > 10
        assert sum(later) <= (1 << 16) + 1024 * len(pieces)
    np.testing.assert_array_equal(rows_of(pieces), LARGE)


def test_a_large_graph_is_built_from_ranges(web, monkeypatch):
    monkeypatch.setattr("difuser._read.load.LEAST_BUILT_ROWS", 0)
    monkeypatch.setattr("difuser._read.load.PIECE_BYTES", 3 << 19)
    graph = load(web.put("g.csv", csv(LARGE)))
    spans = sorted(asked.span for asked in web.asked if np.diff(asked.span) > 1 << 20)
    assert [start for start, _ in spans] == [0, spans[0][1]]
    assert_same(graph, load(LARGE))


WORKER = """
import pickle, sys
for line in sys.stdin:
    piece = pickle.loads(bytes.fromhex(line))
    total = sum(int(rows.sources.sum()) for rows in piece.read(False))
    print(piece.file.size(), total, flush=True)
"""


@pytest.mark.parametrize("name", LARGE_FILES)
def test_another_process_fetches_only_the_bytes_of_its_piece(s3, name):
    content = LARGE_FILES[name]()
    source = Location(s3.put(name, content), s3.options)
    pieces = open_source(source, GraphOptions(), PIECE_BYTES).pieces
    assert len(pieces) > 10
    assert not pieces[0].file.is_local
    fetched, total = [], 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WORKER], **pipes) as worker:
        for piece in pieces:
            s3.asked.clear()
            pickled = pickle.dumps(piece)
            assert len(pickled) < 2000
            print(pickled.hex(), file=worker.stdin, flush=True)
            size, part = map(int, worker.stdout.readline().split())
            assert size == len(content)
            fetched.append([asked.span for asked in s3.asked if asked.method == "GET"])
            total += part
    assert (worker.returncode, total) == (0, LARGE.source.sum())
    if name == "g.csv":
        assert fetched == [[piece.span] for piece in pieces]
    else:
        footer = len(content) - FOOTER_BYTES, len(content)
        spans = np.array([span for spans in fetched for span in sorted(spans) if span != footer])
        assert (spans[1:, 0] >= spans[:-1, 1]).all()


def test_the_size_is_asked_afresh(store):
    [file] = find_files(store.put("g.csv", csv(SMALL)))
    store.put("g.csv", b"1,2\n")
    assert file.size() == 4
    with pytest.raises(difuser.InputError, match="has changed while it was read"):
        file.read_all()


def test_a_request_that_fails_once_is_made_again(web):
    url = web.put("g.csv", csv(SMALL))
    web.fails = lambda asked: 503 if len(web.asked) == 3 else None
    assert_same(load(url), load(SMALL))
    assert web.asked[2] == web.asked[3]

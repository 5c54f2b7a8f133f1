"""Outputs go to a URL whole or not at all, and one that cannot be written is refused at once."""

import io
import json
import subprocess
import sys
import tempfile

import pandas as pd
import pytest

import difuser
from difuser._report.files import atomic
from tests.graphs import HUBS
from tests.read.support import assert_same, load


def names(store):
    return sorted(path.rpartition("/")[2] for path in store.system.find(store.url("")))


def test_every_output_of_the_command(writable, command, tmp_path, monkeypatch):
    (staging := tmp_path / "staging").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(staging))
    url, content = writable.url, lambda name: writable.system.cat_file(writable.url(name))
    pd.DataFrame({"cascade": range(6), "vertex": "star", "time": 0}).to_csv("log.csv", index=False)
    for line in (
        f"prepare hubs.csv -p 1 -o {url('g.difuser')}",
        f"prepare {url('g.difuser')} -o {url('g.parquet')}",
        f"run {url('g.parquet')} -k 1 -o {url('seeds.json')} --plot {url('spread.png')}",
        f"evaluate hubs.csv -p 1 --seeds {url('seeds.json')} --per-vertex {url('reach.parquet')} "
        f"--trace {url('trace.csv')}",
        f"learn hubs.csv --log log.csv -o {url('learnt.parquet')}",
    ):
        outcome = command(line)
        assert outcome.status == 0, outcome.err
    assert_same(load(url("g.parquet")), load(HUBS, 1))
    assert json.loads(content("seeds.json"))["spread"] == 7
    assert content("spread.png").startswith(b"\x89PNG")
    assert pd.read_parquet(io.BytesIO(content("reach.parquet"))).probability.sum() == 7
    assert b"leaf-0" in content("trace.csv")
    assert load(url("learnt.parquet")).summary.edges == len(HUBS)
    assert len(names(writable)) == 7
    assert not list(staging.iterdir())


@pytest.mark.slow
def test_a_process_that_has_used_the_drivers_ends_quietly(signed_in, web):
    graph, exclude = signed_in.put("g.parquet", HUBS.to_parquet()), web.put("no.txt", b"hub1")
    flags = ["-k", "1", "-p", "1", "--exclude", exclude, "-o", signed_in.url("seeds.csv")]
    line = [sys.executable, "-m", "difuser", "run", graph, *flags]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert b"hub2" in signed_in.system.cat_file(signed_in.url("seeds.csv"))


def test_a_failure_leaves_the_old_file(writable):
    url = writable.put("seeds.csv", b"old")

    def write():
        with atomic(url) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert (names(writable), writable.system.cat_file(url)) == (["seeds.csv"], b"old")


def test_an_upload_that_breaks_off_leaves_nothing(memory, monkeypatch):
    def put_half(self, source, path):
        self.pipe_file(path, b"half")
        raise ConnectionResetError

    monkeypatch.setattr(type(memory.system), "put_file", put_half)
    with pytest.raises(difuser.InputError, match="cannot be written: the connection failed"):
        difuser.load(HUBS).save(memory.url("g.parquet"))
    assert names(memory) == []


def test_outputs_are_refused_before_the_graph_is_read(signed_in, web, command):
    def refusal(output):
        return command(f"run missing.csv -o {output}").refusal()

    assert "http:// is only for reading" in refusal(web.url("seeds.csv"))
    assert "https:// is only for reading" in refusal(web.url("s").replace("http", "https"))
    assert web.asked == []
    assert "unknown kind of file" in refusal(signed_in.url("seeds.txt"))
    assert "bucket or folder does not exist" in refusal("s3://no-such-bucket/seeds.csv")
    signed_in.put("seeds.csv/part", b"")
    assert "is a folder" in refusal(signed_in.url("seeds.csv"))
    assert "missing.csv does not exist" in refusal(signed_in.url("fine.csv"))
    assert names(signed_in) == ["part"]
    assert not signed_in.system.list_multipart_uploads(signed_in.bucket)
    signed_in.refuses = lambda asked: asked.method not in ("GET", "HEAD")
    assert "cannot be written: access was denied" in refusal(signed_in.url("fine.csv"))


def test_the_right_to_write_is_enough(signed_in, command):
    signed_in.refuses = lambda asked: asked.method not in ("PUT", "POST")
    assert command(f"run hubs.csv -k 1 -o {signed_in.url('seeds.csv')}").status == 0
    signed_in.refuses = lambda asked: False
    assert names(signed_in) == ["seeds.csv"]


def test_an_output_may_not_replace_an_input(memory, command):
    url = memory.put("g.csv", b"1,2\n")
    assert "would overwrite an input" in command(f"run {url} -k 1 -o {url}").refusal()


def test_an_output_may_not_replace_a_part_of_an_input(writable, command):
    url = writable.put("parts/a.csv", b"1,2\n")
    for graph in "parts", "parts/", "p*/*.csv", "**/a.csv":
        line = f"run '{writable.url(graph)}' -k 1 -o {url}"
        assert "would overwrite an input" in command(line).refusal()
    assert writable.system.cat_file(url) == b"1,2\n"
    line = f"run '{writable.url('parts/*.csv')}' -k 1 -o {writable.url('parts/seeds.json')}"
    assert command(line).status == 0

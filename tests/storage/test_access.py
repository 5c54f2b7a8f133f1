"""Credentials go only where they are meant to, and failures are explained without a secret."""

import gzip
import json
import pickle
import socket
import sys
import traceback
from pathlib import Path

import pytest

import difuser
from difuser._read.files import find_files
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser._storage.location import Location
from difuser._storage.urls import shown
from tests.graphs import HUBS, random_graph
from tests.servers import KEY, WebServer, serving

GRAPH = HUBS.to_csv(index=False).encode()
TOKEN = {"headers": {"X-Token": "hush-token"}}


def signed(url):
    return url.replace("://", "://hush-user:hush-word@") + "?signature=hush%2Fsign.png"


def refusal(source, kind=difuser.InputError, **options):
    """The message, once neither it nor anything that is chained to it has shown a secret."""
    with pytest.raises(kind) as caught:
        difuser.load(source, **options)
    error = caught.value
    while error:
        assert "hush" not in "".join(traceback.format_exception_only(error)) + repr(error)
        error = error.__cause__ or error.__context__
    assert "\n" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://u:p@host/g.csv?sig=a@b/c#d", "https://host/g.csv"),
        ("https://token@host:8/a@v1/g.csv", "https://host:8/a@v1/g.csv"),
        ("https://host:8/a@v1/g.csv?a=b:c@d", "https://host:8/a@v1/g.csv"),
        ("https://u:p?q@host/g.csv", "https://host/g.csv"),
        ("https://u:p/q@host/g.csv", "https://host/g.csv"),
        ("http://[::1]:8/a@b.csv", "http://[::1]:8/a@b.csv"),
        ("s3://key:12/34+@bucket/g.csv?versionId=1", "s3://bucket/g.csv"),
        ("s3://bucket/day=1/a@b/part-?.csv", "s3://bucket/day=1/a@b/part-?.csv"),
        ("zip://g.csv::https://u:p@host/g.zip?sig", "zip://g.csv::https://host/g.zip"),
        ("data/u:p@what?a=b.csv", "data/u:p@what?a=b.csv"),
    ],
)
def test_how_a_url_is_shown(url, expected):
    assert shown(url) == expected


def test_options_serve_side_files_logs_and_saving(s3):
    url, exclude = s3.put("g.csv", GRAPH), s3.put("exclude.txt", b"hub1\nhub2\n")
    log = s3.put(
        "log.csv", b"cascade,vertex,time\n" + b"".join(b"%d,star,0\n" % n for n in range(6))
    )
    with difuser.load(url, 1, storage_options=s3.options) as graph:
        result = difuser.maximize(graph, 1, exclude=exclude)
        assert result.seeds == ["star"]
        assert difuser.evaluate(graph, exclude).spread == 8
        graph.save(s3.url("g.difuser"))
        difuser.learn(graph, log).save(s3.url("learnt.parquet"))
    for name in "g.difuser", "learnt.parquet":
        assert difuser.load(s3.url(name), storage_options=s3.options).edges == len(HUBS)
    assert result.details["inputs"] == {"graph": url, "exclude": exclude}
    assert b"dummy" not in pickle.dumps(result)
    assert "dummy" not in repr(open_source(Location(url, s3.options), GraphOptions()))
    assert "no usable credentials" in refusal(url)


def test_options_reach_no_other_host_or_protocol(web, s3):
    with serving(other := WebServer()):
        web.redirects = {"away": other.put("seeds.txt", b"star"), "near": "/seeds.txt"}
        sides = web.put("seeds.txt", b"star"), other.url("seeds.txt"), *map(web.url, web.redirects)
        with difuser.load(web.put("g.csv", GRAPH), 1, storage_options=TOKEN) as graph:
            assert [difuser.evaluate(graph, seeds).spread for seeds in sides] == [4] * 4
            with pytest.raises(difuser.InputError, match="no usable credentials"):
                graph.save(s3.url("g.parquet"))  # s3fs would refuse the option `headers`.
    assert {asked.headers.get("X-Token") for asked in web.asked} == {"hush-token"}
    assert {asked.headers.get("X-Token") for asked in other.asked} == {None}


def test_a_signed_url_is_sent_as_given_and_never_shown(web, command):
    graph, exclude = web.put("g.graph", b"3 2\n2\n1 3\n2\n"), web.put("exclude.txt", b"2\n")
    outcome = command(f"run {signed(graph)} -k 1 --exclude {signed(exclude)} -o out.json")
    assert outcome.status == 0, outcome.err
    assert json.loads(Path("out.json").read_text())["inputs"] == {
        "graph": graph,
        "exclude": exclude,
    }
    assert {asked.query for asked in web.asked} == {"signature=hush%2Fsign.png"}
    assert all("Authorization" in asked.headers for asked in web.asked)
    bad, said = signed(web.put("bad.csv", b"a,b\nc\n")), outcome.out + outcome.err
    for line in (
        f"info {bad}",
        f"info hubs.csv {bad}",
        f"info hubs.csv --scratch {bad}",
        f"run hubs.csv -o {bad}",
        f"run hubs.csv --dask-config {bad}",
        f"run hubs.csv -k 1 --values {bad}",
        f"run hubs.csv -k 1 --exclude {signed(exclude)}",
        f"learn hubs.csv --log {bad} -o g.parquet",
    ):
        said += (message := command(line).refusal())
        assert "http://127.0.0.1" in message
    assert "hush" not in said + repr(find_files(bad))
    assert "as text, not as a Path" in refusal(Path(bad))


@pytest.mark.parametrize(
    ("status", "cause"),
    [(404, "does not exist"), (401, "was denied"), (403, "was denied"), (500, "status 500")],
)
def test_a_web_servers_refusal(web, status, cause):
    web.fails = lambda asked: status
    assert cause in refusal(signed(web.url("g.csv")), storage_options=TOKEN)


def test_no_connection(web):
    with socket.socket() as deaf:  # It holds a port on which nothing listens.
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/g.csv"
        assert "the connection failed" in refusal(signed(url))
    assert "no secure connection" in refusal(signed(web.url("g.csv").replace("http", "https")))
    web.redirects = {"loop": "/loop"}
    assert "redirects lead to no file" in refusal(web.url("loop"))


def test_the_refusals_of_s3(s3):
    url, options = s3.put("g/a/g.csv", GRAPH), s3.options
    for missing in s3.url("h.csv"), s3.url("g/*.txt"), s3.url("h/*"), "s3://no-such-bucket/g.csv":
        assert refusal(missing, storage_options=options).startswith(f"{missing} does not exist")
    assert "was denied" in refusal(url, storage_options=options | {"key": "hush-other"})
    assert "no option 'colour'" in refusal(url, storage_options=options | {"colour": "hush"})
    assert url in refusal(url.replace("://", f"://{KEY}:hush@"), storage_options=options)
    s3.put("other/_SUCCESS", b"")
    assert "holds no data files" in refusal(s3.url("other"), storage_options=options)
    s3.put("g/b.csv", GRAPH)
    s3.refuses = lambda asked: "prefix=g%2Fa%2F" in asked.query.replace("/", "%2F")
    assert "was denied" in refusal(s3.url("g/**/*.csv"), storage_options=options)


@pytest.mark.parametrize("name", ["g.csv", "g.csv.gz", "g.parquet", "g.xlsx", "g.difuser"])
def test_a_failure_at_any_request_is_not_taken_for_damage(web, tmp_path, name):
    edges, path = random_graph(10**6, 1000 if name == "g.xlsx" else 30_000, 0), tmp_path / name
    writers = {
        "g.csv": lambda path: edges.to_csv(path, index=False),
        "g.csv.gz": lambda path: path.write_bytes(gzip.compress(edges.to_csv().encode())),
        "g.parquet": edges.to_parquet,
        "g.xlsx": edges.to_excel,
        "g.difuser": difuser.load(edges).save,
    }
    writers[name](path)
    url = web.put(name, path.read_bytes())
    difuser.load(url)
    for allowed in range(len(web.asked)):
        web.asked = []
        web.fails = lambda asked, allowed=allowed: 403 if len(web.asked) > allowed else None
        assert refusal(signed(url)).startswith(f"{url} cannot be read: access was denied")


@pytest.mark.parametrize(
    ("url", "package"),
    [("gs://b/g.csv", "gcsfs"), ("s3://b/g.csv", "s3fs"), ("https://127.0.0.1/g.csv", "aiohttp")],
)
def test_a_missing_driver_is_named(url, package, monkeypatch, command):
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install {package}" in refusal(signed(url), difuser.ResourceError)
    if package != "aiohttp":
        assert f"pip install {package}" in command(f"run hubs.csv -o {url}").refusal()


def test_a_worker_without_the_driver_says_so(web, monkeypatch):
    pickled = pickle.dumps(find_files(web.put("g.csv", GRAPH))[0])
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(difuser.ResourceError, match="pip install aiohttp"):
        pickle.loads(pickled).size()


def test_mistakes_in_the_call(memory, caplog):
    url = memory.put("g.csv", GRAPH)
    assert "knows no protocol pigeon://" in refusal(signed("pigeon://loft/g.csv"))
    assert "chained" in refusal(f"simplecache::{signed(url)}")
    assert "must be a dictionary" in refusal(url, storage_options="hush")
    assert difuser.load(HUBS, storage_options=TOKEN).edges == len(HUBS)
    assert "storage_options is not used" in caplog.text

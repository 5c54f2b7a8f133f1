"""An S3 server and a web server on 127.0.0.1, which record what they are asked for."""

import os
import re
import secrets
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

import pytest

KEY, SECRET = "dummy-key-id", "dummy-hush-secret"


@dataclass(frozen=True)
class Asked:
    method: str
    path: str
    query: str
    headers: dict

    @property
    def span(self):
        """The bytes that were asked for, or None for all."""
        found = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        return found and (int(found[1]), int(found[2]) + 1)


@contextmanager
def serving(server):
    thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


class S3:
    """moto behind a door, which admits only `KEY` and what `refuses` lets through."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        self._moto = DomainDispatcherApplication(create_backend_app)
        self.asked, self.refuses = [], lambda asked: False
        self.endpoint = self.bucket = ""

    def __call__(self, environ, respond):
        headers = {"Range": environ.get("HTTP_RANGE", "")}
        asked = Asked(*map(environ.get, ["REQUEST_METHOD", "PATH_INFO", "QUERY_STRING"]), headers)
        self.asked.append(asked)
        if f"={KEY}/" in environ.get("HTTP_AUTHORIZATION", "") and not self.refuses(asked):
            return self._moto(environ, respond)
        respond("403 Forbidden", [("Content-Type", "application/xml")])
        body = f"<Error><Code>AccessDenied</Code><Message>{SECRET}</Message></Error>"
        return [] if asked.method == "HEAD" else [body.encode()]

    @property
    def options(self):
        """The `storage_options` that reach the server."""
        return {"key": KEY, "secret": SECRET, "endpoint_url": self.endpoint}

    @property
    def system(self):
        import s3fs

        return s3fs.S3FileSystem(**self.options, use_listings_cache=False)

    def url(self, name):
        return f"s3://{self.bucket}/{name}"

    def put(self, name, content):
        self.system.pipe_file(self.url(name), content)
        return self.url(name)


@pytest.fixture(scope="session")
def s3_server():
    from werkzeug.serving import WSGIRequestHandler, make_server

    class Quiet(WSGIRequestHandler):
        def log(self, *_):
            pass

    store = S3()
    server = make_server("127.0.0.1", 0, store, threaded=True, request_handler=Quiet)
    with serving(server) as store.endpoint:
        yield store


@pytest.fixture
def s3(s3_server, monkeypatch):
    """An empty bucket. The environment has no credentials, and leads to no other address."""
    import s3fs

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": s3_server.endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_MAX_ATTEMPTS": "1",
        "no_proxy": "127.0.0.1",
    } | dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"], os.devnull)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()  # An instance keeps the credentials that it found.
    s3_server.refuses, s3_server.bucket = lambda asked: False, f"graphs-{secrets.token_hex(4)}"
    s3_server.system.mkdir(s3_server.bucket)
    s3_server.asked.clear()
    return s3_server


class Web(BaseHTTPRequestHandler):
    """Serves `server.files`, with index pages. Like a signed URL, it takes no HEAD."""

    def do_GET(self):
        server, (path, _, query) = self.server, self.path.partition("?")
        server.asked.append(asked := Asked("GET", unquote(path), query, dict(self.headers)))
        name = asked.path[1:]
        below = {re.match("[^/]*/?", n[len(name) :])[0] for n in server.files if n.startswith(name)}
        if status := server.fails(asked):
            self._send(status)
        elif name in server.redirects:
            self._send(302, Location=server.redirects[name])
        elif name in server.files:
            self._send_file(server.files[name], asked.span if server.has_ranges else None)
        elif path.endswith("/") and below:
            links = ["../", "?C=N;O=D", *map(quote, below)]
            page = "".join(f'<a href="{link}">.</a>' for link in links)
            self._send(200, page.encode(), **{"Content-Type": "text/html"})
        else:
            self._send(404)

    def _send_file(self, content, span):
        if span is None:
            self._send(200, content)
        elif part := content[slice(*span)]:
            place = f"bytes {span[0]}-{span[0] + len(part) - 1}/{len(content)}"
            self._send(206, part, **{"Content-Range": place})
        else:
            self._send(416)

    def _send(self, status, body=b"", **headers):
        self.send_response(status)
        for header in (
            headers | {"Content-Length": len(body)} if self.server.has_sizes else headers
        ).items():
            self.send_header(*header)
        self.end_headers()
        with suppress(ConnectionError):  # The client hangs up on a body that it does not want.
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class WebServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Web)
        self.files, self.redirects, self.asked = {}, {}, []
        self.has_ranges = self.has_sizes = True
        self.fails = lambda asked: None  # the status with which to refuse a request

    def url(self, name):
        return f"http://127.0.0.1:{self.server_port}/{name}"

    def put(self, name, content):
        self.files[name] = content
        return self.url(name)


@pytest.fixture
def web():
    with serving(server := WebServer()):
        yield server

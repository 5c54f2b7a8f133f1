"""The same tests run against fsspec's memory, a web server and an S3 server."""

import secrets

import fsspec
import pytest

from tests.servers import KEY, SECRET


class Memory:
    def __init__(self):
        self.system, self.bucket = fsspec.filesystem("memory"), secrets.token_hex(4)

    def url(self, name):
        return f"memory://{self.bucket}/{name}"

    def put(self, name, content):
        self.system.pipe_file(self.url(name), content)
        return self.url(name)


@pytest.fixture
def memory():
    store = Memory()
    store.system.mkdir(store.url(""))
    yield store
    store.system.rm(store.url(""), recursive=True)


@pytest.fixture
def signed_in(s3, monkeypatch):
    """S3, with the credentials in the environment."""
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    return s3


@pytest.fixture(params=["memory", "web", "signed_in"])
def store(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["memory", "signed_in"])
def writable(request):
    return request.getfixturevalue(request.param)

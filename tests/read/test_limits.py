"""Input that would take endless time or stack is refused by a limit that the message states."""

import gzip

import pytest

from difuser._campaign.side_files import read_labels
from difuser._errors import InputError, ResourceError
from difuser._memory import require_memory
from difuser._read.text import padding
from tests.read.support import load, pairs


@pytest.mark.parametrize("line", [b"\n", b"# comment\r\n", b" " * 5000 + b"\n"], ids=len)
@pytest.mark.parametrize("start", [b"", b"1 2\n" * 500, b"*Vertices 2\n"], ids=len)
def test_an_archive_of_padding_is_not_read_to_its_end(start, line, save, monkeypatch):
    monkeypatch.setattr(padding, "MAX_PADDING_BYTES", 1 << 20)
    mebibyte = gzip.compress(line * ((1 << 20) // len(line)))
    path = save(gzip.compress(start) + mebibyte * 16 + b"damage that is never reached")
    with pytest.raises(InputError, match="outweigh its rows by more than the limit of 1 MiB"):
        load(path)


def test_comments_among_rows_and_in_plain_files_are_not_limited(save, monkeypatch):
    monkeypatch.setattr(padding, "MAX_PADDING_BYTES", 1000)
    assert pairs(save(b"# a b c\n" * 1000 + b"1 2\n")) == {(1, 2)}
    assert pairs(save(gzip.compress(b"# a b c\n" * 1000 + b"1 2\n" * 2000))) == {(1, 2)}
    assert pairs(save(gzip.compress(b"#a #b\n" * 1000)), comments="none") == {("#a", "#b")}


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (load, "[" * 5000 + "]" * 5000),
        (load, "graph [ " + "a [ " * 5000 + "]" * 5001),
        (load, "<graphml>" + "<a>" * 5000),
        (lambda path: read_labels(path, "seeds"), "[" * 900 + "]" * 900),
    ],
    ids=["JSON", "GML", "XML", "seeds"],
)
def test_deep_nesting(read, text, save):
    with pytest.raises(InputError, match="nest more deeply than the limit of 200"):
        read(save(text))


def test_brackets_in_labels_do_not_nest(save):
    assert pairs(save(f'[["{"[" * 300}", "b"]]')) == {("[" * 300, "b")}


def test_a_shortage_of_memory_shows_in_its_figures():
    with pytest.raises(ResourceError, match=r"about 3\.42 GiB of memory, but 3\.38 GiB is free"):
        require_memory(int(3.42 * 2**30), int(3.38 * 2**30), "Loading", "Add some.")


def test_one_edge_is_not_plural():
    assert "2 vertices, 1 edge, " in load([(1, 2)]).summary.describe()
    assert "1 row, 1 loop dropped" in load([(1, 1)]).summary.describe()

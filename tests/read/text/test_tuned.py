"""The kernel for integer edge lists reads what the careful reader reads, or hands the text on."""

import gzip

import numpy as np
import pytest

from difuser._errors import InputError
from difuser._read.load import load_graph
from difuser._read.text.block import Block
from difuser._request.reading import GraphOptions
from difuser_kernels.cpu.ranges.parsing import Grammar, parse_pairs
from tests.building import build_by_ranges

ODDITIES = [
    *("007 1", "1 -2", "+1 2", "1 2.0", "1  2", " 1 2", "1 2 ", "1", "1 2 3 4", "1 2\r3 4", ""),
    *(
        "# a 'b",
        "% é",
        '"1" 2',
        "1 2147483648",
        "99999999999999999999 1",
        "1 x",
        "0 00",
        "\ufeff1 2",
    ),
    *("1 \x002", "1 2\x1a", "\u0661 2", "1 :", "1 /", "#1 2"),
]


def outcome(path):
    try:
        graph = load_graph(path, GraphOptions(0.5), 0)
    except InputError as error:
        return str(error)
    edges = graph.edges
    return (
        graph.labels.tolist(),
        [each.tolist() for each in vars(edges.as_list()).values() if each is not None],
        graph.summary,
    )


def random_text(rng, oddity):
    mark, end = str(rng.choice([" ", "\t", ",", ";"])), str(rng.choice(["\n", "\r\n"]))
    further = str(rng.choice(["", "", " 1082040961", " -0.5"]))
    ids = rng.integers(10 ** rng.integers(1, 10, (300, 2))).tolist()
    lines = [f"{source} {target}{further}" for source, target in ids]
    if oddity is not None:
        lines.insert(rng.integers(250, 301), oddity + further)
    top = [[], ["# Nodes: 9"], ["target source" + " time" * bool(further)]][rng.integers(3)]
    return (end.join(top + lines).replace(" ", mark) + end * rng.integers(3)).encode()


@pytest.mark.parametrize("random_seed", range(4))
@pytest.mark.parametrize("oddity", [None, *ODDITIES])
def test_it_gives_the_same_graph_or_the_same_error(monkeypatch, save, oddity, random_seed):
    text = random_text(np.random.default_rng([random_seed, *(oddity or "").encode()]), oddity)
    path = save(gzip.compress(text) if random_seed == 3 else text)
    expected = outcome(path)
    build_by_ranges(monkeypatch, bucket_bits=16)
    assert outcome(path) == expected


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_plain_lines_never_meet_the_careful_reader(monkeypatch, save, pack):
    build_by_ranges(monkeypatch)
    monkeypatch.delattr(Block, "rows")
    lines = "".join(f"{at}\t{at * 7 % 1000}\r\n" for at in range(1000))
    assert outcome(save(pack(f"# From\tTo\n{lines}".encode())))[2].rows == 1000


def test_random_bytes_are_parsed_rightly_or_not_at_all():
    rng, grammar, parsed = np.random.default_rng(0), Grammar.of(b" ", b"#", 0), 0
    for _ in range(3000):
        ids = rng.integers(10 ** rng.integers(1, 10, (6, 2))).tolist()
        text = np.frombuffer("".join(f"{a} {b}\n" for a, b in ids).encode(), np.uint8).copy()
        text[rng.integers(len(text))] = rng.choice([rng.integers(256), *b"0 \n#\r9"])
        if found := parse_pairs(text, grammar):
            lines = [line for line in text.tobytes().splitlines() if line[:1] not in b"#"]
            assert [b"%d %d" % pair for pair in zip(*found, strict=True)] == lines
            parsed += 1
    assert 300 < parsed < 2000

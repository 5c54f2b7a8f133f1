"""Whole numbers that were written as floats are the integers that they stand for."""

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._read.text import delimited
from tests.read.support import assert_same, load

PATH = [(1, 2), (2, 3), (3, 4)]


def test_a_file_gives_what_its_frame_gives(save, tmp_path):
    path = save("source,target\n1,2.0\n2,3.0\n3,4.0\n")
    np.savetxt(tmp_path / "saved", PATH)
    for source in (path, pd.read_csv(path), tmp_path / "saved"):
        assert_same(load(source), load(PATH))


@pytest.mark.parametrize("block_bytes", [delimited.BLOCK_BYTES, 8])
def test_the_whole_file_decides(block_bytes, save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block_bytes)
    text = "1,2\n2,3\n3,3.0\n3.0,4.0\n"
    numbers, words = load(save(text)), load(save(text + "4,oak\n"))
    assert_same(numbers, load(PATH))
    assert (numbers.summary.loops, numbers.summary.merged) == (1, 0)
    assert words.labels.tolist() == ["1", "2", "3", "4", "3.0", "4.0", "oak"]
    assert (words.summary.loops, words.summary.merged) == (0, 0)


@pytest.mark.parametrize("label", ["1.5", "1e5", "01.0", "1.5e+00", f"{2**53 + 2}.0"])
def test_other_numbers_stay_text(label, save):
    assert set(load(save(f"2.0,{label}\n")).labels) == {"2.0", label}


def test_text_from_python_stays_text():
    assert load([("1.0", "2.0")]).labels.tolist() == ["1.0", "2.0"]


@pytest.mark.parametrize("seed", ["2.0", "2.000000000000000000e+00"])
def test_seeds_that_were_saved_as_text_still_match(seed, save):
    graph = save("1,2.0\n2,3.0\n3,4.0\n")
    for seeds in (f"rank,seed,gain\n1,{seed},1\n", f'{{"seeds": ["{seed}"]}}'):
        result = difuser.evaluate(graph, save(seeds, "seeds"), 1)
        assert (result.seeds, result.spread) == ([2], 3)

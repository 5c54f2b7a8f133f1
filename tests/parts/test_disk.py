"""Arrays on the disk that a client and its workers share."""

import subprocess
import sys

import numpy as np
import pytest

from difuser import ResourceError
from difuser._parts.disk import Stored, are_adjacent, join, open_disk, read, write


@pytest.mark.parametrize("row", [np.int32, (np.uint64, 2)])
def test_arrays_that_are_written_in_any_order_are_mapped_as_one(tmp_path, row):
    rng, lengths = np.random.default_rng(0), [5, 0, 5000, 1]
    arrays = [rng.integers(99, size=(n, *np.dtype(row).shape)) for n in lengths]
    with open_disk(tmp_path) as disk:
        places = disk.reserve(row, lengths)
        stored = [write(*pair) for pair in zip(arrays[::-1], places[::-1], strict=True)][::-1]
        assert are_adjacent(stored)
        assert not (whole := join(stored)).flags.writeable
        assert np.array_equal(whole, np.concatenate(arrays))
        assert np.array_equal(read(stored[2][7:11]), arrays[2][7:11])
        assert np.array_equal(join(stored[::-1]), np.concatenate(arrays[::-1]))
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_short_or_gone_is_never_read(tmp_path):
    (path := tmp_path / "array").write_bytes(bytes(39))
    for stored in (Stored(str(each), 0, np.dtype("i4"), 10) for each in (path, tmp_path / "gone")):
        for opening in stored.read, stored.map:
            with pytest.raises(ResourceError, match="has changed or gone"):
                opening()


def test_the_folder_of_a_killed_client_is_removed_and_that_of_a_living_one_is_not(tmp_path):
    script = (
        "import os, sys; from difuser._parts.disk import open_disk\n"
        "with open_disk(sys.argv[1]): os._exit(0)"
    )
    with open_disk(tmp_path) as living:
        subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
        assert len(list(tmp_path.iterdir())) == 2
        with open_disk(tmp_path) as new:
            assert set(map(str, tmp_path.iterdir())) == {living.folder, new.folder}


def test_without_a_folder_there_is_no_disk_and_arrays_stay_in_memory(tmp_path):
    with open_disk(tmp_path / "missing") as disk:
        assert not disk
        assert disk.put(array := np.arange(3)) is array

"""Packing a vector takes other instructions on each kind of processor."""

import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from difuser_kernels.cpu import simd


def test_every_mask_packs_its_elements():
    @numba.njit
    def pack(words, packed):
        for mask in range(len(packed)):
            simd.store_some(packed, 16 * mask, simd.load(words, 0, 16), np.uint64(mask))

    words, packed = np.arange(100, 116, dtype=np.uint32), np.zeros((1 << 16, 16), dtype=np.uint32)
    pack(words, packed)
    chosen = np.arange(1 << 16)[:, None] >> np.arange(16) & 1 == 1
    filled = np.arange(16) < chosen.sum(axis=1)[:, None]
    np.testing.assert_equal(packed[filled], np.broadcast_to(words, chosen.shape)[chosen])


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_the_same_with_avx2_alone():
    if not get_host_cpu_features()["avx2"]:
        pytest.skip("needs AVX2")
    older = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+avx2"}
    code = "import runpy, sys; runpy.run_path(sys.argv[1])['test_every_mask_packs_its_elements']()"
    subprocess.run([sys.executable, "-c", code, __file__], env=os.environ | older, check=True)

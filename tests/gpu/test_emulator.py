"""The emulator and the stand-ins catch the mistakes that they are there to catch."""

import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from difuser._engine.backends import choose_backend
from difuser_kernels.arrays import to_host
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.samples import Samples
from tests.gpu.emulator.program import SANITIZE
from tests.gpu.emulator.signatures import LaunchError
from tests.gpu.parity import assert_same_shards, backend_of, placed
from tests.gpu.stand_ins import cupy
from tests.kernels.graphs import edges_of, hubs

pytestmark = pytest.mark.usefixtures("emulator")

TOYS = """
struct Span {
    i64* items;
    i64 size;
};
KERNEL count_up(Span span, u32 step) {
    if (thread_number() < span.size) span.items[thread_number()] = thread_number() * step;
}
KERNEL leave_early(i64* out) {
    if (seat()) *out = __ballot_sync(WHOLE_WARP, 1);
}
KERNEL branch(i64* out) {
    if (seat() % 2) *out = __ballot_sync(WHOLE_WARP, 1);
    else *out = from_seat(1, 0);
}
KERNEL lose_updates(u64* total) { ++*total; }
KERNEL keep_updates(u64* total) { atomicAdd(total, 1ull); }
"""


def launch(kernel, *arguments):
    source = (files("difuser_kernels") / "cuda" / "warp.cuh").read_text() + TOYS
    module = cupy.RawModule(code=source, options=("-DTHREADS=64",))
    module.get_function(kernel)((1,), (64,), arguments)


def span(items, size, names=("items", "size")):
    words = {"items": items.data.ptr, "size": size}
    return np.array([tuple(map(words.get, names))], [(name, np.uint64) for name in names])


def test_arguments_are_held_to_the_signature():
    items, narrow, step = cupy.zeros(5, np.int64), cupy.zeros(5, np.int32), np.uint32(3)
    launch("count_up", span(items, 5), step)
    assert items.get().tolist() == [0, 3, 6, 9, 12]
    for arguments, complaint in [
        ((span(items, 5),), "takes 2 arguments"),
        ((step, span(items, 5)), "must be one Span"),
        ((span(items, 5, ("size", "items")), step), "must be one Span"),
        ((span(items, 5), np.uint64(3)), "scalar of type u32"),
        ((span(items, 5), 3), "scalar of type u32"),
        ((span(narrow, 5), step), "must point to i64, not int32"),
    ]:
        with pytest.raises(LaunchError, match=complaint):
            launch("count_up", *arguments)
    with pytest.raises(LaunchError, match="must be a device array"):
        launch("branch", np.zeros(1, np.int64))


@pytest.mark.parametrize(
    ("kernel", "complaint"), [("leave_early", "never reach"), ("branch", "diverged")]
)
def test_a_divided_warp_fails(kernel, complaint):
    with pytest.raises(LaunchError, match=complaint):
        launch(kernel, cupy.zeros(1, np.int64))


def test_threads_interleave_between_a_load_and_a_store_but_not_within_an_atomic():
    lost, kept = cupy.zeros(1, np.uint64), cupy.zeros(1, np.uint64)
    launch("lose_updates", lost)
    launch("keep_updates", kept)
    assert 0 < int(lost[0]) < int(kept[0]) == 64


@pytest.mark.parametrize(
    "mix_up",
    [
        lambda device, host: np.asarray(device),
        lambda device, host: np.concatenate([device, host]),
        lambda device, host: device + host,
        lambda device, host: host * device,
        lambda device, host: host[device],
        lambda device, host: cupy.cumsum(host),
        lambda device, host: device.__setitem__(slice(None), host),
    ],
)
def test_device_and_host_arrays_do_not_mix(mix_up):
    with pytest.raises(TypeError):
        mix_up(cupy.arange(3), np.arange(3))


@pytest.mark.slow
def test_a_planted_bug_fails_the_parity_test_and_the_self_check(emulator, monkeypatch):
    source = emulator.device.source()
    planted = source.replace("hub << 32 | (runs - i)", "hub << 32 | (runs - i - 1)")
    assert planted != source
    monkeypatch.setattr(emulator.device, "source", lambda: planted)

    star = edges_of(300, np.zeros(299), np.arange(1, 300), 0.5)
    with pytest.raises(AssertionError, match="score"):
        assert_same_shards(backend_of(emulator), star, Samples("independent", 8, 0), order=[0, 1])
    notes = []
    assert choose_backend("auto", 1, notes.append).name == "cpu"
    assert "kernels disagree with the CPU's" in notes[-1]


PLAIN = """
template <class T> T plain(T* at, T value) {{ const T old = *at; *at = old {0} value; return old; }}
"""


@pytest.mark.slow
@pytest.mark.parametrize(("atomic", "operator"), [("atomicOr", "|"), ("atomicAdd", "+")])
def test_an_atomic_that_became_a_read_and_a_write_is_caught(
    emulator, monkeypatch, atomic, operator
):
    planted = PLAIN.format(operator) + emulator.device.source().replace(f"{atomic}(", "plain(")
    monkeypatch.setattr(emulator.device, "source", lambda: planted)
    edges, samples = hubs(100, 0.6), Samples("independent", 64, 0)
    backend, blocks = backend_of(emulator), np.arange(1)
    # Grouping is left out: with lost counts it would write beyond its arrays.
    shards = (
        side.shard(placed(side, edges), samples, blocks, None) for side in (backend, CpuBackend(1))
    )
    given = np.empty(0, np.int32), np.arange(2, dtype=np.int32), 1
    actual, expected = (to_host(shard.score(*given)) for shard in shards)
    assert not np.array_equal(actual, expected)


def sanitized(*arguments):
    runtime = subprocess.check_output(["g++", "-print-file-name=libasan.so"], text=True).strip()
    if not os.path.isabs(runtime):
        pytest.skip("g++ has no AddressSanitizer here")
    # The sanitizer hooks C++ exceptions, so the C++ library must be there when it starts.
    settings = {SANITIZE: "1", "LD_PRELOAD": f"{runtime} libstdc++.so.6"}
    environment = os.environ | settings | {"ASAN_OPTIONS": "detect_leaks=0"}
    command, root = [sys.executable, *arguments], Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_the_kernels_pass_under_address_sanitizer():
    chosen = "emulator and (cramped or presampling or without_edges) and not visited_marks"
    run = sanitized("-m", "pytest", "-qs", "tests/gpu/test_kernels.py", "-k", chosen)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.slow
def test_address_sanitizer_sees_a_kernel_overrun_an_array():
    script = f"from {__name__} import *; a = cupy.zeros(5, np.int64)"
    run = sanitized("-c", script + "; launch('count_up', span(a, 6), np.uint32(1))")
    assert "heap-buffer-overflow" in run.stderr

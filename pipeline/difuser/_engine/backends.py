"""Choose the kernels for this machine."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from difuser._errors import ResourceError
from difuser._gpu.detection import has_driver, why_unusable
from difuser_kernels.backend import Backend

if TYPE_CHECKING:
    from difuser_kernels.cpu import CpuBackend


def choose_backend(requested: str, threads: int | None, note: Callable[[str], None]) -> Backend:
    """Return the back end for `auto`, `cpu` or `cuda`. `note` hears why `auto` passed a GPU by."""
    if requested == "cuda" or (requested == "auto" and has_driver()):
        reason = why_unusable(note)
        if reason is None:
            from difuser_kernels.cuda import CudaBackend

            return CudaBackend()
        if requested == "cuda":
            raise ResourceError(
                f"--backend cuda cannot run here: {reason}.\n"
                "Pass --backend cpu, or run `difuser doctor` for the details."
            )
        note(f"Running on the CPU, because {reason}. `difuser doctor` has the details.")
    return cpu_backend(threads)


def cpu_backend(threads: int | None) -> "CpuBackend":
    """The CPU's kernels. Numba is imported only now."""
    from difuser_kernels.cpu import CpuBackend

    return CpuBackend(threads)

"""Keep the kernels' machine code in a folder that is named for all that the code depends on.

The cache only saves time. Whatever is wrong with it, the kernel is compiled and the run goes on.
Numba has no public way to choose a function's folder, so each use of its insides is guarded.
"""

import hashlib
import os
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

_HERE = Path(__file__).parent
_config: Any = numba.config


def enable_cache(dispatcher: Any) -> None:
    """Have a function that Numba will compile look in the cache first."""
    usual = _config.CACHE_DIR
    if (folder := _writable_folder(usual)) is None:
        _warn("no cache folder can be written", "Set NUMBA_CACHE_DIR to one that can.")
        return
    try:
        _config.CACHE_DIR = str(folder)
        found = _cache_class()(dispatcher.py_func)
        # Numba may choose a folder of its own, where code would outlive an upgrade.
        if Path(found.cache_path).is_relative_to(folder):
            dispatcher._cache = found
        else:
            _warn(f"Numba does not use {folder}", "Check that folder and Numba's settings.")
    except (ImportError, AttributeError, TypeError, RuntimeError):
        _warn(f"the cache of Numba {numba.__version__} cannot be used", "Reinstall difuser.")
    finally:
        _config.CACHE_DIR = usual


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache

    class Cache(FunctionCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            # The public method first imports Numba's whole compiler, which takes a second.
            load = getattr(self, "_load_overload", super().load_overload)
            with suppress(Exception):  # Unpickling a damaged file can raise anything.
                return load(signature, context)
            return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(Exception):
                try:
                    super().save_overload(signature, compiled)
                except OSError:  # A full disk costs the next run a compile, and no more.
                    pass
                except Exception:  # The index is damaged, and would stay so.
                    self.flush()
                    super().save_overload(signature, compiled)

    return Cache


@cache
def _writable_folder(chosen: str) -> Path | None:
    """In the user's cache, or else beside the sources."""
    usual = chosen or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # Without a home, the tilde is left as it is.
    for root in (usual, _HERE / "__pycache__")[usual.startswith("~") :]:
        folder = Path(root, "difuser", _folder_name())
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _folder_name() -> str:
    # Numba notices a change in a kernel's own file only, so the name covers all that it inlines.
    shared = ("*.py", "sets/*.py", "learning/*.py")
    sources = [*_HERE.rglob("*.py"), *(f for glob in shared for f in _HERE.parent.glob(glob))]
    code = b"".join(map(Path.read_bytes, sorted(sources)))
    # In one folder, two releases of Numba or two CPUs would overwrite each other's code.
    return f"{_digest(code)}-{numba.__version__}-{_digest(repr(_target()).encode())}"


def _target() -> list[Any]:
    """What decides the instructions that Numba may use."""
    target = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list the features of every CPU.
        target.append(llvm.get_host_cpu_features().flatten())
    settings = "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"
    return [*target, *(getattr(_config, name, None) for name in settings)]


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


@cache
def _warn(cause: str, remedy: str) -> None:
    warnings.warn(f"difuser compiles its kernels in every run: {cause}. {remedy}", stacklevel=1)

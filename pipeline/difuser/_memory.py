"""Refuse work that cannot fit, before anything is allocated."""

from itertools import count

from difuser._errors import ResourceError


def require_memory(needed: int, free: int, what: str, remedy: str) -> None:
    """Raise unless `needed` bytes are free. `what` starts the sentence, and `remedy` is one."""
    if needed > free:
        # As many decimals as it takes to tell the two apart.
        places = next(n for n in count(1) if _size(needed, n) != _size(free, n))
        raise ResourceError(
            f"{what} needs about {_size(needed, places)} of memory, but {_size(free, places)} is "
            f"free.\n{remedy}"
        )


def _size(size: int, places: int) -> str:
    unit, name = (2**30, "GiB") if size >= 2**30 else (2**20, "MiB")
    return f"{size / unit:,.{places}f} {name}"

"""Refuse work that cannot fit, before anything is allocated."""

from itertools import count

from difuser._errors import ResourceError


def require_memory(needed: int, free: int, what: str, remedy: str) -> None:
    """Raise unless `needed` bytes are free. `what` starts the sentence, and `remedy` is one."""
    if needed > free:
        # As many decimals as it takes to tell the two apart.
        places = next(n for n in count(1) if in_units(needed, n) != in_units(free, n))
        raise ResourceError(
            f"{what} needs about {in_units(needed, places)} of memory, but "
            f"{in_units(free, places)} is free.\n{remedy}"
        )


def in_units(size: int, places: int = 1) -> str:
    unit, name = (2**30, "GiB") if size >= 2**30 else (2**20, "MiB")
    return f"{size / unit:,.{places}f} {name}"

"""Remedies for a lack of memory, each tried against the check before it is offered."""

from collections.abc import Callable

from difuser_kernels.samples import LANES


def fewer_samples(fits: Callable[[int], bool], blocks: int) -> str:
    """The advice to use the most samples for which `fits(blocks)` holds, if there are any."""
    low, high = 0, blocks  # The first fits, or is 0. The second does not.
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return f"pass --samples {low * LANES}" if low else ""


def one_of(*remedies: str) -> str:
    """Join the remedies that are not empty into a sentence."""
    sentence = ", or ".join(filter(None, remedies))
    return f"{sentence[0].upper()}{sentence[1:]}."


def elsewhere(backend: str) -> str:
    """What always helps a run in one process."""
    return "use a machine with more memory" if backend == "cpu" else "pass --backend cpu"

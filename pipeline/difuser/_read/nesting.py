"""Refuse brackets that nest more deeply than any graph needs, before a parser recurses on them."""

import re

import numpy as np

from difuser._errors import InputError

MAX_DEPTH = 200

_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NO_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))


def check_nesting(text: str, name: str, opaque: str) -> None:
    """`opaque` matches the strings and comments of the format, whose brackets do not count."""
    brackets = re.sub(opaque, "", text).encode().translate(_STEPS, _NO_BRACKETS)
    if np.frombuffer(brackets, np.int8).cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise InputError(
            f"{name}: its brackets nest more deeply than the limit of {MAX_DEPTH}.\n"
            "Check that it is the right file, and intact."
        )

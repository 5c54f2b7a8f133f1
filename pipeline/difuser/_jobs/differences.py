"""Say how an evaluation differs from the run that chose its seeds, and how to match that run."""

import os
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from difuser._clean.probability import LEARNT
from difuser._labels import printable

_DRAWN = ("uniform", "normal", "trivalency")
_SIDE_FILES = ("existing", "values", "blocked")
_COLUMN_FLAGS = {"source": "--source", "target": "--target", "count": "--counts"}


def differences(place: str, then: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """A note, if the details of two results differ in what changes the spread.

    `then` may come from a file that was edited, or that an earlier release wrote.
    """
    lines, passed, dropped = [], [], []
    for flag, old, new in _settings(then, now):
        if old == new or not isinstance(old, str | int | float | None):
            continue
        name = "probability" if flag == "-p" else flag.removeprefix("--")
        lines.append(f"  {name}: {_shown(old)} then, {_shown(new)} now")
        if old is None or old is False:
            dropped.append(flag)
        elif _can_be_typed(flag, old):
            passed.append(_typed(flag, old))
    old_size, new_size = ([each.get("vertices"), each.get("edges")] for each in (then, now))
    if old_size != new_size and all(type(count) is int for count in old_size):
        size = "{:,} vertices and {:,} edges".format
        lines.append(f"  graph: {size(*old_size)} then, {size(*new_size)} now")
    if not lines:
        return None
    steps = [f"pass {' '.join(passed)}"] * bool(passed)
    steps += [f"leave out {' '.join(dropped)}"] * bool(dropped)
    remedy = " and ".join(steps) or "give the same inputs"
    return "\n".join(
        [
            f"{printable(place)}: these seeds were chosen with other settings, which are not "
            "taken over.",
            *lines,
            f"To match them, {remedy}",
        ]
    )


def _settings(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each flag, with its value then and now."""
    keys = ["probability", "undirected", "repeats", "model", "steps"]
    if str(then.get("probability")).startswith(_DRAWN):  # Otherwise it changes only the noise.
        keys.append("random_seed")
    for key in keys:
        if key in then:
            yield (
                "-p" if key == "probability" else f"--{key.replace('_', '-')}",
                then[key],
                now[key],
            )
    if not (inputs := _part(then, "inputs")):
        return
    for what in _SIDE_FILES:
        if not _is_same_path(old := inputs.get(what), new := now["inputs"].get(what)):
            yield f"--{what}", old, new
    # Another file of the same graph, such as a prepared one, has other columns.
    columns = _part(_part(then, "graph"), "columns")
    if columns and _is_same_path(inputs.get("graph"), now["inputs"]["graph"]):
        for role, flag in _COLUMN_FLAGS.items():
            yield flag, columns.get(role), now["graph"]["columns"].get(role)


def _part(record: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return part if isinstance(part := record.get(key), Mapping) else {}


def _is_same_path(old: Any, new: Any) -> bool:
    if isinstance(old, str) and isinstance(new, str):
        return os.path.abspath(old) == os.path.abspath(new)
    return old == new


def _can_be_typed(flag: str, value: object) -> bool:
    """Python objects are recorded by their type, as in <dict>."""
    text = str(value)
    is_object = text.startswith("<") and text.endswith(">")
    return text.isprintable() and not is_object and (flag, text) != ("-p", LEARNT)


def _typed(flag: str, value: object) -> str:
    if value is True:
        return flag
    text = str(value)
    return f"{flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else printable(value)

"""Turn a setting into a flag."""

from typing import Any

from difuser._request.choices import CHOICES
from difuser._request.meanings import MEANINGS


def add_setting(group: Any, name: str, metavar: str | None = None, **options: Any) -> None:
    """Add the flag of a keyword to a parser or one of its groups."""
    spellings = {"k": ["-k"], "probability": ["-p", "--probability"]}
    flags = spellings.get(name, ["--" + name.replace("_", "-")])
    if metavar is not None:
        options["metavar"] = metavar
    if name in CHOICES:
        options["choices"] = CHOICES[name]
    group.add_argument(*flags, help=MEANINGS[name].replace("%", "%%"), **options)


def whole(text: str) -> int:
    """A whole number, which may be written as 3.0 or 1e4."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))

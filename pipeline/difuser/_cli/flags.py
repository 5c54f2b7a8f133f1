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

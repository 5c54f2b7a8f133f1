"""Check the options that say how to read a graph, before anything is read."""

from dataclasses import replace
from numbers import Real

from difuser._clean.probability import parse_probability
from difuser._clean.scratch import check_scratch
from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.text.layout import DELIMITERS
from difuser._request.reading import GraphOptions
from difuser._storage.urls import protocol_of, shown

FORMATS = (
    "csv",
    "difuser",
    "parquet",
    "feather",
    "json",
    "npz",
    "mtx",
    "konect",
    "metis",
    "pajek",
    "gml",
    "graphml",
    "gexf",
    "xlsx",
)

_DELIMITER_NAMES = {name: mark for mark, name in DELIMITERS.items()} | {"\\t": "\t"}


def check_options(options: GraphOptions) -> GraphOptions:
    """Refuse values that mean nothing, and turn names such as "tab" into what they stand for."""
    if options.probability is not None:
        parse_probability(options.probability)
    if protocol_of(options.scratch):
        raise InputError(
            f"The scratch folder cannot be at {printable(shown(options.scratch))}.\n"
            "Name a folder on a local disk."
        )
    if options.scratch is not None:
        check_scratch(options.scratch)
    delimiter = _DELIMITER_NAMES.get(str(options.delimiter), options.delimiter)
    comments = "" if options.comments == "none" else options.comments
    skip_rows = options.skip_rows
    if isinstance(skip_rows, Real) and skip_rows % 1 == 0:
        skip_rows = int(skip_rows)
    checks = {
        "undirected": (options.undirected in (True, False), "True or False"),
        "repeats": (options.repeats in ("merge", "once"), "merge or once"),
        "format": (options.format in (None, *FORMATS), f"one of {', '.join(FORMATS)}"),
        "delimiter": (
            delimiter is None or (_are_marks(delimiter) and len(delimiter) == 1),
            f"one ASCII character, or one of {', '.join(DELIMITERS.values())}",
        ),
        "decimal": (options.decimal in (None, ".", ","), "a point or a comma"),
        "comments": (comments is None or _are_marks(comments), "ASCII characters, or none"),
        "header": (options.header in (None, True, False), "True or False"),
        "skip_rows": (
            skip_rows is None or (isinstance(skip_rows, int) and skip_rows >= 0),
            "a whole number from 0 up",
        ),
        "labels": (isinstance(options.labels, str | None), "the name of an attribute"),
        "encoding": (
            options.encoding is None or is_encoding(options.encoding),
            "the name of an encoding, such as utf-8, utf-16 or cp1252",
        ),
    }
    for name, (valid, expected) in checks.items():
        if not valid:
            raise InputError(
                f"{name} cannot be {getattr(options, name)!r}.\n"
                f"Give --{name.replace('_', '-')} {expected}."
            )
    return replace(
        options,
        delimiter=delimiter,
        comments=comments,
        skip_rows=skip_rows,
        undirected=bool(options.undirected),
    )


def is_encoding(name: str) -> bool:
    """Whether Python knows a text encoding of this name."""
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _are_marks(text: object) -> bool:
    return isinstance(text, str) and text.isascii() and not set(text) & set('"\r\n\0')

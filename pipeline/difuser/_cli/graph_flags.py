"""The flags that say how to read a graph. Each is a field of `GraphOptions`."""

from argparse import ArgumentParser, BooleanOptionalAction
from functools import partial

from difuser._cli.flags import add_setting


def add_graph_flags(parser: ArgumentParser, has_probabilities: bool = True) -> None:
    """Add the flags for what the graph means and for how its file is written."""
    add = partial(add_setting, parser.add_argument_group("what the graph means"))
    add("undirected", action="store_true")
    if has_probabilities:
        add("probability", "SPEC")
        add("repeats", default="merge")
        add("counts", "COLUMN")

    about = "how the file is written", "Each is worked out unless given."
    add = partial(add_setting, parser.add_argument_group(*about))
    add("source", "COLUMN")
    add("target", "COLUMN")
    add("format", "NAME")
    add("delimiter", "MARK")
    add("decimal", "MARK")
    add("comments", "MARKS")
    add("header", action=BooleanOptionalAction)
    add("skip_rows", "N", type=int)
    add("encoding", "NAME")
    add("sheet", "NAME")
    add("labels", "ATTRIBUTE")
    add_setting(parser, "scratch", "DIR")

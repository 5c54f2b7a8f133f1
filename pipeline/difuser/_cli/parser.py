"""The command's flags. Nothing heavy is imported here, so `--help` answers at once."""

import argparse
from functools import partial
from typing import Any, NoReturn

from difuser._cli.flags import add_setting, whole
from difuser._cli.graph_flags import add_graph_flags
from difuser._cli.statuses import MISTAKE
from difuser._labels import printable
from difuser._storage.urls import without_secrets
from difuser._version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next new flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        message = printable(without_secrets(message))
        self.exit(MISTAKE, f"difuser: {message}\nSee `{self.prog} --help`.\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="difuser",
        description="Influence maximization: find the vertices of a graph that spread furthest.",
        epilog="Start with: difuser run edges.csv -k 10",
    )
    parser.add_argument("--version", action="version", version=f"difuser {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_run(commands)
    _add_evaluate(commands)
    info = _add_command(commands, "info", "Show what was understood of a graph.")
    _add_shared(info)
    _add_hardware(info)
    prepare = _add_command(
        commands, "prepare", "Save the cleaned graph, so that later runs start at once.", " -o FILE"
    )
    prepare.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help="the .difuser or .parquet file to write",
    )
    _add_shared(prepare)
    _add_learn(commands)
    about = "Report versions, devices and transports, and check the GPU against the CPU."
    _add_json(commands.add_parser("doctor", help=about, description=about))
    return parser


def _add_command(commands: Any, name: str, about: str, usage: str = "") -> argparse.ArgumentParser:
    usage = f"difuser {name} GRAPH{usage} [options]"
    parser = commands.add_parser(name, help=about, description=about, usage=usage)
    parser.add_argument(
        "graph",
        metavar="GRAPH",
        help="a file, a folder, a quoted glob, a URL, or - for standard input",
    )
    return parser


def _add_run(commands: Any) -> None:
    parser = _add_command(commands, "run", "Choose seeds and measure their spread.", " [-k K]")
    add: Any = parser.add_argument
    add_setting(parser, "k", type=whole)
    add("-o", "--output", metavar="FILE", help="save the result as .csv, .parquet or .json")
    add_setting(parser, "certify", action="store_true")
    add_setting(parser, "guarantee", "Q", type=float)
    add_setting(parser, "compare", action="store_true")
    add("--plot", metavar="FILE", help="draw spread against seeds or cost as .png, .svg or .pdf")
    _add_shared(parser)

    add = _add_campaign(parser)
    add("candidates", "FILE")
    add("exclude", "FILE")
    add("costs", "FILE")
    add("budget", "B", type=float)
    add("target_spread", "X")

    add = partial(add_setting, parser.add_argument_group("method"))
    add("method")
    add("tolerance", "T", type=float)
    add("samples", "R", type=whole)
    add("sampling")
    add("estimator")
    add("rebuild_threshold", "E", type=float)
    add("simulations", "N", type=whole)
    _add_hardware(parser)


def _add_evaluate(commands: Any) -> None:
    parser = _add_command(
        commands, "evaluate", "Measure the spread of given seeds.", " --seeds FILE"
    )
    add = parser.add_argument
    add("--seeds", metavar="FILE", required=True, help="a list of labels, or an output of run")
    add(
        "--per-vertex",
        metavar="FILE",
        help="save each vertex's probability of being reached as .csv, .parquet or .json",
    )
    add("--trace", metavar="FILE", help="save who was reached when, and by whom, in the same forms")
    add_setting(parser, "certify", action="store_true")
    add_setting(parser, "simulations", "N", type=whole)
    _add_shared(parser)
    _add_campaign(parser)
    _add_hardware(parser)


def _add_learn(commands: Any) -> None:
    about = "Learn the probabilities from a log of cascades, and save them as a prepared graph."
    parser = _add_command(commands, "learn", about, " --log FILE -o FILE")
    add: Any = parser.add_argument
    add("--log", metavar="FILE", required=True, help="a table of cascade, vertex and time")
    add(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help="the .difuser or .parquet file to write",
    )
    _add_json(parser)
    add_setting(parser, "random_seed", "N", type=whole, default=0)
    add_setting(parser, "threads", "N", type=whole)
    group = parser.add_argument_group("the log's columns", "Each is worked out unless given.")
    for name in ("cascade", "vertex", "time"):
        add_setting(group, name, "COLUMN")
    add_graph_flags(parser, has_probabilities=False)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    _add_json(parser)
    add_setting(parser, "random_seed", "N", type=whole, default=0)
    add_graph_flags(parser)


def _add_campaign(parser: argparse.ArgumentParser) -> Any:
    add = partial(add_setting, parser.add_argument_group("campaign"))
    add("model")
    add("existing", "FILE")
    add("values", "FILE")
    add("blocked", "FILE")
    add("steps", "T", type=whole)
    return add


def _add_hardware(parser: argparse.ArgumentParser) -> None:
    add = partial(add_setting, parser.add_argument_group("where to run"))
    add("backend")
    add("threads", "N", type=whole)
    add("devices", "LIST")
    add("workers", "N", type=whole)
    add("scheduler", "ADDRESS")
    add("protocol")
    add("dask_config", "FILE")
    add("timeout", "SECONDS", type=float, default=30.0)


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no text")

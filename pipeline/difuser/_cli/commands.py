"""What each command does with its parsed flags. Outputs are checked before the work starts."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from difuser._cli.outputs import DATA_INPUTS, check_outputs, deliver
from difuser._cli.process import quick_imports
from difuser._errors import InputError
from difuser._jobs.graphs import run_preparation, summarise
from difuser._labels import printable, strict_json
from difuser._progress.showing import command_progress
from difuser._report.files import atomic, suffix_of, write_table
from difuser._report.graphs import save_graph
from difuser._report.tables import as_text, summary_as_text
from difuser._request.choices import GRAPH_SUFFIXES, PLOT_SUFFIXES, TABLE_SUFFIXES
from difuser._request.cluster import ClusterOptions
from difuser._request.log import LogOptions
from difuser._request.reading import GraphOptions
from difuser._request.request import Constraints, Request, checked_cluster, make_request
from difuser._request.settings import Settings
from difuser._result import Result
from difuser._storage.urls import shown


def run(flags: Namespace) -> None:
    with quick_imports():  # It imports Numba.
        from difuser._jobs.seeds import run_selection

    request = _request(flags)
    check_outputs(flags, output=TABLE_SUFFIXES, plot=PLOT_SUFFIXES)
    if flags.plot is not None:
        from difuser._report.plot import require_matplotlib

        require_matplotlib()
    with command_progress() as progress:
        result = run_selection(request, flags.compare, progress)
    writers = (partial(_save, result), flags.output), (result.plot, flags.plot)
    deliver([partial(write, path) for write, path in writers if path], lambda: _show(flags, result))


def evaluate(flags: Namespace) -> None:
    with quick_imports():
        from difuser._jobs.seeds import run_evaluation

    request = _request(flags)
    paths = flags.per_vertex, flags.trace
    check_outputs(flags, per_vertex=TABLE_SUFFIXES, trace=TABLE_SUFFIXES)
    with command_progress() as progress:
        result = run_evaluation(request, flags.seeds, bool(paths[0]), bool(paths[1]), progress)
    tables = zip((result.per_vertex, result.trace), paths, strict=True)
    saves = [partial(write_table, table, path) for table, path in tables if path]
    deliver(saves, lambda: _show(flags, result))


def info(flags: Namespace) -> None:
    with command_progress() as progress:
        summary = summarise(_request(flags), progress)
    print(_json(summary.to_dict()) if flags.json else summary_as_text(summary))


def prepare(flags: Namespace) -> None:
    check_outputs(flags, output=GRAPH_SUFFIXES)
    with command_progress() as progress:
        progress.update("load")
        options = GraphOptions.among(vars(flags))
        summary = run_preparation(flags.graph, options, flags.random_seed, flags.output, progress)
    text = f"{summary.describe()}\nSaved as {_name(flags.output)}"
    print(_json(summary.to_dict()) if flags.json else text)


def learn(flags: Namespace) -> None:
    from difuser._jobs.learning import run_learning  # Other commands need none of its kernels.

    _check_standard_input(flags)
    settings = {"random_seed": flags.random_seed, "threads": flags.threads}
    given = flags.graph, GraphOptions.among(vars(flags)), ClusterOptions(), Constraints()
    request, columns = make_request(*given, **settings), (flags.cascade, flags.vertex, flags.time)
    check_outputs(flags, output=GRAPH_SUFFIXES)
    with command_progress() as progress:
        graph, report = run_learning(request, flags.log, LogOptions(*columns), progress)
        save_graph(flags.output, graph, progress, flags.scratch)
    text = f"{graph.summary.describe()}\n\n{report.describe()}\nSaved as {_name(flags.output)}"
    print(_json(report.to_dict(graph.summary)) if flags.json else text)


def doctor(flags: Namespace) -> None:
    from difuser._gpu.doctor import diagnose, render

    findings = diagnose()
    print(_json(findings) if flags.json else render(findings))


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    command.__name__: command for command in (run, evaluate, info, prepare, learn, doctor)
}


def _request(flags: Namespace) -> Request:
    said = vars(flags)
    _check_standard_input(flags)
    return make_request(
        flags.graph,
        GraphOptions.among(vars(flags)),
        checked_cluster(
            flags.workers,
            flags.scheduler,
            None,
            flags.protocol,
            flags.dask_config,
            flags.timeout,
            flags.devices,
        ),
        Constraints(**{field.name: said.get(field.name) for field in fields(Constraints)}),
        **{field.name: said.get(field.name) for field in fields(Settings)},
    )


def _check_standard_input(flags: Namespace) -> None:
    if sum(vars(flags).get(name) == "-" for name in DATA_INPUTS) > 1:
        raise InputError("Standard input can be read only once.\nPass - for at most one file.")


def _name(path: str) -> str:
    return printable(shown(path))


def _save(result: Result, path: str) -> None:
    if suffix_of(path) == ".json":
        with atomic(path) as temporary, open(temporary, "w", encoding="ascii") as file:
            print(_json(result.to_dict()), file=file)
    else:
        write_table(result.to_frame(), path)


def _show(flags: Namespace, result: Result) -> None:
    if flags.json:
        for note in result.details["graph"]["notes"]:
            print(printable(note), file=sys.stderr)
    print(_json(result.to_dict()) if flags.json else as_text(result))


def _json(content: dict[str, Any]) -> str:
    return json.dumps(strict_json(content), allow_nan=False)

"""What `load` and `learn` return."""

import atexit
import os
import threading
import weakref
from typing import TYPE_CHECKING, Any, NoReturn, Self

import pandas as pd

from difuser._clean import graph as clean
from difuser._clean.csr_graph import CsrGraph
from difuser._jobs.holding import Held
from difuser._progress.notes import LoggedNotes
from difuser._report.files import check_output
from difuser._report.graphs import save_graph
from difuser._report.tables import summary_as_text
from difuser._request.choices import GRAPH_SUFFIXES
from difuser._result import frame_for_user
from difuser._storage.location import sharing_options
from difuser_kernels.edges import CERTAIN

if TYPE_CHECKING:  # It would import all the readers of logs.
    from difuser._learn.report import Report


class Graph:
    """A clean graph that stays where it is used: in memory, on a GPU or on a cluster's workers.

    `load` and `learn` make one, and `maximize` and `evaluate` take it in place of a source. Calls
    from several threads take turns. Closing it, or dropping it, frees what it holds.
    """

    def __init__(self, held: Held, report: "Report | None" = None) -> None:
        if not isinstance(held, Held):
            raise TypeError("Make a Graph with difuser.load(source).")
        self._held, self._report = held, report
        if held.place["workers"]:
            atexit.register(held.close)
            weakref.finalize(self, _close_aside, held).atexit = False

    @property
    def vertices(self) -> int:
        """The number of vertices."""
        return self._held.summary.vertices

    @property
    def edges(self) -> int:
        """The number of directed edges."""
        return self._held.summary.edges

    @property
    def report(self) -> dict[str, Any] | None:
        """What `difuser learn --json` prints, if `difuser.learn` made this graph."""
        return None if self._report is None else self._report.to_dict(self._held.summary)

    def to_frame(self) -> Any:
        """One row an edge: `source`, `target` and `probability`.

        The frame is cuDF's if the graph came from cuDF, Dask cuDF or cuGraph, and else pandas'.
        """
        graph = self._on_host().by_source()
        edges, labels = graph.edges.as_list(), graph.labels
        columns = {
            "source": labels[edges.sources],
            "target": labels[edges.targets],
            "probability": edges.thresholds / CERTAIN,
        }
        return frame_for_user(pd.DataFrame(columns), self._held.origin.on_device)

    def save(self, path: str | os.PathLike) -> None:
        """Write the graph as `difuser prepare` does: to a .difuser file to map, or as .parquet."""
        origin = self._held.origin
        output = sharing_options(origin.location, path)
        check_output(output, GRAPH_SUFFIXES)
        with self._held.using(progress := LoggedNotes()) as engine:
            save_graph(output, engine.on_host(), progress, origin.options.scratch)

    def close(self) -> None:
        """Free the memory and the workers, once any running call has ended."""
        _close(self._held)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        _close(self._held, error)

    def __repr__(self) -> str:
        text = summary_as_text(self._held.summary)
        return text if self._report is None else f"{text}\n\n{self._report.describe()}"

    def __reduce__(self) -> NoReturn:
        raise TypeError("A Graph cannot be pickled or copied. Use graph.save and difuser.load.")

    def _on_host(self) -> clean.Graph | CsrGraph:
        with self._held.using(LoggedNotes()) as engine:
            return engine.on_host()


def held_or_source(graph: Any) -> Any:
    """What a job takes as its graph."""
    return graph._held if isinstance(graph, Graph) else graph


def _close(held: Held, error: BaseException | None = None) -> None:
    held.close(error)
    atexit.unregister(held.close)


def _close_aside(held: Held) -> None:
    """The collector may run on any thread, even on the event loop for which closing waits."""
    threading.Thread(target=_close, args=(held,), name="difuser-close", daemon=True).start()

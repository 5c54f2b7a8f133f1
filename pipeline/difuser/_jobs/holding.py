"""Hold a loaded graph, for one job or for many, and give each job the variant that it asks for."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from difuser._campaign.campaign import Campaign
from difuser._clean.graph import Labelled
from difuser._clean.variants import Variant
from difuser._engine.protocol import Engine
from difuser._errors import InputError
from difuser._jobs.origin import Origin
from difuser._placement import open_engine
from difuser._progress import Progress
from difuser._request.request import Request
from difuser._storage.location import sharing_options


class Held:
    """An open engine, and its latest variant. Jobs take turns, as each uses all the hardware."""

    def __init__(self, origin: Origin, opening: AbstractContextManager[Engine]) -> None:
        self.origin, self._stack, self._turn = origin, ExitStack(), threading.Lock()
        self._engine: Engine | None = self._stack.enter_context(opening)
        self._latest: tuple[Variant, Engine] | None = None
        self.summary, self.place = self._engine.summary, self._engine.report()

    @classmethod
    def load(cls, request: Request, progress: Progress, is_kept: bool) -> "Held":
        """A graph that `is_kept` for later jobs can take their probabilities."""
        progress.update("load")
        given = request.graph, request.options, request.settings, request.cluster
        return cls(Origin.of(request), open_engine(*given, progress, is_kept))

    @contextmanager
    def using(self, progress: Progress) -> Iterator[Engine]:
        """Wait for a turn, and yield the engine of the graph as it was loaded."""
        with self._turn:
            if self._engine is None:
                raise InputError("The graph is closed.\nLoad it again.")
            with self._engine.call(progress):
                yield self._engine

    def vary(self, engine: Engine, variant: Variant) -> Engine:
        """Within `using`, the engine of a variant."""
        if variant == self.origin.variant:
            return engine
        if self._latest is not None and self._latest[0] != variant:
            (_, stale), self._latest = self._latest, None
            stale.drop()
            del stale
        self._latest = self._latest or (variant, engine.vary(variant))
        return self._latest[1]

    def close(self, error: BaseException | None = None) -> None:
        """After an `error`, a cluster of our own does not wait for its workers."""
        with self._turn:
            self._engine = self._latest = None
            if error is None:
                self._stack.close()
            else:
                self._stack.__exit__(type(error), error, error.__traceback__)


@dataclass(frozen=True)
class Visit:
    """One job's turn on a graph."""

    request: Request
    origin: Origin
    is_loading: bool  # whether the graph was loaded for this job
    _held: Held
    _loaded: Engine
    _variant: Variant

    @property
    def graph(self) -> Labelled:
        return self._loaded

    def engine(self, campaign: Campaign) -> Engine:
        """The graph with the request's probabilities and model, less the blocked vertices."""
        variant = self._variant
        if len(campaign.blocked):
            variant = replace(variant, blocked=tuple(sorted(campaign.blocked.tolist())))
        return self._held.vary(self._loaded, variant)


def side_file(request: Request, source: Any) -> Any:
    """A further input, with the storage options of a loaded graph if those are meant for it."""
    held = request.graph
    return sharing_options(held.origin.location, source) if isinstance(held, Held) else source


@contextmanager
def visiting(request: Request, progress: Progress) -> Iterator[Visit]:
    """Take a turn on the request's graph. Unless it is `Held`, load it for this job alone."""
    if isinstance(held := request.graph, Held):
        variant = held.origin.variant_for(request, held.summary, held.place)
        progress.update("load")
        with held.using(progress) as engine:
            yield Visit(request, held.origin, False, held, engine, variant)
        return
    held = Held.load(request, progress, is_kept=False)
    try:
        with held.using(progress) as engine:
            yield Visit(request, held.origin, True, held, engine, held.origin.variant)
    except BaseException as error:
        held.close(error)
        raise
    held.close()

"""What the engines inside this process share. They need no cluster, no port and no Dask."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.graph import GraphSummary
from difuser._clean.labels import find_labels
from difuser._clean.linear_threshold import edge_floors, floor_bytes
from difuser._clean.threads import slice_length
from difuser._engine.remedies import elsewhere, fewer_samples, one_of
from difuser._engine.sets import LocalSets
from difuser._errors import ResourceError
from difuser._memory import require_memory
from difuser._progress import Progress
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Backend, Footprint
from difuser_kernels.edges import Edges, is_shared
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.shard import Shard

T = TypeVar("T")

_COPY_BYTES = 32  # for each edge: its source, and its listed and grouped copies


@dataclass(frozen=True)
class LocalShards:
    """Shards in this process."""

    shards: Sequence[Shard]
    campaign: Campaign

    def __len__(self) -> int:
        return len(self.shards)

    def total(self, ask: Callable[[Shard], Array], upto: int) -> np.ndarray:
        return self.reduce(ask, lambda total, _: to_host(total), upto)

    def score(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> np.ndarray:
        return self.total(lambda shard: shard.score(seeds, candidates, upto), upto)

    def reduce(
        self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T], upto: int
    ) -> T:
        first, *others = (ask(shard) for shard in self.shards if (shard.blocks < upto).any())
        return finish(sum(others, first), self.campaign)


class LocalEngine(ABC):
    """A whole graph on one device. One shard owns all samples, and its threads share them out."""

    def __init__(self, labels: pd.Index, summary: GraphSummary, backend: Backend) -> None:
        self._labels, self.summary, self._backend = labels, summary, backend
        self._has_simulated = False

    @property
    @abstractmethod
    def in_edges(self) -> InEdges:
        """The edges by target, which RR sets follow."""

    @property
    @abstractmethod
    def out_edges(self) -> Edges:
        """The edges by source, with none live into a blocked vertex."""

    def call(self, progress: Progress) -> AbstractContextManager[object]:
        return nullcontext()

    def drop(self) -> None:  # noqa: B027
        """All of it goes with the engine."""

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        return find_labels(self._labels, labels)

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        return self._labels if vertices is None else self._labels[vertices]

    @contextmanager
    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> Iterator[LocalShards]:
        backend, edges, blocks = self._backend, self.out_edges, samples.share(0, 1)
        given = keeps_registers, edges.floors is not None, is_shared(edges.thresholds)
        footprint = Footprint(edges.vertices, len(edges), len(blocks), *given)
        free = backend.free_bytes()

        def fits(count: int) -> bool:
            return backend.shard_bytes(replace(footprint, blocks=count)) <= free

        require_memory(
            needed := backend.shard_bytes(footprint),
            free,
            f"Selection on {len(edges):,} edges with up to {samples.count:,} samples",
            one_of(fewer_samples(fits, len(blocks)), elsewhere(backend.name)),
        )
        # Dropping the dead edges saves time where there is room for a copy, even beside all the
        # registers. Independent samples leave almost no edge dead in all of them.
        registers = keeps_registers * LANES * len(blocks) * edges.vertices
        if samples.uses_xor and needed + registers + _COPY_BYTES * len(edges) <= free:
            live = backend.presample(edges.as_list(), samples, blocks)
            edges = edges if len(live) == len(edges) else backend.assemble([live], edges.vertices)
            del live
        shard = backend.shard(edges, samples, blocks, campaign.values_on(backend))
        yield LocalShards([shard], campaign)

    def expect_sets(self) -> None:
        with suppress(ResourceError):  # `sets` tells whoever needs them.
            _ = self.in_edges

    @contextmanager
    def sets(self, campaign: Campaign) -> Iterator[LocalSets]:
        yield LocalSets(self._backend, self.in_edges, campaign, self._backend.free_bytes())

    def report(self) -> dict[str, Any]:
        threads = getattr(self._backend, "threads", None)
        return {"backend": self._backend.name, "threads": threads, "workers": 0}

    def _label(self, vertex: int) -> object:
        return self._labels[[vertex]].tolist()[0]

    def _with_floors(self, edges: Edges) -> Edges:
        needed = floor_bytes(edges.vertices, len(edges), slice_length(edges.targets))
        self._require(needed, f"Linear threshold on {len(edges):,} edges")
        return replace(edges, floors=edge_floors(edges.targets, edges.thresholds, self._label))

    def _require_room_to_simulate(self) -> None:
        if not self._has_simulated:  # Asking for the free memory takes as long as a small job.
            self._require(self._backend.simulation_bytes(len(self._labels)), "Evaluating the seeds")
            self._has_simulated = True

    def _require(self, needed: int, what: str) -> None:
        remedy = one_of(elsewhere(self._backend.name))
        require_memory(needed, self._backend.free_bytes(), what, remedy)

"""A campaign's constraints, in vertex numbers. Its size follows the side files, not the graph."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from difuser_kernels.backend import Backend
from difuser_kernels.edges import MAX_VERTICES
from difuser_kernels.sets.batch import LEAST_COST, Batch, Population
from difuser_kernels.values import Values

# Leaves room to sum a whole graph's value over 2**20 samples in an int64.
_TOTAL_AMOUNT = 2.0**42


def _nobody() -> np.ndarray:
    return np.empty(0, dtype=np.int32)


@dataclass(frozen=True)
class PerVertex:
    """A finite, non-negative float64 for each of some distinct vertices (int32, ascending)."""

    vertices: np.ndarray
    numbers: np.ndarray

    def at(self, vertices: np.ndarray) -> np.ndarray:
        """The numbers of these vertices, and 0 for those that are not listed."""
        places = np.searchsorted(self.vertices, vertices).clip(max=len(self.vertices) - 1)
        return np.where(self.vertices[places] == vertices, self.numbers[places], 0.0)


@dataclass(frozen=True)
class Campaign:
    """Who is engaged, who may be picked, who counts and what it costs. Vertex arrays are int32."""

    vertices: int
    existing: np.ndarray = field(default_factory=_nobody)
    candidates: np.ndarray | None = None
    excluded: np.ndarray = field(default_factory=_nobody)
    values: PerVertex | None = None  # Unlisted vertices are worth 0; some value is positive.
    costs: PerVertex | None = None  # Unlisted vertices cannot be picked.
    budget: float | None = None
    blocked: np.ndarray = field(default_factory=_nobody)  # No edge into them is live.
    steps: int | None = None  # at most the number of vertices

    @cached_property
    def unit(self) -> float:
        """The value of one of the whole-number amounts in which kernels count gains."""
        if self.values is None:
            return 1.0
        # A power of two, so that whole-number values stay exact.
        return float(2.0 ** np.frexp(self.values.numbers.sum() / _TOTAL_AMOUNT)[1])

    @property
    def is_free(self) -> bool:
        """Whether every vertex may be picked, and all count and cost the same."""
        given = self.candidates, self.values, self.costs
        return all(each is None for each in given) and not len(self.excluded)

    @cached_property
    def total_value(self) -> float:
        return float(self.vertices if self.values is None else self.values.numbers.sum())

    @cached_property
    def largest_value(self) -> float:
        return 1.0 if self.values is None else float(self.values.numbers.max())

    @cached_property
    def counted_vertices(self) -> int:
        """How many are worth anything."""
        return self.vertices if self.values is None else int((self.values.numbers > 0).sum())

    @cached_property
    def typical_value(self) -> float:
        """The median of those that are worth anything."""
        if self.values is None:
            return 1.0
        return float(np.median(self.values.numbers[self.values.numbers > 0]))

    @cached_property
    def least_positive_cost(self) -> float:
        """That of the cheapest vertex that may be picked and is not free."""
        costs = self.cost_of(np.flatnonzero(self.eligible()))
        return float(costs[costs > 0].min(initial=np.inf))

    def beyond_existing(self) -> "Campaign":
        """The same, but for the value of the existing seeds, to which no pick can add."""
        if self.values is None or not len(self.existing):
            return self
        numbers = np.where(np.isin(self.values.vertices, self.existing), 0, self.values.numbers)
        return (
            replace(self, values=PerVertex(self.values.vertices, numbers))
            if numbers.any()
            else self
        )

    def after_existing(self, seeds: np.ndarray) -> np.ndarray:
        """The existing seeds and then these, whose gains thus count only what they add."""
        return np.concatenate([self.existing, seeds]).astype(np.int32)

    def value_of(self, vertices: np.ndarray) -> float:
        """What these distinct vertices are worth together."""
        return float(len(vertices) if self.values is None else self.values.at(vertices).sum())

    def cost_of(self, vertices: np.ndarray) -> np.ndarray:
        """What these vertices cost; nothing, if there are no costs."""
        return np.zeros(len(vertices)) if self.costs is None else self.costs.at(vertices)

    def divisors(self, vertices: np.ndarray, per_cost: bool) -> np.ndarray:
        """What turns these vertices' gains into priorities: their costs, or 1."""
        return self.cost_of(vertices).clip(min=LEAST_COST) if per_cost else np.ones(len(vertices))

    def kernel_values(self) -> Values | None:
        """Every vertex's value in units, on the host."""
        if self.values is None:
            return None
        amounts = np.zeros(self.vertices, dtype=np.int64)
        amounts[self.values.vertices] = np.rint(self.values.numbers / self.unit)
        return Values.from_amounts(amounts)

    def values_on(self, backend: Backend) -> Values | None:
        """The same, on a back end's device."""
        values = self.kernel_values()
        return values and Values(backend.place(values.amounts), backend.place(values.boosts))

    def population_on(self, backend: Backend) -> Population:
        """The campaign as RR sets see it, on a back end's device."""
        roots = worths = costs = None
        if self.values is not None:
            counted = self.values.numbers > 0
            roots, worths = self.values.vertices[counted], self.values.numbers[counted]
        if self.costs is not None:
            costs = np.full(self.vertices, LEAST_COST)
            costs[self.costs.vertices] = self.costs.numbers.clip(min=LEAST_COST)
        columns = roots, worths, self.eligible(), costs
        return Population(*(each if each is None else backend.place(each) for each in columns))

    def first_batch(self, key: int) -> Batch:
        """A batch of no sets, of the kind that estimates this campaign's spreads."""
        return Batch(key, 0.0, 0.0, steps=MAX_VERTICES if self.steps is None else self.steps)

    def affordable(self, allowance: float) -> np.ndarray:
        """A mask of the vertices that may be picked for at most this much."""
        allowed = self.eligible()
        if self.costs is not None:
            allowed[self.costs.vertices[self.costs.numbers > allowance]] = False
        return allowed

    def eligible(self) -> np.ndarray:
        """A mask of the vertices that may be picked, whatever they cost."""
        allowed = np.ones(self.vertices, dtype=bool)
        for listed in (self.candidates, None if self.costs is None else self.costs.vertices):
            if listed is not None:
                among = np.zeros_like(allowed)
                among[listed] = True
                allowed &= among
        allowed[self.excluded] = False
        allowed[self.existing] = False
        allowed[self.blocked] = False
        return allowed

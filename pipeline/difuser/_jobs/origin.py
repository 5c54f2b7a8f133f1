"""How a graph was loaded, and what a later call may ask of it."""

from dataclasses import dataclass, replace
from typing import Any

from difuser._campaign.constraints import source_name
from difuser._clean.graph import GraphSummary
from difuser._clean.probability import Probability, parse_probability
from difuser._clean.variants import Variant
from difuser._errors import InputError
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.request import Request
from difuser._request.settings import Settings
from difuser._storage.location import Location, locate

_GPU_LIBRARIES = {"cudf", "dask_cudf", "cugraph"}
_UNSAID = vars(GraphOptions()) | vars(ClusterOptions())


@dataclass(frozen=True)
class Origin:
    """A request to load, without its input, which need not be kept."""

    name: str
    on_device: bool  # whether the input came from a GPU library
    options: GraphOptions
    settings: Settings
    cluster: ClusterOptions
    location: Location | None = None  # the graph's URL, with its storage options

    @classmethod
    def of(cls, request: Request) -> "Origin":
        packages = {kind.__module__.partition(".")[0] for kind in type(request.graph).__mro__}
        given = request.options, request.settings, request.cluster, locate(request.graph)
        return cls(source_name(request.graph), bool(packages & _GPU_LIBRARIES), *given)

    @property
    def variant(self) -> Variant:
        """The variant that changes nothing."""
        return Variant(self.settings.model, self.settings.threads)

    def variant_for(
        self, request: Request, summary: GraphSummary, place: dict[str, Any]
    ) -> Variant:
        """What a later call asks for. `place` is the engine's report."""
        settings, reading = request.settings, vars(request.options) | {"probability": None}
        if said := [name for name, value in reading.items() if value != _UNSAID[name]]:
            raise InputError(
                f"The graph is loaded already, so it takes no {_keywords(said)}.\n"
                "Pass that to difuser.load."
            )
        moved = [
            name
            for name, value in vars(request.cluster).items()
            if value not in (_UNSAID[name], getattr(self.cluster, name))
        ]
        if moved := moved + ["backend"] * (settings.backend not in ("auto", place["backend"])):
            raise InputError(
                f"The graph stays where it was loaded, so it takes no other {_keywords(moved)}.\n"
                "Pass that to difuser.load."
            )
        variant = Variant(settings.model, settings.threads or self.settings.threads)
        if request.options.probability is None:
            return variant
        return self._weighed(
            variant, parse_probability(request.options.probability), settings, summary
        )

    def _weighed(
        self, variant: Variant, probability: Probability, settings: Settings, loaded: GraphSummary
    ) -> Variant:
        is_drawn = probability.kind in ("uniform", "normal", "trivalency")
        is_redrawn = is_drawn and settings.random_seed != self.settings.random_seed
        if str(probability) == loaded.probability and not is_redrawn:
            return variant
        if probability.column is not None:
            raise InputError(
                f"A loaded graph no longer has the column that {str(probability)!r} needs.\n"
                "Pass that probability to difuser.load."
            )
        return replace(
            variant, probability=probability, random_seed=settings.random_seed * is_drawn
        )


def _keywords(names: list[str]) -> str:
    return " or ".join(f"{name}=" for name in names)

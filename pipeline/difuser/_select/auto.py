"""Which method suits a problem, from the counts of the first reverse sets."""

from difuser._select.reverse.method import Forecast
from difuser._select.sketch.refined import SKETCHED_SAMPLES
from difuser._select.sketch.search import EFFORT, ROUND_WORK
from difuser_kernels.samples import LANES, blocks_for


def prefers_sketches(forecast: Forecast, size: int) -> bool:
    """Whether `refined` would be as accurate for less work, on this many vertices and edges.

    A sketch cannot rank near ties. That is harmless only where one cascade decides most, and only
    there do a block's 64 samples share their steps.
    """
    # Two sketches, and searches on their samples and on twice as many, which count a walk of a
    # giant as half a sketch. One block's pass over an edge takes about as long as a set's visit.
    passes = blocks_for(SKETCHED_SAMPLES) * (2 + 2 * 3 * EFFORT)
    return (
        forecast.reach >= 1 / LANES and forecast.work > passes * size + forecast.picks * ROUND_WORK
    )

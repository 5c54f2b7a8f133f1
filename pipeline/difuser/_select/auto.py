"""Which method suits a problem, from the counts of the first RR sets."""

from difuser._select.reverse.search import Forecast
from difuser._select.sketch.refined import SKETCHED_SAMPLES
from difuser._select.sketch.search import EFFORT, ROUND_WORK
from difuser_kernels.samples import LANES, blocks_for

_LONG_RUN = 1 << 27
"""In edges read: a second or so. Only a longer run is worth giving up the RR sets' exact greedy."""


def prefers_sketches(forecast: Forecast, size: int) -> bool:
    """Whether `refined` would be as accurate for much less work, on so many vertices and edges.

    A sketch cannot rank near ties. That is harmless only where one cascade decides most, and only
    there do a block's 64 samples share their steps.
    """
    # Two sketches, and searches on their samples and on twice as many, which count a walk of a
    # giant as half a sketch. One block's pass over an edge takes about as long as a set's read.
    passes = blocks_for(SKETCHED_SAMPLES) * (2 + 2 * 3 * EFFORT)
    sketching = passes * size + len(forecast.picks) * ROUND_WORK
    return forecast.reach >= 1 / LANES and forecast.work > max(sketching, _LONG_RUN)

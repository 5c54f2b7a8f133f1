"""Work on one part of a graph at a time, as pure functions that know nothing of Dask.

A *part* is all the edges into a range of vertices. `_cluster` runs these functions as its tasks.
"""

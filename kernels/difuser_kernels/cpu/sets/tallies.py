"""What a thread knows of each vertex: four uint32 counts of its own, and a byte of shared flags."""

SETS, ENTRIES, HITS, VISITS = range(4)
"""The kept sets that hold it; those of them in the log; its hits; and the visits to it."""

STOP, ELIGIBLE = 1, 2
"""The bits of its flags."""

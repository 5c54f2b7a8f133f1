"""What is known of each vertex: four uint32 counts on each thread, and 16 bits of shared flags."""

SETS, ENTRIES, HITS, VISITS = range(4)
"""The kept sets that hold it; those of them in the log; its hits; and the visits to it."""

SENTINEL, ELIGIBLE, GROWN = 1, 2, 4
READS_SHIFT = 3
"""Its flags: two marks, and above them the reads that it costs as a member.

A set's state has the same layout. It has the marks of any member and the sum of their reads, and is
GROWN if it holds more than its root.
"""

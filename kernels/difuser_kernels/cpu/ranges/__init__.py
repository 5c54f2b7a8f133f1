"""Build a CSR by ranges of vertices, in memory or through a scratch file: a distribution sort.

Pairs are partitioned by the high bits of their owner into `runs`. Each range of owners is then
gathered from all the runs, and is small enough to be sorted in the cache.
"""

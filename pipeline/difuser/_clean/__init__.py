"""Turn raw rows into distinct, numbered edges with probabilities, on the host or on a GPU.

Each step is a function of one batch or one part, and every global decision rests on a `Tally` that
adds up. So `_read.load` runs the steps on the whole graph and a cluster on its partitions, and
both get the same bits, whatever the order of the rows.
"""

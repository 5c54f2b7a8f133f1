"""Turn any input into rows. `sources` plans how, and `load` reads and cleans a whole graph."""

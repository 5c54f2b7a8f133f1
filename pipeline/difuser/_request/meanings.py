"""What each setting means. `--help`, the API's docstrings and docs/usage.md all say this."""

from difuser._request.choices import MOST_SAMPLES

MEANINGS = {
    "k": "How many seeds to choose (default: 50, unless a budget or a target takes its place)",
    "compare": "Measure the top-degree, PageRank and random choices too",
    "random_seed": "Any integer. It fixes drawn probabilities, samples, simulations and which "
    "cascades are held out (default: 0)",
    "simulations": "The simulations that measure the spread, at least 2 (default: enough for a "
    "standard error of 0.5%, up to 131,072, or RR sets where those are cheaper)",
    "certify": "Prove a bound on the best spread, and the share of it that the seeds reach",
    "guarantee": "Certify, and go on sampling and improving the seeds until that share is at least "
    "this, above 0 and below 1",
    # The campaign
    "model": "Independent cascade or linear threshold (default: ic)",
    "existing": "Seeds that are already engaged",
    "values": "What each vertex is worth; unlisted ones are worth 0",
    "candidates": "The only vertices that may be picked",
    "exclude": "Vertices that may not be picked, but pass influence on",
    "costs": "What each vertex costs; unlisted ones cannot be picked",
    "budget": "The most to spend, in place of k",
    "target_spread": "The spread to reach with the fewest seeds, or with costs the cheapest, in "
    "place of k or a budget: a number, or a share of all as in 30%",
    "blocked": "Vertices that are never reached, pass nothing on and may not be picked",
    "steps": "Count only what is reached within this many steps; 0 is the seeds alone",
    # The method
    "method": "Reverse sets, sketches with exact scores, or the algorithm as published (default: "
    "auto, which picks one of the first two; refined if samples or sampling is given)",
    "tolerance": "The share of the spread to give up for speed, above 0 and below 1 (default: "
    "0.004)",
    "samples": f"For refined and paper: the samples on which seeds are chosen, 1 to "
    f"{MOST_SAMPLES:,} (default: from the tolerance, or 1,024)",
    "sampling": "How samples are drawn (default: independent, or fasst for paper)",
    "estimator": "For paper: the mean taken over registers (default: arithmetic)",
    "rebuild_threshold": "For paper: the relative growth in spread that rebuilds the sketches "
    "(default: 0.01)",
    # Where to run
    "backend": "Which kernels run (default: auto, which takes a GPU that passes a quick check, "
    "from 4 million edges on)",
    "threads": "CPU threads; on a cluster, for each worker (default: all cores)",
    "devices": "Which of this machine's GPUs to use, as in 0,2 (default: all)",
    "workers": "Start a local Dask cluster with this many workers",
    "scheduler": "Use an existing Dask cluster, by its address or scheduler file",
    "protocol": "How workers talk",
    "dask_config": "A Dask configuration file",
    "timeout": "The seconds to wait for a scheduler or a worker (default: 30)",
    "scratch": "A folder for what does not fit in memory, and for what workers share (default: the "
    "output's folder for prepare, and otherwise the system's temporary folder)",
    # What the graph means
    "probability": "A number, wc, trivalency, uniform:LOW,HIGH, normal:MEAN,DEVIATION, "
    "column:COLUMN or share:COLUMN (default: the graph's own column, or wc if it has none)",
    "undirected": "Let each row go both ways",
    "repeats": "Whether repeated rows merge into a stronger edge, or count once (default: merge)",
    "counts": "A column that counts interactions, each with the given probability",
    # The log
    "cascade": "The log's column of what spreads, such as an item, by name or by position from 1",
    "vertex": "The log's column of who acts",
    "time": "The log's column of when, in numbers or dates",
    # How the file is written
    "source": "The column of the vertex that influences, by name or by position from 1",
    "target": "The column of the vertex that is influenced",
    "format": "One of csv (any delimiter), difuser, parquet, feather, json, npz, mtx, konect, "
    "metis, pajek, gml, graphml, gexf or xlsx",
    "delimiter": "A character, tab, or space for any run of blanks",
    "decimal": "The decimal mark: a point or a comma",
    "comments": "The characters that start a comment line, or none",
    "header": "Whether the first row is not an edge",
    "skip_rows": "How many lines to ignore at the top",
    "encoding": "The text's encoding, such as utf-8, utf-16 or cp1252",
    "sheet": "The worksheet of an .xlsx file",
    "labels": "The attribute that names the vertices, where vertices have attributes",
}

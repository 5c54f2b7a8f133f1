"""The values that settings may take. `--help` lists them, so this imports nothing."""

CHOICES = {
    "method": ("auto", "reverse", "refined", "paper"),
    "model": ("ic", "lt"),
    "sampling": ("independent", "fasst", "naive"),
    "estimator": ("arithmetic", "harmonic"),
    "repeats": ("merge", "once"),
    "backend": ("auto", "cpu", "cuda"),
    "protocol": ("tcp", "ucx"),
}
MOST_SAMPLES = 1 << 16

MAPPED_SUFFIX = ".difuser"
GRAPH_SUFFIXES = (MAPPED_SUFFIX, ".parquet")
TABLE_SUFFIXES = (".csv", ".parquet", ".json")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")

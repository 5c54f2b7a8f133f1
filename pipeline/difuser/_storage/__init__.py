"""Paths that are URLs. fsspec is imported only when one is used, to keep start-up short."""

"""Python objects: data frames, arrays and the graphs of other libraries."""

"""The other file formats, and how to tell them apart."""

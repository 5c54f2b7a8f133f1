"""Delimited text: its lines, its layout, its header and its rows."""

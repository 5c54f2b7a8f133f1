"""Reverse-reachable (RR) sets: how they are drawn and stored, and their plain definition."""

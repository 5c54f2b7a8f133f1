"""Reverse sets: what they are, what a shard of them answers, and their plain definition."""

"""Reverse sets on the CPU."""

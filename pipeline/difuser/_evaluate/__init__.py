"""Measure seeds on fresh simulations, and choose the baselines to set them against."""

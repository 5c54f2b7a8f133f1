"""Prove how close seeds are to the optimum, and improve them until they are close enough."""

"""From a clean graph and a log of cascades to a probability for each edge."""

"""The method `reverse`: greedy on reverse-reachable sets."""

"""The method `reverse`: greedy on reverse-reachable (RR) sets.

The sampler is the shards' kernel, `store` keeps its sets, `objective` picks seeds on a short list,
and `stopping` decides whether there are enough sets. `method` holds the loop, and `search` its
steps. `hub`, `prefix`, `core` and `control_variate` only save work, and each can be switched off.
"""

"""The kernels that learn probabilities. `difuser_kernels.learning.reference` defines each.

A thread takes a run of targets, and so owns their in-edges and their actions.
"""

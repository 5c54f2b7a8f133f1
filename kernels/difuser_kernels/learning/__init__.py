"""What the kernels that learn probabilities take and return, and their plain definitions."""

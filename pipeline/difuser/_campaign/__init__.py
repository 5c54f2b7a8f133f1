"""Who may be picked, who counts and what it costs: from side files to vertex numbers."""

"""Read a log of any shape as a row for each action, which names its cascade, vertex and time."""

"""Read a log: a table with a row for each action, which names its cascade, vertex and time."""

"""The command's exit statuses, besides 0."""

MISTAKE = 2
INTERRUPTED = 130
CLOSED_PIPE = 141

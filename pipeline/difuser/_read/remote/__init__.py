"""Files at URLs: finding them, and reading no more of them than is needed."""

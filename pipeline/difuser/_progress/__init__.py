"""How the pipeline tells its caller what it is doing."""


class Progress:
    """Says nothing. Subclasses pass notes on, and keep track for bars."""

    def update(self, stage: str, done: float = 0, total: float | None = None) -> None:
        """Report that `done` of `total` steps of a stage (load, select, evaluate) are finished."""

    def note(self, message: str) -> None:
        """Tell the user one thing, such as that kernels are being compiled."""

"""The `difuser` command: parse, run, and turn every ending into one message and an exit status.

Imports wait until `main` is ready for Ctrl-C.
"""

import os
import sys

from difuser._cli.statuses import CLOSED_PIPE, INTERRUPTED, MISTAKE

_MORE_MEMORY = "Use a larger machine or a cluster, or pass a larger --tolerance."


def main(argv: list[str] | None = None) -> int:
    """Run a command and return its exit status. With no `argv`, act as the process's program."""
    try:
        if argv is None:
            from difuser._cli.process import take_over_process

            take_over_process()
        return _run(argv)
    except BrokenPipeError:
        # Python flushes stdout once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except KeyboardInterrupt:
        from difuser._cli.process import end_if_terminated

        end_if_terminated()
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


def _run(argv: list[str] | None) -> int:
    from difuser._cli.parser import make_parser
    from difuser._cli.process import quick_imports, was_interrupted
    from difuser._errors import DifuserError
    from difuser._labels import printable

    try:
        flags = make_parser().parse_args(argv)
    except SystemExit as stop:  # After --help, --version or a mistake in the flags.
        sys.stdout.flush()
        return MISTAKE if stop.code else 0
    try:
        with quick_imports():
            from difuser._cli.commands import COMMANDS
        COMMANDS[flags.command](flags)
        sys.stdout.flush()
        return 0
    except Exception as error:
        # Libraries turn Ctrl-C into errors of their own, such as an ImportError.
        if was_interrupted():
            raise KeyboardInterrupt from None
        if isinstance(error, MemoryError):
            message = f"{str(error) or 'Out of memory.'}\n{_MORE_MEMORY}"
        elif isinstance(error, DifuserError | OSError) and not isinstance(error, BrokenPipeError):
            message = str(error)
        else:
            raise
        print("difuser:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
        return MISTAKE

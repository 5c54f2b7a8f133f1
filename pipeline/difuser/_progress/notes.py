"""Where notes go: to standard error for the command, and to a logger for Python."""

import logging
import sys

from difuser._labels import printable
from difuser._progress import Progress


class PrintedNotes(Progress):
    def note(self, message: str) -> None:
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


class LoggedNotes(Progress):
    def note(self, message: str) -> None:
        logging.getLogger("difuser").warning("%s", message)

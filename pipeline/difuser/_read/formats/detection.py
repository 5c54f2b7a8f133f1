"""Tell a file's format from its content, or else from its name."""

import re

from difuser._errors import InputError
from difuser._read.files import File
from difuser._read.formats.xlsx import is_workbook

_HEAD_BYTES = 1 << 14
_COMMENTS = rb"(\s*[#%].*\n)*+"
_SIGNS = {
    "mtx": rb"(?i)\s*%+ *MatrixMarket",
    "konect": rb"% *(sym|asym|bip)\b",
    "graphml": rb"(?s)\s*<(\?xml|!DOCTYPE|!--|graphml|gexf|html)",
    "pajek": rb"(?i)" + _COMMENTS + rb"\s*\*(vertices|network)\s",
    "gml": _COMMENTS + rb"(\s*(Creator|Version|comment)\s.*\n)*+\s*graph\s*\[",
}
_SUFFIXES = {
    ".xlsx": "xlsx",
    ".mtx": "mtx",
    ".graph": "metis",
    ".metis": "metis",
    ".gml": "gml",
}
_UNREAD = {
    "a tar archive": (rb"(?s).{257}ustar", "Unpack it, and name the file of edges."),
    "JSON": (rb'\s*(\{\s*"|\[\s*[\[{])', "Load it in Python, and pass the graph or a data frame."),
    "a Graphviz file": (rb"\s*(strict )?(di)?graph\b[^\n\[]*\{", "Convert it to GML or GraphML."),
    "a DIMACS file": (rb"(c\b.*\n)*p [a-z]+ \d+ \d+", "Keep only the two endpoints of each edge."),
}


def is_parquet(file: File) -> bool:
    """PAR1 is also a gene's name, so the bytes after it must not be text."""
    head = file.head(_HEAD_BYTES)
    return (head.startswith(b"PAR1") and b"\0" in head) or file.suffix() in (".parquet", ".pq")


def detect_format(file: File) -> str:
    """One of the names that --format takes. The reader of GraphML also reads GEXF."""
    if is_workbook(file):
        return "xlsx"
    if is_parquet(file):
        return "parquet"
    head = file.head(_HEAD_BYTES)
    # Signs are ASCII, so this finds them behind any byte-order mark and in UTF-16 too.
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").replace(b"\r", b"\n")
    for format, sign in _SIGNS.items():
        if re.match(sign, text):
            return format
    for kind, (sign, remedy) in _UNREAD.items():
        if re.match(sign, head if "tar" in kind else text):
            raise InputError(
                f"{file.name} looks like {kind}, which difuser does not read.\n"
                f"{remedy} If it is an edge list, pass --format csv."
            )
    return _SUFFIXES.get(file.suffix(), "csv") if head else "csv"

"""Tell a file's format from its content, or else from its name."""

import re

from difuser._read.files import File, check_not_pointer, is_mapped_graph
from difuser._read.formats.unread import refuse_unread
from difuser._read.formats.xlsx import is_workbook
from difuser._read.text.layout import MOST_TITLE_LINES
from difuser._request.choices import MAPPED_SUFFIX

HEAD_BYTES = 1 << 14
_COMMENTS = r"(\s*[#%].*\n)*+"
_TITLE = rf"(\s*+[^*\n].*\n){{0,{MOST_TITLE_LINES}}}+"
_SIGNS = {
    "mtx": r"(?i)\s*%+ *MatrixMarket",
    "konect": r"% *(sym|asym|bip)\b",
    "graphml": r"\s*<(\?xml|!DOCTYPE|!--|graphml|gexf|html|table)",
    "pajek": rf"(?i){_COMMENTS}(\s*\*(vertices|network)\s|{_TITLE}\s*\*(vertices +\d|network\s))",
    "gml": _COMMENTS + r"(\s*(Creator|Version|comment)\s.*\n)*+\s*graph\s*\[",
    # An object, an array of arrays or objects, or an array that fills its line
    "json": r"(\s*(#|//).*\n)*+"
    r'\s*(\{\s*"|\[\s*[\[{]|\[[-\d"][^\[\]\n,]*+,[^\[\]\n]*+\] *(\n|$))',
}
_SUFFIXES = {
    ".xlsx": "xlsx",
    ".mtx": "mtx",
    ".graph": "metis",
    ".metis": "metis",
    ".gml": "gml",
}


def is_parquet(file: File, head: bytes) -> bool:
    """PAR1 is also a gene's name, so the bytes after it must not be text."""
    return (head.startswith(b"PAR1") and b"\0" in head) or file.suffix() in (".parquet", ".pq")


def is_feather(head: bytes) -> bool:
    return head.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff"))


def detect_format(file: File) -> str:
    """One of the names that --format takes. The reader of GraphML also reads GEXF."""
    if is_workbook(file):
        return "xlsx"
    if file.packing() == "zip" and any(name.endswith(".npy") for name in file.members()):
        return "npz"
    head = file.head(HEAD_BYTES)
    check_not_pointer(head, file.name)
    if is_mapped_graph(head) or file.suffix() == MAPPED_SUFFIX:
        return "difuser"
    if is_parquet(file, head):
        return "parquet"
    if is_feather(head):
        return "feather"
    # Signs are ASCII, so this finds them behind any byte-order mark and in UTF-16 too.
    bare = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").replace(b"\r", b"\n")
    text = bare.decode(errors="replace") + ("\n" if len(head) < HEAD_BYTES else "")
    for format, sign in _SIGNS.items():
        if re.match(sign, text):
            return format
    format = _SUFFIXES.get(file.suffix(), "csv") if head else "csv"
    if format != "metis":
        refuse_unread(file, head, text)
    return format

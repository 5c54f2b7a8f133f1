"""Name the formats that difuser does not read, many of which would pass for an edge list."""

import re
from collections.abc import Callable
from itertools import takewhile

from difuser._errors import InputError
from difuser._read.files import File
from difuser._read.glimpse import counts_up, is_distinct, is_number, kind_of
from difuser._read.text.lines import blocks, choose_encoding


def _through(reader: str) -> str:
    return f"Load it with {reader}, and pass that graph or save it as GraphML."


_THROUGH_PANDAS = "Load it with pandas or Polars, and pass that table or save it as Parquet."
_UCINET = "a UCINET DL file"
_BINARY = {
    "a pickle": (
        rb"\x80[\x02-\x05]",
        "A pickle can run code. If you trust it, load it in Python and pass the graph.",
    ),
    "a NumPy array": (rb"\x93NUMPY", "Load it with numpy.load, and pass the array."),
    "a MATLAB file": (rb"MATLAB \d\.\d MAT", "Load it with scipy.io.loadmat, and pass the matrix."),
    "an HDF5 file": (rb"\x89HDF", _THROUGH_PANDAS),
    "an Avro file": (rb"Obj\x01", _THROUGH_PANDAS),
    "an ORC file": (rb"(?s)ORC.{0,16}[\0-\x08]", _THROUGH_PANDAS),
    "R's saved data": (rb"(RDX\d\n)?X\n\0\0\0", "In R, save the edges with write.csv."),
}
_TEXT = {
    "a Graphviz DOT file": (
        r"(?is)(\s|/\*.*?\*/|//[^\n]*|#[^\n]*)*+(strict\s+)?(di)?graph\b[^\n\[,;{]*+\s*+\{",
        "Convert it with Graphviz's gv2gml, or load it with networkx.nx_pydot.read_dot.",
    ),
    _UCINET: (
        r"(?i)\s*dl[\s,]++(n[rcm]?\s*+=|n \d++\s++(format|labels|data)|format\s*+=)",
        "Export it from UCINET as a Pajek file, or as an edge list.",
    ),
    "a DIMACS file": (r"(c\b.*\n+)*+p [a-z]+ \d+ \d+", "Keep only the two endpoints of each edge."),
    "a LEDA file": (r"(#.*\n+)*+LEDA\.GRAPH", _through("networkx.read_leda")),
    "a graph6 file": (r">>(di)?graph6<<", _through("networkx.read_graph6")),
    "a sparse6 file": (r">>sparse6<<", _through("networkx.read_sparse6")),
    "a Harwell-Boeing matrix": (
        r".*\n+[ \d]+\n+[RP][USR]A +\d+ +\d+ +\d+",
        "Load it with scipy.io.hb_read, and pass the matrix.",
    ),
    "a drawing of a graph or a table": (
        r"[╙╟]── |\+-- |\s*\\(documentclass|begin)\{",
        "Save the graph itself, as GraphML or as CSV.",
    ),
}


def refuse_unread(file: File, head: bytes, text: str) -> None:
    """Raise if the file's first bytes, or the same as text, show such a format."""
    found = [(kind, way) for kind, (sign, way) in _BINARY.items() if re.match(sign, head)]
    found += [(kind, way) for kind, (sign, way) in _TEXT.items() if re.match(sign, text)]
    if not found:
        lines = list(filter(None, map(str.strip, text.split("\n")[:-1])))
        found = [(kind, way) for kind, (fits, way) in _BY_LINES.items() if fits(file, lines)]
    if found:
        kind, way = found[0]
        way = f"{way} If it is an edge list, pass --format csv."
        way = (kind == _UCINET and _below_ucinet_header(file)) or way
        raise InputError(f"{file.name} looks like {kind}, which difuser does not read.\n{way}")


def _below_ucinet_header(file: File) -> str | None:
    """How to read the data as it stands, if it is one list of edges or one bare square matrix."""
    _, data = next(blocks(file, choose_encoding(file, None)[0]), (0, b""))
    if not (start := re.search(rb"(?im)^ *+data *+:[ \t]*+$", data)):
        return None
    header, lines = data[: start.start()].lower(), data.count(b"\n", 0, start.start()) + 1
    if re.search(rb"\bn[rc]\b|\bnm\s*+=\s*+(?!1\b)|absent", header):
        return None
    layout = re.search(rb"format[\s=]++(\w++)", header)
    if layout and layout[1] in (b"edgelist1", b"el1"):
        flags = f"--format csv --skip-rows {lines} --no-header"
        return f"Its data is an edge list, so pass {flags}."
    if b"embedded" in header or (layout and layout[1] not in (b"fullmatrix", b"fm")):
        return None
    return (
        "Its data is a matrix, so in Python pass "
        f"scipy.sparse.coo_array(numpy.loadtxt(path, skiprows={lines}))."
    )


def _rows(lines: list[str]) -> list[list[str]]:
    return [line.split() for line in lines if not line.startswith("#")]


def _is_multiline_adjacency(file: File, lines: list[str]) -> bool:
    """A vertex and its degree, and then each neighbour with its attributes."""
    rows = _rows(lines) if "}" in "".join(lines) else []
    heads = bool(rows) and rows[0][-1].isdecimal() and len(rows[0]) == 2
    return heads and any(len(cells) > 1 and cells[1].startswith(("{}", "{'")) for cells in rows)


def _is_adjacency(file: File, lines: list[str]) -> bool:
    """NetworkX stamps it with the time. One with a single neighbour in each row is an edge list."""
    stamped = any(re.fullmatch(r"# GMT \w{3} \w{3} .*\d{4}", line) for line in lines[:3])
    return stamped and any(len(re.split("[ ,;]+", " ".join(row))) != 2 for row in _rows(lines))


def _is_lgl(file: File, lines: list[str]) -> bool:
    """`# vertex`, and then a line for each neighbour, with its weight if it has one."""
    owner, owners, rows = "", set(), []
    for line in lines:
        if heading := re.fullmatch(r"# (\S+)", line):
            owners.add(owner := heading[1])
        elif owner and re.fullmatch(r"[^\s,;|#]+(\s+[-+.\deE]+)?", line):
            rows.append((owner, *line.split(), "")[:3])
        else:
            return False
    if not rows:
        return False
    _, neighbours, weights = zip(*rows, strict=True)
    if not all(is_number(weight) for weight in weights if weight):
        return False
    fractions = kind_of(weights) == "fraction" != kind_of(neighbours)
    linked = any(neighbour in owners and neighbour != owner for owner, neighbour, _ in rows)
    return file.suffix() == ".lgl" or not any(weights) or fractions or linked


def _is_tgf(file: File, lines: list[str]) -> bool:
    """A line for each vertex, a lone #, and then the edges among those vertices."""
    if "#" not in lines and not counts_up([line.split()[0] for line in lines[:3]]):
        return False
    above = [line.split(maxsplit=1) for line in takewhile("#".__ne__, lines)]
    ids = [cells[0] for cells in above]
    names = {cells[1] for cells in above if len(cells) > 1}
    if not ids or not is_distinct(ids) or any(label.startswith(("#", "%")) for label in ids):
        return False
    if len(above) < len(lines):
        below = _rows(lines[len(above) :])
        among = bool(below) and {cell for cells in below for cell in cells[:2]} <= set(ids)
        return among and (file.suffix() == ".tgf" or not any(n.split()[0] in ids for n in names))
    if not counts_up(ids) or any(is_number(name.split()[0]) for name in names):
        return False
    # The vertices fill the head, so the # is further down.
    found = blocks(file, choose_encoding(file, None)[0])
    return any(b"\n#\n" in b"\n" + data for _, data in found)


_BY_LINES: dict[str, tuple[Callable[[File, list[str]], bool], str]] = {
    "a multiline adjacency list": (
        _is_multiline_adjacency,
        _through("networkx.read_multiline_adjlist"),
    ),
    "an adjacency list": (_is_adjacency, _through("networkx.read_adjlist")),
    "an LGL file": (_is_lgl, _through("igraph.Graph.Read_Lgl")),
    "Trivial Graph Format (TGF)": (
        _is_tgf,
        "Keep only the lines below the #, or save it as GraphML.",
    ),
}

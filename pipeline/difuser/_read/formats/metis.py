"""Read METIS graphs: `n m [fmt [ncon]]`, then a line of neighbours for each vertex."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from difuser._errors import InputError
from difuser._labels import counted
from difuser._read.files import File
from difuser._read.limits import check_vertices
from difuser._read.numbers import shown
from difuser._read.objects.listing import Listing
from difuser._read.text.lines import read_text
from difuser._request.reading import GraphOptions

_HEADER = re.compile(r"(\d{1,30})\s+(\d{1,30})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?", re.ASCII)
_REMEDY = "Correct the file, or pass --format csv if it is an edge list."


def read_metis(file: File, options: GraphOptions) -> Listing:
    """List a METIS file. An empty line is a vertex without neighbours."""
    text, notes = read_text(file, options.encoding, growth=24)
    lines = pc.ascii_trim_whitespace(
        pc.split_pattern(pa.array([text.removesuffix("\n")], pa.large_string()), "\n")[0].values
    )
    numbers = np.flatnonzero(~pc.starts_with(lines, "%").to_numpy(zero_copy_only=False)) + 1
    filled = np.flatnonzero(pc.binary_length(lines).to_numpy()[numbers - 1])
    header = _HEADER.fullmatch(lines[numbers[filled[0]] - 1].as_py()) if len(filled) else None
    place = f"{file.name}, line {numbers[filled[0]] if len(filled) else 1}"
    if header is None:
        raise InputError(f"{place}: expected the numbers of vertices and edges.\n{_REMEDY}")
    vertices, edges = int(header[1]), int(header[2])
    check_vertices(vertices, place)
    if filled[-1] - filled[0] > vertices:
        raise InputError(
            f"{place}: declares {counted(vertices, 'vertex', 'vertices')}, but more lines follow."
            f"\n{_REMEDY}"
        )
    numbers = numbers[filled[0] + 1 : filled[-1] + 1]
    has_size, has_weights, weighted = (flag == "1" for flag in (header[3] or "").zfill(3))
    lead, step = has_size + has_weights * int(header[4] or 1), 1 + weighted

    words = pc.ascii_split_whitespace(lines.take(numbers - 1))
    cells, owners = words.flatten(), pc.list_parent_indices(words).to_numpy()
    ranks = np.arange(len(cells)) - words.offsets.to_numpy()[owners] - lead
    wanted = (ranks >= 0) & (pc.binary_length(cells).to_numpy() > 0)
    uneven = np.flatnonzero(np.bincount(owners[wanted]) % step)
    if len(uneven):
        raise InputError(f"{file.name}, line {numbers[uneven[0]]}: a weight is missing.\n{_REMEDY}")
    at = np.flatnonzero(wanted & (ranks % step == 0))
    sources = owners[at]

    def line_of(row: int) -> str:
        return f"{file.name}, line {numbers[sources[row]]}"

    named = cells.take(at)
    digits = pc.if_else(pc.match_substring_regex(named, r"^[0-9]{1,18}$"), named, "0")
    targets = digits.cast(pa.int64()).to_numpy() - 1
    if len(strangers := np.flatnonzero((targets < 0) | (targets >= vertices))):
        raise InputError(
            f"{line_of(strangers[0])}: {shown(named[strangers[0]].as_py())} is not a vertex from 1 "
            f"to {vertices}.\n{_REMEDY}"
        )
    if len(targets) != 2 * edges:
        raise InputError(
            f"{place}: declares {counted(edges, 'edge')}, but the lines list "
            f"{counted(len(targets), 'neighbour')}, not twice as many.\n"
            f"The file may be cut short. {_REMEDY}"
        )
    weights = {"weight": cells.take(at + 1).to_pandas()} if weighted else {}
    labels = pd.Index(np.arange(1, vertices + 1))
    return Listing(file.name, "METIS", labels, sources, targets, True, weights, line_of, notes)

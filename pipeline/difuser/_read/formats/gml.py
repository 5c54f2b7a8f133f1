"""Read GML through NetworkX."""

import re
from dataclasses import replace

import networkx

from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import role_of
from difuser._read.files import File
from difuser._read.nesting import check_nesting
from difuser._read.objects.libraries import from_networkx
from difuser._read.objects.listing import Listing, names_or_ids
from difuser._read.text.lines import read_text
from difuser._request.reading import GraphOptions

_OPAQUE = r'"[^"]*"|#.*'
# NetworkX wants a point in every real: it reads 1e-05 as the integer 1 and then the key e.
_EXPONENT = re.compile(rf"({_OPAQUE})|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d+\s)")
# It knows INF and NAN only in capitals. Keys are matched with their values, as `nan` may be one.
_NOT_FINITE = re.compile(r"(?i)[+-]?(inf(inity)?|nan)")
_PAIR = re.compile(rf"({_OPAQUE})|\b([A-Za-z]\w*+)(\s++)([^\s\[\]\"#]+)")
_GRAPH = re.compile(rf"(?m)({_OPAQUE})|^graph(?=\s*\[)")


def read_gml(file: File, options: GraphOptions) -> Listing:
    """List a GML file. Vertices go by their labels if each has its own."""
    text, notes = read_text(file, options.encoding, growth=40)
    check_nesting(text, file.name, _OPAQUE)
    if re.search(r"\d[eE][+-]?\d", text):
        text = _EXPONENT.sub(lambda match: match[1] or f"{match[2]}.0", text)
    if "inf" in (lower := text.lower()) or "nan" in lower:
        text = _PAIR.sub(_in_capitals, text)
    if text.count("\ngraph") + text.startswith("graph") > 1:
        starts = [match.start() for match in _GRAPH.finditer(text) if not match[1]]
        if len(starts) > 1:
            text, notes = text[: starts[1]], (*notes, "Only the file's first graph was read.")
    # NetworkX refuses parallel edges unless the file announces them, and real files do not.
    text = re.sub(r"(?m)((?:^|\s)graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text, label=None)
    except (
        networkx.NetworkXError,
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
    ) as error:
        raise InputError(
            f"{file.name} is not valid GML: {printable(error)[:200]}.\n"
            "Correct the file; it may be cut short."
        ) from error
    listing = from_networkx(graph, file.name, "GML")
    labels, doubts = names_or_ids([name for _, name in graph.nodes(data="label")], listing.labels)
    attributes = dict(listing.attributes)
    if "value" in attributes and not {"weight", "probability"} & set(map(role_of, attributes)):
        attributes["weight"] = attributes["value"]  # Older files call the weight so.
    names = {**listing.names, "id": listing.labels.tolist()}
    return replace(
        listing,
        labels=labels,
        attributes=attributes,
        notes=notes + doubts,
        names=names,
        written=True,
    )


def _in_capitals(pair: re.Match[str]) -> str:
    opaque, key, space, value = pair.groups()
    if opaque or key in ("id", "label", "source", "target") or not _NOT_FINITE.fullmatch(value):
        return pair[0]
    return key + space + ("NAN" if "nan" in value.lower() else value.upper().removesuffix("INITY"))

"""Read GML through NetworkX."""

import re
from dataclasses import replace

import networkx

from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import role_of
from difuser._read.files import File
from difuser._read.objects.libraries import from_networkx
from difuser._read.objects.listing import Listing, names_or_ids
from difuser._read.text.lines import read_text
from difuser._request.reading import GraphOptions

# NetworkX wants a point in every real: it reads 1e-05 as the integer 1 and then the key e.
_STRING_OR_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d+\s)')


def read_gml(file: File, options: GraphOptions) -> Listing:
    """List a GML file. Vertices go by their labels if each has its own."""
    text, notes = read_text(file, options.encoding, growth=40)
    text = _STRING_OR_EXPONENT.sub(lambda match: match[1] or f"{match[2]}.0", text)
    # NetworkX refuses parallel edges unless the file announces them, and real files do not.
    text = re.sub(r"(?m)((?:^|\s)graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text, label=None)
    except (
        networkx.NetworkXError,
        RecursionError,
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
    return replace(listing, labels=labels, attributes=attributes, notes=notes + doubts)

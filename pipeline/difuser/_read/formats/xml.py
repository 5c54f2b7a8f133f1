"""Read GraphML and GEXF in one pass of Expat, which keeps no tree and knows each line.

NetworkX's readers refuse mixed graphs, fold parallel edges that share an id, and expand entities.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.parsers import expat

from difuser._errors import InputError
from difuser._read.files import File
from difuser._read.nesting import MAX_DEPTH
from difuser._read.numbers import shown
from difuser._read.objects.listing import Listing, written_labels
from difuser._read.options import is_encoding
from difuser._read.text.lines import read_text
from difuser._request.reading import GraphOptions

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)["']""")


def read_xml(file: File, options: GraphOptions) -> Listing:
    """List a GraphML or GEXF file. Vertices go by their ids."""
    declared = _DECLARED_ENCODING.match(file.head(200))
    encoding = options.encoding or (declared and declared[1].decode().lower())
    # A declaration that reads as ASCII is not in UTF-16, and editors that re-encode leave "UTF-8".
    trusted = (
        encoding and is_encoding(encoding) and (options.encoding or not encoding.startswith("utf"))
    )
    text, notes = read_text(file, encoding if trusted else None, growth=8)
    document = _Document(file.name)
    document.parse(text)
    lines = document.lines
    attributes = {name: document.column(name) for name in document.values}
    return Listing(
        file.name,
        document.format,
        written_labels(list(document.vertices)),
        document.sources,
        document.targets,
        document.undirected,
        attributes,
        lambda row: f"{file.name}, line {lines[row]}",
        notes,
        {
            name: map(found.get, range(len(document.vertices)))
            for name, found in document.names.items()
        },
        written=True,
    )


class _Document:
    """What the elements so far have said. The two formats differ only in names."""

    def __init__(self, name: str) -> None:
        self.format = ""
        self.vertices: dict[str, int] = {}
        self.sources: list[int] = []
        self.targets: list[int] = []
        self.undirected: list[bool] = []
        self.lines: list[int] = []
        self.values: dict[str, dict[int, str]] = defaultdict(dict)  # by attribute, then by edge
        self.defaults: dict[str, str] = {}
        self.names: dict[str, dict[int, str]] = defaultdict(dict)  # by attribute, then by vertex
        self._name = name
        self._vertex_titles: dict[str, str] = {}
        self._open: list[tuple[str, dict[str, str]]] = []
        self._titles: dict[str, str] = {}  # the names of the edges' attributes, by id
        self._text: list[str] = []
        self._graphs = 0
        self._parser = expat.ParserCreate("utf-8")

    def parse(self, text: str) -> None:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.buffer_text = self._text.append, True
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse_declaration
        try:
            parser.Parse(text.encode(), True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self._name}, line {error.lineno}: the XML is not well-formed "
                f"({expat.ErrorString(error.code)}).\nCorrect the file; it may be cut short."
            ) from error

    def column(self, name: str) -> Iterator[str | None]:
        """An attribute's value for each edge."""
        values, default = self.values[name], self.defaults.get(name)
        return (values.get(row, default) for row in range(len(self.lines)))

    def _refuse_declaration(self, *_: object) -> None:
        raise self._error(
            "the file declares entities or defaults, which can hide a bomb", "Remove its DOCTYPE."
        )

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._text.clear()
        if not self._open:
            self.format = {"graphml": "GraphML", "gexf": "GEXF"}.get(tag, "")
            if not self.format:
                raise self._error(
                    f"<{shown(tag)}> is neither GraphML nor GEXF", "Export it as one."
                )
        elif len(self._open) > MAX_DEPTH:
            raise self._error(
                f"the elements nest more deeply than the limit of {MAX_DEPTH}",
                "Check that the file is intact.",
            )
        elif tag == "graph" and len(self._open) == 1:
            self._graphs += 1
            if self._graphs > 1:
                raise self._error("a second graph starts here", "Give each graph its own file.")
        elif tag == "hyperedge":
            raise self._error("a hyperedge has no source and target", "Write it as edges.")
        elif tag == "node":
            vertex = self._vertex(given, "id")
            if "label" in given:
                self.names["label"][vertex] = given["label"]
        elif tag == "edge":
            self._edge(given)
        elif tag == "key":
            self._declare(given, "attr.name", given.get("for", "all"))
        elif tag == "attribute":
            self._declare(given, "title", self._open[-1][1].get("class", ""))
        elif tag == "attvalue" and len(self._open) > 1:
            self._set(self._open[-2], given.get("for", given.get("id", "")), given.get("value", ""))
        self._open.append((tag, given))

    def _end(self, _: str) -> None:
        tag, given = self._open.pop()
        parent, its = self._open[-1] if self._open else ("", {})
        if tag == "data":
            self._set((parent, its), given.get("key", ""), "".join(self._text))
        elif tag == "default" and its.get("id") in self._titles and self._is_for_edges():
            title = self._titles[its["id"]]
            self.defaults[title] = "".join(self._text).strip()
            self.values.setdefault(title, {})

    def _is_for_edges(self) -> bool:
        """GEXF numbers the attributes of vertices and of edges separately."""
        return self._open[-1][0] == "key" or self._open[-2][1].get("class") == "edge"

    def _edge(self, given: dict[str, str]) -> None:
        graph = next((its for tag, its in reversed(self._open) if tag == "graph"), {})
        if self.format == "GEXF":
            kind = given.get("type", graph.get("defaultedgetype", "undirected"))
        else:
            kinds = {"true": "directed", "1": "directed", "false": "undirected", "0": "undirected"}
            kind = kinds.get(
                given.get("directed", "").lower(), graph.get("edgedefault", "undirected")
            )
        if kind.lower() not in ("directed", "undirected", "mutual"):
            raise self._error(
                f"the direction {shown(kind)} is unknown", "Use directed or undirected."
            )
        self.sources.append(self._vertex(given, "source"))
        self.targets.append(self._vertex(given, "target"))
        self.undirected.append(kind.lower() != "directed")
        self.lines.append(self._parser.CurrentLineNumber)
        if "weight" in given:
            self.values["weight"][len(self.lines) - 1] = given["weight"]
            self.defaults.setdefault("weight", "1")  # Gephi leaves out a weight of 1.

    def _vertex(self, given: dict[str, str], key: str) -> int:
        if not given.get(key):
            raise self._error(f"the element has no {key}", "Give it one.")
        return self.vertices.setdefault(given[key], len(self.vertices))

    def _declare(self, given: dict[str, str], title: str, owner: str) -> None:
        key = given.get("id", "")
        if owner in ("edge", "all"):
            self._titles[key] = given.get(title, key)
        if owner in ("node", "all"):
            self._vertex_titles[key] = given.get(title, key)

    def _set(self, owner: tuple[str, dict[str, str]], key: str, value: str) -> None:
        tag, given = owner
        if tag == "edge":
            self.values[self._titles.get(key, key)][len(self.lines) - 1] = value.strip()
        elif tag == "node":
            vertex = self.vertices[given["id"]]
            self.names[self._vertex_titles.get(key, key)][vertex] = value.strip()

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(
            f"{self._name}, line {self._parser.CurrentLineNumber}: {cause}.\n{remedy}"
        )

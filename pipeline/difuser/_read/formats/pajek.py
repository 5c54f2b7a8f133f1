"""Read Pajek networks.

NetworkX's reader drops short rows, and misses vertices that have no line, so this one is our own.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from difuser._errors import InputError
from difuser._read.files import File
from difuser._read.glimpse import is_number
from difuser._read.limits import check_vertices
from difuser._read.numbers import shown
from difuser._read.objects.listing import Listing, names_or_ids
from difuser._read.text.layout import MOST_TITLE_LINES, is_count
from difuser._read.text.lines import read_text
from difuser._request.reading import GraphOptions

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(file: File, options: GraphOptions) -> Listing:
    """List the first network of a file. Arcs are directed, and edges are not."""
    text, notes = read_text(file, options.encoding, growth=40)
    network = _Network(file.name)
    for number, line in enumerate(text.split("\n"), start=1):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if words and words[0].lower() in _OTHER_DATA:
            break
        if words and not words[0].startswith(("%", "#")):
            network.add(number, words)
    network.close_section()
    names = [name for _, name in sorted(network.names.items())]
    labels, doubts = names_or_ids(names, pd.Index(np.arange(1, network.vertices + 1)))
    lines, sources, targets, weights, undirected = (
        zip(*network.edges, strict=True) if network.edges else [()] * 5
    )
    attributes = {"weight": weights} if any(weights) else {}
    return Listing(
        file.name,
        "Pajek",
        labels,
        sources,
        targets,
        undirected,
        attributes,
        lambda row: f"{file.name}, line {lines[row]}",
        (*notes, *doubts, *network.notes),
        {
            "id": range(1, network.vertices + 1),
            "name": map(network.names.get, range(network.vertices)),
        },
        written=True,
    )


class _Network:
    """What the lines so far have said."""

    def __init__(self, name: str) -> None:
        self.vertices = 0
        self.names: dict[int, str] = {}
        self.edges: list[tuple[int, int, int, str | None, bool]] = []
        self.notes: dict[str, None] = {}
        self._first_mode = 0  # In a two-mode network, the vertices of the first kind come first.
        self._titles = self._height = 0
        self._name, self._line, self._section, self._matrix_row = name, 0, "", 0

    def add(self, line: int, words: list[str]) -> None:
        self._line = line
        if words[0].startswith("*"):
            self._open_section(words)
        elif self._section == "*vertices":
            if len(words) > 1:
                self.names[self._vertex(words[0])] = words[1]
        elif self._section in _EDGE_SECTIONS:
            undirected = self._section.startswith("*edges") or self._is_two_mode_row(words)
            self.edges += [(line, *edge, undirected) for edge in self._edges(words)]
        elif not self.vertices and self._titles < MOST_TITLE_LINES:
            self._titles += 1
        else:
            raise self._error("this line is in no section")

    def close_section(self) -> None:
        if self._section == "*matrix" and self._matrix_row != self._height:
            raise self._error(f"the matrix has {self._matrix_row} of {self._height} rows")

    def _is_two_mode_row(self, words: list[str]) -> bool:
        """Such a matrix has the vertices of one mode as rows, and the others as columns."""
        return self._section == "*matrix" and self._first_mode > 0 and len(words) != self.vertices

    def _matrix_edges(self, words: list[str]) -> Iterator[tuple[int, int, str]]:
        start = self._first_mode if self._is_two_mode_row(words) else 0
        height, width = start or self.vertices, self.vertices - start
        if not self._matrix_row:
            self._height = height
        if start and len(words) > width:  # igraph passes over these too.
            self.notes[f"Numbers beyond the matrix's {width} columns were ignored."] = None
            words = words[:width]
        if len(words) != width or height != self._height or self._matrix_row == height:
            raise self._error(f"the matrix is not {height} by {width}")
        for target, weight in enumerate(words, start):
            if not re.fullmatch(r"0+([.,]0*)?", weight):
                yield self._matrix_row, target, weight
        self._matrix_row += 1

    def _open_section(self, words: list[str]) -> None:
        self.close_section()
        self._section, self._matrix_row = words[0].lower(), 0
        self._height = self._first_mode or self.vertices
        if self._section == "*vertices":
            if self.vertices:
                raise self._error("a second network starts here")
            if len(words) < 2 or not is_count(words[1]):
                raise self._error("the number of vertices is missing")
            self.vertices = int(words[1])
            if len(words) > 2 and is_count(words[2]) and int(words[2]) < self.vertices:
                self._first_mode = int(words[2])
            check_vertices(self.vertices, f"{self._name}, line {self._line}")
        elif self._section not in (*_EDGE_SECTIONS, "*network"):
            raise self._error(f"the section {shown(words[0])} is unknown")

    def _edges(self, words: list[str]) -> Iterator[tuple[int, int, str | None]]:
        if self._section == "*matrix":
            yield from self._matrix_edges(words)
        elif self._section.endswith("list"):
            yield from ((self._vertex(words[0]), self._vertex(word), None) for word in words[1:])
        elif len(words) < 2:
            raise self._error("the edge has no target")
        else:
            # Without a weight, drawing options come in pairs such as `c Blue`.
            weighted = len(words) > 2 and (is_number(words[2]) or len(words) % 2 == 1)
            yield self._vertex(words[0]), self._vertex(words[1]), words[2] if weighted else None

    def _vertex(self, word: str) -> int:
        if not re.fullmatch("[0-9]{1,30}", word) or not 1 <= int(word) <= self.vertices:
            raise self._error(f"{shown(word)} is not a vertex from 1 to {self.vertices}")
        return int(word) - 1

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._name}, line {self._line}: {cause}.\nCorrect the Pajek file.")

"""Read JSON: a table of edges in one of its usual forms, or a node-link graph."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from difuser._clean.labels import as_labels, hashable
from difuser._errors import InputError
from difuser._read.columns import are_twins, names_endpoints, role_of
from difuser._read.files import File
from difuser._read.glimpse import GLIMPSE_ROWS
from difuser._read.nesting import check_nesting
from difuser._read.numbers import shown
from difuser._read.objects.frames import plan_frame
from difuser._read.objects.listing import Listing
from difuser._read.objects.sequences import attributes_of, plan_edges
from difuser._read.plan import Plan
from difuser._read.text.lines import read_text
from difuser._request.reading import GraphOptions

# If an unclosed string did not match, the search would start again at each of its \".
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_FILLED = re.compile(r"\S")
_GROWTH = 30
_VERTEX_KEYS = ("id", "key")


def plan_json(file: File, options: GraphOptions, alone: bool) -> Plan:
    """Plan a file, which is held in memory whole."""
    content, notes = read_json(file, options.encoding)
    content = _from_cytoscape(content) or content
    if _is_node_link(content):
        listing = _node_link(content, file.name)
        return replace(listing, notes=notes + listing.notes).plan(options)
    if isinstance(content, dict) and (frame := _columns(content, options)) is not None:
        plan = plan_frame(frame, options, file.name, alone)
    else:
        plan = plan_edges(
            _flattened(_rows(content, options, file.name), options), options, file.name, alone
        )
    return replace(plan, format="JSON", notes=notes)


def read_json(file: File, encoding: str | None) -> tuple[Any, tuple[str, ...]]:
    """A file's content, and the notes on its encoding."""
    text, notes = read_text(file, encoding, _GROWTH)
    return parse_json(text, file.name), notes


def parse_json(text: str, name: str, pairs: Callable[[Any], Any] | None = None) -> Any:
    """One value, or a list of the values on the lines. `pairs` makes an object from its items."""
    check_nesting(text, name, _STRING)
    decoder = json.JSONDecoder(object_pairs_hook=pairs)
    values: list[Any] = []
    position = _next_value(text, 0)
    try:
        while position < len(text) or not values:
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = _next_value(text, position)
        if re.search(r"\\u[dD]", text):  # Half of a surrogate pair is no text.
            json.dumps(values, ensure_ascii=False).encode()
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON "
            f"({error.msg.removesuffix(' at')}).\nCorrect the file; it may be cut short."
        ) from error
    except ValueError as error:
        raise InputError(
            f"{name} is not valid JSON: it holds a broken character or an endless number.\n"
            "Write it again."
        ) from error
    return values if len(values) > 1 else values[0]


def _next_value(text: str, position: int) -> int:
    found = _FILLED.search(text, position)
    return found.start() if found else len(text)


def _rows(content: Any, options: GraphOptions, name: str) -> list[Any]:
    if isinstance(content, dict) and options.source in dict(_fields(content, "")):
        return [content]
    cells = content.values() if isinstance(content, dict) else content
    if isinstance(content, dict | list) and cells and not {dict, list} & set(map(type, cells)):
        return [content]  # JSON lines, of which there is only one
    if not isinstance(content, list):
        raise InputError(
            f"{name} is JSON, but neither a table of edges nor a node-link graph.\nWrite it with "
            'networkx.node_link_data, or as a list of records with "source" and "target".'
        )
    return content


def _flattened(rows: list[Any], options: GraphOptions) -> list[Any]:
    """Give nested fields columns of their own, with names such as author.username."""
    records = (row for row in rows[:GLIMPSE_ROWS] if isinstance(row, dict))
    asked = any("." in str(name) for name in (options.source, options.target, options.counts))
    if not asked and not any(dict in map(type, row.values()) for row in records):
        return rows
    return [dict(_fields(row, "")) if isinstance(row, dict) else row for row in rows]


def _fields(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _columns(content: dict[str, Any], options: GraphOptions) -> pd.DataFrame | None:
    """A table stored by column. An adjacency list looks much the same, so the names must tell."""
    names, columns = list(content), list(content.values())
    if len(names) < 2:
        return None
    if all(isinstance(column, dict) for column in columns):  # as pandas writes it
        if any(column.keys() != columns[0].keys() for column in columns):
            return None
        rows = list(columns[0])
        columns = [[column[row] for row in rows] for column in columns]
        told = all(row.isdecimal() for row in rows)
    elif all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
        told = are_twins(*names[:2]) and names[0] in ("u", "i")
    else:
        return None
    nested = any(isinstance(cell, dict) for cell in columns[0])
    if nested or not (told or names_endpoints(names) or options.source is not None):
        return None
    nameless = names == [str(at) for at in range(len(names))]
    return pd.DataFrame(
        dict(zip(range(len(names)) if nameless else names, columns, strict=True)), dtype=object
    )


def _from_cytoscape(content: Any) -> dict[str, Any] | None:
    """The node-link form of elements that hold their fields in "data", in groups or in one list."""
    facts = content if isinstance(content, dict) else {}
    elements = facts.get("elements", content)
    if isinstance(elements, dict):
        groups = [elements.get(group, []) for group in ("nodes", "edges")]
        elements = [*groups[0], *groups[1]] if all(isinstance(g, list) for g in groups) else None
    if not isinstance(elements, list) or not all(
        isinstance(each, dict) and isinstance(each.get("data"), dict) and "source" not in each
        for each in elements
    ):
        return None
    fields = [element["data"] for element in elements]
    edges = [each for each in fields if "source" in each and "target" in each]
    vertices = [each for each in fields if "source" not in each or "target" not in each]
    if not edges or not vertices:
        return None
    # NetworkX writes each id as text, but its edges name the "value", which keeps its type.
    if "multigraph" in facts and all("value" in vertex for vertex in vertices):
        vertices = [vertex | {"id": vertex["value"]} for vertex in vertices]
    return {"nodes": vertices, "edges": edges, "directed": facts.get("directed")}


def _is_node_link(content: Any) -> bool:
    if not isinstance(content, dict):
        return False
    parts = content.get("nodes"), content.get("edges", content.get("links"))
    return all(
        isinstance(part, list) and all(isinstance(item, dict) for item in part) for part in parts
    )


def _node_link(content: dict[str, Any], name: str) -> Listing:
    """As NetworkX writes it. D3 and others may give positions in the list in place of ids."""
    vertices, edges = content["nodes"], content["edges" if "edges" in content else "links"]
    attributes = attributes_of(edges)
    ends = [_end(attributes, role, len(edges), name) for role in ("source", "target")]
    key = next((key for key in _VERTEX_KEYS if all(key in vertex for vertex in vertices)), None)
    if key is None and any(isinstance(label, str) for label in ends[0]):
        key = "name"
    ids = [hashable(vertex.get(key)) for vertex in vertices] if key else range(len(vertices))
    try:
        position = {label: at for at, label in enumerate(ids)}
        if len(position) < len(vertices) or None in position:
            raise InputError(
                f'{name}: some vertices share an "id", or have none.\nGive each its own.'
            )
        if all(isinstance(label, str) for label in position):
            position |= {at: at for at in range(len(vertices))}
        sources, targets = ([position[hashable(label)] for label in end] for end in ends)
    except (KeyError, TypeError) as error:
        cause = "an id is no label"
        if isinstance(error, KeyError):
            cause = f'an edge names {shown(error.args[0])}, which is not among the "nodes"'
        raise InputError(f"{name}: {cause}.\nGive each edge the ids of two vertices.") from error
    directed = content.get("directed")
    note = 'The file has no "directed". If its edges go both ways, pass --undirected.'
    return Listing(
        name,
        "node-link JSON",
        as_labels(ids),
        sources,
        targets,
        directed is not None and not directed,
        attributes,
        notes=(note,) if directed is None else (),
        names=attributes_of(vertices),
    )


def _end(attributes: dict[str, Any], role: str, edges: int, name: str) -> list[Any]:
    """Take one endpoint of every edge out of the attributes."""
    keys = [role] if role in attributes else [key for key in attributes if role_of(key) == role]
    if len(keys) != 1 and edges:
        raise InputError(f'{name}: its edges have no {role}.\nGive each a "source" and a "target".')
    return list(attributes.pop(keys[0])) if edges else []

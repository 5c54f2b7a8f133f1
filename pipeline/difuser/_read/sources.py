"""Work out what an input is, and divide it into pieces that each yield checked rows.

Planning reads only the heads and footers of text and Parquet files. Each reader is imported when
its format turns up, to keep start-up short.
"""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import Columns
from difuser._read.files import File, find_files, for_each, is_file_source
from difuser._read.formats.detection import detect_format
from difuser._read.formats.xlsx import read_sheet
from difuser._read.options import check_options
from difuser._read.plan import Plan
from difuser._read.text.banners import plan_konect, plan_matrix_market
from difuser._read.text.planning import plan_text
from difuser._request.reading import GraphOptions
from difuser._storage.urls import shown


def open_source(source: Any, options: GraphOptions, piece_bytes: int | None = None) -> Plan:
    """Plan how to read an input. Large files are cut into pieces of about `piece_bytes`."""
    options = check_options(options)
    if not is_file_source(source):
        from difuser._read.objects.libraries import plan_object

        return plan_object(source, options)
    files = find_files(source, options.scratch)
    if any(file.remote and not file.remote.has_ranges for file in files):
        piece_bytes = None  # Each piece would fetch the whole file.
    formats = for_each(lambda file: options.format or detect_format(file), files)
    _check_no_vertex_table(files)
    plans = _plan_files(dict(zip(files, formats, strict=True)), options, piece_bytes)
    return plans[0] if len(files) == 1 else _join(plans, printable(shown(source)))


def _check_no_vertex_table(files: list[File]) -> None:
    """Gephi, Neo4j and others export a table of vertices beside the edges."""
    names = {file.name: PurePath(file.name).name.casefold() for file in files}
    edges = [path for path, name in names.items() if re.search("edge|link|relation", name)]
    vertices = [path for path, name in names.items() if re.search("node|vert(ex|ices)", name)]
    if edges and (others := sorted(set(vertices) - set(edges))):
        raise InputError(
            f"{others[0]} lists vertices, going by its name, and the graph is read from its edges "
            f"alone.\nName {edges[0]} in place of the folder, or a glob of such files."
        )


def _plan_files(
    formats: dict[File, str], options: GraphOptions, piece_bytes: int | None
) -> list[Plan]:
    files = list(formats)
    if set(formats.values()) == {"parquet"}:
        from difuser._read.formats.parquet import plan_parquet

        return plan_parquet(files, options, piece_bytes)
    if len(files) == 1:
        return [_plan_file(files[0], formats[files[0]], options, piece_bytes, alone=True)]
    # A part with few rows or none cannot show which line is its header, so the largest decides.
    largest = max(files, key=lambda file: file.remote.size if file.remote else file.size())
    lead = _plan_file(largest, formats[largest], options, piece_bytes, alone=False)
    known = lead.columns if lead.pieces and lead.format.endswith("text") else None

    def plan(file: File) -> Plan:
        if file is largest:
            return lead
        return _plan_file(file, formats[file], options, piece_bytes, False, known)

    return for_each(plan, files)


def _plan_file(
    file: File,
    format: str,
    options: GraphOptions,
    piece_bytes: int | None,
    alone: bool,
    known: Columns | None = None,
) -> Plan:
    match format:
        case "csv":
            return plan_text(file, options, piece_bytes, alone=alone, known=known)
        case "difuser":
            from difuser._read.formats.mapped_rows import plan_mapped

            return plan_mapped(file, options, piece_bytes)
        case "mtx":
            return plan_matrix_market(file, options, piece_bytes)
        case "konect":
            return plan_konect(file, options, piece_bytes)
        case "parquet":
            from difuser._read.formats.parquet import plan_parquet

            return plan_parquet([file], options, piece_bytes)[0]
        case "feather":
            from difuser._read.formats.feather import plan_feather

            return plan_feather(file, options, alone)
        case "json":
            from difuser._read.formats.json import plan_json

            return plan_json(file, options, alone)
        case "npz":
            from difuser._read.formats.npz import read_npz

            return read_npz(file).plan(options)
        case "xlsx":
            text, sheet, undirected = read_sheet(file, options.sheet, usual=("edges", "links"))
            undirected |= options.undirected
            options = replace(options, delimiter=",", encoding="utf-8", undirected=undirected)
            plan = plan_text(text, options, None, unit="row", alone=alone)
            return replace(plan, format=f"the sheet {sheet!r}")
        case "metis":
            from difuser._read.formats.metis import read_metis

            return read_metis(file, options).plan(options)
        case "pajek":
            from difuser._read.formats.pajek import read_pajek

            return read_pajek(file, options).plan(options)
        case "gml":
            from difuser._read.formats.gml import read_gml

            return read_gml(file, options).plan(options)
        case _:
            from difuser._read.formats.xml import read_xml

            return read_xml(file, options).plan(options)


def _join(plans: list[Plan], name: str) -> Plan:
    """One plan for files that are parts of one table."""
    plans = [plan for plan in plans if plan.pieces] or plans[:1]
    first = plans[0]
    for plan in plans[1:]:
        if _shape(plan) != _shape(first) or plan.size or first.size:
            raise InputError(
                f"{first.name} and {plan.name} are not parts of one table: they differ in their "
                "columns or direction, or declare a size.\nName one file, or a glob of like files."
            )
    return replace(
        first,
        name=name,
        format=f"{len(plans)} files of {first.format}",
        pieces=tuple(piece for plan in plans for piece in plan.pieces),
        expected_rows=sum(plan.expected_rows for plan in plans),
        written=all(plan.written for plan in plans),
        notes=tuple(dict.fromkeys(note for plan in plans for note in plan.notes))[:5],
    )


def _shape(plan: Plan) -> tuple:
    roles = {role: title.casefold() for role, title in plan.columns.roles().items()}
    return roles, plan.undirected, plan.prepared

"""A result for people to read: as plain text, and as HTML for notebooks."""

import html
import math
from collections.abc import Iterator
from dataclasses import dataclass

from difuser._clean.graph import GraphSummary
from difuser._labels import counted, printable
from difuser._report.findings import Findings

NAMES = {"degree": "Top degree", "pagerank": "PageRank", "random": "Random"}
MODELS = {"ic": "independent cascade", "lt": "linear threshold"}
_WIDEST_PADDING = 48


@dataclass(frozen=True)
class _Table:
    """A header and rows. One column holds text; the others hold numbers and align right."""

    rows: list[list[str]]
    text_column: int


def as_text(result: Findings, most_rows: float = math.inf) -> str:
    """The tables and the summary, with no markup and no escape codes."""
    return "\n\n".join(
        "\n".join(_aligned(part) if isinstance(part, _Table) else part)
        for part in _parts(result, most_rows)
    )


def as_html(result: Findings, most_rows: float) -> str:
    """The same for a notebook. The classes keep MathJax away from labels with dollar signs."""
    body = "\n".join(
        _html_table(part)
        if isinstance(part, _Table)
        else f"<p>{'<br>'.join(map(html.escape, part))}</p>"
        for part in _parts(result, most_rows)
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def summary_as_text(summary: GraphSummary) -> str:
    """What was understood of a graph, one fact a line."""
    columns = ", ".join(f"{role} = {column}" for role, column in summary.columns.items())
    facts = {
        "Format": summary.format,
        "Columns": columns,
        "Direction": summary.direction,
        "Probability": summary.probability,
        "Rows": f"{summary.rows:,}",
        "Loops dropped": f"{summary.loops:,}",
        "Edges mirrored": f"{summary.mirrored:,}",
        "Edges merged": f"{summary.merged:,}",
        "Vertices": f"{summary.vertices:,}",
        "Edges": f"{summary.edges:,}",
    }
    lines = [f"{name + ':':<16}{fact}" for name, fact in facts.items() if fact]
    return "\n".join(map(printable, [*lines, *summary.notes]))


def our_name(result: Findings) -> str:
    """What tables and plots call the result's own seeds."""
    return "difuser" if "method" in result.details else "Seeds"


def has_values(result: Findings) -> bool:
    return "values" in result.details["inputs"]


def cap_note(cap: str, goal: str) -> str:
    """Say what ended a search before its "tolerance" or its "guarantee" was met."""
    if cap == "bound":
        return "The guarantee was not met: more samples would not tighten the bound enough."
    return f"The cap on {cap} ended the search before the {goal} was met."


def _parts(result: Findings, most_rows: float) -> Iterator[_Table | list[str]]:
    number = _number_format(result.spread)
    yield result._graph_description.splitlines()
    yield _seed_table(result, number, most_rows)
    yield [*_outcome(result, number), *_how(result)]
    if result.baselines:
        yield _comparison(result, number)


def _number_format(spread: float) -> str:
    """Values may be of any size, so the decimals follow the spread."""
    if 0 < spread < 1:
        return ".4g" if spread < 0.01 else ".5f"
    return ",.2f" if spread < 1000 else ",.1f" if spread < 100_000 else ",.0f"


def _seed_table(result: Findings, number: str, most_rows: float) -> _Table:
    rows = [["Rank", "Seed", "Gain", "Spread"]]
    spread = result.existing_spread
    for rank, (seed, gain) in enumerate(zip(result.seeds, result.gains, strict=True), start=1):
        spread += gain
        rows.append([str(rank), printable(seed), format(gain, number), format(spread, number)])
    if result._costs is not None:
        for row, cost in zip(rows, ["Cost", *_money(result._costs.tolist())], strict=False):
            row.append(cost)
    if len(result.seeds) > most_rows:
        rows[11:-10] = [["..."] * len(rows[0])]
    return _Table(rows, text_column=1)


def _outcome(result: Findings, number: str) -> Iterator[str]:
    details = result.details
    line = f"Spread: {result.spread:{number}} ± {result.spread_stderr:{number}}"
    share = result.spread / details["vertices"]
    unit = "in value" if has_values(result) else f"vertices, {100 * share:.3g}% of the graph"
    kinds = {"fasst": "fresh FASST samples", "reverse": "fresh RR sets"}
    draws = kinds.get(details.get("evaluator", ""), "simulations")
    yield f"{line} {unit} (standard error, {details['simulations']:,} {draws})"
    if result.existing:
        yield (
            f"Of that: {result.existing_spread:{number}} from "
            f"{counted(len(result.existing), 'existing seed')}, and "
            f"{sum(result.gains):{number}} added by {counted(len(result.seeds), 'new seed')}"
        )
    if target := details.get("target_spread"):
        yield f"Target: {target:{number}}, reached with {counted(len(result.seeds), 'seed')}"
    if result.cost is not None and details["budget"] is None:
        yield f"Cost:   {_money([result.cost])[0]}"
    elif result.cost is not None:
        cost, budget = _money([result.cost, details["budget"]])
        yield f"Cost:   {cost} of a budget of {budget}"
    if result.optimum_bound is not None:
        yield _proof(result, result.optimum_bound, number)


def _proof(result: Findings, bound: float, number: str) -> str:
    """The bound is rounded up and the share down, so that the sentence stays true."""
    places = 3 - math.floor(math.log10(bound)) if number == ".4g" else int(number[-2])
    shown = format(math.ceil(bound * 10**places) / 10**places, number)
    share = math.floor(1000 * (result.certified_ratio or 0)) / 1000
    rivals = f"choice of {len(result.seeds):,}"
    if result.cost is not None:
        rivals = (
            f"choice within {'this cost' if result.details['budget'] is None else 'the budget'}"
        )
    return (
        f"Proof:  no {rivals} reaches more than {shown}, and this one at least {share:.1%} of that "
        f"({result.confidence:.0%} confidence)"
    )


def _how(result: Findings) -> Iterator[str]:
    details = result.details
    facts = [MODELS[details["model"]]]
    if details.get("steps") is not None:
        facts[0] += f" within {counted(details['steps'], 'step')}"
    if "method" in details:
        unit = "set" if details["method"] == "reverse" else "sample"
        facts.append(f"{details['method']} method on {counted(details['samples'], unit)}")
        if details["candidates"] < details["vertices"]:
            facts.append(counted(details["candidates"], "candidate"))
    yield f"Model:  {', '.join(facts)}"
    for key, goal in ("cap", "tolerance"), ("guarantee_cap", "guarantee"):
        if details.get(key):
            yield f"Note:   {cap_note(details[key], goal)}"
    if not result.timings:
        return
    place = [details["backend"]]
    if details.get("workers"):
        place.append(counted(details["workers"], "worker"))
    elif details["backend"] == "cpu":
        place.append(counted(details["threads"], "thread"))
    stages = [f"{stage} {time:.2f}" for stage, time in result.timings.items() if stage != "total"]
    yield f"Time:   {result.timings['total']:.2f} s ({', '.join(stages)}) on {', '.join(place)}"
    if shares := details.get("edge_shares"):
        yield (
            f"Shards: at most {max(shares):.0%} of the edges each; "
            f"{details['reduced_bytes'] / 1e6:,.1f} MB reduced, "
            f"{details['communication_seconds']:.2f} s in communication"
        )


def _comparison(result: Findings, number: str) -> _Table:
    choices = {our_name(result): result} | {NAMES[name]: b for name, b in result.baselines.items()}
    ours = sum(result.gains)
    rows = [["Choice", "Seeds", "Spread", "Std. error", "Relative gain"]]
    for name, choice in choices.items():
        spread, error = format(choice.spread, number), format(choice.spread_stderr, number)
        share = f"{sum(choice.gains) / ours:.1%}" if ours else "-"
        rows.append([name, f"{len(choice.seeds):,}", spread, error, share])
    if result.cost is not None:
        costs = _money([choice.cost or 0.0 for choice in choices.values()])
        for row, cost in zip(rows, ["Cost", *costs], strict=True):
            row.insert(2, cost)
    return _Table(rows, text_column=0)


def _money(amounts: list[float]) -> list[str]:
    """Write amounts with the fewest decimals that lose nothing, so that they line up."""
    for decimals in range(7):
        if all(round(amount, decimals) == amount for amount in amounts):
            return [f"{amount:,.{decimals}f}" for amount in amounts]
    return [f"{amount:,.6g}" for amount in amounts]


def _aligned(table: _Table) -> Iterator[str]:
    widths = [
        min(max(map(_width, column)), _WIDEST_PADDING) for column in zip(*table.rows, strict=True)
    ]
    for row in table.rows:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join(
            cell + pads[column] if column == table.text_column else pads[column] + cell
            for column, cell in enumerate(row)
        )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _html_table(table: _Table) -> str:
    def line(row: list[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align: {"left" if column == table.text_column else "right"}">'
            f"{html.escape(cell)}</{tag}>"
            for column, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    header, *rows = table.rows
    body = "\n".join(line(row, "td") for row in rows)
    return f"<table>\n<thead>{line(header, 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"

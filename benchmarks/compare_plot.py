"""Plot time against spread, a panel for each case."""

import math
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.standings import EQUAL_SPREAD, Standings, best_spread

_OUR_COLOURS = ["#d62728", "#ff9933", "#8c564b"]
_PEER_COLOURS = ["#1f77b4", "#2ca02c", "#9467bd", "#17becf", "#444444", "#e377c2", "#a0a020"]
_LOWEST = 90  # percent; a worse spread sits on the lower edge, so that the contest stays legible


def plot(cases: Sequence[Standings], title: str, path: Path) -> None:
    columns = min(3, len(cases))
    rows = math.ceil(len(cases) / columns)
    figure = Figure(figsize=(4 * columns + 2.4, 3.2 * rows + 1), layout="constrained")
    styles = _styles(max(cases, key=lambda case: len(case.entries)))
    for place, case in enumerate(cases, 1):
        _draw(figure.add_subplot(rows, columns, place), case, styles)
    handles = [Line2D([], [], label=name, **style) for name, style in styles.items()]
    figure.legend(handles=handles, loc="outside right center", frameon=False)
    figure.suptitle(title, fontsize="medium")
    figure.supxlabel(
        f"Seconds to select\nHollow: stopped, or under {_LOWEST}%. Shaded: within 0.5% of ours.",
        fontsize="medium",
    )
    figure.supylabel("Spread, % of the best scored", fontsize="medium")
    figure.savefig(path, dpi=120, format="png")


def _styles(case: Standings) -> dict[str, dict[str, Any]]:
    ours = zip(case.of("ours"), cycle("*PX"), cycle(_OUR_COLOURS))
    peers = zip(case.of("peer"), cycle("osD^vph<>"), cycle(_PEER_COLOURS))
    return {
        entry.name: {"marker": marker, "color": colour, "ms": 14 if marker == "*" else 7, "ls": ""}
        for entry, marker, colour in [*ours, *peers]
    }


def _draw(axes: Any, case: Standings, styles: dict[str, dict[str, Any]]) -> None:
    scale = 100 / (best_spread(case.entries) or 1)
    for entry in case.entries:
        if not entry.answer.seconds:
            continue
        point, style = (entry.answer.seconds, scale * entry.spread), styles[entry.name]
        if entry.score and point[1] >= _LOWEST:
            axes.errorbar(*point, yerr=scale * entry.score.stderr, **style)
        else:
            axes.plot(point[0], _LOWEST, markerfacecolor="white", clip_on=False, zorder=3, **style)
    axes.axhspan(scale * case.bar, scale * case.bar / EQUAL_SPREAD, color="#dddddd", zorder=0)
    axes.set_title(case.case, fontsize="medium", parse_math=False)
    axes.set(xscale="log", ylim=(_LOWEST, 100.8))
    low, high = axes.get_xlim()
    axes.set_xlim(low / 2, high * 2)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high / low < 100 else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)

"""Draw a result: spread against seeds or cost, with error bands and the baselines."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from difuser._extras import require
from difuser._labels import counted, printable
from difuser._report.files import atomic, check_output, suffix_of
from difuser._report.findings import Findings
from difuser._report.tables import MODELS, NAMES, has_values, our_name
from difuser._request.choices import PLOT_SUFFIXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Okabe and Ito's colours. The dashes tell the lines apart in grey too.
_OURS = {"color": "#0072B2", "linewidth": 2, "zorder": 3}
_BASELINES = {
    "degree": {"color": "#D55E00", "linestyle": "--"},
    "pagerank": {"color": "#009E73", "linestyle": "-."},
    "random": {"color": "#777777", "linestyle": ":"},
}
_FIGURE = {"figsize": (7, 4.2), "layout": "constrained"}
_ERRORS_IN_BAND = 2
_MOST_MARKED = 40
_MOST_NAMED = 5
_LONGEST_NAME = 20


def require_matplotlib() -> None:
    require("matplotlib", "plot", "Plotting")


def plot(result: Findings, path: str | os.PathLike | None, ax: "Axes | None") -> "Axes":
    """Draw on the given axes or on a new figure, and save it if there is a path."""
    require_matplotlib()
    if path is not None:
        check_output(path, PLOT_SUFFIXES)
    if ax is None:
        ax = _new_axes(shown=path is None)
    _draw_curve(ax, result, our_name(result), _OURS)
    for name, baseline in result.baselines.items():
        _draw_curve(ax, baseline, NAMES[name], _BASELINES[name])
    _dress(ax, result)
    _name_first_seeds(ax, result)
    if path is not None:
        figure: Any = ax.figure
        with atomic(path) as temporary:
            figure.figure.savefig(temporary, format=suffix_of(path)[1:], dpi=130)
    return ax


def _new_axes(shown: bool) -> "Axes":
    if shown:
        from matplotlib.pyplot import figure
    else:  # A figure outside pyplot needs no display, and is freed with its axes.
        from matplotlib.figure import Figure as figure  # type: ignore[assignment]
    options: dict[str, Any] = _FIGURE
    return figure(**options).add_subplot()


def _curve(result: Findings) -> tuple[np.ndarray, np.ndarray]:
    """The effort and the spread, from no new seed to all of them."""
    efforts = np.ones(len(result.seeds)) if result._costs is None else result._costs
    return np.cumsum([0, *efforts]), np.cumsum([result.existing_spread, *result.gains])


def _draw_curve(ax: "Axes", result: Findings, name: str, style: dict[str, Any]) -> None:
    effort, spread = _curve(result)
    margin = _ERRORS_IN_BAND * result._stderrs
    margin = np.append(margin[:1].sum() if result.existing else 0, margin)
    # Under a budget the seeds are unevenly spaced, so every line must show where they are.
    is_marked = (style is _OURS or result.cost is not None) and len(result.seeds) <= _MOST_MARKED
    marker = "o" if is_marked else ""
    ax.plot(effort, spread, label=name, marker=marker, markersize=3.5, **style)
    ax.fill_between(
        effort, spread - margin, spread + margin, color=style["color"], alpha=0.2, linewidth=0
    )


def _dress(ax: "Axes", result: Findings) -> None:
    from matplotlib.ticker import MaxNLocator

    if result.existing:
        alone = f"{counted(len(result.existing), 'existing seed')} alone"
        ax.axhline(result.existing_spread, color="black", linewidth=0.8, label=alone)
    if result.optimum_bound is not None:
        label = f"Bound on the optimum ({result.confidence:.0%} confidence)"
        ax.axhline(result.optimum_bound, color="#CC79A7", linestyle="--", linewidth=1, label=label)
        ax.set_ylim(top=max(ax.get_ylim()[1], 1.05 * result.optimum_bound))
    if target := result.details.get("target_spread"):
        ax.axhline(target, color="#BBBBBB", linewidth=1, label="Target", zorder=1)
    if (budget := result.details["budget"]) is not None:
        ax.axvline(budget, color="#BBBBBB", linewidth=1, label="Budget", zorder=1)
    if result.cost is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        ax.set_xlabel("New seeds" if result.existing else "Seeds")
    else:
        ax.set_xlabel("Cost")
    ax.set_ylabel(f"Expected {'value' if has_values(result) else 'vertices'} reached")
    ax.set_title(f"Spread under {MODELS[result.details['model']]}", loc="left")
    ax.set_title(f"bands: ±{_ERRORS_IN_BAND} standard errors", loc="right", size=8, color="#555555")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#EEEEEE")
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.12g}")
    if (entries := len(ax.get_legend_handles_labels()[1])) > 1:
        ax.legend(ncols=1 + (entries > 4), edgecolor="none", framealpha=0.9)


def _name_first_seeds(ax: "Axes", result: Findings) -> None:
    """Label the first seeds, as long as each rises enough to clear the one before."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties()))
    effort, spread = _curve(result)
    for rank, seed in enumerate(result.seeds[:_MOST_NAMED], start=1):
        name = printable(seed)
        if len(name) > _LONGEST_NAME:
            name = name[: _LONGEST_NAME - 1] + "…"
        if result.gains[rank - 1] < 0.05 * ax.get_ylim()[1]:
            break
        if all(font.get_char_index(ord(character)) for character in name):
            ax.annotate(
                f"seed {name}",  # A bare number would pass for a reading.
                (effort[rank], spread[rank]),
                xytext=(6, -8),
                textcoords="offset points",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
                size=8,
                color=_OURS["color"],
                parse_math=False,
                usetex=False,
            )

"""Costs: by method, and against what the papers vary."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pipeopt.data import Case, InputError
from pipeopt.runners import comparison, studies
from pipeopt.runners.figures.canvas import BLUE, OVERLAYS, drawing, shortened
from pipeopt.runners.presenting import money
from pipeopt.runners.result import Result

_ORANGE = OVERLAYS[0][0]
_BY_SIZES = {"one size": (BLUE, "o"), "split": (_ORANGE, "s"), "continuous": (OVERLAYS[1][0], "D")}


def costs(results: Sequence[Result] | pd.DataFrame) -> Figure:
    """Of results on one case, or of the table from `compare`."""
    table = results if isinstance(results, pd.DataFrame) else comparison.summary(results)
    currency = table.attrs.get("currency", "")
    if (table := table[table["cost"].notna()]).empty:
        raise InputError("none of these results has a cost to draw")
    repeated = table["method"].duplicated(keep=False)
    names = table["method"].where(~repeated, table["method"] + " on " + table["solver"].astype(str))
    names = names + np.where(table["meaning"].str.endswith("tree"), " (tree)", "")
    with drawing(9, 1.5 + 0.36 * len(table)) as figure:
        axes, rows = figure.add_subplot(), np.arange(len(table))
        for sizes, (colour, marker) in _BY_SIZES.items():
            for proven in (True, False):
                own = (
                    table["meaning"].str.contains(sizes)
                    & ((table["status"] == "optimal") == proven)
                ).to_numpy()
                if own.any():
                    label = f"{sizes}, {'proven optimal' if proven else 'not proven'}"
                    face = colour if proven else "white"
                    axes.plot(
                        table["cost"][own],
                        rows[own],
                        marker,
                        color=colour,
                        mfc=face,
                        ms=8,
                        label=label,
                    )
        axes.set_yticks(rows, names)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.secondary_yaxis("right").set_yticks(rows, [money(cost) for cost in table["cost"]])
        _cost_axis(axes, axes.xaxis, currency, 5)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def cost_against_diameter(case: Case, pipe: str, method: str | None = None) -> Figure:
    """The least cost of the whole network, for each size of one pipe (Bansod and Tatwawadi)."""
    table = studies.by_diameter(case, pipe, method)
    x = table["diameter_m"] / case.units.convert("diameter_m")[1]
    across = f"Diameter of pipe {shortened(pipe)} ({case.units.diameter})"
    return _curve(case, x, table["cost"], across, mark_least=True)


def cost_against_head(
    case: Case, heads: Sequence[float], node: str | None = None, method: str | None = None
) -> Figure:
    """The least cost for each of these heads, in metres, at the source (Mukherjee and Mehta)."""
    table = studies.by_head(case, heads, node, method)
    x = table["head_m"] / case.units.convert("head_m")[1]
    across = f"Head at {shortened(node) if node else 'the source'} ({case.units.level})"
    return _curve(case, x, table["cost"], across, mark_least=False)


def cost_per_cycle(result: Result) -> Figure:
    """The cost after each LP of `sewer-lp-cycles` (Gupta et al.)."""
    if not isinstance(result, Result) or not len(cycles := result.details.get("cycles", ())):
        raise InputError("this needs a result of sewer-lp-cycles that has a design")
    assert isinstance(cycles, pd.DataFrame)
    figure = _curve(result.case, cycles["cycle"], cycles["cost"], "LP cycle", mark_least=True)
    figure.axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _curve(case: Case, x: pd.Series, cost: pd.Series, across: str, mark_least: bool) -> Figure:
    if cost.isna().all():
        raise InputError("no design holds at any of these points")
    points = pd.DataFrame({"x": x, "cost": cost}).groupby("x")["cost"].min()
    with drawing(8, 4.2) as figure:
        axes = figure.add_subplot()
        axes.plot(points.index, points, "o-", color=BLUE, markersize=4)
        if mark_least:
            at = points.index[points <= points.min() + 1e-9 * abs(points.min())][0]
            axes.plot(
                at, points.min(), "*", color=_ORANGE, ms=14, label=f"least: {money(points.min())}"
            )
        if len(lacking := points.index[points.isna()]):
            foot = axes.get_xaxis_transform()
            axes.plot(lacking, [0.04] * len(lacking), "kx", transform=foot, label="no design")
        if mark_least or len(lacking):
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
        axes.set_xlabel(across)
        axes.set_title(shortened(case.title or case.name, 75), loc="left")
        _cost_axis(axes, axes.yaxis, case.currency, 7)
    return figure


def _cost_axis(axes: Axes, axis: Any, currency: str, ticks: int) -> None:
    axis.set_label_text(f"Cost ({shortened(currency) or 'units of the catalogue'})")
    low, high = axis.get_data_interval()
    room = max(0.08 * (high - low), 0.002 * abs(high), 0.05)
    (axes.set_xlim if axis is axes.xaxis else axes.set_ylim)(low - room, high + room)
    axis.set_major_locator(MaxNLocator(ticks))
    axis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if room > 5 else "{x:,.2f}"))
    axes.grid(color="0.92")
    axes.set_axisbelow(True)

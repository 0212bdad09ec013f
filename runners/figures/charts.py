"""Charts of cost: by method, and against a diameter, a source head or the LP cycle."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pipeopt.data import Case, InputError
from pipeopt.runners.experiments import sensitivity
from pipeopt.runners.figures.canvas import BLUE, OVERLAYS, drawing, shortened
from pipeopt.runners.results import comparison_tables
from pipeopt.runners.results.display_tables import money
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.scope import SIZES_IN_WORDS, STORED_SCOPES, Sizes

_ORANGE = OVERLAYS[0][0]
_BY_SIZES: dict[Sizes | None, tuple[str, str]] = {
    "single": (BLUE, "o"),
    "split": (_ORANGE, "s"),
    "continuous": (OVERLAYS[1][0], "D"),
    None: ("0.4", "^"),
}
"""The colour and marker of each kind of design. None is for a row from `check`."""


def costs(results: Sequence[Result] | pd.DataFrame) -> Figure:
    """Plot the cost by method, from results on one case or a table from `compare` or `sweep`."""
    if isinstance(results, pd.DataFrame):
        table, scopes = results, [STORED_SCOPES.get(meaning) for meaning in results["meaning"]]
    else:
        table, scopes = comparison_tables.summary(results), [result.scope for result in results]
    currency, priced = table.attrs.get("currency", ""), table["cost"].notna()
    if (table := table[priced]).empty:
        raise InputError("none of these results has a cost to draw")
    scopes = list(compress(scopes, priced))
    repeated = table["method"].duplicated(keep=False) & table["solver"].notna()
    names = table["method"].where(~repeated, table["method"] + " on " + table["solver"].astype(str))
    names = names + np.array([" (tree)" if scope and scope.tree else "" for scope in scopes])
    with drawing(9, 1.5 + 0.36 * len(table)) as figure:
        axes, rows = figure.add_subplot(), np.arange(len(table))
        for sizes, (colour, marker) in _BY_SIZES.items():
            alike = np.array([(scope.sizes if scope else None) == sizes for scope in scopes])
            words = SIZES_IN_WORDS[sizes] if sizes else "as given"
            for proven in (True, False):
                own = alike & ((table["status"] == "optimal") == proven).to_numpy()
                if own.any():
                    label = f"{words}, {'proven optimal' if proven else 'not proven optimal'}"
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
        cost_axis(axes, axes.xaxis, currency, 5)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def cost_against_diameter(case: Case, pipe: str, method: str | None = None) -> Figure:
    """Plot the network's minimum cost against the diameter of one pipe (Bansod and Tatwawadi)."""
    table = sensitivity.by_diameter(case, pipe, method)
    x = table["diameter_m"] / case.units.convert("diameter_m")[1]
    x_label = f"Diameter of pipe {shortened(pipe)} ({case.units.diameter})"
    return _curve(case, x, table["cost"], x_label, mark_minimum=True)


def cost_against_head(
    case: Case, heads: Sequence[float], node: str | None = None, method: str | None = None
) -> Figure:
    """Plot the minimum cost against the source head, given in metres (Mukherjee and Mehta)."""
    table = sensitivity.by_head(case, heads, node, method)
    x = table["head_m"] / case.units.convert("head_m")[1]
    x_label = f"Head at {shortened(node) if node else 'the source'} ({case.units.level})"
    return _curve(case, x, table["cost"], x_label, mark_minimum=False)


def cost_per_cycle(result: Result) -> Figure:
    """Plot the cost after each LP of `sewer-lp-cycles` (Gupta et al.)."""
    if not isinstance(result, Result) or not len(cycles := result.details.get("cycles", ())):
        raise InputError("this needs a result of sewer-lp-cycles that has a design")
    assert isinstance(cycles, pd.DataFrame)
    figure = _curve(result.case, cycles["cycle"], cycles["cost"], "LP cycle", mark_minimum=True)
    figure.axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _curve(case: Case, x: pd.Series, cost: pd.Series, x_label: str, mark_minimum: bool) -> Figure:
    if cost.isna().all():
        raise InputError("no feasible design was found at any of these points")
    points = pd.DataFrame({"x": x, "cost": cost}).groupby("x")["cost"].min()
    with drawing(8, 4.2) as figure:
        axes = figure.add_subplot()
        axes.plot(points.index, points, "o-", color=BLUE, markersize=4)
        if mark_minimum:
            at = points.index[points <= points.min() + 1e-9 * abs(points.min())][0]
            axes.plot(
                at, points.min(), "*", color=_ORANGE, ms=14, label=f"minimum: {money(points.min())}"
            )
        if len(lacking := points.index[points.isna()]):
            foot = axes.get_xaxis_transform()
            axes.plot(lacking, [0.04] * len(lacking), "kx", transform=foot, label="no design found")
        if mark_minimum or len(lacking):
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
        axes.set_xlabel(x_label)
        axes.set_title(shortened(case.title or case.name, 75), loc="left")
        cost_axis(axes, axes.yaxis, case.currency, 7)
    return figure


def cost_axis(axes: Axes, axis: Any, currency: str, ticks: int) -> None:
    axis.set_label_text(f"Cost ({shortened(currency) or 'units of the catalogue'})")
    low, high = axis.get_data_interval()
    room = max(0.08 * (high - low), 0.002 * abs(high), 0.05)
    (axes.set_xlim if axis is axes.xaxis else axes.set_ylim)(low - room, high + room)
    axis.set_major_locator(MaxNLocator(ticks))
    axis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if room > 5 else "{x:,.2f}"))
    axes.grid(color="0.92")
    axes.set_axisbelow(True)

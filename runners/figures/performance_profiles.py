"""The figure of a sweep's performance profiles."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from pipeopt.data import InputError
from pipeopt.data.errors import counted
from pipeopt.runners.experiments.sweep import profiles
from pipeopt.runners.figures.canvas import MARKERS, OVERLAYS, drawing, shortened

_STYLES = (("black", "solid"), *OVERLAYS)
_MAX_CURVES = len(_STYLES) * len(MARKERS)
"""There is one more marker than there are styles, so this many curves all look different."""


def performance_profile(
    table: pd.DataFrame, by: profiles.Measure = "time", *, within: float | None = None
) -> Figure:
    """Plot the performance profiles of a sweep, with one panel for each scope."""
    return draw_profile(profiles.performance_profile(table, by, within=within), by, within)


def draw_profile(steps: pd.DataFrame, by: profiles.Measure, within: float | None = None) -> Figure:
    if steps.empty:
        raise InputError("this sweep has no run of a method that designs a network")
    panels = [panel for _, panel in steps.groupby("scope", sort=False)]
    counts = [panel["method"].nunique() for panel in panels]
    if max(counts) > _MAX_CURVES:
        raise InputError(
            f"a panel can show {_MAX_CURVES} curves, not {max(counts):,}; select rows of the table"
        )
    heights = [max(3.2, 0.9 + 0.22 * count) for count in counts]
    solved = "Problems solved" + ("" if within is None else f" within {100 * within:g}%")
    with drawing(8.5, sum(heights)) as figure:
        grid = figure.add_gridspec(len(panels), height_ratios=heights)
        for row, panel in enumerate(panels):
            axes = figure.add_subplot(grid[row])
            end = _ratio_axis(axes, by, panel["ratio"].max())
            _curves(axes, panel, end)
            scope, problems = panel["scope"].iloc[0], counted(panel["problems"].iloc[0], "problem")
            axes.set_title(f"{scope.capitalize()} ({problems})", loc="left")
            axes.set(ylabel=solved, ylim=(-0.03, 1.03))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.grid(color="0.92")
    return figure


def _ratio_axis(axes: Axes, by: profiles.Measure, largest: float) -> float:
    """Set up the horizontal axis, and return its end, which is beyond the last step."""
    if by == "time":
        end = max(largest**1.08, 2.1)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="Time / shortest time", xlim=(end**-0.02, end))
    else:
        end = 1 + max(1.08 * (largest - 1), 0.001)
        axes.set(xlabel="Cost / lowest cost", xlim=(1 - 0.02 * (end - 1), end))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:,.7g}"))
    return end


def _curves(axes: Axes, panel: pd.DataFrame, end: float) -> None:
    curves = panel.groupby("method", sort=False)
    for (name, curve), (colour, dashes), marker in zip(curves, cycle(_STYLES), cycle(MARKERS)):
        axes.step(
            [*curve["ratio"], end],
            [*curve["fraction"], curve["fraction"].iloc[-1]],
            where="post",
            label=shortened(str(name), 60),
            color=colour,
            linestyle=dashes,
            marker=marker,
            markevery=list(range(0, len(curve), 1 + len(curve) // 15)),
            fillstyle="none",
        )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=3.5)

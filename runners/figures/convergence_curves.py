"""The figure of convergence: the best cost and the lower bound against the seconds of each run."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from math import ceil

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.typing import LineStyleType

from pipeopt.data import InputError
from pipeopt.runners.experiments.sweep.outcomes import Labels, grouped, outcomes_of
from pipeopt.runners.figures.canvas import (
    BLUE,
    GROUND,
    MARKERS,
    OVERLAYS,
    WATER,
    drawing,
    shortened,
)
from pipeopt.runners.figures.charts import cost_axis
from pipeopt.runners.results.display_tables import money
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.result_data import records
from pipeopt.runners.results.scope import STORED_SCOPES, Scope
from pipeopt.runners.solvers.history import HistoryRow

MAX_PANELS = 12
_COLOURS = (BLUE, *(colour for colour, _ in OVERLAYS[:4]), "black", WATER, GROUND)
_LINES: dict[str, LineStyleType] = {"cost": "solid", "bound": "dashed"}
_LOG_SPAN = 30
"""Times that differ by more than this factor get a logarithmic axis."""
_ROOM = 0.15
"""The part of the final cost that the axis may add for early figures, on each side."""
_EXPECTED = (
    "expected a Result, a list of them, or the table of compare, sweep or read_sweep with all its "
    "columns; a table from a CSV file has no histories"
)

_Runs = Mapping[str, Sequence[pd.DataFrame]]
"""The histories on one problem, by the name in the legend."""


def convergence(results: Result | Sequence[Result] | pd.DataFrame) -> Figure:
    """Plot the `history` of results, or of the runs in the table of `compare` or a sweep.

    Each problem has a panel. Runs of one method on one solver, such as seeds, share a colour.
    """
    if isinstance(results, pd.DataFrame):
        read = _of_comparison if "history" in results.attrs else _of_sweep
        panels, currency = read(results), results.attrs.get("currency", "")
    else:
        panels, currency = _of_results(results if isinstance(results, Sequence) else [results])
    if not panels:
        raise InputError("none of these runs has a cost or a bound to draw")
    names = dict.fromkeys(name for _, runs in panels for name in runs)
    styles = dict(zip(names, zip(cycle(_COLOURS), cycle(MARKERS)), strict=False))
    shown, columns = panels[:MAX_PANELS], 1 if len(panels) == 1 else 2
    rows = ceil(len(shown) / columns)
    with drawing(5 + 3.5 * columns, 1 + 3.6 * rows + 0.25 * len(names) / 2) as figure:
        for place, (title, runs) in enumerate(shown, start=1):
            axes = figure.add_subplot(rows, columns, place)
            _draw(axes, runs, styles, currency)
            axes.set_title(shortened(title, 150 // (1 + columns)), loc="left")
        if len(panels) > len(shown):
            figure.suptitle(f"The first {len(shown)} of {len(panels):,} problems")
        every = [history for _, runs in shown for own in runs.values() for history in own]
        _add_legend(figure, styles, every, 1 + columns)
    return figure


def _of_results(results: Sequence[Result]) -> tuple[list[tuple[str, _Runs]], str]:
    if not all(isinstance(result, Result) for result in results):
        raise InputError(_EXPECTED)
    drawn = [result for result in results if result.verified or result.bound is not None]
    # Cases are compared by value, and cannot be hashed.
    cases = [result.case for result in drawn]
    panels: list[tuple[str, _Runs]] = []
    for index, own in grouped(drawn, lambda result: cases.index(result.case)).items():
        named = grouped(own, lambda r: _name(_method_on(r.method, r.solver), r.scope))
        runs = {name: [result.history for result in alike] for name, alike in named.items()}
        panels.append((cases[index].title or cases[index].name, runs))
    currencies = {case.currency for case in cases}
    return panels, currencies.pop() if len(currencies) == 1 else ""


def _of_comparison(table: pd.DataFrame) -> list[tuple[str, _Runs]]:
    if not {"method", "solver", "meaning", "verified", "bound"} <= set(table):
        raise InputError(_EXPECTED)
    rows = grouped(table.attrs["history"], lambda row: (row["method"], row["solver"]))
    drawn = [run for run in records(table) if run["verified"] or run["bound"] is not None]
    for run in drawn:
        if (run["method"], run["solver"]) not in rows:
            raise InputError(
                f"this table has no history of {_name(_method_on(run['method'], run['solver']))}; "
                "keep the names of its runs, and change those in figure.legends[0].texts"
            )
    runs = {
        _name(_method_on(run["method"], run["solver"]), STORED_SCOPES.get(run["meaning"])): [
            _frame(rows[run["method"], run["solver"]])
        ]
        for run in drawn
    }
    return [("", runs)] if runs else []


def _of_sweep(table: pd.DataFrame) -> list[tuple[str, _Runs]]:
    if not {"run", "history"} <= set(table):
        raise InputError(_EXPECTED)
    drawn = [o for o in outcomes_of(table) if o.row["verified"] or o.row["bound"] is not None]
    histories = dict(zip(table["run"], table["history"], strict=True))
    panels: list[tuple[str, _Runs]] = []
    for problem, own in grouped(drawn, lambda each: each.problem).items():
        named = grouped(own, lambda each: _name(each.competitor, each.scope))
        runs = {
            name: [_frame(histories[o.row["run"]]) for o in alike] for name, alike in named.items()
        }
        panels.append((_name(problem), runs))
    return panels


def _frame(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=HistoryRow._fields, dtype=float)


def _method_on(method: str, solver: str | None) -> Labels:
    return ("method", method), ("solver", solver)


def _name(labels: Labels, scope: Scope | None = None) -> str:
    """Such as `milp, highs, gap_limit=0.1`. Designs without one size for every pipe say so."""
    words = (
        str(value) if key in ("case", "method", "solver") else f"{key}={value}"
        for key, value in labels
        if value is not None
    )
    return ", ".join(words) + ("" if scope in (None, Scope()) else f" ({scope.words})")


def _draw(axes: Axes, runs: _Runs, styles: Mapping[str, tuple[str, str]], currency: str) -> None:
    for name, histories in runs.items():
        colour, marker = styles[name]
        for history in histories:
            for column, line in reversed(_LINES.items()):
                axes.step(
                    history["seconds"],
                    history[column],
                    where="post",
                    color=colour,
                    linestyle=line,
                    linewidth=1.6 if len(histories) == 1 else 1.0,
                    marker=marker,
                    markevery=[len(history) - 1],
                    markerfacecolor=colour if column == "cost" else "none",
                )
    every = [history for histories in runs.values() for history in histories]
    cost_axis(axes, axes.yaxis, currency, 7)
    _fit_costs(axes, every)
    seconds = pd.concat(history["seconds"] for history in every)
    if 0 < _LOG_SPAN * seconds.min() < seconds.max():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:,.6g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(left=0)
    axes.set_xlabel("Time (s)")


def _fit_costs(axes: Axes, histories: Sequence[pd.DataFrame]) -> None:
    """Show every final figure, and cut off the early ones that would flatten the rest."""
    figures = pd.concat(history[column] for history in histories for column in _LINES)
    final = pd.concat(history[column].tail(1) for history in histories for column in _LINES)
    room = max(_ROOM * final.abs().max(), (final.max() - final.min()) / 2)
    near = figures[figures.between(final.min() - room, final.max() + room)]
    low, high = near.min(), near.max()
    cut = [f"early costs reach {money(figures.max())}"] if high < figures.max() else []
    cut += [f"early bounds start at {money(figures.min())}"] if low > figures.min() else []
    if cut:
        margin = max(0.1 * (high - low), 0.002 * abs(high), 0.05)
        axes.set_ylim(low - margin, high + margin)
        text = f"Not shown: {'; '.join(cut)}"
        axes.annotate(
            text, (1, 0), (0, -36), "axes fraction", "offset points", ha="right", va="top", size=8
        )


def _add_legend(
    figure: Figure,
    styles: Mapping[str, tuple[str, str]],
    histories: Sequence[pd.DataFrame],
    columns: int,
) -> None:
    keys = [
        *(
            Line2D([], [], color=colour, marker=marker, label=shortened(name, 48))
            for name, (colour, marker) in styles.items()
        ),
        *(
            Line2D([], [], color="0.45", linestyle=_LINES[column], label=label)
            for column, label in (("cost", "best cost"), ("bound", "lower bound"))
            if any(history[column].notna().any() for history in histories)
        ),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)

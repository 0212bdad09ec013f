"""A comparison, a sweep or its summary over seeds as a booktabs table, which a paper can input."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import pandas as pd

from pipeopt.data import InputError
from pipeopt.runners.experiments.sweep.outcomes import (
    Outcome,
    grouped,
    has_seeds,
    label_columns,
    outcomes_of,
)
from pipeopt.runners.experiments.sweep.summaries import compared_runs, summary_of
from pipeopt.runners.experiments.sweep.task import Row
from pipeopt.runners.output.latex_text import escaped, substitutes
from pipeopt.runners.results.cell_text import label_text
from pipeopt.runners.results.display_tables import row_status
from pipeopt.runners.results.result_data import records
from pipeopt.runners.results.scope import row_has_answer

_DASH = "--"
_MAX_NOTE = 300
_NAMES = ("case", "scope", "method", "solver", "status")
_COSTS = ("cost", "best", "median", "worst", "bound", "lp_bound")
_NUMBERS = {
    "runs": ("Runs", ""),
    "verified": ("Designs", ""),
    "cost": ("Cost", ""),
    "best": ("Best", ""),
    "median": ("Median", ""),
    "worst": ("Worst", ""),
    "above_cheapest": ("vs cheapest", "%"),
    "bound": ("Bound", ""),
    "lp_bound": ("LP bound", ""),
    "gap": ("Gap", "%"),
    "branch_and_bound_nodes": ("Nodes", ""),
    "seconds": ("Time", "s"),
    "median_seconds": ("Time", "s"),
}
"""The heading and the unit of each column of numbers, in their order. Costs have the currency."""


class _Column(NamedTuple):
    heading: str
    unit: str
    alignment: str
    cells: list[str]


def latex_table(table: pd.DataFrame) -> bytes:
    """The file for the table of `compare`, `sweep`, `read_sweep` or `seed_summary`."""
    columns, currency = [str(column) for column in table], table.attrs.get("currency", "")
    if table.empty:
        raise InputError("this table has no rows to save")
    if {"runs", "median_seconds"} <= set(columns):
        return _of_summary(table, columns[: columns.index("runs")], currency)
    if {"scope", "method", "solver", "status", "above_cheapest"} <= set(columns):
        return _of_runs(records(table), ["case"] * ("case" in columns), currency)
    if "case" not in columns:
        raise InputError("expected the table of compare, sweep, read_sweep or seed_summary")
    return sweep_table(outcomes_of(table), label_columns(table), currency)


def sweep_table(outcomes: Sequence[Outcome], labels: Sequence[str], currency: str) -> bytes:
    if has_seeds(outcomes):
        return latex_table(summary_of(outcomes, currency))
    return _of_runs(compared_runs(outcomes), labels, currency)


def _of_summary(summary: pd.DataFrame, labels: Sequence[str], currency: str) -> bytes:
    """To fit on a page, it has the bounds only if one of them is all that a method gave."""
    rows = records(summary)
    if not any(row.get("bound") is not None and row.get("best") is None for row in rows):
        rows = [row | {"bound": None} for row in rows]
    return _tabular(rows, labels, currency)


def _of_runs(rows: Sequence[Row], labels: Sequence[str], currency: str) -> bytes:
    shown = [
        row
        | {
            "status": row_status(row),
            "verified": None,  # The status says it.
            "seconds": None if row["status"] == "skipped" else row.get("seconds"),
            "reason": None if row_has_answer(row) else row.get("reason"),
        }
        for row in rows
    ]
    return _tabular(shown, [*labels, "scope", "method", "solver", "status"], currency)


def _tabular(rows: Sequence[Row], labels: Sequence[str], currency: str) -> bytes:
    """The rows that are compared with each other stand together, with a space after them."""
    before_scope = labels[: labels.index("scope")] if "scope" in labels else []
    groups = [
        group
        for alike in grouped(rows, lambda row: str([row[key] for key in before_scope])).values()
        for group in grouped(alike, lambda row: row.get("scope")).values()
    ]
    rows = [row for group in groups for row in group]
    if len({row.get("scope") for row in rows}) == 1:
        labels = [key for key in labels if key != "scope"]
    notes = list(dict.fromkeys(filter(None, map(_note, rows))))
    columns = [_label_column(key, rows, notes) for key in labels if _has_values(key, rows)]
    numbers = [key for key in _NUMBERS if key not in labels and _has_values(key, rows)]
    places = _cost_places([[row[key] for row in rows] for key in numbers if key in _COSTS])
    columns += [_number_column(key, rows, currency, places) for key in numbers]

    body = [_line(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    for start in accumulate(map(len, groups[:-1])) if len(groups) < len(rows) else ():
        body[start] = f"\\addlinespace\n{body[start]}"
    lines = [
        rf"\begin{{tabular}}{{@{{}}{''.join(column.alignment for column in columns)}@{{}}}}",
        r"\toprule",
        _line([column.heading for column in columns]),
        *([_line([c.unit for c in columns])] if any(c.unit for c in columns) else []),
        r"\midrule",
        *body,
        r"\bottomrule",
        *(
            rf"\multicolumn{{{len(columns)}}}{{@{{}}p{{0.8\linewidth}}@{{}}}}{{\footnotesize"
            rf"\textsuperscript{{{number}}}{escaped(note)}}} \\"
            for number, note in enumerate(notes, start=1)
        ),
        r"\end{tabular}%",
    ]
    head = [r"% Written by pipeopt. It needs \usepackage{booktabs}.", *substitutes("".join(lines))]
    return "".join(f"{line}\n" for line in (*head, *lines)).encode()


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _has_values(key: str, rows: Sequence[Row]) -> bool:
    return any(row.get(key) is not None for row in rows)


def _note(row: Row) -> str:
    """Why a run has no design."""
    reason = row.get("reason") or ""
    return reason if len(reason) <= _MAX_NOTE else f"{reason[:_MAX_NOTE]}..."


def _label_column(key: str, rows: Sequence[Row], notes: Sequence[str]) -> _Column:
    values = [row[key] for row in rows]
    cells = [_DASH if value is None else escaped(label_text(value)) for value in values]
    if key == "method":
        marks = {note: rf"\textsuperscript{{{n}}}" for n, note in enumerate(notes, start=1)}
        cells = [cell + marks.get(_note(row), "") for cell, row in zip(cells, rows, strict=True)]
    is_numeric = all(type(value) in (int, float, type(None)) for value in values)
    heading = key.capitalize() if key in _NAMES else escaped(key)
    return _Column(heading, "", "r" if is_numeric else "l", cells)


def _cost_places(columns: Sequence[Sequence[float | None]]) -> int:
    """The decimals that give five digits to the least cost in the first column of costs."""
    least = min(map(abs, filter(None, columns[0] if columns else ())), default=1e6)
    return min(max(4 - math.floor(math.log10(least)), 0), 4)


def _number_column(key: str, rows: Sequence[Row], currency: str, cost_places: int) -> _Column:
    """All numbers of a column have the same decimals, so that their digits line up."""
    (heading, unit), values = _NUMBERS[key], [row[key] for row in rows]
    scale, places = 1, 0
    if key in _COSTS:
        unit, places = currency, cost_places
    elif unit == "%":
        scale, places = 100, 2
    elif unit == "s":
        shortest = min(filter(None, values), default=1)
        places = 3 if shortest < 0.01 else 2 if shortest < 10 else 1
    cells = [
        _DASH if value is None else f"{scale * value:z,.{places}f}".replace("-", "$-$")
        for value in values
    ]
    return _Column(heading, f"({escaped(unit)})" if unit else "", "r", cells)

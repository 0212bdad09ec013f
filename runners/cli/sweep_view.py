"""A sweep as the terminal shows it."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from pipeopt.runners.cli.terminal import say
from pipeopt.runners.cli.views import print_frame
from pipeopt.runners.experiments.sweep.outcomes import has_seeds, label_columns, outcomes_of
from pipeopt.runners.experiments.sweep.summaries import compared_runs, summary_of
from pipeopt.runners.results import display_tables
from pipeopt.runners.results.cell_text import label_text, text
from pipeopt.runners.results.result_data import records

_NUMBERS: dict[str, tuple[str, Callable[[float], str]]] = {
    **{key: (key, display_tables.money) for key in ("cost", "best", "median", "worst", "bound")},
    "above_cheapest": ("vs cheapest", "{:+.2%}".format),
    "gap": ("gap", display_tables.percent),
    "seconds": ("time s", "{:.2f}".format),
    "median_seconds": ("median s", "{:.2f}".format),
}
"""The heading of each column of numbers, and how a number is written."""


def show_sweep(table: pd.DataFrame) -> None:
    outcomes = outcomes_of(table)
    rows = [row | {"status": display_tables.row_status(row)} for row in compared_runs(outcomes)]
    named = [*label_columns(table), "method", "solver", "status", "scope"]
    shown = _as_text(rows, [*named, "cost", "above_cheapest", "gap", "seconds"])
    shown = display_tables.with_bounds_and_nodes(shown, rows)
    reasons = ("; ".join(filter(None, (row["reason"], row["lp_bound_note"]))) for row in rows)
    print_frame(shown.assign(reason=[textwrap.shorten(reason, 110) for reason in reasons]))
    if has_seeds(outcomes):
        _show_summary(summary_of(outcomes, ""))


def _show_summary(summary: pd.DataFrame) -> None:
    say()
    say('Summary over seeds ("vs cheapest" is for the median)')
    print_frame(_as_text(records(summary), list(summary.columns.drop("reason"))))
    if summary["reason"].notna().any():
        say("A run without a verified design counts as the dearest, and its cost is a dash.")


def _as_text(rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    forms = [_NUMBERS.get(key, (key, label_text)) for key in columns]
    body = [
        [
            write(row[key]) if isinstance(row[key], float) else text(row[key])
            for key, (_, write) in zip(columns, forms, strict=True)
        ]
        for row in rows
    ]
    return pd.DataFrame(body, columns=[heading for heading, _ in forms], dtype=object)

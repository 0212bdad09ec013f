"""A sweep's runs beside the cheapest design of their problem: one by one, and over seeds."""

import math
from collections.abc import Sequence
from statistics import median

import pandas as pd

from pipeopt.runners.experiments.sweep.outcomes import (
    Labels,
    Outcome,
    grouped,
    outcomes_of,
)
from pipeopt.runners.experiments.sweep.task import Row
from pipeopt.runners.results.comparison_tables import above
from pipeopt.runners.results.scope import Scope, row_has_answer

_MEASURES = ("best", "median", "worst", "above_cheapest", "bound", "median_seconds")
_COLUMNS = ("runs", "verified", *_MEASURES, "reason")


def seed_summary(table: pd.DataFrame) -> pd.DataFrame:
    """Summarise the table of `sweep` or `read_sweep` over its seeds.

    There is one row for each case, varied value, scope, method and solver. A run without a verified
    design counts as dearer than any other. Where `median` or `worst` is such a run, it is NaN.
    """
    return summary_of(outcomes_of(table), table.attrs.get("currency", ""))


def summary_of(outcomes: Sequence[Outcome], currency: str) -> pd.DataFrame:
    cheapest = _cheapest(outcomes)
    rows = [
        dict(runs[0].problem)
        | {"scope": runs[0].scope.words}
        | {_own_name(key): value for key, value in runs[0].competitor}
        | _over_seeds(runs, cheapest[runs[0].problem, runs[0].scope])
        for of_problem in grouped(outcomes, lambda each: each.problem).values()
        for alike in grouped(of_problem, lambda each: each.scope).values()
        for runs in grouped(alike, lambda each: each.competitor).values()
    ]
    summary = pd.DataFrame(rows).astype(dict.fromkeys(_MEASURES, "float64"))
    summary = summary[[*(column for column in summary if column not in _COLUMNS), *_COLUMNS]]
    summary.attrs["currency"] = currency
    return summary


def compared_runs(outcomes: Sequence[Outcome]) -> list[Row]:
    """The rows with the `scope` and `above_cheapest` of a comparison."""
    cheapest = _cheapest(outcomes)
    return [
        each.row
        | {
            "scope": each.scope.words,
            "above_cheapest": above(_finite(each.cost), cheapest[each.problem, each.scope]),
        }
        for each in outcomes
    ]


def _cheapest(outcomes: Sequence[Outcome]) -> dict[tuple[Labels, Scope], float]:
    alike = grouped(outcomes, lambda each: (each.problem, each.scope))
    return {key: min(each.cost for each in runs) for key, runs in alike.items()}


def _over_seeds(runs: Sequence[Outcome], cheapest: float) -> Row:
    costs, rows = [each.cost for each in runs], [each.row for each in runs]
    seconds = [row["seconds"] for row in rows if row["seconds"] is not None]
    failures = (row.get("reason") for row in rows if not row_has_answer(row))
    return {
        "runs": len(runs),
        "verified": sum(map(math.isfinite, costs)),
        "best": _finite(min(costs)),
        "median": _finite(median(costs)),
        "worst": _finite(max(costs)),
        "above_cheapest": above(_finite(median(costs)), cheapest),
        "bound": max((row["bound"] for row in rows if row.get("bound") is not None), default=None),
        "median_seconds": median(seconds) if seconds else None,
        "reason": next(filter(None, failures), None),
    }


def _own_name(setting: str) -> str:
    """A plugin's option may have the name of one of the summary's columns."""
    return f"option_{setting}" if setting in (*_COLUMNS, "scope") else setting


def _finite(cost: float) -> float | None:
    return cost if math.isfinite(cost) else None

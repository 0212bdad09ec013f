"""Performance profiles of a sweep (Dolan and Moré, 2002)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Literal, get_args

import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.errors import unknown_name
from pipeopt.runners.experiments.sweep.outcomes import Labels, Outcome, grouped, outcomes_of
from pipeopt.runners.results.cell_text import label_text
from pipeopt.runners.solvers.protocol import DEFAULT_GAP

Measure = Literal["time", "cost"]
_COLUMNS = ("scope", "method", "problems", "ratio", "fraction")


def performance_profile(
    table: pd.DataFrame, by: Measure = "time", *, within: float | None = None
) -> pd.DataFrame:
    """The steps of the performance profiles of the table of `sweep` or `read_sweep`.

    A row says that the method solved this `fraction` of the problems in at most `ratio` times the
    least time, or cost, of any run in the same scope. Only a verified design solves a problem.
    With `within`, its cost must also be within that fraction of the cheapest.
    """
    if by not in get_args(Measure):
        raise InputError(unknown_name("measure", str(by), get_args(Measure)))
    if within is not None and not (isinstance(within, Real) and 0 <= within < math.inf):
        raise InputError(f"within is a fraction of 0 or more (0.01 is 1%), not {within!r}")
    return profile_of(outcomes_of(table), by, within)


def profile_of(
    outcomes: Sequence[Outcome], by: Measure, within: float | None = None
) -> pd.DataFrame:
    # A skipped run solves nothing. Without these rows, what was never tried has no curve.
    tried = [
        each
        for each in outcomes
        if each.row["method"] and each.row["status"] != "skipped" and not each.is_relaxation
    ]
    names, rows = _names({each.competitor for each in tried}), []
    for scope, alike in grouped(tried, lambda each: each.scope).items():
        problems = grouped(alike, lambda each: each.problem)
        repeats = Counter(
            (each.problem, each.competitor) for each in outcomes if each.scope == scope
        )
        rises: dict[Labels, dict[float, float]] = {
            each.competitor: defaultdict(float, {1.0: 0.0}) for each in alike
        }
        for problem, runs in problems.items():
            for run, ratio in _ratios(runs, by, within):
                rises[run.competitor][ratio] += 1 / repeats[problem, run.competitor]
        for competitor, at_ratio in rises.items():
            solved = 0.0
            for ratio, rise in sorted(at_ratio.items()):
                solved += rise
                fraction = round(solved / len(problems), 12)
                rows.append((scope.words, names[competitor], len(problems), ratio, fraction))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _ratios(
    runs: Sequence[Outcome], by: Measure, within: float | None
) -> list[tuple[Outcome, float]]:
    """The runs that solved one problem, each with its ratio to the best of them."""
    cheapest = min(each.cost for each in runs)
    if cheapest == math.inf:
        return []
    # Two solvers give the same optimum with different last digits.
    tie = cheapest + DEFAULT_GAP * abs(cheapest)
    dearest = math.inf if within is None else tie + within * abs(cheapest)
    solved = [each for each in runs if each.row["verified"] and each.cost <= dearest]
    if by == "cost":
        values = [cheapest if each.cost <= tie else each.cost for each in solved]
    else:
        values = [each.row["seconds"] for each in solved]
    best = min(values)
    return [
        (each, 1.0 if value == best else value / best)
        for each, value in zip(solved, values, strict=True)
        if value == best or best > 0
    ]


def _names(competitors: Iterable[Labels]) -> dict[Labels, str]:
    """A method's name, with its solver if it had several, and with its varied settings."""
    names = {}
    for method, own in grouped(competitors, lambda each: dict(each)["method"]).items():
        several = len({dict(each)["solver"] for each in own}) > 1
        for each in own:
            _, (_, solver), *settings = each
            name = f"{method} on {solver}" if several and solver else method
            names[each] = ", ".join([name, *(f"{k}={label_text(v)}" for k, v in settings)])
    return names

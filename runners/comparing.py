"""Run several methods and solvers on one case."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.data.errors import UnfitError
from pipeopt.runners.comparison import summary
from pipeopt.runners.method import Method
from pipeopt.runners.registry import METHODS, compared_by_default, method_named
from pipeopt.runners.result import Result
from pipeopt.runners.solvers import check_owners, options_for, solver_named
from pipeopt.runners.solvers.terms import INTERRUPTED, Status
from pipeopt.runners.solving import check_arguments, solve

DEFAULT_SECONDS = 60
_PIPES_A_SECOND = 500
"""Beyond 30,000 pipes the default limit grows at this rate."""
SIDE_BY_SIDE_PIPES = 1000
GRACE_SECONDS = 20
"""For start-up, and for solvers that notice the limit late."""


def compare(
    case: Case,
    methods: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Callable[[str], None] | None = None,
    seed: int | None = None,
    solver_options: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """A row for each method and solver: by default, every method of the case's kind on its best.

    `time_limit` holds for each run; on a branched network it is 60 s by default, or more beyond
    30,000 pipes. A pair that does not fit is `skipped`, with its reason.
    """
    return summary(
        solve_each(case, methods, solvers, time_limit, gap, progress, seed, solver_options)
    )


class _Run(NamedTuple):
    method: Method
    solver: str | None
    keywords: dict[str, Any]

    def perform(self, case: Case, progress: Callable[[str], None] | None = None) -> Result:
        if self.method.is_plugin:
            METHODS[self.method.name] = self.method
        try:
            return solve(case, self.method.name, self.solver, progress=progress, **self.keywords)
        except UnfitError as unfit:
            return self.skipped(case, str(unfit))

    def skipped(self, case: Case, reason: str) -> Result:
        method = self.method
        return Result(case, method.name, self.solver, "skipped", method.cost_meaning, reason=reason)


def solve_each(
    case: Case,
    methods: Sequence[str] | None,
    solvers: Sequence[str] | None,
    time_limit: float | None,
    gap: float | None,
    progress: Callable[[str], None] | None,
    seed: int | None = None,
    solver_options: Mapping[str, object] | None = None,
) -> list[Result]:
    check_arguments(case, time_limit, gap)
    pairs = pairs_of(compared_by_default(case) if methods is None else methods, solvers)
    if solver_options:
        check_owners(solver_options, [method.solver_of(solver) for method, solver in pairs])
        if not any(method.solvers for method, _ in pairs):
            raise InputError("none of these methods uses a solver, so none takes its options")
    if seed is not None and not any("seed" in method.options for method, _ in pairs):
        raise InputError("none of these methods takes a seed")

    limit = time_limit or max(DEFAULT_SECONDS, round(len(case.pipes) / _PIPES_A_SECOND))
    runs = []
    for method, solver in pairs:
        own = options_for(method.solver_of(solver), solver_options) if method.solvers else None
        # The searches of looped networks have default limits of their own.
        seconds = limit if method.builds == "branched" else time_limit
        keywords = {"solver_options": own, "time_limit": seconds, "gap": gap}
        keywords |= {"seed": seed} if seed is not None and "seed" in method.options else {}
        runs.append(_Run(method, solver, keywords))

    tell = progress or (lambda message: None)
    # Those searches also use every core themselves.
    if len(case.pipes) >= SIDE_BY_SIDE_PIPES and all(m.builds == "branched" for m, _ in pairs):
        results = _side_by_side(case, runs, limit, tell)
    else:
        results = _in_turn(case, runs, tell)
    stated = f"each run had the default time limit of {limit} s; --time-limit sets another"
    for index, (run, result) in enumerate(zip(runs, results, strict=True)):
        if (
            time_limit is None
            and run.method.builds == "branched"
            and result.seconds >= 0.98 * limit
        ):
            results[index] = replace(result, notes=(*result.notes, stated))
        if run.method.is_plugin:
            results[index] = _unless_refuted(results[index], results)
    return results


def _in_turn(case: Case, runs: Sequence[_Run], tell: Callable[[str], None]) -> list[Result]:
    def report(stage: str, message: str) -> None:
        tell(f"{stage}: {message}")

    results: list[Result] = []
    for number, run in enumerate(runs, start=1):
        tell(stage := f"{run.method.name} ({number} of {len(runs)})")
        if any(result.reason == INTERRUPTED for result in results):
            results.append(run.skipped(case, "the comparison was stopped by Ctrl-C"))
        else:
            results.append(run.perform(case, partial(report, stage)))
    return results


def _side_by_side(
    case: Case, runs: Sequence[_Run], limit: float, tell: Callable[[str], None]
) -> list[Result]:
    """Building a large model cannot be interrupted, so a run that overstays is stopped."""
    from pipeopt.runners.processes import crash_of, side_by_side

    most = 1.1 * limit + GRACE_SECONDS * (1 + len(case.pipes) / 50_000)
    results: dict[int, Result] = {}
    tell(f"0 of {len(runs)} runs done, each within {limit:g} s")
    with closing(side_by_side([partial(run.perform, case) for run in runs], None, most)) as ends:
        for index, ended in ends:
            if isinstance(ended, TimeoutError):
                stopped = runs[index].skipped(case, "it overran the time limit, and was stopped")
                ended = replace(stopped, status="no-solution", seconds=most)
            elif isinstance(ended, BaseException):
                if not (crash := crash_of(ended)):
                    raise ended
                ended = replace(runs[index].skipped(case, crash), status="no-solution")
            results[index] = replace(ended, case=case)
            tell(f"{len(results)} of {len(runs)} runs done, each within {limit:g} s")
    return [results[index] for index in range(len(runs))]


def _unless_refuted(claim: Result, results: Sequence[Result]) -> Result:
    """A user's proof falls to any verified design of its kind that is below the bound."""
    sizes = claim.meaning.partition(", ")[2]
    kinds = {sizes, "one size"} if sizes == "split" else {sizes}
    bound = float("inf") if claim.status == "infeasible" else claim.bound
    for other in results if bound is not None else ():
        alike = other.cost is not None and other.meaning.partition(", ")[2] in kinds
        if alike and (other.cost or 0.0) * (1 + 1e-5) < (bound or 0.0):
            note = (
                f"its model rules out the design of {other.method}, which holds and costs "
                f"{other.cost:,.0f}, so it proves nothing"
            )
            status: Status = "feasible" if claim.verified else "no-solution"
            return replace(claim, status=status, bound=None, notes=(*claim.notes, note))
    return claim


def pairs_of(
    methods: Sequence[str], solvers: Sequence[str] | None
) -> list[tuple[Method, str | None]]:
    """Each method on each solver. A procedure that uses none comes once."""
    named: list[str | None] = [None]
    if solvers is not None:
        named = [solver_named(name).name for name in _names(solvers, "solver")]
    return [
        (method, solver)
        for method in map(method_named, _names(methods, "method"))
        for solver in (named if method.solvers else [None])
    ]


def _names(names: Sequence[str], what: str) -> list[str]:
    if not len(names):
        raise InputError(f"name at least one {what}")
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))

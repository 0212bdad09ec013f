"""Run several methods and solvers on one case."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.data.errors import UnfitError, counted
from pipeopt.data.files.scratch import ScratchError
from pipeopt.runners.experiments.method_solver_grid import check_options, options_of, pairs_of
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.registry import adopt
from pipeopt.runners.methods.selection import compared_by_default
from pipeopt.runners.methods.spec import Method
from pipeopt.runners.pipeline.solve import MAX_SECONDS, check_arguments, solve
from pipeopt.runners.results.comparison_tables import histories, summary
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.result_data import records
from pipeopt.runners.solvers.protocol import INTERRUPTED, Status

DEFAULT_SECONDS = 60
_PIPES_PER_SECOND = 500
"""Beyond 30,000 pipes the default limit grows at this rate."""
SIDE_BY_SIDE_PIPES = 1000
GRACE_SECONDS = 20
"""The extra time allowed for start-up, and for solvers that check the time limit late."""

_FinishedRuns = Generator[tuple[int, Result], None, None]
"""The index and the result of each run, in the order in which they finish."""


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
    lp_bound: bool = False,
) -> pd.DataFrame:
    """Solve a case with several methods and solvers, and return a table with one row per pair.

    By default, every method that suits the case runs on its best solver. `time_limit` applies to
    each run. On a branched network its default is 60 s, or more above 30,000 pipes. A pair that
    does not support the case has the status `skipped`, and a reason. The table's
    `attrs["history"]` lists the rows of every run's history.
    """
    results = solve_each(
        case, methods, solvers, time_limit, gap, progress, seed, solver_options, lp_bound
    )
    table = summary(results)
    table.attrs["history"] = records(histories(results))
    return table


class _Run(NamedTuple):
    method: Method
    solver: str | None
    keywords: dict[str, Any]

    def perform(self, case: Case, progress: Callable[[str], None] | None = None) -> Result:
        adopt(self.method)
        try:
            return solve(
                case,
                self.method.name,
                self.solver,
                progress=progress,
                run_swmm=False,
                **self.keywords,
            )
        except (UnfitError, ScratchError) as unfit:
            return self.skipped(case, str(unfit))

    def skipped(self, case: Case, reason: str) -> Result:
        method = self.method
        result = Result(case, method.name, self.solver, "skipped", method.cost_meaning)
        return replace(result, reason=reason, scope=method.scope)


def solve_each(
    case: Case,
    methods: Sequence[str] | None,
    solvers: Sequence[str] | None,
    time_limit: float | None,
    gap: float | None,
    progress: Callable[[str], None] | None,
    seed: int | None = None,
    solver_options: Mapping[str, object] | None = None,
    lp_bound: bool = False,
) -> list[Result]:
    check_arguments(case, time_limit, gap)
    case = kind_of(case).designable(case)
    pairs = pairs_of(compared_by_default(case) if methods is None else methods, solvers)
    if solver_options:
        check_options(pairs, solver_options)
        if not any(method.solvers for method, _ in pairs):
            raise InputError("none of these methods uses a solver, so solver options do not apply")
    if seed is not None and not any("seed" in method.options for method, _ in pairs):
        raise InputError("none of these methods takes a seed")

    limit = time_limit or max(DEFAULT_SECONDS, round(len(case.pipes) / _PIPES_PER_SECOND))
    limit = min(limit, MAX_SECONDS)
    runs = []
    for method, solver in pairs:
        own = options_of(method, solver, solver_options)
        # The searches of looped networks have default limits of their own.
        seconds = limit if method.topology == "branched" else time_limit
        keywords = {"solver_options": own, "time_limit": seconds, "gap": gap, "lp_bound": lp_bound}
        keywords |= {"seed": seed} if seed is not None and "seed" in method.options else {}
        runs.append(_Run(method, solver, keywords))

    tell = progress or (lambda message: None)
    # Those searches also use every core themselves.
    if len(case.pipes) >= SIDE_BY_SIDE_PIPES and all(m.topology == "branched" for m, _ in pairs):
        finished = _in_parallel(case, runs, limit, tell)
    else:
        finished = _in_sequence(case, runs, tell)
    results = _until_interrupted(case, runs, finished)
    stated = f"each run had the default time limit of {limit} s; --time-limit sets another"
    for index, (run, result) in enumerate(zip(runs, results, strict=True)):
        if (
            time_limit is None
            and run.method.topology == "branched"
            and result.seconds >= 0.98 * limit
        ):
            results[index] = replace(result, notes=(*result.notes, stated))
        if run.method.is_plugin:
            results[index] = _unless_refuted(results[index], results)
    # These runs come last, since no method's time limit may cut them short.
    return [kind_of(case).engine_review(result, progress) for result in results]


def _in_sequence(case: Case, runs: Sequence[_Run], tell: Callable[[str], None]) -> _FinishedRuns:
    def report(stage: str, message: str) -> None:
        tell(f"{stage}: {message}")

    for index, run in enumerate(runs):
        tell(stage := f"{run.method.name} ({index + 1} of {len(runs)})")
        yield index, run.perform(case, partial(report, stage))


def _in_parallel(
    case: Case, runs: Sequence[_Run], limit: float, tell: Callable[[str], None]
) -> _FinishedRuns:
    """Run in separate processes, which can be stopped even while they build a large model."""
    from pipeopt.runners.runtime.run_pool import crash_of, side_by_side

    hard_limit = 1.1 * limit + GRACE_SECONDS * (1 + len(case.pipes) / 50_000)
    hard_limit *= 2 if runs[0].keywords["lp_bound"] else 1  # That LP has a limit of its own.
    tell(f"0 of {counted(len(runs), 'run')} done, each within {limit:g} s")
    with closing(
        side_by_side([partial(run.perform, case) for run in runs], None, hard_limit)
    ) as finished:
        for done, (index, outcome) in enumerate(finished, start=1):
            if isinstance(outcome, TimeoutError):
                stopped = runs[index].skipped(
                    case, "the run exceeded the time limit and was stopped"
                )
                outcome = replace(stopped, status="no-solution", seconds=hard_limit)
            elif isinstance(outcome, BaseException):
                if not (crash := crash_of(outcome)):
                    raise outcome
                outcome = replace(runs[index].skipped(case, crash), status="no-solution")
            yield index, replace(outcome, case=case)
            tell(f"{done} of {counted(len(runs), 'run')} done, each within {limit:g} s")


def _until_interrupted(case: Case, runs: Sequence[_Run], finished: _FinishedRuns) -> list[Result]:
    """Collect the results. After Ctrl-C, the designs that were already found are kept."""
    results = [run.skipped(case, "the comparison was stopped by Ctrl-C") for run in runs]
    try:
        with closing(finished):
            for index, result in finished:
                results[index] = result
                if result.reason == INTERRUPTED:
                    break
    except KeyboardInterrupt:
        if not any(result.verified for result in results):
            raise
    return results


def _unless_refuted(claim: Result, results: Sequence[Result]) -> Result:
    """Discard a plugin's lower bound if a verified design in its scope costs less."""
    bound = float("inf") if claim.status == "infeasible" else claim.bound
    for other in results if bound is not None else ():
        alike = other.cost is not None and claim.scope.covers(other.scope)
        if alike and (other.cost or 0.0) * (1 + 1e-5) < (bound or 0.0):
            note = (
                f"its model excludes the design of {other.method}, which is feasible and costs "
                f"{other.cost:,.0f}, so its proof is discarded"
            )
            status: Status = "feasible" if claim.verified else "no-solution"
            claim = replace(claim, status=status, bound=None, violations=())
            return replace(claim, notes=(*claim.notes, note), reason="" if claim.verified else note)
    return claim

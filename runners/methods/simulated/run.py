"""`epanet-search`: a local search in which EPANET simulates every design."""

import time
from contextlib import ExitStack
from dataclasses import replace

from pipeopt.data.formats.epanet.original import EpanetOriginal
from pipeopt.data.network.design import Design
from pipeopt.data.network.own_design import own_design
from pipeopt.data.network.water import WaterCase
from pipeopt.models.simulated.problem.sizing import SimulatedProblem
from pipeopt.runners.methods.looped.local_search.search import DEFAULT_SEED, checked_seed
from pipeopt.runners.methods.looped.run import default_seconds
from pipeopt.runners.methods.simulated.evaluation import RunEvaluator, State
from pipeopt.runners.methods.simulated.search import Search
from pipeopt.runners.methods.simulated.steady_start import steady_start
from pipeopt.runners.methods.simulated.step import Stepper
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.methods.water_infeasibility import why_no_size
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget
from pipeopt.runners.solvers.solver import Solver
from pipeopt.runners.verify.water.design import verify

_SET_UPS_TO_VERIFY = 2
"""To verify the answer here and in the result takes at most as long as this many set-ups."""


def run(case: WaterCase, solver: Solver, budget: Budget, seed: int = DEFAULT_SEED) -> MethodResult:
    seed, budget = checked_seed(seed), budget.or_default_limit(default_seconds(case))
    assert isinstance(case.original, EpanetOriginal)
    problem = SimulatedProblem(
        replace(case, simulation=case.original.snapshot) if case.simulation is None else case
    )
    if unsizable := [pipe for pipe in case.pipes if not problem.options[pipe.id]]:
        no_flows = [None] * len(case.load_cases)
        causes = (why_no_size(case, pipe, no_flows, problem.pressures) for pipe in unsizable)
        return MethodResult(infeasible=True, causes=tuple(causes))
    steady = steady_start(case, solver, budget, seed)
    if steady.infeasible or steady.reason == INTERRUPTED:
        return replace(steady, notes=(), bound=None)

    with ExitStack() as open_models:
        started = time.monotonic()
        stepper = Stepper(
            RunEvaluator(problem, open_models, is_exact=case.simulation is None), solver
        )
        starts = _starts(stepper.evaluator, [steady.design, own_design(case)], budget)
        reserve = min(_SET_UPS_TO_VERIFY * (time.monotonic() - started), budget.seconds_left / 2)
        budget = replace(budget, deadline=budget.deadline - reserve)
        search = Search(stepper, seed, budget)
        try:
            if starts:
                search.run(starts, _patience(problem))
            reason = "" if budget.seconds_left else OUT_OF_TIME
        except KeyboardInterrupt:
            if not search.improvements:
                raise
            reason = INTERRUPTED
    return replace(_answer(case, problem, search, reason), size=stepper.size)


def _starts(evaluator: RunEvaluator, designs: list[Design | None], budget: Budget) -> list[State]:
    """Those of the designs that EPANET can run, or else the design with the largest sizes."""
    problem = evaluator.problem
    for choices in ([problem.nearest_choice(each) for each in designs if each], [problem.largest]):
        if states := [state for choice in choices if (state := evaluator.run(choice, budget))]:
            break
    return states


def _patience(problem: SimulatedProblem) -> int:
    """The minimum number of attempts without gain. It grows with the number of pipes to size."""
    pipes = sum(len(options) > 1 for options in problem.options.values())
    return min(4 * pipes, 60 + pipes // 2)


def _answer(
    case: WaterCase, problem: SimulatedProblem, search: Search, reason: str
) -> MethodResult:
    """The cheapest design that the verifier accepts, or else why the nearest one fails."""
    if search.best is None and reason:
        return MethodResult(reason=reason)
    nearest = problem.largest if search.best is None else search.best.choice
    for choice in search.improvements[::-1] or [nearest]:
        if not (found := verify(case, design := problem.design(choice))).violations:
            return MethodResult(design, found.cost, reason=reason)
    if len(problem.curves.pipe) == len(case.pipes):  # There is no other design.
        return MethodResult(infeasible=True, causes=tuple(found.violations))
    causes = tuple(f"{fault}, in the design that came nearest" for fault in found.violations)
    return MethodResult(reason=reason or "no feasible design was found", causes=causes)

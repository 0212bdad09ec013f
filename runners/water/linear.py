"""`split-lp`, `open-loop-lp` and `milp`: build the model, solve it, read the design back."""

from collections.abc import Callable

from pipeopt.data.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.models.water import milp, open_loop_lp, shares, split_lp
from pipeopt.models.water.problem import SizingProblem
from pipeopt.runners.method import Outcome
from pipeopt.runners.solvers import Solver
from pipeopt.runners.solvers.terms import Budget
from pipeopt.runners.solving import UnfitError


def run_split_lp(case: WaterCase, solver: Solver, budget: Budget) -> Outcome:
    return _run(split_lp.build, case, solver, budget, split=True)


def run_open_loop_lp(case: WaterCase, solver: Solver, budget: Budget) -> Outcome:
    return _run(open_loop_lp.build, case, solver, budget, split=True)


def run_milp(case: WaterCase, solver: Solver, budget: Budget) -> Outcome:
    return _run(milp.build, case, solver, budget, split=False)


def _run(
    build: Callable[[SizingProblem], Model],
    case: WaterCase,
    solver: Solver,
    budget: Budget,
    split: bool,
) -> Outcome:
    if "MILP" not in solver.classes and any(pipe.parallel for pipe in case.pipes):
        raise UnfitError(f"{solver.name} cannot choose whether to double a pipe; use highs or glpk")
    problem = SizingProblem.of(case)
    if problem.is_plainly_infeasible:
        return Outcome(infeasible=True)
    problem = problem.pruned(split)
    model = build(problem)
    return Outcome.of(solver.solve(model, budget), lambda: shares.read_design(model, problem))

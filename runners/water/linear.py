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
    problem = SizingProblem.of(case)
    if "MILP" not in solver.classes and (choice := _discrete_choice(case, problem)):
        raise UnfitError(f"{solver.name} cannot choose {choice}; use highs or glpk")
    if problem.is_plainly_infeasible or not all(
        (problem := problem.pruned(split)).options.values()
    ):
        return Outcome(infeasible=True)
    budget = budget.or_default_limit() if split and problem.is_cut else budget
    model = build(problem)
    return Outcome.of(solver.solve(model, budget), lambda: shares.read_design(model, problem))


def _discrete_choice(case: WaterCase, problem: SizingProblem) -> str | None:
    if any(pipe.parallel for pipe in case.pipes):
        return "whether to double a pipe"
    if any(len(steps) > 1 for steps in problem.pressures.steps(problem.options).values()):
        return "a pressure class that depends on the design"
    return "lengths that keep to min_segment or stock_length" if problem.is_cut else None

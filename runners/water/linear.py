"""`split-lp`, `open-loop-lp` and `milp`: build the model, solve it, read the design back."""

from collections.abc import Callable
from dataclasses import replace

from pipeopt.data.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.models.water import milp, open_loop_lp, shares, split_lp
from pipeopt.models.water.problem import SizingProblem
from pipeopt.runners.method import Outcome
from pipeopt.runners.solvers import Solver
from pipeopt.runners.solvers.terms import Answer, Budget, status_of
from pipeopt.runners.solving import UnfitError
from pipeopt.runners.water.starting import first_answer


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
    model = build(problem)

    def outcome_of(answer: Answer) -> Outcome:
        return Outcome.of(answer, lambda: shares.read_design(model, problem))

    if not ((split and problem.is_cut) or len(model.exceeds)) or "LP" not in solver.classes:
        return outcome_of(solver.solve(model, budget))
    budget = budget.or_default_limit() if split else budget
    first = outcome_of(first_answer(model, problem, solver, budget.quietly()))
    if first.infeasible or status_of(first.cost, first.bound, False, budget.gap) == "optimal":
        return first
    found = outcome_of(solver.solve(model, budget, warm_start=first.design is not None))
    bound = max((each.bound for each in (first, found) if each.bound is not None), default=None)
    if first.cost is not None and (found.cost is None or first.cost < found.cost):
        return replace(first, bound=bound, reason=found.reason)
    return replace(found, bound=bound)


def _discrete_choice(case: WaterCase, problem: SizingProblem) -> str | None:
    if any(pipe.parallel for pipe in case.pipes):
        return "whether to double a pipe"
    if any(len(steps) > 1 for steps in problem.pressures.steps(problem.options).values()):
        return "a pressure class that depends on the design"
    return "lengths that keep to min_segment or stock_length" if problem.is_cut else None

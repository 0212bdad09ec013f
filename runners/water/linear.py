"""`split-lp`, `open-loop-lp` and `milp`: build the model, solve it, read the design back."""

from dataclasses import replace
from types import ModuleType

import pandas as pd
import pyomo.environ as pyo

from pipeopt.data.errors import UnfitError
from pipeopt.data.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.models.water import milp, open_loop_lp, shares, split_lp
from pipeopt.models.water.problem import SizingProblem
from pipeopt.runners.method import Outcome
from pipeopt.runners.solvers import SOLVERS, Solver
from pipeopt.runners.solvers.terms import Answer, Budget, status_of
from pipeopt.runners.water import merge, multipliers, pricing
from pipeopt.runners.water.fit import AGAINST_MERGING
from pipeopt.runners.water.starting import first_answer, held, start_at


def run_split_lp(case: WaterCase, solver: Solver, budget: Budget, explain: bool = True) -> Outcome:
    return _run(split_lp, case, solver, budget, explain)


def run_open_loop_lp(case: WaterCase, solver: Solver, budget: Budget) -> Outcome:
    return _run(open_loop_lp, case, solver, budget, explain=True)


def run_milp(case: WaterCase, solver: Solver, budget: Budget, from_merge: bool = False) -> Outcome:
    if not from_merge:
        return _run(milp, case, solver, budget, explain=False)
    if objection := next(filter(None, (each(case) for each in AGAINST_MERGING)), None):
        raise UnfitError(f"merge cannot give milp a start, as {objection}")
    if solver.name != "highs":
        raise UnfitError(f"{solver.name} is not given a start; use highs with from_merge")
    merged = merge.run(case, budget.fraction(0.5).quietly())
    if merged.design is None or merged.cost is None:
        return merged
    problem = SizingProblem.of(case).pruned(split=False)
    model = milp.build(problem)
    start_at(model, problem, merged.design)
    answer = solver.solve(model, budget, warm_start=True)
    found = _outcome(milp, case, problem, model, answer, explain=False)
    if found.cost is None or found.cost > merged.cost:
        found = replace(found, design=merged.design, cost=merged.cost, infeasible=False)
    return replace(found, notes=(f"started from the design of merge, at {merged.cost:,.2f}",))


def _run(
    form: ModuleType, case: WaterCase, solver: Solver, budget: Budget, explain: bool
) -> Outcome:
    problem, split = SizingProblem.of(case), form is not milp
    if "MILP" not in solver.classes and (choice := _discrete_choice(case, problem)):
        raise UnfitError(f"{solver.name} cannot choose {choice}; use highs or glpk")
    if problem.is_plainly_infeasible:
        return Outcome(infeasible=True)
    by_prices = split and solver.takes_arrays and pricing.suits(problem)
    if by_prices and (priced := pricing.solve(form, case, problem, solver, budget)):
        return priced
    problem = problem.pruned(split)
    if not all(problem.options.values()):
        return Outcome(infeasible=True)
    model = form.build(problem)

    def outcome_of(answer: Answer) -> Outcome:
        return _outcome(form, case, problem, model, answer, explain)

    is_hard = (split and problem.is_cut) or len(model.exceeds)
    budget = budget.or_default_limit() if split and is_hard else budget
    if not (is_hard and solver.takes_arrays):
        return outcome_of(solver.solve(model, budget))
    first = outcome_of(first_answer(model, problem, solver, budget.quietly()))
    if first.infeasible or status_of(first.cost, first.bound, False, budget.gap) == "optimal":
        return first
    found = outcome_of(solver.solve(model, budget, warm_start=first.design is not None))
    bound = max((each.bound for each in (first, found) if each.bound is not None), default=None)
    if first.cost is not None and (found.cost is None or first.cost < found.cost):
        return replace(first, bound=bound, reason=found.reason)
    return replace(found, bound=bound)


def _outcome(
    form: ModuleType,
    case: WaterCase,
    problem: SizingProblem,
    model: Model,
    answer: Answer,
    explain: bool,
) -> Outcome:
    outcome = Outcome.of(answer, lambda: shares.read_design(model, problem))
    details = explained(form, case, problem, model, answer) if explain else {}
    return replace(outcome, details=details)


def explained(
    form: ModuleType, case: WaterCase, problem: SizingProblem, model: Model, answer: Answer
) -> dict[str, pd.DataFrame]:
    """The multipliers of a split design. A MILP has none, so its whole choices are fixed first."""
    if answer.objective is None or problem.is_cut:
        return {}
    if not (duals := answer.duals):
        whole = [v for v in model.component_data_objects(pyo.Var) if v.is_integer()]
        with held([(variable, round(variable.value or 0)) for variable in whole]):
            duals = SOLVERS["highs"].solve(model, Budget(), relaxed=True).duals
    blocks = zip(model.under.values(), problem.loads, strict=True)
    return (
        multipliers.table(case, [form.head_prices(b, tree, duals) for b, tree in blocks])
        if duals
        else {}
    )


def _discrete_choice(case: WaterCase, problem: SizingProblem) -> str | None:
    if any(pipe.parallel for pipe in case.pipes):
        return "whether to double a pipe"
    if any(len(steps) > 1 for steps in problem.pressures.steps(problem.options).values()):
        return "a pressure class that depends on the design"
    return "lengths that keep to min_segment or stock_length" if problem.is_cut else None

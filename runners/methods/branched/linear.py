"""`split-lp` and `open-loop-lp`, and the steps of solving that `milp` shares with them."""

from pipeopt.data.errors import UnfitError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.runners.methods.branched import column_generation
from pipeopt.runners.methods.branched.linear_model import OPEN_LOOP_LP, SPLIT_LP, LinearFormulation
from pipeopt.runners.methods.branched.mip_start import first_answer
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import Solver


def run_split_lp(
    case: WaterCase, solver: Solver, budget: Budget, with_details: bool = True
) -> MethodResult:
    return solve_linear(SPLIT_LP, case, solver, budget, with_details)


def build_split_lp(case: WaterCase) -> StandaloneModel:
    return SPLIT_LP.build(case)


def run_open_loop_lp(case: WaterCase, solver: Solver, budget: Budget) -> MethodResult:
    return solve_linear(OPEN_LOOP_LP, case, solver, budget)


def build_open_loop_lp(case: WaterCase) -> StandaloneModel:
    return OPEN_LOOP_LP.build(case)


def solve_linear(
    formulation: LinearFormulation,
    case: WaterCase,
    solver: Solver,
    budget: Budget,
    with_details: bool = True,
) -> MethodResult:
    """Try column generation on a large LP. Otherwise presolve, and solve the full model."""
    problem, split = SizingProblem.of(case), formulation.split
    if "MILP" not in solver.classes and (choice := _discrete_choice(case, problem)):
        raise UnfitError(f"{solver.name} cannot choose {choice}; use highs or glpk")
    if problem.is_infeasible_in_presolve:
        return MethodResult(infeasible=True)

    by_columns = MethodResult()
    if split and solver.takes_arrays and column_generation.suits(problem):
        by_columns = column_generation.solve(formulation, case, problem, solver, budget)
        if by_columns.details or not budget.seconds_left:
            return by_columns

    problem = problem.presolved(split)
    if not all(problem.options.values()):
        return MethodResult(infeasible=True)
    assembled = formulation.assemble(case, problem)
    model = assembled.model
    is_hard = (split and problem.has_segment_rules) or len(model.exceeds)
    budget = budget.or_default_limit() if split and is_hard else budget
    is_hard = is_hard or (not split and len(problem.loads) > 1)
    if not (is_hard and solver.takes_arrays):
        return assembled.result(solver.solve(model, budget), with_details).or_earlier(by_columns)

    # Solvers are slow to find a first design with these integer variables, so round the LP.
    first = assembled.result(first_answer(model, problem, solver, budget.quietly()), with_details)
    if first.infeasible or budget.is_met_by(first.cost, first.bound):
        return first
    budget.record(first.cost, first.bound)
    answer = solver.solve(model, budget, warm_start=first.design is not None)
    return assembled.result(answer, with_details).or_earlier(first)


def _discrete_choice(case: WaterCase, problem: SizingProblem) -> str | None:
    """What needs integer variables in the split-pipe model of this case, or None."""
    if any(pipe.parallel for pipe in case.pipes):
        return "whether to add a parallel pipe"
    if any(len(steps) > 1 for steps in problem.pressures.steps(problem.options).values()):
        return "a pressure class that depends on the design"
    return "lengths that satisfy min_segment or stock_length" if problem.has_segment_rules else None

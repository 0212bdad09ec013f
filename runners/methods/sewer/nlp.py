"""`sewer-nlp`: continuous diameters and depths, started from a good catalogue design."""

from collections.abc import Mapping

from pipeopt.data.errors import NoDesignError
from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.sewer import nlp
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem
from pipeopt.runners.methods.sewer.infeasibility import diagnose
from pipeopt.runners.methods.sewer.initial_design import first_guess
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import Solver


def run(case: SewerCase, solver: Solver, budget: Budget) -> MethodResult:
    problem = SewerProblem.of(case)
    if _is_infeasible_in_presolve(problem):
        return MethodResult(infeasible=True)
    depth_bounds = DepthBounds.of(problem)
    guess = first_guess(problem, depth_bounds, budget)
    model = assemble(problem, guess).model
    answer = solver.solve(model, budget)
    if answer.objective is None:
        causes = diagnose(case, "single", budget) if depth_bounds.is_infeasible else []
        advice = f"; with catalogue sizes, {causes[0]}" if causes else ""
        return MethodResult(size=answer.size, reason=answer.reason + advice)
    profiles = nlp.read_laid(model, problem, guess)
    return MethodResult(
        problem.design(profiles, continuous=True), problem.cost(profiles), size=answer.size
    )


def build(case: SewerCase) -> StandaloneModel:
    """The model for a user to change."""
    problem = SewerProblem.of(case)
    if _is_infeasible_in_presolve(problem):
        raise NoDesignError
    guess = first_guess(problem, DepthBounds.of(problem), Budget().or_default_limit())
    return assemble(problem, guess)


def assemble(problem: SewerProblem, guess: Mapping[str, PipeProfile]) -> StandaloneModel:
    """The model, with its variables set at `guess`."""
    model = nlp.build(problem, guess)
    return StandaloneModel(
        model, lambda: problem.design(nlp.read_laid(model, problem, guess), continuous=True)
    )


def _is_infeasible_in_presolve(problem: SewerProblem) -> bool:
    case = problem.case
    too_small = case.catalog[-1].diameter < case.limits.min_diameter * (1 - 1e-9)
    surcharged = any(pipe.exists and not problem.options[pipe.id] for pipe in case.pipes)
    return (
        (too_small and bool(problem.new_pipes))
        or surcharged
        or any(depths.is_empty for depths in problem.floors.values())
    )

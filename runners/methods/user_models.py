"""Solving a model that a user wrote or changed, whose class and objective are not known."""

from dataclasses import replace

from pipeopt.data import Design, InputError
from pipeopt.data.errors import UnfitError
from pipeopt.models.algebra import Model
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.model_class import class_of
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver


def solver_that_takes(model: Model, named: Solver | str | None, for_bound: bool = False) -> Solver:
    """The solver that was named, or else the first installed one for this class of model.

    `for_bound` puts the local solvers last, since they prove no bound.
    """
    kind = class_of(model)
    able = [s for s in SOLVERS.values() if kind in s.classes or "MINLP" in s.classes]
    able.sort(key=lambda each: for_bound and "MILP" not in each.classes)
    solver = named if isinstance(named, Solver) else next((s for s in able if s.find()), able[0])
    if kind not in solver.classes and "MINLP" not in solver.classes:
        others = " or ".join(each.name for each in able)
        raise UnfitError(f"{solver.name} cannot solve this model, which is {kind}; use {others}")
    if not solver.find():
        raise UnfitError(
            f"this {kind} needs {solver.name}, which is not installed: {solver.how_to_get}"
        )
    return solver


def solve_model(assembled: StandaloneModel, solver: Solver, budget: Budget) -> MethodResult:
    """Solve the model. Its objective is not taken as the cost until the verifier agrees."""
    budget = budget.recording(costs=not assembled.is_relaxation)
    answer = solver.with_defaults(assembled.solver_options).solve(assembled.model, budget)
    outcome = assembled.result(answer)
    if not isinstance(outcome.design, Design | None):
        raise InputError(
            f"reading the model must give a Design, not {type(outcome.design).__name__}"
        )
    return replace(
        outcome,
        cost=None,
        objective=answer.objective,
        solver=solver.name,
        causes=("the model has no solution",) if answer.infeasible else (),
    )

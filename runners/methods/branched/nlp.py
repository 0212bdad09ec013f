"""`nlp`: continuous diameters, solved on Ipopt or by outer approximation on an LP solver.

In both cases, the Lagrangian bound at the solver's multipliers proves optimality.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pipeopt.data import Design
from pipeopt.data.errors import NoDesignError, counted
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model, Term
from pipeopt.models.numerics import Array
from pipeopt.models.water import nlp, pumps, tangent_lp
from pipeopt.models.water.problem.continuous import ContinuousProblem
from pipeopt.models.water.problem.material_families import FamilyChoices, open_families
from pipeopt.runners.methods.branched import lagrangian_bound, nlp_materials, shadow_prices
from pipeopt.runners.methods.branched.lagrangian_bound import Multipliers
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.protocol import Budget, SolverResult
from pipeopt.runners.solvers.solver import SOLVERS, Solver

_MAX_ROUNDS = 60
_TIE_ERROR = 1e-5
"""The total error, in metres, that is allowed in the linearised head losses of tied pipes."""
_TANGENTS_KEPT = 12
_ROUNDS_THAT_DROP_TANGENTS = 10
"""Later rounds keep every tangent, so that the sequence of LPs cannot cycle."""


def run(case: WaterCase, solver: Solver, budget: Budget) -> MethodResult:
    choices = FamilyChoices(case)
    if len(choices.problems) > 1:
        # The bound for one choice of materials is no bound for the case.
        solve = partial(_solve, solver=solver, budget=budget.recording(bounds=False))
        return nlp_materials.choose(choices, solve, budget)
    return _solve(choices.first, solver, budget)[0]


def build(case: WaterCase) -> StandaloneModel:
    """The model for a user to change. Its head losses are fitted, and exact, at the optimum."""
    if (optimum := run(case, default_solver(), Budget()).design) is None:
        raise NoDesignError
    new = {pipe: segments[0] for pipe, segments in optimum.segments.items()}
    families = {
        pipe: next(f for f in each if (f.material, f.max_pressure) == (s.material, s.max_pressure))
        for pipe, each in open_families(case).items()
        for s in [new[pipe]]
    }
    problem = ContinuousProblem(case, families)
    rows = zip(problem.ids, problem.largest, strict=True)
    reference = np.array([new[p].diameter if p in new else existing for p, existing in rows])
    assembled = assemble(problem, reference)
    model, exponent = assembled.model, problem.loss_exponent(reference)
    leaders = dict(zip(problem.ids, problem.leader.tolist(), strict=True))
    model.length = pyo.Param(list(new), initialize={p: s.length for p, s in new.items()})

    @model.Expression(list(new))
    def diameter(m: Model, pipe: str) -> Term:
        leader = leaders[pipe]
        return new[pipe].diameter * m.relative_loss[leader] ** (-1 / float(exponent[leader]))

    for index, load in model.under.items():
        own = np.flatnonzero(problem.load == index).tolist()
        load.loss_in = pyo.Reference({problem.ids[row]: model.loss[row] for row in own})
    return assembled


def assemble(
    problem: ContinuousProblem, diameter: Array, tangent_points: Sequence[Array] | None = None
) -> StandaloneModel:
    """The NLP with its head losses fitted at `diameter`. With `tangent_points`, its tangent LP."""
    case = problem.case
    if tangent_points is None:
        model = nlp.build(problem, diameter)
    else:
        model = tangent_lp.build(problem, diameter, tangent_points)

    def read_design() -> Design:
        return problem.design(problem.diameter_for(nlp.read_losses(model)), pumps.read_lifts(model))

    def details(answer: SolverResult) -> dict[str, pd.DataFrame]:
        if not answer.duals:
            return {}
        prices = Multipliers.of(model, answer.duals)
        return shadow_prices.table(case, lagrangian_bound.node_prices(problem, prices))

    def label(row: int) -> tuple[str, ...]:
        load = list(case.load_cases)[problem.load[row]]
        return (problem.ids[row], load) if case.loads else (problem.ids[row],)

    labels = dict.fromkeys(("relative_loss", "head_falls_along_pipe"), label)
    return StandaloneModel(model, read_design, labels, details)


def default_solver() -> Solver:
    return SOLVERS["ipopt" if SOLVERS["ipopt"].find() else "highs"]


def _solve(
    problem: ContinuousProblem, solver: Solver, budget: Budget
) -> tuple[MethodResult, Multipliers | None]:
    """Solve, refit the head losses at the new diameters, and repeat until the gap is closed."""
    if problem.is_infeasible_in_presolve:
        return MethodResult(infeasible=True), None
    by_cuts = "NLP" not in solver.classes
    diameter = _first_guess(problem)
    tangent_points = [
        problem.smallest_useful,
        np.sqrt(problem.smallest_useful * diameter),
        diameter,
    ]
    best = MethodResult(reason="the diameters of the tied pipes did not converge")
    bound, rounds, prices = 0.0, 0, None
    while rounds < _MAX_ROUNDS:
        rounds += 1
        assembled = assemble(problem, diameter, tangent_points if by_cuts else None)
        model = assembled.model
        answer = solver.solve(model, budget, typical_cost=float(problem.cost(diameter).mean()))
        if not answer.duals:
            if best.design is None and _ties_are_infeasible(problem, diameter, budget):
                return MethodResult(infeasible=True), None
            best = replace(best, size=answer.size, reason=answer.reason or best.reason)
            break
        losses = nlp.read_losses(model)
        prices = Multipliers.of(model, answer.duals)
        tried = tangent_points if by_cuts else [diameter]
        diameter = problem.diameter_for(losses)
        usable = lagrangian_bound.usable(problem, prices)
        minima, best_diameter = lagrangian_bound.cheapest_pipes(problem, usable)
        heads = lagrangian_bound.cheapest_heads(problem, usable, problem.head_bounds)
        bound = max(bound, float(minima.sum()) + heads)
        lifts = pumps.read_lifts(model)
        cost = float(problem.cost(diameter).sum())
        cost += sum(problem.pumps[pump].price * lift for pump, lift in lifts.items())
        followers = problem.leader != np.arange(len(losses))
        if abs(problem.loss(diameter) - losses)[followers].sum() <= _TIE_ERROR:
            if best.cost is None or cost < best.cost:
                design, details = problem.design(diameter, lifts), assembled.details(answer)
                best = MethodResult(design, cost, size=answer.size, details=details)
            budget.report_search(cost, bound)
            nothing_new = np.isclose(tried, diameter, rtol=1e-6, atol=0).any(axis=0).all()
            if budget.is_met_by(best.cost, bound) or nothing_new:
                break
        # The LP overshoots where it has no tangent. A tangent that far out would be too steep.
        tangent_points += [
            np.minimum(diameter, 1.3 * np.max(tangent_points, axis=0)),
            best_diameter,
        ]
        if rounds < _ROUNDS_THAT_DROP_TANGENTS:
            tangent_points = _nearest(tangent_points, best_diameter)
    route = f"tangent cuts on {solver.name} in {counted(rounds, 'LP')}" if by_cuts else solver.name
    best = replace(best, bound=bound if best.design else None, notes=(f"solved by {route}",))
    return best, prices


def _ties_are_infeasible(problem: ContinuousProblem, diameter: Array, budget: Budget) -> bool:
    """An infeasible LP proves this only if the losses of tied pipes are exactly proportional."""
    if not problem.group_has_one_power.all():
        return False
    model = tangent_lp.build(problem, diameter, [diameter])
    return SOLVERS["highs"].solve(model, budget).infeasible


def _first_guess(problem: ContinuousProblem) -> Array:
    """The diameters that give a velocity of 1 m/s, within their bounds."""
    at_unit_velocity = np.sqrt(4 * problem.barrel_flow / np.pi)[problem.leader]
    return np.minimum(np.maximum(at_unit_velocity, problem.smallest_useful), problem.largest)


def _nearest(tangent_points: list[Array], diameter: Array) -> list[Array]:
    """Keep each pipe's tangents nearest to `diameter` on both sides, so the LPs stay small."""
    stacked = np.sort(tangent_points, axis=0)
    if len(stacked) <= _TANGENTS_KEPT:
        return tangent_points
    first = (stacked < diameter).sum(axis=0) - _TANGENTS_KEPT // 2
    rows = np.clip(first, 0, len(stacked) - _TANGENTS_KEPT) + np.arange(_TANGENTS_KEPT)[:, None]
    return list(np.take_along_axis(stacked, rows, axis=0))

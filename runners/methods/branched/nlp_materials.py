"""`nlp` for pipes that have a choice of material or pressure class, which is a discrete choice.

A family is the sizes of one material and class. Each pipe starts in the family that `split-lp`
gives it. After each solve, it moves to the family that is cheapest at the multipliers. The minimum
of the Lagrangian over all families is a lower bound for every choice.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.continuous import ContinuousProblem, any_empty
from pipeopt.models.water.problem.material_families import FamilyChoices
from pipeopt.runners.methods.branched import lagrangian_bound
from pipeopt.runners.methods.branched.linear import run_split_lp
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS

_MAX_ROUNDS = 8

Solve = Callable[[ContinuousProblem], tuple[MethodResult, lagrangian_bound.Multipliers | None]]
"""Solves the NLP for one choice of families. With a design, it also returns the multipliers."""


def choose(choices: FamilyChoices, solve: Solve, budget: Budget) -> MethodResult:
    first, problems, sizable = choices.first, choices.problems, choices.sizable
    if not sizable.any(axis=0).all():
        return MethodResult(infeasible=True)
    if any_empty(head_bounds := first.head_bounds_between(*choices.loss_range)):
        return MethodResult(infeasible=True)
    selected = _from_split_pipes(choices, budget)
    selected = choices.min_losses.argmin(axis=0)[first.leader] if selected is None else selected
    best = MethodResult(reason="no design is feasible with the materials and classes that it tried")
    bound, seen = 0.0, set[bytes]()
    while len(seen) < _MAX_ROUNDS and selected.tobytes() not in seen:
        seen.add(selected.tobytes())
        outcome, prices = solve(choices.problem_of(selected))
        if prices is None or outcome.cost is None:
            best = replace(best, reason=outcome.reason or best.reason)
            break
        best = outcome if best.cost is None or outcome.cost < best.cost else best
        for problem in problems:
            prices = lagrangian_bound.usable(problem, prices)
        costs = np.where(
            sizable, [lagrangian_bound.cheapest_pipes(p, prices)[0] for p in problems], inf
        )
        bound = max(
            bound,
            costs.min(axis=0).sum() + lagrangian_bound.cheapest_heads(first, prices, head_bounds),
        )
        budget.record(best.cost, bound)
        if budget.is_met_by(best.cost, bound):
            break
        # The multipliers ignore a rating that is not binding, so never move to a weaker class.
        weaker = choices.ratings < np.take_along_axis(choices.ratings, selected[None], axis=0)
        selected = np.where(weaker, inf, costs).argmin(axis=0)[first.leader]
    if best.design is None:
        return best
    if not budget.is_met_by(best.cost, bound):
        note = "the multipliers chose each pipe's material and class, but do not prove that choice"
        best = replace(best, notes=(*best.notes, note))
    return replace(best, bound=float(bound))


def _from_split_pipes(choices: FamilyChoices, budget: Budget) -> Array | None:
    """For each pipe, the index of the family of its widest segment in the split-pipe design."""
    case = choices.case
    without_segment_rules = replace(
        case, limits=replace(case.limits, min_segment=None, stock_length=None)
    )
    rough = replace(budget.fraction(0.5).at_most(10).aside(), gap=0.01)
    if (
        design := run_split_lp(
            without_segment_rules, SOLVERS["highs"], rough, with_details=False
        ).design
    ) is None:
        return None
    selected = {}
    for pipe, families in choices.families.items():
        widest = design.segments[pipe][0]
        kinds = [(family.material, family.max_pressure) for family in families]
        selected[pipe] = kinds.index((widest.material, widest.max_pressure))
    return np.array([selected.get(pipe, 0) for pipe in choices.first.ids])

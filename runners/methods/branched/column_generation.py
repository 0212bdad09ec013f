"""Solves a large split-pipe LP by column generation.

An interior-point estimate of the optimum selects one or two options per pipe. The solver's dual
values then give the reduced cost of every other option, and any that would save money is added.
So the optimum and its dual values are those of the full LP. Where the dual values are not unique,
those of the estimate may prove the optimum instead.
"""

from dataclasses import replace

import numpy as np

from pipeopt.data.network.water import WaterCase
from pipeopt.models.numerics import Array, is_significant
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.runners.methods.branched import shadow_prices
from pipeopt.runners.methods.branched.flat_tree import FlatTree
from pipeopt.runners.methods.branched.linear_model import LinearFormulation
from pipeopt.runners.methods.branched.tree_interior_point import estimate_lp
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.solvers.protocol import OUT_OF_TIME, Budget, status_of
from pipeopt.runners.solvers.solver import Solver

FEWEST_PIPES = 200
_MARGINS = (1e-3, 0.1, 0.6)
"""In each round, an option is added if this relative change of a dual would make it the best."""


def suits(problem: SizingProblem) -> bool:
    """Whether the LP is large, and only each pipe's head loss links its options to the rest."""
    return (
        len(problem.options) >= FEWEST_PIPES
        and len(problem.loads) == 1
        and not (
            problem.tied or problem.has_segment_rules or problem.pressures.steps(problem.options)
        )
        and not any(branch.pipe.parallel for branch in problem.base.forest.branches)
    )


def solve(
    formulation: LinearFormulation,
    case: WaterCase,
    problem: SizingProblem,
    solver: Solver,
    budget: Budget,
) -> MethodResult:
    """The result has shadow prices only if it is optimal. Otherwise solve the full LP."""
    flat = FlatTree(problem.base)
    shares, _, estimated = estimate_lp(flat, budget)
    kept, prices = is_significant(shares, flat.drop), estimated
    best = MethodResult(bound=flat.bound(estimated), reason=OUT_OF_TIME)
    for margin in _MARGINS:
        kept |= _nearly_best(flat, prices, margin)
        restricted = problem.keeping(flat.places(kept))
        assembled = formulation.assemble(case, restricted)
        answer = solver.solve(assembled.model, budget)
        if answer.objective is not None and answer.duals:
            found = assembled.result(answer, with_details=False)
            at_nodes = formulation.head_prices(
                assembled.model.under[0], restricted.base, answer.duals
            )
            prices = flat.branch_prices(at_nodes)
            if flat.saving_beyond(kept, prices) <= 1e-10 * answer.objective:
                return _with_shadow_prices(found, case, flat, prices)
            # With identical pipes the duals are not unique, and few are valid for the full LP.
            best = replace(found, bound=best.bound, reason=OUT_OF_TIME)
            if status_of(best.cost, best.bound, False, min(budget.gap, 1e-7)) == "optimal":
                return _with_shadow_prices(replace(best, reason=""), case, flat, estimated)
        budget.record(best.cost, best.bound)
        if not budget.seconds_left:
            break
    return best


def _with_shadow_prices(
    outcome: MethodResult, case: WaterCase, flat: FlatTree, prices: Array
) -> MethodResult:
    at_nodes = dict(zip(flat.nodes, flat.node_prices(prices).tolist(), strict=True))
    return replace(outcome, details=shadow_prices.table(case, [at_nodes]))


def _nearly_best(flat: FlatTree, prices: Array, margin: float) -> Array:
    """Which options have a reduced cost that is small, relative to `margin`."""
    reduced = flat.reduced_costs(prices)
    cost_of_best = flat.spread(flat.least(np.where(reduced == 0, flat.cost, np.inf)))
    return np.asarray(reduced <= margin * abs(flat.cost - cost_of_best))

"""A large split-pipe LP, solved with only the options that its prices call for.

The forecast picks one or two for each pipe. The solver's duals then price every other, and any
that would save money is let in, so the optimum and its multipliers are those of the whole LP.
"""

from dataclasses import replace
from types import ModuleType

import numpy as np

from pipeopt.models.algebra import Model
from pipeopt.models.numerics import Array
from pipeopt.models.water.flat import FlatTree
from pipeopt.models.water.problem import SizingProblem
from pipeopt.runners.solvers import Solver
from pipeopt.runners.solvers.terms import Answer, Budget
from pipeopt.runners.water.interior import forecast

FEWEST_PIPES = 200
_MARGINS = (1e-3, 0.1, 0.6)
"""An option is let in if a change of this part in its pipe's price would make it the best."""


def suits(problem: SizingProblem) -> bool:
    """Where one price a pipe is all that links an option to the rest."""
    return (
        len(problem.options) >= FEWEST_PIPES
        and len(problem.loads) == 1
        and not (problem.tied or problem.is_cut or problem.pressures.steps(problem.options))
        and not any(branch.pipe.parallel for branch in problem.base.forest.branches)
    )


def solve(
    form: ModuleType, problem: SizingProblem, solver: Solver, budget: Budget
) -> tuple[Model, SizingProblem, Answer]:
    """An answer without an objective proves nothing: the whole LP is still to be solved."""
    flat = FlatTree(problem.base)
    shares, _, prices = forecast(flat, budget)
    kept = shares * np.maximum(abs(flat.drop), 1) > 1e-6
    for margin in _MARGINS:
        kept |= _nearly_best(flat, prices, margin)
        fewer = problem.keeping(flat.places(kept))
        model = form.build(fewer)
        answer = solver.solve(model, budget)
        if answer.objective is None or not answer.duals:
            if budget.seconds_left:
                continue
            return model, fewer, replace(answer, infeasible=False, bound=flat.bound(prices))
        prices = flat.branch_prices(form.head_prices(model.under[0], fewer.base, answer.duals))
        saving = flat.least(np.where(kept, flat.reduced_costs(prices), np.inf)).sum()
        if saving <= 1e-10 * answer.objective:
            return model, fewer, answer
        if not budget.seconds_left:
            return model, fewer, replace(answer, bound=float(answer.objective - saving), duals={})
    return model, fewer, Answer()


def _nearly_best(flat: FlatTree, prices: Array, margin: float) -> Array:
    reduced = flat.reduced_costs(prices)
    cost_of_best = flat.spread(flat.least(np.where(reduced == 0, flat.cost, np.inf)))
    return np.asarray(reduced <= margin * abs(flat.cost - cost_of_best))

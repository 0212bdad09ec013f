"""The design that comes nearest to holding, which shows where an infeasible case fails."""

import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.water import milp, split_lp
from pipeopt.models.water.problem import SizingProblem


def build(problem: SizingProblem, split: bool) -> Model:
    model = (split_lp if split else milp).build(problem)
    model.cost.deactivate()
    model.served = pyo.Set(initialize=[branch.far for branch in problem.forest.branches])
    model.short = pyo.Var(model.served, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(model.served, domain=pyo.NonNegativeReals)
    for node in model.served:
        model.head[node].bounds = (None, None)

    @model.Constraint(model.served)
    def head_is_near_its_limits(m: Model, node: str) -> Term:
        low, high = bounds(*problem.limits[node])
        return (low, m.head[node] + m.short[node] - m.excess[node], high)

    @model.Objective(sense=pyo.minimize)
    def total_miss(m: Model) -> Term:
        return sum(m.short[node] + m.excess[node] for node in m.served)

    return model

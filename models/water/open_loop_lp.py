"""`open-loop-lp`: `split-lp` as Mukherjee and Mehta (1978) write it, eq. 8 to 10.

An open loop is the path from the source to a node. Each has one row, and only the sources have a
head variable. The optimum is that of `split-lp`; the rows grow with the depth of the tree.
"""

from collections.abc import Iterator

import pyomo.environ as pyo

from pipeopt.data.forest import Branch
from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.water import shares
from pipeopt.models.water.problem import SizingProblem


def build(problem: SizingProblem) -> Model:
    feeder = {branch.far: branch for branch in problem.forest.branches}

    def path_back_from(node: str) -> Iterator[Branch]:
        while node in feeder:
            yield feeder[node]
            node = feeder[node].near

    model = shares.build(problem)
    model.sources = pyo.Set(initialize=problem.forest.roots)
    model.open_loops = pyo.Set(initialize=list(feeder))
    model.source_head = pyo.Var(model.sources, bounds=lambda m, s: bounds(*problem.limits[s]))

    @model.Constraint(model.open_loops)
    def open_loop_leaves_enough_head(m: Model, node: str) -> Term:
        """H_min ≤ H[source] - Σ_(p on the path) ± Σ_k h[p, k] x[p, k] ≤ H_max  (eq. 8)."""
        path = list(path_back_from(node))
        lost = sum(branch.sign * m.loss[branch.pipe.id] for branch in path)
        low, high = bounds(*problem.limits[node])
        return (low, m.source_head[path[-1].near] - lost, high)

    return model

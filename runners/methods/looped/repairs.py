"""Simulates and repairs the designs of `looped-lpg` and `looped-milp`, with one size per pipe."""

from collections.abc import Mapping

import numpy as np

from pipeopt.data.errors import NoDesignError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.models.looped.problem.evaluation import State, SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import NEGLIGIBLE_SHARE
from pipeopt.runners.methods.looped.infeasibility import presolve_causes
from pipeopt.runners.methods.looped.local_search.repair import reduce_cost, repair
from pipeopt.runners.methods.looped.local_search.search import DEFAULT_SEED, Incumbent
from pipeopt.runners.solvers.protocol import Budget


class Repairs:
    """It raises `NoDesignError` if presolve shows that the case is infeasible."""

    def __init__(self, case: WaterCase) -> None:
        self.problem = problem = LoopedProblem(case)
        if causes := presolve_causes(problem, "single"):
            raise NoDesignError(*causes)
        self._evaluator = SteadyEvaluator(problem)
        self.best = Incumbent(case, lambda state: problem.design(state.shares, state.lift))
        """The best of all the designs that it has simulated."""

    def simulated(self, selection: Mapping[str, int]) -> State:
        """`selection` has the index of each pipe's option, as in `Network`."""
        curves = self.problem.base.curves
        shares = np.zeros(len(curves.pipe))
        shares[curves.first + [selection[pipe] for pipe in self.problem.ids]] = 1.0
        self.best.offer(state := self._evaluator.run(shares, np.zeros(0)))
        return state

    def repaired(self, state: State, budget: Budget) -> State:
        """Changes one size at a time until the design is feasible, and then to reduce its cost."""
        state = repair(self._evaluator, state, np.random.default_rng(DEFAULT_SEED), budget)
        self.best.offer(state := reduce_cost(self._evaluator, state, budget))
        return state

    def selection_of(self, state: State) -> dict[str, int]:
        indices = np.flatnonzero(state.shares) - self.problem.base.curves.first
        return dict(zip(self.problem.ids, indices.tolist(), strict=True))

    def flows_of(self, state: State) -> dict[str, float]:
        flows = state.flows[0] * self.problem.base.unit
        return dict(zip(self.problem.ids, flows.tolist(), strict=True))


def rounded_up(model: Model) -> dict[str, int]:
    """The largest option that each pipe has in a solved model."""
    return {p: k for (p, k), share in model.share.items() if share.value > 10 * NEGLIGIBLE_SHARE}

"""The moves of the iterated local search.

Each move depends on its arguments alone, so it gives the same result in any process.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.evaluation import State, SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.runners.methods.looped.local_search import initial_designs, rounding, slp
from pipeopt.runners.methods.looped.local_search.nlp import Continuous
from pipeopt.runners.methods.looped.local_search.optimality_criteria import (
    OptimalityCriteria,
    is_suitable,
)
from pipeopt.runners.methods.looped.local_search.repair import reduce_cost, repair
from pipeopt.runners.methods.looped.local_search.slp_step import SlpStep
from pipeopt.runners.solvers.protocol import Budget, ModelSize
from pipeopt.runners.solvers.solver import Solver

Random = np.random.Generator
_PERTURBATIONS = 3
_LPS_AN_NLP = 40
_CRITERIA_TRIES, _CRITERIA_SHARE = 24, 0.8
_FORCED_CHANGES = 0.3
_REPAIR_STARTS = 3
_TIME_FOR_REPAIR = 0.3
_TIME_FOR_REDUCTION = 0.15
"""Fractions of the time that is left."""


class MoveResult(NamedTuple):
    kind: str = ""
    effort: float = 0.0
    lp_optima: tuple[State, ...] = ()
    """Local optima of the LP relaxation. Their costs include a penalty for any violation."""
    single: State | None = None
    """A design with one size per pipe."""
    answer: State | None = None
    """A design with split pipes or continuous diameters, if the method gives those."""
    parent: int | None = None
    """The number of the design that `single` was refined from."""
    rounding: tuple[float, float] | None = None
    """The trust region with which `single` was rounded, and the cost of its LP optimum."""
    nodes: int | None = None
    """The branch-and-bound nodes of its MILPs, which may have run in another process."""


class SearchMoves:
    """Holds the compiled models, which each process builds once."""

    def __init__(
        self, case: WaterCase, solver: Solver, budget: Budget, with_ipopt: bool, split: bool
    ) -> None:
        self.problem = LoopedProblem(case)
        self.network = self.problem.base
        self._solver, self._budget = solver, budget.aside()
        self._with_ipopt, self._split = with_ipopt, split

    @cached_property
    def stepper(self) -> SlpStep:
        return SlpStep(self.problem, self._solver)

    @cached_property
    def continuous(self) -> Continuous:
        options = self._solver.options if self._solver.name == "ipopt" else {}
        return Continuous(self.problem, replace(self._budget, options=options))

    @cached_property
    def criteria(self) -> OptimalityCriteria | None:
        return OptimalityCriteria(self.network) if is_suitable(self.network) else None

    @property
    def size(self) -> ModelSize | None:
        """The size of the model that the designs come from."""
        if "stepper" in vars(self):
            return self.stepper.size
        return self.continuous.restarts.size if "continuous" in vars(self) else None

    def largest(self) -> State:
        """Every pipe at its largest size. This is usually feasible, so a short run has a design."""
        curves = self.network.curves
        return self._with_best_lifts(curves.least_of(-curves.diameter))

    def own(self) -> State | None:
        """The sizes that the user's model already has, if it has any."""
        shares = initial_designs.own_shares(self.problem)
        return None if shares is None else self._with_best_lifts(shares)

    def repaired(self, lift: np.ndarray, rng: Random) -> State:
        """A quick first design, for a case in which the largest sizes are infeasible."""
        evaluator, budget = SteadyEvaluator(self.problem), self._budget.fraction(_TIME_FOR_REPAIR)
        found = []
        for _ in range(_REPAIR_STARTS):
            shares = self.network.curves.nearest(initial_designs.from_tree(self.network, rng))
            found.append(repair(evaluator, evaluator.run(shares, lift), rng, budget))
            if found[-1].is_feasible or not budget.seconds_left:
                break
        return min(found, key=lambda each: each.rank)

    def reduced(self, state: State) -> State:
        """A cheaper design near a feasible one, found without a solver."""
        return reduce_cost(
            SteadyEvaluator(self.problem), state, self._budget.fraction(_TIME_FOR_REDUCTION)
        )

    def explore(self, origin: State | None, rng: Random) -> MoveResult:
        """Perturbs a local optimum of the LP relaxation and descends again, several times."""
        lp_optima: list[State] = []
        for _ in range(_PERTURBATIONS):
            start = self._start(origin, rng)
            if step := slp.relax(self.stepper, start, self._budget):
                lp_optima.append(replace(step.state, cost=step.predicted_cost))
                origin = min([origin or lp_optima[-1], lp_optima[-1]], key=lambda each: each.cost)
        return self._found("explore", lp_optima=tuple(lp_optima))

    def begin(self, rng: Random) -> MoveResult:
        """The quickest way to a reasonable first design."""
        if self.criteria:
            diameters = self.criteria.search(
                None, _CRITERIA_TRIES // 4, rng, self._budget
            ).diameters
        else:
            diameters = initial_designs.from_tree(self.network, rng)
        start = self._simulate(diameters, self._lifts(None, rng))
        step = slp.relax(self.stepper, start, self._budget)
        single = rounding.dive(self.stepper, step.state if step else start, rng, self._budget, 2)
        return self._found("begin", single=single, answer=self._with_split_pipes(single))

    def round(self, lp_optimum: State, trust: float, rng: Random) -> MoveResult:
        """Rounds an LP optimum to one size per pipe, and improves the result."""
        stepper, budget = self.stepper, self._budget
        single = rounding.round_at_once(stepper, lp_optimum, trust, rng, budget) if trust else None
        single = single or rounding.dive(stepper, lp_optimum, rng, budget)
        single = rounding.improve(stepper, single, single, rng, budget)
        has_parallel = any(pipe.parallel for pipe in self.network.case.pipes)
        lp_optimum = stepper.evaluator.near(lp_optimum, lp_optimum.shares)
        answer = self._with_split_pipes(single, *([] if has_parallel else [lp_optimum]))
        return self._found("round", single=single, answer=answer, rounding=(trust, lp_optimum.cost))

    def refine(self, number: int, state: State, partner: State, rng: Random) -> MoveResult:
        """Resizes a region of a design, or forces another size on one of its pipes."""
        if partner is state and state.is_feasible and rng.random() < _FORCED_CHANGES:
            single = rounding.force_size(self.stepper, state, rng, self._budget)
        else:
            single = rounding.improve(self.stepper, state, partner, rng, self._budget)
        if single.rank >= state.rank:
            return self._found("refine")
        answer = self._with_split_pipes(single)
        return self._found("refine", single=single, answer=answer, parent=number)

    def perturb_continuous(self, origin: State | None, rng: Random) -> MoveResult:
        diameters = None if origin is None else self.continuous.pipe_diameters(origin.shares)
        start = self._perturbed(diameters, origin, rng)
        lift = self._lifts(origin, rng)
        return MoveResult(answer=self.continuous.exact(start, lift, rng, self._budget))

    def _with_best_lifts(self, shares: np.ndarray) -> State:
        state = SteadyEvaluator(self.problem).run(shares, np.zeros(len(self.problem.lifts)))
        return self.stepper.trim(state, self._budget) if len(state.lift) else state

    def _found(self, kind: str, **found: Any) -> MoveResult:
        effort, self.stepper.effort = self.stepper.effort, 0.0
        recorder = self._budget.recorder
        nodes, recorder.nodes = recorder.nodes, None
        return MoveResult(kind, effort, nodes=nodes, **found)

    def _with_split_pipes(self, *states: State) -> State | None:
        if not self._split:
            return None
        found = (slp.split_pipes(self.stepper, state, self._budget) for state in states)
        return min(found, key=lambda each: each.rank)

    def _start(self, origin: State | None, rng: Random) -> State:
        network = self.network
        logs = np.log(network.curves.diameter)
        diameters = None if origin is None else np.exp(network.by_pipe(origin.shares * logs))
        if self.criteria and rng.random() < _CRITERIA_SHARE:
            self.stepper.effort += _CRITERIA_TRIES
            found = self.criteria.search(diameters, _CRITERIA_TRIES, rng, self._budget)
            return self._simulate(found.diameters, self._lifts(origin, rng))
        start, lift = self._perturbed(diameters, origin, rng), self._lifts(origin, rng)
        if self._with_ipopt and (origin is None or rng.random() < 0.2):
            self.stepper.effort += _LPS_AN_NLP
            start, lift = self.continuous.rough(start, lift, self._budget)
        return self._simulate(start, lift)

    def _lifts(self, origin: State | None, rng: Random) -> np.ndarray:
        if origin is None or (self.problem.pumps_on_loop and rng.random() < 0.3):
            return initial_designs.lifts(self.problem, rng)
        return origin.lift

    def _perturbed(
        self, diameters: np.ndarray | None, origin: State | None, rng: Random
    ) -> np.ndarray:
        network = self.network
        if diameters is None or origin is None:
            return (initial_designs.from_tree if rng.random() < 0.6 else initial_designs.at_random)(
                network, rng
            )
        if rng.random() < 0.2:
            return initial_designs.with_resets(network, diameters, rng)
        load = int(rng.integers(len(origin.loads))) if self.problem.case.loads else 0
        return initial_designs.with_swaps(network, diameters, origin.loads[load].flow, rng)

    def _simulate(self, diameters: np.ndarray, lift: np.ndarray) -> State:
        return self.stepper.evaluator.run(self.network.curves.nearest(diameters), lift)

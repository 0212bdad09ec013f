"""Drives the continuous model on Ipopt, from given diameters to a local optimum."""

import time

import numpy as np

from pipeopt.models.looped import nlp
from pipeopt.models.looped.problem.conduits import Conduits
from pipeopt.models.looped.problem.evaluation import State, SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array, Values
from pipeopt.models.water.problem.pipe_hydraulics import CAPACITY_EXPONENT
from pipeopt.runners.solvers.parametric_lp import Data, in_load
from pipeopt.runners.solvers.parametric_nlp import ParametricNlp
from pipeopt.runners.solvers.protocol import Budget

_MAX_ROUNDS = 12


class Continuous:
    def __init__(self, problem: LoopedProblem, budget: Budget) -> None:
        self.conduits = conduits = Conduits(problem)
        self.evaluator = SteadyEvaluator(problem)
        diameters, (k, power) = (
            np.sqrt(conduits.smallest * conduits.largest).mean(),
            conduits.price.T,
        )
        typical_cost = conduits.length.mean() * (k * diameters**power).max() / 10 or 1.0
        self.restarts = ParametricNlp(nlp.build(conduits), typical_cost, budget)
        self._longest = 0.0

    def rough(self, diameters: Array, lift: Array, budget: Budget) -> tuple[Array, Array]:
        """One solve, for a diameter for each pipe and the pump heads. It may be infeasible."""
        found = self._solve(self._start(diameters, lift), None, budget, first=True)
        return (
            (diameters, lift)
            if found is None
            else (self.pipe_diameters(found["bore"]), found["lift"])
        )

    def exact(
        self, diameters: Array, lift: Array, rng: np.random.Generator, budget: Budget
    ) -> State:
        """Solves until the fitted head-loss law agrees with the true one.

        A parallel pipe that comes out below the smallest size is dropped, or kept by chance.
        """
        conduits = self.conduits
        start = self._start(diameters, lift)
        if (found := self._solve(start, None, budget, first=True)) is None:
            return start
        chance = rng.uniform(0.3, 1, len(conduits.pipe))
        installed = ~conduits.optional | (found["bore"] > conduits.smallest * chance)
        best = state = self._simulate(found["bore"], found["lift"], installed)
        for _ in range(_MAX_ROUNDS):
            if (found := self._solve(state, installed, budget)) is None:
                break
            before, state = state, self._simulate(found["bore"], found["lift"], installed)
            best = min(best, state, key=lambda each: each.rank)
            if state.is_feasible and abs(state.cost - before.cost) <= 1e-6 * state.cost:
                break
        return best

    def pipe_diameters(self, diameters: Array) -> Array:
        return np.bincount(self.conduits.pipe, diameters**CAPACITY_EXPONENT) ** (
            1 / CAPACITY_EXPONENT
        )

    def _start(self, diameters: Array, lift: Array) -> State:
        conduits = self.conduits
        old = np.bincount(conduits.pipe, ~conduits.is_new * conduits.largest**CAPACITY_EXPONENT)
        new = np.maximum(diameters**CAPACITY_EXPONENT - old, 0)[conduits.pipe] ** (
            1 / CAPACITY_EXPONENT
        )
        return self._simulate(new, lift, np.ones(len(new), bool))

    def _simulate(self, diameters: Array, lift: Array, installed: Array) -> State:
        conduits = self.conduits
        diameters = np.clip(diameters, conduits.smallest, conduits.largest) * installed
        for one, other in conduits.ties:
            diameters[other] = diameters[one]
        return conduits.simulate(self.evaluator, diameters, lift)

    def _solve(
        self, state: State, installed: Array | None, budget: Budget, first: bool = False
    ) -> dict[str, Array] | None:
        """Ipopt cannot be stopped midway, so it is not started without the time to finish."""
        if budget.seconds_left <= self._longest:
            return None
        started = time.monotonic()
        data, start = inputs_at(self.conduits, state, installed, first)
        found = self.restarts.solve(data, start, budget)
        self._longest = max(self._longest, time.monotonic() - started)
        return found


def inputs_at(
    conduits: Conduits, state: State, installed: Array | None, first: bool = False
) -> tuple[Data, Data]:
    """The values of the model's parameters, and of its variables to start from."""
    problem = conduits.problem
    diameters = np.where(state.shares > 0, state.shares, conduits.trace)
    least, most = conduits.diameter_range(installed)
    data: dict[str, Values] = {"least_bore": least, "most_bore": most}
    greatest = problem.pump_flows(state.flows).max(axis=0)
    start: dict[str, Values] = {"bore": diameters, "lift": state.lift, "greatest_flow": greatest}
    for index, (network, load) in enumerate(zip(problem.loads, state.loads, strict=True)):
        speed = conduits.velocities(network, diameters, load)
        # The first flows are far from the last, so the law is fitted at a usual velocity.
        fitted = np.sign(speed) * np.clip(abs(speed), 0.5, 2) if first else speed
        fall = (load.head[network.start] - load.head[network.end])[conduits.pipe]
        data |= in_load(index, conduits.data(network, diameters, fitted, installed))
        start |= in_load(index, {"speed": speed, "fall": fall, "head": load.head})
    return data, start

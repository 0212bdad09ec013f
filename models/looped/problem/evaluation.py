"""Evaluates a design: its flows and heads in every load case, its cost, and its violation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeopt.models.looped.problem.loss_curves import LossCurves
from pipeopt.models.looped.problem.simulation import Hydraulics, Simulator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array

FEASIBILITY_TOLERANCE = 1e-5
"""The violation that rounding may cause, in metres."""


@dataclass(frozen=True)
class State:
    """A design with its simulated hydraulics."""

    shares: Array
    """The length fraction of each option, in the order of `LossCurves`."""
    lift: Array
    """The head of each new pump."""
    loads: Sequence[Hydraulics]
    cost: float
    violation: float
    """The sum of the violations of all limits, in metres."""

    @property
    def flows(self) -> Array:
        """The flows, indexed by load case and pipe."""
        return np.array([load.flow for load in self.loads])

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBILITY_TOLERANCE

    @property
    def rank(self) -> tuple[float, float]:
        """A key that sorts feasible designs first, by cost, and the others by violation."""
        return (0.0 if self.is_feasible else self.violation, self.cost)


class SteadyEvaluator:
    def __init__(self, problem: LoopedProblem) -> None:
        self.problem = problem
        self.simulators = [Simulator(network) for network in problem.loads]

    def run(
        self,
        shares: Array,
        lift: Array,
        flows: Array | None = None,
        curves: Sequence[LossCurves] | None = None,
    ) -> State:
        """Simulates and prices a design. `flows` is a first guess.

        `curves` replaces the loss curves of each load case. Pressure classes are then not checked.
        """
        problem, used = self.problem, np.flatnonzero(shares)
        lift = np.where(lift > 1e-7, np.minimum(lift, problem.most_lift), 0.0)
        pump_head = np.bincount(problem.pump_links, lift, len(problem.ids))
        loads = [
            each.run(
                shares,
                None if flows is None else flows[n],
                curves[n] if curves else None,
                pump_head,
            )
            for n, each in enumerate(self.simulators)
        ]
        priced = curves[0] if curves else problem.base.curves
        cost = float(priced.cost[used] @ shares[used])
        violation = sum(load.violation for load in loads)
        if len(lift):
            cost += float(problem.lift_prices([load.flow for load in loads]) @ lift)
        if problem.steps and not curves:
            pressure = problem.greatest_pressures(lift, [load.head for load in loads])
            violation += float(
                np.maximum(pressure[priced.pipe[used]] - problem.ratings[used], 0).sum()
            )
        return State(shares, lift, loads, cost, violation)

    def near(self, state: State, shares: Array) -> State:
        """Evaluates other sizes with the pump heads of `state`, starting from its flows."""
        return self.run(shares, state.lift, state.flows)

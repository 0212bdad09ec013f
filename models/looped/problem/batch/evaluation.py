"""The cost, the violation and the heads of many designs, in all load cases."""

from dataclasses import dataclass

import numpy as np

from pipeopt.data.network.devices import NewPump
from pipeopt.data.network.forest import tied_groups
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.batch.choices import Choices
from pipeopt.models.looped.problem.batch.simulation import BatchSimulator
from pipeopt.models.looped.problem.batch.violations import (
    LoadLimits,
    PressureClasses,
    SameSizes,
    Tolerances,
)
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.pump_heads import Rates


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Each array has a row for each design."""

    cost: Array
    violation: Array
    """Exactly zero for a feasible design. Otherwise it grows with the distance from feasibility."""
    head: Array
    """The head at each node in the base load case, in metres."""
    lifts: Array
    """The head of each new pump, in metres."""


def shown_nodes(case: WaterCase) -> dict[str, int]:
    """The user's nodes, each with the position of its head. That of a pumped node is the outlet."""
    node_at = {node.id: index for index, node in enumerate(case.nodes)}
    pumped = {p.start: p.end for p in case.pipes if isinstance(p.device, NewPump) and p.device.node}
    return {n.id: node_at[pumped.get(n.id, n.id)] for n in case.nodes if n.outlet_at is None}


class BatchEvaluator:
    """For a case without a simulation."""

    def __init__(self, choices: Choices, tolerances: Tolerances) -> None:
        self._choices, case = choices, choices.case
        self._simulators = [BatchSimulator(load, choices) for load in case.load_cases.values()]
        self._limits = [LoadLimits(each, tolerances) for each in self._simulators]
        self._same_sizes = SameSizes(choices) if tied_groups(case) else None
        self._classes = PressureClasses(choices, tolerances) if case.has_classes else None
        self._shown = np.array([*shown_nodes(case).values()])
        self._pumps = [(Rates.of(p), [*case.load_cases].index(p.load)) for p in case.pumps]

    def margins(self, choice: Array, lifts: Array) -> Array:
        """The metres by which each limit on head is met, in each load case."""
        heads = ((each, each.run(choice, lifts).head) for each in self._simulators)
        return np.vstack([side for at, head in heads for side in (head - at.low, at.high - head)])

    def run(self, choice: Array, lifts: Array) -> tuple[Evaluation, Array]:
        """It also returns whether each design was solved. If not, its values have no meaning."""
        loads = [each.run(choice, lifts) for each in self._simulators]
        violation, is_solved = np.zeros(choice.shape[1]), np.ones(choice.shape[1], bool)
        for limits, states in zip(self._limits, loads, strict=True):
            violation += limits.violation(states)
            is_solved &= states.is_solved
        if self._same_sizes:
            violation += self._same_sizes.violation(choice)
        if self._classes:
            violation += self._classes.violation(choice, lifts, [each.head for each in loads])
        cost = self._choices.pipe_cost(choice)
        links = self._simulators[0].pump_links
        for (rates, daily), link, lift in zip(self._pumps, links, lifts, strict=True):
            flows = np.maximum([each.flow[link] for each in loads], 0.0)
            cost += rates.price(flows.max(axis=0), flows[daily]) * lift
        return Evaluation(cost, violation, loads[0].head[self._shown].T, lifts.T), is_solved

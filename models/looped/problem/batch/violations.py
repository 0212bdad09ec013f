"""How far each of many designs is beyond the limits of its case, in metres."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from pipeopt.data.network.catalog_matching import SAME_DIAMETER
from pipeopt.models.looped.problem.batch.choices import Choices, column_sums
from pipeopt.models.looped.problem.batch.simulation import BatchSimulator, SteadyStates
from pipeopt.models.looped.problem.simulation import FLOW_LIMIT_PENALTY
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.pressure_classes import Pressures

_NEGLIGIBLE_FLOW = 1e-8
"""A flow below this fraction of the largest flow is rounding error."""


class Tolerances(NamedTuple):
    """By how much a design may exceed a limit."""

    head: float
    relative: float


class LoadLimits:
    """The limits on the heads, velocities and gradients of one load case."""

    def __init__(self, simulator: BatchSimulator, tolerances: Tolerances) -> None:
        self._simulator, self._tolerance = simulator, tolerances.head
        self._min_flow, self._max_flow = simulator.links.flow_limits(tolerances.relative)
        self._has_minimum = self._min_flow.any()
        self._has_maximum = np.isfinite(self._max_flow).any()

    def violation(self, states: SteadyStates) -> Array:
        low, high = self._simulator.low, self._simulator.high
        metres = _sum_above(np.maximum(low - states.head, states.head - high), self._tolerance)
        if self._has_maximum:
            excess = abs(states.flow) / self._max_flow.take(states.entries) - 1
            metres += FLOW_LIMIT_PENALTY * _sum_above(excess, 0.0)
        if self._has_minimum:
            flow, minimum = abs(states.flow), self._min_flow.take(states.entries)
            leak = -column_sums(np.minimum(states.flow[self._simulator.links.one_way], 0))
            is_slow = (flow < minimum) & (flow > leak + _NEGLIGIBLE_FLOW * flow.max(axis=0))
            deficit = np.divide(minimum - flow, minimum, np.zeros(flow.shape), where=is_slow)
            metres += FLOW_LIMIT_PENALTY * column_sums(deficit)
        return metres


class SameSizes:
    """The rule `same_size_as`. A diameter that is 1% off counts as a flow that is 1% off."""

    def __init__(self, choices: Choices) -> None:
        links = choices.case.pipes
        link_at = {link.id: index for index, link in enumerate(links)}
        ties = [(link_at[p.id], link_at[p.same_size_as]) for p in links if p.same_size_as]
        self._pairs = np.array(ties).T
        self._diameter = np.array(
            [p.diameter or option.diameter for p in links for option in choices.options[p.id]]
        )

    def violation(self, choice: Array) -> Array:
        one, other = self._diameter.take(choice[self._pairs])
        difference = abs(one - other)
        fraction = (difference > SAME_DIAMETER) * difference / np.maximum(one, other)
        return FLOW_LIMIT_PENALTY * column_sums(fraction)


class PressureClasses:
    """Each pipe must be rated for its static pressure, and for that of every load case."""

    def __init__(self, choices: Choices, tolerances: Tolerances) -> None:
        case, pressures = choices.case, Pressures(choices.case)
        self._pipes, self._tolerance = choices.pipes, tolerances.head
        self._ratings = np.array(
            [pressures.rating(link, o.size) for link, own in choices.options.items() for o in own]
        )
        node_at = {node.id: index for index, node in enumerate(case.nodes)}
        self._ends = np.array([(node_at[p.start], node_at[p.end]) for p in case.pipe_links]).T
        self._ground = np.array([[node.ground] for node in case.nodes])
        pump_at = {pump.id: index for index, pump in enumerate(case.pumps)}
        self._static: dict[tuple[int, ...], Array] = {}
        """Each pipe's static pressure without lifts, by the new pumps on the way to it."""
        for row, pipe in enumerate(case.pipe_links):
            for pressure, pumps in pressures.static[pipe.id]:
                key = tuple(pump_at[pump] for pump in pumps)
                if key not in self._static:
                    self._static[key] = np.full((len(self._pipes), 1), -inf)
                self._static[key][row] = pressure

    def violation(self, choice: Array, lifts: Array, heads: Sequence[Array]) -> Array:
        pressure = (np.max(heads, axis=0) - self._ground)[self._ends].max(axis=0)
        for pumps, static in self._static.items():
            pressure = np.maximum(pressure, static + column_sums(lifts[list(pumps)]))
        return _sum_above(pressure - self._ratings.take(choice[self._pipes]), self._tolerance)


def _sum_above(excess: Array, tolerance: float) -> Array:
    return column_sums(np.where(excess > tolerance, excess, 0.0))

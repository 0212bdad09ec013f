"""The coefficients of a looped network that all its load cases share."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pipeopt.data.network.design import Design
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.size_neighbourhood import SizeNeighbourhood
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.options import (
    Option,
    Options,
    in_common,
    segments_of,
    with_common_sizes,
)
from pipeopt.models.water.problem.pipe_hydraulics import equivalent_diameters
from pipeopt.models.water.problem.pressure_classes import Pressures
from pipeopt.models.water.problem.pump_heads import Rates, priced_lifts


class LoopedProblem:
    """The data of the looped models. `loads` has a `LoadNetwork` per load case, the base first."""

    def __init__(self, case: WaterCase) -> None:
        self.case, self.pressures = case, Pressures(case)
        self.loads = [LoadNetwork(each) for each in case.load_cases.values()]
        self.base, self.ids = self.loads[0], self.loads[0].ids
        rated = [self.pressures.rated_options(network.options) for network in self.loads]
        for network, options in zip(self.loads, in_common(rated), strict=True):
            network.options, network.tied = with_common_sizes(case, self._distinct(options))
        self.options, self.tied = self.base.options, self.base.tied
        self.steps = self.pressures.steps(self.options)
        """The ratings of each pipe whose pressure class depends on the design."""

        names, forests = list(case.load_cases), (network.forest for network in self.loads)
        self.pump_links = np.array([self.ids.index(pump.id) for pump in case.pumps], int)
        self.pumps_on_loop = any(network.on_loop[self.pump_links].any() for network in self.loads)
        self.rates = [Rates.of(pump) for pump in case.pumps]
        self.daily_load = [names.index(pump.load) for pump in case.pumps]
        self.lifts = priced_lifts(case, dict(zip(names, forests, strict=True)))
        """The pumps, priced at the flows of a spanning tree. This is exact outside the loops."""
        self.most_lift = np.array([pump.max_head for pump in case.pumps])

    def _distinct(self, options: Options) -> Options:
        """Sorts the options by capacity, and keeps the cheapest of those that are equivalent."""
        capacity = {id(size): diameter for size, diameter in equivalent_diameters(self.case)}
        open_classes, distinct = self.pressures.steps(options), Options()
        for pipe, own in options.items():
            kinds: dict[object, Option] = {}
            for option in sorted(own, key=lambda o: (capacity.get(id(o.size), 0.0), o.cost)):
                size = option.size
                hydraulic = size and (
                    size.diameter,
                    size.roughness,
                    size.shape_factor,
                    size.area_factor,
                )
                kinds.setdefault(
                    (hydraulic, pipe in open_classes and size and size.max_pressure), option
                )
            distinct[pipe] = tuple(kinds.values())
        return distinct

    @cached_property
    def neighbourhood(self) -> SizeNeighbourhood:
        return SizeNeighbourhood(self.base.curves)

    def pump_flows(self, flows: Iterable[Array]) -> Array:
        """The flows in m³/s, indexed by load case and pump."""
        rows = [q[self.pump_links] * net.unit for q, net in zip(flows, self.loads, strict=True)]
        return np.maximum(rows, 0.0)

    def lift_prices(self, flows: Iterable[Array]) -> Array:
        """The cost per metre of each new pump's head, at these flows."""
        through = self.pump_flows(flows).T
        each = zip(self.rates, through, self.daily_load, strict=True)
        return np.array([rates.price(flow.max(), flow[daily]) for rates, flow, daily in each])

    @cached_property
    def ratings(self) -> Array:
        """The pressure rating of each option."""
        rating = self.pressures.rating
        return np.array([rating(p, option.size) for p in self.ids for option in self.options[p]])

    def greatest_pressures(self, lift: Array, heads: Sequence[Array]) -> Array:
        """The maximum pressure in each pipe, with these pump heads and heads of each load case."""
        pressures, lifts = self.pressures, dict(zip(self.lifts, lift.tolist(), strict=True))
        pressure = np.array([pressures.at_rest(pipe, lifts) for pipe in self.ids])
        if pressures.flowing:
            at_nodes = np.max(heads, axis=0) - list(pressures.ground.values())
            pressure = np.max(
                [pressure, at_nodes[self.base.start], at_nodes[self.base.end]], axis=0
            )
        return pressure

    def design(self, shares: Array, lift: Array) -> Design:
        curves = self.base.curves
        mixes: list[list[tuple[Option, float]]] = [[] for _ in self.ids]
        for index in np.flatnonzero(shares):
            mixes[curves.pipe[index]].append((curves.options[index], float(shares[index])))
        segments = {
            p.id: segments_of(mix, p.length) for p, mix in zip(self.case.pipes, mixes, strict=True)
        }
        return Design(segments, lifts=dict(zip(self.lifts, lift.tolist(), strict=True)))

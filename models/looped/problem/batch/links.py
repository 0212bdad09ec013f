"""The head loss of each link in each of its options. A parallel pipe is a link of its own."""

from math import inf

import numpy as np

from pipeopt.data.network.devices import ConstantPowerPump
from pipeopt.data.network.operating_curves import operating_links
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.batch.choices import Choices
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem import devices, headloss
from pipeopt.models.water.problem.pipe_hydraulics import PipeHydraulics

LEAST_FLOW = 1e-10
"""In m³/s. Below it the loss is linear in the flow, since a slope of zero would stop Newton."""
_SHUT = 1e12
"""The loss per m³/s of a reverse flow through a check valve or a pump."""
_NOT_BUILT = 1e30
"""The loss per m³/s in a parallel pipe that is not built."""
_FLATTEST_CURVE = 1e-6


class Links:
    """The links of one load case, followed by the parallel pipes. Flows are in m³/s.

    The tables have an entry for each option of each link. `entries` finds those of a choice.
    """

    def __init__(self, load: WaterCase, choices: Choices) -> None:
        self.load, own = load, operating_links(load)
        doubled = [
            index for index, link in enumerate(own) if choices.counts[index] > 1 and link.diameter
        ]
        self.owner = np.array([*range(len(own)), *doubled])
        """The position in the case of each link, or of the pipe that it is parallel to."""
        self.is_parallel = np.arange(len(self.owner)) >= len(own)
        self.pipes = [own[index] for index in self.owner]
        self.one_way = np.array([pipe.check_valve for pipe in self.pipes])
        counts = choices.counts[self.owner]
        self._offset = (counts.cumsum() - counts - choices.first[self.owner])[:, None]

        self.link_of = np.arange(len(self.owner)).repeat(counts)
        """The link of each entry."""
        pipes = [self.pipes[link] for link in self.link_of]
        sizes = [
            option.size if is_parallel or pipe.diameter is None else None
            for pipe, is_parallel in zip(self.pipes, self.is_parallel, strict=True)
            for option in choices.options[pipe.id]
        ]
        self._hydraulics = each = PipeHydraulics.of(load, pipes, sizes)
        self._not_built = self.is_parallel[self.link_of] & [size is None for size in sizes]
        self._is_pipe = ~self._not_built & [not pipe.is_device for pipe in pipes]

        # loss = (friction q^exponent + minor q² + linear q), and friction has a factor in Darcy.
        exponent = headloss.flow_exponent(load.headloss)
        self.exponent, friction = exponent or 2.0, each.length * each.gradient(1.0)
        self.table = {"minor": each.minor_head_loss(1.0), "linear": _NOT_BUILT * self._not_built}
        self.table = {name: column for name, column in self.table.items() if column.any()}
        self.typical_resistance = self._typical_resistance(friction)
        if exponent is None:
            diameter = each.hydraulic_diameter
            reynolds = headloss.reynolds_number(load.headloss, each.velocity(1.0), diameter)
            self.table |= {"reynolds": reynolds, "roughness": each.roughness / diameter}
            friction = friction / headloss.friction_factor(reynolds, self.table["roughness"])
        self.table["friction"] = friction

    def entries(self, choice: Array) -> Array:
        return choice.take(self.owner, 0) + self._offset

    def flow_limits(self, tolerance: float) -> tuple[Array, Array]:
        """The least and the greatest flow of each entry, with this relative tolerance."""
        each, limits = self._hydraulics, self.load.limits
        low, high = np.zeros(len(self.link_of)), np.full(len(self.link_of), inf)
        for flow_at, minimum, maximum in (
            (each.flow_at_velocity, limits.min_velocity, limits.max_velocity),
            (each.flow_at_gradient, limits.min_gradient, limits.max_gradient),
        ):
            if minimum:
                low = np.maximum(low, flow_at(minimum * (1 - tolerance)))
            if maximum is not None:
                high = np.minimum(high, flow_at(maximum * (1 + tolerance)))
        of_pumps = [
            pipe.device.min_flow if isinstance(pipe.device, ConstantPowerPump) else 0.0
            for pipe in self.pipes
        ]
        least = np.take(of_pumps, self.link_of) * (1 - tolerance)
        return np.where(self._is_pipe, low, least), np.where(self._is_pipe, high, inf)

    def _typical_resistance(self, friction: Array) -> Array:
        """The loss per m³/s at a loss of one metre. It divides a flow well between pipes."""
        of_pipes = (friction + self.table.get("minor", 0.0)) ** (1 / self.exponent)
        of_devices = np.median(of_pipes[self._is_pipe]) if self._is_pipe.any() else 1.0
        return np.select([self._is_pipe, self._not_built], [of_pipes, _NOT_BUILT], of_devices)


class Losses:
    """The head losses of some of the links, without the head that a pump adds at zero flow."""

    def __init__(self, links: Links, which: Array) -> None:
        self._links = links
        self._one_way = np.flatnonzero(links.one_way[which])
        pipes = (links.pipes[link] for link in which)
        self._devices = {row: pipe.device for row, pipe in enumerate(pipes) if pipe.device}
        self.is_smooth = not (len(self._one_way) or self._devices)

    def coefficients(self, entries: Array) -> dict[str, Array]:
        return {name: column.take(entries) for name, column in self._links.table.items()}

    def at(self, flow: Array, of: dict[str, Array], rough: bool = False) -> tuple[Array, Array]:
        """The loss, and its derivative with respect to the flow. `of` has the coefficients.

        If it may be `rough`, the slowest part is calculated in single precision.
        """
        magnitude, exponent = np.maximum(abs(flow), LEAST_FLOW), self._links.exponent
        power = magnitude
        if exponent != 2:
            # NumPy's logarithm and exponential together are quicker than its power.
            power = np.exp((exponent - 1) * np.log(power.astype(np.float32) if rough else power))
        per_flow = of["friction"] * power
        if "reynolds" in of:
            reynolds = of["reynolds"] * magnitude
            factor, elasticity = headloss.friction_factor_and_elasticity(reynolds, of["roughness"])
            per_flow *= factor
            slope = (exponent + elasticity) * per_flow
        else:
            slope = exponent * per_flow
        if "minor" in of:
            minor = of["minor"] * magnitude
            per_flow, slope = per_flow + minor, slope + 2 * minor
        if "linear" in of:
            per_flow, slope = per_flow + of["linear"], slope + of["linear"]
        for row, device in self._devices.items():
            step = 1e-6 * magnitude[row] + LEAST_FLOW
            drop, beyond = (devices.head_drop(device, magnitude[row] + s) for s in (0, step))
            per_flow[row] = drop / magnitude[row]
            slope[row] = np.maximum((beyond - drop) / step, _FLATTEST_CURVE)
        if len(rows := self._one_way):
            for each in (per_flow, slope):
                each[rows] = np.where(flow[rows] < 0, _SHUT, each[rows])
        return per_flow * flow, slope

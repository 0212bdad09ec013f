"""The conduits of a looped network with continuous diameters, and the data of its NLP."""

from dataclasses import astuple, replace
from itertools import pairwise
from math import inf

import numpy as np

from pipeopt.data.network.design import Design
from pipeopt.data.network.devices import ConstantPowerPump
from pipeopt.data.network.forest import tied_groups
from pipeopt.models.looped.problem.evaluation import State, SteadyEvaluator
from pipeopt.models.looped.problem.loss_curves import SHUT, LossCurves
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.simulation import Hydraulics
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array, first_true
from pipeopt.models.water.problem import devices
from pipeopt.models.water.problem.material_families import one_family_each
from pipeopt.models.water.problem.options import Option, segments_of
from pipeopt.models.water.problem.pipe_hydraulics import PipeHydraulics, velocity_limits

SMOOTHING = 1e-3
"""Below about this velocity, in m/s, the NLP smooths the head loss curve."""
_TRACE = 1e-2
"""A parallel pipe that is not installed has this fraction of the smallest diameter in the NLP."""


class Conduits:
    """A conduit is a new pipe or an existing one. A pipe that may get a parallel pipe has both.

    Each array has one value per conduit. In a `State` of this class, `shares` contains the
    diameters, with zero for a parallel pipe that is not installed.
    """

    def __init__(self, problem: LoopedProblem) -> None:
        self.problem = problem
        case, network, family_of = problem.case, problem.base, one_family_each(problem.case)
        conduits = [
            (index, pipe, family_of[pipe.id] if is_new else None)
            for index, pipe in enumerate(case.pipes)
            for is_new in ([False, True] if pipe.parallel else [pipe.diameter is None])
        ]
        positions, pipes, families = zip(*conduits, strict=True)
        self.pipe = np.array(positions)
        """The position of each conduit's pipe in the case."""
        self.first = {pipe.id: conduit for conduit, pipe in reversed(list(enumerate(pipes)))}
        """The first conduit of each pipe."""
        self.is_new = np.array([family is not None for family in families])
        self.optional = self.is_new & [pipe.parallel for pipe in pipes]
        self.price = np.array([astuple(f.price) if f and f.price else (0.0, 1.0) for f in families])
        """The coefficient and the exponent of each conduit's cost curve."""

        # The middle size of a family gives its shape and roughness at every diameter.
        self._typical_sizes = [f.sizes[len(f.sizes) // 2] if f else None for f in families]
        self._hydraulics = PipeHydraulics.of(case, pipes, self._typical_sizes)
        self.length = self._hydraulics.length
        self.fill = self._hydraulics.area_ratio
        """The flow area divided by the area of a circle of the same diameter."""
        self.smallest, self.largest = (
            np.array([f.sizes[end].diameter if f else pipe.diameter for _, pipe, f in conduits])
            for end in (0, -1)
        )
        self.trace = _TRACE * self.smallest
        """The diameter that stands for a parallel pipe that is not installed."""

        self._has_constant_power = [isinstance(p.device, ConstantPowerPump) for p in pipes]
        self.meeting: dict[int, list[tuple[int, int]]] = {}
        """The conduits at each node, with +1 where they end there and -1 where they start."""
        for conduit, pipe in enumerate(pipes):
            for node, sign in zip(network.ends[pipe.id], (-1, 1), strict=True):
                self.meeting.setdefault(node, []).append((conduit, sign))
        self.ties: list[tuple[int, int]] = []
        """The pairs of conduits that must have the same diameter."""
        for group in tied_groups(case):
            members = [self.first[pipe] for pipe in group]
            self.smallest[members] = self.smallest[members].max()
            self.largest[members] = self.largest[members].min()
            self.ties += pairwise(c for c in members if self.smallest[c] < self.largest[c])

    def loss(self, flow: Array, diameter: Array) -> Array:
        """The head loss at flows in m³/s that are not negative, without a pump's shutoff head."""
        return self._loss(self.problem.base, self._hydraulics.with_diameter(diameter), flow)

    def shutoff_head(self, network: LoadNetwork, conduit: int) -> float:
        """The head of an existing pump at zero flow, at its speed in this load case."""
        return devices.shutoff_head(network.case.pipes[self.pipe[conduit]].device)

    def diameter_range(self, installed: Array | None) -> tuple[Array, Array]:
        """The bounds on the diameters. Without `installed`, a parallel pipe may shrink away."""
        if installed is None:
            return np.where(self.optional, self.trace, self.smallest), self.largest
        return (
            np.where(installed, self.smallest, self.trace),
            np.where(installed, self.largest, self.trace),
        )

    def data(
        self, network: LoadNetwork, diameter: Array, velocity: Array, installed: Array | None
    ) -> dict[str, Array]:
        """The NLP's parameters for one load case. They are exact at these diameters and velocities.

        r, a and b are the constants of h = r V |V|^(a-1) / D^b. The rest are bounds on V and h.
        """
        pipes, step = self._hydraulics.with_diameter(diameter), 1e-4
        wider = pipes.with_diameter(diameter * np.exp(step))
        magnitude = np.maximum(abs(velocity), 1e-5)
        flow = pipes.flow_at_velocity(magnitude)
        loss = self._loss(network, pipes, flow)
        a = (
            np.log(
                self._loss(network, pipes, pipes.flow_at_velocity(magnitude * np.exp(step))) / loss
            )
            / step
        )
        # The smoothing adds to the slope, which matters beside such a pump's huge shutoff head.
        smoothing = np.minimum(SMOOTHING / magnitude, 1) ** 2
        a = np.where(self._has_constant_power, a - (1 - a) * smoothing, a)
        b = -np.log(self._loss(network, wider, wider.flow_at_velocity(magnitude)) / loss) / step
        r = loss * diameter**b / (magnitude * (magnitude**2 + SMOOTHING**2) ** ((a - 1) / 2))
        one_way = np.array([pipe.check_valve for pipe in network.case.pipes])[self.pipe]
        is_shut = one_way & (velocity < 0)
        data = {
            "r": np.where(is_shut, pipes.flow_at_velocity(SHUT / network.unit), r),
            "a": np.where(is_shut, 1, a),
            "b": b * ~is_shut,
        }

        # A minimum applies in the present direction of flow, and only to a pipe that has a flow.
        has_limits, limits = ~is_shut & (self.length > 0), network.case.limits
        has_flow = (self.diameter_range(installed)[0] > self.trace) & (abs(velocity) > 1e-7)
        for name, (minimum, maximum) in (
            ("speed", velocity_limits(limits)),
            ("fall", pipes.gradient_limits_as_losses(limits, flow, loss)),
        ):
            high = np.where(has_limits, maximum, inf)
            low = np.where(has_flow & has_limits & (minimum > 0), minimum, -high)
            low = np.where(one_way, np.maximum(low, 0), low)
            data[f"least_{name}"] = np.where(velocity < 0, -high, low)
            data[f"most_{name}"] = np.where(velocity < 0, -low, high)
        return data

    def simulate(self, evaluator: SteadyEvaluator, diameter: Array, lift: Array) -> State:
        """The flows, heads, cost and violation of these diameters and pump heads."""
        options = self._options(diameter)
        curves = [LossCurves(network.case, options, network.unit) for network in self.problem.loads]
        return replace(evaluator.run(np.ones(len(options)), lift, None, curves), shares=diameter)

    def velocities(self, network: LoadNetwork, diameter: Array, load: Hydraulics) -> Array:
        """The signed velocities in a simulated load case.

        Each of two parallel conduits has the flow that gives it the simulated head loss.
        """
        pipes = self._hydraulics.with_diameter(diameter)
        flow = (load.flow * network.unit)[self.pipe]
        if (is_parallel := np.bincount(self.pipe)[self.pipe] > 1).any():
            loss = abs(load.head[network.start] - load.head[network.end])[self.pipe]
            own = first_true(lambda q: self._loss(network, pipes, q) >= loss, 0 * loss, abs(flow))
            flow = np.where(is_parallel, np.sign(flow) * own, flow)
        return pipes.velocity(flow)

    def design(self, diameter: Array, lift: Array) -> Design:
        options, pipes = self._options(diameter), self.problem.case.pipes
        segments = {
            pipe.id: segments_of([(options[pipe.id][0], 1.0)], pipe.length) for pipe in pipes
        }
        lifts = dict(zip(self.problem.lifts, lift.tolist(), strict=True))
        return Design(segments, True, lifts=lifts)

    def _loss(self, network: LoadNetwork, pipes: PipeHydraulics, flow: Array) -> Array:
        loss = pipes.head_loss(flow)
        for link, device in network.devices.items():
            conduit = self.first[link]
            # A new pump or valve loses no head, and a power law cannot be fitted to zero.
            loss[conduit] = max(devices.head_drop(device, flow[conduit]), 1e-9 * flow[conduit])
        return loss

    def _options(self, diameter: Array) -> dict[str, list[Option]]:
        """One option per pipe, with the diameter of its new conduit."""
        ids = self.problem.ids
        options = {pipe: [Option(None, 0.0)] for pipe in ids}
        for c, typical in enumerate(self._typical_sizes):
            if typical and diameter[c] > 0:
                size = replace(typical, diameter=float(diameter[c]), name="")
                coefficient, exponent = self.price[c]
                cost = coefficient * size.diameter**exponent * self.length[c]
                options[ids[self.pipe[c]]] = [Option(size, cost)]
        return options

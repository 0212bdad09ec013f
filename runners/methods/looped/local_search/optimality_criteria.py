"""Good continuous diameters for a large network, in a fraction of the time of one LP.

At an optimum, a slightly larger pipe costs as much as the head that it gains is worth. Each
iteration moves every diameter towards that balance, and raises the price of head at the nodes that
violate a limit. This is only a start for the LPs: it takes the base load, ignores check valves, and
treats the head loss as a power law.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from pipeopt.data.network.devices import LossValve
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.simulation import Simulator
from pipeopt.models.numerics import Array, Values
from pipeopt.models.water.problem.headloss import diameter_exponent, flow_exponent
from pipeopt.runners.methods.looped.local_search.rounding import random_region
from pipeopt.runners.solvers.protocol import Budget

_MIN_PIPES = 500
"""A smaller network has quick LPs, which then explore it better."""
_ITERATIONS, _BALANCING = 80, 3
_NEARLY_FEASIBLE = 3.0
"""In metres. An iteration that ends with a larger violation has not converged."""
_COST_EXPONENT, _DAMPING = 1.5, 0.6


class Point(NamedTuple):
    cost: float
    """It includes the price of the largest violation."""
    diameters: Array
    flows: Array
    prices: Array | None = None
    """The price of a metre of violation, for the minimum and the maximum head of each junction."""
    has_converged: bool = False

    def rank(self) -> tuple[bool, float]:
        return not self.has_converged, self.cost


def is_suitable(network: LoadNetwork) -> bool:
    case = network.case
    has_open_sources = all(node.balances for node in case.nodes if node.head is not None)
    only_loses_head = all(isinstance(device, LossValve) for device in case.devices.values())
    return len(case.pipes) >= _MIN_PIPES and only_loses_head and has_open_sources


class OptimalityCriteria:
    def __init__(self, network: LoadNetwork) -> None:
        self.network, self._simulator, curves = network, Simulator(network), network.curves
        self._free = np.flatnonzero(~network.is_root)
        self._inflow = network.inflow[self._free]
        self._outflow = self._inflow.T.tocsr()
        self._flow_power = flow_exponent(network.case.headloss) or 1.9
        self._power = diameter_exponent(network.case.headloss)
        smallest = np.flatnonzero(curves.least_of(curves.diameter))
        self._smallest = curves.diameter[smallest]
        self._largest = np.maximum.reduceat(curves.diameter, curves.first)
        # The law is fitted at 1 m/s in each pipe's smallest option.
        flow = np.pi / 4 * self._smallest**2 / network.unit
        loss = curves.loss(flow, smallest)
        self._resistance = loss / flow**self._flow_power * self._smallest**self._power
        self._capacity = curves.max_flow[smallest] / self._smallest**2
        # One increasing axis holds the options of all pipes, so one interpolation prices them all.
        self._offset = 100.0 * np.arange(len(smallest))
        axis = self._offset[curves.pipe] + curves.diameter
        self._prices = np.sort(axis), curves.cost[np.argsort(axis)]

    def search(
        self, diameters: Array | None, tries: int, rng: np.random.Generator, budget: Budget
    ) -> Point:
        """The best of several local optima, each from a perturbation of the best so far."""
        network, count = self.network, len(self._smallest)
        # Pipes of nearly one size let the flows find their own paths.
        middle = self._smallest ** (2 / 3) * self._largest ** (1 / 3)
        start = middle * rng.lognormal(0, 0.3, count) if diameters is None else diameters
        best = self.optimum(Point(np.inf, start, network.tree_flow))
        for done in range(tries):
            if not budget.seconds_left or (done >= 3 and not best.has_converged):
                break
            excess = self._cost(best.diameters) - self._cost(self._smallest) + 1e-9
            centre = rng.choice(count, p=excess.clip(0) / excess.clip(0).sum())
            region = random_region(network, network.start[[centre]], rng)
            if rng.random() < 0.3:
                start_at = self.optimum(best, np.where(region, rng.choice([0.3, 3]), 1.0), 25)
            else:
                reset = middle * rng.lognormal(0, rng.choice([0.3, 0.8]), count)
                start_at = best._replace(diameters=np.where(region, reset, best.diameters))
            best = min(best, self.optimum(start_at), key=Point.rank)
        return best

    def optimum(self, start: Point, bias: Values = 1.0, iterations: int = _ITERATIONS) -> Point:
        """The local optimum near `start`, with each pipe's cost multiplied by `bias`."""
        network, free = self.network, self._free
        _, diameters, flows, prices, _ = start
        diameters = diameters.clip(self._smallest, self._largest)
        heads = np.where(network.is_root, network.high, 0.0)
        available = np.maximum(heads[network.is_root].max() - network.low[free], 1.0)
        for left in reversed(range(iterations)):
            # One Newton step on the flows is enough, since the diameters change slowly.
            secant = self._resistance / diameters**self._power
            secant *= np.maximum(abs(flows), 1e-3) ** (self._flow_power - 1)
            conductance = 1 / (self._flow_power * np.maximum(secant, 1e-9 * secant.max()))
            matrix = self._simulator.system_matrix(conductance)
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1)
            flows = flows + conductance * (
                heads[network.start] - heads[network.end] - secant * flows
            )
            rise = factors.solve(self._inflow @ flows - network.demand[free])
            heads[free] += rise
            flows = flows - conductance * (self._outflow @ rise)
            if left >= iterations - _BALANCING:
                continue
            marginal = bias * self._marginal_cost(diameters)
            if prices is None:
                prices = marginal.sum() / (3 * self._power * len(free) * available) * [[1], [0]]
            violation = np.array([network.low - heads, heads - network.high])[:, free]
            prices = _repriced(prices, violation / available)
            if left:
                # The prices, taken as demands, give each pipe's effect on the priced heads.
                adjoint = conductance * (self._outflow @ factors.solve(prices[0] - prices[1]))
                worth = self._power * (heads[network.start] - heads[network.end]) * adjoint
                step = (worth / marginal).clip(0.1, 10) ** (
                    _DAMPING / (self._power + _COST_EXPONENT)
                )
                diameters = np.maximum(diameters * step, np.sqrt(abs(flows) / self._capacity))
                diameters = diameters.clip(self._smallest, self._largest)
        assert prices is not None
        cost = self._cost(diameters).sum() + prices.sum() * violation.max()
        return Point(cost, diameters, flows, prices, violation.max() < _NEARLY_FEASIBLE)

    def _cost(self, diameters: Array) -> Array:
        return np.interp(self._offset + diameters, *self._prices)

    def _marginal_cost(self, diameters: Array) -> Array:
        """The derivative of the cost by the logarithm of the diameter, over adjacent sizes."""
        below, above = (np.clip(f * diameters, self._smallest, self._largest) for f in (0.85, 1.15))
        rise = self._cost(above) - self._cost(below)
        return np.asarray(np.maximum(rise / np.log(above / below + 1e-9), 1e-9))


def _repriced(prices: Array, violation: Array) -> Array:
    """Shifts the prices to the worst limits, and scales them all until the worst is just met.

    `violation` is a fraction of the head that each node can lose.
    """
    total, worst = prices.sum(), violation.max()
    shifted = np.maximum(prices, 1e-5 * total) * np.exp(2 * (violation - worst).clip(-0.3, 0))
    shifted[np.isinf(violation)] = 0.0
    return np.asarray(shifted * total / shifted.sum() * np.clip(1 + worst, 0.5, 2) ** 0.7)

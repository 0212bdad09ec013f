"""Bounds on the flows, and a polyhedral relaxation of each option's head loss curve."""

from typing import NamedTuple

import numpy as np

from pipeopt.data.network.devices import Device
from pipeopt.models.looped.problem.loss_curves import LossCurves
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.numerics import Array, first_true
from pipeopt.models.water.problem.devices import head_drop

_ROUNDING = 1e-9
_MAX_DEVICE_FLOW = 1e4
"""In m³/s. It bounds the flow of a pump or valve whose own curve does not."""


class Box(NamedTuple):
    """The minimum and maximum flow of each pipe."""

    low: Array
    high: Array

    def halves(self, pipe: int, at: float) -> tuple["Box", "Box"]:
        """The two boxes that result from branching on one pipe's flow at the value `at`."""
        high, low = self.high.copy(), self.low.copy()
        high[pipe] = low[pipe] = at
        return Box(self.low, high), Box(low, self.high)


class FlowBounds:
    """Bounds on the flows of one load case, which every feasible design satisfies."""

    def __init__(self, network: LoadNetwork) -> None:
        self.network, curves = network, network.curves
        total_demand = abs(network.demand[~network.is_root]).sum()
        levels = network.high[network.is_root]
        gain = -curves.loss(np.zeros(len(curves.pipe))) * network.on_loop[curves.pipe]
        # A flow above the total demand runs between reservoirs, or round a loop with a pump. It
        # cannot lose more head than the difference of the levels and the pumps give it.
        through = _flow_at(curves, np.full(len(gain), np.ptp(levels) + gain[gain > 0].sum()))
        max_flow = np.minimum(np.maximum(through, total_demand), curves.max_flow)
        start, end = network.start[curves.pipe], network.end[curves.pipe]
        forward, backward = (
            np.minimum(
                max_flow,
                _flow_at(curves, np.clip(network.highest[one] - network.low[other] + gain, 0, 1e9)),
            )
            for one, other in ((start, end), (end, start))
        )
        self.max_flow = np.array([forward, backward * ~curves.one_way]) * (1 + _ROUNDING)
        """The maximum flow of each option: row 0 from start to end, and row 1 in reverse."""
        self._convex_from = curves.convex_from()
        widest = np.maximum.reduceat(self.max_flow, curves.first, axis=1)
        fixed = network.tree_flow
        self.whole = Box(*np.where(network.on_loop, (-widest[1], widest[0]), (fixed, fixed)))
        """The bounds before any branching."""
        meeting = network.inflow.tocoo()
        joined = ~network.is_root[meeting.row]
        self._node, self._pipe, self._sign = (
            meeting.row[joined],
            meeting.col[joined],
            meeting.data[joined],
        )

    @property
    def vertex_count(self) -> int:
        """The number of vertices that `polygons` gives for each option."""
        curves = self.network.curves
        return 8 + 8 * bool(self._convex_from.any()) + bool(curves.min_flow.any())

    def tightened(self, box: Box) -> Box | None:
        """Tightens the bounds with the mass balance at each junction. None means infeasible."""
        node, pipe, inward = self._node, self._pipe, self._sign > 0
        demand = self.network.demand[node]
        low, high = box.low.copy(), box.high.copy()
        for _ in range(100):
            min_in, max_in = np.where(inward, (low[pipe], high[pipe]), (-high[pipe], -low[pipe]))
            lower = demand - (np.bincount(node, max_in)[node] - max_in) - _ROUNDING
            upper = demand - (np.bincount(node, min_in)[node] - min_in) + _ROUNDING
            width = (high - low).sum()
            np.maximum.at(low, pipe, np.where(inward, lower, -upper))
            np.minimum.at(high, pipe, np.where(inward, upper, -lower))
            if (low > high + _ROUNDING).any():
                return None
            if (high - low).sum() >= width * (1 - 1e-4):
                break
        return Box(np.minimum(low, high), high)

    def polygons(self, box: Box, which: Array) -> tuple[Array, Array, Array]:
        """The vertices of polygons that enclose each option's loss curve within `box`.

        The arrays are indexed by option in `which` and by vertex. They give whether the vertex
        exists, its flow and its head loss.
        """
        curves = self.network.curves
        pipe, convex_from = curves.pipe[which], self._convex_from[which]
        min_flow = curves.min_flow[which] * (1 - _ROUNDING)
        parts: list[tuple[Array, ...]] = []
        for direction, max_flow, (near, far) in zip(
            (1, -1), self.max_flow, ((box.low, box.high), (-box.high, -box.low)), strict=True
        ):
            low, high = np.maximum(near[pipe], min_flow), np.minimum(far[pipe], max_flow[which])
            pieces = [(self._under_tangents, np.maximum(low, convex_from), high)]
            if self._convex_from.any():
                pieces.append((self._between_rays, low, np.minimum(high, convex_from)))
            for polygon, first, last in pieces:
                exists = first <= last
                flow, loss = polygon(first * exists, last * exists, which)
                parts.append((np.tile(exists, (4, 1)), direction * flow, direction * loss))
        if curves.min_flow.any():
            # A pipe without flow is exempt from the minimum velocity and gradient.
            no_flow = (box.low[pipe] <= 0) & (box.high[pipe] >= 0) & (min_flow > 0)
            parts.append((no_flow[None], *np.zeros((2, 1, len(pipe)))))
        exists, flow, loss = (np.concatenate(each).T for each in zip(*parts, strict=True))
        return exists, flow, loss

    def _under_tangents(self, low: Array, high: Array, which: Array) -> tuple[Array, Array]:
        """Encloses a convex curve between its chord and its tangents at the ends and the middle."""
        flows = np.array([low, (low + high) / 2, high])
        losses, slopes = np.array(
            [self.network.curves.loss_and_slope(q, which) for q in flows]
        ).swapaxes(0, 1)
        span, rise = np.diff(flows, axis=0), np.diff(losses, axis=0)
        # The slopes are finite differences. A margin for their error keeps each line below.
        leaving, arriving = slopes[:-1] * (1 - 1e-5), slopes[1:] * (1 + 1e-5)
        leaving *= flows[:-1] > 1e-9
        along = np.clip((arriving * span - rise) / np.maximum(arriving - leaving, 1e-300), 0, span)
        flow = np.vstack([low, flows[:-1] + along, high])
        return flow, np.vstack([losses[0], losses[:-1] + leaving * along, losses[2]])

    def _between_rays(self, low: Array, high: Array, which: Array) -> tuple[Array, Array]:
        """Encloses the curve below turbulent flow, where loss divided by flow never decreases."""
        ends = np.maximum([low, high], 1e-12)
        min_ratio, max_ratio = (self.network.curves.loss(flow, which) / flow for flow in ends)
        return np.array([low, low, high, high]), np.array(
            [low * min_ratio, low * max_ratio, high * min_ratio, high * max_ratio]
        )


def _flow_at(curves: LossCurves, drop: Array) -> Array:
    """The flow at which each option loses `drop` more than it does without flow."""
    flow, ends = curves.flow_for(drop), np.array([[0.0], [_MAX_DEVICE_FLOW]])
    for index, device in curves.devices.items():

        def loses_more(q: Array, device: Device = device, most: float = drop[index]) -> Array:
            return head_drop(device, q) > most

        flow[index] = first_true(loses_more, ends[0], ends[1])[0] / curves.unit
    return flow

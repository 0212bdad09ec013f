"""Simulates a design with the gradient method of Todini and Pilati (1988).

The searches call it thousands of times. The verifier checks their result independently.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pipeopt.models.looped.problem.loss_curves import SHUT, LossCurves
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.numerics import Array, Values, first_true

FLOW_LIMIT_PENALTY = 20.0
"""Converts a flow violation to metres: a flow 1% beyond its limit counts as 0.2 m."""
ZERO_FLOW = 1e-8
"""A flow below this, in the network's unit, counts as zero."""
_MAX_ITERATIONS = 80
_COLUMNS_AT_ONCE = 16
"""With more, BLAS starts threads, which make a solve many times slower on a busy machine."""


@dataclass(frozen=True)
class Hydraulics:
    """The flows and heads of a design in one load case."""

    flow: Array
    head: Array
    slope: Array
    """The derivative of each pipe's head loss with respect to its flow."""
    violation: float
    """The sum of the violations of this load case's limits, in metres."""


class Simulator:
    def __init__(self, network: LoadNetwork) -> None:
        self.network = network
        self._free = np.flatnonzero(~network.is_root)
        self._inflow = network.inflow[self._free]
        self._outflow = self._inflow.T.tocsr()
        self._matrix = (abs(self._inflow) @ abs(self._outflow)).tocsc()
        self._matrix.sort_indices()
        entries = self._matrix.tocoo()
        self._terms = self._inflow[entries.row].multiply(self._inflow[entries.col]).tocsr()
        self._root_head = np.where(network.is_root, network.high, 0.0)
        _, group = connected_components(network.inflow @ network.inflow.T)
        throttled = network.is_root & ~np.array([node.balances for node in network.case.nodes])
        self._is_device = np.array([pipe.is_device for pipe in network.case.pipes])
        self._is_plain = all(pipe.is_plain for pipe in network.case.pipes)
        self.still = ZERO_FLOW if self._is_plain else 1e3 / SHUT
        """A flow below this counts as zero. It includes the leak through a closed check valve."""
        self._floating = [group == group[root] for root in np.flatnonzero(throttled)]
        """The nodes of each part whose source is throttled, so that its heads can all shift."""

    def run(
        self,
        shares: Array,
        flow: Array | None = None,
        curves: LossCurves | None = None,
        pump_head: Values = 0.0,
    ) -> Hydraulics:
        """Simulates the length fractions `shares`. Each size in a split pipe must meet its limits.

        `flow` is a first guess. `pump_head` is the head of the new pump, if any, in each link.
        """
        network, curves = self.network, curves or self.network.curves
        used = np.flatnonzero(shares)
        pipe, part, count = curves.pipe[used], shares[used], len(network.ids)

        def losses(flow: Array) -> tuple[Array, Array]:
            loss, slope = curves.loss_and_slope(flow[pipe], used)
            by_pipe = np.bincount(pipe, part * loss, count) - pump_head
            return by_pipe, np.bincount(pipe, part * slope, count)

        flow, head, slope, violation = self._balance(losses, flow)
        relative_violation = self.flow_violations(flow[pipe], used, curves)
        violation += FLOW_LIMIT_PENALTY * float(relative_violation.sum())
        return Hydraulics(flow, head, slope, violation)

    def flow_violations(self, flow: Array, which: Array, curves: LossCurves) -> Array:
        """The fraction by which the flow in each option of `which` is beyond its limits."""
        magnitude, min_flow = abs(flow), curves.min_flow[which]
        excess = np.maximum(magnitude / curves.max_flow[which] - 1, 0)
        deficit = np.maximum(min_flow - magnitude, 0) / np.maximum(min_flow, ZERO_FLOW)
        return np.asarray(excess + deficit * (magnitude > self.still))

    def head_violations(self, head: Array) -> Array:
        """How many metres the head at each node is beyond its limits."""
        low, high = self.network.low, self.network.high
        return np.asarray(np.maximum(low - head, 0) + np.maximum(head - high, 0))

    def settling_flows(self, state: Hydraulics, which: Array) -> Array:
        """Estimates the flow of each option in `which`, if it were the only change to `state`.

        The rest of the network is modelled as one linear resistance in series with the pipe.
        """
        network, curves = self.network, self.network.curves
        pipes, own = np.unique(curves.pipe[which], return_inverse=True)
        slope = np.maximum(state.slope, _min_slope(state.slope, 1e-9))
        across = np.zeros(len(pipes))
        if len(self._free):
            ends = self._inflow[:, pipes].toarray()
            across = (ends * self._solve(slope, ends)).sum(axis=0)
        part = np.clip(across / slope[pipes], 1e-3, 1 - 1e-9)
        resistance = (slope[pipes] * part / (1 - part))[own]
        flow = state.flow[pipes][own]
        head_loss = abs(state.head[network.start] - state.head[network.end])[pipes][own]
        free_flow = abs(flow) + head_loss / resistance
        magnitude = first_true(
            lambda q: curves.loss(q, which) >= resistance * (free_flow - q),
            0 * free_flow,
            free_flow,
            24,
        )
        return np.where(curves.is_shut(flow, which), flow, np.sign(flow) * magnitude)

    def changes(self, state: Hydraulics, which: Array) -> tuple[Array, Array]:
        """Estimates how all flows and heads change, with a row for each option in `which`.

        Each option is the only change to `state`. It acts as an added loss in a linear network.
        """
        network, curves = self.network, self.network.curves
        pipe = curves.pipe[which]
        pipes, own = np.unique(pipe, return_inverse=True)
        slope = np.maximum(state.slope, _min_slope(state.slope, 1e-9))
        before = state.flow[pipe]
        after = np.where(network.on_loop[pipe], self.settling_flows(state, which), before)
        head_loss = (state.head[network.start] - state.head[network.end])[pipe]
        added_loss = curves.loss(after, which) - head_loss - slope[pipe] * (after - before)
        added_loss[curves.is_shut(before, which)] = 0.0

        head = np.zeros((len(pipes), len(state.head)))
        if len(self._free):
            ends = self._inflow[:, pipes].toarray() / slope[pipes]
            head[:, self._free] = -self._solve(slope, ends).T
        fall = head[:, network.start] - head[:, network.end]
        fall[np.arange(len(pipes)), pipes] -= 1
        flow = fall / slope * network.on_loop
        return added_loss[:, None] * flow[own], added_loss[:, None] * head[own]

    def _balance(
        self, losses: Callable[[Array], tuple[Array, Array]], flow: Array | None
    ) -> tuple[Array, Array, Array, float]:
        """Newton's method. Returns the flows, heads, slopes, and the violation of head limits."""
        network = self.network
        flow = network.tree_flow if flow is None else flow
        head, not_converged = self._root_head.copy(), np.inf
        # A pipe without flow has a slope of zero, which would make Newton's step infinite.
        min_slope = np.maximum(losses(np.full(len(flow), 1e-4))[1], 1e-11)
        min_slope[self._is_device] = 1e-7
        for step in range(_MAX_ITERATIONS):
            loss, slope = losses(flow)
            excess = head[network.start] - head[network.end] - loss
            if step and abs(excess).max() < 1e-9 * (1 + 1e-3 * abs(head).max()):
                not_converged = 0.0
                break
            conductance = 1 / np.maximum(slope, np.maximum(min_slope, _min_slope(slope, 1e-11)))
            before, flow = flow, flow + conductance * excess
            if len(self._free):
                surplus = self._inflow @ flow - network.demand[self._free]
                rise = splu(self.system_matrix(conductance)).solve(surplus)
                head[self._free] += rise
                flow = flow - conductance * (self._outflow @ rise)
            flow = np.where(network.on_loop, flow, network.tree_flow)
            if step and not self._is_plain:
                flow = _line_search(losses, before, flow, head[network.start] - head[network.end])
        for members in self._floating:
            head[members] -= (head - network.high)[members].max()
        return flow, head, slope, float(self.head_violations(head).sum()) + not_converged

    def _solve(self, slope: Array, inflows: Array) -> Array:
        """The rise of the heads in the linear network, for each column of `inflows`."""
        factors = splu(self.system_matrix(1 / slope))
        batches = np.hsplit(inflows, range(_COLUMNS_AT_ONCE, inflows.shape[1], _COLUMNS_AT_ONCE))
        return np.hstack([factors.solve(batch) for batch in batches])

    def system_matrix(self, conductance: Array) -> scipy.sparse.csc_array:
        """inflow · diag(conductance) · outflow. Each call refills and returns the same matrix."""
        self._matrix.data = self._terms @ conductance
        return self._matrix


def _min_slope(slope: Array, part: float) -> float:
    """A lower bound on the slopes. Slopes that differ too much make the equations singular."""
    shut = slope > SHUT / 2
    return float(max(part * slope[~shut].max(initial=0.0), 1e-14 * SHUT * shut.any()))


def _line_search(
    losses: Callable[[Array], tuple[Array, Array]], before: Array, after: Array, head_loss: Array
) -> Array:
    """Shortens a step that overshoots at a valve or on a pump curve.

    The step ends at the minimum of the content function (Collins et al., 1978).
    """
    step = after - before

    def rise(part: float) -> float:
        return float(step @ (losses(before + part * step)[0] - head_loss))

    if not 0 < -rise(0.0) / 2 < rise(1.0):
        return after
    return before + min(brentq(rise, 0, 1, xtol=1e-13, disp=False) + 1e-12, 1) * step

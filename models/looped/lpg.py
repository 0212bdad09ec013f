"""`looped-lpg` is the linear programming gradient method of Alperovits and Shamir (1977).

At fixed flows, the head loss of each option is a number, so the cheapest split-pipe design is the
solution of an LP. Its dual values give the derivative of that cost with respect to the flow round
each loop. `moved_flows` takes a step against this gradient, and the LP is solved again.

The model has a head at each node, in place of the paper's equations for loops and paths. The
gradient therefore includes the dual values of the pressure limits, which the paper leaves out.

c[p, k]              the cost of pipe p with option k
h[p, k]              its head loss at the fixed flow Q[p]
a[p, k]              1 if it meets the limits on velocity and gradient at that flow, and otherwise 0
H_min[n], H_max[n]   the minimum and maximum head at node n
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term
from pipeopt.models.looped.problem.network_by_id import Network

Flows = Mapping[str, float]

_ROUNDING = 1e-6
_NO_FLOW = 1e-10


def build(network: Network, flow: Flows, fixed: Mapping[str, int]) -> Model:
    """`flow` must meet the demands. The pipes in `fixed` can have only that one option."""

    def is_allowed(p: str, k: int) -> bool:
        least, most = network.flow_limits[p, k]
        is_within = least * (1 - _ROUNDING) <= abs(flow[p]) <= most * (1 + _ROUNDING)
        return fixed.get(p, k) == k and (is_within or abs(flow[p]) < _NO_FLOW)

    model = pyo.ConcreteModel()

    # Sets
    model.pipes = pyo.Set(initialize=network.pipes)
    """The pipes p. Pumps and valves are among them, with one option each."""
    model.choices = pyo.Set(initialize=network.choices, dimen=2)
    """The pairs (p, k) of a pipe and one of its options."""
    model.flow = pyo.Param(model.pipes, initialize=flow)  # Q

    # Variables
    model.share = pyo.Var(model.choices, bounds=lambda m, p, k: (0, int(is_allowed(p, k))))
    """0 ≤ x[p, k] ≤ a[p, k], the fraction of the length of pipe p that has option k."""
    model.head = pyo.Var(network.nodes, bounds=network.head_limits)
    """H_min[n] ≤ H[n] ≤ H_max[n], the head at node n. These bounds are the pressure limits."""

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """Σ_p Σ_k c[p, k] x[p, k]."""
        return sum(network.cost[choice] * m.share[choice] for choice in m.choices)

    @model.Constraint(model.pipes)
    def whole_length_is_laid(m: Model, p: str) -> Term:
        """Σ_k x[p, k] = 1."""
        return sum(m.share[p, k] for k in network.options[p]) == 1

    @model.Constraint(model.pipes)
    def head_falls_along_pipe(m: Model, p: str) -> Term:
        """Σ_k h[p, k] x[p, k] - H[from] + H[to] = 0."""
        loss = sum(network.loss(p, k, flow[p]) * m.share[p, k] for k in network.options[p])
        return loss - m.head[network.start[p]] + m.head[network.end[p]] == 0

    @model.Constraint(range(len(network.ties)))
    def tied_pipes_match(m: Model, tie: int) -> Term:
        """Σ_(k of diameter D) x[p, k] = Σ_(k of diameter D) x[q, k], for tied pipes p and q."""
        first, second = (sum(m.share[choice] for choice in side) for side in network.ties[tie])
        return first == second

    return model


def gradient(network: Network, model: Model, duals: Mapping[Any, float]) -> dict[str, float]:
    """The derivative of the solved LP's cost with respect to the flow round each loop."""

    def by_pipe(p: str) -> float:
        slopes = (
            network.loss_slope(p, k, model.flow[p]) * model.share[p, k].value
            for k in network.options[p]
        )
        return float(-duals[model.head_falls_along_pipe[p]] * sum(slopes))

    of_pipe = {p: by_pipe(p) for p in set().union(*network.loops.values())}
    return {
        loop: sum(sign * of_pipe[p] for p, sign in pipes.items())
        for loop, pipes in network.loops.items()
        if len(set(network.flow_bounds[loop])) > 1  # No water flows round some loops.
    }


def moved_flows(network: Network, flow: Flows, slopes: Flows, step: float) -> Flows:
    """The flows after a step against the gradient. The steepest loop changes by `step` m³/s."""
    moved, steepest = dict(flow), max(map(abs, slopes.values()))
    for loop, slope in slopes.items():
        for p, sign in network.loops[loop].items():
            moved[p] -= sign * step * slope / steepest
    return moved

"""`looped-milp` replaces each curve of head loss against flow by linear pieces.

Breakpoints divide the range of each pipe's flow into pieces. On a piece, the curve of an option
lies between its chord and its tangents, which form a polygon. The model selects one option and one
piece for each pipe, and a point in that polygon. Every feasible design is therefore a solution, and
the optimum is a lower bound. If the design of that optimum is feasible, it is the cheapest design.
If it is not, `refine` adds breakpoints, and the model is solved again.

c[p, k]                        the cost of pipe p with option k
q[p, i, k, v], h[p, i, k, v]   the flow and head loss at vertex v of the polygon of piece i
Q_min[p], Q_max[p]             the bounds on the flow in pipe p
H_min[n], H_max[n]             the minimum and maximum head at node n
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term
from pipeopt.models.looped.problem.network_by_id import Network

Breakpoints = Mapping[str, Sequence[float]]
Selection = Mapping[str, int]
"""The option of each pipe."""

_LOSS_TOLERANCE = 1e-4
"""In metres. A piece whose error is smaller is not divided."""


def build(network: Network, breakpoints: Breakpoints, failed: Sequence[Selection] = ()) -> Model:
    """`failed` has the designs that are known to be infeasible."""
    vertices = {
        (p, i, k, v): point
        for p in network.pipes
        for i, piece in enumerate(pairwise(breakpoints[p]))
        for k, polygon in network.loss_polygons(p, *piece).items()
        for v, point in enumerate(polygon)
    }
    of_pipe, of_piece, of_option = (_grouped(vertices, *at) for at in ((0,), (0, 1), (0, 2)))
    pieces = {p: range(len(breakpoints[p]) - 1) for p in network.pipes}
    model = pyo.ConcreteModel()

    # Sets
    model.pipes = pyo.Set(initialize=network.pipes)
    """The pipes p. Pumps and valves are among them, with one option each."""
    model.junctions = pyo.Set(initialize=network.junctions)
    """The nodes n that are not sources."""
    model.choices = pyo.Set(initialize=network.choices, dimen=2)
    """The pairs (p, k) of a pipe and one of its options."""
    model.pieces = pyo.Set(initialize=[(p, i) for p in pieces for i in pieces[p]], dimen=2)
    """The pairs (p, i) of a pipe and a piece of its range of flows."""
    model.vertices = pyo.Set(initialize=list(vertices), dimen=4)
    """The vertices (p, i, k, v) of the polygons."""

    # Variables
    model.share = pyo.Var(model.choices, domain=pyo.UnitInterval)
    """0 ≤ x[p, k] ≤ 1, which is 1 if option k is selected for pipe p."""
    model.up_to_option = pyo.Var(model.choices, domain=pyo.Binary)
    """z[p, k] is 1 if pipe p has option k or a smaller one. A branch on it halves the options."""
    model.up_to_piece = pyo.Var(model.pieces, domain=pyo.Binary)
    """y[p, i] is 1 if the flow in pipe p is in piece i or a lower one."""
    model.weight = pyo.Var(model.vertices, domain=pyo.UnitInterval)
    """0 ≤ λ[p, i, k, v] ≤ 1, the weight of a vertex."""
    model.flow = pyo.Var(model.pipes, bounds=network.flow_bounds)
    """Q_min[p] ≤ Q[p] ≤ Q_max[p], the flow from the start of pipe p to its end."""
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

    @model.Constraint(model.choices)
    def one_option_is_selected(m: Model, p: str, k: int) -> Term:
        """Σ_(j ≤ k) x[p, j] = z[p, k]."""
        return sum(m.share[p, j] for j in network.options[p] if j <= k) == m.up_to_option[p, k]

    @model.Constraint(model.choices)
    def vertices_belong_to_option(m: Model, p: str, k: int) -> Term:
        """Σ_i Σ_v λ[p, i, k, v] = x[p, k]."""
        return sum(m.weight[v] for v in of_option.get((p, k), ())) == m.share[p, k]

    @model.Constraint(model.pieces)
    def vertices_belong_to_piece(m: Model, p: str, i: int) -> Term:
        """Σ_k Σ_v λ[p, i, k, v] = y[p, i] - y[p, i-1], where y[p, -1] = 0."""
        in_piece = m.up_to_piece[p, i] - (m.up_to_piece[p, i - 1] if i else 0)
        return sum(m.weight[v] for v in of_piece.get((p, i), ())) == in_piece

    @model.Constraint(model.pipes)
    def flow_is_in_polygon(m: Model, p: str) -> Term:
        """Q[p] = Σ_i Σ_k Σ_v q[p, i, k, v] λ[p, i, k, v]."""
        return m.flow[p] == sum(vertices[v][0] * m.weight[v] for v in of_pipe.get((p,), ()))

    @model.Constraint(model.pipes)
    def head_falls_along_pipe(m: Model, p: str) -> Term:
        """H[from] - H[to] = Σ_i Σ_k Σ_v h[p, i, k, v] λ[p, i, k, v]."""
        loss = sum(vertices[v][1] * m.weight[v] for v in of_pipe.get((p,), ()))
        return m.head[network.start[p]] - m.head[network.end[p]] == loss

    @model.Constraint(model.junctions)
    def demand_is_met(m: Model, n: str) -> Term:
        """Σ_in Q[p] - Σ_out Q[p] = demand[n]."""
        inflow = sum(m.flow[p] for p in network.entering[n])
        return inflow - sum(m.flow[p] for p in network.leaving[n]) == network.demand[n]

    @model.Constraint(range(len(failed)))
    def failed_design_is_excluded(m: Model, index: int) -> Term:
        """Σ_p (1 - x[p, k of that design]) ≥ 1, for each design that failed verification."""
        return sum(1 - m.share[choice] for choice in failed[index].items()) >= 1

    @model.Constraint(range(len(network.ties)))
    def tied_pipes_match(m: Model, tie: int) -> Term:
        """Σ_(k of diameter D) x[p, k] = Σ_(k of diameter D) x[q, k], for tied pipes p and q."""
        first, second = (sum(m.share[choice] for choice in side) for side in network.ties[tie])
        return first == second

    return model


def first_breakpoints(network: Network, pieces: int = 4) -> Breakpoints:
    """Equal pieces, and a breakpoint at zero, where the curve turns from concave to convex."""
    points = {}
    for pipe, (low, high) in network.flow_bounds.items():
        inner = [*np.linspace(low, high, pieces + 1).tolist(), 0.0]
        points[pipe] = [low, *sorted({flow for flow in inner if low < flow < high}), high]
    return points


def refine(network: Network, breakpoints: Breakpoints, model: Model) -> Breakpoints:
    """Adds a breakpoint at each flow of the solved model whose head loss is not the true one."""
    points = dict(breakpoints)
    for pipe, k in read_selection(model).items():
        flow, (low, *inner, high) = model.flow[pipe].value, points[pipe]
        loss = model.head[network.start[pipe]].value - model.head[network.end[pipe]].value
        if abs(loss - network.loss(pipe, k, flow)) > _LOSS_TOLERANCE and low < flow < high:
            points[pipe] = [low, *sorted({*inner, flow}), high]
    return points


def read_selection(model: Model) -> Selection:
    """The option with the greatest share in each pipe."""
    return dict(sorted(model.choices, key=lambda choice: model.share[choice].value))


def _grouped(indices: Mapping[Term, object], *positions: int) -> dict[Term, list[Term]]:
    """The indices, by their values at these positions."""
    groups: dict[Term, list[Term]] = {}
    for index in indices:
        groups.setdefault(tuple(index[at] for at in positions), []).append(index)
    return groups

"""`sewer-nlp` finds continuous diameters, with the depth of flow as a variable.

This NLP is not convex, so its solution is a local optimum near a starting design. Three discrete
choices stay as they are in that design: the cost band of each depth, the lowest pipe at each
outfall, and each pipe's range of catalogue sizes with the same limits on fill and velocity.

L[p], z[n]         the length of pipe p, and the ground elevation at manhole n
S_min, S_max       the slope bounds, `min_slope` and `max_slope`
d_min, d_max       the depth bounds, `min_depth` and `max_depth`
Q[p], Q₀[p]        the final and the initial design flow of pipe p
A(D, θ), R(D, θ)   the area and the hydraulic radius of the flow
S(Q, D, θ)         the friction slope
θ_max, θ_peak      the angles at the maximum fill, and at the fill with the highest capacity
c(D)               the cost per metre of a pipe, without the cost of its depth
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from pipeopt.data.network.sewer import PEAK_FILL, SewerCase
from pipeopt.data.network.slope_tables import SLOPE_TABLES
from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.sewer import levels
from pipeopt.models.sewer.nlp_start import diameter_range, rough_cost, start_from
from pipeopt.models.sewer.problem.cost_pieces import Item, priced_depths
from pipeopt.models.sewer.problem.costs import FREE, Band
from pipeopt.models.sewer.problem.hydraulics import (
    angle,
    area,
    friction_slope,
    normal_angle,
    shear,
)
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem
from pipeopt.models.sewer.problem.standards import critical_flow, full_flow_slope


def build(problem: SewerProblem, start: Mapping[str, PipeProfile]) -> Model:
    case, pipes, flow = problem.case, problem.pipes, problem.case.flows
    limits, initial = case.limits, case.initial_flows
    law = {p: case.friction(pipe) for p, pipe in pipes.items()}
    fill = {p: case.max_fill(start[p].size) for p in pipes}
    lowest = {n: max(case.inlets[n], key=lambda p: start[p.id].end).id for n in problem.outfalls}
    sized_by = {node: pipe.id for node, pipe in case.outlet.items()} | lowest
    tables = {"pipe": problem.pipe_cost_of, "manhole": problem.manhole_cost_at}
    priced = priced_depths(problem, start).items()
    band = {(kind, name): tables[kind](name).band_at(h) for (kind, name), h in priced}
    model = pyo.ConcreteModel()
    model.costs = costs = pyo.Block()

    # Sets
    model.nodes = pyo.Set(initialize=list(problem.floors))
    """The manholes n, including the outfalls."""
    model.pipes = pyo.Set(initialize=list(pipes))
    """The pipes p."""
    model.new_pipes = pyo.Set(initialize=problem.new_pipes)
    """The pipes that are designed. An existing pipe has one size, fixed depths and no cost."""
    model.flowing = pyo.Set(initialize=[p for p in problem.new_pipes if flow[p] > 0])
    """The new pipes that carry a flow."""

    # Variables
    model.floor = pyo.Var(model.nodes, bounds=lambda m, n: tuple(sorted(problem.floors[n])))
    """d_min ≤ d[n] ≤ d_max, the invert depth of manhole n. Given levels limit it or fix it."""
    model.arrival = pyo.Var(model.pipes, bounds=lambda m, p: tuple(problem.arrivals[p]))
    """d_min ≤ a[p] ≤ d_max, the invert depth at the downstream end of pipe p."""
    model.diameter = pyo.Var(
        model.pipes, bounds=lambda m, p: diameter_range(problem, p, start[p].size)
    )
    """D_min[p] ≤ D[p] ≤ D_max[p], the diameter, within the pipe's range of catalogue sizes."""
    model.theta = pyo.Var(model.flowing, bounds=lambda m, p: (0.02, angle(min(fill[p], PEAK_FILL))))
    """0.02 ≤ θ[p] ≤ min(θ_max, θ_peak), the central angle of the water surface."""

    @costs.Expression()
    def total(b: Model) -> Term:
        """total = Σ_p L[p] (c(D[p]) + the cost of its depth) + Σ_n the cost of manhole n."""
        pipe_cost = sum(
            pipes[p].length
            * (_price(case, d) + band["pipe", p].cost(d, _depth(model, problem, "pipe", p)))
            for p, d in model.diameter.items()
            if p in model.new_pipes
        )
        return pipe_cost + sum(
            band["manhole", n].cost(model.diameter[sized_by[n]], model.floor[n])
            for n in model.nodes
            if n not in case.existing_manholes
        )

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """total + ε (Σ_n d[n] + Σ_p a[p]). A tiny ε keeps the sewer shallow where depth is free."""
        depths = sum(m.floor.values()) + sum(m.arrival.values())
        return costs.total + 1e-6 * rough_cost(problem, start) / len(pipes) * depths

    @model.Expression(model.pipes)
    def fall(m: Model, p: str) -> Term:
        """fall[p] = (z[start] - d[start]) - (z[end] - a[p])  (Gupta et al., eq. 4)."""
        return problem.ground_fall(pipes[p]) + m.arrival[p] - m.floor[pipes[p].start]

    @model.Constraint(model.new_pipes)
    def slope_is_within_limits(m: Model, p: str) -> Term:
        """S_min L[p] ≤ fall[p] ≤ S_max L[p]  (Gupta et al., eq. 11 and 12)."""
        minimum, maximum = bounds(*(slope * pipes[p].length for slope in problem.slopes))
        return (minimum, m.fall[p], maximum)

    @model.Constraint([p for p in pipes if problem.is_joined(pipes[p])])
    def pipe_arrives_above_the_floor(m: Model, p: str) -> Term:
        """0 ≤ d[end] - a[p] ≤ max_drop."""
        minimum, maximum = bounds(*problem.drops(p))
        return (minimum, m.floor[pipes[p].end] - m.arrival[p], maximum)

    def slope(p: str) -> Term:
        return model.fall[p] / pipes[p].length

    @model.Constraint(model.flowing)
    def flow_is_uniform(m: Model, p: str) -> Term:
        """fall[p] = L[p] S(Q, D, θ)  (Gupta et al., eq. 9 and 14)."""
        needed = friction_slope(law[p], flow[p], m.diameter[p], m.theta[p], pyo)
        return m.fall[p] == pipes[p].length * needed

    @model.Constraint([p for p in model.flowing if fill[p] > PEAK_FILL])
    def pipe_carries_its_flow_at_max_fill(m: Model, p: str) -> Term:
        """fall[p] / L[p] ≥ S(Q, D, θ_max), if θ_max > θ_peak."""
        theta = float(angle(fill[p]))
        return slope(p) >= friction_slope(law[p], flow[p], m.diameter[p], theta, pyo)

    @model.Constraint(model.flowing)
    def speed_is_within_limits(m: Model, p: str) -> Term:
        """V_min ≤ Q / A(D, θ) ≤ V_max. V_min applies here only if Q₀ = Q."""
        minimum = case.min_velocity(start[p].size, flow[p]) if initial[p] == flow[p] else None
        maximum = limits.max_velocity
        velocity = flow[p] / area(m.diameter[p], m.theta[p], pyo)
        return (minimum or None, velocity, maximum) if minimum or maximum else pyo.Constraint.Skip

    @model.Constraint([p for p in model.flowing if limits.min_shear and initial[p] == flow[p]])
    def flow_scours(m: Model, p: str) -> Term:
        """ρ g R(D, θ) fall[p] / L[p] ≥ min_shear, if Q₀ = Q."""
        return shear(m.diameter[p], m.theta[p], slope(p), pyo) >= limits.min_shear

    @model.Constraint([p for p in problem.new_pipes if limits.is_small(initial[p])])
    def small_flow_has_its_slope(m: Model, p: str) -> Term:
        """fall[p] ≥ small_flow_min_slope L[p], if Q₀[p] ≤ small_flow."""
        return m.fall[p] >= limits.small_flow_min_slope * pipes[p].length

    # Extensions
    _add_cover(model, problem)
    _add_junction_rules(model, problem)
    _keep_discrete_choices(model, problem, band, lowest)
    start_from(model, problem, start)
    _add_initial_flows(model, problem, start)
    _add_standards(model, problem, start)
    return model


def _add_initial_flows(
    model: Model, problem: SewerProblem, start: Mapping[str, PipeProfile]
) -> None:
    """Self-cleansing at the initial flow.

    A pipe whose initial flow Q₀ is below its final flow has a second depth of flow.
    """
    case, pipes, initial = problem.case, problem.pipes, problem.case.initial_flows
    min_shear = case.limits.min_shear
    min_velocity = {p: case.min_velocity(start[p].size, initial[p]) for p in model.flowing}
    growing = [
        p for p in model.flowing if initial[p] != case.flows[p] and (min_velocity[p] or min_shear)
    ]

    def at_start(m: Model, p: str) -> float:
        state = [initial[p]], [start[p].size.diameter], [pyo.value(m.fall[p]) / pipes[p].length]
        return max(normal_angle(case.friction(pipes[p]), *np.array(state)).item(), 0.02)

    model.initial_theta = pyo.Var(growing, bounds=(0.02, angle(PEAK_FILL)), initialize=at_start)
    """0.02 ≤ θ₀[p] ≤ θ_peak, the central angle of the water surface at the initial flow."""

    @model.Constraint(growing)
    def initial_flow_is_uniform(m: Model, p: str) -> Term:
        """fall[p] = L[p] S(Q₀, D, θ₀)."""
        law = case.friction(pipes[p])
        needed = friction_slope(law, initial[p], m.diameter[p], m.initial_theta[p], pyo)
        return m.fall[p] == pipes[p].length * needed

    @model.Constraint([p for p in growing if min_velocity[p]])
    def initial_flow_is_fast_enough(m: Model, p: str) -> Term:
        """Q₀ / A(D, θ₀) ≥ V_min."""
        return initial[p] / area(m.diameter[p], m.initial_theta[p], pyo) >= min_velocity[p]

    @model.Constraint(growing if min_shear else [])
    def initial_flow_scours(m: Model, p: str) -> Term:
        """ρ g R(D, θ₀) fall[p] / L[p] ≥ min_shear."""
        slope = m.fall[p] / pipes[p].length
        return shear(m.diameter[p], m.initial_theta[p], slope, pyo) >= min_shear


def _add_standards(model: Model, problem: SewerProblem, start: Mapping[str, PipeProfile]) -> None:
    """A slope table, the velocity of the full pipe, and the critical velocity.

    Each pipe keeps the row of the table, and the side of the critical velocity, of the start.
    """
    case, pipes, limits = problem.case, problem.pipes, problem.case.limits
    table, fill = SLOPE_TABLES[limits.slope_table], limits.max_fill_above_critical

    @model.Constraint(model.new_pipes if table.edges else [], ["slope", "row"])
    def slope_is_that_of_the_table(m: Model, p: str, rule: str) -> Term:
        """fall[p] ≥ L[p] times the slope of its row, and D[p] is not below that row."""
        diameter = start[p].size.diameter
        if rule == "row":
            return m.diameter[p] >= min(table.row_start(diameter), diameter)
        return m.fall[p] >= table.slope(diameter) * pipes[p].length

    @model.Constraint(model.new_pipes if limits.min_full_velocity else [])
    def full_pipe_is_fast_enough(m: Model, p: str) -> Term:
        """fall[p] ≥ L[p] S(V A(D, π), D, π), where V is `min_full_velocity`."""
        law, velocity = case.friction(pipes[p]), limits.min_full_velocity or 0.0
        return m.fall[p] >= pipes[p].length * full_flow_slope(law, velocity, m.diameter[p], pyo)

    @model.Constraint(model.flowing if fill < PEAK_FILL else [])
    def fast_flow_leaves_room_for_air(m: Model, p: str) -> Term:
        """Q / A ≤ 6 √(g R), or else θ[p] is at most the angle at `max_fill_above_critical`."""
        critical = critical_flow(m.diameter[p], m.theta[p], pyo)
        if case.flows[p] > 1.0001 * pyo.value(critical):
            return m.theta[p] <= float(angle(fill))
        return case.flows[p] / critical <= 1


def _add_cover(model: Model, problem: SewerProblem) -> None:
    """Minimum cover.

    This constraint applies if the case sets `min_cover`.
    """
    min_cover = problem.case.limits.min_cover

    @model.Constraint([] if min_cover is None else model.new_pipes, ["start", "end"])
    def crown_is_covered(m: Model, p: str, end: str) -> Term:
        """d[start] - D[p] and a[p] - D[p] ≥ min_cover."""
        depth = m.floor[problem.pipes[p].start] if end == "start" else m.arrival[p]
        return depth - m.diameter[p] >= min_cover


def _add_junction_rules(model: Model, problem: SewerProblem) -> None:
    """Crown matching and telescoping.

    These rules apply where pipe p drains into pipe q at manhole n, if the case sets them.
    μ is 1 to match crowns, and 0.8 to match the points at 0.8 of each diameter.
    """
    joins, limits = problem.joins, problem.case.limits

    @model.Constraint(pyo.Set(initialize=joins if limits.matched_height else [], dimen=2))
    def crown_does_not_rise(m: Model, p: str, q: str) -> Term:
        """d[n] - μ D[q] ≥ a[p] - μ D[p]."""
        leaving, arriving = (limits.matched_height * m.diameter[each] for each in (q, p))
        return m.floor[problem.pipes[p].end] - leaving >= m.arrival[p] - arriving

    @model.Constraint(pyo.Set(initialize=joins if limits.telescoping else [], dimen=2))
    def size_does_not_shrink(m: Model, p: str, q: str) -> Term:
        """D[p] ≤ D[q]."""
        return m.diameter[p] <= m.diameter[q]


def _keep_discrete_choices(
    model: Model, problem: SewerProblem, band: Mapping[Item, Band], lowest: Mapping[str, str]
) -> None:
    """Cost bands and outfalls.

    The cost is smooth only while each depth stays in its cost band, and the same pipe stays the
    lowest at each outfall.
    """
    case, pipes, costs = problem.case, problem.pipes, model.costs
    tables = {"pipe": problem.pipe_cost, "manhole": problem.manhole_cost}
    kinds = {kind for kind, t in tables.items() if len(t.bands) > 1 or t.deepest < np.inf}
    banded = [item for item in band if item[0] in kinds and band[item] not in FREE.bands]

    @costs.Constraint(pyo.Set(initialize=banded, dimen=2))
    def depth_stays_in_its_band(b: Model, kind: str, name: str) -> Term:
        """top ≤ depth ≤ bottom, for the cost band in which each pipe or manhole started."""
        top, bottom = bounds(*band[kind, name].depths)
        return (top, _depth(model, problem, kind, name), bottom)

    @costs.Constraint([p for p in pipes if pipes[p].end in lowest])
    def lowest_pipe_stays_lowest(b: Model, p: str) -> Term:
        """a[p] ≤ a[lowest], and a[lowest] = d[outfall] unless the outfall has a given invert."""
        outfall = pipes[p].end
        if p != lowest[outfall]:
            return model.arrival[p] <= model.arrival[lowest[outfall]]
        if outfall in case.fixed:
            return pyo.Constraint.Skip
        return model.arrival[p] == model.floor[outfall]

    # That equality implies this row. With both, Ipopt has no interior and stops at wrong points.
    for outfall in lowest.keys() - case.fixed:
        model.pipe_arrives_above_the_floor[lowest[outfall]].deactivate()


def _depth(model: Model, problem: SewerProblem, kind: str, name: str) -> Term:
    """The depth on which the cost of a manhole or a pipe depends."""
    if kind == "manhole":
        return model.floor[name]
    return problem.priced_depth(model.floor[problem.pipes[name].start], model.arrival[name])


def _price(case: SewerCase, diameter: Term) -> Term:
    curve = case.cost_curve
    return curve.coefficient * diameter**curve.exponent if curve else case.catalog[0].cost


def read_laid(
    model: Model, problem: SewerProblem, start: Mapping[str, PipeProfile]
) -> dict[str, PipeProfile]:
    sizes = {
        p: replace(start[p].size, diameter=d.value, cost=_price(problem.case, d.value), name="")
        for p, d in model.diameter.items()
        if p in model.new_pipes
    }
    return levels.read_laid(model, problem, {p: each.size for p, each in start.items()} | sizes)

"""`sewer-lp` finds split lengths and manhole depths (Gupta, Rao and Jayakumar, 2017).

This LP is exact for pipes that may change diameter along their length. Its optimum is therefore a
lower bound on the cost of any design with one diameter per pipe. The flow limits are those on the
relative depth of flow, the velocity and the shear stress, and `small_flow_min_slope`.
`slope_ranges`, in `problem/hydraulics.py`, converts them into a range of slopes for each size.

The LP has one fall per pipe. Afterwards, `read_design` gives each segment a slope within the range
of its size, as nearly equal as possible, and puts the steepest segment upstream.

L[p], z[n]         the length of pipe p, and the ground elevation at manhole n
S_min, S_max       the bounds on the mean slope of a pipe, `min_slope` and `max_slope`
d_min, d_max       the depth bounds, `min_depth` and `max_depth`
s[p, k], t[p, k]   the minimum and maximum slope at which size k meets the flow limits
c[k]               the cost per metre of size k
f[n], e[n]         the fixed cost of manhole n, and its cost per metre of depth
"""

from collections.abc import Mapping

import pyomo.environ as pyo

from pipeopt.data.network.design import Design
from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.sewer.problem.costs import Band
from pipeopt.models.sewer.problem.hydraulics import STEEPEST
from pipeopt.models.sewer.problem.sizing import Option, SewerProblem
from pipeopt.models.sewer.problem.split_pipes import split_segments


def build(problem: SewerProblem, rates: Mapping[str, Band] | None = None) -> Model:
    """`rates` gives the cost band of each manhole. By default, the case has only one band."""
    pipes, options, limits = problem.pipes, problem.options, problem.case.limits
    band = rates or {n: problem.manhole_cost_at(n).bands[0] for n in problem.floors}
    model = pyo.ConcreteModel()

    # Sets
    model.nodes = pyo.Set(initialize=list(problem.floors))
    """The manholes n, including the outfalls."""
    model.pipes = pyo.Set(initialize=list(pipes))
    """The pipes p."""
    model.new_pipes = pyo.Set(initialize=problem.new_pipes)
    """The pipes that are designed. An existing pipe has one size, fixed depths and no cost."""
    model.choices = pyo.Set(
        initialize=[(p, k) for p in pipes for k in range(len(options[p]))], dimen=2
    )
    """The pairs (p, k) of a pipe and one of its candidate sizes."""
    model.speed_limited = pyo.Set(
        initialize=[p for p in pipes if any(o.slopes.high < STEEPEST for o in options[p])]
    )
    """The pipes in which some size has a maximum slope."""

    # Variables
    # Rounding may cross the two bounds of a fixed invert, so they are sorted.
    model.floor = pyo.Var(model.nodes, bounds=lambda m, n: tuple(sorted(problem.floors[n])))
    """d_min ≤ d[n] ≤ d_max, the invert depth of manhole n. Given levels limit it or fix it."""
    model.arrival = pyo.Var(model.pipes, bounds=lambda m, p: tuple(problem.arrivals[p]))
    """d_min ≤ a[p] ≤ d_max, the invert depth at the downstream end of pipe p."""
    model.share = pyo.Var(model.choices, domain=pyo.NonNegativeReals)
    """x[p, k] ≥ 0, the fraction of the length of pipe p that has size k."""

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """Σ_p Σ_k c[k] L[p] x[p, k] + Σ_n (f[n] + e[n] d[n])  (eq. 13 and 15)."""
        pipe_cost = sum(price(problem, p, options[p][k]) * m.share[p, k] for p, k in m.choices)
        return pipe_cost + sum(band[n].a + band[n].e * m.floor[n] for n in m.nodes)

    @model.Expression(model.pipes)
    def fall(m: Model, p: str) -> Term:
        """fall[p] = (z[start] - d[start]) - (z[end] - a[p])  (eq. 4)."""
        return problem.ground_fall(pipes[p]) + m.arrival[p] - m.floor[pipes[p].start]

    @model.Constraint(model.new_pipes)
    def slope_is_within_limits(m: Model, p: str) -> Term:
        """S_min L[p] ≤ fall[p] ≤ S_max L[p]  (eq. 11 and 12)."""
        minimum, maximum = bounds(*(slope * pipes[p].length for slope in problem.slopes))
        return (minimum, m.fall[p], maximum)

    @model.Constraint([p for p in pipes if problem.is_joined(pipes[p])])
    def pipe_arrives_above_the_floor(m: Model, p: str) -> Term:
        """0 ≤ d[end] - a[p] ≤ max_drop."""
        minimum, maximum = bounds(*problem.drops(p))
        return (minimum, m.floor[pipes[p].end] - m.arrival[p], maximum)

    @model.Constraint(model.pipes)
    def whole_length_is_laid(m: Model, p: str) -> Term:
        """Σ_k x[p, k] = 1  (eq. 16, divided by the length)."""
        return sum(m.share[p, k] for k in range(len(options[p]))) == 1

    @model.Constraint(model.pipes)
    def fall_covers_friction(m: Model, p: str) -> Term:
        """fall[p] ≥ L[p] Σ_k s[p, k] x[p, k]  (eq. 14).

        It is an inequality here, because a steeper pipe carries the flow at a smaller depth. For a
        small flow, s[p, k] is the self-cleansing slope.
        """
        minimum = sum(
            pipes[p].length * o.slopes.low * m.share[p, k] for k, o in enumerate(options[p])
        )
        return m.fall[p] - minimum >= 0

    @model.Constraint(model.speed_limited)
    def fall_keeps_speed_down(m: Model, p: str) -> Term:
        """fall[p] ≤ L[p] Σ_k t[p, k] x[p, k]."""
        maximum = sum(
            pipes[p].length * o.slopes.high * m.share[p, k] for k, o in enumerate(options[p])
        )
        return m.fall[p] - maximum <= 0

    # Extensions
    if limits.min_cover is not None:
        _add_cover(model, problem)
    return model


def _add_cover(model: Model, problem: SewerProblem) -> None:
    """Minimum cover.

    Both ends of a pipe must have cover for the largest diameter D[k] in it, which needs binary
    variables. This is stricter than giving each segment only its own cover. The optimum is that of
    the stricter rule, and it is still a lower bound for one diameter per pipe.
    """
    options = problem.options
    model.cover = cover = pyo.Block()
    cover.largest = pyo.Var(model.choices, domain=pyo.Binary)
    """v[p, k] is 1 if k is the largest size in pipe p."""

    @cover.Constraint(model.pipes)
    def one_size_is_largest(b: Model, p: str) -> Term:
        """Σ_k v[p, k] = 1."""
        return sum(b.largest[p, k] for k in range(len(options[p]))) == 1

    @cover.Constraint(model.choices)
    def none_is_larger(b: Model, p: str, k: int) -> Term:
        """Σ_(j ≥ k) x[p, j] ≤ Σ_(j ≥ k) v[p, j]."""
        return sum(model.share[p, j] - b.largest[p, j] for j in range(k, len(options[p]))) <= 0

    @cover.Constraint(model.new_pipes, ["start", "end"])
    def largest_is_covered(b: Model, p: str, end: str) -> Term:
        """d[start] and a[p] ≥ Σ_k max(d_min, min_cover + D[k]) v[p, k]."""
        depth = model.floor[problem.pipes[p].start] if end == "start" else model.arrival[p]
        needs = (problem.least_depth(option.size.diameter) for option in options[p])
        return depth >= sum(need * b.largest[p, k] for k, need in enumerate(needs))


def price(problem: SewerProblem, pipe: str, option: Option) -> float:
    """The cost of a pipe that has one size over its full length."""
    band = problem.pipe_cost_of(pipe).bands[0]
    per_metre = option.size.cost + band.cost(option.size.diameter, 0.0)
    return float(per_metre * problem.pipes[pipe].length)


def reduced_costs(
    model: Model, problem: SewerProblem, duals: Mapping[object, float], p: str
) -> list[float]:
    """The reduced cost of each size of pipe p, at these dual values."""
    friction, full_length = (
        duals[model.fall_covers_friction[p]],
        duals[model.whole_length_is_laid[p]],
    )
    velocity = duals[model.fall_keeps_speed_down[p]] if p in model.speed_limited else 0.0
    length = problem.pipes[p].length
    return [
        price(problem, p, o)
        - full_length
        + length * (friction * o.slopes.low + velocity * o.slopes.high)
        for o in problem.options[p]
    ]


def read_depths(model: Model, problem: SewerProblem) -> dict[str, float]:
    """The invert depth of each manhole. An outfall is raised to its lowest incoming pipe."""
    depths = {node: floor.value for node, floor in model.floor.items()}
    for outfall in set(problem.case.outfalls) - problem.case.fixed:
        depths[outfall] = max(model.arrival[p.id].value for p in problem.case.inlets[outfall])
    return depths


def read_design(model: Model, problem: SewerProblem) -> Design:
    segments = {}
    for pipe in (pipe for pipe in problem.case.pipes if not pipe.exists):
        shares = [
            (o, model.share[pipe.id, k].value) for k, o in enumerate(problem.options[pipe.id])
        ]
        invert_up = problem.case.ground[pipe.start] - model.floor[pipe.start].value
        fall = pyo.value(model.fall[pipe.id])
        segments[pipe.id] = split_segments(shares, pipe.length, invert_up, fall)
    return Design(segments)

"""`sewer-milp` selects one diameter per pipe, with every design rule and every cost.

This MILP is exact if the costs are linear within their depth bands. A cost that is quadratic in the
depth is replaced by lines below it, so the optimum is a lower bound. The method adds lines at each
solution until the bound meets the true cost.

L[p], z[n]         the length of pipe p, and the ground elevation at manhole n
S_min, S_max       the slope bounds, `min_slope` and `max_slope`
d_min, d_max       the depth bounds, `min_depth` and `max_depth`
s[p, k], t[p, k]   the minimum and maximum slope at which size k meets the flow limits
c[k], D[k]         the cost per metre of size k, and its diameter
u[p, k], v[p, k]   the minimum invert depths at the start and the end of pipe p with size k
"""

from collections.abc import Callable, Mapping, Sequence

import pyomo.environ as pyo

from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.ranges import SLACK
from pipeopt.models.sewer import levels
from pipeopt.models.sewer.problem.cost_pieces import Item, Piece
from pipeopt.models.sewer.problem.depth_bounds import FeasibleSize
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem

FeasibleSizes = Mapping[str, Sequence[FeasibleSize]]


def build(
    problem: SewerProblem, fits: FeasibleSizes, pieces: Mapping[Item, Sequence[Piece]]
) -> Model:
    pipes = problem.pipes
    model = pyo.ConcreteModel()
    model.depth_costs = depth_costs = pyo.Block()

    # Sets
    model.nodes = pyo.Set(initialize=list(problem.floors))
    """The manholes n, including the outfalls."""
    model.pipes = pyo.Set(initialize=list(pipes))
    """The pipes p."""
    model.new_pipes = pyo.Set(initialize=problem.new_pipes)
    """The pipes that are designed. An existing pipe has one size, fixed depths and no cost."""
    model.choices = pyo.Set(
        initialize=[(p, k) for p in pipes for k in range(len(fits[p]))], dimen=2
    )
    """The pairs (p, k) of a pipe and one of its feasible sizes."""
    depth_costs.pieces = pyo.Set(
        initialize=[(*item, j) for item in pieces for j in range(len(pieces[item]))], dimen=3
    )
    """The pairs (i, j) of an item i, which is a pipe or a manhole, and a piece j of its cost."""

    # Variables
    model.floor = pyo.Var(model.nodes, bounds=lambda m, n: tuple(sorted(problem.floors[n])))
    """d_min ≤ d[n] ≤ d_max, the invert depth of manhole n. Given levels limit it or fix it."""
    model.arrival = pyo.Var(model.pipes, bounds=lambda m, p: tuple(problem.arrivals[p]))
    """d_min ≤ a[p] ≤ d_max, the invert depth at the downstream end of pipe p."""
    model.chosen = pyo.Var(model.choices, domain=pyo.Binary)
    """y[p, k] is 1 if size k is selected for pipe p."""
    depth_costs.cost = pyo.Var(depth_costs.pieces)
    """C[i, j], the cost of item i on piece j. The constraints of the depth costs bound it."""

    def of_size(p: str, value: Callable[[FeasibleSize], float]) -> Term:
        return sum(value(fit) * model.chosen[p, k] for k, fit in enumerate(fits[p]))

    @model.Objective(sense=pyo.minimize)
    def cost(m: Model) -> Term:
        """Σ_p Σ_k c[k] L[p] y[p, k] + Σ_i Σ_j C[i, j]."""
        pipe_cost = sum(of_size(p, lambda fit: fit.size.cost) * pipes[p].length for p in m.pipes)
        return pipe_cost + sum(depth_costs.cost.values())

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

    @model.Constraint(model.pipes)
    def one_size_is_chosen(m: Model, p: str) -> Term:
        """Σ_k y[p, k] = 1."""
        return of_size(p, lambda fit: 1) == 1

    @model.Constraint(model.pipes)
    def fall_covers_friction(m: Model, p: str) -> Term:
        """fall[p] ≥ L[p] Σ_k s[p, k] y[p, k]."""
        return m.arrival[p] - m.floor[pipes[p].start] >= of_size(p, lambda fit: fit.gain.low)

    @model.Constraint(model.new_pipes)
    def fall_keeps_speed_down(m: Model, p: str) -> Term:
        """fall[p] ≤ L[p] Σ_k t[p, k] y[p, k]."""
        maximum = of_size(p, lambda fit: min(fit.gain.high, problem.arrivals[p].high))
        return m.arrival[p] - m.floor[pipes[p].start] <= maximum

    @model.Constraint(model.pipes)
    def start_is_covered(m: Model, p: str) -> Term:
        """d[start] ≥ Σ_k u[p, k] y[p, k]."""
        return m.floor[pipes[p].start] >= of_size(p, lambda fit: fit.start)

    @model.Constraint(model.pipes)
    def end_is_covered(m: Model, p: str) -> Term:
        """a[p] ≥ Σ_k v[p, k] y[p, k]."""
        return m.arrival[p] >= of_size(p, lambda fit: fit.end)

    # Extensions
    _add_junction_rules(model, problem, fits)
    _add_depth_costs(model, problem, pieces)
    return model


def _add_junction_rules(model: Model, problem: SewerProblem, fits: FeasibleSizes) -> None:
    """Crown matching and telescoping.

    These rules apply where pipe p drains into pipe q at manhole n, if the case sets them.
    μ is 1 to match crowns, and 0.8 to match the points at 0.8 of each diameter.
    """
    joins, limits = problem.joins, problem.case.limits
    model.matched = pyo.Set(initialize=joins if limits.matched_height else [], dimen=2)
    """The pairs (p, q), if crowns are matched."""
    model.telescoped = pyo.Set(
        initialize=[(p, q, k) for p, q in joins for k in range(len(fits[p])) if limits.telescoping],
        dimen=3,
    )
    """The triples (p, q, k) with a size k of pipe p, if diameters may not decrease downstream."""

    def diameter(p: str) -> Term:
        return sum(fit.size.diameter * model.chosen[p, k] for k, fit in enumerate(fits[p]))

    def is_at_least(p: str, size: float) -> Term:
        return sum(model.chosen[p, j] for j, fit in enumerate(fits[p]) if fit.size.diameter >= size)

    @model.Constraint(model.matched)
    def crown_does_not_rise(m: Model, p: str, q: str) -> Term:
        """d[n] - μ Σ_k D[k] y[q, k] ≥ a[p] - μ Σ_k D[k] y[p, k]."""
        leaving, arriving = (limits.matched_height * diameter(each) for each in (q, p))
        return m.floor[problem.pipes[p].end] - leaving >= m.arrival[p] - arriving

    @model.Constraint(model.telescoped)
    def size_does_not_shrink(m: Model, p: str, q: str, k: int) -> Term:
        """Σ_(D[j] ≥ D[k]) y[p, j] ≤ Σ_(D[j] ≥ D[k]) y[q, j]."""
        size = fits[p][k].size.diameter
        return is_at_least(p, size) <= is_at_least(q, size)


def _add_depth_costs(
    model: Model, problem: SewerProblem, pieces: Mapping[Item, Sequence[Piece]]
) -> None:
    """Depth costs.

    The cost of each item is divided into pieces. A piece covers a range of depths, from top[i, j]
    to bottom[i, j], and one size if the cost depends on the size.
    """
    depth_costs = model.depth_costs
    piece = {(*item, j): each for item in pieces for j, each in enumerate(pieces[item])}
    sized_by: dict[tuple[str, str, str, int], list[int]] = {}
    for (kind, name, j), each in piece.items():
        if each.fit is not None:
            sized_by.setdefault((kind, name, each.pipe, each.fit), []).append(j)
    depth_costs.priced = pyo.Set(initialize=list(pieces), dimen=2)
    """The items i."""
    depth_costs.lines = pyo.Set(
        initialize=[(*i, t) for i in piece for t in range(len(piece[i].lines))], dimen=4
    )
    """The lines below the cost of each piece. A line has the intercept α and the slope β."""
    depth_costs.sizings = pyo.Set(initialize=list(sized_by), dimen=4)
    """The triples (i, p, k) in which the cost of item i depends on the size k of pipe p."""
    depth_costs.last_pipes = pyo.Set(
        initialize=[pipe.id for outfall in problem.outfalls for pipe in problem.inlets[outfall]]
    )
    """The pipes that end at an outfall that has a cost."""
    depth_costs.lowest = pyo.Var(problem.outfalls)
    """b[n], the depth of the lowest pipe at outfall n. d[n] replaces it if no invert is given."""
    depth_costs.used = pyo.Var(depth_costs.pieces, domain=pyo.Binary)
    """w[i, j] is 1 if piece j gives the cost of item i."""
    depth_costs.depth = pyo.Var(depth_costs.pieces, domain=pyo.NonNegativeReals)
    """h[i, j] ≥ 0, the depth of item i if piece j is used, and otherwise 0."""

    @depth_costs.Constraint(depth_costs.priced)
    def one_piece_is_used(b: Model, kind: str, name: str) -> Term:
        """Σ_j w[i, j] = 1."""
        used = [b.used[kind, name, j] for j in range(len(pieces[kind, name]))]
        return sum(used) == 1 if used else pyo.Constraint.Infeasible

    @depth_costs.Constraint(depth_costs.sizings)
    def piece_is_of_the_chosen_size(b: Model, kind: str, name: str, p: str, k: int) -> Term:
        """Σ_(j for size k of pipe p) w[i, j] ≤ y[p, k]."""
        return sum(b.used[kind, name, j] for j in sized_by[kind, name, p, k]) <= model.chosen[p, k]

    @depth_costs.Constraint(depth_costs.priced)
    def piece_holds_the_depth(b: Model, kind: str, name: str) -> Term:
        """Σ_j h[i, j] = d[n] for a manhole, and the mean or downstream depth for a pipe."""
        depth = sum(b.depth[kind, name, j] for j in range(len(pieces[kind, name])))
        if kind == "manhole":
            return depth == model.floor[name]
        return depth == problem.priced_depth(
            model.floor[problem.pipes[name].start], model.arrival[name]
        )

    @depth_costs.Constraint(depth_costs.pieces, ["top", "bottom"])
    def depth_is_in_its_band(b: Model, kind: str, name: str, j: int, side: str) -> Term:
        """top[i, j] w[i, j] ≤ h[i, j] ≤ bottom[i, j] w[i, j]."""
        top, bottom = (depth * b.used[kind, name, j] for depth in piece[kind, name, j].depths)
        return top <= b.depth[kind, name, j] if side == "top" else b.depth[kind, name, j] <= bottom

    @depth_costs.Constraint(depth_costs.lines)
    def cost_is_above_line(b: Model, kind: str, name: str, j: int, t: int) -> Term:
        """C[i, j] ≥ α w[i, j] + β h[i, j]."""
        i = (kind, name, j)
        intercept, rate = piece[i].lines[t]
        return b.cost[i] >= intercept * b.used[i] + rate * b.depth[i]

    @depth_costs.Constraint(depth_costs.last_pipes, ["none lower", "this as low"])
    def lowest_pipe_sizes_the_outfall(b: Model, p: str, rule: str) -> Term:
        """a[p] ≤ b[n], with equality if the cost of outfall n uses a piece of pipe p."""
        outfall = problem.pipes[p].end
        lowest = b.lowest[outfall] if outfall in problem.case.fixed else model.floor[outfall]
        own = enumerate(pieces["manhole", outfall])
        sizes_it = sum(b.used["manhole", outfall, j] for j, each in own if each.pipe == p)
        if rule == "none lower":
            return model.arrival[p] <= lowest
        deepest = problem.floors[outfall].high - min(problem.arrivals[p].low, 0)
        return model.arrival[p] >= lowest - deepest * (1 - sizes_it)


def start_from(model: Model, fits: FeasibleSizes, laid: Mapping[str, PipeProfile]) -> None:
    """Sets the sizes to those of a known design, as a start for the solver."""
    for p, (size, start, end) in laid.items():
        # A size has two entries if the critical velocity splits its slopes.
        same = [k for k, fit in enumerate(fits[p]) if fit.size == size]
        own = next((k for k in same if end - start <= fits[p][k].gain.high + SLACK), None)
        for k in range(len(fits[p])):
            model.chosen[p, k].value = int(k == own)


def read_laid(model: Model, problem: SewerProblem, fits: FeasibleSizes) -> dict[str, PipeProfile]:
    sizes = {p: fits[p][k].size for p, k in model.choices if model.chosen[p, k].value > 0.5}
    return levels.read_laid(model, problem, sizes)

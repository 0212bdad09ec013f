"""This building block has the invert depths, slopes and drops of a sewer, but no sizes or costs.

Every sewer model states these variables and constraints in its own file, and a test checks that
they equal the ones here. To write a new sewer model, start from `levels.build`, and add the sizes
and an objective. `levels.read_laid` then reads its depths.

L[p], z[n]     the length of pipe p, and the ground elevation at manhole n
S_min, S_max   the slope bounds, `min_slope` and `max_slope`
d_min, d_max   the depth bounds, `min_depth` and `max_depth`
"""

import pyomo.environ as pyo

from pipeopt.data.network.case import Size
from pipeopt.models.algebra import Model, Term, bounds
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem


def build(problem: SewerProblem) -> Model:
    pipes = problem.pipes
    model = pyo.ConcreteModel()
    model.nodes = pyo.Set(initialize=list(problem.floors))
    """The manholes n, including the outfalls."""
    model.pipes = pyo.Set(initialize=list(pipes))
    """The pipes p."""
    model.new_pipes = pyo.Set(initialize=problem.new_pipes)
    """The pipes that are designed. An existing pipe has one size, fixed depths and no cost."""
    model.floor = pyo.Var(model.nodes, bounds=lambda m, n: tuple(sorted(problem.floors[n])))
    """d_min ≤ d[n] ≤ d_max, the invert depth of manhole n. Given levels limit it or fix it."""
    model.arrival = pyo.Var(model.pipes, bounds=lambda m, p: tuple(problem.arrivals[p]))
    """d_min ≤ a[p] ≤ d_max, the invert depth at the downstream end of pipe p."""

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

    return model


def read_laid(
    model: Model, problem: SewerProblem, sizes: dict[str, Size]
) -> dict[str, PipeProfile]:
    """The size and the two invert depths of each pipe, from any solved sewer model."""
    return {
        name: PipeProfile(sizes[name], model.floor[pipe.start].value, model.arrival[name].value)
        for name, pipe in problem.pipes.items()
    }

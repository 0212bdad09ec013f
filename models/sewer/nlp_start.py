"""What `sewer-nlp` takes from its starting design: a cost scale, size ranges and first values."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np
import pyomo.environ as pyo

from pipeopt.data.network.case import Size
from pipeopt.models.algebra import Model
from pipeopt.models.sewer.problem.cost_pieces import priced_depths
from pipeopt.models.sewer.problem.hydraulics import (
    friction_of,
    normal_angle,
)
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem


def rough_cost(problem: SewerProblem, start: Mapping[str, PipeProfile]) -> float:
    """The cost of the start, or of its pipes at zero depth if it is below the last cost band."""
    if np.isfinite(cost := abs(problem.cost(start))):
        return cost
    return sum(
        problem.pipes[p].length * float(size.cost + problem.pipe_cost(size.diameter, 0.0))
        for p, (size, _, _) in start.items()
    )


def diameter_range(problem: SewerProblem, p: str, size: Size) -> tuple[float, float]:
    """The range of the neighbouring sizes that have the same fill and velocity limits."""
    case = problem.case
    if problem.pipes[p].exists:
        return size.diameter, size.diameter
    runs = (list(run) for _, run in groupby(case.catalog, lambda s: (s.max_fill, s.min_velocity)))
    run = next(run for run in runs if size in run)
    smallest = min(case.min_diameter(problem.pipes[p]), size.diameter)
    return max(run[0].diameter, smallest), run[-1].diameter


def start_from(model: Model, problem: SewerProblem, start: Mapping[str, PipeProfile]) -> None:
    for (kind, name), depth in priced_depths(problem, start).items():
        if kind == "manhole":
            model.floor[name].set_value(depth, skip_validation=True)
    for p, (size, _, end) in start.items():
        model.arrival[p].set_value(end, skip_validation=True)
        model.diameter[p].set_value(size.diameter, skip_validation=True)
    rows = [
        (
            problem.case.flows[p],
            start[p].size.diameter,
            pyo.value(model.fall[p]) / problem.pipes[p].length,
        )
        for p in model.flowing
    ]
    law = friction_of(problem.case, [problem.pipes[p] for p in model.flowing])
    angles = normal_angle(law, *np.reshape(rows, (-1, 3)).T[..., None]).ravel()
    for p, theta in zip(model.flowing, angles.tolist(), strict=True):
        model.theta[p].set_value(theta, skip_validation=True)

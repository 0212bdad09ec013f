"""The limits of design standards that narrow the slopes of a size, beyond those of its flow."""

from math import inf, pi
from types import ModuleType

import numpy as np

from pipeopt.data.network.sewer import PEAK_FILL, Friction, SewerCase, SewerPipe
from pipeopt.data.units import GRAVITY
from pipeopt.models.algebra import Term
from pipeopt.models.numerics import first_true
from pipeopt.models.ranges import Range
from pipeopt.models.sewer.problem.hydraulics import angle, area, friction_slope, hydraulic_radius


def full_flow_slope(law: Friction, velocity: float, diameter: Term, maths: ModuleType = np) -> Term:
    """The slope on which the full pipe has this velocity."""
    return friction_slope(law, velocity * area(diameter, pi, maths), diameter, pi, maths)


def critical_flow(diameter: Term, theta: Term, maths: ModuleType = np) -> Term:
    """The flow at the critical velocity 6 √(g R), above which the water takes in air."""
    radius = hydraulic_radius(diameter, theta, maths)
    return 6 * maths.sqrt(GRAVITY * radius) * area(diameter, theta, maths)


def allowed_slopes(case: SewerCase, pipe: SewerPipe, diameter: float, slopes: Range) -> list[Range]:
    """The parts of `slopes` that meet these limits. The critical velocity can leave two."""
    limits = case.limits
    has_limits = limits.min_full_velocity or limits.max_fill_above_critical < 1
    if not has_limits and limits.slope_table == "none":
        return [slopes]
    law, flow = case.friction(pipe), case.flows[pipe.id]
    flattest = limits.table_slope(diameter)
    if limits.min_full_velocity:
        flattest = max(flattest, float(full_flow_slope(law, limits.min_full_velocity, diameter)))
    sides = _sides_of_critical_flow(limits.max_fill_above_critical, law, flow, diameter)
    parts = (slopes.within(Range(flattest, inf)).within(side) for side in sides)
    return [part for part in parts if part.low <= part.high]


def _sides_of_critical_flow(
    fill: float, law: Friction, flow: float, diameter: float
) -> list[Range]:
    """The slopes on which the flow is slow enough, and those on which it is shallow enough."""
    if fill >= PEAK_FILL or flow <= critical_flow(diameter, angle(fill)):
        return [Range(0.0, inf)]
    shallow, deepest = np.array([angle(fill)]), np.array([angle(PEAK_FILL)])
    steep = Range(friction_slope(law, flow, diameter, shallow).item(), inf)
    if flow > critical_flow(diameter, deepest):
        return [steep]
    critical = first_true(lambda theta: flow <= critical_flow(diameter, theta), shallow, deepest)
    return [Range(0.0, friction_slope(law, flow, diameter, critical).item()), steep]

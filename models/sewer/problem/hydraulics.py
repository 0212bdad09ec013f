"""Uniform flow in a part-full circular pipe (Gupta, Rao and Jayakumar, 2017, eq. 4 to 9).

θ is half the angle that the water surface subtends. The relative depth of flow (the fill) is η = (1
- cos θ) / 2. The formulas take NumPy arrays, or Pyomo expressions with `pyomo.environ` as `maths`.
"""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType

import numpy as np

from pipeopt.data.network.sewer import PEAK_FILL, Friction, SewerCase, SewerPipe
from pipeopt.data.units import GRAVITY
from pipeopt.models.algebra import Term
from pipeopt.models.numerics import Array, first_true

VISCOSITY = 1e-6
DENSITY = 1000.0
STEEPEST = 10.0
"""The slope that is used where there is no maximum."""


def angle(fill: Term) -> Term:
    """The angle θ at a relative depth of flow."""
    return np.arccos(1 - 2 * fill)


def area(diameter: Term, theta: Term, maths: ModuleType = np) -> Term:
    return diameter**2 * (theta - maths.sin(2 * theta) / 2) / 4


def hydraulic_radius(diameter: Term, theta: Term, maths: ModuleType = np) -> Term:
    return area(diameter, theta, maths) / (diameter * theta)


def friction_of(case: SewerCase, pipes: Sequence[SewerPipe]) -> Friction:
    """The law of several pipes at once. Its roughness is an array with one row for each."""
    roughness: Term = np.array([case.friction(pipe).roughness for pipe in pipes])[:, None]
    return replace(case.headloss, roughness=roughness)


def friction_slope(
    law: Friction, flow: Term, diameter: Term, theta: Term, maths: ModuleType = np
) -> Term:
    """The slope on which `flow` has the angle θ."""
    velocity = flow / area(diameter, theta, maths)
    radius = hydraulic_radius(diameter, theta, maths)
    if law.law == "manning":
        return (law.roughness * velocity) ** 2 / radius ** (4 / 3)
    roughness_term = law.roughness / (12 * radius)
    if law.viscous:
        roughness_term = roughness_term + 1.63 * (VISCOSITY * diameter * theta / flow) ** 0.9
    if maths is np:
        # The law is singular as this term nears 1, at a depth of flow too small for it to apply.
        roughness_term = np.minimum(roughness_term, 0.5)
    return velocity**2 / (6 * GRAVITY * radius * maths.log(roughness_term) ** 2)


def shear(diameter: Term, theta: Term, slope: Term, maths: ModuleType = np) -> Term:
    return DENSITY * GRAVITY * hydraulic_radius(diameter, theta, maths) * slope


def normal_angle(law: Friction, flow: Array, diameter: Array, slope: Array) -> Array:
    """The angle θ at the normal depth of `flow`."""
    low, high = np.full_like(slope, 1e-3), np.full_like(slope, angle(PEAK_FILL))
    return first_true(lambda theta: friction_slope(law, flow, diameter, theta) <= slope, low, high)


def slope_ranges(case: SewerCase) -> tuple[Array, Array]:
    """The minimum and maximum slope of each pipe (rows) in each size (columns).

    A steeper pipe has a shallower and faster flow, so each limit on fill, velocity or shear stress
    is a limit on the slope. The minimum velocity and shear stress apply at the initial flow.
    """
    limits, law = case.limits, friction_of(case, case.pipes)
    flows = [case.flows[pipe.id] for pipe in case.pipes]
    initials = [case.initial_flows[pipe.id] for pipe in case.pipes]
    flowing = np.array(flows)[:, None] > 0
    flow, initial = (np.where(flowing, np.array(q)[:, None], 1.0) for q in (flows, initials))
    diameter = np.array([size.diameter for size in case.catalog])
    fill = np.array([case.max_fill(size) for size in case.catalog])
    shallowest = np.full((len(flows), len(diameter)), 1e-3)
    deepest = np.zeros_like(shallowest) + angle(np.minimum(fill, PEAK_FILL))

    def slope(flow: Array, theta: Array) -> Array:
        return np.asarray(friction_slope(law, flow, diameter, theta))

    def slope_at_velocity(flow: Array, velocity: Array | float) -> Array:
        return slope(
            flow, first_true(lambda t: flow <= velocity * area(diameter, t), shallowest, deepest)
        )

    min_slope = slope(flow, angle(fill))
    min_velocity = np.array(
        [[case.min_velocity(s, q) or 0.0 for s in case.catalog] for q in initials]
    )
    if min_velocity.any():
        min_slope = np.maximum(min_slope, slope_at_velocity(initial, min_velocity))
    if min_shear := limits.min_shear:
        scouring = first_true(
            lambda t: shear(diameter, t, slope(initial, t)) <= min_shear, shallowest, deepest
        )
        min_slope = np.maximum(min_slope, slope(initial, scouring))
    max_slope = np.full_like(min_slope, STEEPEST)
    if limits.max_velocity:
        can_meet_limit = flow <= limits.max_velocity * area(diameter, deepest)
        max_slope = np.where(
            can_meet_limit, np.minimum(slope_at_velocity(flow, limits.max_velocity), max_slope), -1
        )
    small = np.array([[limits.small_flow_min_slope * limits.is_small(q)] for q in initials])
    return np.maximum(min_slope * flowing, small), np.where(flowing, max_slope, STEEPEST)

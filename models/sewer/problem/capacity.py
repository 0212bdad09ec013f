"""The greatest flow that each existing pipe carries without surcharge."""

import numpy as np

from pipeopt.data.network.sewer import SAME_LEVEL, SewerCase
from pipeopt.data.units import GRAVITY
from pipeopt.models.numerics import Array, first_true
from pipeopt.models.sewer.problem.hydraulics import angle, area, friction_of, friction_slope


def capacities(case: SewerCase) -> dict[str, float]:
    """The capacity of each existing pipe.

    It is the uniform flow of the full pipe, or the flow at `max_fill` if that is more. A flat or
    rising pipe has no uniform flow. It runs full, and its hydraulic grade line falls from the
    crown at the inlet to halfway between the critical depth and the crown at the outlet. A pipe
    that falls carries at least as much as a flat one.
    """
    pipes = [pipe for pipe in case.pipes if pipe.exists]
    if not pipes:
        return {}
    law, sizes = friction_of(case, pipes), [case.existing_size(pipe) for pipe in pipes]
    diameter = np.array([[size.diameter] for size in sizes])
    length, fall = np.array([[pipe.length] for pipe in pipes]), np.array([[p.fall] for p in pipes])
    theta = angle(np.array([[1.0, case.max_fill(size)] for size in sizes]))

    def loss(flow: Array, theta: Array | float) -> Array:
        return np.asarray(length * friction_slope(law, flow, diameter, theta))

    def critical_flow(theta: Array) -> Array:
        return np.asarray(np.sqrt(GRAVITY * area(diameter, theta) ** 3 / diameter / np.sin(theta)))

    def backs_up(theta: Array) -> Array:
        surface_fall = np.minimum(fall, SAME_LEVEL) + diameter * (1 + np.cos(theta)) / 4
        return np.asarray(loss(critical_flow(theta), np.pi) >= surface_fall)

    least, most = np.full_like(theta, 1e-12), np.full_like(theta, 1e5)
    uniform = first_true(lambda q: loss(q, theta) >= fall + SAME_LEVEL, least, most, 70)
    backed_up = critical_flow(
        first_true(backs_up, np.full_like(fall, 1e-3), np.full_like(fall, 3.1))
    )
    flows = np.maximum(np.where(fall > SAME_LEVEL, uniform, 0.0), backed_up).max(axis=1)
    return {pipe.id: flow for pipe, flow in zip(pipes, flows.tolist(), strict=True)}

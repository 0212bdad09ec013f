"""A line of pipes under flat ground, designed by trying every choice of sizes.

It has its own hydraulics, by Manning's law, and shares no code with the package.
"""

from functools import cache
from itertools import product
from math import acos, inf, sin, sqrt

from scipy.optimize import brentq

ROUGHNESS, MAX_FILL, MIN_DEPTH, MAX_DEPTH, MANHOLE_PER_M = 0.013, 0.8, 1.0, 6.0, 500.0


def section(diameter, fill):
    """The area and the hydraulic radius."""
    angle = 2 * acos(1 - 2 * fill)
    area = diameter**2 * (angle - sin(angle)) / 8
    return area, area / (diameter * angle / 2)


def slope_for(diameter, flow, fill):
    area, radius = section(diameter, fill)
    return (ROUGHNESS * flow / area) ** 2 / radius ** (4 / 3)


def velocity(diameter, flow, slope):
    fill = brentq(lambda y: sqrt(slope / slope_for(diameter, flow, y)) - 1, 1e-3, 0.93)
    return flow / section(diameter, fill)[0]


@cache
def flattest_slope(diameter, flow, initial_flow, min_velocity):
    slope = slope_for(diameter, flow, MAX_FILL)
    if velocity(diameter, initial_flow, slope) >= min_velocity:
        return slope
    return brentq(lambda s: velocity(diameter, initial_flow, s) - min_velocity, slope, 1.0)


def cheapest(lengths, prices, flows_of, min_velocity):
    """`flows_of` takes a pipe's index and the travel times above it, and gives its two flows."""
    best = inf
    for diameters in product(prices, repeat=len(lengths)):
        depth, cost, times = MIN_DEPTH, MANHOLE_PER_M * MIN_DEPTH, []
        for index, (diameter, length) in enumerate(zip(diameters, lengths, strict=True)):
            flow, initial_flow = flows_of(index, times)
            slope = flattest_slope(diameter, flow, initial_flow, min_velocity)
            times.append(length / velocity(diameter, flow, slope))
            depth += slope * length
            cost += prices[diameter] * length + MANHOLE_PER_M * depth
        best = min(best, cost if depth <= MAX_DEPTH else inf)
    return best

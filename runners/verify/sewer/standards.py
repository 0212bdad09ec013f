"""The checks of a slope table, of the velocity of the full pipe, and of the critical velocity."""

from dataclasses import replace
from math import sqrt

from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.units import GRAVITY
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.sewer.part_full_flow import Channel


def check_standards(
    case: SewerCase,
    subject: str,
    channel: Channel,
    slope: float,
    tolerance: float,
    found: Verification,
) -> None:
    """A limit is violated only if a change of the slope by `tolerance` does not satisfy it."""
    limits, velocity = case.limits, case.units.of("velocity")
    if (by_table := limits.table_slope(channel.diameter)) and slope + tolerance < by_table:
        found.below(f"{subject} slope", f"{slope:.5g}", f"{by_table:g} in slope_table")
    if minimum := limits.min_full_velocity:
        area, _ = channel.section(1.0)
        reached = replace(channel, flow=minimum * area).capacity(1.0, slope + tolerance) / area
        found.require(f"{subject} velocity when full", reached, minimum, None, velocity)
    max_fill = limits.max_fill_above_critical
    if max_fill < 1 and channel.uniform_flow(slope + tolerance).fill > max_fill:
        flatter = channel.uniform_flow(slope - tolerance)
        area, perimeter = channel.section(flatter.fill)
        if flatter.velocity > (critical := 6 * sqrt(GRAVITY * area / perimeter)):
            found.violations.append(
                f"{subject} the velocity is above the critical {velocity.show(critical, '.3g')} at "
                f"a relative depth of {flatter.fill:.3f}, and max_fill_above_critical is "
                f"{max_fill:g}"
            )

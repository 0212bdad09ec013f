"""The checks on a sewer pipe: capacity, velocity, shear stress, slope, depth and cover."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import fsum, inf, nan

from pipeopt.data import Design
from pipeopt.data.network.case import Size
from pipeopt.data.network.catalog_matching import SAME_DIAMETER
from pipeopt.data.network.sewer import CostBand, SewerCase, SewerPipe
from pipeopt.runners.verify.common import LEVEL_TOLERANCE, Row, Verification, size_of
from pipeopt.runners.verify.sewer.costs import band_cost
from pipeopt.runners.verify.sewer.flows import PipeFlow
from pipeopt.runners.verify.sewer.part_full_flow import Channel
from pipeopt.runners.verify.sewer.standards import check_standards

SURCHARGED = "it is surcharged"


def check_segments(
    case: SewerCase, design: Design, pipe: SewerPipe, flow: PipeFlow, found: Verification
) -> list[Row]:
    """Check each segment of a pipe, and return a row for each. The ground is a straight line."""
    limits, level, unit = case.limits, case.units.of("level"), case.units.of("diameter")
    upper, lower = case.ground[pipe.start], case.ground[pipe.end]
    subject, along, rows = f"pipe {pipe.id!r}:", 0.0, []
    for segment in design.segments[pipe.id]:
        length = segment.length
        size = (
            case.existing_size(pipe)
            if pipe.exists
            else size_of(case, design, pipe.id, segment, found)
        )
        up, down = segment.invert_up or 0.0, segment.invert_down or 0.0
        grounds = [upper + (lower - upper) * at / pipe.length for at in (along, along + length)]
        depths = (grounds[0] - up, grounds[1] - down)
        cover = min(depths) - size.diameter
        along += length
        channel, slope = (
            Channel(case.friction(pipe), size.diameter, flow.final),
            (up - down) / length,
        )

        # The segments share one tolerance, so that it cannot add up along the pipe.
        slope_tolerance = LEVEL_TOLERANCE / len(design.segments[pipe.id]) / length
        _check_flow(case, subject, size, channel, flow.initial, slope, slope_tolerance, found)
        check_standards(case, subject, channel, slope, slope_tolerance, found)
        found.require_level(f"{subject} depth", min(depths), limits.min_depth, None, level)
        found.require_level(f"{subject} cover", cover, limits.min_cover, None, level)
        found.require(f"{subject} diameter", size.diameter, case.min_diameter(pipe), None, unit)

        depth = depths[1] if case.pipe_depth == "downstream" else sum(depths) / 2
        bands = (CostBand(),) if pipe.exists else case.pipe_bands
        depth_cost = band_cost(case, bands, size.diameter, depth, subject, found)
        uniform = channel.uniform_flow(slope)
        rows.append(
            {
                "pipe": pipe.id,
                "diameter_m": size.diameter,
                "length_m": length,
                "name": size.name,
                "invert_up_m": up,
                "invert_down_m": down,
                "cover_m": cover,
                "slope": slope,
                "flow_m3s": flow.final,
                "fill": uniform.fill,
                "speed_ms": uniform.velocity,
                "shear_pa": uniform.shear,
                "manning_n": channel.manning_n(uniform.fill),
                "cost": (size.cost + depth_cost) * length,
            }
        )
    return rows


def _check_flow(
    case: SewerCase,
    subject: str,
    size: Size,
    channel: Channel,
    initial_flow: float,
    slope: float,
    tolerance: float,
    found: Verification,
) -> None:
    """A limit is violated only if a change of the slope by `tolerance` does not satisfy it."""
    limits, flow, max_fill = case.limits, channel.flow, case.max_fill(size)
    if limits.is_small(initial_flow):
        found.require(f"{subject} slope", slope + tolerance, limits.small_flow_min_slope, None)
    if slope + tolerance < 0:
        found.violations.append(f"{subject} the invert rises in the direction of flow")
    elif flow:
        steeper = channel.uniform_flow(slope + tolerance)
        if channel.capacity(max_fill, slope + tolerance) < flow:
            state = (
                SURCHARGED
                if steeper.fill <= max_fill or steeper.fill == 1
                else f"the relative depth of flow is {channel.uniform_flow(slope).fill:.3f}"
            )
            found.violations.append(f"{subject} {state}, and max_fill is {max_fill:g}")
        min_velocity = case.min_velocity(size, initial_flow)
        unit, stress = case.units.of("velocity"), case.units.of("stress")
        at_first, when = steeper, subject
        if initial_flow != flow:
            at_first = replace(channel, flow=initial_flow).uniform_flow(slope + tolerance)
            when = f"{subject} at the initial flow, the"
        found.require(f"{when} velocity", at_first.velocity, min_velocity, None, unit)
        found.require(f"{when} shear stress", at_first.shear, limits.min_shear, None, stress)
        if limits.max_velocity and steeper.velocity > limits.max_velocity:
            flatter = channel.uniform_flow(slope - tolerance)
            found.require(f"{subject} velocity", flatter.velocity, None, limits.max_velocity, unit)


def check_pipe(
    case: SewerCase, pipe: SewerPipe, segments: Sequence[Row], found: Verification
) -> Row:
    """Check the overall slope and the joints between the segments, and return the pipe's row."""
    subject, first, last = f"pipe {pipe.id!r}:", segments[0], segments[-1]
    fall = first["invert_up_m"] - last["invert_down_m"]
    slope, min_slope = fall / pipe.length, case.limits.min_slope
    max_slope = inf if case.limits.max_slope is None else case.limits.max_slope
    if not fall >= min_slope * pipe.length - LEVEL_TOLERANCE:
        found.below(f"{subject} slope", f"{slope:.5g}", f"{min_slope:g}")
    elif fall > max_slope * pipe.length + LEVEL_TOLERANCE:
        found.above(f"{subject} slope", f"{slope:.5g}", f"{max_slope:g}")
    for above, below in pairwise(segments):
        if abs(above["invert_down_m"] - below["invert_up_m"]) > LEVEL_TOLERANCE:
            found.violations.append(f"{subject} the inverts of its segments do not meet")
        check_telescoping(case, above, below, found)
    return {
        "id": pipe.id,
        "upstream": pipe.start,
        "downstream": pipe.end,
        "length_m": pipe.length,
        "flow_m3s": first["flow_m3s"],
        "diameter_m": first["diameter_m"],
        "end_diameter_m": last["diameter_m"],
        "existing_diameter_m": pipe.diameter or nan,
        "invert_up_m": first["invert_up_m"],
        "invert_down_m": last["invert_down_m"],
        "cover_m": min(row["cover_m"] for row in segments),
        "slope": slope,
        "fill": max(row["fill"] for row in segments),
        "speed_ms": max(row["speed_ms"] for row in segments),
        "shear_pa": min(row["shear_pa"] for row in segments),
        "cost": fsum(row["cost"] for row in segments),
    }


def check_telescoping(case: SewerCase, above: Row, below: Row, found: Verification) -> None:
    """With `telescoping`, the diameter must not decrease in the direction of flow."""
    if case.limits.telescoping and below["diameter_m"] < above["diameter_m"] - SAME_DIAMETER:
        found.violations.append(f"pipe {below['pipe']!r}: it is smaller than the pipe upstream")

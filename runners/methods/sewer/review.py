"""Warnings of a sewer design that meets every limit, but that nobody would build."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, floor, inf

from pipeopt.data import Design
from pipeopt.data.errors import named
from pipeopt.data.network.sewer import DEEP, VERY_DEEP, SewerCase, SewerLimits
from pipeopt.models.sewer.problem.costs import DepthCost
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds
from pipeopt.models.sewer.problem.sizing import SewerProblem
from pipeopt.runners.methods.sewer import steep_slopes
from pipeopt.runners.methods.sewer.baseline import by_hand
from pipeopt.runners.methods.sewer.storm_bounds import verified_flows, with_flows
from pipeopt.runners.verify.common import LEVEL_TOLERANCE, Verification, size_of
from pipeopt.runners.verify.sewer.part_full_flow import Channel
from pipeopt.runners.verify.unusual_values import high_velocity

NOTABLE_DEPTH = 1.0
"""The metres that steep pipes must add to the depth before they get a warning."""


def review(case: SewerCase, design: Design, found: Verification) -> None:
    pipes, nodes = found.tables["pipes"], found.tables["nodes"]
    if case.flow_settings.rainfall:
        case = with_flows(case, verified_flows(found))
    found.warnings += high_velocity(case, dict(zip(pipes["id"], pipes["speed_ms"], strict=True)))
    found.warnings += _steep_for_small_flows(case, design)
    found.warnings += _too_deep(case, dict(zip(nodes["id"], nodes["depth_m"], strict=True)))
    found.warnings += _oversized_to_lie_flatter(case, design)


def _segments(case: SewerCase, design: Design) -> Iterator[steep_slopes.Run]:
    for pipe in case.pipes:
        for segment in design.segments.get(pipe.id, ()):
            size = size_of(case, design, pipe.id, segment, Verification())
            fall = (segment.invert_up or 0.0) - (segment.invert_down or 0.0)
            yield steep_slopes.Run(pipe, size, fall / segment.length, segment.length)


def _steep_for_small_flows(case: SewerCase, design: Design) -> list[str]:
    steep = steep_slopes.steep_pipes(case, _segments(case, design))
    is_notable = steep_slopes.extra_depth(case, steep) >= NOTABLE_DEPTH
    return [steep_slopes.explain(case, steep)] if is_notable else []


def _too_deep(case: SewerCase, depths: dict[str, float]) -> list[str]:
    """Without a limit on depth, a design may dive to save pipe, or be forced down unnoticed."""
    costs = DepthCost.of_pipe(case), DepthCost.of_manhole(case)
    if case.limits.max_depth != SewerLimits.max_depth or any(c.deepest < inf for c in costs):
        return []
    given = _deepest_given_levels(case, depths)
    deep = [n for n, depth in depths.items() if depth > max(DEEP, given[n]) + LEVEL_TOLERANCE]
    if not deep:
        return []
    deep.sort(key=depths.__getitem__, reverse=True)
    deepest, level = depths[deep[0]], case.units.of("level")
    is_priced = any(cost.varies_with_depth for cost in costs)
    opening = (
        f"the depth of {named('manhole', deep)} is more than {level.show(DEEP, '.3g')} "
        f"(up to {level.brief(deepest)}), and no max_depth is set"
    )
    setting = f"--set limits.max_depth_{case.units.level}="
    if limit := _shallowest_limit(case, deepest):
        cause = "the cost of depth did not prevent it" if is_priced else "depth has no cost"
        return [f"{opening}; {cause}, and {setting}{limit} gives a shallower design"]
    if deepest <= VERY_DEEP and (is_priced or all(given[node] > DEEP for node in deep)):
        return []
    steeper = replace(case, limits=replace(case.limits, max_velocity=None, max_slope=None))
    cause = (
        "the ground falls faster than max_velocity or max_slope lets the pipes fall, so add drop "
        "manholes along them"
        if steeper.limits != case.limits and _shallowest_limit(steeper, deepest / 2)
        else "the ground, the given levels or the limits on slope keep the sewer about this deep, "
        "so consider a lift station"
    )
    return [
        f"{opening}{'' if is_priced else ', nor any cost of depth'}; {cause}, "
        f"or accept the depth with {setting}{ceil(deepest / level.size)}"
    ]


def _deepest_given_levels(case: SewerCase, depths: dict[str, float]) -> dict[str, float]:
    """For each manhole, the greatest depth that the case itself gives there or upstream."""
    given = dict.fromkeys(depths, 0.0)
    for node in case.nodes:
        levels = [node.invert, node.max_invert]
        levels += [pipe.invert_down for pipe in case.inlets[node.id]]
        levels += [case.outlet[node.id].invert_up] if node.id in case.outlet else []
        given[node.id] = max((node.ground - z for z in levels if z is not None), default=0.0)
    for pipe in case.from_the_top:
        given[pipe.end] = max(given[pipe.end], given[pipe.start])
    return given


def _shallowest_limit(case: SewerCase, deepest: float) -> int | None:
    """The smallest whole `max_depth` from `DEEP` on that leaves a design, in the case's unit.

    It is None if that limit would not make the design notably shallower.
    """
    unit = case.units.of("level").size

    def leaves_a_design(limit: int) -> bool:
        limited = replace(case, limits=replace(case.limits, max_depth=limit * unit))
        problem = SewerProblem.of(limited)
        if (depth_bounds := DepthBounds.of(problem)).is_infeasible:
            return False
        # With max_drop, only a design shows that the bounds can be met.
        return case.limits.max_drop is None or by_hand(problem, depth_bounds) is not None

    first = floor(DEEP / unit)
    limits = range(first, max(first, floor((deepest - NOTABLE_DEPTH) / unit)) + 1)
    index = bisect_left(limits, True, key=leaves_a_design)
    return limits[index] if index < len(limits) else None


def _oversized_to_lie_flatter(case: SewerCase, design: Design) -> list[str]:
    """A slope table rewards a pipe that is larger than its flow needs, which standards forbid."""
    limits, oversized = case.limits, {}
    if limits.slope_table == "none":
        return []
    sizes = [size for size in case.catalog if size.diameter >= limits.min_diameter * (1 - 1e-9)]
    for pipe, size, slope, _ in _segments(case, design):
        flow, law = case.flows[pipe.id], case.friction(pipe)
        if any(
            slope + LEVEL_TOLERANCE / pipe.length < limits.table_slope(smaller.diameter)
            and Channel(law, smaller.diameter, flow or 1e-9).capacity(case.max_fill(smaller), slope)
            >= flow
            for smaller in sizes
            if smaller.diameter < size.diameter
        ):
            oversized[pipe.id] = True
    if not oversized:
        return []
    return [
        f"a smaller size would carry the flow of {named('pipe', list(oversized))}, but slope_table "
        "allows that slope only for the larger one; the Ten States Standards do not accept "
        "oversizing for a flatter slope"
    ]

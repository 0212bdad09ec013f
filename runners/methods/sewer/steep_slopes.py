"""Finds the pipes that self-cleansing drives into the ground, and names the setting that helps.

The review of a design and the diagnosis of an infeasible case share this explanation.
"""

from collections.abc import Callable, Iterable, Sequence
from math import ceil, floor, log10
from typing import NamedTuple

from pipeopt.data.errors import named
from pipeopt.data.network.case import Size
from pipeopt.data.network.sewer import SewerCase, SewerPipe
from pipeopt.data.units import UNITS
from pipeopt.runners.verify.sewer.part_full_flow import Channel

STEEP = 0.01
"""A slope above this is steep, unless the ground falls as fast."""
SMALL_FLOW, SMALL_FLOW_SLOPE = 0.0015, 0.0067
"""The suggested rule: a slope of 1 in 150 is enough up to 1.5 L/s."""


class Run(NamedTuple):
    """A pipe, or a segment of one."""

    pipe: SewerPipe
    size: Size
    slope: float
    length: float


class SteepPipe(NamedTuple):
    pipe: SewerPipe
    slope: float
    channel: Channel
    """The pipe with its initial flow."""
    limit: str
    """The key that needs this slope."""
    extra_depth: float
    """The depth that it gains, beyond that of the suggested slope or of the ground's slope."""


def steep_pipes(case: SewerCase, runs: Iterable[Run]) -> list[SteepPipe]:
    """The steep runs that would not cleanse themselves on a flatter slope."""
    steep = []
    for pipe, size, slope, length in runs:
        ground_slope = (case.ground[pipe.start] - case.ground[pipe.end]) / pipe.length
        flow = case.initial_flows[pipe.id]
        if pipe.exists or not flow or slope <= max(STEEP, ground_slope):
            continue
        channel = Channel(case.friction(pipe), size.diameter, flow)
        flatter = channel.uniform_flow(0.98 * slope)
        extra_depth = (slope - max(ground_slope, SMALL_FLOW_SLOPE)) * length
        if flatter.velocity < (case.min_velocity(size, flow) or 0.0):
            steep.append(SteepPipe(pipe, slope, channel, "min_velocity", extra_depth))
        elif flatter.shear < (case.limits.min_shear or 0.0):
            steep.append(SteepPipe(pipe, slope, channel, "min_shear", extra_depth))
    return steep


def extra_depth(case: SewerCase, steep: Sequence[SteepPipe]) -> float:
    """The most depth that these pipes add along one path."""
    own = dict.fromkeys(case.lengths, 0.0)
    for each in steep:
        own[each.pipe.id] += each.extra_depth
    total = dict.fromkeys(case.ground, 0.0)
    for pipe in case.from_the_top:
        total[pipe.end] = max(total[pipe.end], total[pipe.start] + own[pipe.id])
    return max(total.values())


def explain(case: SewerCase, steep: Sequence[SteepPipe]) -> str:
    keys = " and ".join(sorted({each.limit for each in steep}, reverse=True))
    pipes = named("pipe", list(dict.fromkeys(each.pipe.id for each in steep)))
    steepest = max(steep, key=lambda each: each.slope)
    flow = case.units.of("flow").show(steepest.channel.flow, ".3g")
    settings = " ".join(f"--set limits.{each}" for each in _settings(case, steep))
    return (
        f"steep slopes are needed for {keys} in {pipes} (up to {steepest.slope:.1%}, for a flow "
        f"of only {flow}); if your standard allows it, use {settings}"
    )


def _settings(case: SewerCase, steep: Sequence[SteepPipe]) -> list[str]:
    """Settings with which every one of these pipes may lie on a slope that is not steep."""
    limits, units, settings = case.limits, case.units, []

    def of_flow(key: str, flow: float) -> str:
        return f"{key}_{units.flow}={_two_figures(flow / UNITS['flow'][units.flow], ceil)}"

    slow = [each.channel for each in steep if each.limit == "min_velocity"]
    tested = [each.channel for each in steep]
    small = max(SMALL_FLOW, limits.small_flow or 0.0, *(channel.flow for channel in slow))
    min_shear = limits.min_shear or 0.0
    if any(channel.uniform_flow(STEEP).shear < min_shear for channel in tested):
        raised = [Channel(c.law, c.diameter, max(c.flow, SMALL_FLOW)) for c in tested]
        if all(channel.uniform_flow(STEEP).shear >= min_shear for channel in raised):
            settings.append(of_flow("min_flow", SMALL_FLOW))
        else:
            reached = min(channel.uniform_flow(SMALL_FLOW_SLOPE).shear for channel in tested)
            unit = dict(units.of_limits).get("stress", "pa")
            value = _two_figures(reached / UNITS["stress"][unit], floor)
            settings.append(f"min_shear_{unit}={value}")
    if slow:
        slope = limits.small_flow_min_slope or SMALL_FLOW_SLOPE
        settings += [of_flow("small_flow", small), f"small_flow_min_slope={slope:g}"]
    return settings


def _two_figures(value: float, rounding: Callable[[float], int]) -> str:
    step = 10.0 ** (floor(log10(value)) - 1)
    return f"{rounding(round(value / step, 9)) * step:g}"

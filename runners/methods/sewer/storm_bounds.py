"""What holds for every design of a storm sewer, whatever its travel times are."""

from dataclasses import replace
from math import inf, pi

from pipeopt.data.network.sewer import SewerCase, SewerLimits, SewerPipe
from pipeopt.data.network.sewer_flows import Flows, FlowSettings, TravelTime
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.sewer.part_full_flow import Channel

_LIMITS_THAT_LESS_FLOW_MEETS = (
    *("min_diameter", "min_slope", "max_slope", "min_depth", "max_depth", "min_cover"),
    *("max_fill", "max_drop", "telescoping", "match", "slope_table", "min_full_velocity"),
)
_SLOWING_WHEN_NEARLY_FULL = 0.95
"""Above d/D = 0.81 a greater flow is slower, but by less than this factor."""


def with_flows(case: SewerCase, flows: Flows) -> SewerCase:
    """The case with these flows given for each pipe, so that they depend on no design."""
    pipes = tuple(
        replace(pipe, flow=flows.final[pipe.id], initial_flow=flows.initial[pipe.id])
        for pipe in case.pipes
    )
    return replace(case, pipes=pipes, flow_settings=FlowSettings())


def verified_flows(found: Verification) -> Flows:
    """The flows of a design at its own travel times."""
    pipes = found.tables["pipes"]
    columns = pipes["flow_m3s"], pipes.get("initial_flow_m3s", pipes["flow_m3s"])
    return Flows(*(dict(zip(pipes["id"], each, strict=True)) for each in columns))


def highest_flows(case: SewerCase) -> Flows:
    """The flows if the water took no time in the pipes."""
    return _flows_with(case, lambda pipe, flow: 0.0)


def lowest_flows(case: SewerCase) -> Flows:
    """The flows if the water were as slow as a feasible design allows."""
    min_velocity = min(case.min_velocity(size, inf) or 0.0 for size in case.catalog)

    def longest_time(pipe: SewerPipe, flow: float) -> float:
        velocity = flow / (pi / 4 * (pipe.diameter or case.catalog[-1].diameter) ** 2)
        if not (pipe.exists or pipe.initial_flow or case.limits.small_flow is not None):
            velocity = max(velocity, _SLOWING_WHEN_NEARLY_FULL * min_velocity)
        return pipe.length / velocity if flow else 0.0

    return _flows_with(case, longest_time)


def _flows_with(case: SewerCase, travel_time: TravelTime) -> Flows:
    """An existing pipe with only existing pipes above it takes the same time in every design."""
    known: set[str] = set()
    for pipe in case.from_the_top:
        if pipe.exists and all(inlet.id in known for inlet in case.inlets[pipe.start]):
            known.add(pipe.id)

    def time(pipe: SewerPipe, flow: float) -> float:
        if pipe.id not in known or not flow:
            return travel_time(pipe, flow)
        channel = Channel(case.friction(pipe), pipe.diameter or 0.0, flow)
        return pipe.length / channel.uniform_flow(pipe.fall / pipe.length).velocity

    return case.flows_with(time)


def depends_on_travel_times(case: SewerCase) -> bool:
    """Whether a design can have other flows than `case.flows`, which assumes a velocity."""
    if case.flow_settings.rainfall is None:
        return False
    return not highest_flows(case).final == lowest_flows(case).final == case.flows


def relaxation(case: SewerCase) -> SewerCase:
    """A case that every feasible design also meets: the lowest flows, and no velocity or shear."""
    kept = {name: getattr(case.limits, name) for name in _LIMITS_THAT_LESS_FLOW_MEETS}
    catalog = tuple(replace(size, min_velocity=None) for size in case.catalog)
    return replace(
        with_flows(case, lowest_flows(case)), limits=SewerLimits(**kept), catalog=catalog
    )

"""The flows of a sewer design, built up from people, inflows, infiltration and rain.

The methods get their flows from `case.flows`, which has a separate implementation.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from math import fsum

from pipeopt.data import Design
from pipeopt.data.errors import named
from pipeopt.data.network.sewer import Manhole, SewerCase, SewerPipe
from pipeopt.data.network.sewer_flows import RainFormula, RainTable
from pipeopt.runners.verify.common import Row
from pipeopt.runners.verify.sewer.part_full_flow import Channel, UniformFlow


@dataclass
class Upstream:
    """The totals of all that enters the sewer at or above one place."""

    population: float = 0.0
    initial_population: float = 0.0
    inflow: float = 0.0
    initial_inflow: float = 0.0
    infiltration: float = 0.0
    runoff_area: float = 0.0
    """Σ C A."""

    @classmethod
    def entering(cls, at: Manhole | SewerPipe) -> "Upstream":
        population, inflow = at.population or 0.0, at.inflow or 0.0
        return cls(
            population,
            population if at.initial_population is None else at.initial_population,
            inflow,
            inflow if at.initial_inflow is None else at.initial_inflow,
        )

    @classmethod
    def total(cls, parts: Sequence["Upstream"]) -> "Upstream":
        return cls(*(fsum(getattr(part, name) for part in parts) for name in _TOTALS))


_TOTALS = [each.name for each in fields(Upstream)]


@dataclass
class PipeFlow:
    upstream: Upstream
    final: float
    initial: float
    """The flow at which the minimum velocity and shear stress apply."""
    is_dry_at_first: bool
    concentration_time: float | None
    """At the upstream end. None if no rain reaches the pipe."""
    intensity: float | None
    travel_time: float | None = None


def pipe_flows(case: SewerCase, design: Design) -> dict[str, PipeFlow]:
    """The flows of each pipe. Storm flows follow from the travel times of this design."""
    nodes, flows = {node.id: node for node in case.nodes}, dict[str, PipeFlow]()
    for pipe in _downhill(case):
        node, arriving = nodes[pipe.start], [flows[p.id] for p in case.inlets[pipe.start]]
        own = Upstream.entering(pipe)
        own.infiltration = case.flow_settings.infiltration * pipe.length
        if case.flow_settings.rainfall:
            own.runoff_area = (node.runoff_coefficient or 0.0) * (node.area or 0.0)
        upstream = Upstream.total([own, Upstream.entering(node), *(f.upstream for f in arriving)])
        times = [node.inlet_time or 0.0] if own.runoff_area else []
        times += [
            each.concentration_time + (each.travel_time or 0.0)
            for each in arriving
            if each.concentration_time is not None
        ]
        flow = flows[pipe.id] = _pipe_flow(case, pipe, upstream, max(times, default=None))
        if times and flow.final:
            states = _uniform_flows(case, design, pipe, flow.final)
            flow.travel_time = fsum(length / state.velocity for length, state in states)
    return flows


def _downhill(case: SewerCase) -> Iterator[SewerPipe]:
    """Each pipe, after all that drain into it."""
    waiting = {node.id: len(case.inlets[node.id]) for node in case.nodes}
    ready = [node for node, count in waiting.items() if count == 0]
    for pipe in (case.outlet[node] for node in ready if node in case.outlet):
        yield pipe
        waiting[pipe.end] -= 1
        if waiting[pipe.end] == 0:
            ready.append(pipe.end)


def _pipe_flow(case: SewerCase, pipe: SewerPipe, above: Upstream, time: float | None) -> PipeFlow:
    rainfall = case.flow_settings.rainfall
    intensity = _intensity(rainfall, time) if rainfall and time is not None else None
    water = above.infiltration + (intensity or 0.0) * above.runoff_area
    final, initial = (
        _mean_flow(case, people) * _peak_factor(case, people) + inflow + water
        for people, inflow in (
            (above.population, above.inflow),
            (above.initial_population, above.initial_inflow),
        )
    )
    if pipe.flow is not None:
        final = initial = pipe.flow
    if pipe.initial_flow is not None:
        initial = pipe.initial_flow
    final, initial = (max(flow, case.limits.min_flow) for flow in (final, initial))
    return PipeFlow(above, final, initial or final, bool(final and not initial), time, intensity)


def _mean_flow(case: SewerCase, people: float) -> float:
    return people * (case.flow_settings.per_capita or 0.0) * case.flow_settings.return_factor


def _peak_factor(case: SewerCase, people: float) -> float:
    match case.flow_settings.peak:
        case "harmon":
            return float((18 + (people / 1000) ** 0.5) / (4 + (people / 1000) ** 0.5))
        case "babbitt":
            return float(5 * (1000 / people) ** 0.2) if people > 1000 else 5.0
        case factor:
            return float(factor)


def _intensity(rain: RainFormula | RainTable, time: float) -> float:
    if isinstance(rain, RainFormula):
        return float(rain.a * (rain.time_unit / (time + rain.b)) ** rain.c)
    row = bisect_right(rain.durations, time)
    if row in (0, len(rain.durations)):
        return rain.intensities[max(row - 1, 0)]
    part = (time - rain.durations[row - 1]) / (rain.durations[row] - rain.durations[row - 1])
    return (1 - part) * rain.intensities[row - 1] + part * rain.intensities[row]


def _uniform_flows(
    case: SewerCase, design: Design, pipe: SewerPipe, flow: float
) -> Iterator[tuple[float, UniformFlow]]:
    """The length of each segment, and the state of this flow in it."""
    for part in [pipe] if pipe.exists else design.segments[pipe.id]:
        slope = ((part.invert_up or 0.0) - (part.invert_down or 0.0)) / part.length
        channel = Channel(case.friction(pipe), part.diameter or 0.0, flow)
        yield part.length, channel.uniform_flow(slope)


def flow_columns(case: SewerCase, design: Design, flows: Mapping[str, PipeFlow]) -> list[Row]:
    """For each pipe, the columns that show how its flow was built up, as far as the case has it."""
    settings = case.flow_settings
    sources: list[Manhole | SewerPipe] = [*case.nodes, *case.pipes]
    has_initial_people = any(each.initial_population is not None for each in sources)
    has_initial_flows = any(f.initial != f.final or f.is_dry_at_first for f in flows.values())
    has_inflows = case.builds_up_flows and any(each.inflow for each in sources)
    rows = []
    for pipe in case.pipes:
        flow, row = flows[pipe.id], Row()
        above = flow.upstream
        if settings.per_capita:
            row["population"] = above.population
            row["mean_flow_m3s"] = _mean_flow(case, above.population)
            row["peak_factor"] = _peak_factor(case, above.population) if above.population else None
        if settings.infiltration:
            row["infiltration_m3s"] = above.infiltration
        if has_inflows:
            row["inflow_m3s"] = above.inflow
        if settings.rainfall:
            row["runoff_area_m2"] = above.runoff_area
            row["concentration_time_s"] = flow.concentration_time
            row["intensity_ms"] = flow.intensity
            row["storm_flow_m3s"] = (flow.intensity or 0.0) * above.runoff_area
            row["travel_time_s"] = flow.travel_time
        if settings.per_capita and has_initial_people:
            row["initial_population"] = above.initial_population
        if has_initial_flows:
            states = [state for _, state in _uniform_flows(case, design, pipe, flow.initial)]
            row["initial_flow_m3s"] = flow.initial
            row["initial_speed_ms"] = min(state.velocity for state in states)
            row["initial_shear_pa"] = min(state.shear for state in states)
        rows.append(row)
    return rows


def flow_warnings(case: SewerCase, flows: Mapping[str, PipeFlow]) -> list[str]:
    warnings = []
    if dry := [pipe.id for pipe in case.pipes if flows[pipe.id].is_dry_at_first]:
        warnings.append(
            f"the initial flow of {named('pipe', dry)} is zero, "
            "so the minimum velocity and shear stress apply at the final flow there"
        )
    if isinstance(rain := case.flow_settings.rainfall, RainTable):
        times = {p.id: time for p in case.pipes if (time := flows[p.id].concentration_time)}
        for side, row, beyond in (
            ("shorter", "first", [p for p, time in times.items() if time < rain.durations[0]]),
            ("longer", "last", [p for p, time in times.items() if time > rain.durations[-1]]),
        ):
            if beyond:
                warnings.append(
                    f"the time of concentration of {named('pipe', beyond)} is {side} than any "
                    f"storm in the rainfall table, so the intensity of its {row} row is used"
                )
    return warnings

"""How the flows of a sewer are built up from people, inflows, infiltration and rain."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

ASSUMED_VELOCITY = 1.0
"""In m/s. It gives the travel times of a storm sewer that has no design yet."""


@dataclass(frozen=True)
class RainFormula:
    """i = a / ((t + b) / time_unit)^c."""

    a: float
    b: float
    c: float
    time_unit: float = 60.0

    def intensity(self, duration: float) -> float:
        return float(self.a / ((duration + self.b) / self.time_unit) ** self.c)


@dataclass(frozen=True)
class RainTable:
    """Straight lines between the rows. Beyond the first or last row, that row's intensity holds."""

    durations: tuple[float, ...]
    intensities: tuple[float, ...]

    def intensity(self, duration: float) -> float:
        return float(np.interp(duration, self.durations, self.intensities))


@dataclass(frozen=True)
class FlowSettings:
    """The section `[flows]`, with the table `rainfall.csv`."""

    per_capita: float | None = None
    return_factor: float = 1.0
    peak: float | str = 1.0
    """A number, `harmon` or `babbitt`."""
    infiltration: float = 0.0
    """The flow into each metre of pipe."""
    rainfall: RainFormula | RainTable | None = None

    def peak_flow(self, population: float) -> float:
        """The peak flow of all the people above a pipe."""
        thousands = population / 1000
        if self.peak == "harmon":
            factor = 1 + 14 / (4 + sqrt(thousands))
        elif self.peak == "babbitt":
            factor = 5 / max(thousands, 1.0) ** 0.2
        else:
            factor = float(self.peak)
        return factor * population * (self.per_capita or 0.0) * self.return_factor


class Catchment(NamedTuple):
    """What drains through a manhole or a pipe."""

    population: float = 0.0
    inflow: float = 0.0
    """The given inflows, and the infiltration."""

    def plus(self, other: "Catchment") -> "Catchment":
        return Catchment(self.population + other.population, self.inflow + other.inflow)


def _dry_weather_flows(
    nodes: Iterable[Any], from_the_top: Sequence[Any], settings: FlowSettings, initial: bool = False
) -> dict[str, float]:
    """The flow of each pipe without rain. A blank initial value is the same as the final one."""

    def own(item: Any) -> Catchment:
        population, inflow = item.population, item.inflow
        if initial and item.initial_population is not None:
            population = item.initial_population
        if initial and item.initial_inflow is not None:
            inflow = item.initial_inflow
        return Catchment(population or 0.0, inflow or 0.0)

    above, flows = {node.id: own(node) for node in nodes}, {}
    for pipe in from_the_top:
        infiltration = Catchment(inflow=settings.infiltration * pipe.length)
        carried = above[pipe.start].plus(own(pipe)).plus(infiltration)
        flows[pipe.id] = settings.peak_flow(carried.population) + carried.inflow
        above[pipe.end] = above[pipe.end].plus(carried)
    return flows


TravelTime = Callable[[Any, float], float]
"""The seconds that the water takes to pass through a pipe, from the pipe and its final flow."""


def assumed_travel_time(pipe: Any, flow: float) -> float:
    return float(pipe.length / ASSUMED_VELOCITY)


class Flows(NamedTuple):
    """The flows of each pipe, by ID."""

    final: dict[str, float]
    initial: dict[str, float]


def built_up_flows(
    nodes: Sequence[Any],
    from_the_top: Sequence[Any],
    settings: FlowSettings,
    travel_time: TravelTime,
    min_flow: float,
) -> Flows:
    """The flows without rain, plus i Σ C A at the top of each pipe. A given flow is kept."""
    final = _dry_weather_flows(nodes, from_the_top, settings)
    initial = _dry_weather_flows(nodes, from_the_top, settings, initial=True)
    area = {node.id: (node.area or 0.0) * (node.runoff_coefficient or 0.0) for node in nodes}
    time = {node.id: node.inlet_time if area[node.id] else 0.0 for node in nodes}
    for pipe in from_the_top:
        name, start, end = pipe.id, pipe.start, pipe.end
        rainfall = settings.rainfall if area[start] else None
        runoff = rainfall.intensity(time[start]) * area[start] if rainfall else 0.0
        final[name] = final[name] + runoff if pipe.flow is None else pipe.flow
        initial[name] = initial[name] + runoff if pipe.flow is None else pipe.flow
        if pipe.initial_flow is not None:
            initial[name] = pipe.initial_flow
        final[name], initial[name] = max(final[name], min_flow), max(initial[name], min_flow)
        if rainfall:
            area[end] += area[start]
            time[end] = max(time[end], time[start] + travel_time(pipe, final[name]))
    # A pipe that is dry at first must still cleanse itself later.
    return Flows(final, {name: flow or final[name] for name, flow in initial.items()})

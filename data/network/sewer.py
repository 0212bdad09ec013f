"""A gravity sewer on a given layout. Every quantity is in SI units, and None means not given."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import ClassVar

from pipeopt.data.network.added_fields import added_field
from pipeopt.data.network.case import Case, Link, Size
from pipeopt.data.network.catalog_matching import SAME_DIAMETER
from pipeopt.data.network.sewer_flows import (
    Flows,
    FlowSettings,
    TravelTime,
    assumed_travel_time,
    built_up_flows,
)
from pipeopt.data.network.slope_tables import SLOPE_TABLES

PEAK_FILL = 0.938
"""A pipe has its maximum capacity at this relative depth d/D, so uniform flow is never deeper."""
BAND_TOLERANCE = 1e-6
"""Metres by which a depth may exceed the limit of its manhole class or cost band."""
_SAME_SIZE = 0.97
"""A diameter that is this fraction of another is the same size, as 300 mm is to 12 inches."""
SAME_LEVEL = 1e-3
"""Metres within which two given levels are the same."""
DEEP, VERY_DEEP = 8.0, 15.0
"""Depths of a manhole, in metres."""
MATCHED_HEIGHTS = {"invert": 0.0, "0.8-depth": 0.8, "crown": 1.0}
"""For each `match`, the fraction of the diameter at which two pipes' levels are compared."""


@dataclass(frozen=True, slots=True)
class Manhole:
    id: str
    ground: float
    name: str = ""
    inflow: float | None = None
    invert: float | None = None
    """The invert level, if it is fixed."""
    x: float | None = None
    y: float | None = None
    min_invert: float | None = added_field(None)
    max_invert: float | None = added_field(None)
    """The lowest and the highest level that the invert may have."""
    own_invert: float | None = added_field(None)
    """An outfall's level in a SWMM model. It is lowered only if no design exists otherwise."""
    exists: bool = added_field(False)
    """Whether it is a node of a SWMM model that stays as it is, because a kept link leaves it."""
    population: float | None = added_field(None)
    initial_population: float | None = added_field(None)
    initial_inflow: float | None = added_field(None)
    area: float | None = added_field(None)
    runoff_coefficient: float | None = added_field(None)
    inlet_time: float | None = added_field(None)


@dataclass(frozen=True, slots=True)
class SewerPipe(Link):
    flow: float | None = None
    diameter: float | None = added_field(None)
    invert_up: float | None = added_field(None)
    invert_down: float | None = added_field(None)
    """An existing pipe has a diameter and both invert levels. A new pipe has none of the three."""
    roughness: float | None = added_field(None)
    own_diameter: float | None = added_field(None)
    """Of a SWMM conduit under backwater: the diameter that has the area of its section."""
    initial_flow: float | None = added_field(None)
    inflow: float | None = added_field(None)
    initial_inflow: float | None = added_field(None)
    population: float | None = added_field(None)
    initial_population: float | None = added_field(None)

    @property
    def exists(self) -> bool:
        return self.diameter is not None

    @property
    def fall(self) -> float:
        """The fall of an existing pipe. It is negative if the pipe rises."""
        assert self.invert_up is not None and self.invert_down is not None
        return self.invert_up - self.invert_down


@dataclass(frozen=True)
class ManholeClass:
    name: str
    max_depth: float = inf
    cost: float = 0.0
    cost_per_depth: float = 0.0


@dataclass(frozen=True)
class CostBand:
    """a + b·D² + c·D·h + d·h², for depths h down to `max_depth`."""

    max_depth: float = inf
    constant: float = 0.0
    diameter_squared: float = 0.0
    diameter_depth: float = 0.0
    depth_squared: float = 0.0


@dataclass(frozen=True)
class Friction:
    law: str
    roughness: float
    viscous: bool = True


@dataclass(frozen=True)
class SewerLimits:
    min_diameter: float = 0.0
    min_slope: float = 0.0
    max_slope: float | None = None
    min_depth: float = 0.0
    max_depth: float = 100.0
    min_cover: float | None = None
    max_fill: float = 1.0
    min_velocity: float | None = None
    max_velocity: float | None = None
    min_shear: float | None = None
    max_drop: float | None = None
    telescoping: bool = False
    match: str = "invert"
    small_flow: float | None = None
    small_flow_min_slope: float = 0.0
    min_flow: float = added_field(0.0)
    min_full_velocity: float | None = added_field(None)
    slope_table: str = added_field("none")
    max_fill_above_critical: float = added_field(1.0)

    @property
    def matched_height(self) -> float:
        return MATCHED_HEIGHTS[self.match]

    def table_slope(self, diameter: float) -> float:
        return SLOPE_TABLES[self.slope_table].slope(diameter)

    def is_small(self, flow: float) -> bool:
        return self.small_flow is not None and flow <= self.small_flow * (1 + 1e-9)


@dataclass(frozen=True, kw_only=True, repr=False)
class SewerCase(Case):
    kind: ClassVar[str] = "sewer"

    nodes: tuple[Manhole, ...]
    pipes: tuple[SewerPipe, ...]
    headloss: Friction
    limits: SewerLimits
    classes: tuple[ManholeClass, ...]
    """Shallowest first. Without `manholes.csv` there is one, unnamed, at `manhole_per_m`."""
    pipe_bands: tuple[CostBand, ...]
    """Costs per metre that are added to the catalogue's. Shallowest first, and never empty."""
    manhole_bands: tuple[CostBand, ...]
    """Costs that are added to that of the manhole class. Shallowest first, and never empty."""
    pipe_depth: str = "mean"
    flow_settings: FlowSettings = added_field(FlowSettings())

    @cached_property
    def ground(self) -> dict[str, float]:
        return {node.id: node.ground for node in self.nodes}

    @cached_property
    def outlet(self) -> dict[str, SewerPipe]:
        """The pipe that leaves each node. An outfall has none."""
        return {pipe.start: pipe for pipe in self.pipes}

    @cached_property
    def fixed(self) -> set[str]:
        """The nodes whose invert is given."""
        return {node.id for node in self.nodes if node.invert is not None}

    @cached_property
    def outfalls(self) -> list[str]:
        return [node.id for node in self.nodes if node.id not in self.outlet]

    @cached_property
    def existing_manholes(self) -> set[str]:
        """The nodes that an existing or kept link leaves, and outfalls that no new pipe reaches."""
        outfalls = (n for n in self.outfalls if all(pipe.exists for pipe in self.inlets[n]))
        kept = (node.id for node in self.nodes if node.exists)
        return {*(pipe.start for pipe in self.pipes if pipe.exists), *outfalls, *kept}

    @cached_property
    def joins(self) -> list[tuple[str, str]]:
        """Pairs of a pipe's ID and the ID of the pipe that it drains into."""
        return [(p.id, self.outlet[p.end].id) for p in self.pipes if p.end in self.outlet]

    @cached_property
    def inlets(self) -> dict[str, list[SewerPipe]]:
        """The pipes that arrive at each node."""
        arriving: dict[str, list[SewerPipe]] = {node.id: [] for node in self.nodes}
        for pipe in self.pipes:
            arriving[pipe.end].append(pipe)
        return arriving

    @cached_property
    def from_the_top(self) -> list[SewerPipe]:
        """The pipes from upstream to downstream: each comes after all that drain into it."""
        order = [pipe for pipe in self.pipes if pipe.end not in self.outlet]
        for pipe in order:
            order += self.inlets[pipe.start]
        return order[::-1]

    @cached_property
    def flows(self) -> dict[str, float]:
        """Each pipe's final design flow. Storm flows are those of an assumed velocity."""
        return {pipe.id: self._assumed_flows.final[pipe.id] for pipe in self.pipes}

    @cached_property
    def initial_flows(self) -> dict[str, float]:
        """The flow at which each pipe must reach its minimum velocity and shear stress."""
        return {pipe.id: self._assumed_flows.initial[pipe.id] for pipe in self.pipes}

    @cached_property
    def _assumed_flows(self) -> Flows:
        return self.flows_with(assumed_travel_time)

    def flows_with(self, travel_time: TravelTime) -> Flows:
        return built_up_flows(
            self.nodes, self.from_the_top, self.flow_settings, travel_time, self.limits.min_flow
        )

    @property
    def builds_up_flows(self) -> bool:
        """Whether flows come from more than the final inflows of the nodes."""
        return (
            self.flow_settings != FlowSettings()
            or any(pipe.inflow is not None for pipe in self.pipes)
            or any(node.initial_inflow is not None for node in self.nodes)
        )

    def friction(self, pipe: SewerPipe) -> Friction:
        """The head-loss law of a pipe, with its own roughness if it has one."""
        if pipe.roughness is None:
            return self.headloss
        return replace(self.headloss, roughness=pipe.roughness)

    def existing_size(self, pipe: SewerPipe) -> Size:
        """The size of an existing pipe. It is free, and has the limits of its catalogue row."""
        assert pipe.diameter is not None
        same = (s for s in self.catalog if abs(s.diameter - pipe.diameter) <= SAME_DIAMETER)
        return replace(next(same, Size(pipe.diameter, 0.0)), cost=0.0, name="")

    def min_diameter(self, pipe: SewerPipe) -> float:
        """Under backwater a steeper slope adds no capacity, so a pipe must not become smaller."""
        own = min(_SAME_SIZE * (pipe.own_diameter or 0.0), self.catalog[-1].diameter)
        return max(self.limits.min_diameter, own)

    def max_fill(self, size: Size) -> float:
        """The maximum relative depth d/D. Exactly 1 means the capacity of the full pipe."""
        fill = self.limits.max_fill if size.max_fill is None else size.max_fill
        return fill if fill == 1 else min(fill, PEAK_FILL)

    def min_velocity(self, size: Size, flow: float) -> float | None:
        """None if there is no flow, or a small flow that has a minimum slope instead."""
        if flow == 0 or self.limits.is_small(flow):
            return None
        return self.limits.min_velocity if size.min_velocity is None else size.min_velocity

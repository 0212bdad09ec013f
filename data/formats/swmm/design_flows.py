"""The design flows of a SWMM model, in which no conduit of the case holds water back.

A conduit's flow is the peak of what drains into its tree above it, plus the peak of each kept link
that discharges there. The first comes from a run of the trees alone, unless the inflows are
constant. The second comes from runs of the whole model, in which the structures work.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pipeopt.data.errors import InputError
from pipeopt.data.formats.inp_output import InpOutput, Patch, Row
from pipeopt.data.formats.swmm import engine
from pipeopt.data.formats.swmm.layout import (
    LINK_SECTIONS,
    NODE_SECTIONS,
    USUAL_ROUGHNESS,
    Layout,
    Link,
)

_NETWORK = (*NODE_SECTIONS, *LINK_SECTIONS, "XSECT", "LOSS", "CONTROL", "INLET_USAGE")
_SLOPES = (0.001, 0.1)
_FLATTEST = 0.0002
"""The slope for which a flatter conduit is enlarged, where it must stay at its own levels."""
_CAPACITY_RATIO = 2.0
"""An enlarged pipe's capacity divided by its flow. A much larger pipe would flatten the peak."""
_MAX_RUNS = 6


class Peaks(NamedTuple):
    """Peak flows, in the model's unit."""

    conduits: dict[str, float]
    manholes: dict[str, float]
    """The peak lateral inflow at each manhole."""


def accumulated(layout: Layout, inflows: Mapping[str, float]) -> dict[str, float]:
    """For each conduit, the sum of these inflows at the nodes above it in its tree."""
    above = defaultdict(float, inflows)
    for conduit in reversed(layout.conduits.values()):
        above[conduit.lower] += above[conduit.upper]
    return {name: above[conduit.upper] for name, conduit in layout.conduits.items()}


def peaks_of_trees(layout: Layout) -> Peaks:
    """Run the trees with enlarged pipes. A first run without routing gives their sizes."""
    huge = dict.fromkeys(layout.conduits, 1e5 / layout.flow_size)
    capacity = _peaks(layout, engine.run(layout, _trees(layout, "STEADY", huge))).conduits
    for _ in range(_MAX_RUNS):
        capacity = {conduit: _CAPACITY_RATIO * flow for conduit, flow in capacity.items()}
        run = engine.run(layout, _trees(layout, "KINWAVE", capacity))
        if not any(run.nodes[conduit.upper].flooded for conduit in layout.conduits.values()):
            return _peaks(layout, run)
    raise InputError(f"{layout.inp.path.name}: still floods with its pipes enlarged")


def _peaks(layout: Layout, run: engine.Run) -> Peaks:
    peaks, entering, arriving = {}, {}, dict.fromkeys(layout.nodes, 0.0)
    for name, pipe in reversed(layout.conduits.items()):
        total, own, *_ = run.nodes[pipe.upper]
        # The routing overshoots at a sudden rise, but no flow exceeds the peaks that feed it.
        peaks[name] = min(total, max(own, 0.0) + arriving[pipe.upper])
        entering[pipe.upper] = own
        arriving[pipe.lower] += peaks[name]
    return Peaks(peaks, entering)


def _trees(layout: Layout, routing: str, capacity: Mapping[str, float]) -> InpOutput:
    """The model with no links but enlarged pipes, which keep the model's slopes where possible."""
    nodes, patch = layout.nodes, Patch(layout.inp)
    # The engine keeps peaks only from the start of its report.
    late = (line for name, line in layout.options.items() if name.startswith("REPORT_START"))
    for line in (*layout.inp.rows(*_NETWORK), *late):
        patch.drop(line)
    invert = {name: node.invert for name, node in nodes.items()}
    conduits: list[Row] = []
    shapes: list[Row] = []
    for name, pipe in layout.conduits.items():
        fall = nodes[pipe.upper].invert - nodes[pipe.lower].invert
        slope = min(max(fall / pipe.length, _SLOPES[0]), _SLOPES[1])
        invert[pipe.upper] = invert[pipe.lower] + slope * pipe.length
        ends = (nodes[pipe.upper].id, nodes[pipe.lower].id)
        conduits.append((pipe.id, *ends, pipe.length, _roughness(pipe), 0, 0))
        shapes.append(
            (pipe.id, "CIRCULAR", _diameter(layout, pipe, capacity[name], slope), 0, 0, 0)
        )
    options = {"FLOW_ROUTING": routing, "LINK_OFFSETS": "DEPTH", "MIN_SLOPE": 0}
    options |= {"IGNORE_QUALITY": "YES", "ALLOW_PONDING": "NO"}
    sections: dict[str, list[Row]] = {
        "OPTIONS": list(options.items()),
        "JUNCTIONS": [(n.id, invert[name]) for name, n in nodes.items() if n.kind != "OUTFALL"],
        "OUTFALLS": [node.line.words for node in nodes.values() if node.kind == "OUTFALL"],
        "CONDUITS": conduits,
        "XSECTIONS": shapes,
    }
    for section, rows in sections.items():
        for row in rows:
            patch.append(section, row)
    return engine.saved(patch)


def _roughness(pipe: Link) -> float:
    return pipe.roughness if pipe.roughness > 0 else USUAL_ROUGHNESS


def _diameter(layout: Layout, pipe: Link, capacity: float, slope: float) -> float:
    """The diameter of a full pipe with this capacity, by Manning's formula."""
    conveyance = _roughness(pipe) * max(capacity, 0.0) * layout.flow_size / math.sqrt(slope)
    return float(max((4 ** (5 / 3) / math.pi * conveyance) ** (3 / 8), 0.1) / layout.length_size)


def with_structures(layout: Layout, own: Peaks) -> tuple[dict[str, float], engine.Run]:
    """Add what the kept links discharge: the most in the model, or with its conduits enlarged.

    Also returns the last run with enlarged conduits.
    """
    fed: dict[str, float] = {}
    sized_for: dict[str, float] = {}
    run = engine.run(layout, engine.unchanged(layout), watch=True)
    for _ in range(_MAX_RUNS):
        fed = {n: max(flow, fed.get(n, 0.0)) for n, flow in _discharges(layout, run, own).items()}
        flows = {n: own.conduits[n] + flow for n, flow in accumulated(layout, fed).items()}
        if sized_for and all(flows[n] <= _CAPACITY_RATIO * sized_for[n] + 1e-6 for n in flows):
            break
        sized_for = flows
        run = run_enlarged(layout, flows)
    return flows, run


def under_backwater(layout: Layout, flows: Mapping[str, float], enlarged: engine.Run) -> list[Link]:
    """The conduits that are full at both ends, or into which water backs up from their tree's end.

    Water backs up if it stands above the crown of a pipe that just carries the flow.
    """

    def depth(conduit: Link, node: str) -> float:
        water = layout.nodes[node].invert + enlarged.nodes[node].peak_depth
        return water - layout.level(conduit, node)

    found = {}
    backed_up = layout.nodes.keys() - {conduit.upper for conduit in layout.conduits.values()}
    for name, conduit in layout.conduits.items() if layout.has_backwater else ():
        upper, lower = depth(conduit, conduit.upper), depth(conduit, conduit.lower)
        needed = _diameter(layout, conduit, flows[name], _own_slope(layout, conduit))
        is_full = min(upper, lower) > layout.height(conduit)
        if is_full or (conduit.lower in backed_up and lower > needed):
            found[name] = conduit
            if upper > needed:
                backed_up.add(conduit.upper)
    return [conduit for name, conduit in found.items() if name not in layout.kept]


def _own_slope(layout: Layout, conduit: Link) -> float:
    return min(max(layout.fall(conduit) / conduit.length, _FLATTEST), _SLOPES[1])


def _discharges(layout: Layout, run: engine.Run, own: Peaks) -> dict[str, float]:
    """By node, the sum of the peaks that kept links and street inlets discharge into it."""
    found: dict[str, float] = defaultdict(float)
    for name, link in layout.feeders.items():
        lowest, highest = run.ranges[name]
        # A pump never runs backwards, and may start and stop between two samples.
        burst = run.links[name].peak_flow if link.kind == "PUMP" else 0.0
        found[link.lower] += max(-lowest if link.backwards else highest, burst)
    # What an inlet captures, or an outfall sends to a catchment, arrives as lateral inflow.
    for node, alone in own.manholes.items():
        found[node] += max(run.nodes[node].peak_lateral_inflow - max(alone, 0.0), 0.0)
    return found


def run_enlarged(layout: Layout, flows: Mapping[str, float]) -> engine.Run:
    """Run the whole model, in which each conduit of the case has ample room for its flow."""
    patch = Patch(layout.inp)
    for name, pipe in layout.conduits.items():
        diameter = _diameter(layout, pipe, _CAPACITY_RATIO * flows[name], _own_slope(layout, pipe))
        if name not in layout.shapes:
            patch.add("XSECTIONS", (pipe.id, "CIRCULAR", diameter, 0, 0, 0))
        elif diameter > layout.height(pipe):
            patch.put(pipe.line, {4: _roughness(pipe)})
            patch.put(layout.shapes[name], {1: "CIRCULAR", 2: diameter, 3: 0, 4: 0, 5: 0})
    return engine.run(layout, engine.saved(patch), watch=True)

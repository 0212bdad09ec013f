"""A sewer design as a SWMM input file that runs at the design flows."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from pipeopt.data.formats.inp_output import InpOutput, Names, Row, new_model
from pipeopt.data.formats.swmm.routing import Segments
from pipeopt.data.network.sewer import SewerCase, SewerPipe

_START = datetime(2000, 1, 1)

Section = list[Row]


def new_swmm(case: SewerCase, segments: Segments, dynamic_wave: bool) -> InpOutput:
    """Write the model. Kinematic-wave routing settles at uniform flow, as the design assumes."""
    network = _Network(case, {pipe: run[0]["flow_m3s"] for pipe, run in segments.items()})
    seconds = dict.fromkeys(case.ground, 0.0)
    for pipe in case.from_the_top:
        run = segments[pipe.id]
        network.add(pipe, run)
        travel_time = sum(row["length_m"] / max(row["speed_ms"], 0.1) for row in run)
        seconds[pipe.end] = max(seconds[pipe.end], seconds[pipe.start] + travel_time)

    renamed = [*network.nodes.changes("node"), *network.links.changes("pipe")]
    sections = _timing(max(seconds.values()), dynamic_wave) | network.sections
    return new_model(case.title or case.name, renamed, sections)


class _Network:
    """A joint between segments becomes a junction. A SWMM outfall takes one pipe, so each pipe
    that reaches an outfall gets its own."""

    def __init__(self, case: SewerCase, flows: Mapping[str, float]) -> None:
        self.case, self.flows = case, flows
        self.manholes = {node.id: node for node in case.nodes}
        self.nodes, self.links = Names(case.ground), Names(case.lengths)
        names = ("JUNCTIONS", "OUTFALLS", "CONDUITS", "XSECTIONS", "INFLOWS", "COORDINATES")
        self.sections: dict[str, Section] = {name: [] for name in names}

    def add(self, pipe: SewerPipe, run: Sequence[Mapping[str, Any]]) -> None:
        case, sections, nodes = self.case, self.sections, self.nodes
        # Design flows need not add up, so an inflow may be negative.
        inflow = self.flows[pipe.id] - sum(self.flows[p.id] for p in case.inlets[pipe.start])
        if abs(inflow) > 1e-12:
            sections["INFLOWS"].append((nodes.of[pipe.start], "FLOW", "rise", "FLOW", 1.0, inflow))
        stops = [nodes.of[pipe.start], *(nodes.fresh(f"{pipe.id}_joint") for _ in run[1:])]
        shares_outfall = pipe.end not in case.outlet and pipe is not case.inlets[pipe.end][0]
        stops.append(nodes.fresh(pipe.end) if shares_outfall else nodes.of[pipe.end])
        along = 0.0
        for index, row in enumerate(run):
            name = self.links.fresh(f"{pipe.id}_{index + 1}") if index else self.links.of[pipe.id]
            up, down, diameter = row["invert_up_m"], row["invert_down_m"], row["diameter_m"]
            ground = self._place(stops[index], pipe, along / pipe.length)
            # An existing pipe may arrive below the one that leaves.
            arriving = () if index else (p.invert_down for p in case.inlets[pipe.start])
            invert = min([up, *(level for level in arriving if level is not None)])
            depth = max(ground, up + diameter) - invert
            sections["JUNCTIONS"].append((stops[index], invert, depth, 0, 0, 0))
            sections["CONDUITS"].append(
                (name, *stops[index : index + 2], row["length_m"], row["manning_n"], up, down)
            )
            sections["XSECTIONS"].append((name, "CIRCULAR", diameter, 0, 0, 0, 1))
            along += row["length_m"]
        if pipe.end not in case.outlet:
            sections["OUTFALLS"].append((stops[-1], run[-1]["invert_down_m"], "NORMAL"))
            self._place(stops[-1], pipe, 1.0)

    def _place(self, name: str, pipe: SewerPipe, fraction: float) -> float:
        """Put a node on the map, if there is one, and return the ground level there."""
        a, b = self.manholes[pipe.start], self.manholes[pipe.end]
        if a.x is not None and a.y is not None and b.x is not None and b.y is not None:
            point = (a.x + (b.x - a.x) * fraction, a.y + (b.y - a.y) * fraction)
            self.sections["COORDINATES"].append((name, *point))
        return a.ground + (b.ground - a.ground) * fraction


def _timing(travel_time: float, dynamic_wave: bool) -> dict[str, Section]:
    """The flows rise slowly, since a step would send a surge ahead of it, and then stay."""
    hours = 1 + int(travel_time / 3600)
    end = _START + timedelta(hours=4 * hours)
    return {
        "OPTIONS": [
            ("FLOW_UNITS", "CMS"),
            ("FLOW_ROUTING", "DYNWAVE" if dynamic_wave else "KINWAVE"),
            ("LINK_OFFSETS", "ELEVATION"),
            ("START_DATE", f"{_START:%m/%d/%Y}"),
            ("START_TIME", "00:00:00"),
            ("END_DATE", f"{end:%m/%d/%Y}"),
            ("END_TIME", f"{end:%H:%M:%S}"),
            ("REPORT_STEP", "00:05:00"),
            ("ROUTING_STEP", 1),
            ("VARIABLE_STEP", 0.75),
            ("LENGTHENING_STEP", 2),
        ],
        "TIMESERIES": [("rise", 0, 0), ("rise", hours, 1), ("rise", 1000 * hours, 1)],
        "REPORT": [("NODES", "ALL"), ("LINKS", "ALL")],
    }

"""A sewer design as a SWMM input file that runs at the design flows."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from pipeopt.data.sewer import SewerCase

_START = datetime(2000, 1, 1)
_SAFE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.\-]{0,39}")


class _Names:
    """SWMM splits names at spaces and semicolons, and does not tell `a` from `A`."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.taken: set[str] = set()
        safe_first = sorted(ids, key=lambda name: not _SAFE_NAME.fullmatch(name))
        self.of = {name: self.fresh(name) for name in safe_first}

    def fresh(self, wish: str) -> str:
        name = stem = (
            wish if _SAFE_NAME.fullmatch(wish) else re.sub(r"[^A-Za-z0-9]", "_", wish)[:30]
        )
        while name.upper() in self.taken:
            name = f"{stem}_{len(self.taken)}"
            stem = name
        self.taken.add(name.upper())
        return name

    def changes(self, what: str) -> list[str]:
        return [f";{what} {new} is {_quoted(old)}" for old, new in self.of.items() if new != old]


def swmm_text(
    case: SewerCase,
    segments: Mapping[str, Sequence[Mapping[str, Any]]],
    floors: Mapping[str, float],
) -> str:
    """`segments` are the verifier's rows by pipe, and `floors` the manholes' lowest inverts.

    A joint between segments becomes a junction. A SWMM outfall takes one pipe, so each pipe that
    reaches an outfall gets its own.
    """
    nodes, links = _Names(case.ground), _Names(case.lengths)
    sections: dict[str, list[Sequence[object]]] = {
        name: []
        for name in ("JUNCTIONS", "OUTFALLS", "CONDUITS", "XSECTIONS", "INFLOWS", "COORDINATES")
    }
    places = {node.id: (node.x, node.y) for node in case.nodes}
    seconds = dict.fromkeys(case.ground, 0.0)
    for pipe in case.from_the_top:
        run, flow = segments[pipe.id], case.flows[pipe.id]
        # Design flows need not add up, so an inflow may be negative.
        inflow = flow - sum(case.flows[inlet.id] for inlet in case.inlets[pipe.start])
        if abs(inflow) > 1e-12:
            sections["INFLOWS"].append((nodes.of[pipe.start], "FLOW", "rise", "FLOW", 1.0, inflow))
        stops = [nodes.of[pipe.start], *(nodes.fresh(f"{pipe.id}_joint") for _ in run[1:])]
        shares_outfall = pipe.end not in case.outlet and pipe is not case.inlets[pipe.end][0]
        stops.append(nodes.fresh(pipe.end) if shares_outfall else nodes.of[pipe.end])
        along = 0.0
        for index, row in enumerate(run):
            name = links.fresh(f"{pipe.id}_{index + 1}") if index else links.of[pipe.id]
            up, down, bore = row["invert_up_m"], row["invert_down_m"], row["diameter_m"]
            ground = _between(case.ground[pipe.start], case.ground[pipe.end], along / pipe.length)
            floor = up if index else floors[pipe.start]
            sections["JUNCTIONS"].append((stops[index], floor, max(ground - floor, bore), 0, 0, 0))
            sections["CONDUITS"].append(
                (name, *stops[index : index + 2], row["length_m"], row["manning_n"], up, down)
            )
            sections["XSECTIONS"].append((name, "CIRCULAR", bore, 0, 0, 0, 1))
            sections["COORDINATES"] += _place(
                stops[index], places[pipe.start], places[pipe.end], along / pipe.length
            )
            along += row["length_m"]
        if pipe.end not in case.outlet:
            sections["OUTFALLS"].append((stops[-1], run[-1]["invert_down_m"], "NORMAL"))
            sections["COORDINATES"] += _place(stops[-1], places[pipe.end], places[pipe.end], 0)
        passage = sum(row["length_m"] / max(row["speed_ms"], 0.1) for row in run)
        seconds[pipe.end] = max(seconds[pipe.end], seconds[pipe.start] + passage)

    lines = ["[TITLE]", f"pipeopt design of {_quoted(case.title or case.name)}"]
    lines += [*nodes.changes("node"), *links.changes("pipe")]
    for name, rows in {**_timing(max(seconds.values())), **sections}.items():
        lines += ["", f"[{name}]", *("  ".join(map(_word, row)) for row in rows)]
    return "\n".join(lines) + "\n"


def _timing(passage: float) -> dict[str, list[Sequence[object]]]:
    """The flows rise slowly, since a step would send a surge ahead of it, and then stay."""
    hours = 1 + int(passage / 3600)
    end = _START + timedelta(hours=4 * hours)
    return {
        "OPTIONS": [
            ("FLOW_UNITS", "CMS"),
            ("FLOW_ROUTING", "DYNWAVE"),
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


def _between(start: float, end: float, fraction: float) -> float:
    return start + (end - start) * fraction


def _place(
    name: str, start: Sequence[Any], end: Sequence[Any], fraction: float
) -> list[Sequence[object]]:
    if None in (*start, *end):
        return []
    return [(name, *(_between(a, b, fraction) for a, b in zip(start, end, strict=True)))]


def _quoted(text: str) -> str:
    """On one line, and short enough for SWMM's line of 1,024 characters."""
    return json.dumps(text[:200], ensure_ascii=False)


def _word(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)

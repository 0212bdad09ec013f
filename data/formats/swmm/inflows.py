"""The inflows that a SWMM model states: constant ones, and the peaks of those that vary."""

import re
from collections import defaultdict
from math import prod

from pipeopt.data.errors import Findings
from pipeopt.data.formats.inp_text import Line
from pipeopt.data.formats.swmm.layout import Layout, fault_at, key, number, number_or_zero


def constant_inflows(layout: Layout, findings: Findings) -> dict[str, float] | None:
    """By node, in the model's unit. None if anything varies with time."""
    inp = layout.inp
    uses_files = any(key(line.words[0]) == "USE" for line in inp.rows("FILE"))
    if uses_files or inp.rows("SUBCATCHMENT", "RDII"):
        return None
    totals: dict[str, float] = {}
    for section, position in (("DWF", 2), ("INFLOW", 6)):
        # A later line for a node replaces an earlier one.
        lines = {key(row.words[0]): row for row in inp.rows(section) if key(row.word(1)) == "FLOW"}
        for node, line in lines.items():
            if any(line.words[position + 1 :]) or (section == "INFLOW" and line.word(2)):
                return None
            if node not in layout.nodes:
                fault_at(inp, line, "unknown node", f"{line.words[0]!r} is not a node", findings)
            flow = number(inp, line, position, "the inflow", findings, "0")
            totals[node] = totals.get(node, 0.0) + flow
    return None if any(flow < 0 for flow in totals.values()) else totals


def highest_inflows(layout: Layout) -> dict[str, float]:
    """By node, the larger of its peak dry-weather inflow and its peak direct inflow."""
    inp = layout.inp
    kinds: dict[str, str] = {}
    factors: dict[str, list[float]] = defaultdict(list)
    for line in inp.rows("PATTERN"):
        name = key(line.words[0])
        factors[name] += map(number_or_zero, line.words[1:])
        # A weekend pattern replaces the hourly pattern, so the two are not multiplied.
        kinds.setdefault(name, key(line.word(1)).replace("WEEKEND", "HOURLY"))
    series: dict[str, list[float]] = defaultdict(list)
    for line in (line for line in inp.rows("TIMESERIES") if key(line.word(1)) != "FILE"):
        undated = [word for word in line.words[1:] if not re.fullmatch(r"\w+[/-]\w+[/-]\w+", word)]
        series[key(line.words[0])] += map(number_or_zero, undated[1::2])

    def patterned(line: Line, position: int) -> float:
        maximum: dict[str, float] = defaultdict(float)
        for name in (name for name in map(key, line.words[position + 1 :]) if name in kinds):
            maximum[kinds[name]] = max(maximum[kinds[name]], *factors[name], 0.0)
        return number_or_zero(line.word(position)) * prod(maximum.values())

    highest: dict[str, float] = defaultdict(float)
    for line in (line for line in inp.rows("DWF") if key(line.word(1)) == "FLOW"):
        highest[key(line.words[0])] = patterned(line, 2)
    for line in (line for line in inp.rows("INFLOW") if key(line.word(1)) == "FLOW"):
        varying = max(series[key(line.word(2))], default=0.0) * number_or_zero(line.word(5, "1"))
        node = key(line.words[0])
        highest[node] = max(highest[node], varying + patterned(line, 6))
    return highest

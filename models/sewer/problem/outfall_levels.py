"""How deep the outfalls and manholes of a SWMM model may be, where the user has set no limit.

An outfall stays at its own level, and a manhole within `VERY_DEEP`, or as little below as can be.

From the top down, each size of each pipe gets the set of all depths at which it can end. The set is
a union of ranges, because `max_drop` can leave gaps between the sizes above. It is exact under
every rule, for one size per pipe.
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from math import inf

from pipeopt.data.network.sewer import VERY_DEEP, SewerLimits, SewerPipe
from pipeopt.models.ranges import Range
from pipeopt.models.sewer.problem.level_rules import LevelRules

Depths = list[Range]
"""Separate ranges, the shallowest first."""
_Ends = dict[str, list[tuple[float, Depths]]]
"""For each pipe, its diameters, each with the depths at which it can end."""
_MARGIN = 1e-6
"""Metres of room below the highest level, so that rounding in a solver cannot exclude it."""


def outfall_floors(rules: LevelRules, max_priced: float) -> dict[str, Range]:
    """The depths of each outfall with an own level. No pipe has a price below `max_priced`."""
    own = {
        node.id: node.ground - node.own_invert
        for node in rules.case.nodes
        if node.own_invert is not None and node.invert is None and node.min_invert is None
    }
    ends = _all_ends(rules, max_priced) if own else {}
    return {
        node: rules.floors[node].within(Range(-inf, max(own[node], possible[0].low + _MARGIN)))
        for node in rules.outfalls
        if node in own and (possible := _floors(rules, node, None, ends))
    }


def manhole_floors(rules: LevelRules, max_priced: float) -> dict[str, Range]:
    """The depths of the new manholes. With no limit, a sewer on a hill dives to save pipe."""
    case = rules.case
    if case.original is None or case.limits.max_depth != SewerLimits.max_depth:
        return {}
    starts = {rules.pipes[name].start for name in rules.new_pipes} - set(case.fixed)

    def within(limit: int) -> dict[str, Range]:
        return {node: rules.floors[node].within(Range(-inf, limit)) for node in starts}

    def leaves_a_design(limit: int) -> bool:
        limited = replace(rules, floors={**rules.floors, **within(limit)})
        ends = _all_ends(limited, max_priced)
        return all(any(depths for _, depths in sizes) for sizes in ends.values()) and all(
            _floors(limited, node, None, ends) for node in limited.outfalls
        )

    limits = range(int(VERY_DEEP), int(SewerLimits.max_depth))
    index = 0 if leaves_a_design(limits[0]) else bisect_left(limits, True, key=leaves_a_design)
    return within(limits[index]) if index < len(limits) else {}


def _all_ends(rules: LevelRules, max_priced: float) -> _Ends:
    ends: _Ends = {}
    for name, pipe in rules.pipes.items():
        ends[name] = _ends(rules, pipe, ends, inf if pipe.exists else max_priced)
    return ends


def _ends(
    rules: LevelRules, pipe: SewerPipe, above: _Ends, max_priced: float
) -> list[tuple[float, Depths]]:
    found = []
    for size, gain in rules.gains(pipe):
        least_start, least_end = rules.least_ends(pipe, size.diameter)
        starts = _common(
            _floors(rules, pipe.start, size.diameter, above), [Range(least_start, inf)]
        )
        ends = []
        for low, high in starts:
            priced = max_priced
            if rules.case.pipe_depth == "mean":
                priced = min(2 * max_priced - low, max_priced + gain.high / 2)
            allowed = Range(least_end, min(priced, rules.max_arrival(pipe)))
            ends.append(Range(low + gain.low, high + gain.high).within(allowed))
        found.append((size.diameter, _union(ends)))
    return found


def _floors(rules: LevelRules, node: str, leaving: float | None, ends: _Ends) -> Depths:
    """The possible invert depths of a manhole, if a pipe of this diameter leaves it."""
    depths = _union([rules.floors[node]])
    for inlet in rules.inlets[node]:
        reached: Depths = []
        for diameter, arrivals in ends[inlet.id]:
            step = 0.0 if leaving is None else rules.step_down(diameter, leaving, inlet)
            if step < inf:
                max_drop = rules.drops(inlet.id).high
                reached += (Range(low + step, high + max_drop) for low, high in arrivals)
        depths = _common(depths, _union(reached))
    return depths


def _union(ranges: Iterable[Range]) -> Depths:
    merged: Depths = []
    for each in sorted(each for each in ranges if not each.is_empty):
        if merged and each.low <= merged[-1].high:
            merged[-1] = Range(merged[-1].low, max(merged[-1].high, each.high))
        else:
            merged.append(each)
    return merged


def _common(first: Depths, second: Depths) -> Depths:
    return _union(a.within(b) for a in first for b in second)

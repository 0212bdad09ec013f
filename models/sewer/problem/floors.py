"""What limits the invert depth of each manhole: the rules, its own levels and existing pipes."""

from math import inf
from typing import Literal, NamedTuple

from pipeopt.data.network.sewer import Manhole, SewerCase
from pipeopt.models.ranges import SLACK, Range

Source = Literal["rules", "invert", "min_invert", "max_invert", "existing", "max_drop"]


class DepthLimit(NamedTuple):
    depths: Range
    source: Source
    pipe: str = ""
    """The existing pipe that sets this limit, if one does."""


def floor_range(case: SewerCase, node: Manhole, max_priced: float) -> Range:
    lows, highs = zip(*(each.depths for each in depth_limits(case, node, max_priced)), strict=True)
    return Range(max(lows), min(highs))


def depth_limits(case: SewerCase, node: Manhole, max_priced: float) -> list[DepthLimit]:
    """The limits on a manhole's invert depth. No new manhole has a price below `max_priced`."""
    limits = []
    if node.min_invert is not None:
        limits.append(DepthLimit(Range(-inf, node.ground - node.min_invert), "min_invert"))
    if node.max_invert is not None:
        limits.append(DepthLimit(Range(node.ground - node.max_invert, inf), "max_invert"))
    if node.id in case.existing_manholes:
        return [_existing_floor(case, node), *limits]
    if node.invert is not None:
        limits.append(DepthLimit(Range(*[node.ground - node.invert] * 2), "invert"))

    # A limit that the given levels already exceed must not make the case infeasible.
    rules, arriving = case.limits, _existing_arrivals(case, node)
    max_depth = rules.max_depth
    if arriving:
        given = max(*arriving.values(), -inf if node.invert is None else node.ground - node.invert)
        if given > max_depth + SLACK:
            max_depth = given + _largest_crown_step(case, node)
        limits += [
            DepthLimit(Range(-inf, depth + rules.max_drop), "max_drop", pipe)
            for pipe, depth in arriving.items()
            if rules.max_drop is not None and given <= depth + rules.max_drop + SLACK
        ]
    return [*limits, DepthLimit(Range(rules.min_depth, min(max_depth, max_priced)), "rules")]


def _existing_arrivals(case: SewerCase, node: Manhole) -> dict[str, float]:
    """The invert depth at which each existing pipe arrives."""
    inlets = case.inlets[node.id]
    return {p.id: node.ground - p.invert_down for p in inlets if p.invert_down is not None}


def _existing_floor(case: SewerCase, node: Manhole) -> DepthLimit:
    outlet = case.outlet.get(node.id)
    if outlet and outlet.invert_up is not None:
        return DepthLimit(Range(*[node.ground - outlet.invert_up] * 2), "existing", outlet.id)
    if node.invert is not None:
        return DepthLimit(Range(*[node.ground - node.invert] * 2), "invert")
    depth, pipe = max((depth, pipe) for pipe, depth in _existing_arrivals(case, node).items())
    return DepthLimit(Range(depth, depth), "existing", pipe)


def _largest_crown_step(case: SewerCase, node: Manhole) -> float:
    """How far crown matching can put the outgoing pipe below an existing pipe that arrives."""
    if node.id not in case.outlet:
        return 0.0
    smallest = min(pipe.diameter for pipe in case.inlets[node.id] if pipe.diameter is not None)
    return case.limits.matched_height * max(case.catalog[-1].diameter - smallest, 0.0)

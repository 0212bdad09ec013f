"""Piecewise-linear lower bounds on the costs that depend on depth."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeopt.data.network.sewer import CostBand
from pipeopt.models.ranges import Range
from pipeopt.models.sewer.problem.costs import Band, DepthCost
from pipeopt.models.sewer.problem.depth_bounds import FeasibleSize
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem

Item = tuple[str, str]
"""("pipe", ID) or ("manhole", ID)."""


class Piece(NamedTuple):
    """One depth band of one item's cost, for one size of the pipe that determines its size."""

    pipe: str
    fit: int | None
    """The index of the feasible size. It is None if the cost is the same in every size."""
    depths: Range
    lines: list[tuple[float, float]]
    """The intercept and slope of lines below the cost. One is exact at each linearisation point."""


def priced_depths(problem: SewerProblem, profiles: Mapping[str, PipeProfile]) -> dict[Item, float]:
    """The depth at which each pipe and each manhole of a design is priced."""
    depths = {
        ("pipe", p): problem.priced_depth(each.start, each.end) for p, each in profiles.items()
    }
    depths |= {("manhole", problem.pipes[p].start): each.start for p, each in profiles.items()}
    for outfall in problem.case.outfalls:
        arrivals = (profiles[pipe.id].end for pipe in problem.case.inlets[outfall])
        depths["manhole", outfall] = max(problem.floors[outfall].low, *arrivals)
    return depths


def cut_costs(
    problem: SewerProblem,
    fits: Mapping[str, Sequence[FeasibleSize]],
    points: Sequence[Mapping[Item, float]],
) -> dict[Item, list[Piece]]:
    """The pieces of each item's cost. `points` gives depths at which the bound must be exact."""
    pieces: dict[Item, list[Piece]] = {}

    def add(
        item: Item,
        cost: DepthCost,
        quantity: float,
        p: str,
        min_depths: list[float],
        max_depth: float,
    ) -> None:
        sized = cost.varies_with_size
        for k, top in enumerate(min_depths if sized else [min(min_depths)]):
            diameter = fits[p][k].size.diameter
            for band in cost.bands:
                span = band.depths.within(Range(top, max_depth))
                pieces.setdefault(item, []).extend(
                    Piece(
                        p,
                        k if sized else None,
                        depths,
                        [(quantity * a, quantity * b) for a, b in lines],
                    )
                    for depths, lines in _lines(
                        band, diameter, span, [each[item] for each in points]
                    )
                )

    for p, pipe in problem.pipes.items():
        upper, lower = problem.floors[pipe.start], problem.floors[pipe.end]
        min_depths = [problem.priced_depth(fit.start, fit.end) for fit in fits[p]]
        deepest = problem.priced_depth(upper.high, lower.high)
        if problem.case.pipe_bands != (CostBand(),) and not pipe.exists:
            add(("pipe", p), problem.pipe_cost, pipe.length, p, min_depths, deepest)
        if not pipe.exists:
            min_depths = [fit.start for fit in fits[p]]
            add(("manhole", pipe.start), problem.manhole_cost, 1, p, min_depths, upper.high)
        if pipe.end not in problem.case.outlet and problem.is_joined(pipe):
            min_depths = [max(fit.end, lower.low) for fit in fits[p]]
            add(
                ("manhole", pipe.end),
                problem.manhole_cost_at(pipe.end),
                1,
                p,
                min_depths,
                lower.high,
            )
    return pieces


def _lines(
    band: Band, diameter: float, span: Range, points: Sequence[float]
) -> Iterator[tuple[Range, list[tuple[float, float]]]]:
    """Lines below a band's cost: tangents if it is convex, and chords if it is concave."""
    if span.is_empty:
        return
    span = Range(span.low, max(span))

    def through(depth: float, rate: float) -> tuple[float, float]:
        return band.cost(diameter, depth) - rate * depth, rate

    steps = span.low + np.array([0, 0.5, 1.5, 4, 10]) if band.d > 0 else np.array(span)
    points = sorted({h for h in (*steps.tolist(), *points) if span.low <= h <= span.high})
    if band.d < 0 and len(points) > 1:
        for top, bottom in pairwise(points):
            yield Range(top, bottom), [through(top, band.rate(diameter, (top + bottom) / 2))]
    else:
        yield span, [through(h, band.rate(diameter, h)) for h in (points if band.d else points[:1])]

"""The cost of a metre of pipe and of a manhole, as functions of diameter D and depth h."""

from dataclasses import astuple, dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from pipeopt.data.network.sewer import BAND_TOLERANCE, CostBand, ManholeClass, SewerCase
from pipeopt.models.algebra import Term
from pipeopt.models.numerics import Array, Values
from pipeopt.models.ranges import Range

_BAND_MARGIN = 1e-5
"""A band excludes its shallow end, so the models start it this many metres deeper."""


class Band(NamedTuple):
    """a + b·D² + (e + c·D)·h + d·h² over a range of depths."""

    depths: Range
    a: float
    b: float
    c: float
    d: float
    e: float

    def cost(self, diameter: Term, depth: Term) -> Term:
        linear = (self.e + self.c * diameter) * depth
        return self.a + self.b * diameter**2 + linear + (self.d * depth**2 if self.d else 0)

    def rate(self, diameter: float, depth: float) -> float:
        """The cost of one more metre of depth."""
        return self.e + self.c * diameter + 2 * self.d * depth


@dataclass(frozen=True)
class DepthCost:
    """A cost as consecutive depth bands, from the shallowest down."""

    bands: tuple[Band, ...]

    @classmethod
    def of_pipe(cls, case: SewerCase) -> "DepthCost":
        """The cost per metre of pipe, in addition to the catalogue's price."""
        return cls._joined(case.pipe_bands, (ManholeClass(""),))

    @classmethod
    def of_manhole(cls, case: SewerCase) -> "DepthCost":
        return cls._joined(case.manhole_bands, case.classes)

    @classmethod
    def _joined(cls, rows: tuple[CostBand, ...], classes: tuple[ManholeClass, ...]) -> "DepthCost":
        """Adds the cost bands and the manhole classes, and merges equal neighbouring bands."""
        deepest = min(rows[-1].max_depth, classes[-1].max_depth)
        ends = {row.max_depth for row in rows} | {each.max_depth for each in classes}
        bands: list[Band] = []
        for end in sorted(end for end in ends if end <= deepest):
            _, a, b, c, d = astuple(next(row for row in rows if row.max_depth >= end))
            own = next(each for each in classes if each.max_depth >= end)
            terms = (a + own.cost, b, c, d, own.cost_per_depth)
            if bands and bands[-1][1:] == terms:
                start = bands.pop().depths.low
            else:
                start = bands[-1].depths.high + _BAND_MARGIN if bands else 0.0
            bands.append(Band(Range(start, end), *terms))
        return cls(tuple(bands))

    def __call__(self, diameter: Values, depth: Values) -> Array:
        """The cost. It is infinite below the last band, where the case gives no price."""
        cost = np.asarray(inf)
        for band in reversed(self.bands):
            inside = depth <= band.depths.high + BAND_TOLERANCE
            cost = np.where(inside, band.cost(diameter, depth), cost)
        return cost

    def band_at(self, depth: float) -> Band:
        inside = (band for band in self.bands if depth <= band.depths.high + BAND_TOLERANCE)
        return next(inside, self.bands[-1])

    @property
    def deepest(self) -> float:
        return self.bands[-1].depths.high

    @property
    def varies_with_size(self) -> bool:
        return any(band.b or band.c for band in self.bands)

    @property
    def varies_with_depth(self) -> bool:
        return len(self.bands) > 1 or any(any(band[3:]) for band in self.bands)

    def min_rate(self, diameter: float, depths: Range) -> float:
        """The minimum cost of one more metre of depth, without the jumps between bands."""
        spans = [(band, band.depths.within(depths)) for band in self.bands]
        rates = (b.rate(diameter, h) for b, span in spans if not span.is_empty for h in span)
        return min(rates, default=0.0)

    def ever_jumps_down(self, diameter: float) -> bool:
        """Whether the cost decreases at the boundary between two bands."""
        return any(
            lower.cost(diameter, upper.depths.high) < upper.cost(diameter, upper.depths.high)
            for upper, lower in pairwise(self.bands)
        )


FREE = DepthCost((Band(Range(-inf, inf), 0.0, 0.0, 0.0, 0.0, 0.0),))
"""The cost of a pipe or a manhole that exists."""

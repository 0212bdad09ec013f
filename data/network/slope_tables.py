"""Tables of the minimum slope by diameter. docs/sewer-rules.md gives their sources."""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

from pipeopt.data.units import INCH

_LAST_ROW_REACH = 1.05
"""The last row applies up to this multiple of its diameter, as a bore differs from its name."""


class SlopeTable(NamedTuple):
    """`slopes[i]` applies to the diameters above `edges[i - 1]`, up to `edges[i]`."""

    edges: tuple[float, ...] = ()
    slopes: tuple[float, ...] = (0.0,)

    @classmethod
    def of(cls, percent_by_inch: dict[int, float]) -> "SlopeTable":
        """A diameter takes the nearest row, or the steeper of two that are equally near."""
        middles = [(small + large) / 2 for small, large in pairwise(percent_by_inch)]
        edges = (*middles, _LAST_ROW_REACH * max(percent_by_inch))
        return cls(
            tuple(edge * INCH + 1e-9 for edge in edges),
            (*(percent / 100 for percent in percent_by_inch.values()), 0.0),
        )

    def slope(self, diameter: float) -> float:
        return self.slopes[bisect_left(self.edges, diameter)]

    def row_start(self, diameter: float) -> float:
        """The smallest diameter, to 0.01 mm, that has the same row as this one."""
        return (0.0, *self.edges)[bisect_left(self.edges, diameter)] + 1e-5


SLOPE_TABLES = {
    "none": SlopeTable(),
    "ten-states": SlopeTable.of(
        {8: 0.40, 10: 0.28, 12: 0.22, 14: 0.17, 15: 0.15, 16: 0.14}
        | {18: 0.12, 21: 0.10, 24: 0.08, 27: 0.067, 30: 0.058, 36: 0.046}
    ),
}

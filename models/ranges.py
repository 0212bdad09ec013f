"""A closed range of heads, depths or slopes."""

from typing import NamedTuple

SLACK = 1e-7
"""Metres that rounding may cost, as the solvers allow themselves."""


class Range(NamedTuple):
    low: float
    high: float

    def within(self, other: "Range") -> "Range":
        return Range(max(self.low, other.low), min(self.high, other.high))

    @property
    def is_empty(self) -> bool:
        return self.low > self.high + SLACK

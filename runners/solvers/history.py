"""The history of a run: when its best cost fell, and when its lower bound rose."""

import time
from collections.abc import Iterable
from math import inf, isfinite
from typing import NamedTuple

_ALL_BOUNDS_KEPT, _ALL_COSTS_KEPT = 100, 1000
_THINNED_SPACING = 1.02
"""In a longer history than those, rows are about 2% apart in time."""
_ROUNDING = 1e-5


class HistoryRow(NamedTuple):
    """The best cost and bound at one time. They are infinite until there is one."""

    seconds: float
    cost: float = inf
    bound: float = -inf


class Recorder:
    """Keeps the improvements of one run, and counts its branch-and-bound nodes."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.rows: list[HistoryRow] = []
        self.nodes: int | None = None

    def record(self, cost: float = inf, bound: float = -inf) -> None:
        """A figure that is no improvement, or is not finite, is left out."""
        last = self.rows[-1] if self.rows else HistoryRow(0.0)
        cost = min(float(cost), last.cost) if isfinite(cost) else last.cost
        bound = max(float(bound), last.bound) if isfinite(bound) else last.bound
        if (cost, bound) == last[1:]:
            return
        row = HistoryRow(time.monotonic() - self.started, cost, bound)
        if self._replaces_last(row):
            self.rows[-1] = row
        else:
            self.rows.append(row)

    def count_nodes(self, nodes: int | None) -> None:
        if nodes is not None:
            self.nodes = (self.nodes or 0) + nodes

    def discard_costs(self) -> None:
        self.rows = [row._replace(cost=inf) for row in self.rows]

    def _replaces_last(self, row: HistoryRow) -> bool:
        if len(self.rows) < _ALL_BOUNDS_KEPT:
            return False
        before, last = self.rows[-2:]
        is_dispensable = last.cost == before.cost or len(self.rows) >= _ALL_COSTS_KEPT
        return is_dispensable and row.seconds < _THINNED_SPACING * before.seconds


def is_below(figure: float, other: float) -> bool:
    """Whether it is lower by more than rounding explains."""
    return figure < other - (_ROUNDING * abs(other) if isfinite(other) else 0.0)


def leading_to(end: HistoryRow, rows: Iterable[HistoryRow]) -> list[HistoryRow]:
    """The rows, followed by `end`, without any cost or bound that is better than its own."""
    kept, cost, bound = list[HistoryRow](), inf, -inf
    for row in rows:
        before = cost, bound
        cost = cost if is_below(row.cost, end.cost) else max(row.cost, end.cost)
        bound = bound if is_below(end.bound, row.bound) else min(row.bound, end.bound)
        if (cost, bound) != before:
            kept.append(HistoryRow(min(row.seconds, end.seconds), cost, bound))
    return [*kept, end]

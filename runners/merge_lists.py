"""Lists of (head, cost), and the two ways to merge them (Cheng and Mah, 1976)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeopt.models.numerics import Array
from pipeopt.runners.solvers.terms import OUT_OF_TIME, Budget


class MergeList(NamedTuple):
    """The least cost of all that lies beyond a node, by the head there.

    Heads rise and costs fall, so no entry is worse than another on both counts. For a sewer,
    the head is a manhole's depth and the cost is that of all that drains to it.
    """

    head: Array
    cost: Array

    @classmethod
    def at_least(cls, head: float) -> "MergeList":
        return cls(np.array([head]), np.zeros(1))

    def entry_for(self, head: Array) -> Array:
        """The cheapest entry that each head can serve; -1 where there is none."""
        return np.searchsorted(self.head, head, side="right") - 1


def in_series(beyond: MergeList, drops: Array, costs: Array, most_head: float) -> MergeList:
    """Each option of a pipe before each entry beyond it."""
    usable = beyond.entry_for(most_head - drops) + 1
    head = np.concatenate([beyond.head[:n] + drop for n, drop in zip(usable, drops, strict=True)])
    cost = np.concatenate([beyond.cost[:n] + own for n, own in zip(usable, costs, strict=True)])
    kept = undominated(head, cost)
    return MergeList(head[kept], cost[kept])


def in_parallel(lists: Sequence[MergeList]) -> MergeList:
    """Branches from one node share its head, and their costs add."""
    head = np.unique(np.concatenate([each.head for each in lists]))
    head = head[head >= max(each.head[0] for each in lists)]
    return MergeList(head, np.sum([each.cost[each.entry_for(head)] for each in lists], axis=0))


def undominated(head: Array, cost: Array) -> Array:
    """The positions of the entries that belong in a list, in its order."""
    order = np.argsort(head, kind="stable")
    order = order[cost[order] < np.minimum.accumulate(np.append(np.inf, cost[order]))[:-1]]
    return order[np.diff(head[order], append=np.inf) > 0]


def thinning(head: Array, cost: Array, most: int) -> tuple[Array, float]:
    """The positions of about `most` entries of a list, and the most that losing the rest costs.

    Each band of cost keeps the entry furthest below the line across it. Keeping any fixed one,
    such as the first, would lose a little at every pipe, always in the same direction.
    """
    if len(cost) <= most:
        return np.arange(len(cost)), 0.0
    level = np.floor((cost[0] - cost) / ((cost[0] - cost[-1]) / most or 1.0))
    opens = np.diff(level, prepend=-1) > 0
    first, band = np.flatnonzero(opens), np.cumsum(opens) - 1
    corners = np.append(first, len(cost) - 1)
    above_line = cost - np.interp(head, head[corners], cost[corners])
    lowest = np.flatnonzero(above_line == np.minimum.reduceat(above_line, first)[band])
    kept = np.union1d(lowest[np.diff(band[lowest], prepend=-1) > 0], [0, len(cost) - 1])
    return kept, float((cost[kept[:-1]] - cost[kept[1:] - 1]).max())


def after_thinning(cost: float, error: float, budget: Budget) -> tuple[float | None, str]:
    """The bound that is left when thinning may have cost `error`, and why it was done."""
    if not error:
        return cost, ""
    cause = "memory ran short" if budget.seconds_left else OUT_OF_TIME
    return cost - error if error <= cost else None, f"{cause}, so the longest lists were thinned"

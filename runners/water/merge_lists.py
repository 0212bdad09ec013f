"""Lists of (head, cost), and the two ways to merge them (Cheng and Mah, 1976)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeopt.models.numerics import Array


class MergeList(NamedTuple):
    """The least cost of all that lies beyond a node, by the head there.

    Heads rise and costs fall, so no entry is worse than another on both counts.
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
    order = np.argsort(head, kind="stable")
    return _undominated(head[order], cost[order])


def in_parallel(lists: Sequence[MergeList]) -> MergeList:
    """Branches from one node share its head, and their costs add."""
    head = np.unique(np.concatenate([each.head for each in lists]))
    head = head[head >= max(each.head[0] for each in lists)]
    return MergeList(head, np.sum([each.cost[each.entry_for(head)] for each in lists], axis=0))


def thinned(entries: MergeList, most: int) -> tuple[MergeList, float]:
    """About `most` entries, and the greatest rise in cost that this causes at any head."""
    if len(entries.cost) <= most:
        return entries, 0.0
    step = (entries.cost[0] - entries.cost[-1]) / most
    band = np.floor((entries.cost[0] - entries.cost) / (step or 1.0))
    kept = np.flatnonzero(np.diff(band, prepend=-1))
    last_dropped = np.append(kept[1:], len(band)) - 1
    error = (entries.cost[kept] - entries.cost[last_dropped]).max()
    return MergeList(entries.head[kept], entries.cost[kept]), float(error)


def _undominated(head: Array, cost: Array) -> MergeList:
    cheaper = cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]
    head, cost = head[cheaper], cost[cheaper]
    last_at_its_head = np.diff(head, append=np.inf) > 0
    return MergeList(head[last_at_its_head], cost[last_at_its_head])

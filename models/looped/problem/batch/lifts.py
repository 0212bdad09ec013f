"""The least heads of the new pumps with which each of many designs meets its limits on head."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pipeopt.data.network.forest import grow_forest
from pipeopt.data.network.spanning_tree import pipes_on_loops
from pipeopt.data.network.water import WaterCase
from pipeopt.models.numerics import Array, Values, first_true

_NOTICEABLE = 1e-3
"""A pump serves a limit if its whole range of lifts improves the margin by more than this."""
_BISECTIONS = 24


class LeastLifts:
    """The pumps are set in turn, from the sources outward.

    Each gets the least lift that meets the limits which it serves, while the later pumps are still
    at their maximum. If no lift meets them, it gets its own maximum.
    """

    def __init__(self, case: WaterCase) -> None:
        self._most = np.array([pump.max_head for pump in case.pumps])
        rank = {branch.pipe.id: n for n, branch in enumerate(grow_forest(case).branches)}
        self._order = np.argsort([rank.get(p.id, len(rank)) for p in case.pumps], kind="stable")
        looped = pipes_on_loops(case) if case.pumps else set()
        self._changes_flows = [bool(p.id in looped or case.simulation) for p in case.pumps]

    def of(self, designs: int, margins: Callable[[Array], Array]) -> Array:
        """`margins` takes the lifts, and gives the metres by which each limit is met."""
        lifts = self._most[:, None].repeat(designs, axis=1)

        def margins_with(pump: int, lift: Values) -> Array:
            lifts[pump] = lift
            return margins(lifts)

        for pump in self._order:
            most, changes_flows = self._most[pump], self._changes_flows[pump]
            lifts[pump] = _least(partial(margins_with, pump), most, changes_flows)
        return lifts


def _least(margins: Callable[[Values], Array], most: float, changes_flows: bool) -> Array:
    unpumped = margins(0.0)
    is_served = margins(most) > unpumped + _NOTICEABLE

    def deficit(found: Array) -> Array:
        return np.asarray(np.where(is_served, -found, 0.0).max(axis=0, initial=0.0))

    if not changes_flows:
        return np.minimum(deficit(unpumped), most)
    none = np.zeros(unpumped.shape[1])
    return first_true(lambda lift: deficit(margins(lift)) <= 0, none, none + most, _BISECTIONS)

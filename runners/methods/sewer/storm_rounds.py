"""Rounds with fixed flows, which end with a design that is feasible at its own travel times.

1. The method designs for fixed flows, and the verifier finds the flows of that design.
2. The next round designs for those flows, until they no longer change.
3. If they do not settle, each pipe gets its capacity for the highest flow seen since then, and
   cleanses itself at the lowest. That range only grows, so a design soon stays inside it.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isclose

from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.network.sewer_flows import Flows
from pipeopt.runners.methods.sewer.storm_bounds import (
    highest_flows,
    lowest_flows,
    verified_flows,
    with_flows,
)
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.sewer.design import verify

_PLAIN_ROUNDS, _MAX_ROUNDS = 10, 30
_SETTLED = 1e-6
"""The relative change below which two flows are the same."""
_FIRST_MARGIN, _MARGIN_IN_A_HURRY, _MAX_MARGIN = 1e-4, 0.02, 0.1
"""The part by which a range of flows is widened beyond a flow that fell outside it."""
SHARE_OF_A_ROUND = 1 / 3
_WORTH_OF_TOLERANCE = 1e-3
"""A design that may rely on the verifier's tolerance must be cheaper by this part to be chosen."""


@dataclass(frozen=True)
class Round:
    flows: Flows
    """The flows that the method was given."""
    outcome: MethodResult
    found: Verification
    seconds: float

    @property
    def own_flows(self) -> Flows:
        return verified_flows(self.found)

    @property
    def excess(self) -> float:
        """The largest part by which the design's own flows lie outside those it was made for."""
        given, own = self.flows, self.own_flows
        return max(
            max(own.final[pipe] / flow - 1, 1 - own.initial[pipe] / given.initial[pipe])
            for pipe, flow in given.final.items()
            if flow
        )

    @property
    def is_feasible(self) -> bool:
        return self.found.cost is not None and not self.found.violations

    @property
    def rank(self) -> float:
        cost = self.found.cost or 0.0
        return cost + abs(cost) * _WORTH_OF_TOLERANCE * (self.excess > _SETTLED)


class Rounds:
    """The rounds of one method on one case."""

    def __init__(
        self, case: SewerCase, run: Callable[[SewerCase, Budget], MethodResult], budget: Budget
    ) -> None:
        self.case, self.run, self.budget = case, run, budget
        self.done: list[Round] = []

    @property
    def best(self) -> Round | None:
        return min((r for r in self.done if r.is_feasible), key=lambda r: r.rank, default=None)

    @property
    def must_stop(self) -> bool:
        last = self.done[-1]
        needed = last.seconds if self.best else 0.0
        return self.budget.seconds_left <= needed or last.outcome.reason == INTERRUPTED

    def design_for(self, flows: Flows) -> Round:
        started, fixed, quiet = (
            time.monotonic(),
            with_flows(self.case, flows),
            self.budget.quietly(),
        )
        self.budget.progress(f"designing for the storm flows, round {len(self.done) + 1}")
        outcome = self.run(fixed, quiet.fraction(SHARE_OF_A_ROUND))
        if outcome.design is None and outcome.reason == OUT_OF_TIME and quiet.seconds_left:
            outcome = self.run(fixed, quiet)
        found = verify(self.case, outcome.design) if outcome.design else Verification()
        self.done.append(Round(flows, outcome, found, time.monotonic() - started))
        self.budget.record(self.best.found.cost if self.best else None, None)
        return self.done[-1]

    def iterate(self) -> "Rounds":
        case = self.case
        # A method may find no design for the assumed flows, but one for lower or higher flows.
        for flows in Flows(case.flows, case.initial_flows), lowest_flows(case), highest_flows(case):
            latest = self.design_for(flows)
            if not latest.outcome.infeasible or self.must_stop:
                break
        margin, excesses = 0.0, [inf, inf]
        while latest.found.tables and len(self.done) < _MAX_ROUNDS and not self.must_stop:
            # The first flows are a guess, so a design that stays inside them may be too large.
            is_final = margin or _are_close(latest.flows, latest.own_flows)
            if is_final and latest.excess <= _SETTLED:
                break
            if (
                latest.outcome.reason == OUT_OF_TIME
                or self.budget.seconds_left < 4 * latest.seconds
            ):
                margin = max(margin, _MARGIN_IN_A_HURRY)
            elif len(excesses) > _PLAIN_ROUNDS or latest.excess > max(excesses[-2] / 2, _SETTLED):
                margin = max(margin, _FIRST_MARGIN)
            excesses.append(latest.excess if latest.excess > _SETTLED else inf)
            latest = self.design_for(self._widened(latest, margin) if margin else latest.own_flows)
            margin = min(3 * margin, _MAX_MARGIN)
        return self

    def _widened(self, latest: Round, margin: float) -> Flows:
        """The flows of this round, extended to those of its design where these fell outside."""
        given, own, limits = latest.flows, latest.own_flows, self.case.limits
        final, initial = dict(given.final), dict(given.initial)
        for pipe in final:
            if own.final[pipe] > final[pipe] * (1 + _SETTLED):
                final[pipe] = own.final[pipe] * (1 + margin)
            if own.initial[pipe] < initial[pipe] * (1 - _SETTLED):
                initial[pipe] = own.initial[pipe] * (1 - margin)
            # A lower flow must not exempt a pipe from the minimum velocity that it has to reach.
            if limits.is_small(initial[pipe]) and not limits.is_small(own.initial[pipe]):
                initial[pipe] = own.initial[pipe]
        return Flows(final, initial)


def _are_close(a: Flows, b: Flows) -> bool:
    return all(isclose(flow, b.final[pipe], rel_tol=_SETTLED) for pipe, flow in a.final.items())

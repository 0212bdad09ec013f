"""Runs any method on a storm sewer, whose flows depend on the travel times of its design.

1. The method designs for fixed flows, and the verifier finds the flows of that design.
2. The next round designs for those flows, until they no longer change.
3. If they do not settle, each pipe gets its capacity for the highest flow seen since then, and
   cleanses itself at the lowest. That range only grows, so a design soon stays inside it.

A proof for fixed flows says nothing about the case. Only one for its relaxation is kept.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, isclose

from pipeopt.data.errors import counted
from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.network.sewer_flows import ASSUMED_VELOCITY, Flows
from pipeopt.runners.methods.diagnosis import diagnose
from pipeopt.runners.methods.sewer.storm_bounds import (
    highest_flows,
    lowest_flows,
    relaxation,
    verified_flows,
    with_flows,
)
from pipeopt.runners.methods.spec import Method, MethodResult
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, SEARCH_SECONDS, Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.sewer.design import verify

_PLAIN_ROUNDS, _MAX_ROUNDS = 10, 30
_SETTLED = 1e-6
"""The relative change below which two flows are the same."""
_FIRST_MARGIN, _MARGIN_IN_A_HURRY, _MAX_MARGIN = 1e-4, 0.02, 0.1
"""The part by which a range of flows is widened beyond a flow that fell outside it."""
_SHARE_OF_A_ROUND = 1 / 3
_WORTH_OF_TOLERANCE = 1e-3
"""A design that may rely on the verifier's tolerance must be cheaper by this part to be chosen."""


@dataclass(frozen=True)
class _Round:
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


class _Rounds:
    """The rounds of one method on one case."""

    def __init__(
        self, case: SewerCase, run: Callable[[SewerCase, Budget], MethodResult], budget: Budget
    ) -> None:
        self.case, self.run, self.budget = case, run, budget
        self.done: list[_Round] = []

    @property
    def best(self) -> _Round | None:
        return min((r for r in self.done if r.is_feasible), key=lambda r: r.rank, default=None)

    @property
    def must_stop(self) -> bool:
        last = self.done[-1]
        needed = last.seconds if self.best else 0.0
        return self.budget.seconds_left <= needed or last.outcome.reason == INTERRUPTED

    def design_for(self, flows: Flows) -> _Round:
        started, fixed, quiet = (
            time.monotonic(),
            with_flows(self.case, flows),
            self.budget.quietly(),
        )
        self.budget.progress(f"designing for the storm flows, round {len(self.done) + 1}")
        outcome = self.run(fixed, quiet.fraction(_SHARE_OF_A_ROUND))
        if outcome.design is None and outcome.reason == OUT_OF_TIME and quiet.seconds_left:
            outcome = self.run(fixed, quiet)
        found = verify(self.case, outcome.design) if outcome.design else Verification()
        self.done.append(_Round(flows, outcome, found, time.monotonic() - started))
        self.budget.record(self.best.found.cost if self.best else None, None)
        return self.done[-1]

    def iterate(self) -> "_Rounds":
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

    def _widened(self, latest: _Round, margin: float) -> Flows:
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


def _rounds_of(
    case: SewerCase, method: Method, solver: Solver | None, budget: Budget, **options: object
) -> _Rounds:
    def run(fixed: SewerCase, share: Budget) -> MethodResult:
        return method.run_with(fixed, solver, share, **options)

    return _Rounds(case, run, budget.or_default_limit(SEARCH_SECONDS / _SHARE_OF_A_ROUND)).iterate()


def design_in_rounds(
    case: SewerCase, method: Method, solver: Solver | None, budget: Budget, **options: object
) -> MethodResult:
    """The cheapest design of any round that is feasible at its own travel times."""
    if (flows := lowest_flows(case)) == highest_flows(case):
        fixed = with_flows(case, flows)
        outcome = method.run_with(fixed, solver, budget, **options)
        if outcome.infeasible and not outcome.causes:
            return replace(outcome, causes=tuple(diagnose(fixed, method, budget)))
        return outcome
    rounds = _rounds_of(case, method, solver, budget, **options)
    outcomes, proof = [each.outcome for each in rounds.done], MethodResult()
    if any(each.infeasible or each.bound is not None for each in outcomes) and not rounds.must_stop:
        proof = _proof(rounds, method)
    if proof.infeasible and not rounds.best:
        return proof
    if rounds.best is None:
        failure = _failure(rounds, method)
        return replace(failure, bound=proof.bound, notes=(*failure.notes, *proof.notes))
    best = rounds.best.outcome
    note = (
        f"the storm flows depend on the design, so {method.name} ran for fixed flows in "
        f"{counted(len(outcomes), 'round')}; the design is verified at its own travel times"
    )
    is_proven = budget.is_met_by(rounds.best.found.cost, proof.bound)
    return MethodResult(
        best.design,
        best.cost,
        proof.bound,
        size=best.size,
        reason="" if is_proven else best.reason,
        notes=(*(() if best.reason else best.notes), note, *proof.notes),
        details=best.details,
        heuristic=not is_proven,
        objective=best.objective,
        solver=best.solver,
    )


def _proof(rounds: _Rounds, method: Method) -> MethodResult:
    """The bound or the infeasibility that the method proves for the relaxation."""
    relaxed, budget = relaxation(rounds.case), rounds.budget.quietly()
    outcome = rounds.run(relaxed, budget.fraction(1 - _SHARE_OF_A_ROUND))
    if outcome.infeasible:
        causes = outcome.causes or diagnose(relaxed, method, budget)
        even = "even at the lowest storm flows that any design can have"
        return MethodResult(infeasible=True, causes=tuple(f"{even}, {each}" for each in causes))
    if outcome.objective is not None and outcome.design:
        cost = verify(relaxed, outcome.design).cost
        if cost is None or not isclose(cost, outcome.objective, rel_tol=1e-5):
            return MethodResult()
    note = "the bound is for the slowest possible travel, without limits on velocity and shear"
    return MethodResult(bound=outcome.bound, notes=() if outcome.bound is None else (note,))


def _failure(rounds: _Rounds, method: Method) -> MethodResult:
    """Why no round gave a feasible design. A design that failed is left to the verifier."""
    outcome = rounds.done[-1].outcome
    if not outcome.infeasible:
        return MethodResult(
            outcome.design,
            size=outcome.size,
            reason=outcome.reason,
            notes=() if rounds.budget.seconds_left else (OUT_OF_TIME,),
            causes=outcome.causes,
            heuristic=True,
            solver=outcome.solver,
        )
    # The flows of a design are the most likely ones, and then the assumed flows of the first round.
    failed = rounds.done[-1 if any(each.outcome.design for each in rounds.done) else 0]
    fixed = with_flows(rounds.case, failed.flows)
    return MethodResult(
        reason="no design was found for the storm flows that were tried, which is no proof that "
        "none exists",
        causes=failed.outcome.causes or tuple(diagnose(fixed, method, rounds.budget)),
        heuristic=True,
    )


def case_to_build(case: SewerCase, method: Method, **options: object) -> tuple[SewerCase, str]:
    """The case of a model for the user, with fixed flows, and a note that says which they are."""
    name, budget = method.solver_of(None), Budget().or_default_limit()
    solver = SOLVERS[name] if name and not method.is_plugin else None
    can_run = solver is None or solver.find()
    best = _rounds_of(case, method, solver, budget, **options).best if can_run else None
    if best:
        flows, source = best.flows, f"for which {method.name} finds its design"
    else:
        velocity = case.units.of("velocity").show(ASSUMED_VELOCITY, ".3g")
        flows, source = Flows(case.flows, case.initial_flows), f"of a velocity of {velocity}"
    note = f"the model has fixed storm flows, those {source}; another design has other flows"
    return with_flows(case, flows), note


def without_proof(outcome: MethodResult, note: str) -> MethodResult:
    """The solution of a model with fixed storm flows, as an answer for the case itself."""
    reason = "the model has no solution for its storm flows" if outcome.infeasible else None
    return replace(
        outcome,
        bound=None,
        infeasible=False,
        heuristic=True,
        reason=reason or outcome.reason,
        causes=(),
        notes=(*outcome.notes, note),
    )

"""The iterated local search of `looped-discrete`, `looped-split` and `looped-nlp`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

import numpy as np

from pipeopt.data import Design, InputError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.evaluation import State
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.water.problem.material_families import one_family_each
from pipeopt.runners.methods.looped.infeasibility import presolve_causes
from pipeopt.runners.methods.looped.local_search.move_selection import (
    ContinuousMoveSelector,
    MoveSelector,
)
from pipeopt.runners.methods.looped.local_search.moves import MoveResult, SearchMoves
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.results.scope import Sizes
from pipeopt.runners.runtime.search_pool import Workers
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver
from pipeopt.runners.verify.water.design import verify

DEFAULT_SEED = 1
_WORTHWHILE = 1e-5
"""A saving below this fraction of the cost does not count as a gain."""


@dataclass
class Incumbent:
    """The cheapest verified design. Until there is one, the design with the least violation."""

    case: WaterCase
    design_of: Callable[[State], Design]
    state: State | None = None
    verified: bool = False

    @property
    def cost(self) -> float:
        return self.state.cost if self.state and self.verified else math.inf

    def offer(self, state: State | None) -> bool:
        """Keeps the design if it is better. Returns whether the gain is worthwhile."""
        before = self.state
        if state is None or (before and state.rank >= before.rank):
            return False
        if state.is_feasible and verify(self.case, self.design_of(state)).violations:
            return False
        self.state, self.verified = state, state.is_feasible
        if before is None or not before.is_feasible:
            return before is None or state.violation < 0.99 * before.violation
        return state.cost < before.cost * (1 - _WORTHWHILE)

    def take_if_better(self, other: "Incumbent") -> None:
        if other.state and not (self.state and self.state.rank <= other.state.rank):
            self.state, self.verified = other.state, other.verified

    def outcome(self, reason: str) -> MethodResult:
        if self.state and self.verified:
            return MethodResult(self.design_of(self.state), self.state.cost, reason=reason)
        faults = verify(self.case, self.design_of(self.state)).violations if self.state else []
        causes = tuple(f"{fault}, in the design that came nearest" for fault in faults)
        return MethodResult(reason=reason or "no feasible design was found", causes=causes)


class Search:
    def __init__(self, case: WaterCase, solver: Solver, sizes: Sizes, seed: int) -> None:
        self.problem = LoopedProblem(case)
        self._solver, self.sizes, self._seed = solver, sizes, checked_seed(seed)
        self._selector = (ContinuousMoveSelector if sizes == "continuous" else MoveSelector)(
            self._seed
        )
        self.best = Incumbent(case, self._design_of)
        self._searched = Incumbent(case, self._design_of)
        """The best that the moves found. A good first design must not make them stop sooner."""
        self.moves: SearchMoves

    def run(self, budget: Budget, patience: int) -> MethodResult:
        """Stops after max(`patience`, N) moves without gain, where N moves led to the best."""
        if causes := presolve_causes(self.problem, self.sizes):
            return MethodResult(infeasible=True, causes=causes)
        case, best = self.problem.case, self.best
        lack = _why_not_ipopt(case)
        # What a task has when the time is up must still reach this process, and be verified.
        early = budget.quietly().fraction(0.97)
        make = partial(SearchMoves, case, self._solver, early, not lack, self.sizes == "split")
        self.moves = make()
        workers = Workers(self.moves, make, budget.fraction(0.985), patience)
        reason, gained = OUT_OF_TIME, 0
        try:
            if isinstance(self._selector, MoveSelector):
                self._offer_first_designs(self._selector, budget)
            for done, result in enumerate(workers.results(self._selector.next_task), start=1):
                self._selector.learn(result)
                budget.recorder.count_nodes(result.nodes)
                gained = done if self._offer(result) else gained
                budget.report_search(best.cost, math.inf)
                if not early.seconds_left:
                    break
                if done - gained >= max(patience, gained):
                    reason = ""
                    break
        except KeyboardInterrupt:
            reason = INTERRUPTED
        finally:
            unread = workers.close()
        for result in unread if reason else ():
            self._offer(result)
        if reason == INTERRUPTED and not best.verified:
            raise KeyboardInterrupt
        notes = [f"{lack}, so the search started from spanning trees and LP flows"] if lack else []
        return replace(best.outcome(reason), size=self.moves.size, notes=tuple(notes))

    @property
    def patience(self) -> int:
        """The minimum number of moves without gain. It grows with the size of the network."""
        network = self.problem.base
        loops = len(network.forest.chords)
        usual = min(min(5 * loops, 25) * loops + 8 * len(network.ids), 800)
        # A tiny network has few designs to find.
        designs = math.prod(max(len(options), 1) for options in network.options.values())
        return min(usual // (1 if self.sizes == "single" else 2), 15 + math.isqrt(designs))

    def _offer_first_designs(self, selector: MoveSelector, budget: Budget) -> None:
        """Offers the designs that need no search, so that even a short run has one."""
        moves, best = self.moves, self.best
        self._offer_searched(largest := moves.largest())
        budget.record(best.cost, None)

        def offer(state: State) -> None:
            best.offer(state)
            budget.record(best.cost, None)

        if own := moves.own():
            offer(own)
            offer(own := moves.reduced(own))
            selector.refine_from(own)
        if not largest.is_feasible:
            repaired = moves.repaired(largest.lift, np.random.default_rng(self._seed))
            offer(repaired := moves.reduced(repaired))
            if repaired.is_feasible:
                (selector.refine_from if own else selector.hold_in_reserve)(repaired)

    def _offer(self, result: MoveResult) -> bool:
        return self._offer_searched(result.single if self.sizes == "single" else result.answer)

    def _offer_searched(self, state: State | None) -> bool:
        has_gained = self._searched.offer(state)
        self.best.take_if_better(self._searched)
        return has_gained

    def _design_of(self, state: State) -> Design:
        if self.sizes == "continuous":
            return self.moves.continuous.conduits.design(state.shares, state.lift)
        return self.problem.design(state.shares, state.lift)


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)


def _why_not_ipopt(case: WaterCase) -> str | None:
    if not SOLVERS["ipopt"].find():
        return "Ipopt is not installed"
    if any(not f.price or f.price.exponent <= 0 for f in one_family_each(case).values()):
        return "the prices give no rising cost curve for Ipopt"
    return None

"""`looped-lpg`: the split-pipe LP at fixed flows, and gradient steps on the flows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

from pipeopt.data.errors import NoDesignError, UnfitError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.models.looped import lpg
from pipeopt.models.looped.problem.network_by_id import Network
from pipeopt.runners.methods.looped.by_id import standalone
from pipeopt.runners.methods.looped.repairs import Repairs, rounded_up
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver
from pipeopt.runners.verify.water.design import verify

_DEFAULT_SECONDS = 60
_SECONDS_TO_BUILD = 10
_FIRST_STEP, _LAST_STEP = 0.1, 1e-4
"""As fractions of the greatest flow on a loop."""
_WORTHWHILE = 1e-5
"""A step that saves less than this fraction of the cost counts as a failure."""
_FIXED_FLOWS = "the model has the fixed flows that looped-lpg found; another design has other flows"


class _Solved(NamedTuple):
    flow: lpg.Flows
    model: Model
    cost: float
    gradient: Mapping[str, float]


def run(case: WaterCase, solver: Solver, budget: Budget) -> MethodResult:
    try:
        descent = _Descent(case, solver)
    except NoDesignError as error:
        return MethodResult(infeasible=True, causes=tuple(error.faults))
    return descent.run(budget.or_default_limit(_DEFAULT_SECONDS))


def build(case: WaterCase) -> StandaloneModel:
    """The LP for a user to change, at the best flows that a short run has found."""
    descent = _Descent(case, SOLVERS["highs"])
    found = descent.run(Budget().at_most(_SECONDS_TO_BUILD))
    if (model := descent.best_model) is None:
        raise UnfitError(f"looped-lpg found no flows to build its model at: {found.reason}")
    built = standalone(descent.repairs.problem, model, lambda: descent.network.design(model.share))
    return replace(built, fixed_flows=_FIXED_FLOWS if descent.network.loops else "")


class _Descent:
    def __init__(self, case: WaterCase, solver: Solver) -> None:
        self.repairs, self.network = Repairs(case), Network(case, split=True)
        self._case, self._solver, self._best = case, solver, MethodResult()
        self.best_model: Model | None = None
        self._fixed: dict[str, int] = {}
        """The options of the pipes that may get a parallel pipe, once they are rounded."""

    def run(self, budget: Budget) -> MethodResult:
        network, reason = self.network, ""
        try:
            self._optimise(self._solve(network.flow, budget), budget.fraction(0.5))
            if network.loops or self._best.design is None:
                largest = {pipe: options[-1] for pipe, options in network.options.items()}
                self._optimise(self._restart(largest, (), budget), budget)
        except KeyboardInterrupt:
            if self._best.design is None:
                raise
            reason = INTERRUPTED
        reason = reason or ("" if budget.seconds_left else OUT_OF_TIME)
        if self._best.design:
            return replace(self._best, reason=reason)
        return self.repairs.best.outcome(reason)

    def _optimise(self, solved: _Solved | None, budget: Budget) -> None:
        if solved and (parallel := self.network.parallel):
            # The LP splits these pipes too, but a design may not.
            solved = self._descend(solved, budget.fraction(0.5))
            solved = self._restart(rounded_up(solved.model), parallel, budget)
        if solved:
            self._descend(solved, budget)

    def _restart(
        self, selection: Mapping[str, int], fixed: Iterable[str], budget: Budget
    ) -> _Solved | None:
        """Repairs a design, and solves the LP at its flows. The `fixed` pipes keep their sizes."""
        state = self.repairs.repaired(self.repairs.simulated(selection), budget.fraction(0.5))
        selection = self.repairs.selection_of(state)
        self._fixed = {pipe: selection[pipe] for pipe in fixed}
        return self._solve(self.repairs.flows_of(state), budget)

    def _descend(self, solved: _Solved, budget: Budget) -> _Solved:
        """The step grows after each success, and is halved after each failure."""
        on_loops = (abs(solved.flow[p]) for loop in self.network.loops.values() for p in loop)
        scale, step = max(on_loops, default=0.0), _FIRST_STEP
        while step > _LAST_STEP and any(solved.gradient.values()) and budget.seconds_left:
            flow = lpg.moved_flows(self.network, solved.flow, solved.gradient, step * scale)
            trial = self._solve(flow, budget)
            if trial and trial.cost < solved.cost * (1 - _WORTHWHILE):
                solved, step = trial, step * 1.5
            else:
                step /= 2
        return solved

    def _solve(self, flow: lpg.Flows, budget: Budget) -> _Solved | None:
        """Solves the LP, and keeps its design if that is the cheapest verified one."""
        network, least = self.network, inf if self._best.cost is None else self._best.cost
        model = lpg.build(network, flow, self._fixed)
        answer = self._solver.solve(model, budget.quietly(), confirm=False)
        if answer.objective is None or not answer.duals:
            return None
        if answer.objective < least:
            design = network.design(model.share)
            if not verify(self._case, design).violations:
                self._best = MethodResult(design, answer.objective, size=answer.size)
                self.best_model, least = model, answer.objective
        budget.report_search(least, -inf)
        return _Solved(flow, model, answer.objective, lpg.gradient(network, model, answer.duals))

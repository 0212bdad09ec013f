"""`looped-milp`: one MILP with piecewise-linear losses, refined until its design is feasible."""

from dataclasses import replace
from math import inf

from pipeopt.data import Design
from pipeopt.data.errors import NoDesignError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.models.looped import piecewise
from pipeopt.models.looped.problem.network_by_id import Network
from pipeopt.runners.methods.looped.by_id import standalone
from pipeopt.runners.methods.looped.repairs import Repairs, rounded_up
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.highs import PLAIN_SEARCH
from pipeopt.runners.solvers.history import is_below
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget, SolverResult
from pipeopt.runners.solvers.solver import SOLVERS, Solver

_DEFAULT_SECONDS = 60
_SECONDS_TO_BUILD = 10
_OPTION_PIECES_PER_SECOND = 2500
"""About how fast the model is built and passed to a solver, which cannot be stopped midway."""
_SOLVER_OPTIONS = {"highs": PLAIN_SEARCH}
_NO_TIME_TO_BUILD = "the time limit is too short to build the MILP"
_REPAIRED = "the design is a solution of the MILP or of its LP relaxation, with some sizes changed"


def run(case: WaterCase, solver: Solver, budget: Budget) -> MethodResult:
    try:
        refinement = _Refinement(case)
    except NoDesignError as error:
        return MethodResult(infeasible=True, causes=tuple(error.faults))
    return refinement.run(solver, budget.or_default_limit(_DEFAULT_SECONDS))


def build(case: WaterCase) -> StandaloneModel:
    """The model for a user to change, with the breakpoints that a short run has reached."""
    refinement = _Refinement(case)
    refinement.run(SOLVERS["highs"], Budget().at_most(_SECONDS_TO_BUILD))
    network, model = refinement.network, refinement.model()

    def read_design() -> Design:
        return network.design(dict.fromkeys(piecewise.read_selection(model).items(), 1))

    built = standalone(refinement.repairs.problem, model, read_design)
    return replace(built, solver_options=_SOLVER_OPTIONS, is_relaxation=True)


def solve_root(case: WaterCase, solver: Solver, budget: Budget) -> SolverResult:
    """The LP relaxation of the first MILP."""
    network = Network(case)
    breakpoints = piecewise.first_breakpoints(network)
    if not _has_time_to_build(network, breakpoints, budget):
        return SolverResult(reason=_NO_TIME_TO_BUILD)
    return solver.solve(piecewise.build(network, breakpoints), budget, relaxed=True)


class _Refinement:
    def __init__(self, case: WaterCase) -> None:
        self.repairs, self.network = Repairs(case), Network(case)
        self._breakpoints = piecewise.first_breakpoints(self.network)
        self._failed: list[piecewise.Selection] = []
        self._answer, self._bound, self._own_cost = SolverResult(), -inf, inf

    def model(self) -> Model:
        return piecewise.build(self.network, self._breakpoints, self._failed)

    def run(self, solver: Solver, budget: Budget) -> MethodResult:
        best, solver = self.repairs.best, solver.with_defaults(_SOLVER_OPTIONS)
        try:
            self._round_lp(solver, budget)
            reason = self._refine(solver, budget)
        except KeyboardInterrupt:
            if not best.verified:
                raise
            reason = INTERRUPTED
        if self._answer.infeasible and not best.verified:
            return replace(best.outcome(""), infeasible=True, size=self._answer.size)
        bound = self._bound if self._bound > -inf else None
        outcome = best.outcome("" if self._is_proven(budget) else reason)
        notes = (_REPAIRED,) if is_below(best.cost, self._own_cost) else ()
        return replace(outcome, bound=bound, size=self._answer.size, notes=notes)

    def _round_lp(self, solver: Solver, budget: Budget) -> None:
        """Finds a first design and bound, since a large MILP may find no solution in time."""
        # More pieces make this LP slower, and hardly any stronger.
        breakpoints = piecewise.first_breakpoints(self.network, pieces=1)
        if _has_time_to_build(self.network, breakpoints, budget):
            model = piecewise.build(self.network, breakpoints)
            if self._solve(model, solver, budget, relaxed=True):
                rounded = self.repairs.simulated(rounded_up(model))
                self.repairs.repaired(rounded, budget.fraction(0.5))

    def _refine(self, solver: Solver, budget: Budget) -> str:
        """Solves the MILP until its design is feasible, or else returns why it stopped."""
        network, repairs = self.network, self.repairs
        while not self._answer.infeasible:
            if not _has_time_to_build(network, self._breakpoints, budget):
                return OUT_OF_TIME if self._failed else _NO_TIME_TO_BUILD
            if not self._solve(model := self.model(), solver, budget):
                break
            state = repairs.simulated(selection := piecewise.read_selection(model))
            if state.is_feasible and repairs.best.cost <= state.cost:
                self._own_cost = state.cost
                break
            repairs.repaired(state, budget)
            self._breakpoints = piecewise.refine(network, self._breakpoints, model)
            self._failed.append(selection)
            if self._answer.reason or self._is_proven(budget):
                break
        return self._answer.reason

    def _is_proven(self, budget: Budget) -> bool:
        best = self.repairs.best
        return best.verified and budget.is_met_by(best.cost, self._bound)

    def _solve(self, model: Model, solver: Solver, budget: Budget, relaxed: bool = False) -> bool:
        """Whether there is a solution. Its cost is not recorded, since it may be infeasible."""
        budget.report_search(self.repairs.best.cost, self._bound)
        name = "LP" if relaxed else f"MILP {len(self._failed) + 1}"
        own = replace(budget, progress=lambda line: budget.progress(f"{name}: {line}"))
        answer = solver.solve(model, own.recording(costs=False).fraction(0.93), relaxed=relaxed)
        self._answer = replace(answer, size=answer.size or self._answer.size)
        self._bound = max(self._bound, -inf if answer.bound is None else answer.bound)
        return answer.objective is not None


def _has_time_to_build(
    network: Network, breakpoints: piecewise.Breakpoints, budget: Budget
) -> bool:
    pieces = sum(len(breakpoints[pipe]) - 1 for pipe, _ in network.choices)
    return pieces < _OPTION_PIECES_PER_SECOND * budget.seconds_left

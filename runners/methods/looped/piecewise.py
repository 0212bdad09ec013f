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

    return standalone(refinement.repairs.problem, model, read_design)


class _Refinement:
    def __init__(self, case: WaterCase) -> None:
        self.repairs, self.network = Repairs(case), Network(case)
        self._breakpoints = piecewise.first_breakpoints(self.network)
        self._failed: list[piecewise.Selection] = []
        self._answer, self._bound, self._own_cost = SolverResult(), -inf, inf

    def model(self) -> Model:
        return piecewise.build(self.network, self._breakpoints, self._failed)

    def run(self, solver: Solver, budget: Budget) -> MethodResult:
        best = self.repairs.best
        if solver.name == "highs":
            solver = replace(solver, options=PLAIN_SEARCH | dict(solver.options))
        try:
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

    def _refine(self, solver: Solver, budget: Budget) -> str:
        """Solves the MILP until its design is feasible, or else returns why it stopped."""
        network, repairs = self.network, self.repairs
        pieces = sum(len(self._breakpoints[pipe]) - 1 for pipe, _ in network.choices)
        seconds_to_build = pieces / _OPTION_PIECES_PER_SECOND
        while seconds_to_build < budget.seconds_left:
            model = self.model()
            if not self._failed:
                # A large MILP may find no solution in time, so its LP relaxation is rounded first.
                if self._solve(model, solver, budget, relaxed=True):
                    repairs.repaired(repairs.simulated(rounded_up(model)), budget.fraction(0.3))
                if self._answer.infeasible or budget.seconds_left < seconds_to_build / 2:
                    break
            if not self._solve(model, solver, budget):
                break
            state = repairs.simulated(selection := piecewise.read_selection(model))
            if state.is_feasible and repairs.best.cost <= state.cost:
                self._own_cost = state.cost
                return self._answer.reason
            repairs.repaired(state, budget)
            self._breakpoints = piecewise.refine(network, self._breakpoints, model)
            self._failed.append(selection)
            if self._answer.reason or self._is_proven(budget):
                break
        is_unstarted = self._answer.size is None
        short = "the time limit is too short to build the MILP" if is_unstarted else OUT_OF_TIME
        return self._answer.reason or short

    def _is_proven(self, budget: Budget) -> bool:
        best = self.repairs.best
        return best.verified and budget.is_met_by(best.cost, self._bound)

    def _solve(self, model: Model, solver: Solver, budget: Budget, relaxed: bool = False) -> bool:
        """Whether there is a solution. Its cost is not recorded, since it may be infeasible."""
        budget.report_search(self.repairs.best.cost, self._bound)
        name = f"MILP {len(self._failed) + 1}"
        own = replace(budget, progress=lambda line: budget.progress(f"{name}: {line}"))
        answer = solver.solve(model, own.recording(costs=False).fraction(0.93), relaxed=relaxed)
        self._answer = replace(answer, size=answer.size or self._answer.size)
        self._bound = max(self._bound, -inf if answer.bound is None else answer.bound)
        return answer.objective is not None

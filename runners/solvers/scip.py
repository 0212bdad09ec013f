"""SCIP, for MILPs and for MINLPs to proven optimality, through Pyomo's own interface."""

from functools import cache
from math import isfinite

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from pipeopt.data.errors import InputError
from pipeopt.models.algebra import Model
from pipeopt.runners.solvers.inspection import cost_has_a_floor, size_of
from pipeopt.runners.solvers.terms import INTERRUPTED, OUT_OF_TIME, Answer, Budget

_REASONS = {
    TerminationCondition.convergenceCriteriaSatisfied: "",
    TerminationCondition.maxTimeLimit: OUT_OF_TIME,
    TerminationCondition.interrupted: INTERRUPTED,
}


@cache
def find() -> tuple[str, str] | None:
    try:
        import pyscipopt
    except ImportError:
        return None
    return str(pyscipopt.Model().version()), "pyscipopt"


def solve(model: Model, budget: Budget) -> Answer:
    import pyscipopt

    for name, value in budget.options.items():
        try:
            pyscipopt.Model().setParam(name, value)
        except (LookupError, ValueError, TypeError):
            raise InputError(f"SCIP has no option {name!r} that takes {value!r}") from None
    size = size_of(model)
    found = SolverFactory("scip_direct").solve(
        model,
        time_limit=min(budget.seconds_left, 1e9),
        rel_gap=budget.gap,
        # Pyomo reads the log in a thread that cannot run while SCIP does, so a long log hangs.
        solver_options={"display/verblevel": 0, **budget.options},
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    stop = found.termination_condition
    either = stop == TerminationCondition.infeasibleOrUnbounded
    if stop == TerminationCondition.provenInfeasible or (either and cost_has_a_floor(model)):
        return Answer(size, infeasible=True)
    if either or stop == TerminationCondition.unbounded:
        return Answer(size, reason=f"SCIP stopped: {stop.name}")
    bound = found.objective_bound
    bound = bound if bound is not None and isfinite(bound) and abs(bound) < 1e19 else None
    if found.incumbent_objective is not None:
        found.solution_loader.load_vars()
    reason = _REASONS.get(stop, f"SCIP stopped: {stop.name}")
    return Answer(size, found.incumbent_objective, bound, reason=reason)

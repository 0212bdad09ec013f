"""Runs a method on any case that it supports, and explains an answer without a design."""

from dataclasses import replace

from pipeopt.data import Case
from pipeopt.runners.kinds import Lazy, kind_of
from pipeopt.runners.methods.diagnosis import diagnose
from pipeopt.runners.methods.selection import default_method, simulating_method
from pipeopt.runners.methods.spec import Method, MethodResult
from pipeopt.runners.pipeline.certify import certify
from pipeopt.runners.results.result import Result
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import Solver

_design_by_steps = Lazy("methods.steady_designs:design_by_steps")
_design_in_rounds = Lazy("methods.sewer.storm_designs:design_in_rounds")


def run_method(
    case: Case, method: Method, solver: Solver | None, budget: Budget, options: dict[str, object]
) -> Result:
    by_steps = case.simulation is not None and not method.simulates
    if causes := _unservable_nodes(case, method, budget):
        outcome = MethodResult(infeasible=True, causes=tuple(causes))
    elif by_steps:
        outcome = _design_by_steps(case, method, solver, budget, **options)
    elif kind_of(case).has_storm_flows(case):
        outcome = _design_in_rounds(case, method, solver, budget, **options)
    else:
        outcome = method.run_with(case, solver, budget, **options)
    outcome = replace(outcome, solver=solver.name) if solver else outcome
    return with_advice(certify(case, method, outcome, budget), by_steps)


def _unservable_nodes(case: Case, method: Method, budget: Budget) -> list[str]:
    has_presolve = method.topology == "branched" and method.meaning != "heuristic"
    if has_presolve and not (method.is_plugin or case.simulation):
        return []
    causes = kind_of(case).unservable_nodes(case)
    return (diagnose(case, method, budget) or causes) if causes else []


def with_advice(result: Result, by_steps: bool) -> Result:
    """Say what the user can do about an answer without a design."""
    if result.verified or result.is_bound_only:
        return result
    case = result.case
    advice = [*kind_of(case).remedies(case, result.violations)]
    if by_steps and case.simulation and result.status != "infeasible":
        default = default_method(case, None)
        if default.name != result.method:
            advice.append(f"use the default method, {default.name}")
        elif other := simulating_method(case):
            advice.append(f"use {other.name}")
        if case.simulation.whole_run:
            advice.append("--at peak designs for the peak only")
    reason = "; ".join(filter(None, (result.reason, *advice)))
    return replace(result, reason=reason, notes=(*result.notes, *advice))

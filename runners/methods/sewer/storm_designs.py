"""Runs any method on a storm sewer, whose flows depend on the travel times of its design.

A proof for fixed flows says nothing about the case. Only one for its relaxation is kept.
"""

from dataclasses import replace
from math import isclose

from pipeopt.data.errors import counted
from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.network.sewer_flows import ASSUMED_VELOCITY, Flows
from pipeopt.runners.methods.diagnosis import diagnose
from pipeopt.runners.methods.sewer.storm_bounds import (
    highest_flows,
    lowest_flows,
    relaxation,
    with_flows,
)
from pipeopt.runners.methods.sewer.storm_rounds import SHARE_OF_A_ROUND, Rounds
from pipeopt.runners.methods.spec import Method, MethodResult
from pipeopt.runners.solvers.protocol import OUT_OF_TIME, SEARCH_SECONDS, Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver
from pipeopt.runners.verify.sewer.design import verify


def _rounds_of(
    case: SewerCase, method: Method, solver: Solver | None, budget: Budget, **options: object
) -> Rounds:
    def run(fixed: SewerCase, share: Budget) -> MethodResult:
        return method.run_with(fixed, solver, share, **options)

    return Rounds(case, run, budget.or_default_limit(SEARCH_SECONDS / SHARE_OF_A_ROUND)).iterate()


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
        f"the storm flows depend on the design, so the method ran for fixed flows in "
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


def _proof(rounds: Rounds, method: Method) -> MethodResult:
    """The bound or the infeasibility that the method proves for the relaxation."""
    relaxed, budget = relaxation(rounds.case), rounds.budget.quietly()
    outcome = rounds.run(relaxed, budget.fraction(1 - SHARE_OF_A_ROUND))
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


def _failure(rounds: Rounds, method: Method) -> MethodResult:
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

"""Turns a method's claim into a result, by verifying its design and checking its cost."""

from dataclasses import replace

from pipeopt.data import Case
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.diagnosis import diagnose
from pipeopt.runners.methods.spec import Method, MethodResult
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.scope import RELAXATION
from pipeopt.runners.solvers.protocol import Budget, status_of


def certify(case: Case, method: Method, outcome: MethodResult, budget: Budget) -> Result:
    """Verify the design, and set the status from the verified cost and the method's bound."""
    scope = method.scope.widened_to(outcome.design) if outcome.design else method.scope
    if scope.sizes != method.sizes:
        note = (
            f'it declares sizes="{method.sizes}", but its design is {scope.sizes}, '
            "and is shown as that"
        )
        outcome = replace(outcome, notes=(*outcome.notes, note))
    if method.meaning == RELAXATION:
        outcome = _of_relaxation(outcome)
    result = Result(
        case,
        method.name,
        outcome.solver,
        status_of(None, None, outcome.infeasible, budget.gap),
        scope.meaning("heuristic" if outcome.heuristic else method.meaning),
        bound=outcome.bound,
        size=outcome.size,
        reason=outcome.reason,
        notes=outcome.notes,
        details=outcome.details,
        scope=scope,
    )
    if outcome.infeasible:
        causes = list(outcome.causes) or diagnose(case, method, budget)
        return replace(result, bound=None).with_violations("no design meets the limits", causes)
    if outcome.design is None:
        return result.with_violations(outcome.reason, outcome.causes)

    found = kind_of(case).verifier(case, outcome.design)
    claimed, cost = outcome.cost, found.cost
    if claimed is not None and cost is not None and _costs_differ(case, claimed, cost):
        found.violations.append(f"the method prices it at {claimed:,.2f}, not {cost:,.2f}")
    if cost is None or found.violations:
        budget.recorder.discard_costs()
        return result.with_violations("the design that was found is not feasible", found.violations)
    kind_of(case).review(case, outcome.design, found)
    bound = outcome.bound
    if outcome.objective is not None and _costs_differ(case, outcome.objective, cost):
        bound = None
        budget.recorder.discard_costs()
        if not (method.is_plugin and method.meaning == "heuristic"):
            found.warnings.append(
                f"the objective, {outcome.objective:,.2f}, is not the cost, so nothing is proven"
            )
    if bound is not None and bound > cost - 1e-12 * abs(cost):
        # Rounding may put a bound slightly above the cost. A bound far above it is invalid.
        bound = cost if bound <= cost + _cost_tolerance(case, cost) else None
    return replace(
        result,
        status=status_of(cost, bound, False, budget.gap),
        verified=True,
        cost=cost,
        bound=bound,
        design=outcome.design,
        notes=(*outcome.notes, *found.warnings),
        tables=found.tables,
    )


def _of_relaxation(outcome: MethodResult) -> MethodResult:
    """Say what a model without a design has shown."""
    outcome = replace(outcome, heuristic=False)
    if outcome.infeasible:
        note = "the case is infeasible if the model is a true relaxation of it, as is declared"
        return replace(outcome, notes=(*outcome.notes, note))
    reason = "it is a relaxation, so it gives a lower bound and no design"
    if outcome.bound is None:
        reason = f"{outcome.solver} proves no lower bound for this model; use a global solver"
    return replace(outcome, reason=outcome.reason or reason)


def _costs_differ(case: Case, claimed: float, cost: float) -> bool:
    return abs(claimed - cost) > _cost_tolerance(case, cost)


def _cost_tolerance(case: Case, cost: float) -> float:
    """The tolerance on a cost. For a design that costs nothing, a metre of pipe is the scale."""
    return 1e-5 * max(abs(cost), *(size.cost for size in case.catalog))

"""`sewer-milp`: one size per pipe, started from the design of `sewer-dp`.

Costs that are nonlinear in the depth are bounded from below by tangents. After each solve, tangents
are added at the new depths, until the bound meets the true cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from pipeopt.data.errors import NoDesignError
from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.sewer import milp
from pipeopt.models.sewer.problem.cost_pieces import Item, cut_costs, priced_depths
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds
from pipeopt.models.sewer.problem.sizing import SewerProblem
from pipeopt.runners.methods.model_names import add_size_parameters, option_label
from pipeopt.runners.methods.sewer import baseline, dp
from pipeopt.runners.methods.sewer.initial_design import first_guess
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import Solver


def run(case: SewerCase, solver: Solver, budget: Budget) -> MethodResult:
    budget = budget.or_default_limit()
    problem = SewerProblem.of(case)
    depth_bounds = DepthBounds.of(problem)
    if depth_bounds.is_infeasible:
        return MethodResult(infeasible=True)
    by_dp = dp.search(problem, depth_bounds, budget.fraction(0.2))
    starts = filter(None, (by_dp.profiles, baseline.by_hand(problem, depth_bounds)))
    best = min(starts, key=problem.cost, default=None)
    tangent_points = [priced_depths(problem, best)] if best else []
    bound = -inf
    # Half of the gap is for the solver, and half for the error of the tangents. They also put
    # the solver's objective below the cost.
    for_solver = replace(budget, gap=budget.gap / 2).recording(costs=False)
    while True:
        budget.record(problem.cost(best) if best else None, bound)
        model = assemble(problem, depth_bounds.fits, tangent_points).model
        if best:
            milp.start_from(model, depth_bounds.fits, best)
        answer = solver.solve(model, for_solver, warm_start=bool(best))
        bound = bound if answer.bound is None else max(bound, answer.bound)
        if answer.objective is None:
            break
        profiles = milp.read_laid(model, problem, depth_bounds.fits)
        best = min(best or profiles, profiles, key=problem.cost)
        proven = budget.is_met_by(problem.cost(best), bound)
        depths = priced_depths(problem, profiles)
        if proven or answer.reason or depths in tangent_points:
            break
        tangent_points.append(depths)

    if best is None:
        # sewer-dp applies every rule but max_drop, so that rule must be the cause.
        by_drop = answer.infeasible and by_dp.bound != inf and case.limits.max_drop is not None
        causes = ("no choice of sizes satisfies both max_drop and the limits on depth",) * by_drop
        return MethodResult(
            infeasible=answer.infeasible, size=answer.size, reason=answer.reason, causes=causes
        )
    notes: tuple[str, ...] = ()
    if answer.reason and by_dp.bound is not None and by_dp.bound > bound:
        own = f"the model's own is {bound:,.2f}" if bound > -inf else "the solver gave none"
        bound, notes = by_dp.bound, (f"the bound is that of sewer-dp; {own}",)
    return MethodResult(
        problem.design(best),
        problem.cost(best),
        bound if bound > -inf else None,
        size=answer.size,
        reason=answer.reason,
        notes=notes,
    )


def build(case: SewerCase) -> StandaloneModel:
    """The model for a user to change. Nonlinear costs are tangents at the best known design."""
    problem = SewerProblem.of(case)
    if (depth_bounds := DepthBounds.of(problem)).is_infeasible:
        raise NoDesignError
    known = first_guess(problem, depth_bounds, Budget().or_default_limit())
    assembled = assemble(problem, depth_bounds.fits, [priced_depths(problem, known)])
    add_size_parameters(assembled.model, case, depth_bounds.fits)
    return assembled


def assemble(
    problem: SewerProblem, sizes: milp.FeasibleSizes, tangent_points: Sequence[Mapping[Item, float]]
) -> StandaloneModel:
    """`tangent_points` are the depths at which each nonlinear cost gets a tangent."""
    model = milp.build(problem, sizes, cut_costs(problem, sizes, tangent_points))
    labels = {"chosen": option_label(problem.case, sizes)}
    return StandaloneModel(
        model, lambda: problem.design(milp.read_laid(model, problem, sizes)), labels
    )

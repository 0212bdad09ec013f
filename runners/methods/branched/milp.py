"""`milp`: one catalogue size per pipe, optionally started from the design of `merge`."""

from dataclasses import replace

from pipeopt.data.errors import UnfitError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.runners.methods.branched.linear import solve_linear
from pipeopt.runners.methods.branched.linear_model import MILP
from pipeopt.runners.methods.branched.merge import run as merge
from pipeopt.runners.methods.branched.mip_start import start_at
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.methods.water_requirements import refuse_unmergeable
from pipeopt.runners.solvers.protocol import INTERRUPTED, Budget
from pipeopt.runners.solvers.solver import Solver


def run(case: WaterCase, solver: Solver, budget: Budget, from_merge: bool = False) -> MethodResult:
    if from_merge:
        return _run_from_merge(case, solver, budget)
    return solve_linear(MILP, case, solver, budget)


def build(case: WaterCase) -> StandaloneModel:
    return MILP.build(case)


def _run_from_merge(case: WaterCase, solver: Solver, budget: Budget) -> MethodResult:
    if refusal := refuse_unmergeable(case):
        raise UnfitError(f"merge cannot give milp a start, as {refusal}")
    if solver.name != "highs":
        raise UnfitError(f"{solver.name} is not given a start; use highs with from_merge")
    problem = SizingProblem.of(case)
    merged = merge.solve(problem, budget.fraction(0.5).quietly())
    if merged.design is None or merged.reason == INTERRUPTED:
        return merged
    budget.record(merged.cost, merged.bound)
    problem = problem.presolved(split=False)
    assembled = MILP.assemble(case, problem)
    start_at(assembled.model, problem, merged.design)
    answer = solver.solve(assembled.model, budget.or_default_limit(), warm_start=True)
    own = "none" if answer.bound is None else f"{answer.bound:,.2f}"
    note = (
        f"started from the design of merge, at {merged.cost:,.2f}; the solver's own bound is {own}"
    )
    found = assembled.result(answer).or_earlier(merged)
    return replace(
        found,
        notes=(note,),
        reason="" if budget.is_met_by(found.cost, found.bound) else found.reason,
    )

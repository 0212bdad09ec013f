"""`looped-exact`: a short search for a design, then a global method for the lower bound.

On a MILP solver the global method is our branch and bound. SCIP is given the MINLP instead.
"""

from dataclasses import replace
from math import inf

from pipeopt.data.errors import NoDesignError, UnfitError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped import minlp
from pipeopt.models.looped.problem.flow_bounds import FlowBounds
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.runners.methods.looped.by_id import add_by_id, selected_diameters
from pipeopt.runners.methods.looped.exact.branch_and_bound import BranchAndBound
from pipeopt.runners.methods.looped.exact.relaxation import Relaxation
from pipeopt.runners.methods.looped.infeasibility import presolve_causes
from pipeopt.runners.methods.looped.local_search import slp
from pipeopt.runners.methods.looped.local_search.search import DEFAULT_SEED, Search
from pipeopt.runners.methods.model_names import add_size_parameters, node_label, option_label
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.matrix import Hints
from pipeopt.runners.solvers.protocol import (
    DEFAULT_GAP,
    INTERRUPTED,
    OUT_OF_TIME,
    Budget,
    SolverResult,
)
from pipeopt.runners.solvers.solver import SOLVERS, Solver

_DEFAULT_SECONDS = 300
_VERTICES_PER_SECOND = 15_000
"""About how fast Pyomo builds the polyhedral relaxation, which cannot be stopped midway."""
_NO_TIME_TO_BUILD = "the time limit is too short to build the model for a bound"


def run(case: WaterCase, solver: Solver, budget: Budget, seed: int = DEFAULT_SEED) -> MethodResult:
    is_global = "MINLP" in solver.classes
    if is_global and (refusal := minlp.objection(case)):
        raise UnfitError(f"looped-exact cannot run on {solver.name}, as {refusal}; use highs")
    budget = budget.or_default_limit(_DEFAULT_SECONDS)
    search = Search(case, SOLVERS["highs"] if is_global else solver, "single", seed)
    patience = min(6 * max(len(search.problem.base.forest.chords), 1) ** 2, search.patience // 3)
    outcome = search.run(budget.fraction(0.4), patience)
    if outcome.infeasible or outcome.reason == INTERRUPTED:
        return outcome
    if not has_time_to_bound(search.problem, budget):
        return replace(outcome, reason=_NO_TIME_TO_BUILD)
    return (_solve_minlp if is_global else branch)(search, solver, budget, outcome)


def build(case: WaterCase) -> StandaloneModel:
    """The MINLP for a user to change."""
    if refusal := minlp.objection(case):
        raise UnfitError(f"the model of looped-exact is a MINLP for SCIP, but {refusal}")
    problem = LoopedProblem(case)
    if causes := presolve_causes(problem, "single"):
        raise NoDesignError(*causes)
    assembled = assemble(problem)
    model = assembled.model
    add_size_parameters(model, case, problem.options)
    loads = list(zip(problem.loads, model.under.values(), strict=True))
    heads = [network.by_id(load.head) for network, load in loads]
    flows = [minlp.flows(load, network) for network, load in loads]
    add_by_id(model, selected_diameters(model), heads, flows)
    return assembled


def assemble(problem: LoopedProblem, cutoff: float = inf) -> StandaloneModel:
    """The MINLP, restricted to designs that cost no more than `cutoff`."""
    model = minlp.build(problem, cutoff)
    labels = dict.fromkeys(("head", "demand_is_met"), node_label(problem.case))
    labels["share"] = option_label(problem.case, problem.options)
    return StandaloneModel(model, lambda: problem.design(*minlp.read_design(model)), labels)


def solve_root(case: WaterCase, solver: Solver, budget: Budget) -> SolverResult:
    """The LP at the first node of branch and bound."""
    problem = LoopedProblem(case)
    if presolve_causes(problem, "single"):
        return SolverResult(infeasible=True)
    if not has_time_to_bound(problem, budget.or_default_limit(_DEFAULT_SECONDS)):
        return SolverResult(reason=_NO_TIME_TO_BUILD)
    relaxation = Relaxation(problem, solver)
    if (box := relaxation.tightened(relaxation.whole)) is None:
        return SolverResult(infeasible=True)
    return relaxation.solve(box, budget, Hints(), relaxed=True)[0]


def has_time_to_bound(problem: LoopedProblem, budget: Budget) -> bool:
    """Whether the relaxation can be built in the time that is left."""
    vertices = sum(FlowBounds(each).vertex_count * len(each.curves.pipe) for each in problem.loads)
    return vertices < _VERTICES_PER_SECOND * budget.seconds_left


def branch(search: Search, solver: Solver, budget: Budget, searched: MethodResult) -> MethodResult:
    """Run branch and bound, with the best design of the search as the incumbent."""
    best, branching, reason = search.best, None, ""
    try:
        branching = BranchAndBound(
            Relaxation(search.problem, solver), search.moves.stepper, best.cost
        )
        _estimate_split_cost(branching, search, budget)
        for state in branching.run(budget):
            budget.recorder.count_nodes(1)
            if best.offer(state):
                _estimate_split_cost(branching, search, budget)
            branching.incumbent_cost = best.cost
            budget.report_search(best.cost, branching.bound)
        reason = "" if budget.seconds_left else OUT_OF_TIME
    except KeyboardInterrupt:
        if not best.verified:
            raise
        reason = INTERRUPTED
    outcome = replace(best.outcome(reason), notes=searched.notes)
    if branching is None:
        return outcome
    if branching.bound == inf:
        return replace(outcome, infeasible=True, size=branching.size)
    return replace(outcome, bound=branching.bound, size=branching.size)


def _estimate_split_cost(branching: BranchAndBound, search: Search, budget: Budget) -> None:
    """Tell branch and bound about the cheapest split-pipe design near the incumbent."""
    best = search.best
    if best.state and best.verified:
        lp_optimum = slp.relax(search.moves.stepper, best.state, budget)
        branching.split_cost = min(
            lp_optimum.predicted_cost if lp_optimum else inf, branching.split_cost or inf, best.cost
        )


def _solve_minlp(
    search: Search, solver: Solver, budget: Budget, searched: MethodResult
) -> MethodResult:
    stepper, best = search.moves.stepper, search.best
    # The known design is within the cutoff, so a solver that finds no design has failed.
    model = assemble(search.problem, best.cost * (1 + DEFAULT_GAP)).model
    if best.verified:
        # A bound this high proves the known design optimal, so SCIP need not find it again.
        enough = {"limits/dual": best.cost * (1 - budget.gap / 2)}
        solver = replace(solver, options=enough | dict(solver.options))
    answer = solver.solve(model, budget, confirm=not best.verified)
    if answer.objective is not None:
        best.offer(stepper.trim(stepper.evaluator.run(*minlp.read_design(model)), budget))
    reason = "" if best.verified and budget.is_met_by(best.cost, answer.bound) else answer.reason
    outcome = replace(best.outcome(reason), size=answer.size, notes=searched.notes)
    if answer.infeasible and best.verified:
        return replace(outcome, reason=f"{solver.name} rejects this design, so it gives no bound")
    return replace(outcome, bound=answer.bound, infeasible=answer.infeasible)

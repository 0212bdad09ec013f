"""`layout-milp`: selects a spanning tree and its sizes in one MILP, started from `tree-search`."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from math import inf

from pipeopt.data.errors import NoDesignError, UnfitError
from pipeopt.data.network.forest import Branch, grow_forest
from pipeopt.data.network.spanning_tree import without_pipes
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped import layout
from pipeopt.models.looped.problem.layout_candidates import LayoutProblem
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.tree_flows import possible_branches
from pipeopt.models.water.problem.options import diameter_of
from pipeopt.runners.methods.branched.linear import run_split_lp
from pipeopt.runners.methods.looped.by_id import add_by_id
from pipeopt.runners.methods.looped.layout import tree_search
from pipeopt.runners.methods.model_names import size_label
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.protocol import INTERRUPTED, Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver

_DEFAULT_SECONDS = 300
_MAX_LISTED = 200_000
_BATCH = 2000
_MAX_FLOWS = 10_000
_FLOWS_WORTH_SCREENING = 150
_MAX_TREES_SCREENED = 8000


def run(case: WaterCase, solver: Solver, budget: Budget) -> MethodResult:
    budget = budget.or_default_limit(_DEFAULT_SECONDS)
    branches = list_tree_flows(case, budget)
    searched, best = tree_search.search(case, budget.fraction(0.2), None)
    if searched.reason == INTERRUPTED:
        return searched
    try:
        if len(branches) > _FLOWS_WORTH_SCREENING:
            screened = _screened(case, best, budget.fraction(0.8))
            branches = branches if screened is None else screened
        outcome = _solve(case, branches, searched, solver, budget)
    except KeyboardInterrupt:
        if searched.design is None:
            raise
        outcome = MethodResult(reason=INTERRUPTED)
    outcome = outcome.or_earlier(replace(searched, details={}))
    return (
        outcome
        if outcome.design
        else replace(outcome, causes=tree_search.causes(case, best, budget))
    )


def build(case: WaterCase) -> StandaloneModel:
    """The model for a user to change. It keeps the flows of every spanning tree."""
    problem = LayoutProblem(LoadNetwork(case), list_tree_flows(case, Budget().or_default_limit()))
    if problem.is_infeasible_in_presolve:
        raise NoDesignError
    assembled = assemble(case, problem)
    model, pipes = assembled.model, [pipe.id for pipe in case.pipes]
    diameters, flows = dict.fromkeys(pipes, 0.0), dict.fromkeys(pipes, 0.0)
    for use, built in zip(problem.uses, model.built.values(), strict=True):
        diameters[use.branch.pipe.id] += diameter_of(use.option) * built
        flows[use.branch.pipe.id] += use.way * use.branch.flow * built
    add_by_id(model, diameters, [model.head], [flows])
    return assembled


def assemble(case: WaterCase, problem: LayoutProblem) -> StandaloneModel:
    model = layout.build(problem)

    def label(candidate: int) -> tuple[str, ...]:
        (branch, option), (_, unit) = problem.uses[candidate], case.units.convert("flow_m3s")
        flow = f"{branch.flow / unit:.6g}{case.units.flow}"
        return branch.pipe.id, branch.far, flow, size_label(case, option.size)

    return StandaloneModel(model, lambda: layout.read_design(model, problem), {"built": label})


def list_tree_flows(case: WaterCase, budget: Budget) -> list[Branch]:
    """Every flow that some spanning tree gives a pipe. Refuses a case that has too many."""
    branches: list[Branch] = []
    found, listing = possible_branches(case), budget.fraction(0.5)
    for _ in range(_MAX_LISTED // _BATCH):
        if not (more := list(islice(found, _BATCH))):
            return branches
        branches = _distinct([*branches, *more])
        if len(branches) > _MAX_FLOWS or (len(more) == _BATCH and not listing.seconds_left):
            break
    raise UnfitError(
        f"layout-milp does not fit {case.name}: it lists every flow that a tree can give a pipe, "
        f"and there are too many for its time or its limit of {_MAX_FLOWS:,}; use tree-search"
    )


def _solve(
    case: WaterCase, branches: list[Branch], known: MethodResult, solver: Solver, budget: Budget
) -> MethodResult:
    problem = LayoutProblem(LoadNetwork(case), branches)
    if problem.is_infeasible_in_presolve:
        return MethodResult(infeasible=True)
    assembled = assemble(case, problem)
    if known.design:
        layout.start_from(assembled.model, problem, known.design)
    answer = solver.solve(assembled.model, budget, warm_start=bool(known.design))
    return assembled.result(answer)


def _distinct(branches: Iterable[Branch]) -> list[Branch]:
    return list({(b.pipe.id, b.far, f"{b.flow:.11g}"): b for b in branches}.values())


def _screened(case: WaterCase, known: tree_search.Tree, budget: Budget) -> list[Branch] | None:
    """The flows of the trees whose `split-lp` bound is below the cost of the known tree.

    Returns None if there are too many trees. This screening helps because the LP relaxation of
    the MILP mixes the flows of different trees, and so is a weak bound.
    """
    every, seen = [known.left_out], {known.left_out}
    for left_out in every:
        fresh = [other for *_, other in tree_search.swaps(case, left_out) if other not in seen]
        seen.update(fresh)
        every += fresh
        if len(every) > _MAX_TREES_SCREENED:
            return None
    kept: list[Branch] = []
    for done, left_out in enumerate(every):
        budget.progress(f"bounded {done:,} of {len(every):,} trees")
        tree = without_pipes(case, left_out)
        split = run_split_lp(tree, SOLVERS["highs"], budget.quietly(), with_details=False)
        if not split.infeasible and (split.bound or -inf) <= known.rank[0] * (1 + 1e-6):
            kept += grow_forest(tree).branches
    return _distinct(kept)

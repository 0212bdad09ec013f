"""`looped-discrete` and `looped-split`: local search, with every loop kept."""

from dataclasses import replace

from pipeopt.data.network.water import WaterCase
from pipeopt.runners.methods.looped.exact import run as exact
from pipeopt.runners.methods.looped.local_search.search import DEFAULT_SEED, Search
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.methods.water_requirements import devices_on_loops
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import Solver

_SECONDS_FOR_BRANCHING = 20


def default_seconds(case: WaterCase) -> float:
    """The time limit of a search when the user gives none."""
    return min(max(1.8 * len(case.pipes), 50), 280)


def run_discrete(
    case: WaterCase, solver: Solver, budget: Budget, seed: int = DEFAULT_SEED
) -> MethodResult:
    budget = budget.or_default_limit(default_seconds(case))
    search = Search(case, solver, "single", seed)
    outcome = search.run(budget, search.patience)
    if (
        outcome.design is None
        and not outcome.infeasible
        and not devices_on_loops(case)
        and exact.has_time_to_bound(search.problem, budget.at_most(_SECONDS_FOR_BRANCHING))
    ):
        # Branch and bound finds a design that the search missed, or proves that none exists.
        settled = exact.branch(search, solver, budget.at_most(_SECONDS_FOR_BRANCHING), outcome)
        return replace(settled, bound=None) if settled.design or settled.infeasible else outcome
    return outcome


def run_split(
    case: WaterCase, solver: Solver, budget: Budget, seed: int = DEFAULT_SEED
) -> MethodResult:
    search = Search(case, solver, "split", seed)
    return search.run(budget.or_default_limit(default_seconds(case)), search.patience)

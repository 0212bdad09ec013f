"""`merge`: the optimum of `milp`, from lists merged from the leaves up (Cheng and Mah, 1976)."""

from collections import defaultdict
from dataclasses import replace
from math import inf
from numbers import Integral

import numpy as np
import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.forest import Branch
from pipeopt.data.water import WaterCase
from pipeopt.models.numerics import Array
from pipeopt.models.ranges import SLACK, Range
from pipeopt.models.water.heads import reachable_heads
from pipeopt.models.water.options import Option, bore_of
from pipeopt.models.water.problem import SizingProblem
from pipeopt.runners.merge_lists import MergeList, after_thinning, in_parallel, in_series, thinning
from pipeopt.runners.method import Outcome
from pipeopt.runners.solvers.terms import Budget
from pipeopt.runners.solving import UnfitError, solve
from pipeopt.runners.water.fit import has_no_continuous_form

ENTRIES_STORED = 60_000_000
"""About 1 GB. Beyond it lists are thinned, and the bound accounts for what that can cost."""
_SHORTEST_THINNED = 200
_MOST_PIPES_SHOWN = 30


def run(
    case: WaterCase, budget: Budget, nearest: int | None = None, show_lists: bool = False
) -> Outcome:
    if nearest is not None and not (isinstance(nearest, Integral) and nearest >= 1):
        raise InputError(f"nearest must be a whole number of sizes, 1 or more, not {nearest!r}")
    if show_lists and len(case.pipes) > _MOST_PIPES_SHOWN:
        raise InputError(f"the merge lists can be shown for up to {_MOST_PIPES_SHOWN} pipes")
    problem = SizingProblem.of(case)
    if problem.is_plainly_infeasible:
        return Outcome(infeasible=True)
    if nearest is None:
        return _merge(problem, budget, show_lists)

    note = f"limited to the {nearest} sizes nearest the continuous optimum, so nothing is proven"
    problem = _near_continuous_optimum(case, problem, nearest, budget)
    if problem.is_plainly_infeasible:
        return Outcome(reason=f"no design holds with only the {nearest} nearest sizes; allow more")
    return replace(_merge(problem, budget, show_lists), bound=None, notes=(note,), heuristic=True)


def _merge(problem: SizingProblem, budget: Budget, show_lists: bool) -> Outcome:
    roots, branches = problem.forest.roots, problem.forest.branches
    sources = {root: Range(problem.limits[root].high, problem.limits[root].high) for root in roots}
    reach = reachable_heads(problem.forest, sources, problem.losses)
    depth = dict.fromkeys(roots, 0)
    for branch in branches:
        depth[branch.far] = depth[branch.near] + 1

    leaving: dict[str, list[MergeList]] = defaultdict(list)
    lists: dict[str, MergeList] = {}
    shown: list[tuple[str, str, MergeList]] = []
    room, error = ENTRIES_STORED, 0.0

    def merge_at(node: str) -> None:
        nonlocal room, error
        # Entries below the least head that can arrive differ in cost alone.
        floor = max(problem.limits[node].low, -inf if show_lists else reach[node].low)
        onward = leaving.pop(node, [])
        if show_lists and len(onward) > 1:
            shown.append(("parallel", node, in_parallel(onward)))
        # The lists of all the nodes above will be as long as this one.
        most = room // (2 * depth[node] + 2) if budget.seconds_left else 0
        merged = in_parallel([MergeList.at_least(floor), *onward])
        kept, lost = thinning(*merged, max(min(most, 2_000_000), _SHORTEST_THINNED))
        lists[node] = MergeList(merged.head[kept], merged.cost[kept])
        room, error = room - len(lists[node].head), error + lost

    for done, branch in enumerate(reversed(branches)):
        merge_at(branch.far)
        most_head = inf if show_lists else reach[branch.near].high + 2 * SLACK
        series = in_series(lists[branch.far], *_drops_and_costs(problem, branch), most_head)
        leaving[branch.near].append(series)
        if show_lists:
            shown.append(("series", branch.pipe.id, series))
        budget.progress(f"merged {done + 1:,} of {len(branches):,} pipes")
    for root in roots:
        merge_at(root)

    chosen = _trace_back(problem, lists)
    cost = sum(option.cost for option in chosen.values())
    bound, reason = after_thinning(cost, error, budget)
    return Outcome(
        problem.single_size_design(chosen),
        cost,
        bound,
        reason=reason,
        details={"merge_lists": _table(shown)} if show_lists else {},
    )


def _drops_and_costs(problem: SizingProblem, branch: Branch) -> tuple[Array, Array]:
    options = problem.options[branch.pipe.id]
    drops = np.array([branch.sign * option.loss for option in options])
    return drops, np.array([option.cost for option in options])


def _trace_back(problem: SizingProblem, lists: dict[str, MergeList]) -> dict[str, Option]:
    """From the roots down, the option that gives each list's entry its cost."""
    head = {root: problem.limits[root].high + 2 * SLACK for root in problem.forest.roots}
    chosen = {}
    for branch in problem.forest.branches:
        beyond = lists[branch.far]
        drops, costs = _drops_and_costs(problem, branch)
        entry = beyond.entry_for(head[branch.near] - drops + 1e-10)
        best = int(np.where(entry >= 0, costs + beyond.cost[entry], inf).argmin())
        chosen[branch.pipe.id] = problem.options[branch.pipe.id][best]
        head[branch.far] = beyond.head[entry[best]]
    return chosen


def _near_continuous_optimum(
    case: WaterCase, problem: SizingProblem, count: int, budget: Budget
) -> SizingProblem:
    if objection := has_no_continuous_form(case):
        raise UnfitError(f"nearest needs the continuous optimum, but {objection}")
    continuous = solve(case, "nlp", time_limit=max(budget.seconds_left, 1.0))
    if continuous.design is None:
        raise UnfitError(f"nearest needs the continuous optimum, but {continuous.reason}")
    options = dict(problem.options)
    for pipe, (segment,) in continuous.design.segments.items():
        by_distance = sorted(options[pipe], key=lambda o: abs(bore_of(o) - segment.diameter))
        options[pipe] = tuple(sorted(by_distance[:count], key=bore_of))
    return replace(problem, options=options)


def _table(shown: list[tuple[str, str, MergeList]]) -> pd.DataFrame:
    """A series list is at the upper end of its pipe; a parallel list is at its node."""
    return pd.DataFrame(
        {"step": step, "merge": kind, "id": name, "head_m": head, "cost": cost}
        for step, (kind, name, entries) in enumerate(shown, start=1)
        for head, cost in zip(entries.head.tolist(), entries.cost.tolist(), strict=True)
    )

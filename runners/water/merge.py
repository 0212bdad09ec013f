"""`merge`: the optimum of `milp`, from lists merged from the leaves up (Cheng and Mah, 1976)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from numbers import Integral

import numpy as np
import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.errors import UnfitError
from pipeopt.data.forest import Branch
from pipeopt.data.water import WaterCase
from pipeopt.models.numerics import Array
from pipeopt.models.ranges import SLACK, Range
from pipeopt.models.water.heads import reachable_heads
from pipeopt.models.water.options import Option, bore_of
from pipeopt.models.water.problem import LoadedTree, SizingProblem
from pipeopt.models.water.pumps import Lift
from pipeopt.runners.merge_lists import MergeList, after_thinning, in_parallel, in_series, thinning
from pipeopt.runners.method import Outcome
from pipeopt.runners.solvers.terms import Budget
from pipeopt.runners.solving import solve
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
    tree, options = problem.base, dict(problem.options)
    roots, branches = tree.forest.roots, tree.forest.branches
    sources = {root: Range(tree.limits[root].high, tree.limits[root].high) for root in roots}
    reach = reachable_heads(tree.forest, sources, tree.losses)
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
        floor = max(tree.limits[node].low, -inf if show_lists else reach[node].low)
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
        if lift := tree.pumps.get(branch.pipe.id):
            options[branch.pipe.id] = (
                _best_lift(lists[branch.far], reach[branch.near].high, lift),
            )
        most_head = inf if show_lists else reach[branch.near].high + 2 * SLACK
        series = in_series(lists[branch.far], *_drops_and_costs(options, branch), most_head)
        leaving[branch.near].append(series)
        if show_lists:
            shown.append(("series", branch.pipe.id, series))
        budget.progress(f"merged {done + 1:,} of {len(branches):,} pipes")
    for root in roots:
        merge_at(root)

    chosen = _trace_back(replace(tree, options=options), lists)
    cost = sum(option.cost for option in chosen.values())
    bound, reason = after_thinning(cost, error, budget)
    return Outcome(
        problem.single_size_design(chosen),
        cost,
        bound,
        reason=reason,
        details={"merge_lists": _table(shown)} if show_lists else {},
    )


def _best_lift(beyond: MergeList, level: float, lift: Lift) -> Option:
    """A pump at a source lifts just enough for one entry of the list beyond it."""
    lifts = np.clip(beyond.head - level, 0, lift.most)
    reached = beyond.head <= level + lift.most + 2 * SLACK
    best = float(lifts[np.where(reached, beyond.cost + lift.price * lifts, inf).argmin()])
    return Option(None, lift.price * best, -best)


def _drops_and_costs(every: Mapping[str, Sequence[Option]], branch: Branch) -> tuple[Array, Array]:
    options = every[branch.pipe.id]
    drops = np.array([branch.sign * option.loss for option in options])
    return drops, np.array([option.cost for option in options])


def _trace_back(tree: LoadedTree, lists: dict[str, MergeList]) -> dict[str, Option]:
    """From the roots down, the option that gives each list's entry its cost."""
    head = {root: tree.limits[root].high + 2 * SLACK for root in tree.forest.roots}
    chosen = {}
    for branch in tree.forest.branches:
        beyond = lists[branch.far]
        drops, costs = _drops_and_costs(tree.options, branch)
        entry = beyond.entry_for(head[branch.near] - drops + 1e-10)
        best = int(np.where(entry >= 0, costs + beyond.cost[entry], inf).argmin())
        chosen[branch.pipe.id] = tree.options[branch.pipe.id][best]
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
    kept = {}
    for pipe, (segment,) in continuous.design.segments.items():
        distances = [abs(bore_of(option) - segment.diameter) for option in problem.options[pipe]]
        nearest = sorted(set(distances))[:count]
        kept[pipe] = [k for k, distance in enumerate(distances) if distance in nearest]
    return problem.keeping(kept)


def _table(shown: list[tuple[str, str, MergeList]]) -> pd.DataFrame:
    """A series list is at the upper end of its pipe; a parallel list is at its node."""
    return pd.DataFrame(
        {"step": step, "merge": kind, "id": name, "head_m": head, "cost": cost}
        for step, (kind, name, entries) in enumerate(shown, start=1)
        for head, cost in zip(entries.head.tolist(), entries.cost.tolist(), strict=True)
    )

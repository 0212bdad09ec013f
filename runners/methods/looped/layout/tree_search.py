"""`tree-search`: local search over spanning trees, by exchanging two pipes of one loop."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.errors import listing, unknown_name
from pipeopt.data.network.forest import grow_forest
from pipeopt.data.network.spanning_tree import SpanningTree, cut_off, without_pipes
from pipeopt.data.network.water import WaterCase
from pipeopt.models.water.problem.head_bounds import reachable_heads
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.runners.methods.branched import milp
from pipeopt.runners.methods.branched.infeasibility import diagnose
from pipeopt.runners.methods.branched.merge import run as merge
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.methods.water_requirements import can_merge
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget
from pipeopt.runners.solvers.solver import SOLVERS
from pipeopt.runners.verify.water.design import verify


class Tree(NamedTuple):
    left_out: tuple[str, ...]
    sized: MethodResult
    shortfall: float
    """If it has no feasible design, the total violation of its head limits, in metres."""

    @property
    def rank(self) -> tuple[float, float]:
        return (inf if self.sized.cost is None else self.sized.cost, self.shortfall)


def run(
    case: WaterCase, budget: Budget, start_without: Sequence[str] | None = None
) -> MethodResult:
    outcome, best = search(case, budget.or_default_limit(), start_without)
    return outcome if outcome.design else replace(outcome, causes=causes(case, best, budget))


def search(
    case: WaterCase, budget: Budget, start_without: Sequence[str] | None
) -> tuple[MethodResult, Tree]:
    """Accept the first exchange that is cheaper, until no single exchange improves the tree."""
    best = _size(case, _starting_tree(case, start_without), budget)
    visits, seen, reason = [_visit(0, best, "", "", True)], {best.left_out}, ""
    budget.report_search(best.rank[0], inf)
    try:
        untried = swaps(case, best.left_out)
        while swap := next(untried, None):
            added, removed, left_out = swap
            if left_out in seen:
                continue
            if not budget.seconds_left:
                reason = OUT_OF_TIME
                break
            seen.add(left_out)
            tree = _size(case, left_out, budget)
            visits.append(_visit(len(visits), tree, added, removed, tree.rank < best.rank))
            if tree.rank < best.rank:
                best, untried = tree, swaps(case, left_out, after=added)
            budget.report_search(best.rank[0], inf)
    except KeyboardInterrupt:
        if best.sized.design is None:
            raise
        reason = INTERRUPTED
    details = {"trees": pd.DataFrame(visits).astype({"cost": float})}
    if best.sized.design is None:
        return MethodResult(
            reason=reason or "no tree that it visited has a design", details=details
        ), best
    design = replace(best.sized.design, left_out=best.left_out)
    return MethodResult(design, best.sized.cost, reason=reason, details=details), best


def _visit(step: int, tree: Tree, added: str, removed: str, kept: bool) -> dict[str, object]:
    row = {"step": step, "added": added, "removed": removed, "cost": tree.sized.cost, "kept": kept}
    return row | {"left_out": ", ".join(tree.left_out)}


def swaps(
    case: WaterCase, left_out: Sequence[str], after: str | None = None
) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Yield a pipe to add, a new pipe of its loop to remove, and the pipes then left out.

    Exchanges of pipes that are near each other come first.
    """
    tree = SpanningTree(case, [pipe.id in left_out for pipe in case.pipes])
    turn = next((index for index, pipe in enumerate(case.pipes) if pipe.id == after), -1)
    pairs = []
    for chord in tree.chords:
        loop = [case.pipes[index] for index, _ in tree.loop(chord)[1:]]
        loop = [pipe for pipe in loop if pipe.diameter is None]
        for place, pipe in enumerate(loop):
            order = (min(place, len(loop) - 1 - place), chord <= turn, chord, place)
            pairs.append((order, case.pipes[chord].id, pipe.id))
    for _, added, removed in sorted(pairs):
        gone = {*left_out, removed} - {added}
        yield added, removed, tuple(pipe.id for pipe in case.pipes if pipe.id in gone)


def _starting_tree(case: WaterCase, given: Sequence[str] | None) -> tuple[str, ...]:
    """The pipes left out at first. The default tree has the shortest paths and existing pipes."""
    if given is None:
        far = {case.pipes[chord].id for chord in SpanningTree(case).chords}
        weights = [0 if pipe.diameter else 1 + (pipe.id in far) for pipe in case.pipes]
        return tuple(case.pipes[chord].id for chord in SpanningTree(case, weights).chords)
    if isinstance(given, str) or not isinstance(given, Sequence | set | frozenset):
        raise InputError(f"start_without must be a list of pipe IDs, not {given!r}")
    names, lengths = [str(name) for name in given], case.lengths
    faults = [unknown_name("pipe", name, lengths) for name in names if name not in lengths]
    if existing := [pipe.id for pipe in case.pipes if pipe.id in names and pipe.diameter]:
        faults.append(f"pipes {listing(existing)} exist, and cannot be left out")
    if stranded := cut_off(case, names):
        faults.append(f"without pipes {listing(names)}, nodes {listing(stranded)} are cut off")
    elif not faults and (chords := grow_forest(without_pipes(case, names)).chords):
        more = listing(chord.id for chord in chords)
        faults.append(f"the starting tree still has a loop; leave out also {more}, for instance")
    if faults:
        raise InputError(*faults)
    return tuple(pipe.id for pipe in case.pipes if pipe.id in names)


def _size(case: WaterCase, left_out: tuple[str, ...], budget: Budget) -> Tree:
    """Size a tree by `merge`, or by `milp` if it has a rule that `merge` cannot satisfy."""
    tree, budget = without_pipes(case, left_out), budget.quietly()
    problem = SizingProblem.of(tree)
    if problem.is_infeasible_in_presolve:
        return Tree(left_out, MethodResult(), _shortfall(problem))
    without_max_pressure = replace(
        tree,
        nodes=tuple(replace(node, max_pressure=None) for node in tree.nodes),
        limits=replace(tree.limits, max_pressure=None),
    )
    if can_merge(without_max_pressure):
        sized = merge.solve(
            problem if without_max_pressure == tree else SizingProblem.of(without_max_pressure),
            budget,
        )
        if sized.reason == INTERRUPTED:
            raise KeyboardInterrupt
        if (
            sized.design is None
            or without_max_pressure == tree
            or not verify(tree, sized.design).violations
        ):
            return Tree(left_out, sized, 0.0)
    return Tree(left_out, milp.run(tree, SOLVERS["highs"], budget), 0.0)


def _shortfall(problem: SizingProblem) -> float:
    """The total violation of the head limits. A pipe with no feasible size outweighs any."""
    if unsizable := sum(not options for options in problem.options.values()):
        return 1e9 * unsizable
    return sum(
        max(tree.limits[node].low - reach.high, reach.low - tree.limits[node].high, 0)
        for tree in problem.loads
        for node, reach in reachable_heads(tree.forest, tree.limits, tree.losses).items()
    )


def causes(case: WaterCase, tree: Tree, budget: Budget) -> tuple[str, ...]:
    """Why the best tree that was found has no feasible design."""
    where = f", in the tree without pipes {listing(tree.left_out)}" if tree.left_out else ""
    if not tree.shortfall and not tree.sized.infeasible:
        return ()
    found = diagnose(without_pipes(case, tree.left_out), "single", budget)
    return tuple(f"{cause}{where}" for cause in found)

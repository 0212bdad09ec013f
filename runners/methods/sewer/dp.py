"""`sewer-dp`: the optimum of `sewer-milp`, by dynamic programming over size and invert depth.

From the top down, each pipe keeps its non-dominated labels: pairs of downstream depth and cost so
far. A pipe may always start deeper than the pipes that feed it, so arriving higher never harms.
Only a few depths are therefore worth trying: those at which the pipes above arrive, and the tops of
the manhole's cost bands. Depths are not discretised.

`max_drop` breaks this argument. The search leaves it out, which keeps the lower bound valid, and
the design is lowered afterwards to meet it.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from pipeopt.data.network.sewer import SewerCase, SewerPipe
from pipeopt.models.numerics import Array
from pipeopt.models.ranges import SLACK
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds, FeasibleSize, shallowest
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem
from pipeopt.runners.methods.pareto_lists import MergeList, in_parallel, thinning, undominated
from pipeopt.runners.methods.sewer.requirements import why_deeper_may_be_cheaper
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.solvers.protocol import OUT_OF_TIME, Budget

LABELS_STORED = 10_000_000
"""Beyond this number the lists are thinned, and the lower bound allows for the error."""
_SHORTEST_THINNED = 30


class Labels(NamedTuple):
    """The labels of one pipe: its size, the depths of its ends, and its cost with all above it."""

    fit: Array
    start: Array
    end: Array
    cost: Array

    def only(self, kept: Array) -> "Labels":
        return Labels(*(column[kept] for column in self))


class DpResult(NamedTuple):
    profiles: dict[str, PipeProfile] | None
    bound: float | None
    """Infinite where no design exists."""
    reason: str = ""


def run(case: SewerCase, budget: Budget) -> MethodResult:
    problem = SewerProblem.of(case)
    depth_bounds = DepthBounds.of(problem)
    profiles, bound, reason = (
        DpResult(None, inf) if depth_bounds.is_infeasible else search(problem, depth_bounds, budget)
    )
    if profiles is None:
        return MethodResult(infeasible=bound == inf, reason=reason)
    cost = problem.cost(profiles)
    inexact = not budget.is_met_by(cost, bound)
    return MethodResult(problem.design(profiles), cost, bound, reason=reason, heuristic=inexact)


def _after_thinning(cost: float, error: float, budget: Budget) -> tuple[float | None, str]:
    """The lower bound after thinning with a maximum `error`, and why the lists were thinned."""
    if not error:
        return cost, ""
    cause = "memory ran short" if budget.seconds_left else OUT_OF_TIME
    return cost - error if error <= cost else None, f"{cause}, so the longest lists were thinned"


def search(problem: SewerProblem, depth_bounds: DepthBounds, budget: Budget) -> DpResult:
    programme = _Programme(problem, depth_bounds)
    room, error = LABELS_STORED, 0.0
    for done, pipe in enumerate(problem.pipes.values()):
        # Most lists stay short, so one may take many times its even share of the room.
        share = 16 * room // ((len(problem.pipes) - done + 15) * len(depth_bounds.fits[pipe.id]))
        most = (
            max(min(share, 50_000), _SHORTEST_THINNED) if budget.seconds_left else _SHORTEST_THINNED
        )
        error += programme.extend(pipe, most)
        if not len(programme.labels[pipe.id].cost):
            return DpResult(None, inf)
        room -= len(programme.labels[pipe.id].cost)
        budget.progress(f"designed {done + 1:,} of {len(problem.pipes):,} pipes")
    cost, chosen = programme.trace_back()
    if cost == inf:
        return DpResult(None, inf)

    doubt = why_deeper_may_be_cheaper(problem)
    bound, reason = _after_thinning(cost, error, budget)
    bound = None if doubt else bound
    profiles = {name: PipeProfile(fit.size, fit.start, fit.end) for name, fit in chosen.items()}
    if problem.case.limits.max_drop is not None:
        lowered = shallowest(problem, chosen)
        if lowered is None:
            return DpResult(
                None, bound, "its sizes cannot keep to max_drop; sewer-milp searches all"
            )
        if problem.cost(lowered) > cost + 1e-9 * abs(cost):
            reason = reason or "its design was lowered to keep to max_drop, so it is not proven"
        profiles = lowered
    return DpResult(profiles, bound, f"nothing is proven, since {doubt}" if doubt else reason)


class _Programme:
    def __init__(self, problem: SewerProblem, depth_bounds: DepthBounds) -> None:
        self.problem, self.case, self.fits = problem, problem.case, depth_bounds.fits
        self.band_tops = np.array([band.depths.low for band in problem.manhole_cost.bands[1:]])
        self.labels: dict[str, Labels] = {}

    def extend(self, pipe: SewerPipe, most: int) -> float:
        """Finds the pipe's labels from those above it. Returns the maximum error from thinning."""
        parts, error = [], 0.0
        for k, fit in enumerate(self.fits[pipe.id]):
            labels = self._labels_in_size(pipe, k, fit)
            # An outfall's cost can fall with depth, so there the deeper labels stay.
            if pipe.end in self.case.outlet:
                labels = labels.only(undominated(labels.end, labels.cost))
                kept, lost = thinning(labels.end, labels.cost, most)
                labels, error = labels.only(kept), max(error, lost)
            parts.append(labels)
        self.labels[pipe.id] = Labels(*map(np.concatenate, zip(*parts, strict=True)))
        return error

    def _labels_in_size(self, pipe: SewerPipe, k: int, fit: FeasibleSize) -> Labels:
        problem, diameter = self.problem, fit.size.diameter
        lists = [self._list_for(inlet, diameter)[0] for inlet in problem.inlets[pipe.start]]
        if not all(len(each.head) for each in lists):
            return Labels(np.zeros(0, dtype=int), *np.zeros((3, 0)))
        above = in_parallel([MergeList.at_least(fit.start), *lists])

        ends = np.array([fit.end, *(() if pipe.end in self.case.outlet else self.band_tops)])
        cheapest = [
            -band.rate(diameter, 0.0) / (2 * band.d)
            for band in problem.manhole_cost.bands
            if band.d > 0
        ]
        deepest = problem.floors[pipe.start].high
        extra = np.concatenate([self.band_tops, cheapest, *(ends - gain for gain in fit.gain)])
        extra = np.minimum(extra[extra > above.head[0]], max(deepest, above.head[0]))
        start = np.concatenate([above.head, extra])
        end = np.maximum((start + fit.gain.low)[None, :], np.maximum(ends, fit.end)[:, None])
        start, end = np.tile(start, len(ends)), end.ravel()

        pipe_cost, manhole_cost = problem.pipe_cost_of(pipe.id), problem.manhole_cost_at(pipe.start)
        per_metre = fit.size.cost + pipe_cost(diameter, problem.priced_depth(start, end))
        cost = above.cost[above.entry_for(start)] + manhole_cost(diameter, start)
        labels = Labels(np.full(len(start), k), start, end, cost + per_metre * pipe.length)
        within = (start <= deepest + SLACK) & (end <= problem.max_arrival(pipe) + SLACK)
        return labels.only(within & (end - start <= fit.gain.high + SLACK) & (labels.cost < inf))

    def _list_for(self, inlet: SewerPipe, leaving: float | None) -> tuple[MergeList, Array]:
        """The inlet's minimum cost by the depth of its manhole, and the label behind each entry."""
        labels, fits = self.labels[inlet.id], self.fits[inlet.id]
        steps = [
            0.0 if leaving is None else self.problem.step_down(f.size.diameter, leaving, inlet)
            for f in fits
        ]
        floor = labels.end + np.array(steps)[labels.fit]
        allowed = np.flatnonzero(floor < inf)
        kept = allowed[undominated(floor[allowed], labels.cost[allowed])]
        return MergeList(floor[kept], labels.cost[kept]), kept

    def trace_back(self) -> tuple[float, dict[str, FeasibleSize]]:
        total, label = 0.0, dict[str, int]()
        # What lies above a pipe that is not joined to the next is a separate problem.
        for name in (p.id for p in self.case.pipes if not self.problem.is_joined(p)):
            label[name] = int(self.labels[name].cost.argmin())
            total += float(self.labels[name].cost[label[name]])
        for outfall in self.problem.outfalls:
            arriving = self.case.inlets[outfall]
            cost, index, lowest = min(
                (*self._close(outfall, pipe), position) for position, pipe in enumerate(arriving)
            )
            if cost == inf:
                return inf, {}
            total += cost
            label |= self._entering(arriving, self.labels[arriving[lowest].id].end[index], None)
            label[arriving[lowest].id] = index
        chosen = {}
        for name, pipe in reversed(list(self.problem.pipes.items())):
            k, start, end, _ = (column[label[name]].item() for column in self.labels[name])
            chosen[name] = fit = self.fits[name][k]._replace(start=start, end=end)
            label |= self._entering(self.problem.inlets[pipe.start], start, fit.size.diameter)
        return total, chosen

    def _close(self, outfall: str, lowest: SewerPipe) -> tuple[float, int]:
        """The minimum cost of the outfall's tree if this pipe arrives lowest, and its label."""
        labels = self.labels[lowest.id]
        diameter = np.array([fit.size.diameter for fit in self.fits[lowest.id]])[labels.fit]
        fixed = outfall in self.case.fixed
        depth = self.problem.floors[outfall].low if fixed else labels.end
        cost = labels.cost + self.problem.manhole_cost_at(outfall)(diameter, depth)
        for other in (pipe for pipe in self.case.inlets[outfall] if pipe is not lowest):
            entries, _ = self._list_for(other, None)
            entry = entries.entry_for(labels.end)
            cost = cost + np.where(entry >= 0, entries.cost[entry], inf)
        return float(cost.min()), int(cost.argmin())

    def _entering(
        self, inlets: Sequence[SewerPipe], floor: float, leaving: float | None
    ) -> dict[str, int]:
        lists = {inlet.id: self._list_for(inlet, leaving) for inlet in inlets}
        return {
            p: int(kept[entries.entry_for(np.array(floor))]) for p, (entries, kept) in lists.items()
        }

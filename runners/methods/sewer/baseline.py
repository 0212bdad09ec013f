"""`sewer-baseline`: design as by hand, from the upstream ends to the outfall.

Each pipe gets the smallest feasible size, as shallow as possible. A size is feasible if it meets
its own limits, and lets the sewer downstream stay within the depth limit. Cost is not considered.
"""

from math import inf

from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.ranges import SLACK
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds, FeasibleSize, shallowest
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.solvers.protocol import Budget


def run(case: SewerCase, budget: Budget) -> MethodResult:
    problem = SewerProblem.of(case)
    depth_bounds = DepthBounds.of(problem)
    if depth_bounds.is_infeasible:
        return MethodResult(infeasible=True)
    profiles = by_hand(problem, depth_bounds)
    if profiles is None:
        return MethodResult(
            reason="designing from upstream to downstream finds no design; sewer-milp searches all"
        )
    return MethodResult(problem.design(profiles), problem.cost(profiles))


def by_hand(problem: SewerProblem, depth_bounds: DepthBounds) -> dict[str, PipeProfile] | None:
    """If a deep branch pulls the others too far down (`max_drop`), retry with less depth."""
    max_starts = _deepest_starts(problem, depth_bounds)
    attempts = (
        _top_down(problem, depth_bounds, max_starts, margin) for margin in (inf, 2, 1, 0.5, 0.1, 0)
    )
    return next(filter(None, attempts), None)


def _top_down(
    problem: SewerProblem,
    depth_bounds: DepthBounds,
    max_starts: dict[str, list[float]],
    margin: float,
) -> dict[str, PipeProfile] | None:
    """No pipe may end more than `margin` metres deeper than it would with another size."""
    chosen: dict[str, FeasibleSize] = {}
    for name, pipe in problem.pipes.items():
        arriving = {inlet: chosen[inlet.id] for inlet in problem.inlets[pipe.start]}
        feasible = []
        for fit, deepest in zip(depth_bounds.fits[name], max_starts[name], strict=True):
            steps = (
                f.end + problem.step_down(f.size.diameter, fit.size.diameter, inlet)
                for inlet, f in arriving.items()
            )
            lowered = fit.at_least(max(steps, default=-inf), -inf)
            if lowered.start <= deepest + SLACK:
                feasible.append(lowered)
        if not feasible:
            return None
        highest = min(fit.end for fit in feasible)
        chosen[name] = next(fit for fit in feasible if fit.end <= highest + margin)
    return shallowest(problem, chosen)


def _deepest_starts(problem: SewerProblem, depth_bounds: DepthBounds) -> dict[str, list[float]]:
    """For each size of each pipe, the maximum upstream depth that still reaches the outfall."""
    max_starts: dict[str, list[float]] = {}
    for name, pipe in reversed(list(problem.pipes.items())):
        onward = problem.case.outlet.get(pipe.end) if problem.is_joined(pipe) else None
        max_starts[name] = []
        for fit in depth_bounds.fits[name]:
            end = min(problem.max_arrival(pipe), problem.pipe_cost_of(name).deepest)
            if onward is not None:
                ends = (
                    deepest - problem.step_down(fit.size.diameter, each.size.diameter, pipe)
                    for each, deepest in zip(
                        depth_bounds.fits[onward.id], max_starts[onward.id], strict=True
                    )
                    if each.start <= deepest + SLACK
                )
                end = min(end, max(ends, default=-inf))
            start = min(end - fit.gain.low, problem.floors[pipe.start].high)
            max_starts[name].append(start if fit.end <= end + SLACK else -inf)
    return max_starts

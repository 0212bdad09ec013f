"""A quick design, at which the sewer NLP starts and the sewer MILP places its tangents."""

from collections.abc import Mapping

from pipeopt.models.sewer.problem.depth_bounds import DepthBounds
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem
from pipeopt.runners.methods.sewer import baseline, dp
from pipeopt.runners.solvers.protocol import Budget


def first_guess(
    problem: SewerProblem, depth_bounds: DepthBounds, budget: Budget
) -> Mapping[str, PipeProfile]:
    """The design of `sewer-dp`, or else that of `sewer-baseline`, or else a rough profile."""
    if depth_bounds.is_infeasible:
        return _rough_profile(problem)
    by_dp = dp.search(problem, depth_bounds, budget.fraction(0.2)).profiles
    return by_dp or baseline.by_hand(problem, depth_bounds) or _rough_profile(problem)


def _rough_profile(problem: SewerProblem) -> dict[str, PipeProfile]:
    """A profile for a case with no catalogue design, where a continuous one may still exist."""
    start = {}
    for name, pipe in problem.pipes.items():
        flattest = min(problem.options[name], key=lambda option: option.slopes.low, default=None)
        size = flattest.size if flattest else problem.case.catalog[-1]
        top, end = problem.least_ends(pipe, size.diameter)
        if not pipe.exists:
            end = max(end, top + 0.005 * pipe.length - problem.ground_fall(pipe))
        start[name] = PipeProfile(size, top, end)
    return start

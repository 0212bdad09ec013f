"""What the sewer methods require of a case.

Each `refuse_...` function returns the reason why a method does not support the case, or None.
"""

from math import inf

from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.ranges import Range
from pipeopt.models.sewer.problem.costs import DepthCost
from pipeopt.models.sewer.problem.sizing import SewerProblem


def refuse_rules_between_sizes(case: SewerCase) -> str | None:
    limits = case.limits
    rules = {"telescoping": limits.telescoping, f'match = "{limits.match}"': limits.matched_height}
    if named := [rule for rule, is_set in rules.items() if is_set]:
        return f"split pipes cannot express {' or '.join(named)}, which need one size per pipe"
    return None


def refuse_min_cover(case: SewerCase) -> str | None:
    if case.limits.min_cover is not None:
        return "a pair of candidate sizes cannot express min_cover"
    return None


def refuse_nonlinear_costs(case: SewerCase) -> str | None:
    pipe, manhole = DepthCost.of_pipe(case), DepthCost.of_manhole(case)
    if pipe.varies_with_depth or pipe.deepest < inf:
        return "the cost of a pipe depends on its depth (costs.csv), which is not linear when split"
    if manhole.varies_with_size or any(band.d or band.e < 0 for band in manhole.bands):
        return "the cost of a manhole (costs.csv) is not linear in its depth alone"
    return None


def refuse_manhole_classes(case: SewerCase) -> str | None:
    if len(DepthCost.of_manhole(case).bands) > 1:
        return "the cost of a manhole jumps from one depth class to the next"
    return None


def refuse_missing_cost_curve(case: SewerCase) -> str | None:
    if case.cost_curve is None and len({size.cost for size in case.catalog}) > 1:
        return "the catalogue's prices fit no curve; give one in [cost]"
    return None


def why_deeper_may_be_cheaper(problem: SewerProblem) -> str | None:
    """Why a deeper design may be cheaper, or None. If so, `sewer-dp` proves nothing.

    `sewer-dp` puts each pipe as high as the cost band of its manhole allows.
    """
    case, pipe, manhole = problem.case, problem.pipe_cost, problem.manhole_cost
    depths = Range(case.limits.min_depth, max(each.high for each in problem.arrivals.values()))
    metres_lowered = min(case.lengths.values()) * (0.5 if case.pipe_depth == "mean" else 1)
    for diameter in {size.diameter for size in case.catalog}:
        if pipe.ever_jumps_down(diameter) or pipe.min_rate(diameter, depths) < 0:
            return "a pipe can cost less when it lies deeper"
        if (
            manhole.min_rate(diameter, depths) + metres_lowered * pipe.min_rate(diameter, depths)
            < 0
        ):
            return "a manhole can cost less when it is deeper"
    if manhole.varies_with_size and any(len(case.inlets[n]) > 1 for n in problem.outfalls):
        return "an outfall's cost depends on which of its pipes arrives lowest"
    return None

"""Explains why a sewer case is infeasible: a pipe has no feasible size, or goes too deep."""

from dataclasses import replace
from math import isclose

from pipeopt.data.errors import named
from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.ranges import SLACK
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds, Overshoot
from pipeopt.models.sewer.problem.sizing import SewerProblem
from pipeopt.models.sewer.problem.standards import full_flow_slope
from pipeopt.runners.methods.sewer import steep_slopes
from pipeopt.runners.methods.sewer.obstacles import Obstacles
from pipeopt.runners.solvers.protocol import Budget


def diagnose(case: SewerCase, sizes: str, budget: Budget) -> list[str]:
    problem, level = SewerProblem.of(case), case.units.of("level")
    shallowest = problem.least_depth(max(case.catalog[0].diameter, case.limits.min_diameter))
    if shallowest > (deepest := problem.free_floor.high) and problem.new_pipes:
        limit = "max_depth" if deepest == case.limits.max_depth else "manholes.csv or costs.csv"
        need, end = level.show(shallowest, "g"), level.show(deepest, "g")
        return [f"min_depth and min_cover need {need}, but {limit} ends at {end}"]
    depth_bounds = DepthBounds.of(problem)
    worst: dict[str, Overshoot] = {}
    for each in depth_bounds.overshoots:
        worst[each.node] = max(worst.get(each.node, each), each, key=lambda o: o.depth)
    self_cleansing = _sizable_without_self_cleansing(case) if depth_bounds.unsizable else set()
    obstacles = Obstacles(problem, depth_bounds)
    causes = [
        obstacles.why_no_size(problem.pipes[pipe]) or _why_no_size(problem, pipe, self_cleansing)
        for pipe in depth_bounds.unsizable
    ]
    causes += [
        obstacles.why_too_deep(each)
        or _why_too_deep(problem, each, depth_bounds.by_drop) + obstacles.pushed_down_by(each)
        for each in worst.values()
    ]
    if causes:
        return (
            _too_large_under_backwater(case)
            + causes
            + _steep_for_small_flows(problem, depth_bounds)
        )
    priced = problem.pipe_cost.deepest
    return [
        f"pipe {pipe!r} must lie below {level.show(priced, 'g')}, where costs.csv has no price"
        for pipe, fits in depth_bounds.fits.items()
        if pipe in problem.new_pipes
        and all(problem.priced_depth(fit.start, fit.end) > priced + SLACK for fit in fits)
    ]


def _too_large_under_backwater(case: SewerCase) -> list[str]:
    """Blames the sizes that conduits of a SWMM model keep, if smaller ones would leave a design."""
    backed_up = [pipe.id for pipe in case.pipes if pipe.own_diameter]
    pipes = tuple(replace(pipe, own_diameter=None) for pipe in case.pipes)
    if not backed_up or DepthBounds.of(SewerProblem.of(replace(case, pipes=pipes))).is_infeasible:
        return []
    return [
        f"only smaller pipes would fit, but water backs up into {named('conduit', backed_up)}, "
        "where a smaller pipe may flood; relax a limit, or leave a conduit as it is with --keep"
    ]


def _steep_for_small_flows(problem: SewerProblem, depth_bounds: DepthBounds) -> list[str]:
    """Blames self-cleansing, if it needs steep slopes in pipes that have no size or go too deep."""
    case, too_deep = problem.case, {each.node for each in depth_bounds.overshoots}
    runs = []
    for name, pipe in reversed(list(problem.pipes.items())):
        if pipe.end in too_deep and not pipe.exists:
            too_deep.add(pipe.start)
        if problem.options[name] and (pipe.end in too_deep or name in depth_bounds.unsizable):
            size, slopes = min(problem.options[name], key=lambda option: option.slopes.low)
            runs.append(steep_slopes.Run(pipe, size, slopes.low, pipe.length))
    steep = steep_slopes.steep_pipes(case, reversed(runs))
    return [steep_slopes.explain(case, steep)] if steep else []


def _sizable_without_self_cleansing(case: SewerCase) -> set[str]:
    """The pipes that some size would fit if there were no minimum velocity or shear."""
    limits = replace(case.limits, min_velocity=None, min_shear=None)
    catalog = tuple(replace(size, min_velocity=None) for size in case.catalog)
    relaxed = SewerProblem.of(replace(case, limits=limits, catalog=catalog))
    return {pipe for pipe in relaxed.options if _has_a_size_within_slope_limits(relaxed, pipe)}


def _has_a_size_within_slope_limits(problem: SewerProblem, pipe: str) -> bool:
    return any(not each.slopes.within(problem.slopes).is_empty for each in problem.options[pipe])


def _why_no_size(problem: SewerProblem, pipe: str, self_cleansing: set[str]) -> str:
    case, options, allowed = problem.case, problem.options[pipe], problem.slopes
    opening = f"no size fits pipe {pipe!r}"
    flow, initial = (
        case.units.of("flow").show(flows[pipe], ".4g") for flows in (case.flows, case.initial_flows)
    )
    cleansing = f"flow of {flow}" if initial == flow else f"initial flow of {initial}"
    if case.catalog[-1].diameter < case.limits.min_diameter:
        return f"{opening}: the whole catalogue is below min_diameter"
    if not options:
        flows = flow if initial == flow else f"both {flow} and its {cleansing}"
        return (
            f"{opening}: none carries {flows} within the limits on fill, "
            "velocity and shear on any slope"
        )
    if _has_a_size_within_slope_limits(problem, pipe):
        return f"{opening} and also the pipes above it, by telescoping or crown matching"
    size, slopes = min(
        options, key=lambda o: max(o.slopes.low - allowed.high, allowed.low - o.slopes.high)
    )
    nearest = f"{opening}: the nearest, {case.units.show_diameter(size.diameter)},"
    if slopes.low > allowed.high:
        needs = f"{nearest} needs a slope of {slopes.low:.4g}, and max_slope is {allowed.high:g}"
        if key := _limit_of_size(problem, pipe, size.diameter, slopes.low):
            return f"{needs}; {key} sets that slope"
        if pipe not in self_cleansing:
            return needs
        return (
            f"{needs}; its {cleansing} needs that slope only for min_velocity or min_shear, "
            "and small_flow can exempt it from min_velocity"
        )
    return (
        f"{nearest} exceeds max_velocity above a slope of {slopes.high:.4g}, "
        f"and min_slope is {allowed.low:g}"
    )


def _limit_of_size(problem: SewerProblem, pipe: str, diameter: float, slope: float) -> str | None:
    """The key that asks for this slope whatever the flow is, if there is one."""
    limits, law = problem.case.limits, problem.case.friction(problem.pipes[pipe])
    if slope == limits.table_slope(diameter):
        return "slope_table"
    velocity = limits.min_full_velocity
    if velocity and isclose(slope, full_flow_slope(law, velocity, diameter)):
        return "min_full_velocity"
    return None


def _why_too_deep(problem: SewerProblem, overshoot: Overshoot, by_drop: bool) -> str:
    node, depth, allowed = overshoot.node, overshoot.depth, overshoot.allowed
    show = problem.case.units.of("level").brief
    is_fixed = node in problem.case.fixed and allowed < problem.free_floor.high
    limit = f"the limit of {show(allowed)}"
    if is_fixed:
        limit = f"a depth of {show(allowed)} to its fixed invert"
    cause = "max_drop forces it down" if by_drop else _cause_of_depth(problem, overshoot, is_fixed)
    figures = f"{show(depth)} at best, against {limit}"
    return f"manhole {node!r} goes {show(depth - allowed)} too deep ({figures}): {cause}"


def _cause_of_depth(problem: SewerProblem, overshoot: Overshoot, is_fixed: bool) -> str:
    """What forces the manhole down. Suggests a lift station only where one would help."""
    if overshoot.cause == "own":
        return "its fixed invert and the limits on depth conflict"
    pipe, room, fits = overshoot.pipe, overshoot.allowed + SLACK, overshoot.fits
    smallest = min(fit.size.diameter for fit in fits)
    if (covered := problem.least_depth(smallest)) > room:
        units = problem.case.units
        return (
            f"{'the fixed invert' if is_fixed else 'that limit'} is too shallow for the cover, as "
            f"min_cover needs a depth of {units.of('level').brief(covered)} for pipe {pipe!r} "
            f"in {units.show_diameter(smallest)}, its smallest possible size"
        )
    if overshoot.cause == "arrival":
        too_high = "the sewer arrives below it, so lower it, or make this " if is_fixed else ""
        return f"{too_high}the place for a lift station"
    if all(problem.least_depth(f.size.diameter) - min(f.gain.high, 0) > room for f in fits):
        return f"pipe {pipe!r} cannot start higher and keep its cover, slope and velocity"
    return f"pipe {pipe!r} cannot start higher and match the pipes that arrive"

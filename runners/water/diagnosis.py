"""Why a water case has no design: pipes that no size fits, or nodes that miss their limits."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pipeopt.data.errors import metres
from pipeopt.data.forest import Branch, Forest
from pipeopt.data.water import Pipe, WaterCase
from pipeopt.models.ranges import SLACK, Range
from pipeopt.models.water import shortfall
from pipeopt.models.water.devices import runs_backwards
from pipeopt.models.water.families import FamilyChoices
from pipeopt.models.water.headloss import friction_gradient, speed
from pipeopt.models.water.heads import reachable_heads
from pipeopt.models.water.options import catalogue_as_circles, pipe_options, tied_groups
from pipeopt.models.water.pressures import Pressures
from pipeopt.models.water.problem import SizingProblem
from pipeopt.runners.solvers import SOLVERS
from pipeopt.runners.solvers.terms import Budget

_SECONDS_FOR_CONFLICTS = 20


def diagnose(case: WaterCase, sizes: str, budget: Budget) -> list[str]:
    problem = SizingProblem.of(case)
    if sizes == "continuous":
        unsizable, losses = _continuous_losses(case)
    else:
        unsizable = [pipe for pipe, options in problem.options.items() if not options]
        losses = [] if unsizable else [tree.losses for tree in problem.loads]
    if unsizable:
        by_pipe = ([tree.branches[pipe] for tree in problem.loads] for pipe in unsizable)
        return [why_no_size(case, each[0].pipe, each, problem.pressures) for each in by_pipe]
    if misses := [
        f"{miss}{case.under(load)}"
        for load, tree, lost in zip(case.load_cases, problem.loads, losses, strict=True)
        for miss in _out_of_reach(tree.forest, tree.limits, lost)
    ]:
        return misses
    if not all(problem.options.values()):
        return ["the upper and lower limits on the heads conflict"]
    return _conflicts(case, problem, sizes != "single", budget)


def _continuous_losses(case: WaterCase) -> tuple[list[str], Sequence[Mapping[str, Range]]]:
    """The pipes that no diameter suits, and the range of every loss."""
    choices = FamilyChoices(case)
    unsizable = compress(choices.first.ids, np.ravel(~choices.sizable.any(axis=0)))
    return list(dict.fromkeys(unsizable)), choices.first.losses_between(*choices.loss_range)


def why_no_size(
    case: WaterCase, pipe: Pipe, branches: Sequence[Branch | None], pressures: Pressures
) -> str:
    """`branches` are the pipe under each load, or None where its flow is not known."""
    if fault := why_no_class(case, pipe, pressures):
        return fault
    for (load, each), branch in zip(case.load_cases.items(), branches, strict=True):
        if branch and not pipe_options(each, [branch])[pipe.id]:
            return _why_not_at_this_flow(each, branch) + case.under(load)
    return _why_none_in_common(case, pipe)


def why_no_class(case: WaterCase, pipe: Pipe, pressures: Pressures) -> str | None:
    new = [size for size in case.catalog if pipe.takes(size.material)]
    sizes = [None] if pipe.diameter else new
    if any(pressures.stands(pipe.id, size) for size in sizes):
        return None
    strongest = metres(max(pressures.rating(pipe.id, size) for size in sizes))
    return (
        f"pipe {pipe.id!r} has a static pressure of {metres(pressures.least(pipe.id))}, and "
        f"{'it' if pipe.diameter else 'the strongest class'} stands {strongest}"
    )


def _why_none_in_common(case: WaterCase, pipe: Pipe) -> str:
    rules = [
        *(["in a class that stands its pressure"] if case.has_classes else []),
        *(["under every load"] if case.loads else []),
    ]
    if any(pipe.id in group for group in tied_groups(case)):
        rules.append("and also the pipes that same_size_as ties it to")
    return f"no size fits pipe {pipe.id!r} {', '.join(rules)}"


def _why_not_at_this_flow(case: WaterCase, branch: Branch) -> str:
    pipe, flow, limits = branch.pipe, abs(branch.flow), case.limits
    if runs_backwards(branch):
        return (
            f"water must pass from {pipe.end!r} to {pipe.start!r}, but {pipe.id!r} lets none back"
        )
    walls = [
        (flow / barrels, bore, case.new_roughness(pipe, size))
        for size, bore, barrels in zip(case.catalog, *catalogue_as_circles(case), strict=True)
        if pipe.takes(size.material)
    ]
    opening = f"no size fits pipe {pipe.id!r}: the catalogue gives"
    if pipe.diameter is not None:
        walls = [(flow, pipe.diameter, case.existing_roughness(pipe))]
        doubled = ", doubled or not" if pipe.parallel else ""
        opening = f"the existing pipe {pipe.id!r} breaks a limit{doubled}: alone it has"
    speeds = [float(speed(*wall[:2])) for wall in walls]
    gradients = [float(friction_gradient(case.headloss, *wall)) for wall in walls]
    findings = []
    for name, values, unit, least, most in (
        ("velocity", speeds, " m/s", limits.min_velocity, limits.max_velocity),
        ("gradient", gradients, "", limits.min_gradient, limits.max_gradient),
    ):
        rules = [f"{end}_{name} {v:g}{unit}" for end, v in (("min", least), ("max", most)) if v]
        span = " to ".join(dict.fromkeys(f"{v:.4g}" for v in (min(values), max(values))))
        findings += [f"a {name} of {span}{unit} against {' and '.join(rules)}"] if rules else []
    return f"{opening} {', and '.join(findings)}"


def _out_of_reach(
    forest: Forest, limits: Mapping[str, Range], losses: Mapping[str, Range]
) -> list[str]:
    """The nodes that miss their limits even with every pipe sized for them alone, worst first."""
    misses = []
    for node, reach in reachable_heads(forest, limits, losses).items():
        low, high = limits[node]
        if low > high + SLACK:
            miss, text = low - high, "has a lowest head {} above its highest"
        elif low - reach.high > reach.low - high:
            miss, text = low - reach.high, "cannot be served: it is {} short of head at best"
        else:
            miss, text = reach.low - high, "cannot be served: its head is {} too high at best"
        if miss > SLACK:
            misses.append((-miss, f"node {node!r} {text.format(metres(miss))}"))
    return [text for _, text in sorted(misses)]


def _conflicts(case: WaterCase, problem: SizingProblem, split: bool, budget: Budget) -> list[str]:
    """Each node can be served, but not all at once."""
    model = shortfall.build(problem, split)
    budget = replace(budget, gap=0.01, deadline=time.monotonic() + _SECONDS_FOR_CONFLICTS)
    if SOLVERS["highs"].solve(model, budget).objective is None:
        return ["the upper and lower limits on the heads conflict"]
    loads = list(case.load_cases)
    cause = "though it could be served alone"
    if problem.pressures.steps(problem.options):
        cause = "of those whose pipes stand their pressures"
    return [
        f"node {node!r} is {metres(miss[load, node].value)} {fault} in the design that misses "
        f"least, {cause}{case.under(loads[load])}"
        for load, node in model.served
        for miss, fault in (
            (model.short, "short of head"),
            (model.excess, "above its highest head"),
        )
        if (miss[load, node].value or 0.0) > SLACK
    ]

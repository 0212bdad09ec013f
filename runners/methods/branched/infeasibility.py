"""Explains why a branched case is infeasible, by the pipes or the nodes that cause it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pipeopt.data.network.forest import Forest
from pipeopt.data.network.water import WaterCase
from pipeopt.data.units import Unit
from pipeopt.models.ranges import SLACK, Range
from pipeopt.models.water import shortfall
from pipeopt.models.water.problem.head_bounds import reachable_heads
from pipeopt.models.water.problem.material_families import FamilyChoices
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.runners.methods.water_infeasibility import why_no_size
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS

_SECONDS_FOR_CONFLICTS = 20
_ONLY_TOGETHER = "each node can be served alone, but the limits conflict when all apply at once"


def diagnose(case: WaterCase, sizes: str, budget: Budget) -> list[str]:
    """Look for pipes with no feasible size, then unreachable heads, then conflicting limits."""
    problem = SizingProblem.of(case)
    if sizes == "continuous":
        unsizable, losses = _continuous_losses(case)
    else:
        unsizable = [pipe for pipe, options in problem.options.items() if not options]
        losses = [] if unsizable else [tree.losses for tree in problem.loads]
    if unsizable:
        by_pipe = ([tree.branches[pipe] for tree in problem.loads] for pipe in unsizable)
        return [why_no_size(case, each[0].pipe, each, problem.pressures) for each in by_pipe]
    if violations := [
        f"{violation}{case.under(load)}"
        for load, tree, lost in zip(case.load_cases, problem.loads, losses, strict=True)
        for violation in _unreachable_heads(
            tree.forest, tree.limits, lost, case.units.of("pressure")
        )
    ]:
        return violations
    if not all(problem.options.values()):
        return [_ONLY_TOGETHER]
    return _conflicts(case, problem, sizes != "single", budget)


def _continuous_losses(case: WaterCase) -> tuple[list[str], Sequence[Mapping[str, Range]]]:
    """The pipes that have no feasible diameter, and the range of each pipe's head loss."""
    choices = FamilyChoices(case)
    unsizable = compress(choices.first.ids, np.ravel(~choices.sizable.any(axis=0)))
    return list(dict.fromkeys(unsizable)), choices.first.losses_between(*choices.loss_range)


def _unreachable_heads(
    forest: Forest, limits: Mapping[str, Range], losses: Mapping[str, Range], unit: Unit
) -> list[str]:
    """The nodes that violate a limit even if every pipe is sized for them, worst first."""
    violations = []
    for node, reachable in reachable_heads(forest, limits, losses).items():
        low, high = limits[node]
        if low > high + SLACK:
            violation, text = low - high, "has a minimum head {} above its maximum"
        elif low - reachable.high > reachable.low - high:
            violation, text = (
                low - reachable.high,
                "cannot be served: it is {} short of head at best",
            )
        else:
            violation, text = (
                reachable.low - high,
                "cannot be served: its head is {} too high at best",
            )
        if violation > SLACK:
            violations.append((-violation, f"node {node!r} {text.format(unit.brief(violation))}"))
    return [text for _, text in sorted(violations)]


def _conflicts(case: WaterCase, problem: SizingProblem, split: bool, budget: Budget) -> list[str]:
    """Each node can be served alone, so report the design with the smallest violations."""
    model = shortfall.build(problem, split)
    budget = replace(budget.aside(), gap=0.01, deadline=time.monotonic() + _SECONDS_FOR_CONFLICTS)
    if SOLVERS["highs"].solve(model, budget, confirm=False).objective is None:
        return [_ONLY_TOGETHER]
    loads, unit = list(case.load_cases), case.units.of("pressure")
    cause = "though it could be served alone"
    if problem.pressures.steps(problem.options):
        cause = "of those whose pipes are rated for their pressures"
    return [
        f"node {node!r} is {unit.brief(violation[load, node].value)} {fault} in the design with "
        f"the smallest violations, {cause}{case.under(loads[load])}"
        for load, node in model.served
        for violation, fault in (
            (model.short, "short of head"),
            (model.excess, "above its maximum head"),
        )
        if (violation[load, node].value or 0.0) > SLACK
    ]

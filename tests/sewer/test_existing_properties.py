"""Seeded random sewers with existing pipes, own roughness and limits on their inverts."""

import itertools
import random
from dataclasses import replace
from math import inf

import pytest
from support.sewers import random_sewer

from pipeopt.data import Design, Segment
from pipeopt.models.sewer.problem.hydraulics import slope_ranges
from pipeopt.runners import check, compare, solve

RULES = ("speed", "cover", "drops", "outfalls", "matching", "classes", "steep")


def obstructed_sewer(seed, pipes, rules=RULES):
    rng = random.Random(seed)
    case = random_sewer(seed, pipes, [rule for rule in rules if rng.random() < 0.4])

    def changed_pipe(pipe):
        if rng.random() < 0.3:
            pipe = replace(pipe, roughness=case.headloss.roughness * rng.uniform(0.7, 1.5))
        if rng.random() < 0.3:
            up = case.ground[pipe.start] - rng.uniform(1.5, 4.5)
            down = up - rng.choice([0.01, 0.005, 0.005, 0, -0.0003]) * pipe.length
            diameter = rng.choice([0.375, 0.5, 0.55])
            pipe = replace(pipe, diameter=diameter, invert_up=up, invert_down=down)
        return pipe

    def changed_node(node):
        if node.id in case.outfalls and rng.random() < 0.7:
            node = replace(node, own_invert=node.ground - rng.uniform(1, 3))
        if rng.random() < 0.1:
            return replace(node, max_invert=node.ground - rng.uniform(1, 3))
        if rng.random() < 0.1:
            return replace(node, min_invert=node.ground - rng.uniform(2, 5))
        return node

    return replace(
        case,
        pipes=tuple(map(changed_pipe, case.pipes)),
        nodes=tuple(map(changed_node, case.nodes)),
        catalog=case.catalog[2:],
        limits=replace(case.limits, max_depth=rng.choice([4, 8])),
    )


def highest_design(case, chosen):
    """Lower the levels until the rules hold. `chosen` has each new pipe's size and slopes."""
    limits, nodes = case.limits, {node.id: node for node in case.nodes}
    diameter = {p.id: p.diameter or chosen[p.id][0].diameter for p in case.pipes}
    up = {p.id: p.invert_up if p.exists else inf for p in case.pipes}
    down = {p.id: p.invert_down if p.exists else inf for p in case.pipes}

    def top(node, p):
        cover = 0 if limits.min_cover is None else limits.min_cover + diameter[p]
        return case.ground[node] - max(cover, limits.min_depth)

    for _, pipe in itertools.product(range(2 * len(case.pipes)), case.pipes):
        if pipe.exists:
            continue
        p, (_, flattest, steepest) = pipe.id, chosen[pipe.id]
        above = [
            down[q.id] - max(diameter[p] - diameter[q.id], 0) * (limits.match == "crown")
            for q in case.inlets[pipe.start]
        ]
        up[p] = min(up[p], top(pipe.start, p), nodes[pipe.start].max_invert or inf, *above)
        down[p] = min(down[p], top(pipe.end, p), up[p] - flattest * pipe.length)
        if onward := case.outlet.get(pipe.end):
            floor = up[onward.id]
        else:
            down[p] = min(down[p], nodes[pipe.end].max_invert or inf)
            floor = min(down[q.id] for q in case.inlets[pipe.end])
        down[p] = min(down[p], floor + (inf if limits.max_drop is None else limits.max_drop))
        up[p] = min(up[p], down[p] + steepest * pipe.length)
    lengths = case.lengths
    return Design({p: (Segment(diameter[p], lengths[p], "", up[p], down[p]),) for p in chosen})


def brute_force(case):
    """The least cost among the verified designs that lower the outfalls least."""
    sizes = {
        pipe.id: [each for each in zip(case.catalog, *slopes, strict=True) if each[1] <= each[2]]
        for pipe, *slopes in zip(case.pipes, *slope_ranges(case), strict=True)
        if not pipe.exists
    }
    own = {n.id: n.own_invert for n in case.nodes if n.own_invert and n.min_invert is None}
    found = []
    for each in itertools.product(*sizes.values()):
        result = check(case, highest_design(case, dict(zip(sizes, each, strict=True))))
        if result.verified:
            inverts = dict(zip(result.nodes["id"], result.nodes["invert_m"], strict=True))
            lowering = sum(max(level - inverts[node], 0) for node, level in own.items())
            found.append((round(lowering, 6), result.cost))
    return min(found)[1] if found else None


@pytest.mark.parametrize("seed", [5, 8, 18, 23, 24, 38])
def test_the_exact_methods_equal_brute_force(seed):
    case = obstructed_sewer(seed, 3)
    best = brute_force(case)
    for method in (None, "sewer-milp"):
        result = solve(case, method)
        assert result.status == ("infeasible" if best is None else "optimal")
        assert result.cost == (best and pytest.approx(best, rel=1e-5))
        assert result.verified or result.violations


@pytest.mark.parametrize("seed", [4, 7])
def test_every_method_gives_a_verified_design(seed):
    table = compare(obstructed_sewer(seed, 5, ("speed", "outfalls"))).set_index("method")
    cost = table["cost"]
    assert table["verified"].all()
    assert cost["sewer-dp"] == pytest.approx(cost["sewer-milp"], rel=1e-5)
    assert cost["sewer-lp-cycles"] == pytest.approx(cost["sewer-lp"], rel=1e-5)
    assert cost["sewer-lp"] - 0.01 <= cost["sewer-dp"] <= cost["sewer-baseline"] + 0.01

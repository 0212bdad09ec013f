"""The verifier against the EPANET engine, hand arithmetic, and designs that must fail."""

import math
from dataclasses import replace

import pytest
from support.engine import epanet_heads
from support.networks import random_case, water_case

from pipeopt.data import Design, Segment, load
from pipeopt.runners import check, solve
from pipeopt.runners.methods.branched.merge import tree as merge_tree

NODES = "id,elevation_m,demand_lps,head_m\nS,,,100\nA,0,50,"


@pytest.mark.parametrize("law", ["hazen-williams", "darcy-weisbach"])
@pytest.mark.parametrize("method", ["split-lp", "milp"])
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_heads_agree_with_epanet(law, method, seed, tmp_path):
    features = ("existing", "parallel", "local", "forest")
    case = random_case(seed, pipes=14, sizes=6, law=law, features=features)
    result = solve(case, method)
    assert result.verified
    expected = epanet_heads(case, result.design, tmp_path)
    assert list(result.nodes["head_m"]) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("litres", [0.02, 0.045, 0.06, 0.075, 0.2])
def test_laminar_and_transitional_flow_agree_with_epanet(litres, tmp_path):
    case = water_case(
        f"id,elevation_m,demand_lps,head_m\nS,,,500\nA,0,{litres},",
        "id,from,to,length_m\n1,S,A,20000",
        "diameter_mm,cost_per_m\n25,1",
        "darcy-weisbach",
    )
    result = solve(case)
    expected = epanet_heads(case, result.design, tmp_path)
    assert result.pipes["loss_m"][0] == pytest.approx(500 - expected[1], rel=5e-5)
    assert solve(case, "split-lp").verified


VELOCITY = 0.05 / (math.pi * 0.1**2)


@pytest.mark.parametrize(
    ("law", "gradient"),
    [
        ("manning", (0.012 * VELOCITY / 0.05 ** (2 / 3)) ** 2),
        ("power", 1.2e-3 * 0.05**1.9 / 0.2**5.1),
        ("christensen", (VELOCITY * 2e-4 ** (1 / 6) / 8.25 / 0.05 ** (2 / 3)) ** 2 / 9.80665),
    ],
)
def test_other_laws_by_hand(law, gradient):
    case = water_case(NODES, "id,from,to,length_m,minor_loss\n1,S,A,1000,4", law=law)
    result = check(case, Design({"1": (Segment(0.2, 1000),)}))
    assert result.pipes["loss_m"][0] == pytest.approx(1000 * gradient + 4 * VELOCITY**2 / 19.6133)


def test_christensen_above_its_switch_and_out_of_its_range():
    case = water_case(NODES, "id,from,to,length_m\n1,S,A,1000", law="christensen")
    result = check(case, Design({"1": (Segment(0.3, 1000),)}))
    velocity, radius = 0.05 / (math.pi * 0.15**2), 0.075
    gradient = (velocity * 2e-4 ** (1 / 12) / 13.18 / radius ** (7 / 12)) ** 2 / 9.80665
    assert result.pipes["gradient"][0] == pytest.approx(gradient)
    assert "roughness Reynolds" in result.notes[0]
    assert all("no limit is set" in note for note in solve(load("interbasin")).notes)


@pytest.mark.parametrize("name", ["ahmedabad", "two-junction", "five-link"])
def test_any_pipe_of_an_optimum_made_a_size_smaller_is_rejected(name):
    case = load(name)
    design = solve(case).design
    bores = [size.diameter for size in case.catalog]
    shrunk = [(pipe, s) for pipe, (s,) in design.segments.items() if s.diameter > bores[0]]
    assert shrunk
    for pipe, segment in shrunk:
        smaller = replace(segment, diameter=bores[bores.index(segment.diameter) - 1])
        result = check(case, Design({**design.segments, pipe: (smaller,)}))
        assert (result.verified, result.status) == (False, "infeasible")
        assert "below its minimum head" in result.violations[0]


PIPES = "id,from,to,length_m,diameter_mm,parallel\n1,S,A,100,{},{}"


@pytest.mark.parametrize(
    ("existing", "limits", "segments", "message"),
    [
        (
            ("", ""),
            {"max_velocity_ms": 1},
            [(0.2, 100)],
            "velocity 1.5915 m/s is above the maximum of 1",
        ),
        (("", ""), {"min_velocity_ms": 1}, [(0.3, 50), (0.2, 50)], "velocity 0.70736 m/s is below"),
        (("", ""), {"max_gradient": 0.001}, [(0.2, 100)], "is above the maximum of 0.001"),
        (("", ""), {"min_gradient": 0.1}, [(0.2, 100)], "is below the minimum of 0.1"),
        (("", ""), {"max_pressure_m": 90}, [(0.2, 100)], "above its maximum head"),
        (("", ""), {}, [(0.21, 100)], "210 mm is not in the catalogue"),
        (("", ""), {}, [(0.2, 90)], "is 100 m long, but its segments add up to 90 m"),
        (("", ""), {}, [(math.nan, 100)], "not positive"),
        (("", ""), {}, [], "has no diameter"),
        ((200, "no"), {}, [(0.3, 100)], "cannot be resized or get a parallel pipe"),
        ((200, "yes"), {}, [(0.3, 50)], "only get one parallel pipe over its whole length"),
        ((200, "yes"), {}, [(0.3, 50), (0.2, 50)], "parallel pipe must have one diameter"),
    ],
)
def test_every_rule_can_fail(existing, limits, segments, message):
    case = water_case(NODES, PIPES.format(*existing), limits=limits)
    result = check(case, Design({"1": tuple(Segment(*segment) for segment in segments)}))
    assert not result.verified
    assert message in result.violations[0]


def test_tied_pipes_of_different_sizes_are_rejected():
    case = water_case(NODES + "\nB,0,1,", "id,from,to,length_m,same_size_as\n1,S,A,9,\n2,A,B,9,1")
    result = check(case, Design({"1": (Segment(0.2, 9),), "2": (Segment(0.15, 9),)}))
    assert result.violations == ("pipe '2' must have the same size as pipe '1'",)


def test_a_method_that_returns_a_bad_design_gets_no_credit(monkeypatch):
    def smallest(tree, lists):
        chosen = {pipe: options[0] for pipe, options in tree.flat.tree.options.items()}
        return merge_tree.Choice(sum(option.cost for option in chosen.values()), chosen, [])

    monkeypatch.setattr(merge_tree.MergeTree, "trace_back", smallest)
    result = solve(load("five-link"), "merge")
    assert (result.status, result.verified, result.cost) == ("no-solution", False, None)
    assert "below its minimum head" in result.reason

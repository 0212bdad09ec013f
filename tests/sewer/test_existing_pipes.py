"""Existing sewer pipes, a pipe's own roughness, limits on inverts, and the level of an outfall."""

import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
from support.sewers import sewer_case

from pipeopt.data import Design, InputError, Segment, load
from pipeopt.runners import build, check, solve
from pipeopt.runners.figures import profile
from pipeopt.runners.output.swmm import swmm_model

FAULTS = Path(__file__).parents[1] / "faults"
NODES = "id,ground_m,inflow_lps\nA,10,20\nB,10,20\nC,10,0\nOUT,10,"
PIPES = """id,from,to,length_m,diameter_mm,invert_up_m,invert_down_m
    P1,A,B,80,{}
    P2,B,C,80,{}
    P3,C,OUT,80,{}"""
NEW = ",,"
CRITICAL = math.sqrt(9.80665 * (math.pi * 0.3**2 / 8) ** 3 / 0.3)
"""The flow that is critical at half the depth of a 300 mm pipe."""


def line(*pipes, nodes=None, **limits):
    """Three pipes on level ground. `nodes` gives further fields of some nodes."""
    case = sewer_case(NODES, PIPES.format(*(pipes or [NEW] * 3)), **limits)
    changed = (replace(node, **(nodes or {}).get(node.id, {})) for node in case.nodes)
    return replace(case, nodes=tuple(changed))


def full_flow(diameter, slope, n=0.013):
    return math.pi / 4 * diameter**2 * (diameter / 4) ** (2 / 3) * slope**0.5 / n


def inverts(result):
    return result.nodes.set_index("id")["invert_m"]


def test_an_existing_pipe_stays_and_is_free():
    result = solve(load(FAULTS / "existing-sewer", keep="P2"))
    pipes, manholes = result.pipes.set_index("id"), result.nodes.set_index("id")
    assert result.status == "optimal" and set(result.design.segments) == {"P1", "P3"}
    levels = ["diameter_m", "existing_diameter_m", "invert_up_m", "invert_down_m", "cost"]
    assert list(pipes.loc["P2", levels]) == [0.4, 0.4, 7.5, 7.2, 0]
    assert pipes.loc["P3", "diameter_m"] == 0.4
    depths = manholes["depth_m"][["A", "C", "OUT"]].sum()
    assert result.cost == pytest.approx(80 * (100 + 300) + 900 * depths)
    assert result.quantities["length_m"].sum() == 160 and result.quantities["count"].sum() == 3

    legend = profile(result).legends[0]
    assert "existing pipe" in [text.get_text() for text in legend.get_texts()]
    assert re.search(r"P2 +B +C +80 +0.013 +7.5 +7.2\b", swmm_model(result).content.decode())


def test_a_sewer_that_all_exists_costs_nothing(tmp_path):
    case = line("300,8,7.6", "400,7.5,7.2", "375,7.2,7")
    for method in ("sewer-lp", "sewer-lp-cycles", "sewer-nlp", "sewer-milp", "sewer-dp"):
        result = solve(case, method)
        assert (result.verified, result.cost, result.design.segments) == (True, 0, {})
    assert build(case).write(tmp_path / "model.lp")


@pytest.mark.parametrize(
    ("pipe", "length", "capacity"),
    [
        ("200,8,7.701", 80, full_flow(0.2, 0.3 / 80)),
        # If flow is critical at half depth, the grade line of a flat pipe falls by D / 4.
        ("300,8,8", 0.075 / (CRITICAL / full_flow(0.3, 1)) ** 2, CRITICAL),
        # A small fall gives the capacity of a pipe that falls 1 mm, which counts as flat.
        ("300,8,7.99", 0.076 / (CRITICAL / full_flow(0.3, 1)) ** 2, CRITICAL),
    ],
)
def test_too_little_capacity_is_named_with_the_flow(pipe, length, capacity):
    def with_flow(flow):
        case = line(NEW, NEW, pipe, max_fill=0.5)
        last = replace(case.pipes[2], flow=flow, length=length)
        return replace(case, pipes=(*case.pipes[:2], last))

    enough, short = solve(with_flow(0.999 * capacity)), with_flow(1.001 * capacity)
    assert enough.status == "optimal"
    expected = f"'P3' would surcharge: its capacity is {1000 * capacity:.4g} L/s, and its design"
    for result in solve(short), solve(short, "sewer-nlp"), check(short, enough.design):
        assert result.status == "infeasible" and expected in result.violations[0]


def test_what_existing_pipes_break_is_one_warning_of_each_kind():
    case = line("400,3.5,3.52", "375,3.6,3.3", NEW, match="crown", telescoping=True)
    result = solve(replace(case, nodes=(*case.nodes[:3], replace(case.nodes[3], ground=8))))
    assert result.status == "optimal" and inverts(result)["C"] == pytest.approx(3.275)
    for fault in (
        "manhole 'A': depth 6.500 m is above the maximum of 6 m (and at 'B', 'C')",
        "pipe 'P1': the invert rises",
        "pipe 'P2': it is smaller than the pipe upstream",
        "inlet from pipe 'P1': drop -0.080 m",
    ):
        assert sum(fault in note for note in result.notes) == 1


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (line(NEW, "300,9.1,8.8", NEW), "existing pipe 'P2' .* min_depth needs a depth of 1.00 m"),
        (line(NEW, "300,8.999,8.7", NEW), "existing pipe 'P2' .* 'P1' cannot arrive higher"),
        (line(NEW, "150,8,2", NEW, telescoping=True), "'P1' is at least 200 mm, .* telescoping"),
        (line("600,8,7.9", NEW, NEW, telescoping=True), "at most 500 mm, .* pipe 'P1' exists"),
        (line("300,9.8,9.6", NEW, NEW, max_drop_m=0.5), "max_drop below existing pipe 'P1'"),
        (line("300,4.2,4", NEW, NEW), "'C' goes .* existing pipe 'P1' takes the sewer down"),
        (line(nodes={"OUT": {"min_invert": 8.99}}), "'OUT' goes .* a min_invert of 8.99 m"),
        (line(nodes={"A": {"max_invert": 4.01}}), "max_invert of 4.01 m at manhole 'A' takes"),
        (line(nodes={"B": {"max_invert": 3}}), "'B' must be at least 7.00 m deep for a max_invert"),
    ],
)
def test_an_infeasible_case_names_what_is_in_the_way(case, cause):
    result = solve(case)
    assert result.status == "infeasible" and re.search(cause, result.violations[0])


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"nodes": {"A": {"max_invert": 8.9}}}, "'A': the sewer is at 9.000 m, above its max_inv"),
        ({"nodes": {"OUT": {"max_invert": 7}}}, "'OUT': the sewer is at 7.200 m, above its max_i"),
        ({"nodes": {"OUT": {"min_invert": 7.3}}}, "'OUT': the invert is at 7.200 m, below its min"),
        ({"max_drop_m": 0.2}, "inlet from pipe 'P1': drop 0.500 m is above the maximum"),
        ({"telescoping": True}, "pipe 'P3': it is smaller than the pipe upstream"),
        ({"match": "crown", "P1": (0.3, 9, 8)}, "'B': the outgoing crown is 0.075 m above"),
        ({"P1": (0.3, 9, 7.9)}, "inlet from pipe 'P1': drop -0.100 m is below the minimum"),
        ({"P3": (0.3, 7.8, 7.2)}, "inlet from pipe 'P2': drop -0.100 m is below the minimum"),
        ({"max_depth_m": 2.2, "P3": (0.3, 7.6, 7.2)}, "'C': depth 2.400 m is above the maximum"),
        ({"P2": (0.4, 8, 7.7)}, "pipe 'P2' exists, but the design changes it"),
        ({"P2": (0.375, 8, 7.7)}, None),
    ],
)
def test_the_verifier_checks_new_pipes_against_what_is_given(changes, violation):
    laid = {"P1": (0.3, 9, 8.5), "P3": (0.3, 7.7, 7.2)}
    laid |= {key: value for key, value in changes.items() if key.startswith("P")}
    case = line(NEW, "375,8,7.7", NEW, **{k: v for k, v in changes.items() if k not in laid})
    design = Design({p: (Segment(d, 80, "", up, down),) for p, (d, up, down) in laid.items()})
    result = check(case, design)
    assert any(violation in each for each in result.violations) if violation else result.verified


@pytest.mark.parametrize(
    ("law", "column", "values"),
    [("manning", "roughness", (0.013, 0.02)), ("swamee", "roughness_mm", (0.1, 3))],
)
def test_a_pipe_has_its_own_roughness(law, column, values):
    def one_pipe(in_settings, in_table):
        pipes = f"id,from,to,length_m,{column}\nP,A,OUT,80,{in_table}"
        nodes = "id,ground_m,inflow_lps\nA,10,30\nOUT,10,"
        return sewer_case(nodes, pipes, headloss={"law": law, column: in_settings})

    smooth, rough = values
    own = one_pipe(smooth, rough)
    assert solve(own).cost == pytest.approx(solve(one_pipe(rough, "")).cost)
    assert not check(own, solve(one_pipe(smooth, "")).design).verified


def test_the_outfall_of_a_swmm_model_stays():
    folder, limits = FAULTS / "dives-below-outfall", {"min_cover": 1, "max_fill": 0.7}
    settings = {**limits, "max_velocity": 5, "min_slope": 0.001, "cost.manhole_per_m": 300}
    case = load(folder / "deep.inp", catalog=folder / "cat.csv", settings=settings)
    result, own = solve(case), next(node for node in case.nodes if node.id == "OUT").own_invert
    assert result.status == "optimal" and result.cost <= 199_402.24
    assert inverts(result)["OUT"] >= own - 1e-6 and "lowers" not in str(result.notes)

    settings["nodes.OUT.min_invert_m"] = own - 20
    dived = solve(load(folder / "deep.inp", catalog=folder / "cat.csv", settings=settings))
    assert dived.cost == pytest.approx(174_015, abs=1)
    assert "lowers the invert of outfall 'OUT' by 10.75 m" in str(check(case, dived.design).notes)


@pytest.mark.parametrize("method", ["sewer-lp", "sewer-nlp", "sewer-dp", "sewer-baseline"])
def test_an_outfall_is_lowered_as_little_as_it_can_be(method):
    """The flattest sewer has the largest pipes, and they flow full."""
    result = solve(line(nodes={"OUT": {"own_invert": 9.5}}, max_fill=1), method)
    fall = sum(80 * (flow / full_flow(0.5, 1)) ** 2 for flow in (0.02, 0.04, 0.04))
    assert inverts(result)["OUT"] == pytest.approx(9 - fall, abs=1e-5)
    assert f"outfall 'OUT' by {0.5 + fall:.2f} m" in str(result.notes)


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"pipes.P1.diameter_mm": 300}, "'P1'.* has no invert_up or invert_down; an existing"),
        ({"pipes.P2.diameter_mm": ""}, "'P2'.* has no diameter; an existing"),
        ({"nodes.B.invert_m": 7.4}, "invert_up is not the invert of node 'B'"),
        ({"nodes.A.min_invert_m": 8, "nodes.A.max_invert_m": 7}, "min_invert is above max_invert"),
        ({"nodes.A.min_invert_m": 8, "nodes.A.invert_m": 7}, "invert is outside its own min_inv"),
        ({}, "'P1'.* is named in --keep, but has no diameter"),
    ],
)
def test_contradictory_levels_are_input_errors(settings, fault):
    with pytest.raises(InputError, match=fault):
        load(FAULTS / "existing-sewer", settings=settings, keep=() if settings else "P1")


def test_a_table_with_diameters_but_no_inverts_still_opens(edited):
    folder = edited("sewer-line")
    header, *rows = (folder / "pipes.csv").read_text().splitlines()
    (folder / "pipes.csv").write_text(
        "\n".join([f"{header},diameter_mm", *(f"{r},9" for r in rows)])
    )
    case = load(folder)
    assert case.pipes == load("sewer-line").pipes
    assert "diameter cannot be used without invert_up and invert_down" in " ".join(case.warnings)

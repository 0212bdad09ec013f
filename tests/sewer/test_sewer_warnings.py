"""No impractical sewer passes without a warning, and the setting that each one names works."""

import re

import pytest
from support.paths import ROOT
from support.sewers import sewer_case

from pipeopt.data import load
from pipeopt.runners import solve

SMALL_FLOWS = ROOT / "tests" / "faults" / "cpheeo-small-flows"
PIPES = "id,from,to,length_m\nP,A,B,100\nQ,B,OUT,100"
NO_LIMIT = {"max_depth_m": 100}


def advice(messages):
    """The settings that the messages name."""
    return {k: float(v) for k, v in re.findall(r"--set limits\.(\w+)=([\d.e-]+)", str(messages))}


def street(flow, grounds=(50, 50, 50), **limits):
    nodes = "id,ground_m,inflow_lps\nA,{},{flow}\nB,{},{flow}\nOUT,{},".format(*grounds, flow=flow)
    return sewer_case(nodes, PIPES, **{**NO_LIMIT, **limits})


def test_small_flows_under_cpheeo_get_a_warning_whose_setting_works(cli):
    (note,) = solve(load(SMALL_FLOWS)).notes
    assert "min_velocity in pipes 'P1', 'P2', 'P3' (up to 4.5%, for a flow of only 0.4 L/s)" in note
    flags = note.partition(" use ")[2]
    assert flags == "--set limits.small_flow_lps=1.5 --set limits.small_flow_min_slope=0.0067"
    mended = cli("solve", SMALL_FLOWS, *flags.split(), "--json").json
    assert mended["cost"] == pytest.approx(31_200, abs=15) and not mended["notes"]
    assert max(node["depth_m"] for node in mended["nodes"]) == pytest.approx(2.8, abs=0.01)


@pytest.mark.parametrize(
    ("flow", "limits", "key"),
    [
        (0.05, {"min_shear_pa": 1}, "min_flow_lps"),
        (2, {"min_shear_psf": 0.1}, "min_shear_psf"),
        (4, {"min_velocity_ms": 1.1}, "small_flow_lps"),
        (0.05, {"min_shear_pa": 1, "min_velocity_ms": 0.5}, "small_flow_lps"),
    ],
)
def test_each_cause_of_steep_slopes_has_its_setting(flow, limits, key):
    settings = advice(solve(street(flow, max_depth_m=50, **limits)).notes)
    assert key in settings
    mended = solve(street(flow, **(limits | settings)))
    assert not mended.notes and mended.pipes.slope.max() <= 0.01


@pytest.mark.parametrize("limit", [{"max_depth_m": 4}, {"max_slope": 0.012}])
def test_an_infeasible_case_names_the_same_cause(limit):
    result = solve(street(0.4, rules="cpheeo", **limit))
    assert result.status == "infeasible" and "needed for min_velocity" in result.violations[-1]
    assert solve(street(0.4, rules="cpheeo", **limit, **advice(result.violations))).verified


@pytest.mark.parametrize(("rate", "cause"), [(0, "has no cost"), (1, "did not prevent it")])
def test_a_dive_to_save_pipe_gets_a_limit_that_stops_it(rate, cause):
    cost = {"manhole_per_m": rate}
    dived = solve(street(60, cost=cost, max_velocity_ms=6))
    (note,) = dived.notes
    assert dived.nodes.depth_m.max() > 9 and cause in note and "'OUT'" in note
    assert advice(note) == {"max_depth_m": 8}
    limited = solve(street(60, cost=cost, max_velocity_ms=6, **advice(note)))
    assert limited.verified and not limited.notes


def test_the_limit_is_in_the_units_of_the_case_and_allows_for_a_hill():
    nodes = "id,ground_ft,inflow_cfs\nA,100,2\nB,130,4\nOUT,100,"
    limits = {"cost": {}, "max_velocity_ms": 12}
    (note,) = solve(sewer_case(nodes, PIPES, **limits, **NO_LIMIT)).notes
    assert advice(note) == {"max_depth_ft": 34}
    assert solve(sewer_case(nodes, PIPES, **limits, max_depth_m=34 * 0.3048)).verified


@pytest.mark.parametrize(
    ("hill", "rate", "warns"), [(9, 500, False), (9, 0, True), (16, 500, True)]
)
def test_a_depth_that_the_ground_forces(hill, rate, warns):
    case = street(2, (50, 50 + hill, 49), cost={"manhole_per_m": rate})
    notes = solve(case).notes
    assert ("lift station" in str(notes)) == warns == bool(notes)


def test_no_alarm_on_steep_ground_or_for_existing_pipes():
    assert not solve(street(0.4, (60, 55, 50), rules="cpheeo")).notes
    assert not solve(load("sewer-line")).notes
    nodes = "id,ground_m,inflow_lps\nA,50,3\nB,50,3\nOUT,50,"
    pipes = """id,from,to,length_m,diameter_mm,invert_up_m,invert_down_m
        P,A,B,100,200,45,40
        Q,B,OUT,100,,,"""
    assert not solve(sewer_case(nodes, pipes, cost={}, min_velocity_ms=0.6, **NO_LIMIT)).notes

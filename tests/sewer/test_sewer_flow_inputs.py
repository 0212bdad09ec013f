"""Flows from people and infiltration, and self-cleansing at an initial flow."""

import pytest
from support.flat_sewers import cheapest
from support.paths import ROOT
from support.sewers import sewer_case

from pipeopt.data import InputError, load
from pipeopt.data.files.workbook import workbook_bytes
from pipeopt.runners import check, solve

FAULT = ROOT / "tests" / "faults" / "initial-flow"
PEOPLE = "id,ground_m,population,inflow_lps\nA,10,400,\nB,10,3000,2\nC,10,,\nOUT,10,,"
PIPES = """id,from,to,length_m,population,inflow_lps
    P1,A,B,100,,
    P2,B,C,200,600,
    P3,C,OUT,100,5000,3"""
LINE = "id,from,to,length_m\nP1,A,B,80\nP2,B,C,120\nP3,C,OUT,100"
GROWING = "id,ground_m,inflow_lps,initial_inflow_lps\nA,10,20,5\nB,10,30,10\nC,10,25,\nOUT,10,,"
SEWAGE = {"per_capita_lpd": 216, "return_factor": 0.8, "peak": 3}
"""A thousand people give a mean flow of 2 L/s."""


def column(result, name, scale=1):
    return pytest.approx((result.pipes[name] * scale).tolist(), rel=1e-5)


@pytest.mark.parametrize(
    ("peak", "factors"),
    [(2.5, [2.5] * 3), ("harmon", [4.022155, 10 / 3, 3]), ("babbitt", [5, 3.789291, 3.221970])],
)
def test_flows_equal_a_worked_calculation(peak, factors):
    case = sewer_case(PEOPLE, PIPES, flows=SEWAGE | {"peak": peak, "infiltration_lps_per_km": 0.5})
    mean, leaks, inflows = [0.8, 8, 18], [0.05, 0.15, 0.2], [0, 2, 5]
    flows = [f * m + a + b for f, m, a, b in zip(factors, mean, leaks, inflows, strict=True)]
    assert [1000 * flow for flow in case.flows.values()] == pytest.approx(flows, rel=1e-5)
    result = solve(case, "sewer-baseline")
    assert column(result, "population") == [400, 4000, 9000]
    assert column(result, "peak_factor") == factors
    steps = {"mean_flow": mean, "infiltration": leaks, "inflow": inflows, "flow": flows}
    for name, values in steps.items():
        assert column(result, f"{name}_m3s", 1000) == values
    assert not {"initial_flow_m3s", "intensity_ms"} & set(result.pipes)


def test_a_workbook_and_flags_in_us_units_give_the_same_flows(tmp_path):
    sheets = {
        "settings": [
            *(("kind", "sewer"), ("law", "manning"), ("headloss.roughness", 0.013)),
            *(("Per capita", "100 gpcd"), ("flows.peak", "Harmon")),
        ],
        "nodes": [("id", "ground_ft", "Population"), ("A", 30, 4000), ("OUT", 29, "")],
        "pipes": [("id", "from", "to", "length_ft"), ("P", "A", "OUT", 528)],
        "catalog": [("diameter_in", "cost_per_ft"), (12, 30)],
    }
    (path := tmp_path / "town.xlsx").write_bytes(workbook_bytes(sheets))
    case = load(path, settings={"flows.infiltration": "2000 gpd/mi"})
    gallons_a_day = 4000 * 100 * 10 / 3 + 200
    assert case.flows["P"] == pytest.approx(gallons_a_day * 0.003785411784 / 86400)
    assert case.units.flow == "cfs"
    assert load(path, settings={"flows.peak_factor": 2}).flows["P"] == pytest.approx(0.0350501)
    with pytest.raises(InputError, match="has no unit; call it one of area_ha"):
        load(path, settings={"nodes.A.area": 2})


@pytest.mark.parametrize(
    ("nodes", "flows", "message"),
    [
        (PEOPLE, {"peak": 3}, "per_capita_lpd is missing"),
        (PEOPLE, SEWAGE | {"peak": "harman"}, "a number or one of harmon, babbitt; did you mean"),
        (GROWING, SEWAGE, "no node or pipe has a population"),
        (GROWING.replace("20,5", "20,25"), None, "initial flow of pipe 'P1' is above the final"),
        (GROWING.replace("20,5", ",5"), None, "has an initial_inflow, so it also needs"),
    ],
)
def test_inputs_without_a_meaning_are_refused(nodes, flows, message):
    with pytest.raises(InputError, match=message):
        sewer_case(nodes, LINE, flows=flows)


def test_inputs_that_give_no_flow_are_reported():
    assert "the population gives no flow" in sewer_case(PEOPLE, LINE).warnings[0]
    assert "no peak is set" in sewer_case(PEOPLE, LINE, flows={"per_capita_lpd": 100}).warnings[0]
    with pytest.raises(InputError, match=r"\[flows\] belongs to sewers"):
        load("five-link", settings={"flows.peak": 3})


def test_cleansing_is_tested_at_the_initial_flow():
    halved = load(FAULT, settings={"nodes.*.initial_inflow": "4lps", "nodes.OUT.initial_inflow": 0})
    for_final_flows = solve(load(FAULT))
    assert "pipe 'P1': at the initial flow, the velocity 0.49" in " ".join(
        check(halved, for_final_flows.design).violations
    )
    result = solve(halved)
    assert result.status == "optimal" and result.cost > for_final_flows.cost
    assert column(result, "initial_flow_m3s", 1000) == [4, 8, 12]
    assert result.pipes["initial_speed_ms"][:2].tolist() == pytest.approx([0.6, 0.6])
    too_flat = load(FAULT, settings={"pipes.P1.initial_flow": "1lps", "max_slope": 0.006})
    assert "its initial flow of 1 L/s needs that slope" in solve(too_flat).violations[0]


def test_every_method_agrees_with_brute_force_at_initial_flows():
    case = sewer_case(GROWING, LINE, min_velocity_ms=0.8)
    flows = [(0.020, 0.005), (0.050, 0.015), (0.075, 0.040)]
    prices = {size.diameter: size.cost for size in case.catalog}
    best = cheapest([80, 120, 100], prices, lambda pipe, _: flows[pipe], 0.8)
    names = ("dp", "milp", "lp", "lp-cycles", "baseline", "nlp")
    results = {name: solve(case, f"sewer-{name}") for name in names}
    for name, result in results.items():
        assert result.pipes["initial_speed_ms"].min() == pytest.approx(0.8, rel=1e-4), name
    costs = {name: result.cost for name, result in results.items()}
    assert [costs["dp"], costs["milp"]] == pytest.approx([best, best])
    assert costs["lp"] == pytest.approx(costs["lp-cycles"])
    assert costs["lp"] - 1e-3 <= best <= costs["baseline"] + 1e-3


@pytest.mark.parametrize("method", ["sewer-dp", "sewer-nlp"])
def test_shear_and_the_small_flow_rule_apply_at_the_initial_flow(method):
    rules = {"min_shear_pa": 2, "min_velocity_ms": 0.6, "small_flow_lps": 6}
    result = solve(sewer_case(GROWING, LINE, small_flow_min_slope=0.012, **rules), method)
    assert result.pipes["slope"][0] == pytest.approx(0.012, rel=1e-4)
    assert result.pipes["initial_shear_pa"].min() >= 2 - 1e-4
    shear_alone = solve(sewer_case(GROWING, LINE, min_shear_pa=3), method)
    assert shear_alone.pipes["initial_shear_pa"][0] == pytest.approx(3, rel=1e-4)


def test_a_pipe_that_is_dry_at_first_cleanses_itself_at_its_final_flow():
    nodes = """id,ground_m,population,initial_population
        A,10,2000,0
        B,10,1000,
        C,10,3000,1000
        OUT,10,,"""
    result = solve(sewer_case(nodes, LINE, flows=SEWAGE, min_velocity_ms=0.7))
    assert column(result, "initial_flow_m3s", 1000) == [12, 6, 12]
    assert result.pipes["speed_ms"][0] > 0.7 - 1e-6
    assert "the initial flow of pipe 'P1' is zero" in result.notes[0]

"""The rational method: flows that depend on the travel times of the design."""

import re

import pytest
from support.flat_sewers import cheapest, velocity
from support.sewers import sewer_case

from pipeopt.data import Design, InputError, Segment
from pipeopt.runners import build, check, formulation, solve
from pipeopt.runners.output.swmm import swmm_model
from pipeopt.runners.results import display_tables

FORMULA = {"idf_a_mmh": 1000, "idf_b_min": 5, "idf_c": 0.8}
TABLE = {"rainfall": "Duration (min),Intensity (in/h)\n10,3\n6,4\n8,3.4"}


def line(lengths=(100, 150, 60), areas=(0.3, 0.2, 0.2), flows=FORMULA, **others):
    """Pipes under flat ground, each with a catchment at its upstream end."""
    nodes = [f"N{i},10,{area},0.6,5" for i, area in enumerate(areas)] + [f"N{len(areas)},10,,,"]
    pipes = [f"P{i},N{i},N{i + 1},{length}" for i, length in enumerate(lengths)]
    return sewer_case(
        "\n".join(["id,ground_m,area_ha,runoff_coefficient,inlet_time_min", *nodes]),
        "\n".join(["id,from,to,length_m", *pipes]),
        flows=flows,
        **{"min_velocity_ms": 0.75} | others,
    )


def brute_force(case):
    def flows_of(pipe, times):
        hectares = sum(node.area for node in case.nodes[: pipe + 1]) / 1e4
        return (1000 / (5 + sum(times) / 60 + 5) ** 0.8 * 0.6 * hectares / 360,) * 2

    prices = {size.diameter: size.cost for size in case.catalog}
    return cheapest(list(case.lengths.values()), prices, flows_of, 0.75)


def test_a_given_design_has_the_flows_of_a_worked_calculation():
    nodes = """id,ground_m,area_ha,runoff_coefficient,inlet_time_min,inflow_lps
        A,10,0.5,0.6,5,
        B,10,0.2,0.5,6,
        J,10,0.1,0.9,6,4
        OUT,10,,,,"""
    pipes = "id,from,to,length_m\nPA,A,J,300\nPB,B,J,30\nPJ,J,OUT,50"
    laid = {"PA": (0.4, 300, "", 9, 7.5), "PB": (0.3, 30, "", 9, 8.7), "PJ": (0.5, 50, "", 7.5, 7)}
    design = Design({pipe: (Segment(*values),) for pipe, values in laid.items()})
    result = check(sewer_case(nodes, pipes, flows=FORMULA), design)
    from_a = 1000 / 10**0.8 * 0.3 / 360
    minutes = 5 + 300 / velocity(0.4, from_a, 0.005) / 60
    intensity = 1000 / (minutes + 5) ** 0.8
    flows = [from_a, 1000 / 11**0.8 * 0.1 / 360, intensity * 0.49 / 360 + 0.004]
    assert result.verified and result.pipes["flow_m3s"].tolist() == pytest.approx(flows)
    shown = dict(display_tables.tables(result))["Design flows"].iloc[2]
    steps = shown[["runoff_area_ha", "concentration_time_min", "intensity_mmh", "inflow_lps"]]
    assert steps.tolist() == pytest.approx([0.49, minutes, intensity, 4])
    model = swmm_model(result).content.decode()
    inflows = re.findall(r"FLOW +rise +FLOW +\S+ +(\S+)", model)
    assert sum(map(float, inflows)) == pytest.approx(flows[2], rel=1e-4)


def test_a_table_is_interpolated_and_holds_beyond_its_ends():
    result = solve(line((150, 450, 60), (0.3,) * 3, None, tables=TABLE), "sewer-baseline")
    minutes = result.pipes["concentration_time_s"] / 60
    assert minutes[0] < 6 < minutes[1] < 8 and minutes[2] > 10
    inches = result.pipes["intensity_ms"] * 3600 / 0.0254
    assert inches.tolist() == pytest.approx([4, 4 - 0.3 * (minutes[1] - 6), 3])
    notes = " ".join(result.notes)
    assert "'P0' is shorter than any storm" in notes and "'P2' is longer than any storm" in notes


def test_a_formula_in_hours_gives_the_same_flows():
    hours = {"idf_a_mmh": 1000 / 60**0.8, "idf_b_h": 5 / 60, "idf_c": 0.8}
    assert line(flows=hours | {"idf_time_unit": "h"}).flows == pytest.approx(line().flows)
    with pytest.raises(InputError, match="set idf_time_unit"):
        line(flows=hours)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flows": None}, "there is no rainfall curve"),
        ({"flows": {"idf_a_mmh": 900}}, "also needs idf_b and idf_c"),
        ({"tables": TABLE}, "gives a rainfall formula, and so does rainfall"),
        ({"flows": None, "tables": {"rainfall": "time_min,intensity_mmh\n5,9\n10,15"}}, "higher"),
        ({"areas": (0, 0, 0)}, "no node has an area"),
    ],
)
def test_incomplete_rain_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        line(**changes)


def test_every_method_ends_at_its_own_travel_times_and_claims_no_optimum():
    case = line()
    best = brute_force(case)
    for name in ("dp", "milp", "lp", "lp-cycles", "baseline", "nlp"):
        result = solve(case, f"sewer-{name}")
        assert result.status == "feasible" and result.meaning.startswith("heuristic"), name
        assert result.pipes["fill"].max() < 0.8 + 1e-5
        assert result.bound is None or result.bound < 0.999 * best
        if name in ("dp", "milp"):
            assert result.cost == pytest.approx(best)


def test_rounds_that_cycle_still_end_with_a_feasible_design():
    case = line((60, 60, 200), (0.5, 0.5, 0.3))
    result = solve(case)
    assert result.pipes["fill"].max() < 0.8 + 1e-5
    assert result.bound < brute_force(case) <= result.cost * (1 + 1e-6)
    assert result.cost == pytest.approx(brute_force(case), rel=0.005)


def test_flows_that_depend_on_no_design_keep_their_proof():
    case = line([100], [0.5])
    result = solve(case)
    assert (result.status, result.cost) == ("optimal", pytest.approx(brute_force(case)))


def test_an_existing_pipe_delays_the_flow_into_a_new_one():
    nodes = """id,ground_m,area_ha,runoff_coefficient,inlet_time_min
        A,10,0.5,0.6,5
        B,10,,,
        OUT,10,,,"""
    pipes = """id,from,to,length_m,diameter_mm,invert_up_m,invert_down_m
        old,A,B,300,400,9,7.5
        new,B,OUT,50,,,"""
    result = solve(sewer_case(nodes, pipes, flows=FORMULA))
    minutes = 5 + 300 / velocity(0.4, 1000 / 10**0.8 * 0.3 / 360, 0.005) / 60
    assert result.pipes["flow_m3s"][1] == pytest.approx(1000 / (minutes + 5) ** 0.8 * 0.3 / 360)
    assert result.status == "optimal"


def test_infeasible_is_claimed_only_for_the_lowest_flows():
    flooded = solve(line(areas=(0.3, 30, 0.2)))
    assert flooded.status == "infeasible"
    assert "even at the lowest storm flows" in flooded.violations[0]
    too_slow = solve(line(min_velocity_ms=3))
    assert too_slow.status == "no-solution" and "no proof" in too_slow.reason
    assert "too deep" in too_slow.violations[0]


def test_a_plugin_gets_fixed_flows():
    @formulation("mine", kind="sewer")
    def mine(case):
        assert all(pipe.flow == case.flows[pipe.id] for pipe in case.pipes)
        return solve(case, "sewer-dp").design

    assert solve(line(), "mine").cost == pytest.approx(brute_force(line()))


def test_a_built_model_says_which_flows_it_has_and_proves_nothing():
    built = build(line(), "sewer-lp")
    assert "fixed storm flows, those for which sewer-lp finds its design" in built.notes[0]
    result = built.solve()
    assert (result.status, result.bound) == ("feasible", None)

"""The named rules, and the limits that they brought, against worked calculations."""

from math import pi

import pytest
from support.sewers import sewer_case

from pipeopt.data import Design, InputError, Segment
from pipeopt.runners import check, solve

ONE_PIPE = "id,from,to,length_m\nP,A,OUT,100"
TWO_PIPES = "id,from,to,length_m\nP,A,B,100\nQ,B,OUT,100"
METHODS = ("sewer-dp", "sewer-milp", "sewer-lp", "sewer-nlp")


def one_pipe(flow, catalog, rules, fall=0, **limits):
    nodes = f"id,ground_m,inflow_lps\nA,{50 + fall},{flow}\nOUT,50,"
    return sewer_case(nodes, ONE_PIPE, catalog, rules=rules, **{"max_fill": 0.75, **limits})


def laid(case, diameter, slope):
    invert = case.ground["A"] - 2.5
    return check(case, Design({"P": (Segment(diameter, 100, "", invert, invert - 100 * slope),)}))


def slope_for(velocity, radius):
    return (0.013 * velocity) ** 2 / radius ** (4 / 3)


def test_nbr9649_scours_at_a_flow_of_at_least_one_and_a_half_litres():
    case = one_pipe(0.2, "diameter_mm,cost_per_m\n75,10\n150,30", "nbr9649")
    pipe = solve(case).pipes.iloc[0]
    assert (pipe.diameter_m, pipe.flow_m3s, pipe.cover_m) == pytest.approx((0.15, 0.0015, 0.9))
    assert pipe.shear_pa == pytest.approx(1.0)
    assert pipe.slope == pytest.approx(0.0055 * 1.5**-0.47, rel=0.05)
    assert "shear stress" in laid(case, 0.15, 0.004).violations[0]


def test_min_flow_raises_the_initial_flow_too_but_is_no_flow_itself():
    nodes = "id,ground_m,inflow_lps,initial_inflow_lps\nA,50,9,0\nOUT,50,,"
    pipe = solve(sewer_case(nodes, ONE_PIPE, rules="nbr9649")).pipes.iloc[0]
    assert (pipe.flow_m3s, pipe.initial_flow_m3s) == pytest.approx((0.009, 0.0015))
    assert pipe.initial_shear_pa == pytest.approx(1.0)
    with pytest.raises(InputError, match="nothing flows"):
        one_pipe(0, "diameter_mm,cost_per_m\n150,30", "nbr9649")


@pytest.mark.parametrize("method", METHODS)
def test_a_flow_above_the_critical_velocity_fills_at_most_half_the_pipe(method):
    """On the ground's 19%, 35 L/s runs at 3.8 m/s, above 6 √(g R) = 3.7 m/s, with d/D = 0.52."""
    case = one_pipe(35, "diameter_mm,cost_per_m\n150,30", "nbr9649", 19, max_depth_m=2.5)
    result = solve(case, method)
    assert result.verified
    for segment in result.segments.itertuples():
        assert not 0.18 < segment.slope < 0.21


def test_the_critical_velocity_leaves_slopes_on_both_sides():
    case = one_pipe(35, "diameter_mm,cost_per_m\n150,30", "nbr9649", 19)
    half_full = slope_for(0.035 / (pi / 8 * 0.15**2), 0.15 / 4)
    assert "max_fill_above_critical is 0.5" in laid(case, 0.15, half_full - 0.001).violations[0]
    assert laid(case, 0.15, half_full).verified and laid(case, 0.15, 0.176).verified
    nodes = "id,ground_m,inflow_lps,invert_m\nA,69,35,67.9\nOUT,50,,"
    held = sewer_case(nodes, ONE_PIPE, "diameter_mm,cost_per_m\n150,30", rules="nbr9649")
    assert solve(held).pipes.slope[0] == pytest.approx(half_full)


@pytest.mark.parametrize("method", ["sewer-milp", "sewer-nlp"])
@pytest.mark.parametrize(
    ("diameter", "slope", "fault"),
    [
        (0.2032, 0.004, "slope_table"),
        (0.25, 0.0028, "slope_table"),
        (1.2192, slope_for(0.6096, 0.3048), "velocity when full"),
    ],
)
def test_ten_states_has_the_slope_of_its_table_or_of_the_full_pipe(method, diameter, slope, fault):
    case = one_pipe(0.4, f"diameter_m,cost_per_m\n{diameter},50", "ten-states")
    assert solve(case, method).pipes.slope[0] == pytest.approx(slope, rel=1e-4)
    assert fault in laid(case, diameter, 0.95 * slope).violations[0]


def test_ten_states_matches_pipes_at_eight_tenths_of_their_depth():
    nodes = "id,ground_m,inflow_lps\nA,50,5\nB,50,90\nOUT,50,"
    catalog = "diameter_mm,cost_per_m\n200,40\n450,60"
    case = sewer_case(nodes, TWO_PIPES, catalog, rules="ten-states")
    for method in ("sewer-dp", "sewer-milp"):
        upper, lower = solve(case, method).pipes.itertuples()
        assert upper.invert_down_m - lower.invert_up_m == pytest.approx(0.8 * 0.25)
    assert solve(case, "sewer-nlp").verified
    level = solve(sewer_case(nodes, TWO_PIPES, catalog, rules="ten-states", match="invert"))
    assert "0.8-depth point is 0.200 m above" in check(case, level.design).violations[0]
    with pytest.raises(InputError, match=r'match = "0\.8-depth"'):
        solve(case, "sewer-lp")


def test_ten_states_warns_of_oversizing_and_of_another_roughness():
    catalog = "diameter_in,cost_per_m\n8,50\n10,50.1"
    assert "oversizing" in " ".join(solve(one_pipe(1, catalog, "ten-states")).notes)
    assert not solve(one_pipe(1, catalog, "ten-states", fall=1)).notes
    smooth = one_pipe(1, catalog, "ten-states", headloss={"law": "manning", "roughness": 0.01})
    assert "n = 0.013" in " ".join(smooth.warnings)


def test_the_diagnosis_names_a_limit_of_the_size():
    case = one_pipe(1, "diameter_in,cost_per_m\n8,50", "ten-states", max_slope=0.003)
    assert "slope_table" in solve(case).violations[0]

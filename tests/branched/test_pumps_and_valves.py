"""Existing pumps, valves and tanks, against the EPANET engine and against brute force."""

from itertools import product

import numpy as np
import pytest
from support.engine import run_epanet
from support.epanet_models import PRICES, changed, random_model

from pipeopt.data import Design, InputError, Segment, load
from pipeopt.models.looped.problem.evaluation import FEASIBILITY_TOLERANCE
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.simulation import Simulator
from pipeopt.runners import check, compare, save, solve


def case_of(text, folder, prices=PRICES, pressure=25, **given):
    (folder / "net.inp").write_text(text)
    (folder / "prices.csv").write_text(prices)
    given |= {"settings": {"limits.min_pressure": pressure}, "at": "peak"}
    return load(folder / "net.inp", catalog=folder / "prices.csv", **given)


def least_by_brute_force(case):
    new = [pipe for pipe in case.pipes if pipe.diameter is None]
    designs = (
        Design({p.id: (Segment(s.diameter, p.length),) for p, s in zip(new, sizes, strict=True)})
        for sizes in product(case.catalog, repeat=len(new))
    )
    results = (check(case, design) for design in designs)
    return min((result.cost for result in results if result.verified), default=None)


def assert_engine_agrees(result, folder):
    save(result, folder / "design.inp")
    heads, pressures = run_epanet(folder / "design.inp")
    assert list(result.nodes["head_m"]) == pytest.approx(
        [heads[node] for node in result.nodes["id"]], abs=0.01
    )
    assert min(pressures.values()) >= result.case.limits.min_pressure - 0.01


@pytest.mark.parametrize("seed", range(40))
def test_verifier_and_simulator_give_the_engines_heads(seed, tmp_path):
    case = case_of(random_model(seed, loops=seed % 5), tmp_path, pressure=-500, keep="*")
    result = check(case, Design({}))
    heads, _ = run_epanet(tmp_path / "net.inp")
    expected = [heads[node.id] for node in case.nodes]
    assert result.verified
    assert list(result.nodes["head_m"]) == pytest.approx(expected, abs=0.01)
    state = Simulator(LoadNetwork(case)).run(np.ones(len(case.pipes)))
    assert state.violation <= FEASIBILITY_TOLERANCE
    assert list(state.head) == pytest.approx(list(result.nodes["head_m"]), abs=5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_every_branched_method_takes_a_pump(seed, tmp_path):
    prices = "diameter_mm,cost_per_m\n80,12\n100,16\n200,41\n"
    case = case_of(random_model(seed, nodes=5, loops=0, tank=False), tmp_path, prices)
    table = compare(case).set_index("method")
    assert table["verified"].all()
    least = least_by_brute_force(case)
    assert list(table["cost"][["milp", "merge"]]) == pytest.approx([least, least])
    assert table["cost"]["split-lp"] <= least + 1e-6
    assert_engine_agrees(solve(case, "split-lp"), tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_least_cost_with_a_pump_and_a_tank(seed, tmp_path):
    prices = "diameter_mm,cost_per_m\n60,9\n150,27\n"
    case = case_of(random_model(seed, nodes=5, loops=1), tmp_path, prices)
    result = solve(case)
    assert result.cost == pytest.approx(least_by_brute_force(case))
    assert_engine_agrees(result, tmp_path)


@pytest.mark.parametrize("method", ["looped-split", "looped-nlp"])
def test_other_looped_methods_hold_in_the_engine(method, tmp_path):
    result = solve(case_of(random_model(1), tmp_path), method, time_limit=5)
    assert result.verified
    assert_engine_agrees(result, tmp_path)


def test_the_bound_covers_a_pump_off_the_loops_and_says_when_it_does_not(tmp_path):
    text = changed(
        (" 1   R  A  900   250  120  0  Open", " 4 B C 300 100 120"),
        (" R   50", " R 5"),
        add="[PUMPS]\n U R A HEAD K\n[CURVES]\n K 17 40",
    )
    case = case_of(text, tmp_path)
    result = solve(case, "looped-exact")
    assert (result.status, result.cost) == ("optimal", pytest.approx(least_by_brute_force(case)))
    assert solve(case, "layout-milp").cost == pytest.approx(solve(case, "tree-search").cost)
    with pytest.raises(InputError, match="pumps or valves '4' on a loop"):
        solve(case_of(text.replace("300 100 120", "300 100 120 0 CV"), tmp_path), "looped-exact")


def test_a_check_valve_against_the_demand_is_named(tmp_path):
    with pytest.raises(InputError, match=r"'3'.*allows no reverse flow.*'C'"):
        case_of(changed(("A  C  600   250  130  0  Open", "C A 600 250 130 0 CV")), tmp_path)


def test_an_inflow_against_a_check_valve_is_infeasible(tmp_path):
    case = case_of(changed(("130  0  Open", "130 0 CV"), ("15    4", "15 -4")), tmp_path)
    for method in ("milp", "nlp"):
        result = solve(case, method)
        assert result.status == "infeasible"
        assert "'3' blocks reverse flow" in " ".join(result.violations)
    design = Design({pipe.id: (Segment(0.2, pipe.length),) for pipe in case.pipes})
    assert "'3' allows no reverse flow" in check(case, design).violations[0]

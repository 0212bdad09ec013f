"""The history of a run, its nodes and its LP bound."""

import itertools
from math import inf, nan

import numpy as np
import pyomo.environ as pyo
import pytest
from support.epanet_models import changed, load_model

from pipeopt.data import Design, InputError, Segment, load
from pipeopt.runners import build, check, formulation, solve
from pipeopt.runners.solvers import history

FIVE_LINK, ITS_LP = 4_835_600, 4_780_652.4375


def truthful(result):
    """The history, once it has passed the checks that hold for every result."""
    table = result.history
    assert list(table) == ["seconds", "cost", "bound"]
    assert table["seconds"].is_monotonic_increasing and table["seconds"].iloc[0] >= 0
    assert table["cost"].fillna(inf).is_monotonic_decreasing
    assert table["bound"].fillna(-inf).is_monotonic_increasing
    end = {"seconds": result.seconds, "cost": result.cost, "bound": result.bound}
    assert result.to_dict()["history"][-1] == end
    return table


@pytest.mark.parametrize("solver", ["highs", "glpk", "scip"])
def test_a_milp_gives_its_course_in_money_and_its_nodes(solver):
    result = solve(load("five-link"), "milp", solver)
    assert len(truthful(result)) > 1
    _, cost, bound = result.recorded[-1]
    assert cost == pytest.approx(FIVE_LINK)
    assert bound <= FIVE_LINK * (1 + 1e-9)
    assert result.branch_and_bound_nodes >= (solver == "glpk")


@pytest.mark.parametrize(
    ("case", "method", "first"),
    [("two-loop", "tree-search", 437_000), ("sewer-line", "sewer-lp-cycles", 565_777.71)],
)
def test_a_search_starts_at_its_first_design(case, method, first):
    result = solve(load(case), method)
    assert truthful(result)["cost"][0] == pytest.approx(first)
    assert result.branch_and_bound_nodes is None


def test_one_row_is_left_by_one_step_a_check_and_an_infeasible_case():
    case = load("five-link")
    merged = solve(case, "merge")
    hopeless = solve(load("five-link", settings={"limits.min_pressure_m": 300}), "milp")
    assert [len(truthful(each)) for each in (merged, check(case, merged.design), hopeless)] == [
        1
    ] * 3
    thin = Design(
        {pipe.id: (Segment(case.catalog[0].diameter, pipe.length),) for pipe in case.pipes}
    )
    assert check(case, thin).cost and check(case, thin).history["cost"].isna().all()


def test_a_design_for_the_peak_that_fails_in_the_run_is_not_in_the_history(tmp_path):
    text = changed(
        (" B   12    8", " B 12 8 day"),
        (" C   15    4", " C 15 4 night"),
        add="[PATTERNS]\n day 1 3 0.2\n night 0.5 0.2 4\n[TIMES]\n Duration 2",
    )
    case = load_model(tmp_path, text, settings={"limits.min_pressure": 20})
    formulation("for-peak")(lambda peak, record: record(cost=1e9) or solve(peak).design)
    result = solve(case, "for-peak")
    assert (result.status, result.recorded) == ("no-solution", ())
    assert any("left out of the history" in note for note in result.notes)


def test_a_long_history_is_thinned_but_keeps_each_cost(monkeypatch):
    monkeypatch.setattr(history.time, "monotonic", itertools.count().__next__)
    recorder = history.Recorder()
    for step in range(20_000):
        recorder.record(1e6 - step // 1000, step)
    monkeypatch.undo()
    assert len(recorder.rows) < 600 and recorder.rows[-1].bound == 19_999
    firsts = {row.cost: row.seconds for row in reversed(recorder.rows)}
    assert sorted(firsts.values()) == list(range(1, 20_000, 1000))


def recording(*calls, meaning="heuristic"):
    @formulation("mine", meaning=meaning)
    def mine(case, record):
        for call in calls:
            record(**call)
        return solve(case, "merge").design

    return solve(load("five-link"), "mine")


def test_a_plugin_adds_its_improvements():
    costs = [{"cost": cost} for cost in (inf, np.float32(6e6), 7e6, 5_000_000)]
    result = recording(*costs, {"bound": 4e6}, meaning="exact")
    assert truthful(result)["cost"].tolist() == [6e6, 5e6, 5e6, FIVE_LINK]
    assert (result.status, result.bound) == ("feasible", 4e6)


@pytest.mark.parametrize(
    ("call", "meaning", "note"),
    [
        ({"cost": 4.8}, "heuristic", "it recorded a cost of 4.80"),
        ({"bound": 4e6}, "heuristic", "it is declared a heuristic"),
        ({"bound": 5e6}, "exact", "that bound is discarded"),
    ],
)
def test_a_claim_that_cannot_stand_is_left_out_with_a_note(call, meaning, note):
    result = recording(call, meaning=meaning)
    assert (len(truthful(result)), result.status, result.bound) == (1, "feasible", None)
    assert note in " ".join(result.notes)


@pytest.mark.parametrize("call", [{"cost": nan}, {"cost": "5"}, {"bound": inf}, {"cost": [1.0]}])
def test_record_refuses_what_is_not_a_number(call):
    with pytest.raises(InputError, match=r"mine called record with .*give one finite number"):
        recording(call)


def test_an_option_of_the_users_may_be_called_record():
    seen = []
    formulation("mine")(lambda case, record=419: seen.append(record) or solve(case).design)
    solve(load("five-link"), "mine")
    assert seen == [419]


@pytest.mark.parametrize("factor", [1, 2])
def test_a_plugins_milp_has_a_course_only_if_its_objective_is_the_cost(factor):
    @formulation("mine")
    def mine(case):
        built = build(case, "milp")
        objective = next(built.model.component_data_objects(pyo.Objective))
        objective.expr = factor * objective.expr
        return built.model, built._assembled.read_design

    result = solve(load("five-link"), "mine", lp_bound=True)
    assert (len(truthful(result)) > 1) == (factor == 1)
    assert result.lp_bound == pytest.approx(factor * ITS_LP)
    assert ("the LP bound is above the cost" in " ".join(result.notes)) == (factor == 2)


def test_the_lp_bound_is_that_of_the_built_model_without_its_integers():
    built = build(case := load("five-link"), "milp")
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(built.model)
    assert built.solve("glpk").bound == pytest.approx(ITS_LP)
    assert solve(case, "milp", lp_bound=True).lp_bound == pytest.approx(ITS_LP)
    assert solve(case, "milp").lp_bound is None


@pytest.mark.parametrize(("method", "why"), [("merge", "an algorithm"), ("nlp", "not linear")])
def test_a_method_without_an_lp_relaxation_says_so(method, why):
    result = solve(load("five-link"), method, lp_bound=True)
    assert result.lp_bound is None and why in result.notes[-1]


def test_branch_and_bound_on_loops_rises_from_its_root(tmp_path):
    text = changed((" 3   A  C", " 4 B C 500 250 130 0 Open\n 3   A  C"))
    case = load_model(tmp_path, text, settings={"limits.min_pressure": 20})
    result = solve(case, "looped-exact", lp_bound=True)
    table = truthful(result)
    assert result.status == "optimal" and result.branch_and_bound_nodes > 0
    assert table["cost"][0] == 76 * 2700  # Every pipe has the largest size.
    assert 0 < result.lp_bound <= table["bound"].min() * (1 + 1e-9)

"""`epanet-search`, and the derivatives of a run that its model is built from."""

import csv
from contextlib import ExitStack
from functools import partial
from itertools import product

import numpy as np
import pytest
from support.paths import FAULTS
from support.run_check import simulate, violations

from pipeopt.data import InputError, load
from pipeopt.data.network.own_design import own_design
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.simulated.problem.linearisation import Linearisation
from pipeopt.models.simulated.problem.sizing import SimulatedProblem
from pipeopt.runners import check, save, solve
from pipeopt.runners.experiments.bench.benchmarks import BENCHMARKS
from pipeopt.runners.experiments.sensitivity import with_size
from pipeopt.runners.methods.looped.local_search.optimality_criteria import OptimalityCriteria
from pipeopt.runners.methods.selection import default_method
from pipeopt.runners.methods.simulated import run, steady_start
from pipeopt.runners.methods.simulated.backtracking import backtrack
from pipeopt.runners.methods.simulated.evaluation import RunEvaluator
from pipeopt.runners.solvers.protocol import INTERRUPTED, Budget

TOWN = """[JUNCTIONS]
I 0 0
S 0 0
A 10 5 day
B 12 8 day
C 8 6 day
U 8 0
V 8 0
D 0 4 day
E 2 3 day
[RESERVOIRS]
R 5
[TANKS]
T 50 3 0 6 14 0
[PIPES]
inlet R I 10 200 130
rising S A 900 200 130
riser A T 400 200 130
AB A B 600 200 130
AC A C 700 200 130
BC B C 500 200 130
CU C U 50 200 130
VD V D 400 200 130
DE D E 300 200 130
[PUMPS]
P I S HEAD curve
[VALVES]
PRV U V 150 PRV 28 0
[EMITTERS]
E 0.3
[CURVES]
curve 40 55
[PATTERNS]
day 0.5 0.8 1.5 1.2 1.3 0.7
[CONTROLS]
LINK P OPEN IF NODE T BELOW 2.5
LINK P CLOSED IF NODE T ABOVE 3.7
[TIMES]
Duration 24
Pattern Timestep 4
[OPTIONS]
Units LPS
Accuracy 1e-6
"""
PRICES = "diameter_mm,cost_per_m\n80,23\n100,32\n150,58\n200,89\n300,164\n"
LIMITS = {"limits.min_pressure": 20, "limits.max_velocity": 2, "limits.pressure_at": "demand"}
ENERGY = {"energy.tariff_per_kwh": 3, "energy.life_years": 30, "energy.discount_rate": 0.03}
FIRE = {"load.fire.fire_flow": "25lps", "load.fire.fire_at": "B", "load.fire.min_pressure": 15}


@pytest.fixture
def town(tmp_path):
    def town(settings=(), text=TOWN, prices=PRICES, **more):
        (tmp_path / "town.inp").write_text(text)
        (tmp_path / "prices.csv").write_text(prices)
        settings = LIMITS | dict(settings)
        return load(
            tmp_path / "town.inp", catalog=tmp_path / "prices.csv", settings=settings, **more
        )

    return town


@pytest.fixture
def evaluator_of():
    with ExitStack() as open_models:
        yield lambda case: RunEvaluator(SimulatedProblem(case), open_models)


@pytest.fixture
def descent_only(monkeypatch):
    monkeypatch.setattr(run, "_patience", lambda problem: 0)


def fault(name, **settings):
    folder, settings = FAULTS / name, {"limits.min_pressure": 20, **settings}
    return load(folder / "net.inp", catalog=folder / "cat.csv", settings=settings)


def diameters(result):
    return dict(zip(result.pipes["id"], 1000 * result.pipes["diameter_m"], strict=True))


@pytest.mark.parametrize("name", ["tank-drained", "inflow-pattern-ignored", "prv-refused"])
def test_a_small_model_gets_the_cheapest_design_that_is_feasible(name, evaluator_of, tmp_path):
    result = solve(case := fault(name))
    assert (result.method, result.status, result.verified) == ("epanet-search", "feasible", True)
    save(result, tmp_path / "designed.inp")
    assert violations(tmp_path / "designed.inp", FAULTS / name / "net.inp", 20) == []
    evaluator = evaluator_of(case)
    curves = evaluator.problem.curves
    every = map(np.array, product(*np.split(np.arange(len(curves.pipe)), curves.first[1:])))
    cheaper = [choice for choice in every if curves.cost[choice].sum() < result.cost - 0.01]
    assert cheaper
    assert not any(evaluator.run(choice, Budget()).is_feasible for choice in cheaper)


def test_the_main_of_a_pump_that_is_off_at_the_peak_is_sized_for_its_flow(descent_only, tmp_path):
    result = solve(fault("idle-rising-main", **{"limits.pressure_at": "demand"}))
    assert diameters(result)["Rising"] >= 150
    save(result, tmp_path / "designed.inp")
    own = FAULTS / "idle-rising-main" / "net.inp"
    assert violations(tmp_path / "designed.inp", own, 20, pressure_at_demand=True) == []


def test_a_constant_power_pump_has_its_true_head_and_a_warning(descent_only, tmp_path):
    save(result := solve(fault("power-pump-capped")), tmp_path / "designed.inp")
    in_epanet = simulate(tmp_path / "designed.inp").pressures["Out"].max()
    assert result.nodes["highest_pressure_m"].max() == pytest.approx(in_epanet)
    assert in_epanet > 1000
    assert any("pressure" in note and "no limit is set" in note for note in result.notes)


@pytest.mark.parametrize("pipe", ["rising", "riser", "AB", "BC", "VD"])
def test_the_derivatives_predict_what_epanet_gives_for_a_slightly_smaller_pipe(
    pipe, town, evaluator_of
):
    case = town(prices="diameter_mm,cost_per_m\n199,88\n200,89\n")
    evaluator = evaluator_of(case)
    state = evaluator.run(evaluator.problem.largest, Budget())
    assert state.runs[0].switching.sum() >= 2
    index = [each.id for each in case.pipes].index(pipe)
    smaller = state.choice - (np.arange(len(case.pipes)) == index)
    before, after = state.margins[0].value, evaluator.run(smaller, Budget()).margins[0].value
    limited = np.flatnonzero(np.isfinite(before))
    linear = Linearisation(
        evaluator.loads[0],
        state.choice,
        state.runs[0],
        state.margins[0],
        1,
        True,
        np.random.default_rng(1),
    )
    margins, effects = linear.rows(linear.at_worst_step(limited), smaller[[index]])
    used = before[limited] - after[limited]
    assert margins == pytest.approx(before[limited])
    assert abs(used).max() > 0.01
    # A pipe's effect on its own flow is a random estimate, and EPANET rounds times to seconds.
    assert effects[:, 0] == pytest.approx(used, rel=0.2, abs=1.5e-3)


@pytest.mark.parametrize(
    "settings, more",
    [
        (ENERGY, {}),
        (FIRE, {"parallel": ["AB"], "keep": ["DE"]}),
        ({"limits.max_gradient": 0.02, "limits.max_pressure": 50}, {"at": "9:00"}),
    ],
)
def test_the_search_and_the_verifier_agree_on_random_designs(settings, more, town, evaluator_of):
    evaluator, rng = evaluator_of(case := town(settings, **more)), np.random.default_rng(2)
    problem, verdicts = evaluator.problem, set()
    for spread in (1, 2, 3, 3, 3, 4, 4, 5, 6, 6):
        smaller = problem.largest - rng.integers(0, spread, len(case.pipes))
        state = evaluator.run(np.maximum(smaller, problem.curves.first), Budget())
        checked = check(case, problem.design(state.choice))
        assert checked.verified == state.is_feasible
        assert checked.cost == pytest.approx(state.cost, rel=1e-6)
        verdicts.add(checked.verified)
    assert verdicts == {True, False}


def test_backtracking_saves_the_safe_part_of_an_infeasible_attempt(town, evaluator_of):
    evaluator = evaluator_of(town())
    problem, simulate_choice = evaluator.problem, partial(evaluator.run, budget=Budget())
    origin, attempt = simulate_choice(problem.largest), simulate_choice(problem.curves.first)
    assert origin.is_feasible and not attempt.is_feasible
    found = backtrack(problem.curves, origin, attempt, simulate_choice, np.random.default_rng(1))
    assert found.is_feasible
    assert attempt.cost < found.cost < origin.cost


def test_priced_energy_buys_larger_pipes(town, descent_only):
    plain, priced = solve(town()), solve(town(ENERGY))
    assert priced.costs["pipes"] > plain.cost
    assert priced.pumps["energy_kwh"].sum() < plain.pumps["energy_kwh"].sum()
    assert priced.cost < check(town(ENERGY), plain.design).cost


def test_a_fire_is_designed_for_together_with_the_run(town, descent_only):
    plain, case = solve(town()), town(FIRE)
    assert not check(case, plain.design).verified
    assert plain.cost < solve(case).cost < check(case, own_design(case)).cost


def test_a_parallel_pipe_is_added_only_where_it_is_needed(town, descent_only):
    weak = TOWN.replace("VD V D 400 200", "VD V D 400 60")
    result = solve(town(text=weak, keep=["*"], parallel=["VD", "AB"]))
    assert [pipe for pipe, new in result.design.segments.items() if new] == ["VD"]


def test_tied_pipes_keep_one_size(town, descent_only):
    sizes = diameters(solve(town({"pipes.DE.same_size_as": "AC"})))
    assert sizes["DE"] == sizes["AC"] < 200


def test_placeholders_are_designed_from_the_largest_sizes(town, descent_only):
    case = town(text=TOWN.replace(" 200 130", " 0.0001 130"))
    assert own_design(case) is None
    assert solve(case).cost < 0.5 * 164 * sum(case.lengths.values())


def test_glpk_finds_a_design_too_and_a_seed_repeats_it(town, descent_only):
    first, second = (solve(town(), solver="glpk", seed=3) for _ in range(2))
    assert first.solver == "glpk"
    assert first.design == second.design
    assert first.cost < 0.8 * check(first.case, own_design(first.case)).cost


def test_a_limit_that_no_design_meets_is_named_and_nothing_is_proven(town, descent_only):
    result = solve(town({"limits.max_velocity": 0.05}))
    assert (result.status, result.design) == ("no-solution", None)
    assert "velocity" in result.violations[0]


def test_pipes_that_are_all_kept_and_violate_a_limit_are_infeasible(town):
    result = solve(town({"limits.max_velocity": 0.05}, keep=["*"]))
    assert result.status == "infeasible"
    assert "velocity" in result.violations[0]


def test_a_fixed_size_is_judged_against_the_own_pipes_and_not_against_itself(descent_only):
    case = fault("tank-drained")
    narrow = next(size for size in case.catalog if size.diameter == 0.05)
    result = with_size(case, "Trunk", narrow)
    assert (result.method, result.status) == ("epanet-search", "no-solution")


def test_ctrl_c_returns_the_best_design_so_far(town):
    seen = set()

    def press_after_a_gain(line):
        seen.add(line)
        if len(seen) == 2:
            raise KeyboardInterrupt

    result = solve(case := town(), progress=press_after_a_gain)
    assert (result.verified, result.reason) == (True, INTERRUPTED)
    assert result.cost < check(case, own_design(case)).cost


def test_a_case_that_is_not_an_epanet_model_is_refused():
    with pytest.raises(InputError, match=r"it is for EPANET models.*use looped"):
        solve(load("two-loop"), "epanet-search")


def grid(side):
    """A steady model of a square town, which is fed at one corner."""
    places = list(product(range(side), repeat=2))
    streets = [((i, j), (i + di, j + dj)) for i, j in places for di, dj in ((0, 1), (1, 0))]
    pipes = [
        f"{a}_{b}-{c}_{d} {a}_{b} {c}_{d} 100 300 130"
        for (a, b), (c, d) in streets
        if max(c, d) < side
    ]
    nodes = [f"{i}_{j} 0 0.5" for i, j in places]
    head = ["[OPTIONS]", "Units LPS", "[RESERVOIRS]", "R 45", "[JUNCTIONS]", *nodes]
    return "\n".join([*head, "[PIPES]", "feed R 0_0 100 500 130", *pipes])


def test_a_large_steady_model_is_searched_with_epanet_from_optimality_criteria(
    town, descent_only, monkeypatch
):
    monkeypatch.setattr(steady_start, "_RESTARTS", 1)
    monkeypatch.setattr(steady_start, "_TRIES", 1)
    sizes = (50, 65, 80, 100, 125, 150, 200, 250, 300, 400)
    prices = "diameter_mm,cost_per_m\n" + "".join(f"{d},{5 + d**1.5 / 30:.1f}\n" for d in sizes)
    assert default_method(town(text=grid(5), prices=prices), None).name == "looped-discrete"
    case = town(text=grid(17), prices=prices)
    start = check(case, steady_start.steady_start(case, None, Budget(), 1).design)
    result = solve(case)
    assert (result.method, result.verified, case.simulation) == ("epanet-search", True, None)
    assert result.cost < 0.2 * check(case, own_design(case)).cost
    assert result.cost == pytest.approx(start.cost, rel=0.05)


def test_optimality_criteria_reach_the_optimum_of_the_nlp_on_a_tree():
    case = load("two-junction")
    network = LoopedProblem(case).base
    found = OptimalityCriteria(network).search(None, 0, np.random.default_rng(1), Budget())
    assert found.has_converged
    assert found.diameters == pytest.approx(
        solve(case, "nlp").pipes["diameter_m"].tolist(), rel=0.05
    )


def test_a_roughness_that_epanet_accepts_is_only_a_warning(town):
    text = TOWN.replace(" 130", " 0.1").replace("D E 300 200 0.1", "D E 300 200 2000")
    case = town(text=text + "Headloss D-W\n")
    assert any("'DE' have a roughness outside" in warning for warning in case.warnings)


def test_the_benchmarks_have_the_limits_and_the_baselines_of_the_tasks(external):
    with (external / "files" / "utility" / "tasks.csv").open() as file:
        tasks = list(csv.DictReader(file))
    assert len(tasks) == 11
    for task in tasks:
        benchmark = BENCHMARKS[f"utility-{task['model']}"]
        limits = (task["min_pressure_m"], task["max_pressure_m"], task["max_velocity_ms"])
        assert (benchmark.flags[1:6:2], benchmark.target_cost) == (
            limits,
            int(task["baseline_cost"]),
        )


def test_the_descent_alone_beats_the_baseline_of_net3(external, descent_only, tmp_path):
    model = external / "files" / "utility" / "Net3.inp"
    limits = {"limits.min_pressure": 25, "limits.max_pressure": 64, "limits.max_velocity": 3}
    result = solve(
        load(model, catalog=model.with_name("Net3-catalog.csv"), settings=LIMITS | limits)
    )
    assert result.cost < BENCHMARKS["utility-Net3"].target_cost
    save(result, tmp_path / "designed.inp")
    assert violations(tmp_path / "designed.inp", model, 25, 64, 3, pressure_at_demand=True) == []

"""`Evaluator` gives the verifier's verdict, cost and heads for every kind of water case."""

import pickle
import shutil

import numpy as np
import pytest
import scipy.sparse
from support import epanet_models, run_models
from support.epanet_models import changed, load_model
from support.loops import looped_case, looped_tables
from support.networks import LAWS, random_case, random_tables, water_case
from support.schemes import brute_force, scheme

from pipeopt.data import InputError, load
from pipeopt.data.loading import CASES as BUNDLED
from pipeopt.models.looped.problem.batch import loop_flows
from pipeopt.models.looped.problem.batch.loop_equations import LoopEquations
from pipeopt.models.looped.problem.batch.loops import short_loops
from pipeopt.runners import Evaluator, check
from pipeopt.runners.experiments.bench import benchmarks, evaluation_speed
from pipeopt.runners.pipeline import evaluator as evaluator_module
from pipeopt.runners.verify.water.design import verify

RECORD = [10, 6, 9, 3, 9, 6, 6, 0]
"""The optimum of two-loop."""
ON_LOOPS = ("existing", "parallel", "local", "reservoirs", "supply")
ON_TREES = ("existing", "parallel", "local", "flows", "reservoirs", "forest")


def some_designs(evaluator, count=30, seed=0):
    """The smallest design, the largest one, and random ones in which large sizes are common."""
    counts = np.array([len(evaluator.options[pipe]) for pipe in evaluator.pipes])
    rng = np.random.default_rng(seed)
    drawn = rng.random((count, len(counts))) ** rng.uniform(0.1, 1, (count, 1))
    return np.vstack([0 * counts, counts - 1, (drawn * counts).astype(int)])


def verdicts(case, most=2):
    """Compares some feasible and some infeasible designs with the verifier."""
    evaluator = Evaluator(case)
    designs = some_designs(evaluator)
    found = evaluator(designs)
    assert all(np.isfinite(values).all() for values in vars(found).values())
    order = np.argsort(found.violation)
    # The nearest misses, and the worst design.
    rows = {*order[:most], *order[found.violation[order] > 0][:most], order[-1]}
    for row in rows:
        expected = verify(case, evaluator.design(designs[row], found.lifts[row]))
        assert (found.violation[row] == 0) == (not expected.violations), expected.violations
        assert found.cost[row] == pytest.approx(expected.cost, rel=1e-7)
        nodes = expected.tables["nodes"]
        assert evaluator.nodes == list(nodes["id"])
        # A closed check valve leaks a little, which shows where kilometres of head are lost.
        accuracy = 1e-5 * (1 + found.violation[row])
        assert found.head[row] == pytest.approx(nodes["head_m"].to_numpy(), abs=accuracy)
    return {bool(found.violation[row] == 0) for row in rows}


def looped(*features):
    return lambda seed: looped_case(seed, 5, 3, 4, sorted(LAWS)[seed % 5], features)


def with_parts(tables, *parts):
    return lambda seed: scheme(tables(seed), seed, *parts)


CASES = {
    "loops": (looped(*ON_LOOPS), 5),
    "maximum velocity": (looped("speed", "parallel"), 2),
    "minimum velocity": (lambda seed: looped_case(seed, features=("slowest", "parallel")), 3),
    "maximum pressure, same size": (looped("max_pressure", "ties"), 3),
    "trees": (lambda seed: random_case(seed, features=(*ON_TREES, "speed")), 4),
    "classes, loads": (with_parts(looped_tables, "materials", "classes", "loads"), 2),
    "pumped loops": (with_parts(looped_tables, "tunnel", "pump", "booster", "valve"), 2),
    "pumped trees": (with_parts(random_tables, "pump", "booster", "classes", "loads"), 2),
}


@pytest.mark.parametrize("kind", CASES)
def test_it_agrees_with_the_verifier(kind):
    make, seeds = CASES[kind]
    assert set().union(*(verdicts(make(seed)) for seed in range(seeds))) == {True, False}


def test_pump_curves_and_check_valves_agree_with_the_verifier(tmp_path):
    cases = [load_model(tmp_path, epanet_models.random_model(seed), at=0) for seed in range(3)]
    assert not any(case.simulation for case in cases)
    assert set().union(*map(verdicts, cases)) == {True, False}


def test_a_node_between_closed_check_valves_has_the_head_that_the_verifier_gives_it(tmp_path):
    uphill = "[JUNCTIONS]\nM 5 0\n[PIPES]\n4 B M 50 100 120 0 CV\n5 M A 50 100 120 0 CV"
    assert verdicts(load_model(tmp_path, changed(add=uphill)), most=1) == {True, False}


def test_epanet_evaluates_a_whole_run_and_a_regulating_valve(tmp_path):
    valve = "[JUNCTIONS]\nD 0 2\n[VALVES]\nV C D 100 PRV 20"
    for text, prices in (
        (run_models.BRANCH, run_models.PRICES),
        (changed(add=valve), epanet_models.PRICES),
    ):
        case = load_model(tmp_path, text, prices)
        evaluator = Evaluator(case)
        designs = some_designs(evaluator, 0)
        found, results = evaluator(designs), [check(case, evaluator.design(d)) for d in designs]
        assert case.simulation and found.violation[0] > 1 and found.violation[1] == 0
        assert [result.verified for result in results] == [False, True]
        assert list(found.cost) == [result.cost for result in results]
        assert list(found.head[1]) == list(results[1].nodes["head_m"])


def test_the_best_row_with_its_least_lift_is_the_optimum():
    case = scheme(random_tables(1, pipes=2, sizes=3), 1, "pump")
    evaluator = Evaluator(case)
    designs = np.indices((3, 3)).reshape(2, -1).T
    found = evaluator(designs)
    best = np.where(found.violation == 0, found.cost, np.inf).argmin()
    assert found.cost[best] == pytest.approx(brute_force(case))
    assert evaluator.design(designs[best]).lifts == {"pump-n0": found.lifts[best, 0]}
    assert evaluator(designs[best], found.lifts[best] - 0.01).violation > 0
    with pytest.raises(InputError, match=r"lift of -1 for pump 'pump-n0', but it must be from 0"):
        evaluator(designs[best], [-1])


@pytest.mark.parametrize(("deficit", "holds"), [(0.0009, True), (0.0011, False)])
def test_it_has_the_tolerance_of_the_verifier(deficit, holds):
    evaluator = Evaluator(load("two-loop"))
    nodes = check(evaluator.case, evaluator.design(RECORD)).nodes
    pressure = nodes["pressure_m"][nodes["spare_head_m"].idxmin()] + deficit
    case = load("two-loop", settings={"nodes.6.min_pressure_m": pressure})
    assert check(case, evaluator.design(RECORD)).verified == holds
    assert Evaluator(case)(RECORD).violation == pytest.approx(0 if holds else deficit, abs=1e-5)


def test_options_are_in_order_of_size_and_no_limit_removes_one():
    case = water_case(
        "id,elevation_m,demand_lps,head_m\nS,,,100\nA,80,20,\nB,80,20,\nC,80,1,",
        "id,from,to,length_m,diameter_mm,parallel\n1,S,A,300,,\n2,A,B,10,60,yes\n3,B,C,10,60,",
        limits={"max_velocity_ms": 1},
    )
    options, sizes = Evaluator(case).options, [size.diameter for size in case.catalog]
    diameters = {pipe: [option.diameter for option in own] for pipe, own in options.items()}
    assert diameters == {"1": sizes, "2": [0, *sizes], "3": [0]}
    assert [option.cost for option in options["2"][:2]] == [0, 180]


def test_no_result_depends_on_the_batch_or_on_pickling(monkeypatch):
    evaluator = Evaluator(looped_case(3, 25, 14, 5, "darcy-weisbach", ON_LOOPS))
    designs = some_designs(evaluator, 150)
    together = evaluator(designs)
    monkeypatch.setattr(evaluator_module, "_VALUES_AT_ONCE", 1)
    copy = pickle.loads(pickle.dumps(evaluator))
    for rows in ([0], [5], slice(None, None, -1), []):
        for name, values in vars(copy(designs[rows])).items():
            assert np.array_equal(values, getattr(together, name)[rows])


def test_the_verifier_solves_what_does_not_converge(monkeypatch):
    evaluator = Evaluator(load("two-loop"))
    expected = evaluator(RECORD)
    monkeypatch.setattr(loop_flows, "_ROUGH_STEPS", 0)
    monkeypatch.setattr(loop_flows, "_MAX_STEPS", 1)
    found = evaluator(np.array([RECORD], float))
    assert (found.cost, found.violation) == (pytest.approx([419_000]), [0])
    assert found.head == pytest.approx(expected.head, abs=1e-5)


def test_a_grid_has_short_loops_and_their_equations_are_solved():
    nodes = np.arange(144).reshape(12, 12)
    start, end = np.append(nodes[1:], nodes[:, :-1]), np.append(nodes[:-1], nodes[:, 1:])
    loops = short_loops(start, end, nodes.ravel() == 30, np.zeros(len(start)))
    assert (loops.shape[0], loops.nnz) == (121, 4 * 121)
    assert not (loops @ (end - start)).any()
    rng = np.random.default_rng(0)
    slope, right_side = rng.uniform(0.1, 10, (len(start), 2)), rng.normal(size=(121, 2))
    x = LoopEquations(loops).solve(slope, right_side)
    matrix = loops @ scipy.sparse.diags_array(slope[:, 1]) @ loops.T
    assert matrix @ x[:, 1] == pytest.approx(right_side[:, 1])


def test_bad_input_is_named():
    evaluator = Evaluator(load("two-loop"))
    for designs, message in (
        (np.zeros((8, 3), int), r"of shape \(designs, 8\), not \(8, 3\)"),
        (np.zeros((1, 1, 8), int), r"not \(1, 1, 8\)"),
        ([RECORD, [1]], "must be an array of numbers"),
        (None, "must be an array of numbers"),
        (["1"] * 8, "not of str"),
        ([RECORD, [0, 14, *RECORD[2:]]], "row 1 has 14 for pipe '2', .* from 0 to 13"),
        ([-1, *RECORD[1:]], "row 0 has -1 for pipe '1'"),
        ([0.5, *RECORD[1:]], r"has 0\.5 .* a whole number"),
        ([np.nan, *RECORD[1:]], "has nan"),
    ):
        with pytest.raises(InputError, match=message):
            evaluator(designs)
    with pytest.raises(InputError, match="takes one row, not 2"):
        evaluator.design([RECORD, RECORD])
    with pytest.raises(InputError, match="expected a case"):
        Evaluator("two-loop")
    with pytest.raises(InputError, match=r"for water networks.*pass it to check"):
        Evaluator(load("sewer-line"))


def test_bench_compares_the_heads_with_those_of_epanet(cli, monkeypatch, tmp_path):
    folder = shutil.copytree(BUNDLED / "two-loop", tmp_path / "benchmarks" / "as-in-epanet")
    (folder / "case.toml").write_text('[headloss]\nlaw = "hazen-williams"\nroughness = 130')
    small = benchmarks.EvaluationBenchmark(folder.name, 1, True, 10, pipes_in_all=160)
    optimum = Evaluator(load("two-loop")).design(RECORD)
    monkeypatch.setattr(evaluation_speed, "_good_design", lambda *_: optimum)
    monkeypatch.setitem(benchmarks.BENCHMARKS, "small", small)
    names = ("small", "evaluator-hanoi-random-100")
    row, skipped = cli("bench", *names, "--data", tmp_path, "--json").json
    assert row["verified"] and 0 < row["head_difference_m"] < 0.01
    assert row["times"] == pytest.approx(row["yardstick_per_s"] / row["evaluations_per_s"])
    assert (skipped["status"], skipped["met"]) == ("skipped", None)

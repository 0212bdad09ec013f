"""The summary over seeds and the performance profiles, against examples worked by hand."""

import json

import pandas as pd
import pytest
from support.paths import ROOT

from pipeopt.data import InputError
from pipeopt.runners import figures, performance_profile, read_sweep, seed_summary
from pipeopt.runners.experiments.sweep.journal import table_of


def run(case, method, cost=None, seconds=1.0, seed=None, options=None, varied=None, **more):
    """A row as a sweep stores it. Without a cost it is an error, which has no solver or meaning."""
    options = (options or {}) | ({} if seed is None else {"seed": seed})
    row = {"case": case, **(varied or {}), **options, "method": method, "solver": None}
    row |= dict.fromkeys(("cost", "bound", "gap", "seconds", "meaning", "reason"))
    row |= dict.fromkeys(
        ("variables", "integers", "constraints", "branch_and_bound_nodes", "lp_bound")
    )
    row |= {"status": "error", "verified": False, "options": json.dumps(options)}
    if cost is not None:
        row |= {"status": "feasible", "verified": True, "cost": cost, "seconds": seconds}
        row |= {"solver": "highs", "meaning": "heuristic, one size"}
    return row | more


def curves(rows, by, **keywords):
    steps = performance_profile(pd.DataFrame(rows), by, **keywords)
    return {
        name: [(round(r, 6), round(f, 6)) for r, f in zip(c["ratio"], c["fraction"], strict=True)]
        for name, c in steps.groupby("method")
    }


def cells(table, *columns):
    return table[list(columns)].astype(object).where(table.notna(), None).to_numpy().tolist()


def test_a_run_without_a_design_counts_as_the_dearest():
    costs = {"a": [130, 110, 100, 120], "b": [None, 100, 140], "c": [100, None], "d": [None]}
    rows = [
        run("net", method, cost, seconds=seed, seed=seed)
        for method, own in costs.items()
        for seed, cost in enumerate(own, start=1)
    ]
    rows += [run("net", "lp", 50, seed=1, meaning="bound, split")]
    summary = seed_summary(pd.DataFrame(rows))
    assert cells(summary, "method", "runs", "verified", "best", "median", "worst") == [
        ["a", 4, 4, 100, 115, 130],
        ["b", 3, 2, 100, 140, None],
        ["c", 2, 1, 100, None, None],
        ["d", 1, 0, None, None, None],
        ["lp", 1, 1, 50, 50, 50],
    ]
    assert cells(summary, "above_cheapest", "median_seconds") == [
        [0.15, 2.5],
        [0.4, 2.5],
        [None, 1],
        [None, None],
        [0, 1],
    ]


def test_a_plugins_failures_stay_with_its_designs_of_another_scope():
    rows = [
        run("net", "mine", 90, seed=1, meaning="heuristic, one size, tree"),
        run("net", "mine", seed=2, status="no-solution", meaning="heuristic, one size"),
        run("net", "split-lp", seed=2),
    ]
    assert cells(seed_summary(pd.DataFrame(rows)), "scope", "runs") == [
        ["one size, tree", 2],
        ["split", 1],
    ]


FOUR_PROBLEMS = [
    *(run("p", "a", 100, 1), run("p", "b", 110, 0.5)),
    *(run("q", "a", 200, 2), run("q", "b", 200.00001, 8)),
    *(run("r", "a", status="no-solution", seconds=0.01), run("r", "b", 300, 5)),
    *(run("s", "a"), run("s", "b", status="skipped")),
    *(run("t", "a", status="skipped"), run("p", "never", status="skipped")),
    run("p", "lp", 10, 0.001, meaning="bound, split"),
    run("p", "relaxed", status="no-solution", meaning="relaxation, one size", bound=90),
]


def test_the_profiles_of_four_problems():
    lp = {"lp": [(1, 1)]}
    by_time = {"a": [(1, 0.25), (2, 0.5)], "b": [(1, 0.5), (4, 0.75)]}
    assert curves(FOUR_PROBLEMS, "time") == by_time | lp
    assert curves(FOUR_PROBLEMS, "cost") == {"a": [(1, 0.5)], "b": [(1, 0.5), (1.1, 0.75)]} | lp
    near = {"a": [(1, 0.5)], "b": [(1, 0.25), (4, 0.5)]}
    assert curves(FOUR_PROBLEMS, "time", within=0.05) == near | lp


def test_the_figure_has_a_panel_for_each_scope():
    single, split = figures.performance_profile(pd.DataFrame(FOUR_PROBLEMS)).axes
    assert single.get_title("left") == "One size (4 problems)"
    assert [line.get_label() for line in split.lines] == ["lp"]
    assert list(single.lines[1].get_ydata()) == [0.5, 0.75, 0.75]


def test_too_many_curves_are_refused():
    rows = [run("p", "ga", 1, options={"size": size}) for size in range(43)]
    with pytest.raises(InputError, match="42 curves, not 43"):
        figures.performance_profile(pd.DataFrame(rows))


def test_seeds_share_a_problem_and_options_make_curves():
    low, high = {"limits.min_pressure_m": 20}, {"limits.min_pressure_m": 30}
    rows = [run("net", "exact", cost, varied=v) for cost, v in ((100, low), (200, high))]
    rows += [
        run("net", "ga", cost, seed=seed, options={"sizes": [size]}, varied=varied)
        for varied, size, costs in ((low, 5, [100, 150]), (high, 5, [None, 300]), (low, 9, [120]))
        for seed, cost in enumerate(costs)
    ]
    assert curves(table_of(rows), "cost") == {
        "exact": [(1, 1)],
        "ga, sizes=[5]": [(1, 0.25), (1.5, 0.75)],
        "ga, sizes=[9]": [(1, 0), (1.2, 0.5)],
    }


def test_the_sweeps_of_one_folder_are_told_apart(caplog):
    rows = [run("net", "a", 90, run="old"), run("net", "a", 100, run="new")]
    rows += [run("net", "a", 200, varied={"peak_factor": 2}, run="other")]
    assert cells(seed_summary(table_of(rows)), "peak_factor", "best") == [[None, 100], [2, 200]]
    assert "left out 1 run" in caplog.text


def test_a_design_that_costs_nothing_has_a_profile():
    assert curves([run("p", "a", 0.0), run("p", "b", 5)], "cost") == {"a": [(1, 1)], "b": [(1, 0)]}


def test_a_sweep_of_the_release():
    table = read_sweep(folder := ROOT / "tests" / "release" / "0.1.0" / "sweep")
    pd.testing.assert_frame_equal(
        seed_summary(pd.read_csv(folder / "sweep.csv")), seed_summary(table)
    )
    assert curves(table, "cost") == {"milp": [(1, 0.666667)], "split-lp": [(1, 0.666667)]}
    assert list(seed_summary(table)["verified"]) == [1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        ("runs", {}, "expected the table of sweep"),
        (pd.DataFrame({"cost": [1]}), {}, "which has 'case'"),
        (pd.DataFrame(), {}, "no runs"),
        (None, {"by": "costs"}, "did you mean 'cost'"),
        (None, {"within": -1}, "a fraction"),
    ],
)
def test_bad_arguments(table, keywords, message):
    with pytest.raises(InputError, match=message):
        performance_profile(table, **keywords)

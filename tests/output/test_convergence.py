"""The history in files and in sweeps, and its figure."""

from dataclasses import replace

import pandas as pd
import pytest
from support.paths import STORED

from pipeopt.data import InputError, load
from pipeopt.runners import compare, figures, read_sweep, save, solve, sweep
from pipeopt.runners.solvers.history import HistoryRow


def test_the_figure_has_steps_and_cuts_off_a_huge_first_cost():
    result = solve(load("five-link"), "merge")
    rows = HistoryRow(0.001, 1e12), HistoryRow(1, 5e6, 4.5e6)
    slow = replace(result, recorded=rows, seconds=100.0)
    (axes,) = figures.convergence([slow, slow]).axes
    bound, cost = axes.lines[:2]
    assert cost.get_xydata().tolist() == [[0.001, 1e12], [1, 5e6], [100, result.cost]]
    assert (cost.get_drawstyle(), bound.get_ydata()[1]) == ("steps-post", 4.5e6)
    assert axes.get_xscale() == "log" and 5e6 < axes.get_ylim()[1] < 6e6
    assert len({line.get_color() for line in axes.lines}) == 1
    with pytest.raises(InputError, match="expected a Result"):
        figures.convergence(result.history)


def test_the_table_of_compare_can_be_drawn_in_part():
    table = compare(load("five-link"), ["merge", "split-lp", "sewer-dp"])
    legend = figures.convergence(table[1:]).legends[0]
    assert [text.get_text() for text in legend.texts[:-2]] == ["split-lp, highs (split)"]


def test_a_comparison_saves_every_history(tmp_path):
    results = [solve(load("five-link"), "milp", solver) for solver in ("highs", "glpk")]
    save(results, tmp_path)
    table = pd.read_csv(tmp_path / "history.csv")
    own = pd.read_csv(tmp_path / "milp-glpk" / "history.csv")
    pd.testing.assert_frame_equal(own, results[1].history, check_dtype=False)
    assert table["seconds"][table["run"] == "milp-glpk"].tolist() == own["seconds"].tolist()
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert "lower bound against time" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_resumed_sweep_adds_the_lp_bound_and_repeats_no_run(tmp_path, sweeps_in_process):
    first = sweep("five-link", ["milp"], out=tmp_path)
    sweep("five-link", ["milp"], out=tmp_path, lp_bound=True)
    (row,) = read_sweep(tmp_path).to_dict("records")
    assert first["lp_bound"].isna().all() and row["lp_bound"] == pytest.approx(4_780_652.4375)
    assert row["history"] == first["history"][0] and len(row["history"]) > 1
    assert row["branch_and_bound_nodes"] == first["branch_and_bound_nodes"][0]
    saved = pd.read_csv(tmp_path / "sweep-history.csv", dtype={"run": str})
    assert saved["run"].tolist() == [row["run"]] * len(row["history"])
    assert (tmp_path / "sweep-convergence.png").exists()


def test_a_stored_run_has_the_end_of_its_history():
    for row in read_sweep(STORED / "sweep-1").to_dict("records"):
        assert [point["seconds"] for point in row["history"]] == [row["seconds"]]

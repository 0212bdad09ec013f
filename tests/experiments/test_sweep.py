"""Sweeps: in processes, on a cluster, interrupted and resumed."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from support.paths import STORED

from pipeopt.data import InputError, load
from pipeopt.runners import read_sweep, solve, sweep

MOODY = """
import os, time
from pathlib import Path
from pipeopt.runners import formulation, solve

@formulation("moody")
def moody(case, mood="fine"):
    if mood == "dies":
        os._exit(9)
    if mood == "raises":
        raise ZeroDivisionError("on purpose")
    while mood == "waits" and not Path(__file__).with_name("go").exists():
        time.sleep(0.05)
    return solve(case).design
"""


@pytest.fixture
def moody(tmp_path):
    (tmp_path / "moody.py").write_text(MOODY)
    return "--plugin", tmp_path / "moody.py", "--methods", "moody"


def test_one_tidy_table(cli, tmp_path):
    command = ("sweep", "five-link", "two-junction", "--methods", "milp,merge,sewer-lp")
    command += ("--solvers", "highs,glpk", "--vary", "limits.min_pressure_m=25,81,300", "--jobs", 2)
    run = cli(*command, "--json", "--out", tmp_path)
    table = pd.DataFrame(run.json)
    assert (run.status, len(table)) == (0, 2 * 3 * 5)
    assert set(table["status"]) == {"optimal", "infeasible", "skipped"}
    for row in table.query("method != 'sewer-lp'").to_dict("records"):
        case = load(row["case"], settings={"min_pressure": row["limits.min_pressure_m"]})
        assert row["cost"] == pytest.approx(solve(case).cost or float("nan"), nan_ok=True)
    assert table.query("solver == 'glpk'")["solver_version"].str.startswith("5").all()
    saved = pd.read_csv(tmp_path / "sweep.csv", dtype={"run": str})
    table = table.drop(columns="history")  # It has a file of its own.
    assert (list(saved.columns), list(saved["run"])) == (list(table.columns), list(table["run"]))
    assert "4,835,600" in cli(*command, "--out", tmp_path).out


def test_it_goes_on_past_a_crash_an_error_and_a_bad_value(cli, moody):
    flags = ("--vary", "mood=dies,raises,fine", "--vary", "max_velocity=9,-1", "--json")
    rows = cli("sweep", "five-link", *moody, *flags).json
    assert [row["status"] for row in rows] == ["error", "error", "feasible", *["error"] * 3]
    assert "crashed" in rows[0]["reason"]
    assert "on purpose" in rows[1]["reason"]
    assert "must be above zero" in rows[3]["reason"]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_it_resumes_after_ctrl_c(cli, moody, tmp_path):
    out = tmp_path / "out"
    command = ("sweep", "five-link", *moody, "--vary", "mood=fine,waits", "--out", out, "--json")
    with subprocess.Popen(
        [sys.executable, "-m", "pipeopt.runners.cli", *map(str, command)],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not (
            (out / "sweep.csv").exists() and "fine" in (out / "sweep.csv").read_text()
        ):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(), b"Traceback" in process.stderr.read()) == (130, False)
    first = read_sweep(out)
    with (out / "sweep.jsonl").open("a") as journal:
        journal.write('\n{"format": 1, "case": "five-l')
    (tmp_path / "go").touch()
    rows = cli(*command).json
    assert [row["status"] for row in rows] == ["feasible"] * 2
    assert [rows[0]["seconds"]] == list(first["seconds"])
    assert len(read_sweep(out)) == 2


def test_varying_the_gap_keeps_it_apart_from_the_gap_that_is_reached():
    table = sweep("five-link", ["milp"], vary={"gap": [0.2, 0]}, jobs=1)
    assert list(table["gap_limit"]) == [0.2, 0]
    assert table["gap"][0] < 0.2


def test_a_changed_case_is_run_again(edited, tmp_path):
    folder, out = edited("five-link"), tmp_path / "out"
    before = sweep(folder, out=out)
    prices = folder / "catalog.csv"
    prices.write_text(prices.read_text().replace("300,2451", "300,2452"))
    assert sweep(folder, out=out)["cost"][0] == before["cost"][0] + 1600
    assert len(read_sweep(out)) == 2


def test_a_dask_cluster_gives_the_same_rows(cli, moody):
    from distributed import LocalCluster

    command = ("sweep", "five-link", "two-loop", *moody[:3], "split-lp,tree-search,moody")
    command += ("--vary", "mood=raises", "--json")
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = cli(*command, "--scheduler", cluster.scheduler_address).json
    local = cli(*command).json
    for row in (*remote, *local):
        for timed in (row, *row["history"]):
            timed["seconds"] = 0
    assert remote == local
    assert {row["status"] for row in remote} == {"optimal", "feasible", "skipped", "error"}


def test_a_stored_sweep_of_format_1_opens():
    table = read_sweep(STORED / "sweep-1").iloc[::-1]
    assert list(table["limits.min_pressure_m"]) == [25, 300]
    assert (list(table["status"]), table["cost"].iloc[0]) == (["optimal", "infeasible"], 4_835_600)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--vary", "limits.min_presure_m=1,2"), "did you mean 'min_pressure_m'"),
        (("--vary", "min_pressure"), "KEY=VALUE"),
        (("--vary", "min_pressure="), "needs a list of values"),
        (("--vary", "seed=1,2"), "none of these methods takes seed"),
        (("--vary", "gap=0.1,7"), "the gap is a fraction"),
        (("--methods", "milf"), "did you mean 'milp'"),
        (("--jobs", "0"), "1 or more"),
        (("nowhere",), "no such file"),
    ],
)
def test_bad_usage_is_refused_before_any_run(cli, tmp_path, flags, message):
    run = cli("sweep", "five-link", *flags, "--out", tmp_path)
    assert (run.status, message in run.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_foreign_journal_is_left_alone(tmp_path):
    (tmp_path / "sweep.jsonl").write_text(json.dumps({"format": 2, "run": "a"}))
    with pytest.raises(InputError, match="not a sweep that this version"):
        sweep("five-link", out=tmp_path)


def test_a_sweep_that_cannot_start_leaves_the_table(cli, tmp_path, monkeypatch):
    sweep("five-link", out=tmp_path)
    before = (tmp_path / "sweep.csv").read_bytes()
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("sweep", "two-junction", "--out", tmp_path, "--scheduler", "unused")
    assert (run.status, (tmp_path / "sweep.csv").read_bytes()) == (2, before)

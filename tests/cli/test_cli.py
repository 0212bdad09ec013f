import subprocess
import sys
import threading

import pandas as pd
import pytest
from support.networks import water_case

from pipeopt.data import load
from pipeopt.runners import Result
from pipeopt.runners.cli import terminal, views
from pipeopt.runners.results.display_tables import heading


def test_json_is_one_object_in_si(cli):
    run = cli("solve", "five-link", "--method", "milp", "--json")
    result = run.json
    assert run.status == 0
    expected = {"case": "five-link", "method": "milp", "solver": "highs", "status": "optimal"}
    assert result.items() >= (expected | {"verified": True, "cost": 4835600, "gap": 0}).items()
    assert result["bound"] == pytest.approx(4835600)
    first = result["pipes"][0]
    assert (first["id"], first["flow_m3s"]) == ("1", pytest.approx(0.1417, abs=1e-4))
    assert first["segments"][0].items() >= {"diameter_m": 0.3, "length_m": 1000}.items()
    assert result["nodes"][1]["head_m"] == pytest.approx(94.82, abs=0.005)


def test_compare_prints_a_list_and_no_solver_spoils_it(cli):
    run = cli(
        "compare", "interbasin", "--methods", "nlp,milp,merge", "--solvers", "glpk,ipopt", "--json"
    )
    assert run.status == 0
    assert [(r["method"], r["solver"], r["status"]) for r in run.json] == [
        ("nlp", "glpk", "optimal"),
        ("nlp", "ipopt", "optimal"),
        ("milp", "glpk", "optimal"),
        ("milp", "ipopt", "skipped"),
        ("merge", None, "skipped"),
    ]
    assert "use milp" in run.json[-1]["reason"]


def test_compare_shows_costs_then_diameters_in_the_units_of_the_case(cli, tmp_path):
    run = cli("compare", "ahmedabad", "--out", tmp_path)
    assert run.status == 0
    for text in ("6,975,039", "7,347,827", "+1.79%", "Diameters (in)", "27 (87.8%) 24 (12.2%)"):
        assert text in run.out
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == 6
    assert (tmp_path / "nlp" / "multipliers.csv").exists()


@pytest.mark.parametrize("method", ["split-lp", "nlp", "merge"])
def test_out_writes_a_design_that_check_reads(cli, tmp_path, method):
    solved = cli("solve", "ahmedabad", "--method", method, "--out", tmp_path, "--json").json
    checked = cli("check", "ahmedabad", tmp_path / "design.csv", "--json")
    assert (checked.status, checked.json["cost"]) == (0, pytest.approx(solved["cost"]))
    pipes, nodes, bill = (
        pd.read_csv(tmp_path / f"{n}.csv") for n in ("pipes", "nodes", "quantities")
    )
    assert {"flow_cfs", "speed_fps", "loss_ft"} <= set(pipes)
    assert nodes["head_ft"][0] == pytest.approx(300)
    assert nodes["spare_head_ft"].min() > -0.004
    assert (bill["length_ft"] * bill["cost_per_ft"]).sum() == pytest.approx(solved["cost"])


def test_text_that_looks_like_a_formula_or_markup_stays_text(cli, edited, tmp_path):
    case = edited(
        "five-link", ("pipes.csv", "1,0,1", "=1+1,0,1"), ("pipes.csv", "2,1,2", "[/b]é,1,2")
    )
    run = cli("solve", case, "--out", tmp_path / "out")
    assert "[/b]é" in run.out
    assert "\n'=1+1," in (tmp_path / "out" / "pipes.csv").read_text(encoding="utf-8")
    assert cli("check", case, tmp_path / "out" / "design.csv").status == 0


def test_out_never_replaces_a_case(cli, edited):
    case = edited("five-link")
    before = (case / "pipes.csv").read_text()
    run = cli("solve", case, "--out", case)
    assert (run.status, (case / "pipes.csv").read_text()) == (2, before)
    assert cli("solve", case, "--out", case / "pipes.csv" / "results").status == 2


def test_an_infeasible_case_exits_with_1(cli, edited, tmp_path):
    case = edited("five-link", ("nodes.csv", "1.3,,80", "1.3,,120"))
    for command in ("solve", "compare"):
        run = cli(command, case, "--out", tmp_path / "out")
        assert run.status == 1
        assert "node '5' cannot be served: it is 5.23 m short" in run.out
    assert cli("solve", case, "--json").json["status"] == "infeasible"
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("rows", "status", "message"),
    [
        ("1,300\n2,250\n3,150\n4,150\n5,125", 1, "below its minimum head"),
        ("1,300\n2,310\n3,150\n4,150\n5,125", 1, "310 mm is not in the catalogue"),
        ("1,750\n2,750\n3,750\n4,750\n5,130", 1, "130 mm is not in the catalogue"),
        ("1,300\n2,300\n3,150\n4,150", 1, "pipe '5' has no diameter"),
        ("1,300\n9,300", 2, "row 3 (pipe '9'): case 'five-link' has no such pipe"),
        ("1,300\n1,250", 2, "needs the length of each"),
    ],
)
def test_check_rejects(cli, tmp_path, rows, status, message):
    (tmp_path / "design.csv").write_text(f"pipe,diameter_mm\n{rows}")
    run = cli("check", "five-link", tmp_path / "design.csv")
    assert run.status == status
    assert message in run.out + run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "spilt-lp"], "did you mean 'split-lp'?"),
        (["--solver", "hihgs"], "did you mean 'highs'?"),
        (["--method", "milp", "--solver", "ipopt"], "use highs or glpk"),
        (["--method", "merge", "--solver", "glpk"], "uses no solver"),
        (["--method", "milp", "--round-last"], "belongs to the method flow-path"),
        (["--nearest", "0"], "1 or more"),
        (["--time-limit", "0"], "above zero"),
        (["--gap", "nan"], "a fraction"),
    ],
)
def test_bad_usage(cli, arguments, message):
    run = cli("solve", "five-link", *arguments)
    assert run.status == 2
    assert message in run.err


def test_new_writes_a_case_that_solves_and_never_overwrites(cli, tmp_path):
    assert cli("new", tmp_path / "mine").status == 0
    run = cli("solve", tmp_path / "mine")
    assert (run.status, run.err) == (0, "")
    assert cli("new", tmp_path / "mine").status == 2
    assert cli("new", tmp_path / "copy", "--from", "five-link").status == 0
    assert cli("solve", tmp_path / "copy", "--json").json["cost"] == 4835600


def test_listings(cli):
    assert "Ahmedabad" in cli("cases").out
    assert "heuristic" in cli("methods").out
    solvers = cli("solvers", "--json").json
    assert [s["name"] for s in solvers if s["version"][0].isdigit()] == [
        "highs",
        "glpk",
        "ipopt",
        "scip",
    ]


def test_help_loads_neither_pyomo_nor_pandas():
    code = (
        "import atexit, sys; from pipeopt.runners.cli.main import main;"
        "atexit.register(lambda: print({'pyomo', 'pandas'} & set(sys.modules))); main()"
    )
    run = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True)
    assert "compare" in run.stdout
    assert run.stdout.endswith("set()\n")


def test_a_long_run_shows_progress(monkeypatch):
    written, seen = [], threading.Event()

    def write(text):
        written.append(text)
        if "best 12" in text:
            seen.set()

    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0.01)
    monkeypatch.setattr(sys.stderr, "write", write)
    with terminal.progress_line("designing") as progress:
        progress("best 12")
        seen.wait(30)
    assert "designing: best 12" in written[-1]


def test_a_reader_that_stops_early_does_not_change_the_exit_status():
    command = [sys.executable, "-m", "pipeopt.runners.cli", "solve", "five-link"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0


def test_tables_show_the_fields_terms_and_the_json_keeps_its_keys(cli):
    command = ("solve", "five-link", "--method", "split-lp")
    words = set(cli(*command).out.split())
    assert {"velocity_ms", "head_loss_m", "surplus_head_m", "minimum"} <= words
    assert not {"speed_ms", "spare_head_m", "least"} & words
    result = cli(*command, "--json").json
    assert "speed_ms" in result["pipes"][0] and "spare_head_m" in result["nodes"][0]
    assert {row["binds"] for row in result["binding"]} == {"level", "least"}


def test_a_reason_with_a_colon_is_printed_whole_above_the_violations(capsys):
    result = Result(load("five-link"), "mine", None, "no-solution")
    views.show_verdict(result.with_violations("Ipopt stopped: too many iterations", ["a", "b"]))
    printed = capsys.readouterr().out.splitlines()
    assert printed[1:] == ["Ipopt stopped: too many iterations:", "  a", "  b"]


def test_one_pipe_is_not_plural():
    case = water_case(
        "id,elevation_m,demand_lps,head_m\nR,,,50\nA,0,5,", "id,from,to,length_m\n1,R,A,100"
    )
    assert heading(case).endswith("(1 pipe)")

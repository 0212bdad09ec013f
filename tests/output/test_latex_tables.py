"""LaTeX tables of comparisons and sweeps, and the other files of a finished sweep."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest

from pipeopt.data import InputError, load
from pipeopt.runners import formulation, read_sweep, save, solve, sweep
from pipeopt.runners.experiments.sweep import executors
from pipeopt.runners.experiments.sweep.task import perform
from pipeopt.runners.output.latex_text import escaped


@pytest.fixture
def performed(monkeypatch):
    """Does a sweep's runs in this process, and lists them."""
    done = []

    def locally(runs, jobs):
        for run in runs:
            done.append(run)
            yield perform(run)

    monkeypatch.setattr(executors, "locally", locally)
    return done


def rows_in(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line.removesuffix(r" \\").split(" & ") for line in lines if " & " in line]


def test_every_special_character_is_escaped():
    assert escaped("[*a] {$&#_%}\r\n\x00b--c") == r"{[}{*}a{]} \{\$\&\#\_\%\} b-{}-c"
    assert escaped("\\^~<>|'`\"") == (
        r"\textbackslash{}\textasciicircum{}\textasciitilde{}\textless{}\textgreater{}\textbar{}"
        r"\textquotesingle{}\textasciigrave{}\texttt{\char34}"
    )


def test_a_comparison(cli, edited, tmp_path):
    case = edited("five-link", ("case.toml", '"Rs"', '"$"'))
    out = tmp_path / "table.tex"
    assert cli("compare", case, "--methods", "merge,flow-path,sewer-dp", "--out", out).status == 0
    assert [row[:-1] for row in rows_in(out)] == [
        ["Method", "Status", "Cost", "vs cheapest", "Bound", "Gap"],
        ["", "", r"(\$)", r"(\%)", r"(\$)", r"(\%)"],
        ["merge", "optimal", "4,835,600", "0.00", "4,835,600", "0.00"],
        ["flow-path", "feasible", "5,076,400", "4.98", "--", "--"],
        [r"sewer-dp\textsuperscript{1}", "skipped", "--", "--", "--", "--"],
    ]
    assert "{@{}llrrrrr@{}}\n\\toprule" in out.read_text()


def test_one_result_in_a_currency_that_pdflatex_lacks(tmp_path):
    result = replace(solve(replace(load("five-link"), currency="₹")), cost=6.08113)
    [path] = save(result, tmp_path / "x.tex")
    assert [row[2] for row in rows_in(path)] == ["Cost", "(₹)", "6.0811"]
    assert r"\csname u8:\detokenize{₹}\endcsname{INR}" in path.read_text(encoding="utf-8")


def test_a_sweep_over_seeds_keeps_its_runs_and_gives_its_summary(cli, performed, tmp_path):
    @formulation("my_ga")
    def search(case, seed=1):
        assert seed != 2, "100% lost"
        return solve(case, "flow-path").design

    out, folder = tmp_path / "table.tex", tmp_path / "table-sweep"
    command = ("sweep", "five-link", "--methods", "merge,my_ga", "--vary", "seed=1..3")
    run = cli(*command, "--out", out)
    assert (run.status, "Summary over seeds" in run.out, len(performed)) == (0, True, 6)
    assert [row[1:-1] for row in rows_in(out)[2:]] == [
        ["merge", "3", "3", *["4,835,600"] * 3, "0.00"],
        [r"my\_ga\textsuperscript{1}", "3", "2", *["5,076,400"] * 2, "--", "4.98"],
    ]
    assert r"100\% lost" in out.read_text()
    assert list(pd.read_csv(folder / "sweep-summary.csv")["verified"]) == [3, 2]
    assert pd.read_csv(folder / "sweep-profile-cost.csv")["fraction"].iloc[-1] == pytest.approx(
        2 / 3
    )
    assert (folder / "sweep-profile-time.png").read_bytes().startswith(b"\x89PNG")
    save(read_sweep(folder), tmp_path / "again.tex")
    assert rows_in(tmp_path / "again.tex")[2:] == rows_in(out)[2:]

    sweep("five-link", ["merge"], out=out)
    assert [path.name for path in folder.glob("sweep-*")] == ["sweep-history.csv"]


def test_a_sweep_resumes_beside_its_table_and_in_a_folder_of_that_name(performed, tmp_path):
    out, vary = tmp_path / "table.tex", {"limits.min_pressure_m": [25, 300]}
    sweep("five-link", vary=vary, out=out)
    assert [row[:2] for row in rows_in(out)[::2]] == [
        ["Case", r"limits.min\_pressure\_m"],
        ["five-link", "25"],
    ]
    sweep("five-link", vary=vary, out=out)
    old = shutil.copytree(tmp_path / "table-sweep", tmp_path / "old.tex")
    sweep("five-link", vary=vary, out=old)
    assert (len(performed), (old / "sweep.tex").read_bytes()) == (2, out.read_bytes())


@pytest.mark.parametrize("seeds", ["5..1", "1..x", "1..999999999999"])
def test_a_bad_range_of_seeds(cli, seeds):
    run = cli("sweep", "two-loop", "--vary", f"seed={seeds}")
    assert (run.status, "such as 1..10" in run.err) == (2, True)


def test_other_tables_and_names_are_refused(tmp_path):
    with pytest.raises(InputError, match="expected the table of compare"):
        save(pd.DataFrame({"a": [1]}), tmp_path / "x.tex")
    with pytest.raises(InputError, match=r"saved as a \.tex file"):
        save(pd.DataFrame({"a": [1]}), tmp_path / "x.html")

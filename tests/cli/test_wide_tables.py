"""A table that is wider than the terminal."""

import sys

import pandas as pd

from pipeopt.runners.cli.views import print_frame

RUNS = pd.DataFrame(
    {"method": ["milp"], "solver": ["highs"]} | {f"column {n}": [f"cell-{n}"] for n in range(9)}
)


def test_each_part_names_the_run_and_a_long_reason_wraps(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_frame(RUNS.assign(reason="the time limit was reached " * 4))
    lines = capsys.readouterr().out.splitlines()
    rows = [line.split() for line in lines if "cell-" in line]
    assert max(map(len, lines)) <= 60
    assert [row[:2] for row in rows] == [["milp", "highs"]] * 3
    assert [cell for row in rows for cell in row[2:]] == [f"cell-{n}" for n in range(9)]

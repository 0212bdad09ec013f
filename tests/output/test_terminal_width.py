"""What the terminal shows fits it, and is not repeated."""

import sys
from dataclasses import replace

from pipeopt import load, solve
from pipeopt.runners.cli.terminal import print_in_parts
from pipeopt.runners.cli.views import show_comparison


def test_a_wide_table_is_split_only_in_a_terminal(capsys, monkeypatch):
    table = ["id", "population", "peak_factor"], [("P1", 4000, 3)]
    monkeypatch.setenv("COLUMNS", "20")
    print_in_parts(*table)
    assert len(capsys.readouterr().out.splitlines()) == 3
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_in_parts(*table)
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], lines[4]) == ("id  population", "id  peak_factor")


def test_a_note_of_several_methods_is_shown_once(capsys):
    result = replace(solve(load("sewer-line"), "sewer-dp"), notes=("it is deep",))
    show_comparison([result, replace(result, method="sewer-milp")], True, [])
    assert capsys.readouterr().err == "note: sewer-dp, sewer-milp: it is deep\n"

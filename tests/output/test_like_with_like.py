"""A cost is compared only with designs of its own scope, and the terminal hides only noise."""

from dataclasses import replace

import pandas as pd
import pytest

from pipeopt.data import load
from pipeopt.runners import Result, formulation
from pipeopt.runners.methods import selection
from pipeopt.runners.methods.registry import METHODS
from pipeopt.runners.results import comparison_tables, display_tables
from pipeopt.runners.results.scope import Scope


def test_each_scope_has_its_own_cheapest_design():
    one = Result(load("two-loop"), "exact", None, "optimal", verified=True, cost=419_000.0)
    results = [
        one,
        replace(one, method="split", cost=403_472.0, scope=Scope("split")),
        replace(one, method="tree", cost=416_000.0, scope=Scope(tree=True)),
        replace(one, method="rival", cost=460_900.0),
        replace(one, method="check", cost=1.0, verified=False, status="infeasible"),
    ]
    table = comparison_tables.summary(results)
    assert list(table["above_cheapest"]) == pytest.approx([0, 0, 0, 0.1, float("nan")], nan_ok=True)
    assert list(table["scope"][:3]) == ["one size", "split", "one size, tree"]
    shown = display_tables.summary(results)
    assert list(shown["method"]) == ["exact", "rival", "check", "split", "tree"]
    assert list(shown["vs cheapest"][:3]) == ["+0.00%", "+10.00%", None]
    assert "(one size: 419,000.00; split: 403,472.00;" in display_tables.scope_note(results)
    assert display_tables.scope_note([one, results[3]]) == ""


def test_the_terminal_hides_only_unnamed_methods_for_trees(cli, monkeypatch, tmp_path):
    formulation("broken")(lambda case: 1 / 0)
    few = {name: METHODS[name] for name in ("milp", "tree-search", "looped-nlp", "broken")}
    monkeypatch.setattr(selection, "every_method", lambda: few)
    run = cli("compare", "two-loop", "--solvers", "highs", "--out", tmp_path / "all.xlsx")
    assert "milp" not in run.out and "The methods for branched networks are not shown" in run.out
    assert [line.split()[0] for line in run.out.splitlines() if " skipped  " in line] == [
        "looped-nlp",
        "broken",
    ]
    assert list(pd.read_excel(tmp_path / "all.xlsx", engine="calamine")["method"]) == list(few)
    del few["tree-search"]
    rows = cli("compare", "two-loop", "--solvers", "highs", "--json").json
    assert [row["method"] for row in rows] == list(few)
    named = cli("compare", "two-loop", "--methods", "milp").out
    assert "\nmilp " in named and "not shown" not in named

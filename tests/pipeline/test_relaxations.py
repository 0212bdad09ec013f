"""A user's relaxation, which gives a bound and no design."""

import json

import pyomo.environ as pyo
import pytest

from pipeopt.data import InputError, load
from pipeopt.runners import build, compare, formulation, solve


def declare(least, most=None, power=1):
    """A relaxation whose optimum is `least`, unless `most` is lower."""

    @formulation("floor", meaning="relaxation")
    def floor(case):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, most), initialize=1)
        model.enough = pyo.Constraint(expr=model.x >= 1)
        model.cost = pyo.Objective(expr=least * model.x**power)
        return model


def test_it_is_shown_and_saved_as_a_bound(cli, tmp_path, sweeps_in_process):
    declare(4e6)
    run = cli("solve", "five-link", "--method", "floor", "--out", tmp_path)
    assert run.status == 1 and "bound only, lower bound Rs 4,000,000" in run.out
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["status"], saved["meaning"]) == ("no-solution", "relaxation, one size")
    assert (saved["bound"], saved["cost"], saved["verified"]) == (4e6, None, False)
    assert "bound only" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert build(load("five-link"), "floor").solve().is_bound_only

    (tmp_path / "design.csv").write_text("an earlier design")
    assert "holds a design" in cli("solve", "five-link", "--method", "floor", "--out", tmp_path).err
    for command in ("compare", "sweep"):
        run = cli(command, "five-link", "--methods", "floor")
        assert run.status == 1 and "bound only" in run.out and "4,000,000" in run.out


@pytest.mark.parametrize(("least", "most"), [(5e6, None), (4e6, 0.5)])
def test_compare_discards_a_proof_that_a_design_refutes(least, most):
    declare(least, most)
    alone = solve(case := load("five-link"), "floor")
    assert (alone.bound, alone.status) == ((None, "infeasible") if most else (5e6, "no-solution"))
    table = compare(case, ["floor", "merge"])
    assert table["status"][0] == "no-solution" and table["bound"].isna()[0]
    assert "its proof is discarded" in table["reason"][0]
    assert {row["bound"] for row in table.attrs["history"] if row["method"] == "floor"} == {None}


def test_a_cheaper_split_design_does_not_refute_it():
    declare(4.83e6)
    assert compare(load("five-link"), ["floor", "split-lp"])["bound"][0] == pytest.approx(4.83e6)


def test_a_nonlinear_one_needs_a_global_solver():
    declare(4e6, 2, power=2)
    local = solve(case := load("five-link"), "floor", "ipopt")
    assert local.bound is None and "ipopt proves no lower bound" in local.reason
    assert solve(case, "floor").bound == pytest.approx(4e6, rel=1e-5)


def test_it_may_not_return_a_design():
    formulation("floor", meaning="relaxation")(lambda case: solve(case).design)
    with pytest.raises(InputError, match="must return a Pyomo model alone"):
        solve(load("five-link"), "floor")

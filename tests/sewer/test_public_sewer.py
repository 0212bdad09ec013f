"""The public `Sewer`, through the formulation of the manual."""

import re

import pyomo.environ as pyo
import pytest
from support.paths import ROOT
from support.sewers import CLASSES, COSTS, random_sewer, sewer_case

from pipeopt.data import InputError, load
from pipeopt.models import Sewer
from pipeopt.runners import formulation, solve
from pipeopt.runners.experiments.sweep.case_digest import case_digest
from pipeopt.runners.methods.registry import METHODS

NODES = "id,ground_m,inflow_lps\nA,50,20\nB,50.5,60\nOUT,50,"
PIPES = "id,from,to,length_m\nP,A,B,100\nQ,B,OUT,100"
AROUND_AN_EXISTING_PIPE = (
    """id,ground_m,inflow_lps,initial_inflow_lps,max_invert_m,min_invert_m
    A,51,9,4,49.2,
    B,50.5,9,4,,
    C,50,9,4,,
    OUT,50,,,,46""",
    """id,from,to,length_m,diameter_mm,invert_up_m,invert_down_m,roughness
    P,A,B,80,,,,0.011
    Q,B,C,80,300,48.2,47.9,
    R,C,OUT,80,,,,""",
)


@pytest.fixture(autouse=True)
def my_sewer():
    before = dict(METHODS)
    page = (ROOT / "docs" / "formulations.md").read_text(encoding="utf-8")
    exec(re.search(r"```python my_sewer.py\n(.*?)```", page, re.DOTALL)[1], {})
    yield
    METHODS.clear()
    METHODS.update(before)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sewer_case(NODES, PIPES, rules="cpheeo"),
        lambda: sewer_case(NODES, PIPES, rules="ten-states"),
        lambda: sewer_case(*AROUND_AN_EXISTING_PIPE, rules="cpheeo", max_drop_m=0.5),
        lambda: sewer_case(NODES, PIPES, tables={"costs": "item,constant\npipe,7\nmanhole,90"}),
        lambda: random_sewer(1, 6, ("speed", "cover", "matching", "drops", "outfalls", "steep")),
        lambda: random_sewer(2, 6, ("shear", "slopes", "fixed", "sized")),
    ],
)
def test_the_formulation_of_the_manual_has_the_optimum_of_sewer_milp(make):
    ours, theirs = (solve(make(), method) for method in ("sewer-milp", "my-sewer"))
    assert theirs.status == ours.status == "optimal"
    assert theirs.cost == pytest.approx(ours.cost, rel=2e-6)


def test_a_case_without_a_design_is_infeasible():
    for limits in ({"max_depth_m": 1.2}, {"max_velocity_ms": 0.1}):
        assert solve(sewer_case(NODES, PIPES, **limits), "my-sewer").status == "infeasible"


@pytest.mark.parametrize(
    ("options", "arguments", "feature"),
    [
        ({"tables": {"manholes": CLASSES}}, {}, "manhole classes"),
        ({"tables": {"costs": COSTS}}, {}, "depth bands of pipes"),
        ({"rules": "cpheeo"}, {"split": True}, "telescoping"),
        ({"min_cover_m": 1}, {"split": True}, "min_cover"),
    ],
)
def test_what_it_cannot_describe_is_refused_by_name(options, arguments, feature):
    with pytest.raises(InputError, match=feature):
        Sewer(sewer_case(NODES, PIPES, **options), **arguments)


def test_it_takes_only_sewers():
    with pytest.raises(InputError, match="water case"):
        Sewer(load("five-link"))


def test_costs_in_bands_as_numbers_and_as_expressions():
    sewer = Sewer(sewer_case(NODES, PIPES, tables={"costs": COSTS}), bands=True)
    deep = 100 * (25 + 70 * 0.3**2 + 9 * 0.3 * 3 + 2 * 3**2)
    assert sewer.laying_cost("P", 0.3, 2, 4) == pytest.approx(deep)
    assert sewer.manhole_cost("A", 0.3, 1) == pytest.approx(500 + 300 + 900 * 0.09 + 3 + 30)
    assert sewer.pipe_bands[0] == (0, 2.5)
    model = pyo.ConcreteModel()
    model.depth = pyo.Var(initialize=4)
    assert pyo.value(sewer.laying_cost("P", 0.3, 2, model.depth, band=1)) == pytest.approx(deep)
    with pytest.raises(InputError, match="band="):
        sewer.laying_cost("P", 0.3, 2, model.depth)


def register_split_lp(priced=True):
    @formulation("my-lp", kind="sewer", meaning="exact", sizes="split")
    def my_lp(case):
        sewer, m = Sewer(case, split=True), pyo.ConcreteModel()
        m.share = pyo.Var(sewer.choices, bounds=(0, 1))
        m.depth = pyo.Var(sewer.nodes, bounds=sewer.depth_limits)
        m.arrival = pyo.Var(sewer.pipes, bounds=sewer.arrival_limits)
        m.rules = pyo.ConstraintList()
        for p in sewer.pipes:
            up, down, options = sewer.upstream[p], sewer.downstream[p], sewer.options[p]
            fall = sewer.ground[up] - m.depth[up] - sewer.ground[down] + m.arrival[p]
            slope, (low, high) = fall / sewer.length[p], sewer.slope_limits[p]
            m.rules.add(sum(m.share[p, k] for k in options) == 1)
            m.rules.add(slope >= sum(sewer.min_slope[p, k] * m.share[p, k] for k in options))
            m.rules.add((low, slope, high))
            m.rules.add(m.depth[down] >= m.arrival[p])
        manholes = sum(sewer.manhole_cost(n, 0, m.depth[n]) for n in sewer.nodes) if priced else 0
        m.cost = pyo.Objective(expr=sum(sewer.cost[c] * m.share[c] for c in m.share) + manholes)
        return m, lambda: sewer.design(m.share, m.depth, m.arrival)


def test_shares_give_split_pipes():
    register_split_lp()
    ours, theirs = (solve(load("sewer-line"), method) for method in ("sewer-lp", "my-lp"))
    assert theirs.status == "optimal" and len(theirs.segments) > len(theirs.pipes)
    assert theirs.cost == pytest.approx(ours.cost)


def test_a_model_that_leaves_out_a_cost_or_a_rule_proves_nothing():
    register_split_lp()
    too_fast = solve(sewer_case(NODES.replace("A,50", "A,70"), PIPES, max_velocity_ms=2), "my-lp")
    assert too_fast.status == "no-solution"
    register_split_lp(priced=False)
    result = solve(load("sewer-line"), "my-lp")
    assert (result.status, result.bound) == ("feasible", None)


def test_the_name_of_the_pipe_class_does_not_change_the_digest_of_stored_sweeps():
    assert case_digest(load("sewer-line")) == "cf6d2ffc47bd3b5a"

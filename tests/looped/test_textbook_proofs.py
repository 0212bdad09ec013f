"""The textbook methods for loops, and their models, claim only what they have proven."""

import numpy as np
import pytest
from support.loops import brute_force, looped_case

from pipeopt.data import load
from pipeopt.models import Network
from pipeopt.models.looped import piecewise
from pipeopt.runners import build, solve
from pipeopt.runners.methods.looped import piecewise as runner
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS

CASE = looped_case(2, 2, 1, 4)


def first_milp(**options):
    network = Network(CASE)
    return piecewise.build(network, piecewise.first_breakpoints(network, **options))


def test_scip_keeps_a_binary_variable_whole_that_equals_a_sum_of_continuous_ones():
    model = first_milp(pieces=1)
    answer = SOLVERS["scip"].solve(model, Budget())
    assert {round(each.value, 5) for each in model.up_to_option.values()} == {0, 1}
    assert answer.objective == pytest.approx(SOLVERS["highs"].solve(model, Budget()).objective)


def test_the_lp_at_fixed_flows_proves_nothing_for_the_case():
    built = build(CASE, "looped-lpg")
    result = built.solve()
    assert result.status == "feasible" and result.history["bound"].isna().all()
    built.model.head["n2"].setlb(101)
    assert built.solve().status == "no-solution"
    result = solve(CASE, "looped-lpg", lp_bound=True)
    assert result.lp_bound is None and "leaves out feasible designs" in result.notes[-1]


def test_the_lp_bound_of_the_milp_needs_no_second_run(monkeypatch):
    monkeypatch.delattr(runner, "build")
    result = solve(CASE, "looped-milp", lp_bound=True)
    relaxed = SOLVERS["highs"].solve(first_milp(), Budget(), relaxed=True)
    assert result.lp_bound == pytest.approx(relaxed.objective) and result.lp_bound < result.cost


def test_the_rounded_lp_gives_a_design_and_a_bound_without_the_milp(monkeypatch):
    answers = iter([True, False])
    monkeypatch.setattr(runner, "_has_time_to_build", lambda *_: next(answers))
    result = solve(CASE, "looped-milp")
    assert result.status == "feasible" and "too short to build the MILP" in result.reason
    assert result.bound < brute_force(CASE) <= result.cost * (1 + 1e-9)


def test_the_solutions_of_the_built_milp_are_no_costs_until_one_is_verified():
    result = build(CASE, "looped-milp").solve()
    assert result.status == "optimal" and result.history["cost"].count() == 1


def test_a_pipe_outside_the_loops_takes_breakpoints_from_numpy():
    network = Network(load("two-loop"))
    flow, k = network.flow_bounds["1"][0], network.options["1"][-1]
    below, within = (network.loss_polygons("1", *np.array([0, end * flow])) for end in (0.5, 2))
    assert below[k] == [] and within[k] == [(flow, network.loss("1", k, flow))]

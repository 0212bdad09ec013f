"""`looped-lpg` and `looped-milp`, against brute force and the exact methods for trees."""

import pytest
from support.loops import brute_force, looped_case

from pipeopt.data import load
from pipeopt.models import Network
from pipeopt.models.looped import lpg
from pipeopt.runners import build, solve
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS

FEATURES = [
    ("darcy-weisbach", "glpk", ("parallel", "local", "speed")),
    ("manning", "highs", ("reservoirs", "ties")),
]


@pytest.mark.parametrize(("law", "solver", "features"), FEATURES)
def test_both_agree_with_brute_force(law, solver, features):
    case = looped_case(5, 2, 1, 3, law, features)
    least, proven = brute_force(case), solve(case, "looped-milp", solver)
    assert proven.status == "optimal" and proven.cost == pytest.approx(least)
    split = solve(case, "looped-lpg", solver)
    assert split.verified and split.status == "feasible" and split.bound is None


def test_the_milp_is_refined_until_its_design_is_feasible():
    case = looped_case(6, 2, 1, 2, "hazen-williams", ("slowest", "speed"))
    built = build(case, "looped-milp")
    assert len(built.model.failed_design_is_excluded) > 0
    result = built.solve()
    assert result.status == "optimal" and result.cost == pytest.approx(brute_force(case))


def test_the_milp_proves_that_a_case_is_infeasible():
    case = looped_case(2, 2, 1, 2, "hazen-williams", ("slowest", "speed"))
    assert brute_force(case) is None
    assert solve(case, "looped-milp").status == "infeasible"
    assert not solve(case, "looped-lpg").verified


def test_on_a_tree_they_are_the_lp_and_the_milp():
    case = load("five-link")
    for looped, branched in (("looped-lpg", "split-lp"), ("looped-milp", "merge")):
        assert solve(case, looped).cost == pytest.approx(solve(case, branched).cost)


def test_the_gradient_is_the_derivative_of_the_cost():
    network = Network(load("two-loop"), split=True)

    def solved(flow):
        model = lpg.build(network, flow, {})
        return model, SOLVERS["highs"].solve(model, Budget())

    model, answer = solved(network.flow)
    for loop, slope in lpg.gradient(network, model, answer.duals).items():
        _, moved = solved(lpg.moved_flows(network, network.flow, {loop: -1.0}, 1e-6))
        assert (moved.objective - answer.objective) / 1e-6 == pytest.approx(slope, rel=1e-2)


def test_the_built_lp_meets_the_target_on_two_loop_and_is_exported_by_id(tmp_path):
    built = build(load("two-loop"), "looped-lpg")
    result = built.solve()
    assert result.verified and result.cost <= 500_000
    assert b"share(1,18in)" in built.files(tmp_path / "model.lp")["model.lp"]

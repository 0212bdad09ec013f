"""`looped-exact` against brute force, and the parts that its proof rests on."""

import numpy as np
import pytest
from support.loops import brute_force, looped_case

from pipeopt.data import InputError, load
from pipeopt.models.looped import minlp
from pipeopt.models.looped.problem.flow_bounds import Box, FlowBounds
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.runners import solve
from pipeopt.runners.methods.looped.exact.branch_and_bound import BranchAndBound
from pipeopt.runners.methods.looped.exact.relaxation import Relaxation
from pipeopt.runners.methods.looped.local_search.slp_step import SlpStep
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS

FEATURES = [
    (),
    ("existing", "parallel", "local"),
    ("reservoirs", "speed"),
    ("max_pressure", "ties"),
    ("slowest", "parallel"),
    ("supply", "reservoirs", "local"),
]


def tiny(seed, law=None):
    return looped_case(seed, law=law, features=FEATURES[seed % len(FEATURES)])


@pytest.mark.parametrize("seed", range(24))
def test_it_equals_brute_force_and_no_bound_is_above_the_optimum(seed):
    case = tiny(seed)
    optimum = brute_force(case)
    result = solve(case, "looped-exact")
    if optimum is None:
        assert result.status == "infeasible"
        return
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))

    # Given no design to start from, the branching must find the optimum for itself.
    parts = (LoopedProblem(case), SOLVERS["highs"])
    branching, bounds = BranchAndBound(Relaxation(*parts), SlpStep(*parts)), []
    for state in branching.run(Budget()):
        if state and state.is_feasible:
            branching.incumbent_cost = min(branching.incumbent_cost, state.cost)
        bounds.append(branching.bound)
    assert bounds == pytest.approx(sorted(bounds))
    assert (bounds[-1], branching.incumbent_cost) == pytest.approx((optimum, optimum), rel=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_whole_minlp_on_scip_equals_brute_force(seed):
    case = tiny(seed, "manning" if seed == 1 else "hazen-williams")
    answer = SOLVERS["scip"].solve(minlp.build(LoopedProblem(case)), Budget())
    assert answer.objective == pytest.approx(brute_force(case))


@pytest.mark.parametrize("solver", ["scip", "glpk"])
def test_other_solvers(solver):
    case = tiny(0, "hazen-williams")
    result = solve(case, "looped-exact", solver)
    assert (result.status, result.cost) == ("optimal", pytest.approx(brute_force(case)))


def test_scip_refuses_a_law_that_its_model_cannot_state():
    with pytest.raises(InputError, match="not a power of the flow; use highs"):
        solve(tiny(0, "darcy-weisbach"), "looped-exact", "scip")


@pytest.mark.parametrize("law", ["hazen-williams", "darcy-weisbach", "christensen"])
@pytest.mark.parametrize("width", [1e-3, 0.03, 1.0])
def test_every_curve_lies_within_its_polygons(law, width):
    """No straight line may part a point of the curve from the corners."""
    network = LoadNetwork(looped_case(1, 4, 3, 7, law, ("parallel", "local")))
    ranges, curves, rng = FlowBounds(network), network.curves, np.random.default_rng(0)
    low = rng.uniform(-1, 0.5, len(network.ids)) * width
    which = np.flatnonzero(network.on_loop[curves.pipe])
    there, flows, losses = ranges.polygons(Box(low, low + width), which)
    for part in np.linspace(0, 1, 41):
        flow = (low + part * width)[curves.pipe[which]]
        possible = (flow <= ranges.max_flow[0][which]) & (-flow <= ranges.max_flow[1][which])
        loss, slope = curves.loss_and_slope(flow, which)
        for tilt in (0, 0.5, 0.9, 1, 1.1, 2):
            above = losses - loss[:, None] - tilt * slope[:, None] * (flows - flow[:, None])
            assert (np.where(there, above, np.inf).min(axis=1)[possible] <= 1e-9).all()
            assert (np.where(there, above, -np.inf).max(axis=1)[possible] >= -1e-9).all()


def test_two_loop_is_proven():
    result = solve(load("two-loop"), "looped-exact")
    assert result.status == "optimal"
    assert (result.cost, result.bound) == pytest.approx((419_000, 419_000))


def test_on_a_tree_it_proves_the_optimum_of_milp():
    result = solve(load("ahmedabad"), "looped-exact")
    assert (result.status, result.cost) == ("optimal", pytest.approx(7_347_826.9))


def test_hanoi_is_closed_to_one_percent(external):
    result = solve(load(external / "benchmarks" / "hanoi"), "looped-exact", gap=0.01)
    assert result.status == "optimal"
    assert 0.99 * result.cost <= result.bound <= 6_081_151

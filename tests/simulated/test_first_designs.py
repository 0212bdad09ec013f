"""The designs that the looped search has before it calls a solver."""

import numpy as np
import pytest
from support.loops import looped_case
from support.paths import FAULTS

from pipeopt.data import load
from pipeopt.data.network.own_design import own_design
from pipeopt.models.looped.problem.evaluation import SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.runners.methods.looped.local_search.move_selection import MoveSelector
from pipeopt.runners.methods.looped.local_search.moves import MoveResult, SearchMoves
from pipeopt.runners.methods.looped.local_search.repair import repair
from pipeopt.runners.methods.looped.local_search.search import Search
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS
from pipeopt.runners.verify.water.design import verify

WINDOW = {"limits.min_pressure": 20, "limits.min_velocity": 0.6, "limits.max_velocity": 1.8}
OWN_COST = 1_438_976.7


def with_velocity_window(name):
    return load(FAULTS / name / "net.inp", catalog=FAULTS / name / "cat.csv", settings=WINDOW)


def moves_of(case):
    return SearchMoves(case, SOLVERS["highs"], Budget(), with_ipopt=False, split=False)


def violations(moves, state):
    return verify(moves.problem.case, moves.problem.design(state.shares, state.lift)).violations


def next_moves(selector):
    return [selector.next_task() for _ in range(6)]


def test_the_own_diameters_are_a_design_and_are_made_cheaper():
    moves = moves_of(case := with_velocity_window("own-sizes-not-tried"))
    own = moves.own()
    assert moves.problem.design(own.shares, own.lift) == own_design(case)
    assert (own.is_feasible, own.cost) == (True, pytest.approx(OWN_COST))
    cheaper = moves.reduced(own)
    assert cheaper.cost < 0.97 * OWN_COST
    assert not violations(moves, cheaper)


def test_the_own_design_is_refined_among_the_first_moves():
    own, selector = moves_of(with_velocity_window("own-sizes-not-tried")).own(), MoveSelector(1)
    selector.refine_from(own)
    assert any(task.keywords.get("state") is own for task in next_moves(selector))


def test_a_velocity_window_has_a_design_after_the_first_move():
    def interrupt(line):
        raise KeyboardInterrupt

    case = with_velocity_window("speed-window-80")
    assert not moves_of(case).largest().is_feasible
    outcome = Search(case, SOLVERS["highs"], "single", 1).run(Budget(progress=interrupt), 1)
    assert not verify(case, outcome.design).violations


def test_modena_has_a_design_even_with_no_time(external):
    case = load(external / "benchmarks" / "modena")
    outcome = Search(case, SOLVERS["highs"], "single", 1).run(Budget().at_most(0), patience=1)
    assert not verify(case, outcome.design).violations


def test_a_repaired_design_is_refined_only_after_a_rounding_fails():
    moves, selector = moves_of(with_velocity_window("speed-window-80")), MoveSelector(1)
    repaired = moves.repaired(np.zeros(0), np.random.default_rng(2))
    assert not violations(moves, repaired)
    selector.hold_in_reserve(repaired)
    assert not any(task.keywords.get("state") is repaired for task in next_moves(selector))
    selector.learn(MoveResult("round", single=moves.largest(), rounding=(0.0, 1.0)))
    assert any(task.keywords.get("state") is repaired for task in next_moves(selector))


@pytest.mark.parametrize("seed", [0, 2])
def test_repair_keeps_tied_pipes_at_one_diameter(seed):
    case = looped_case(seed, nodes=8, loops=3, sizes=5, features=("ties", "parallel"))
    problem, rng = LoopedProblem(case), np.random.default_rng(seed)
    evaluator, curves = SteadyEvaluator(problem), problem.base.curves
    smallest = evaluator.run(curves.least_of(curves.diameter), np.zeros(0))
    assert problem.tied and not smallest.is_feasible
    state = repair(evaluator, smallest, rng, Budget())
    assert not verify(case, problem.design(state.shares, state.lift)).violations


@pytest.mark.parametrize("features", [(), ("reservoirs", "parallel")])
def test_the_estimated_changes_are_near_the_simulated_ones(features):
    case = looped_case(3, nodes=8, loops=3, sizes=6, law="hazen-williams", features=features)
    problem = LoopedProblem(case)
    evaluator, curves = SteadyEvaluator(problem), problem.base.curves
    state = evaluator.run(curves.nearest(np.full(len(case.pipes), 0.125)), np.zeros(0))
    options = np.flatnonzero(problem.neighbourhood.next_to(state.shares > 0, 1) > state.shares)
    [before] = state.loads
    flows, heads = evaluator.simulators[0].changes(before, options)
    for option, flow, head in zip(options, flows, heads, strict=True):
        shares = np.where(curves.pipe == curves.pipe[option], 0.0, state.shares)
        shares[option] = 1.0
        [after] = evaluator.near(state, shares).loads
        for estimate, true in ((flow, after.flow - before.flow), (head, after.head - before.head)):
            assert estimate == pytest.approx(true, abs=0.5 * abs(true).max() + 1e-6)

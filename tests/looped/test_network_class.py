"""The public `Network` agrees with the verifier, and the built looped models go by ID."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from support.epanet_models import load_model
from support.loops import looped_case
from support.networks import LAWS
from support.paths import ROOT

from pipeopt.data import InputError, load
from pipeopt.models import Network, Tree
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.runners import build, check, solve
from pipeopt.runners.methods.looped import nlp
from pipeopt.runners.methods.looped.exact import run as exact
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS
from pipeopt.runners.verify.water.design import verify

CASES = ROOT / "tests" / "release" / "cases"
EVERY_FEATURE = ("existing", "parallel", "local", "speed", "reservoirs", "supply")
PUMPED = """
[JUNCTIONS]
A 10 5
B 12 9
C 11 4
[RESERVOIRS]
LOW 20
HIGH 52
[PIPES]
1 A B 500 150 120
2 B C 400 100 120 0 CV
3 HIGH C 900 100 120
[PUMPS]
P LOW A {}
[CURVES]
one 20 40
many 5 55
many 15 48
many 30 30
many 40 10
[OPTIONS]
UNITS LPS
"""


def flows_and_heads(case, found):
    """The flows are positive from `start` to `end`."""
    pipes, nodes = (found.tables[name].set_index("id") for name in ("pipes", "nodes"))
    start = pipes.index.map({pipe.id: pipe.start for pipe in case.pipes})
    return pipes["flow_m3s"] * np.where(pipes["upstream"] == start, 1, -1), nodes["head_m"]


def as_expression(net, pipe, k, flow, **options):
    model = pyo.ConcreteModel()
    model.flow = pyo.Var(initialize=flow)
    return pyo.value(net.loss(pipe, k, model.flow, **options))


@pytest.mark.parametrize(("seed", "law"), [(0, "hazen-williams"), (1, "darcy-weisbach")])
def test_every_feasible_design_obeys_the_description(seed, law):
    case = looped_case(seed + 1, 2, 2, 2, law, EVERY_FEATURE)
    every, net, feasible = Network(case, split=True), Network(case), 0
    for ks in itertools.product(*every.options.values()):
        selected = dict(zip(net.pipes, ks, strict=True))
        found = verify(case, every.design(dict.fromkeys(selected.items(), 1)))
        if found.violations:
            continue
        feasible += 1
        flow, head = flows_and_heads(case, found)
        loss = {p: net.loss(p, k, flow[p]) for p, k in selected.items()}
        assert found.cost == pytest.approx(sum(net.cost[choice] for choice in selected.items()))
        for p, k in selected.items():
            assert loss[p] == pytest.approx(head[net.start[p]] - head[net.end[p]], abs=1e-5)
            assert net.flow_bounds[p][0] - 1e-8 <= flow[p] <= net.flow_bounds[p][1] + 1e-8
            assert abs(flow[p]) <= net.flow_limits[p, k][1] * (1 + 1e-4)
        for loop, pipes in net.loops.items():
            total = sum(sign * loss[p] for p, sign in pipes.items())
            assert total == pytest.approx(net.head_difference[loop], abs=1e-4)
    assert feasible and len(net.loops) == 2
    for node in net.junctions:
        inflow = sum(net.flow[p] for p in net.entering[node])
        outflow = sum(net.flow[p] for p in net.leaving[node])
        assert inflow - outflow == pytest.approx(net.demand[node], abs=1e-10)


@pytest.mark.parametrize("law", LAWS)
def test_an_expression_gives_the_loss_from_laminar_flow_up_and_in_both_directions(law):
    case = looped_case(1, 2, 1, 3, law)
    doubled = {"diameter": 0.06, "parallel": True}
    changes = doubled, doubled | {"minor_loss": 25.0}, {"minor_loss": 8.0}
    pipes = (replace(pipe, **change) for pipe, change in zip(case.pipes, changes, strict=True))
    net = Network(replace(case, pipes=tuple(pipes)), split=True)
    for p, k in net.choices:
        most = max(map(abs, net.flow_bounds[p]))
        is_implicit = law == "darcy-weisbach" or p == "p1"
        is_fitted = p in net.parallel and net.diameter[p, k] and is_implicit
        error = 5e-3 * net.loss(p, k, most) if is_fitted else 1e-6
        for flow in most * np.array([0, 1e-3, -0.006, 0.01, -0.03, 0.3, -1]):
            expected = pytest.approx(net.loss(p, k, flow), abs=error, rel=1e-9)
            assert as_expression(net, p, k, flow) == expected
            assert as_expression(net, p, k, flow, smooth=False) == expected
        rise = net.loss(p, k, most * 1.0001) - net.loss(p, k, most * 0.9999)
        assert net.loss_slope(p, k, most) == pytest.approx(rise / (2e-4 * most), rel=1e-4)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_a_solver_finds_the_flows_from_the_expressions(solver):
    net = Network(looped_case(3, 2, 1, 3, "darcy-weisbach", ("local",)))
    model = pyo.ConcreteModel()
    model.round = pyo.Var(bounds=(-0.02, 0.02), initialize=0.005)
    model.cost = pyo.Objective(expr=1 + model.round)
    (loop,) = net.loops.values()
    losses = (
        sign * net.loss(p, net.options[p][-1], net.flow[p] + sign * model.round)
        for p, sign in loop.items()
    )
    model.balance = pyo.Constraint(expr=sum(losses) == 0)
    assert SOLVERS[solver].solve(model, Budget().at_most(20)).objective == pytest.approx(
        1, abs=2e-6
    )


@pytest.mark.parametrize("pump", ["HEAD one", "HEAD many", "POWER 8"])
def test_a_pump_and_a_check_valve_on_a_loop(pump, tmp_path):
    case = load_model(tmp_path, PUMPED.format(pump))
    net = Network(case, split=True)
    assert set(net.one_way) == {"2", "P"} and net.flow_bounds["2"][0] >= 0
    for end in (0, -1):
        found = verify(case, net.design({(p, net.options[p][end]): 1 for p in net.pipes}))
        flow, head = flows_and_heads(case, found)
        for p in "123":
            assert net.flow_bounds[p][0] - 1e-6 <= flow[p] <= net.flow_bounds[p][1] + 1e-6
    pumped = flow["1"] + net.demand["A"]
    assert pumped > sum(net.demand.values())
    assert as_expression(net, "P", 0, pumped) == pytest.approx(20 - head["A"], abs=1e-4)


def test_traces_of_other_sizes_are_no_segments():
    net = Network(load("two-loop"))
    design = net.design({(p, k): 1 if k == 9 else 1e-8 for p, k in net.choices if k >= 8})
    assert {len(segments) for segments in design.segments.values()} == {1}


def test_a_tree_is_described_as_tree_describes_it():
    case = load("five-link")
    tree, net = Tree(case, split=True), Network(case, split=True)
    assert not net.loops and net.head_limits == tree.head_limits and net.cost == tree.cost
    for p, k in net.choices:
        assert abs(net.loss(p, k, net.flow[p])) == pytest.approx(tree.loss[p, k])
        assert net.flow_bounds[p] == pytest.approx((net.flow[p],) * 2)
    halves = {(p, k): 0.5 for p in net.pipes for k in net.options[p][-2:]}
    assert net.design(halves) == tree.design(halves)


def test_load_cases_share_their_options_and_other_features_are_refused_by_name():
    farms = load(CASES / "farms")
    with pytest.raises(InputError, match="load=NAME"):
        Network(farms)
    with pytest.raises(InputError, match="pump whose lift"):
        Network(farms, load="base")
    with pytest.raises(InputError, match="unknown load case"):
        Network(farms, load="flood")
    with pytest.raises(InputError, match="takes a water case"):
        Network(load("sewer-line"))
    case = load("two-loop")
    with pytest.raises(InputError, match="min_segment"):
        Network(replace(case, limits=replace(case.limits, min_segment=10.0)), split=True)
    night = replace(farms.loads[0], nodes=case.nodes, limits=replace(case.limits, peak_factor=0.2))
    case = replace(case, loads=(night,))
    base, low = (Network(case, load=name) for name in ("base", night.name))
    assert base.options == low.options and low.flow["1"] == pytest.approx(0.2 * base.flow["1"])


@pytest.mark.parametrize("method", ["looped-exact", "looped-nlp", "layout-milp"])
def test_a_constraint_by_id_holds_in_the_verified_design(method, monkeypatch):
    case = looped_case(4, 2, 1, 3, "hazen-williams")
    largest = Network(case).design({(p.id, 2): 1 for p in case.pipes})
    monkeypatch.setattr(nlp, "build", lambda _: nlp.assemble(LoopedProblem(case), largest))
    built = build(case, method)
    model, needed = built.model, check(case, largest).nodes.set_index("id")["head_m"]["n2"] - 1
    model.high = pyo.Constraint(expr=model.head_at["n2"] >= needed)
    model.wide = pyo.Constraint(expr=model.diameter_of["p1"] >= 0.17)
    result = built.solve()
    flow, head = flows_and_heads(case, result)
    assert result.verified and head["n2"] >= needed - 1e-3
    assert result.design.segments["p1"][0].diameter >= 0.17 - 1e-6
    for p in flow.index:
        assert pyo.value(model.flow_in[p]) == pytest.approx(flow[p], abs=1e-5)


def test_the_components_by_id_add_nothing_to_an_exported_file(tmp_path):
    case = load("two-loop")
    built, path = build(case, "looped-exact"), tmp_path / "model.nl"
    files = built.files(path)
    assert built.model.under[0].head_at["3"] is built.model.under[0].head[2]
    built._assembled = exact.assemble(LoopedProblem(case))
    assert built.files(path) == files


def test_the_losses_of_nlp_go_by_id():
    case = load("five-link")
    head = solve(case, "nlp").nodes.set_index("id")["head_m"]
    losses = build(case, "nlp").model.under[0].loss_in
    for pipe in case.pipes:
        fall = abs(head[pipe.start] - head[pipe.end])
        assert pyo.value(losses[pipe.id]) == pytest.approx(fall, abs=1e-4)

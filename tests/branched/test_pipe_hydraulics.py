"""The four users of `PipeHydraulics` agree with each other and with the verifier."""

from dataclasses import replace

import numpy as np
import pytest
from support.networks import LAWS, water_case

from pipeopt.data import Design, Segment
from pipeopt.data.network.forest import grow_forest
from pipeopt.models.looped.problem import LoopedProblem
from pipeopt.models.looped.problem.conduits import Conduits
from pipeopt.models.looped.problem.evaluation import SteadyEvaluator
from pipeopt.models.looped.problem.layout_candidates import LayoutProblem
from pipeopt.models.looped.problem.loss_curves import LossCurves
from pipeopt.models.water.problem import SizingProblem
from pipeopt.models.water.problem.continuous import ContinuousProblem
from pipeopt.models.water.problem.material_families import one_family_each
from pipeopt.models.water.problem.options import Option, pipe_options
from pipeopt.runners.verify.water.design import verify
from pipeopt.runners.verify.water.headloss import Conduit, divide_flow

DIAMETERS = (50, 80, 100, 150, 200, 300, 500)
FLOW, LENGTH, MINOR_LOSS, OLD_DIAMETER = 0.02, 400.0, 6.0, 0.12
HORSESHOE = (8.9, 0.83)
"""The shape factor and the area factor."""
LIMITS = {
    "velocity": {"min_velocity_ms": 0.25, "max_velocity_ms": 1.5},
    "gradient": {"min_gradient": 3e-4, "max_gradient": 0.02},
}

every_law = pytest.mark.parametrize("law", [*LAWS, "chezy-manning"])
every_shape = pytest.mark.parametrize("section", [None, HORSESHOE], ids=["circle", "tunnel"])


def one_pipe(law, section, parallel, limits=None, flow=FLOW):
    """A reservoir so high that only the limits on velocity and gradient can fail."""
    columns, cells = (
        (",shape_factor,area_factor", ",{},{}".format(*section)) if section else ("", "")
    )
    old = f"{OLD_DIAMETER},yes" if parallel else ","
    case = water_case(
        f"id,head_m,elevation_m,demand_m3s\nR,5000,,\nA,,0,{flow}",
        f"id,from,to,length_m,minor_loss,diameter_m,parallel\nP,R,A,{LENGTH},{MINOR_LOSS},{old}",
        f"diameter_mm,cost_per_m{columns}\n" + "\n".join(f"{d},{d}{cells}" for d in DIAMETERS),
        law.removeprefix("chezy-"),
        limits=limits or {},
    )
    return replace(case, headloss=replace(case.headloss, law=law))


def reference(case, diameter, section, flow=FLOW):
    """The verifier's new pipe, and the flow in it."""
    law = case.headloss
    new = Conduit(law, diameter, law.roughness or 1.0, LENGTH, MINOR_LOSS, section)
    old = replace(new, diameter=OLD_DIAMETER, section=None)
    return new, divide_flow(flow, new, old) if case.pipes[0].parallel else flow


def is_verified(case, diameter, continuous=False):
    return not verify(case, Design({"P": (Segment(diameter, LENGTH),)}, continuous)).violations


def new_options(case):
    return [o for o in pipe_options(case, grow_forest(case).branches)["P"] if o.size]


def curves_of(case):
    return LossCurves(case, {"P": [Option(size, 0.0) for size in case.catalog]}, 1.0)


@every_law
@every_shape
@pytest.mark.parametrize("parallel", [False, True], ids=["new", "parallel"])
@pytest.mark.parametrize("flow", [FLOW, 3e-4], ids=["turbulent", "partly laminar"])
def test_all_give_the_head_loss_of_the_verifier(law, section, parallel, flow):
    case = one_pipe(law, section, parallel, flow=flow)
    references = [reference(case, size.diameter, section, flow) for size in case.catalog]
    losses = np.array([new.loss(own) for new, own in references])
    expected, curves = pytest.approx(losses, rel=1e-9), curves_of(case)
    assert np.array([option.loss for option in new_options(case)]) == expected
    assert curves.loss(np.full(len(losses), flow)) == expected
    assert curves.flow_for(losses) == pytest.approx(flow, rel=1e-9)

    problem = LoopedProblem(case)
    conduits, continuous = Conduits(problem), ContinuousProblem(case, one_family_each(case))
    for (new, own), loss in zip(references, losses, strict=True):
        diameter = np.array([OLD_DIAMETER] * parallel + [new.diameter])
        flows = np.array([flow - own] * parallel + [own])
        assert conduits.loss(flows, diameter) == pytest.approx(loss, rel=1e-6)
        (load,) = conduits.simulate(SteadyEvaluator(problem), diameter, np.zeros(0)).loads
        velocity = conduits.velocities(problem.base, diameter, load)[-1]
        assert velocity == pytest.approx(new.velocity(own), rel=1e-3)
        if not parallel:  # `nlp` takes no parallel pipes.
            assert continuous.loss(diameter) == pytest.approx(loss, rel=1e-9)


@every_law
@every_shape
@pytest.mark.parametrize("parallel", [False, True], ids=["new", "parallel"])
@pytest.mark.parametrize("limited", LIMITS)
def test_the_catalogue_sizes_within_the_limits_are_the_verifiers(law, section, parallel, limited):
    case = one_pipe(law, section, parallel, LIMITS[limited])
    expected = [is_verified(case, size.diameter) for size in case.catalog]
    assert any(expected) and not all(expected)
    kept, curves = [option.size for option in new_options(case)], curves_of(case)
    assert [size in kept for size in case.catalog] == expected
    assert ((curves.min_flow <= FLOW) & (curves.max_flow >= FLOW)).tolist() == expected


@every_law
@every_shape
@pytest.mark.parametrize("limited", LIMITS)
def test_the_continuous_bounds_lie_on_the_limits(law, section, limited):
    case = one_pipe(law, section, False, LIMITS[limited])
    continuous, problem = ContinuousProblem(case, one_family_each(case)), LoopedProblem(case)
    for diameter, limit, beyond, end in zip(
        (continuous.largest, continuous.smallest),
        LIMITS[limited].values(),
        (1.01, 0.99),
        ("least", "most"),
        strict=True,
    ):
        new, _ = reference(case, diameter.item(), section)
        assert getattr(new, limited)(FLOW) == pytest.approx(limit, rel=1e-9)
        assert is_verified(case, new.diameter, continuous=True)
        assert not is_verified(case, beyond * new.diameter, continuous=True)
        velocity = new.velocity(FLOW)
        data = Conduits(problem).data(problem.base, diameter, np.array([velocity]), None)
        name, value = ("speed", velocity) if limited == "velocity" else ("fall", new.loss(FLOW))
        assert data[f"{end}_{name}"] == pytest.approx(value, rel=1e-9)


@every_law
def test_parallel_pipes_without_flow_lose_no_head_and_meet_the_minimums(law):
    case = one_pipe(law, HORSESHOE, True, LIMITS["velocity"] | LIMITS["gradient"], flow=0)
    assert [option.loss for option in new_options(case)] == [0.0] * len(DIAMETERS)


def test_a_tie_to_an_existing_pipe_leaves_the_same_size_on_a_tree_and_in_a_layout():
    case = water_case(
        "id,head_m,elevation_m,demand_lps\nR,100,,\nA,,0,2\nB,,0,2\nC,,0,2",
        "id,from,to,length_m,diameter_mm,same_size_as\n1,R,A,90,150,\n2,A,B,90,,1\n3,B,C,90,,2",
    )
    options = SizingProblem.of(case).options
    on_tree = [(pipe, o.size.diameter) for pipe in "23" for o in options[pipe]]
    layout = LayoutProblem(LoopedProblem(case).base, grow_forest(case).branches)
    in_layout = [(branch.pipe.id, o.size.diameter) for branch, o in layout.uses if o.size]
    assert on_tree == in_layout == [("2", 0.15), ("3", 0.15)]

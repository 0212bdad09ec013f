"""The mathematics page shows each built model in full, and repeated algebra is the same algebra."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from support.paths import ROOT

from pipeopt.data import load
from pipeopt.models import Network
from pipeopt.models.looped import envelope, linearised, lpg, minlp, piecewise
from pipeopt.models.looped import nlp as looped_nlp
from pipeopt.models.looped.problem.conduits import Conduits
from pipeopt.models.looped.problem.flow_bounds import FlowBounds
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.sewer import levels
from pipeopt.models.sewer import lp as sewer_lp
from pipeopt.models.sewer.problem.sizing import SewerProblem
from pipeopt.models.simulated import resizing
from pipeopt.models.simulated.problem.neighbourhood import Neighbourhood
from pipeopt.models.water import (
    milp,
    nlp,
    open_loop_lp,
    path,
    shares,
    shortfall,
    split_lp,
    tangent_lp,
)
from pipeopt.models.water.problem.material_families import FamilyChoices
from pipeopt.models.water.problem.options import Option
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.runners import build, check, solve
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS

CASES = ROOT / "tests" / "release" / "cases"
PAGE = (ROOT / "docs" / "mathematics.md").read_text(encoding="utf-8")
SECTIONS = {
    re.sub(r"[^\w -]", "", title).lower().replace(" ", "-"): text
    for title, text in re.findall(r"^###+ ([^\n]*)\n(.*?)(?=^#|\Z)", PAGE, re.M | re.S)
}
HEADINGS = {
    pyo.Set: "sets",
    pyo.RangeSet: "sets",
    pyo.Var: "variables",
    pyo.Objective: "minimise",
    pyo.Constraint: "subject to",
}


def town(**rules):
    """It has load cases, a new pump, pressure classes, tied pipes and a parallel pipe."""
    return replace(SizingProblem.of(load(CASES / "town")), **rules)


def continuous_town():
    problem = FamilyChoices(load(CASES / "town")).first
    return problem, problem.largest


def looped(name="mesh"):
    return LoopedProblem(load(CASES / name))


def ring():
    return Network(load(CASES / "ring"))


def relaxation(problem):
    return envelope.build(problem, [FlowBounds(network) for network in problem.loads])


def two_tied_pipes():
    options = [Option(size, size.cost) for size in load("two-loop").catalog[:2]]
    effects = [[(0, 2.0), (2, 1.0)]]
    return Neighbourhood(
        {"a": options, "b": options}, np.arange(4), [1.5], effects, 9, [["a", "b"]]
    )


def sewer(**limits):
    case = load("sewer-line")
    return replace(case, limits=replace(case.limits, **limits))


SEGMENTS = {"min_segment": 30.0, "stock_length": 6.0}
SEWER_RULES = {"min_cover": 0.9, "max_drop": 3.0, "min_slope": 0.002, "max_slope": 0.2}
BUILDERS = {
    "split-lp": lambda: split_lp.build(town(**SEGMENTS)),
    "open-loop-lp": lambda: open_loop_lp.build(town(**SEGMENTS)),
    "milp": lambda: milp.build(town(**SEGMENTS)),
    "nlp": lambda: nlp.build(*continuous_town()),
    "tangent-cut-lp": lambda: tangent_lp.build(*continuous_town(), continuous_town()[1:]),
    "single-path-nlp": lambda: path.build(
        path.FlowPath(np.ones(2), np.ones(2), 4.87, load("two-junction").cost_curve, 5.0)
    ),
    "minimum-violation-model": lambda: shortfall.build(town(**SEGMENTS), split=True),
    "linearised-model": lambda: linearised.build(looped()),
    "looped-nlp": lambda: looped_nlp.build(Conduits(looped())),
    "polyhedral-relaxation": lambda: relaxation(looped()),
    "minlp": lambda: minlp.build(looped(), 1e9),
    "looped-lpg": lambda: lpg.build(ring(), ring().flow, {}),
    "looped-milp": lambda: piecewise.build(ring(), piecewise.first_breakpoints(ring())),
    "layout-milp": lambda: build(load(CASES / "ring"), "layout-milp").model,
    "resizing-model": lambda: resizing.build(two_tied_pipes()),
    "sewer-lp": lambda: sewer_lp.build(SewerProblem.of(sewer(**SEWER_RULES))),
    "sewer-milp": lambda: build(sewer(**SEWER_RULES), "sewer-milp").model,
    "sewer-nlp": lambda: build(sewer(**SEWER_RULES), "sewer-nlp").model,
}
"""By the anchor of its section, each model with all of its extensions."""


@cache
def built(anchor):
    return BUILDERS[anchor]()


def entries(anchor):
    """The text of each component in a section, by its heading and its name."""
    return {
        (heading, name): text
        for heading, body in re.findall(r"^(\w[\w ]*)\n((?:  .*\n)+)", SECTIONS[anchor], re.M)
        if heading in HEADINGS.values()
        for name, text in re.findall(r"^  ((?:under\[l\]\.)?[\w.]+)(.*\n(?:    .*\n)+)", body, re.M)
    }


def entry_of(component):
    return HEADINGS[component.ctype], re.sub(r"\[\d+\]", "[l]", component.name)


def test_every_model_on_the_page_is_built_here():
    assert {anchor for anchor, text in SECTIONS.items() if "\nminimise\n" in text} == set(BUILDERS)


@pytest.mark.parametrize("anchor", BUILDERS)
def test_a_section_and_its_extensions_list_exactly_the_components_of_the_model(anchor):
    linked = re.findall(r"\]\(#(\S+?)\)", SECTIONS[anchor])
    shown = {entry for each in (anchor, *linked) for entry in entries(each)}
    components = built(anchor).component_objects(tuple(HEADINGS), True)
    assert shown == {entry_of(each) for each in components if not each.is_reference()}
    assert [heading for heading, _ in shown].count("minimise") == 1


@pytest.mark.parametrize("anchor", BUILDERS)
def test_a_section_gives_the_domain_and_the_bounds_of_each_variable(anchor):
    own = entries(anchor)
    variables = [v for v in built(anchor).component_objects(pyo.Var) if entry_of(v) in own]
    assert variables
    for variable in variables:
        text, members = own[entry_of(variable)], list(variable.values())
        domains = {
            "continuous" if v.is_continuous() else "binary" if v.domain is pyo.Binary else "integer"
            for v in members
        }
        stated = text.splitlines()[0].rpartition(", ")[2]
        # An extension may make some members binary, as parallel pipes do.
        assert stated in domains or not members, variable.name
        if stated != "binary" and any(v.has_lb() or v.has_ub() for v in members):
            assert re.search("[≤≥]", text), variable.name


def algebra(model, leaving_out=()):
    """Each variable's bounds and each row's expression, by name."""
    kinds = (pyo.Var, pyo.Objective, pyo.Constraint, pyo.Expression)
    return {
        each.name: each.bounds if each.ctype is pyo.Var else str(each.expr)
        for each in model.component_data_objects(kinds)
        if each.parent_component().local_name not in leaving_out
    }


def test_milp_is_split_lp_with_binary_variables():
    model = built("milp")
    assert algebra(model) == algebra(split_lp.build(town()))
    assert all(share.is_binary() for share in model.share.values())


def test_open_loop_lp_differs_from_split_lp_only_in_its_heads():
    heads = ("head", "source_head", "pipe_stands_flowing_pressure")
    rows = ("head_falls_along_pipe", "open_loop_leaves_enough_head")
    nodal, by_path = built("split-lp"), built("open-loop-lp")
    assert algebra(by_path, heads + rows) == algebra(nodal, heads + rows)
    assert domains(by_path) == domains(nodal)


def domains(model):
    return [share.is_binary() for share in model.share.values()]


@pytest.mark.parametrize(("split", "anchor"), [(True, "split-lp"), (False, "milp")])
def test_the_minimum_violation_model_only_relaxes_the_head_limits(split, anchor):
    model = shortfall.build(town(**SEGMENTS), split)
    own = ("short", "excess", "total_miss", "head_is_near_its_limits")
    relaxed = {model.under[index].head[node].name: (None, None) for index, node in model.served}
    assert algebra(model, own) == algebra(built(anchor)) | relaxed
    assert domains(model) == domains(built(anchor))


def test_the_tangent_cut_lp_has_the_constraints_of_nlp():
    own = ("cost", "relative_cost", "cost_is_above_tangent")
    assert algebra(built("tangent-cut-lp"), own) == algebra(built("nlp"), own)


@pytest.mark.parametrize("name", ["mesh", "town"])
def test_the_looped_models_select_sizes_as_the_branched_ones_do(name):
    problem = looped(name)
    choice = shares.choose(problem.options, problem.tied, problem.ids, problem.lifts)
    for model in (relaxation(problem), minlp.build(problem)):
        assert algebra(choice).items() <= algebra(model).items()
    step = algebra(linearised.build(problem))
    assert algebra(choice, ("share", "cost", "pumping")).items() <= step.items()


def test_the_minlp_and_its_relaxation_agree_where_the_flows_are_known():
    problem = looped("town")
    own = ("weight", "runs", "flow", "part")
    assert algebra(relaxation(problem), own) == algebra(minlp.build(problem), own)


@pytest.mark.parametrize("anchor", ["sewer-lp", "sewer-milp", "sewer-nlp"])
def test_every_sewer_model_has_the_same_levels(anchor):
    common = algebra(levels.build(SewerProblem.of(sewer(**SEWER_RULES))))
    assert common and common.items() <= algebra(built(anchor)).items()


def test_a_new_sewer_model_can_start_from_the_levels():
    """With the optimal sizes given, the shallowest profile is the optimal design."""
    case = load("sewer-line")
    best, problem = solve(case, "sewer-dp"), SewerProblem.of(case)
    selected = {
        p: next(o for o in problem.options[p] if o.size.diameter == segment.diameter)
        for p, (segment,) in best.design.segments.items()
    }
    model = levels.build(problem)
    model.depth = pyo.Objective(expr=sum(model.floor.values()))

    @model.Constraint(model.pipes)
    def slope_suits_the_size(m, p):
        return (
            selected[p].slopes.low,
            m.fall[p] / problem.pipes[p].length,
            selected[p].slopes.high,
        )

    SOLVERS["highs"].solve(model, Budget())
    profiles = levels.read_laid(model, problem, {p: o.size for p, o in selected.items()})
    result = check(case, problem.design(profiles))
    assert result.verified and result.cost == pytest.approx(best.cost)

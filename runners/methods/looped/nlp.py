"""`looped-nlp`: continuous diameters and flows, by local search from many starting points.

The search compiles the model once and solves it many times, in `local_search/nlp.py`.
"""

import numpy as np
import pyomo.environ as pyo

from pipeopt.data import Design
from pipeopt.data.errors import NoDesignError, UnfitError
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model, Term
from pipeopt.models.looped import nlp
from pipeopt.models.looped.problem.conduits import Conduits
from pipeopt.models.looped.problem.evaluation import SteadyEvaluator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array
from pipeopt.models.water import pumps
from pipeopt.runners.methods.looped.by_id import add_by_id
from pipeopt.runners.methods.looped.infeasibility import presolve_causes
from pipeopt.runners.methods.looped.local_search.nlp import inputs_at
from pipeopt.runners.methods.looped.local_search.search import DEFAULT_SEED, Search
from pipeopt.runners.methods.looped.run import default_seconds
from pipeopt.runners.methods.model_names import node_label
from pipeopt.runners.methods.spec import MethodResult, StandaloneModel
from pipeopt.runners.solvers.parametric_lp import ComponentVector, Data
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver

_SECONDS_FOR_A_START = 10
_INDEXED_BY_CONDUIT = ("bore", "speed", "fall", "head_falls_along_conduit", "fall_is_the_loss")


def run(case: WaterCase, solver: Solver, budget: Budget, seed: int = DEFAULT_SEED) -> MethodResult:
    search = Search(case, solver, "continuous", seed)
    return search.run(budget.or_default_limit(default_seconds(case)), search.patience)


def build(case: WaterCase) -> StandaloneModel:
    """The model for a user to change. Its head losses are fitted at a good local optimum."""
    problem = LoopedProblem(case)
    if causes := presolve_causes(problem, "continuous"):
        raise NoDesignError(*causes)
    if not (ipopt := SOLVERS["ipopt"]).find():
        raise UnfitError(f"looped-nlp cannot run, as ipopt is not installed: {ipopt.how_to_get}")
    found = run(case, ipopt, Budget().at_most(_SECONDS_FOR_A_START))
    if found.design is None:
        raise UnfitError(f"looped-nlp found no design to fit its model at: {found.reason}")
    return assemble(problem, found.design)


def assemble(problem: LoopedProblem, start: Design) -> StandaloneModel:
    """The model, with its parameters and variables set at the design `start`."""
    conduits = Conduits(problem)
    ids = [problem.ids[pipe] for pipe in conduits.pipe]
    new = [sum(segment.diameter for segment in start.segments[pipe]) for pipe in ids]
    diameter = np.where(conduits.is_new, new, conduits.largest)
    installed = diameter > 0
    state = conduits.simulate(SteadyEvaluator(problem), diameter, np.array([*start.lifts.values()]))
    model = nlp.build(conduits)
    _set_values(model, *inputs_at(conduits, state, installed))

    _add_by_id(model, conduits, installed)

    def read_design() -> Design:
        diameters = np.array([each.value for each in model.bore.values()]) * installed
        return conduits.design(diameters, np.array([*pumps.read_lifts(model).values()]))

    def label(conduit: int) -> tuple[str, ...]:
        return (ids[conduit], "new") if conduits.optional[conduit] else (ids[conduit],)

    labels = dict.fromkeys(("head", "demand_is_met"), node_label(problem.case))
    return StandaloneModel(model, read_design, labels | dict.fromkeys(_INDEXED_BY_CONDUIT, label))


def _add_by_id(model: Model, conduits: Conduits, installed: Array) -> None:
    problem, loads = conduits.problem, list(model.under.values())
    diameters: dict[str, Term] = dict.fromkeys(problem.ids, 0.0)
    flows: list[dict[str, Term]] = [dict.fromkeys(problem.ids, 0.0) for _ in loads]
    for c, fill in enumerate(conduits.fill.tolist()):
        pipe = problem.ids[conduits.pipe[c]]
        if conduits.is_new[c] and installed[c]:
            diameters[pipe] = model.bore[c]
        for load, flow in zip(loads, flows, strict=True):
            flow[pipe] += fill * np.pi / 4 * model.bore[c] ** 2 * load.speed[c]
    add_by_id(model, diameters, [problem.base.by_id(load.head) for load in loads], flows)
    for load in loads:
        load.velocity_in = pyo.Reference({p: load.speed[c] for p, c in conduits.first.items()})


def _set_values(model: Model, parameters: Data, variables: Data) -> None:
    vector = ComponentVector.of_parameters(model)
    for parameter, value in zip(vector.members, vector.join(parameters).tolist(), strict=True):
        parameter.set_value(value)
    vector = ComponentVector(model.component_objects(pyo.Var))
    for variable, value in zip(vector.members, vector.join(variables).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)

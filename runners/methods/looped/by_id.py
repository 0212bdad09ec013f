"""Adds the heads, flows and diameters to a built model, by the user's IDs and in SI units.

They are references and expressions, so a solver and an exported file get no further variable.
"""

from collections.abc import Callable, Mapping, Sequence

import pyomo.environ as pyo

from pipeopt.data import Design
from pipeopt.models.algebra import Model, Term
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.runners.methods.model_names import add_size_parameters, option_label
from pipeopt.runners.methods.spec import StandaloneModel

ById = Mapping[str, Term]
_INDEXED_BY_OPTION = (
    "share",
    "up_to_option",
    "one_option_is_selected",
    "vertices_belong_to_option",
)


def add_by_id(model: Model, diameters: ById, heads: Sequence[ById], flows: Sequence[ById]) -> None:
    """`heads` and `flows` are by load case. The model itself gets those of the base load."""
    model.diameter_of = _expression(diameters)
    blocks = [*enumerate(model.under.values())] if hasattr(model, "under") else []
    for load, block in [(0, model), *blocks]:
        block.head_at = pyo.Reference(dict(heads[load]))
        block.flow_in = _expression(flows[load])


def standalone(
    problem: LoopedProblem, model: Model, read_design: Callable[[], Design]
) -> StandaloneModel:
    """Completes a model on `Network`, which has `share`, `head` and `flow`, for a user."""
    case, options = problem.case, problem.options
    add_size_parameters(model, case, options)
    add_by_id(model, selected_diameters(model), [model.head], [model.flow])
    labels = dict.fromkeys(_INDEXED_BY_OPTION, option_label(case, options))
    return StandaloneModel(model, read_design, labels)


def selected_diameters(model: Model) -> ById:
    """Of a model with the variable `share[p, k]` and the parameter `diameter[p, k]`."""
    diameters: dict[str, Term] = dict.fromkeys(model.pipes, 0.0)
    for pipe, k in model.choices:
        diameters[pipe] += model.diameter[pipe, k] * model.share[pipe, k]
    return diameters


def _expression(terms: ById) -> Term:
    return pyo.Expression(list(terms), rule=lambda _, name: terms[name])

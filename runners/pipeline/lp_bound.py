"""The optimum of a method's model when its integer variables may take fractional values."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple, cast

from pipeopt.data import Case, InputError
from pipeopt.data.errors import NoDesignError
from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.network.water import WaterCase
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.spec import Method, resolve_function
from pipeopt.runners.runtime.startup import import_pyomo
from pipeopt.runners.solvers.protocol import INTERRUPTED, Budget, SolverResult
from pipeopt.runners.solvers.solver import SOLVERS


class LpBound(NamedTuple):
    value: float | None = None
    note: str | None = None
    """Why there is no value."""


def lp_bound_of(
    case: Case,
    method: Method,
    options: Mapping[str, object],
    time_limit: float | None,
    solved_a_model: bool,
) -> LpBound:
    """It is found apart from the method's run, and has the same time limit for itself.

    Only its run shows whether a plugin has a model, which `solved_a_model` says.
    """
    if method.is_plugin and not solved_a_model:
        return _lacking(f"{method.name} solved no model")
    if method.builder is None:
        return _lacking(f"{method.name} is an algorithm, not one model")
    if method.sizes == "continuous" and not method.is_plugin:
        return _lacking(f"the model of {method.name} is not linear")
    if method.meaning == "heuristic" and not method.is_plugin:
        return _lacking(f"the model of {method.name} leaves out feasible designs")
    if method.is_plugin and time_limit and "time_limit" in method.options:
        options = {**options, "time_limit": time_limit}
    try:
        budget = Budget().at_most(time_limit or inf)
        answer = _solve(case, method, options if method.is_plugin else {}, budget)
    except NoDesignError:
        answer = SolverResult(infeasible=True)
    except InputError as error:
        return _lacking(str(error))
    except KeyboardInterrupt:  # The design must not be lost for the sake of this figure.
        return _lacking(INTERRUPTED)
    if answer.bound is None:
        return _lacking("the LP relaxation has no solution" if answer.infeasible else answer.reason)
    return LpBound(answer.bound)


def _solve(
    case: Case, method: Method, options: Mapping[str, object], budget: Budget
) -> SolverResult:
    import_pyomo()
    import pyomo.environ as pyo

    from pipeopt.runners.methods.sewer.storm_bounds import relaxation
    from pipeopt.runners.methods.steady_designs import steady_case_to_build
    from pipeopt.runners.solvers.model_class import class_of

    highs = SOLVERS["highs"]
    if case.simulation:
        case = steady_case_to_build(cast(WaterCase, case), method).case
    if kind_of(case).has_storm_flows(case):
        case = relaxation(cast(SewerCase, case))
    if method.lp_relaxation:
        return cast(SolverResult, resolve_function(method.lp_relaxation)(case, highs, budget))
    assert method.builder is not None
    model = resolve_function(method.builder)(case, **options).model
    if "N" in class_of(model):
        return SolverResult(reason=f"the model of {method.name} is not linear")
    for group in model.component_objects(pyo.SOSConstraint):
        group.deactivate()  # These are integer conditions too.
    return highs.solve(model, budget, relaxed=True)


def _lacking(cause: str) -> LpBound:
    return LpBound(note=f"there is no LP bound: {cause}")

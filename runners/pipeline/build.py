"""Gives a method's model to the user, to change, to solve, or to write to a file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import cast

from pipeopt.data import Case, InputError
from pipeopt.data.errors import NoDesignError, UnfitError
from pipeopt.data.files.atomic_write import write_files
from pipeopt.data.network.sewer import SewerCase
from pipeopt.data.network.steady_case import SteadyCase
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.diagnosis import diagnose
from pipeopt.runners.methods.selection import default_steady_method, method_named, require_support
from pipeopt.runners.methods.sewer.storm_designs import case_to_build
from pipeopt.runners.methods.spec import Method, MethodResult, StandaloneModel, resolve_function
from pipeopt.runners.methods.steady_designs import for_whole_case, notes_on, steady_case_to_build
from pipeopt.runners.methods.user_models import solve_model, solver_that_takes
from pipeopt.runners.pipeline import model_files
from pipeopt.runners.pipeline.certify import certify
from pipeopt.runners.pipeline.run_method import with_advice
from pipeopt.runners.pipeline.solve import budget_of, check_arguments, timed
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.scope import RELAXATION
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import solver_named


class EditableModel:
    """A built model. `model` is a Pyomo `ConcreteModel`, which the user may change."""

    def __init__(
        self,
        case: Case,
        method: Method,
        assembled: StandaloneModel,
        steady: SteadyCase | None = None,
        fixed_flows: str = "",
    ) -> None:
        self.case, self._method, self._assembled, self._steady = case, method, assembled, steady
        self._fixed_flows = fixed_flows = fixed_flows or assembled.fixed_flows
        self.notes = tuple(notes_on(steady) if steady else filter(None, [fixed_flows]))
        """The steps of a simulation, or the fixed flows, that the model is built for."""

    @property
    def model(self) -> Model:
        return self._assembled.model

    def solve(
        self,
        solver: str | None = None,
        *,
        time_limit: float | None = None,
        gap: float | None = None,
        progress: Callable[[str], None] | None = None,
        solver_options: Mapping[str, object] | None = None,
    ) -> Result:
        """Solve the model as it is now, and verify its design against the case.

        The status and the bound are those of the changed model. One with fixed flows proves
        nothing.
        """
        check_arguments(self.case, time_limit, gap)
        budget = budget_of(time_limit, gap, progress)
        # A solution for some steps of a run may fail in the others.
        budget = budget.recording(costs=not self._steady)
        budget = budget.recording(costs=not self._fixed_flows, bounds=not self._fixed_flows)
        engine = solver_that_takes(
            self.model, solver and solver_named(solver), self._method.meaning == RELAXATION
        )
        outcome = solve_model(self._assembled, engine.with_options(solver_options), budget)
        if self._steady:
            outcome = for_whole_case(outcome, self._steady)
        if self._fixed_flows:
            outcome = _without_proof(outcome, self._fixed_flows)
        result = with_advice(certify(self.case, self._method, outcome, budget), bool(self._steady))
        result = timed(result, budget, time_limit)
        return cast(Result, kind_of(self.case).engine_review(result, progress))

    def write(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write a `.mps`, `.lp` or `.nl` file and any files of names, and return their paths."""
        return write_files(Path(path).parent, self.files(Path(path)), self.case.inputs)

    def files(self, path: Path) -> dict[str, bytes | None]:
        """The contents of the files that `write` would write, by file name."""
        modelled = self._steady.case if self._steady else self.case
        return model_files.files_of(modelled, self._assembled, path)

    def __repr__(self) -> str:
        return f"<the model of {self._method.name} on {self.case.name}>"


def build(case: Case, method: str | None = None, **options: object) -> EditableModel:
    """Build the model of `method`. It keeps every size that a new constraint could call for."""
    check_arguments(case, None, None)
    case = kind_of(case).designable(case)
    if case.simulation and case.simulation.engine_only:
        raise UnfitError(
            f"{case.name} has no single optimisation model, because only EPANET can calculate its "
            f"{' and '.join(case.simulation.engine_only)}; solve it, or export it as an .inp file"
        )
    chosen = default_steady_method(case, None) if method is None else method_named(method)
    if method is None and chosen.model_of:
        chosen = method_named(chosen.model_of)
    if chosen.builder is None:
        raise UnfitError(
            f"{chosen.name} is an algorithm, not one model; the nearest model is {chosen.model_of}"
        )
    if unknown := options.keys() - (chosen.options if chosen.is_plugin else ()):
        raise InputError(f"the model of {chosen.name} has no option {min(unknown)!r}")
    require_support(chosen, case)
    steady = steady_case_to_build(cast(WaterCase, case), chosen) if case.simulation else None
    modelled = steady.case if steady else case
    fixed_flows = ""
    if kind_of(case).has_storm_flows(case):
        modelled, fixed_flows = case_to_build(cast(SewerCase, case), chosen, **options)
    try:
        assembled = resolve_function(chosen.builder)(modelled, **options)
        return EditableModel(case, chosen, assembled, steady, fixed_flows)
    except NoDesignError as error:
        causes = error.faults or diagnose(modelled, chosen, Budget())
        where = " in the steps that this method takes" if steady else ""
        where = " at the storm flows that were tried" if fixed_flows else where
        headline = f"no design meets the limits{where}, so no model was built"
        raise InputError(headline, *causes) from None


def _without_proof(outcome: MethodResult, note: str) -> MethodResult:
    """The solution of a model with fixed flows, as an answer for the case itself."""
    reason = "the model has no solution for its fixed flows" if outcome.infeasible else None
    return replace(
        outcome,
        bound=None,
        infeasible=False,
        heuristic=True,
        reason=reason or outcome.reason,
        causes=(),
        notes=(*outcome.notes, note),
    )

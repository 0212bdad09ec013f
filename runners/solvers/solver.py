"""`Solver` runs a Pyomo model: it scales the model, calls an adapter, and checks the answer."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeopt.data.errors import InputError, suggestion
from pipeopt.models.algebra import Model
from pipeopt.runners.solvers.cost_options import in_cost_unit
from pipeopt.runners.solvers.protocol import OUT_OF_TIME, Budget, SolverResult

if TYPE_CHECKING:
    from pipeopt.runners.solvers.matrix import Hints, Matrix, Solution
    from pipeopt.runners.solvers.scaling import Units


@dataclass(frozen=True)
class Solver:
    name: str
    classes: tuple[str, ...]
    """The classes of model that it solves, such as LP or MINLP."""
    how_to_get: str
    options: Mapping[str, object] = field(default_factory=dict)

    @property
    def adapter(self) -> Any:
        """The module that talks to the solver. It has `find`, and `solve` or `solve_matrix`."""
        if self.name in SOLVERS:
            return import_module(f"{__package__}.{self.name}")
        return import_module(f"{__package__}.generic_pyomo").Adapter(self.name)

    @property
    def takes_arrays(self) -> bool:
        return hasattr(self.adapter, "solve_matrix")

    def find(self) -> tuple[str, str] | None:
        """The version of the solver and where it was found, or None if it is not installed."""
        found: tuple[str, str] | None = self.adapter.find()
        return found

    def with_options(self, options: Mapping[str, object] | None) -> "Solver":
        """A key such as `highs:threads` is for that solver alone."""
        check_owners(options, [self.name])
        return replace(self, options={k.rpartition(":")[2]: v for k, v in (options or {}).items()})

    def with_defaults(self, by_solver: Mapping[str, Mapping[str, object]]) -> "Solver":
        """Adds the options that suit one model. Those that it has already take precedence."""
        return replace(self, options={**by_solver.get(self.name, {}), **self.options})

    def solve(
        self,
        model: Model,
        budget: Budget,
        warm_start: bool = False,
        relaxed: bool = False,
        confirm: bool = True,
        typical_cost: float | None = None,
    ) -> SolverResult:
        """`relaxed` lets integer variables take fractional values, on a solver that takes arrays.

        Without `confirm`, `infeasible` is only the solver's word, and must decide no status.
        A caller whose rows and variables are near one already may give `typical_cost`, the size
        of a term of the objective. That saves reading a large nonlinear model to find its units.
        """
        import numpy as np
        from pyomo.common.errors import InfeasibleConstraintException

        from pipeopt.runners.solvers.matrix import Hints, Matrix
        from pipeopt.runners.solvers.scaling import Units

        if not budget.seconds_left:
            return SolverResult(reason=OUT_OF_TIME)
        try:
            if not self.takes_arrays:
                return self._solve_model(model, budget, confirm, typical_cost)
            matrix = Matrix.of(model)
        except InfeasibleConstraintException:
            # A row of constants that is false needs no solver's word.
            return SolverResult(infeasible=True)
        except TimeoutError:
            return SolverResult(reason=OUT_OF_TIME)
        matrix = replace(matrix, integer=matrix.integer & (not relaxed))
        start = np.array([v.value for v in matrix.variables], float) if warm_start else None
        found = self.solve_matrix(matrix, Units.of(matrix), budget, Hints(start), confirm)
        return matrix.deliver(found)

    def solve_matrix(
        self, matrix: "Matrix", units: "Units", budget: Budget, hints: "Hints", confirm: bool
    ) -> "Solution":
        from pipeopt.runners.solvers.least_violation import confirm_matrix

        scaled = units.for_solver(matrix)
        if hints.start is not None:
            hints = replace(hints, start=hints.start / units.columns)
        found = self.adapter.solve_matrix(scaled, self._in_unit(budget, units.cost), hints)
        budget.recorder.count_nodes(found.answer.nodes)
        if confirm and found.answer.infeasible:
            found = replace(found, answer=confirm_matrix(found.answer, scaled, budget))
        return units.for_user(found)

    def _solve_model(
        self, model: Model, budget: Budget, confirm: bool, typical_cost: float | None
    ) -> SolverResult:
        from pipeopt.runners.solvers.least_violation import confirm_model
        from pipeopt.runners.solvers.model_scaling import ScaledModel

        scaled = ScaledModel(model, budget, typical_cost)
        with scaled.applied():
            answer = self.adapter.solve(model, self._in_unit(budget, scaled.units.cost))
            budget.recorder.count_nodes(answer.nodes)
            if confirm and answer.infeasible:
                answer = confirm_model(answer, model, self.adapter.solve, budget)
        return scaled.for_user(answer)

    def _in_unit(self, budget: Budget, unit: float) -> Budget:
        return replace(budget, options=in_cost_unit(self.name, self.options, unit), cost_unit=unit)


SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("highs", ("LP", "MILP"), "it comes with pipeopt"),
        Solver(
            "glpk",
            ("LP", "MILP"),
            'run pip install ".[glpk]" in the pipeopt folder, or put glpsol on PATH',
        ),
        Solver(
            "ipopt",
            ("LP", "NLP"),
            'run pip install ".[ipopt]" in the pipeopt folder, or put ipopt on PATH',
        ),
        Solver("scip", ("MILP", "MINLP"), 'run pip install ".[scip]" in the pipeopt folder'),
    )
}


def check_owners(options: Mapping[str, object] | None, used: Collection[str | None]) -> None:
    """Refuses an option such as `glpk:cuts` if that solver is not used."""
    for key in options or ():
        if (owner := key.rpartition(":")[0]) and owner not in used:
            raise InputError(f"the solver option {key} is for {owner}, which is not used here")


def options_for(
    solver: str | None, options: Mapping[str, object] | None
) -> Mapping[str, object] | None:
    """The options that name this solver, and those that name no solver."""
    kept = {k: v for k, v in (options or {}).items() if k.rpartition(":")[0] in ("", solver)}
    return kept or None


def solver_named(name: str) -> Solver:
    """One of the four solvers in `SOLVERS`, or any other that Pyomo knows."""
    if name in SOLVERS:
        return SOLVERS[name]
    from pipeopt.runners.solvers import generic_pyomo

    if name not in (known := generic_pyomo.known_names()):
        hint = suggestion(str(name), SOLVERS) or suggestion(str(name), known)
        raise InputError(
            f"unknown solver {name!r}{hint} (choose from {', '.join(SOLVERS)}, or give Pyomo's "
            "name of another, such as cbc or gurobi)"
        )
    return Solver(name, generic_pyomo.classes_of(name), "install it where Pyomo can find it")

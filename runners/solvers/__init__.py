"""One way to run a Pyomo model on any of the solvers."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from pipeopt.data.errors import InputError, unknown_name
from pipeopt.models.algebra import Model
from pipeopt.runners.solvers.terms import OUT_OF_TIME, Answer, Budget


@dataclass(frozen=True)
class Solver:
    name: str
    classes: tuple[str, ...]
    """Of the models that it takes."""
    how_to_get: str

    @property
    def adapter(self) -> Any:
        """Its module, which has `solve` for a model or `solve_matrix` for arrays."""
        return import_module(f"{__name__}.{self.name}")

    def find(self) -> tuple[str, str] | None:
        """Its version and where it was found."""
        found: tuple[str, str] | None = self.adapter.find()
        return found

    def solve(
        self, model: Model, budget: Budget, warm_start: bool = False, relaxed: bool = False
    ) -> Answer:
        """`relaxed` lets the whole variables of a linear model take fractions."""
        import numpy as np
        from pyomo.common.errors import InfeasibleConstraintException

        from pipeopt.runners.solvers.matrix import Hints, Matrix

        if not budget.seconds_left:
            return Answer(reason=OUT_OF_TIME)
        try:
            if not hasattr(self.adapter, "solve_matrix"):
                answer: Answer = self.adapter.solve(model, budget)
                return answer
            matrix = Matrix.of(model)
        except InfeasibleConstraintException:
            return Answer(infeasible=True)
        matrix = replace(matrix, integer=matrix.integer & (not relaxed))
        start = np.array([v.value for v in matrix.variables], float) if warm_start else None
        return matrix.deliver(self.adapter.solve_matrix(matrix, budget, Hints(start)))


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


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(unknown_name("solver", name, SOLVERS))
    return SOLVERS[name]

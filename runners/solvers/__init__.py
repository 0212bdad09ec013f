"""One way to run a Pyomo model on any of the solvers."""

from dataclasses import dataclass
from importlib import import_module

from pipeopt.data.errors import InputError, unknown_name
from pipeopt.models.algebra import Model
from pipeopt.runners.solvers.terms import OUT_OF_TIME, Answer, Budget


@dataclass(frozen=True)
class Solver:
    name: str
    classes: tuple[str, ...]
    """Of the models that it takes."""
    how_to_get: str

    def find(self) -> tuple[str, str] | None:
        """Its version and where it was found."""
        found: tuple[str, str] | None = import_module(f"{__name__}.{self.name}").find()
        return found

    def solve(self, model: Model, budget: Budget, warm_start: bool = False) -> Answer:
        from pyomo.common.errors import InfeasibleConstraintException

        if not budget.seconds_left:
            return Answer(reason=OUT_OF_TIME)
        module = import_module(f"{__name__}.{self.name}")
        try:
            answer: Answer = module.solve(model, budget, warm_start)
        except InfeasibleConstraintException:
            return Answer(infeasible=True)
        return answer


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
    )
}


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(unknown_name("solver", name, SOLVERS))
    return SOLVERS[name]

"""What a method declares about itself, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from math import inf
from typing import TYPE_CHECKING, Any, Literal, cast

from pipeopt.data import Case, Design
from pipeopt.data.network.steady_case import peak_snapshot
from pipeopt.data.network.water import WaterCase
from pipeopt.models.algebra import Model
from pipeopt.runners.results.scope import Scope, Sizes
from pipeopt.runners.solvers.protocol import Budget, ModelSize, SolverResult
from pipeopt.runners.solvers.solver import SOLVERS, Solver

if TYPE_CHECKING:
    import pandas as pd

Label = Callable[..., tuple[str, ...]]


@dataclass(frozen=True)
class MethodResult:
    """What a method claims to have found. The verifier has not checked it yet."""

    design: Design | None = None
    cost: float | None = None
    bound: float | None = None
    infeasible: bool = False
    size: ModelSize | None = None
    reason: str = ""
    notes: tuple[str, ...] = ()
    details: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    heuristic: bool = False
    """True if this run proves nothing, although the method usually does."""
    causes: tuple[str, ...] = ()
    """Why there is no design, if the method knows."""
    objective: float | None = None
    """A user's model gives this and no `cost`. Its bound is valid only if the two are equal."""
    solver: str | None = None
    """The name of the solver that ran."""

    def or_earlier(self, earlier: "MethodResult") -> "MethodResult":
        """Combine two attempts at one problem: keep the cheaper design and the higher bound."""
        bound = max(
            (each.bound for each in (earlier, self) if each.bound is not None), default=None
        )
        if earlier.cost is not None and (self.cost is None or earlier.cost < self.cost):
            return replace(earlier, bound=bound, reason=self.reason, size=self.size or earlier.size)
        return replace(self, bound=bound)


@dataclass(frozen=True)
class StandaloneModel:
    """A Pyomo model, with the functions that read its solution.

    Each method has one `assemble` function that returns this, for `solve` and `build` alike.
    """

    model: Model
    read_design: Callable[[], Design | None]
    """Only a relaxation gives None."""
    labels: Mapping[str, Label] = field(default_factory=dict)
    """By component name, a function that says what an index stands for, for exported files."""
    details: Callable[[SolverResult], Mapping[str, "pd.DataFrame"]] = lambda answer: {}
    """Reads further tables from a solution, such as the shadow prices."""
    solver_options: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    """By solver, the default options for this model."""
    is_relaxation: bool = False
    """Whether its solutions include designs that are not feasible."""
    fixed_flows: str = ""
    """If other designs have other flows than the model's, a note that says so."""

    def result(self, answer: SolverResult, with_details: bool = True) -> MethodResult:
        """Read the solution that the solver has just left in the model."""
        return MethodResult(
            design=None if answer.objective is None else self.read_design(),
            cost=answer.objective,
            bound=answer.bound,
            infeasible=answer.infeasible,
            size=answer.size,
            reason=answer.reason,
            details=self.details(answer) if with_details else {},
        )


@dataclass(frozen=True, kw_only=True)
class Method:
    """The declaration of a method. Reading it imports neither the method's code nor Pyomo."""

    name: str
    kind: str
    """The kind of case that it designs: `water` or `sewer`."""
    summary: str
    approach: Literal["model", "drives a model", "exact algorithm", "heuristic algorithm", "plugin"]
    """A `model` is one Pyomo model, given to a solver. A method that `drives a model` solves a
    sequence of models inside a search. An `exact algorithm` needs no solver, and is tested to give
    the optimum of `model_of`. A `heuristic algorithm` equals no model. A `plugin` is a user's."""
    model_of: str | None = None
    """If it has no `builder`, the method whose model states the same or the nearest problem."""
    meaning: Literal["exact", "bound", "heuristic", "relaxation"]
    """`bound` is a design whose cost no design with one size per pipe can beat. A `relaxation`
    gives a lower bound alone, and no design."""
    sizes: Sizes
    topology: Literal["branched", "tree", "loops"] = "branched"
    """It designs a branched network, a spanning tree of a looped one, or all of a looped one."""
    solvers: tuple[str, ...] = ()
    """The solvers that it can run on, best first. Empty if it needs no solver."""
    any_solver: bool = False
    """Whether it also runs on the other solvers that Pyomo knows."""
    runner: str | Callable[..., MethodResult]
    """The function that `solve` calls, or its `module:function`, which is imported on first use.
    It takes the case, a `Solver` if the method has any, a `Budget`, and the options by name."""
    builder: str | Callable[..., StandaloneModel] | None = None
    """The function that `build` calls with the case. None if the method has no single model."""
    lp_relaxation: str | None = None
    """If the `builder`'s model is not linear, or depends on a run, a function of the case, a solver
    and a budget that solves the method's first LP relaxation."""
    refusals: tuple[Callable[[Any], str | None], ...] = ()
    """Each function returns the reason why the method does not support a case, or None."""
    options: tuple[str, ...] = ()
    successor: str | None = None
    """The method that runs next if this one, run as the default, proves nothing."""
    simulates: bool = False
    """It takes a case with a simulation as it is, and starts from the model's own diameters."""
    needs_pyomo: bool = True
    seconds_as_default: float = inf
    """Its time limit when the user names neither a method nor a limit."""

    @property
    def is_plugin(self) -> bool:
        return self.approach == "plugin"

    @property
    def optimises_every_pipe(self) -> bool:
        """Whether it seeks the cheapest catalogue sizes, with every pipe built.

        The other methods are run for their own answer, even if a better design is known.
        """
        follows_a_recipe = self.approach in ("heuristic algorithm", "plugin")
        return not follows_a_recipe and self.sizes != "continuous" and self.topology != "tree"

    @property
    def scope(self) -> Scope:
        return Scope(self.sizes, self.topology == "tree")

    @property
    def cost_meaning(self) -> str:
        return self.scope.meaning(self.meaning)

    def solver_of(self, named: str | None) -> str | None:
        """The solver that the user named, or else the best one that is installed."""
        if named or not self.solvers:
            return named
        return next((each for each in self.solvers if SOLVERS[each].find()), self.solvers[0])

    def runs_on(self, solver: str) -> bool:
        return solver in self.solvers or (self.any_solver and solver not in SOLVERS)

    def supports(self, case: Case) -> bool:
        return self.refusal(case) is None

    def refusal(self, case: Case) -> str | None:
        """The first reason why the method does not support the case, or None."""
        if case.kind != self.kind:
            return f"it designs {self.kind} networks, and this is a {case.kind} case"
        if case.simulation and not self.simulates:
            if parts := case.simulation.engine_only:
                return f"only EPANET can calculate its {' and '.join(parts)}"
            case = peak_snapshot(cast(WaterCase, case)).case
        return next(filter(None, (refuse(case) for refuse in self.refusals)), None)

    def run(self, *arguments: object, **options: object) -> MethodResult:
        outcome: MethodResult = self.load()(*arguments, **options)
        return outcome

    def run_with(
        self, case: Case, solver: Solver | None, budget: Budget, **options: object
    ) -> MethodResult:
        """Run it with a solver, which a method that needs none is not given."""
        return self.run(case, *([solver] if self.solvers else []), budget, **options)

    def load(self) -> Any:
        """Import the runner, and return it."""
        return resolve_function(self.runner)


def resolve_function(function: str | Callable[..., Any]) -> Any:
    if callable(function):
        return function
    module, name = function.split(":")
    return getattr(import_module(module), name)

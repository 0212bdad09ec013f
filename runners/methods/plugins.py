"""Formulations that users write, which are registered as methods beside ours."""

import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from pipeopt.data import Case, Design, InputError
from pipeopt.data.errors import NoDesignError, UnfitError, in_one_line, listing, unknown_name
from pipeopt.data.schema.settings import KINDS
from pipeopt.runners.methods.plugin_history import Record
from pipeopt.runners.methods.registry import METHODS
from pipeopt.runners.methods.spec import Method, MethodResult, StandaloneModel
from pipeopt.runners.results.scope import RELAXATION, Sizes
from pipeopt.runners.solvers.protocol import Budget
from pipeopt.runners.solvers.solver import SOLVERS, Solver, options_for

Function = TypeVar("Function", bound=Callable[..., Any])


class PluginError(UnfitError):
    """A user's own code raised an exception, which is chained as the cause."""


def formulation(
    name: str,
    *,
    kind: str = "water",
    meaning: Literal["exact", "bound", "heuristic", "relaxation"] = "heuristic",
    sizes: Sizes = "single",
) -> Callable[[Function], Function]:
    """Register a function as the method `name`.

    It takes the case, and any options by keyword. It returns a Pyomo model with a function that
    reads the solved model's `Design`; or, if it is an algorithm, the `Design` itself. With
    `meaning="relaxation"` it returns the model alone, whose optimum is a lower bound on the cost.
    It also gets `time_limit`, in seconds, `progress` and `record`, if it has such parameters.
    """
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,60}", name)):
        cause = f"{name!r} cannot name a method; " if isinstance(name, str) else ""
        raise InputError(f'{cause}write @formulation("my-name"), in letters, digits, - and _')
    if name in METHODS and not METHODS[name].is_plugin:
        raise InputError(f"{name} is one of our own methods; choose another name")
    for what, value, valid in (
        ("kind", kind, KINDS),
        ("meaning", meaning, ("exact", "bound", "heuristic", RELAXATION)),
        ("sizes", sizes, get_args(Sizes)),
    ):
        if value not in valid:
            raise InputError(unknown_name(what, str(value), valid))

    def register(function: Function) -> Function:
        plugin = Plugin(name, function, meaning, Path(_file_of(function)).name)
        description = inspect.getdoc(function) or "A user's formulation"
        METHODS[name] = Method(
            name=name,
            kind=kind,
            summary=description.splitlines()[0].rstrip("."),
            approach="plugin",
            meaning=meaning,
            sizes=sizes,
            solvers=tuple(SOLVERS),
            runner=plugin,
            options=tuple(inspect.signature(function).parameters)[1:],
            builder=plugin.build,
            any_solver=True,
        )
        return function

    return register


def load_plugin(path: Path) -> None:
    """Run a Python file, so that it registers its formulations."""
    if not path.is_file():
        raise InputError(f"{path}: no such plugin file")
    before = dict(METHODS)
    sys.path.append(str(path.resolve().parent))  # It may import the files beside it.
    with _users_code(str(path), str(path), path.name):
        runpy.run_path(str(path), run_name="pipeopt_plugin")
    if all(before.get(name) is method for name, method in METHODS.items()):
        raise InputError(f"{path}: has no function under @formulation")


@dataclass(frozen=True)
class Plugin:
    """The runner and the builder of a user's function."""

    name: str
    function: Callable[..., Any]
    meaning: str
    file_name: str
    """For error messages. A function loses its file's name when it is sent to another process."""

    @property
    def proves(self) -> bool:
        """Whether its bound and its infeasibility are valid for the case."""
        return self.meaning != "heuristic"

    def __call__(
        self, case: Case, solver: Solver | None, budget: Budget, **options: object
    ) -> MethodResult:
        record = Record(self.name, budget.recording(costs=self.meaning != RELAXATION), self.proves)
        return record.added_to(self._run(case, solver, record, options))

    def _run(
        self, case: Case, solver: Solver | None, record: Record, options: dict[str, object]
    ) -> MethodResult:
        budget = record.budget
        try:
            made = self._call(case, record, options)
        except NoDesignError:
            return MethodResult(infeasible=True)
        if isinstance(made, Design):
            if solver is not None:
                raise UnfitError(f"{self.name} uses no solver, so it cannot run on {solver.name}")
            return MethodResult(made, heuristic=True)
        from pipeopt.runners.methods.user_models import solve_model, solver_that_takes

        engine = solver_that_takes(made.model, solver, for_bound=self.meaning == RELAXATION)
        own = options_for(engine.name, budget.options) or {}
        with self._reporting_errors():
            chosen = solver or engine.with_options(own)
            outcome = solve_model(made, chosen, budget.recording(bounds=self.proves))
        if others := listing(key for key in budget.options if key not in own):
            note = f"it ran on {engine.name}, which does not take the options {others}"
            outcome = replace(outcome, notes=(*outcome.notes, note))
        if self.proves:
            return outcome
        reason = "its model has no solution" if outcome.infeasible else outcome.reason
        return replace(outcome, bound=None, infeasible=False, causes=(), reason=reason)

    def build(self, case: Case, **options: object) -> StandaloneModel:
        made = self._call(case, Record(self.name, Budget(), self.proves), options)
        if isinstance(made, Design):
            raise UnfitError(f"{self.name} is an algorithm, and has no model")
        return made

    def _call(
        self, case: Case, record: Record, options: dict[str, object]
    ) -> Design | StandaloneModel:
        with self._reporting_errors():
            made = self.function(case, **(self._budget_arguments(record) | options))
        if self.meaning == RELAXATION:
            if not hasattr(made, "component_data_objects"):
                raise PluginError(
                    f"{self.name} is a relaxation, which has no design, so it must return a Pyomo "
                    f"model alone, as in `return model`, not {type(made).__name__}"
                )
            return StandaloneModel(made, lambda: None)
        if isinstance(made, Design):
            return made
        is_pair = isinstance(made, tuple) and len(made) == 2
        if not (is_pair and hasattr(made[0], "component_data_objects") and callable(made[1])):
            raise PluginError(
                f"{self.name} must return a model and a function that reads its Design, as in "
                f"`return model, lambda: tree.design(model.selected)`, not {type(made).__name__}; "
                'a model that gives only a bound needs meaning="relaxation"'
            )
        return StandaloneModel(*made)

    def _budget_arguments(self, record: Record) -> dict[str, object]:
        """The values of `time_limit`, `progress` and `record`, for a function that takes them."""
        budget = record.budget
        parameters = list(inspect.signature(self.function).parameters.values())[1:]
        defaults = {each.name: each.default for each in parameters}
        given: dict[str, object] = {"progress": budget.progress}
        # With a default such as a number, `record` is an option of the user's own.
        if defaults.get("record") is None or callable(defaults["record"]):
            given["record"] = record
        if budget.deadline < inf:
            given["time_limit"] = max(round(budget.seconds_left, 2), 0.01)
        elif defaults.get("time_limit") is inspect.Parameter.empty:
            given["time_limit"] = None
        return {name: value for name, value in given.items() if name in defaults}

    def _reporting_errors(self) -> Any:
        return _users_code(self.name, _file_of(self.function), self.file_name)


def _file_of(function: Callable[..., Any]) -> str:
    return getattr(getattr(function, "__code__", None), "co_filename", "")


@contextmanager
def _users_code(name: str, file: str, file_name: str) -> Iterator[None]:
    """Report an exception as the plugin's. Send its output to stderr, to keep --json valid."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        where = f" at {file_name} line {lines[-1]}" if lines else ""
        cause = in_one_line(error)
        raise PluginError(f"{name} failed{where}: {cause}") from error

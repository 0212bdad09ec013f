"""Every combination of case, varied value, method and solver."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import product
from math import prod
from typing import Any

from pipeopt.data import Case, InputError
from pipeopt.runners.experiments.method_solver_grid import check_options, options_of, pairs_of
from pipeopt.runners.experiments.sweep.case_digest import case_digest, digest
from pipeopt.runners.experiments.sweep.task import Run, column_of
from pipeopt.runners.methods.selection import default_method, every_method
from pipeopt.runners.methods.spec import Method
from pipeopt.runners.pipeline.solve import check_limits

Change = tuple[str, str, object]
"""A change to a case: the flag that the user wrote, the setting's name, and its value."""
Source = tuple[str, Callable[[Sequence[Change]], Case]]
"""The user's name for a case, and a function that loads it with changes."""
MAX_RUNS = 100_000


def runs_of(
    sources: Sequence[Source],
    methods: Sequence[str] | None,
    solvers: Sequence[str] | None,
    vary: Mapping[str, Sequence[object]],
    settings: Mapping[str, Any],
) -> list[Run]:
    """List the runs. `settings` are keywords of `solve`; `vary` names these or case settings."""
    pairs = pairs_of(methods, solvers) if methods is not None else []
    for key, values in vary.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{key} needs a list of values to vary over")
    if (count := len(sources) * prod(map(len, vary.values())) * max(len(pairs), 1)) > MAX_RUNS:
        raise InputError(f"this sweep has {count:,} runs, and the maximum is {MAX_RUNS:,}")
    known = {option for method in every_method().values() for option in method.options}
    of_runs = [key for key in vary if key in known or key in ("time_limit", "gap")]
    runs: dict[tuple[str, str], Run] = {}
    release = version("pipeopt")
    for name, case, varied in _cases(sources, vary, of_runs):
        fingerprint = str(case) if isinstance(case, InputError) else case_digest(case)
        for values in product(*(vary[key] for key in of_runs)):
            own = dict(zip(of_runs, values, strict=True))
            given = {key: value for key, value in {**settings, **own}.items() if value is not None}
            check_limits(given.get("time_limit"), given.get("gap"))
            labels = {"case": name, **{column_of(key): (varied | own)[key] for key in vary}}
            for method, solver in pairs or _defaults(case, solvers):
                taken = _taken_by(method, solver, given)
                inputs = (
                    fingerprint,
                    _identity(method),
                    solver,
                    sorted(taken.items()),
                    release,
                )
                key = digest(repr((inputs, labels)))
                runs[key, repr(labels)] = Run(key, labels, case, method, solver, taken)
    asked = {*of_runs, *(key for key, value in settings.items() if value is not None)}
    for option in asked - {key for run in runs.values() for key in run.settings}:
        raise InputError(f"none of these methods takes {option}")
    if options := settings.get("solver_options"):
        check_options([(r.method, r.solver) for r in runs.values() if r.method], options)
    return list(runs.values())


def _cases(
    sources: Sequence[Source], vary: Mapping[str, Sequence[object]], of_runs: Sequence[str]
) -> Iterator[tuple[str, Case | InputError, dict[str, object]]]:
    """Load each variant of each case. An invalid one gives an error row, unless all are invalid."""
    keys, loaded = [key for key in vary if key not in of_runs], []
    for given, load in sources:
        for values in product(*(vary[key] for key in keys)):
            varied = dict(zip(keys, values, strict=True))
            try:
                case: Case | InputError = load([(f"--vary {k}", k, v) for k, v in varied.items()])
            except InputError as error:
                if not any("--vary" in fault for fault in error.faults):
                    load([])
                case = error
            loaded.append((given, case, varied))
    if all(isinstance(case, InputError) for _, case, _ in loaded):
        raise loaded[0][1]  # type: ignore[misc]
    names = {given: case.name for given, case, _ in loaded if isinstance(case, Case)}
    distinct = len(set(names.values())) == len(names)
    for given, case, varied in loaded:
        yield names.get(given, given) if distinct else given, case, varied


def _defaults(
    case: Case | InputError, solvers: Sequence[str] | None
) -> Sequence[tuple[Method | None, str | None]]:
    if isinstance(case, InputError):
        return [(None, None)]
    named: Sequence[str | None] = [solvers] if isinstance(solvers, str) else solvers or [None]
    return [pairs_of([default_method(case, s).name], [s] if s else None)[0] for s in named]


def _taken_by(
    method: Method | None, solver: str | None, settings: Mapping[str, Any]
) -> dict[str, Any]:
    if method is None:
        return dict(settings)
    taken = {
        k: value for k, value in settings.items() if k in ("time_limit", "gap", *method.options)
    }
    own = options_of(method, solver, settings.get("solver_options"))
    return taken | ({"solver_options": own} if own else {})


def _identity(method: Method | None) -> str:
    """Identify a method. A plugin counts as a new method after its file is edited."""
    if method is None or not method.is_plugin:
        return method.name if method else ""
    function = getattr(method.runner, "function", None)
    with suppress(OSError, TypeError):
        return method.name + "".join(inspect.findsource(function)[0])  # type: ignore[arg-type]
    return method.name + repr(function)

"""Finds a method: by its name, as the default for a case, or to replace an unsuitable one."""

import logging
from collections.abc import Collection
from functools import cache
from importlib.metadata import entry_points
from itertools import chain
from typing import cast

from pipeopt.data import Case, InputError
from pipeopt.data.errors import UnfitError, unknown_name
from pipeopt.data.formats.epanet.run_steps import peak_is_hardest
from pipeopt.data.network.water import WaterCase
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.registry import METHODS
from pipeopt.runners.methods.spec import Method
from pipeopt.runners.methods.water_requirements import has_independent_steps, has_loops, is_large


def method_named(name: str) -> Method:
    if name not in METHODS and name not in every_method():
        raise InputError(unknown_name("method", name, METHODS))
    return METHODS[name]


def every_method() -> dict[str, Method]:
    """Our methods, and the plugins of installed packages."""
    _load_entry_points()
    return METHODS


@cache
def _load_entry_points() -> None:
    """Import the plugins of installed packages, which registers their formulations."""
    for entry in entry_points(group="pipeopt.methods"):
        try:
            entry.load()
        except Exception as error:  # An error in another package must not stop ours.
            cause = f"{type(error).__name__}: {error}"
            logging.getLogger("pipeopt").warning("the plugin %s failed: %s", entry.value, cause)


def default_method(case: Case, solver: str | None, options: Collection[str] = ()) -> Method:
    """The best method that supports the case, and that takes the solver and options given."""
    preferred = _default_for_model(cast(WaterCase, case), solver) if case.original else None
    if preferred is None:
        return default_steady_method(case, solver)
    steady = (METHODS[name] for name in kind_of(case).default_methods)
    fitting = (
        method
        for method in chain([preferred], (each for each in steady if each.supports(case)))
        if (solver is None or method.runs_on(solver)) and set(options) <= set(method.options)
    )
    return next(fitting, preferred)


def default_steady_method(case: Case, solver: str | None) -> Method:
    """The same among the methods that know only steady states."""
    candidates = [METHODS[name] for name in kind_of(case).default_methods]
    fitting = [method for method in candidates if method.supports(case)]
    if not fitting:
        reason = candidates[-1].refusal(case)
        for each in (m for m in METHODS.values() if m.simulates and case.simulation):
            if refusal := each.refusal(case):
                reason = f"{reason}; {each.name} uses EPANET, but {refusal}"
        raise InputError(f"no method fits {case.name}: {reason}")
    fitting = [method for method in fitting if method.topology == fitting[0].topology]
    return next((m for m in fitting if solver is None or m.runs_on(solver)), fitting[-1])


def _default_for_model(case: WaterCase, solver: str | None) -> Method | None:
    """The default for an EPANET model, where it is not that of a steady state.

    A tree whose steps are independent has an exact method. Any other run needs a search.
    """
    if case.simulation is None:
        method = simulating_method(case)
        return method if method and is_large(case) and has_loops(case) else None
    if not has_independent_steps(case) or has_loops(case) or case.simulation.energy:
        return simulating_method(case)
    merge, limits = METHODS["merge"], case.limits
    has_one_load = not (limits.min_velocity or limits.min_gradient) and peak_is_hardest(case)
    return merge if has_one_load and solver is None and merge.supports(case) else METHODS["milp"]


def simulating_method(case: Case) -> Method | None:
    """The method that has EPANET simulate its designs, if it supports the case."""
    return next((each for each in METHODS.values() if each.simulates and each.supports(case)), None)


def compared_by_default(case: Case) -> list[str]:
    """The methods for this kind of case. Those for loops or for a simulation need one."""
    looped = kind_of(case).has_loops(case)
    needs_epanet = case.simulation or (
        case.original and _default_for_model(cast(WaterCase, case), None)
    )
    ours = [method for method in every_method().values() if method.kind == case.kind]
    return [
        method.name
        for method in ours
        if (needs_epanet if method.simulates else looped or method.topology == "branched")
    ]


def is_only_for_trees(method: Method, case: Case) -> bool:
    """Whether the case has loops, and this method of ours needs a branched network."""
    is_branched = method.topology == "branched" and not method.is_plugin
    return is_branched and kind_of(case).has_loops(case) and not method.supports(case)


def _suggestion_order(method: Method) -> tuple[int, bool]:
    """The order in which to suggest methods. Those that leave pipes out come last."""
    return ("branched", "loops", "tree").index(method.topology), method.meaning == "heuristic"


def require_support(method: Method, case: Case) -> None:
    """Raise an error if the method does not support the case, and suggest methods that do."""
    if (refusal := method.refusal(case)) is None:
        return
    others = [other for other in METHODS.values() if not other.is_plugin and other.supports(case)]
    others = [other for other in others if case.simulation or not other.simulates]
    if case.simulation and others:
        others = [default_method(case, None)]
    elif any(other.topology == "branched" for other in others):
        others = [other for other in others if other.topology == "branched"]
    others.sort(key=lambda other: (other.sizes != method.sizes, _suggestion_order(other)))
    advice = (
        f"use {' or '.join(other.name for other in others[:2])}"
        if others
        else "no other method fits it"
    )
    raise UnfitError(f"{method.name} does not fit {case.name}: {refusal}; {advice}")

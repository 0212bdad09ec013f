"""Runs one method on one case, and has its design verified."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import cast

from pipeopt.data import Case, Design, InputError, Segment
from pipeopt.data.errors import UnfitError, suggestion
from pipeopt.data.network.case import require_case
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.plugin_history import contradictions
from pipeopt.runners.methods.registry import METHODS
from pipeopt.runners.methods.selection import default_method, method_named, require_support
from pipeopt.runners.methods.spec import Method
from pipeopt.runners.pipeline.lp_bound import lp_bound_of
from pipeopt.runners.pipeline.own_diameters import or_own_diameters
from pipeopt.runners.pipeline.run_method import run_method
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.scope import Scope
from pipeopt.runners.runtime.startup import import_pyomo
from pipeopt.runners.solvers.history import is_below
from pipeopt.runners.solvers.protocol import DEFAULT_GAP, Budget
from pipeopt.runners.solvers.solver import Solver, solver_named

MAX_SECONDS = 2_000_000
"""A longer time limit is cut to these 23 days, because solvers count milliseconds in 32 bits."""


def solve(
    case: Case,
    method: str | None = None,
    solver: str | None = None,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Callable[[str], None] | None = None,
    solver_options: Mapping[str, object] | None = None,
    lp_bound: bool = False,
    run_swmm: bool = True,
    **options: object,
) -> Result:
    """Design `case`, by default with the best method for one catalogue size per pipe.

    `time_limit` is in wall-clock seconds, `gap` is relative, and `progress` is called with a
    line of text now and then. `lp_bound` also solves the LP relaxation of the method's model, after
    the run. `run_swmm=False` saves the run of a SWMM model with its design.
    `options` are the method's own. Raises `InputError` if the method, solver or an option
    does not fit. An infeasible case is a result, not an error.
    """
    check_arguments(case, time_limit, gap)
    case = kind_of(case).designable(case)
    chosen = default_method(case, solver, options) if method is None else method_named(method)
    _check_options(chosen, options)
    require_support(chosen, case)
    # Import everything first, so that the time of the run does not include it.
    if chosen.needs_pyomo:
        import_pyomo()
    engine = _solver_for(chosen, solver, solver_options)
    chosen.load()
    kind_of(case).verifier.load()
    kind_of(case).review.load()

    budget = budget_of(time_limit, gap, progress)
    if chosen.is_plugin and engine is None:
        budget = replace(budget, options=solver_options or {})
    if method is None:
        budget = budget.or_default_limit(chosen.seconds_as_default)
    overall = budget.or_default_limit()
    result = run_method(case, chosen, engine, budget, options)
    settled = result.status in ("optimal", "infeasible")
    # No successor can prove a storm sewer optimal, since its bound is for other flows.
    settled |= result.verified and kind_of(case).has_storm_flows(case)
    if method is None and chosen.successor and not settled and overall.seconds_left:
        budget.record(result.cost, result.bound)
        successor = METHODS[chosen.successor]
        second = run_method(case, successor, _solver_for(successor, None, None), overall, {})
        first_cost = math.inf if result.cost is None else result.cost + 1e-9 * abs(result.cost)
        if (second.cost or math.inf) <= first_cost:
            result = second
    # With `nearest`, merge is the heuristic of its paper, whose own answer is wanted.
    if chosen.optimises_every_pipe and options.get("nearest") is None:
        result = or_own_diameters(result, chosen, budget.aside())
    if gap is not None and chosen.meaning == "heuristic":
        result = replace(
            result,
            notes=(*result.notes, "the gap is not used, because a heuristic has no lower bound"),
        )
    if chosen.sizes != "split" and kind_of(case).has_segment_rules(case):
        note = "min_segment and stock_length apply only to split pipes, as in split-lp"
        result = replace(result, notes=(*result.notes, note))
    default = chosen.seconds_as_default if method is None else None
    result = timed(result, budget, time_limit or default)
    if chosen.is_plugin:
        result = replace(result, notes=(*result.notes, *contradictions(result)))
    result = kind_of(case).engine_review(result, progress, run_swmm)
    return _with_lp_bound(result, options, time_limit) if lp_bound else result


def _with_lp_bound(
    result: Result, options: Mapping[str, object], time_limit: float | None
) -> Result:
    method = METHODS[result.method]
    value, note = lp_bound_of(result.case, method, options, time_limit, result.size is not None)
    if value is not None and result.cost is not None and is_below(result.cost, value):
        note = "the LP bound is above the cost, so it is a bound for the model but not for the case"
    return replace(result, lp_bound=value, notes=(*result.notes, *filter(None, [note])))


def check(
    case: Case,
    design: Design,
    *,
    progress: Callable[[str], None] | None = None,
    run_swmm: bool = True,
) -> Result:
    """Verify and price a design made elsewhere. Its status is `feasible` or `infeasible`."""
    check_arguments(case, None, None)
    runs = design.segments.values() if isinstance(design, Design) else [None]
    if not all(
        isinstance(run, Sequence) and all(isinstance(s, Segment) for s in run) for run in runs
    ):
        raise InputError(
            "expected a Design, with a tuple of Segments for each pipe; read_design reads a file"
        )
    if not isinstance(design.lifts, Mapping):
        raise InputError("expected a Design whose lifts are pump heads in metres, by pump ID")
    if design.lifts and not kind_of(case).has_pumps:
        raise InputError(
            f"{case.name} is a {case.kind} case, which has no pumps, but the design has pump heads"
        )
    if design.segments.keys() <= (part := kind_of(case).designable(case)).lengths.keys():
        case = part
    verify = kind_of(case).verifier.load()
    started = time.monotonic()
    found = verify(case, design)
    if feasible := not found.violations:
        kind_of(case).review(case, design, found)
    priced = ["the diameters are taken as continuous, and priced by the cost curve"]
    result = Result(
        case,
        "check",
        None,
        "feasible" if feasible else "infeasible",
        "as given",
        verified=feasible,
        cost=found.cost,
        seconds=time.monotonic() - started,
        design=design,
        notes=(*(priced if design.continuous else ()), *found.warnings),
        tables=found.tables,
        scope=Scope().widened_to(design),
    ).with_violations("" if feasible else "the design is not feasible", found.violations)
    return cast(Result, kind_of(case).engine_review(result, progress, run_swmm))


def check_arguments(case: Case, time_limit: float | None, gap: float | None) -> None:
    require_case(case)
    check_limits(time_limit, gap)


def check_limits(time_limit: float | None, gap: float | None) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be above zero seconds, not {time_limit!r}")
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"the gap is a fraction from 0 to below 1 (0.01 is 1%), not {gap!r}")


def budget_of(
    time_limit: float | None, gap: float | None, progress: Callable[[str], None] | None
) -> Budget:
    """A budget whose time limit starts now."""
    seconds = min(time_limit, MAX_SECONDS) if time_limit else math.inf
    budget = Budget(DEFAULT_GAP if gap is None else gap, time.monotonic() + seconds)
    return budget if progress is None else replace(budget, progress=progress)


def timed(result: Result, budget: Budget, time_limit: float | None) -> Result:
    """Add the seconds, history and nodes of the run, and a note if it exceeded the limit."""
    recorder = budget.recorder
    seconds = time.monotonic() - recorder.started
    return replace(
        result,
        seconds=seconds,
        recorded=tuple(recorder.rows),
        branch_and_bound_nodes=recorder.nodes,
        notes=(*result.notes, *overrun(seconds, time_limit)),
    )


def overrun(seconds: float, time_limit: float | None) -> tuple[str, ...]:
    """A note if the run exceeded its time limit, with an allowance for verifying the design."""
    if time_limit is None or (seconds - 0.1) / 1.1 <= time_limit:
        return ()
    return (f"it overran the time limit of {float(time_limit):g} s, and took {seconds:.1f} s",)


def _check_options(method: Method, options: dict[str, object]) -> None:
    for option in options.keys() - set(method.options):
        owners = [other.name for other in METHODS.values() if option in other.options]
        known = {name for other in METHODS.values() for name in other.options}
        advice = (
            f"; it belongs to the method {', '.join(owners)}"
            if owners
            else suggestion(option, known)
        )
        raise InputError(f"{method.name} has no option {option!r}{advice}")


def _solver_for(
    method: Method, name: str | None, options: Mapping[str, object] | None
) -> Solver | None:
    """The solver to run. None if the method needs none, or is a plugin that picks its own."""
    if not isinstance(options, Mapping | None) or not all(
        isinstance(k, str) for k in options or ()
    ):
        raise InputError("solver_options must be a dict, with the options' names as keys")
    if name is None:
        if options and not method.solvers:
            raise UnfitError(f"{method.name} uses no solver, so it takes no solver options")
        if not method.solvers or method.is_plugin:
            return None
    solver = solver_named(name := str(method.solver_of(name)))
    if not method.solvers:
        raise UnfitError(f"{method.name} uses no solver, so it cannot run on {name}")
    if not method.runs_on(name):
        raise UnfitError(f"{method.name} cannot run on {name}; use {' or '.join(method.solvers)}")
    if not solver.find():
        raise UnfitError(
            f"{method.name} cannot run, as {name} is not installed: {solver.how_to_get}"
        )
    return solver.with_options(options)

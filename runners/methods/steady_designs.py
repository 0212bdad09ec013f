"""Runs a method that knows only steady states on a case with a simulation.

Without tanks, the steps of a run do not depend on each other. The method then takes the steps
that bind as load cases, until EPANET finds no further violation. Otherwise it designs for the peak.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

from pipeopt.data.errors import abridged, listing
from pipeopt.data.formats.epanet.run_record import own_run
from pipeopt.data.formats.epanet.run_steps import peak_is_a_step, peak_is_hardest
from pipeopt.data.formats.epanet.snapshot import clock
from pipeopt.data.network.catalog_matching import pipe_cost
from pipeopt.data.network.design import Design
from pipeopt.data.network.steady_case import SteadyCase, peak_snapshot, steady_case
from pipeopt.data.network.water import WaterCase
from pipeopt.runners.kinds import Lazy
from pipeopt.runners.methods.binding_steps import BindingSteps
from pipeopt.runners.methods.diagnosis import diagnose
from pipeopt.runners.methods.spec import Method, MethodResult
from pipeopt.runners.methods.water_requirements import has_independent_steps, has_loops
from pipeopt.runners.solvers.protocol import INTERRUPTED, OUT_OF_TIME, Budget
from pipeopt.runners.solvers.solver import Solver
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.water.design import verify

_MAX_ROUNDS = 40
_STEPS_TO_START, _STEPS_TO_BUILD = 3, 23
"""The most steps beside the peak."""
_FIRST_SHARE, _SECOND_SHARE = 0.2, 0.7
"""The fractions of the time left that a solve gets while its load cases may still be too few."""
_RUNS_TO_VERIFY = 4
"""Verifying a design and the model's own diameters takes about as long as this many runs."""
_default_seconds = Lazy("methods.looped.run:default_seconds")

_Solve = Callable[[SteadyCase, Budget], MethodResult]


def design_by_steps(
    case: WaterCase, method: Method, solver: Solver | None, budget: Budget, **options: object
) -> MethodResult:
    """The method's design of the whole case. It is returned even if it fails in the simulation."""
    started = time.monotonic()
    own_run(case)
    reserve = min(_RUNS_TO_VERIFY * (time.monotonic() - started), budget.seconds_left / 2)
    budget = replace(budget, deadline=budget.deadline - reserve)
    solve = partial(_solve, method, solver, options)
    binding = _likely_steps(case, method, _STEPS_TO_START)
    if binding is None:
        return solve(peak_snapshot(case), budget)
    if method.topology != "branched":
        budget = budget.or_default_limit(_default_seconds(case))
    return _until_feasible(binding, method, solve, budget)


def steady_case_to_build(case: WaterCase, method: Method) -> SteadyCase:
    """The case of a model for the user. No step is added later, so it gets more from the start."""
    binding = _likely_steps(case, method, _STEPS_TO_BUILD)
    if binding is None:
        return peak_snapshot(case)
    if not peak_is_hardest(case):
        likely = steady_case(case, binding.steps)
        binding.add_any(_STEPS_TO_BUILD + 1)
        if not method.supports(steady_case(case, binding.steps).case):
            return likely
    return steady_case(case, binding.steps)


def _likely_steps(case: WaterCase, method: Method, most: int) -> BindingSteps | None:
    """The load cases to start with. None if the method can design only for the peak."""
    if method.is_plugin or not has_independent_steps(case):
        return None
    binding = BindingSteps(case)
    binding.add_likely(most)
    return binding if method.supports(steady_case(case, binding.steps).case) else None


def _until_feasible(
    binding: BindingSteps, method: Method, solve: _Solve, budget: Budget
) -> MethodResult:
    case, share = binding.case, _FIRST_SHARE
    best, latest, bound = MethodResult(), MethodResult(), -inf
    for _ in range(_MAX_ROUNDS):
        steady = steady_case(case, binding.steps)
        if not method.supports(steady.case):
            break
        steady = replace(steady, is_relaxation=steady.is_relaxation and not binding.is_tightened)
        outcome = solve(steady, budget.fraction(share))
        if outcome.infeasible and best.design is None:
            return outcome
        bound = max(bound, -inf if outcome.bound is None else outcome.bound)
        latest = outcome if outcome.design or not latest.design else latest
        found = verify(case, outcome.design) if outcome.design else None
        if found and not found.violations:
            best = _priced(case, outcome, found).or_earlier(best)
        budget.record(best.cost, best.or_earlier(MethodResult(bound=bound)).bound)
        if outcome.reason == INTERRUPTED or not budget.seconds_left:
            break
        if outcome.design and found and found.violations:
            if not binding.correct_for(outcome.design):
                break
            budget.progress(f"solving again, for {len(binding.steps)} steps of the run")
        elif outcome.reason == OUT_OF_TIME and share < 1:
            share = _SECOND_SHARE if share < _SECOND_SHARE and best.design is None else 1.0
        else:
            break
    answer = (best if best.design else latest).or_earlier(MethodResult(bound=bound))
    return replace(answer, bound=None) if answer.bound == -inf else answer


def _solve(
    method: Method,
    solver: Solver | None,
    options: dict[str, object],
    steady: SteadyCase,
    budget: Budget,
) -> MethodResult:
    if not steady.case.pipes:
        return for_whole_case(MethodResult(Design({}), 0.0), steady)
    # A design for these load cases is not known to be feasible until EPANET has run it.
    budget = budget.recording(costs=False, bounds=_proves_for_whole_case(steady))
    outcome = method.run_with(steady.case, solver, budget, **options)
    if outcome.infeasible and not outcome.causes:
        outcome = replace(outcome, causes=tuple(diagnose(steady.case, method, budget)))
    return for_whole_case(outcome, steady)


def for_whole_case(outcome: MethodResult, steady: SteadyCase) -> MethodResult:
    """Add the closed pipes to an answer for the steady case, and keep only its valid proofs."""
    case, outcome = steady.whole, replace(outcome, notes=(*outcome.notes, *notes_on(steady)))
    assert case.simulation is not None
    if outcome.design is not None:
        closed = pipe_cost(case.catalog, Design(steady.closed_pipes))
        cost = None if outcome.cost is None else outcome.cost + closed
        outcome = replace(outcome, design=steady.completed(outcome.design), cost=cost)
    if case.simulation.energy or case.pumps:  # Only the simulation gives the pumps' cost.
        bound = outcome.bound if outcome.objective is None else None
        outcome = replace(outcome, cost=None, objective=None, bound=bound)
    if _proves_for_whole_case(steady):
        return outcome
    reason = "it has no design for its load cases" if outcome.infeasible else outcome.reason
    if outcome.design is None and outcome.bound is not None:
        reason = reason or "its bound for these load cases does not hold for the whole run"
    return replace(
        outcome, bound=None, objective=None, infeasible=False, heuristic=True, reason=reason
    )


def _proves_for_whole_case(steady: SteadyCase) -> bool:
    return steady.is_relaxation and peak_is_a_step(steady.whole)


def _priced(case: WaterCase, outcome: MethodResult, found: Verification) -> MethodResult:
    """The answer with its verified cost. In a tree, all designs use the same energy."""
    if outcome.cost is not None:
        return outcome
    bound, bill = outcome.bound, found.tables["quantities"]
    if bound is not None and not has_loops(case):
        bound += float(bill["cost"][bill["item"] == "energy"].sum())
    return replace(outcome, cost=found.cost, bound=bound)


def notes_on(steady: SteadyCase) -> list[str]:
    """Say which steps the pipes are sized for."""
    case = steady.whole
    assert case.simulation is not None
    notes = []
    if case.simulation.whole_run and len(steady.times) > 1:
        times = abridged([clock(each) for each in sorted(steady.times)], 12)
        notes.append(f"the load cases are the steps at {', '.join(times)}; `base` is the peak")
    elif case.simulation.whole_run:
        tanks = ", with the tanks at their initial level" if case.simulation.tanks else ""
        notes.append(
            f"the pipes are sized for the peak at {clock(steady.times[0])}{tanks}, "
            "and the design is then tested on the whole run"
        )
    if steady.closed_pipes:
        notes.append(
            f"pipes {listing(steady.closed_pipes)} carry no flow then, "
            "so they keep their own diameters, rounded up to the catalogue"
        )
    if case.simulation.energy and case.pump_links:
        notes.append("the energy is in the cost, but this method minimises only the pipes' cost")
    return notes

"""Limits, results and statuses, which mean the same for every solver."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal

from pipeopt.runners.solvers.history import Recorder

Status = Literal["optimal", "feasible", "infeasible", "no-solution", "skipped"]

DEFAULT_GAP = 1e-6
SEARCH_SECONDS = 40
OUT_OF_TIME = "the time limit was reached"
INTERRUPTED = "it was stopped by Ctrl-C"


def _say_nothing(message: str) -> None:
    return None


@dataclass(frozen=True)
class Budget:
    """The gap and the time limit of a run, and where its progress and its history are reported."""

    gap: float = DEFAULT_GAP
    deadline: float = inf
    """On the clock of `time.monotonic`."""
    progress: Callable[[str], None] = _say_nothing
    options: Mapping[str, object] = field(default_factory=dict)
    """The user's options for the solver that gets this budget."""
    cost_unit: float = 1.0
    """What one unit of the solver's objective is in the user's currency."""
    recorder: Recorder = field(default_factory=Recorder, compare=False)
    """All the budgets of one run share it."""
    records_costs: bool = True
    records_bounds: bool = True

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def is_met_by(self, cost: float | None, bound: float | None) -> bool:
        return status_of(cost, bound, False, self.gap) == "optimal"

    def require_time(self) -> None:
        if not self.seconds_left:
            raise TimeoutError(OUT_OF_TIME)

    def or_default_limit(self, seconds: float = SEARCH_SECONDS) -> "Budget":
        """Sets a time limit if there is none, for a search that could run for days."""
        return self if self.deadline < inf else self.at_most(seconds)

    def at_most(self, seconds: float) -> "Budget":
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def fraction(self, part: float) -> "Budget":
        return replace(self, deadline=time.monotonic() + part * self.seconds_left)

    def quietly(self) -> "Budget":
        """Without progress lines or history, for a step whose own costs and bounds mislead."""
        return replace(self.recording(costs=False, bounds=False), progress=_say_nothing)

    def recording(self, *, costs: bool = True, bounds: bool = True) -> "Budget":
        """For a step whose costs (as in a relaxation) or bounds are not those of the case."""
        costs, bounds = costs and self.records_costs, bounds and self.records_bounds
        return replace(self, records_costs=costs, records_bounds=bounds)

    def aside(self) -> "Budget":
        """For work that is no part of the method, so that not even its nodes are counted."""
        return replace(self.quietly(), recorder=Recorder())

    def record(self, cost: float | None, bound: float | None) -> None:
        """Add the cost of a feasible design, and a lower bound, to the history."""
        self.recorder.record(
            cost * self.cost_unit if self.records_costs and cost is not None else inf,
            bound * self.cost_unit if self.records_bounds and bound is not None else -inf,
        )

    def report_search(self, cost: float, bound: float) -> None:
        """Record both, and show them as progress. One that is not known yet is infinite."""
        self.record(cost, bound)
        cost, bound = cost * self.cost_unit, bound * self.cost_unit
        best = f"best {cost:,.0f}" if abs(cost) < inf else "no design yet"
        has_bound = self.records_bounds and abs(bound) < inf
        self.progress(f"{best}, bound {bound:,.0f}" if has_bound else best)


@dataclass(frozen=True)
class ModelSize:
    variables: int
    integers: int
    constraints: int


@dataclass(frozen=True)
class SolverResult:
    """What a solver found. If it has an objective, the solution is in the model's variables."""

    size: ModelSize | None = None
    objective: float | None = None
    bound: float | None = None
    """A proven lower bound. A local solver gives none."""
    infeasible: bool = False
    """An adapter only reports this. `Solver` confirms it."""
    duals: Mapping[Any, float] = field(default_factory=dict)
    """By constraint: the rise in cost for a unit rise in its right-hand side. None in a MILP."""
    reason: str = ""
    """Why the solver stopped before it had a proof."""
    nodes: int | None = None
    """The nodes of its branch and bound, if it has one and counts them."""

    def times(self, unit: float) -> "SolverResult":
        objective, bound = (each and each * unit for each in (self.objective, self.bound))
        return replace(self, objective=objective, bound=bound)


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    if cost is None or bound is None:
        return None
    gap = (cost - bound) / (abs(cost) or 1e-9)
    return gap if gap > 1e-12 else 0.0


def status_of(cost: float | None, bound: float | None, infeasible: bool, gap: float) -> Status:
    if cost is None:
        return "infeasible" if infeasible else "no-solution"
    proven = relative_gap(cost, bound)
    # GLPK prints its bound to ten digits, so a gap of zero is met by what rounds to it.
    return "optimal" if proven is not None and proven <= gap + 1e-9 else "feasible"

"""What a plugin adds to the history of its run. These are claims, which no verifier has seen."""

from dataclasses import replace
from math import inf, isnan
from numbers import Real

from pipeopt.data.errors import UnfitError
from pipeopt.runners.methods.spec import MethodResult
from pipeopt.runners.results.result_data import ResultData
from pipeopt.runners.solvers.history import is_below
from pipeopt.runners.solvers.protocol import Budget


class Record:
    """The `record` that a plugin is given."""

    def __init__(self, name: str, budget: Budget, proves: bool) -> None:
        self._name, self._proves = name, proves
        self.budget = budget.recording(bounds=proves)
        self._cost, self._bound = inf, -inf

    def __call__(self, cost: float | None = None, bound: float | None = None) -> None:
        """Record the cost of a feasible design, a lower bound, or both."""
        self._cost = min(self._cost, self._checked("cost", cost, inf))
        self._bound = max(self._bound, self._checked("bound", bound, -inf))
        self.budget.report_search(self._cost, self._bound)

    def added_to(self, outcome: MethodResult) -> MethodResult:
        """The outcome with the recorded bound, and notes on the figures that are not used."""
        notes = []
        if self._cost < inf and not self.budget.records_costs:
            notes.append(
                "the costs that it recorded are left out of the history, because they are not "
                "those of verified designs for the whole case"
            )
        if self._bound > -inf and not self._proves:
            notes.append(
                "the bounds that it recorded are left out of the history, because it is declared "
                'a heuristic; declare meaning="exact" if they are proven'
            )
        elif self._bound > (-inf if outcome.bound is None else outcome.bound):
            notes.append("the bound is the one that it recorded, which pipeopt cannot check")
            outcome = replace(outcome, bound=self._bound, heuristic=False)
        return replace(outcome, notes=(*outcome.notes, *notes))

    def _checked(self, what: str, value: object, unknown: float) -> float:
        if value is None:
            return unknown
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        number = float(value) if is_number else float("nan")  # type: ignore[arg-type]
        if isnan(number) or number == -unknown:
            shown = value if is_number else f"a {type(value).__name__}"
            raise UnfitError(
                f"{self._name} called record with {shown} as the {what}; give one finite number, "
                "or None"
            )
        return number


def contradictions(result: ResultData) -> list[str]:
    """Notes on the recorded figures that the verified result refutes."""
    if not result.recorded:
        return []
    _, least, highest = result.recorded[-1]
    cost, notes = inf if result.cost is None else result.cost, []
    if is_below(least, cost):
        found = f"its design costs {cost:,.2f}" if cost < inf else "it gave no feasible design"
        notes.append(
            f"it recorded a cost of {least:,.2f}, but {found}, so the lower costs are left out "
            "of the history"
        )
    if is_below(cost, highest):
        notes.append(
            f"it reported a bound of {highest:,.2f}, but its own design costs {cost:,.2f}, so "
            "that bound is discarded"
        )
    return notes

"""What GLPK says as it runs, and the point that it ends with."""

import math
import re
import time
from dataclasses import dataclass

from pipeopt.runners.solvers.protocol import Budget

_NUMBER = r"[-+]?\d\.\d+e[-+]\d+"
_SEARCH_LINE = re.compile(
    rf"\+\s*\d+: (?:mip =|>>>>>)\s+({_NUMBER}|not found yet) >=\s+({_NUMBER})"
)
_NODES_FINISHED = re.compile(r"\+.*\(\d+; (\d+)\)\s*$")
_VERDICT = re.compile(r"(?!TIME LIMIT)[A-Z]+( [A-Z/]+){2,}")
_INFEASIBLE = re.compile(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION")
_CHATTER = re.compile(r"$|Time used|Memory used|Writing|Write|If you need|\d+ lines were written")
_GRACE_SECONDS = 1.5


@dataclass(frozen=True)
class Point:
    """It meets the constraints."""

    is_optimal: bool
    objective: float
    values: list[float]
    duals: list[float]


class Log:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.bound: float | None = None
        self.nodes = 0
        self._lines: list[str] = []
        self._has_design = False

    def add(self, line: str) -> None:
        self._lines.append(line.strip())
        if counted := _NODES_FINISHED.match(line):
            self.nodes = int(counted[1])
        if found := _SEARCH_LINE.match(line):
            self._has_design, self.bound = "not" not in found[1], float(found[2])
            self.budget.report_search(float(found[1]) if self._has_design else math.inf, self.bound)

    def is_overdue(self) -> bool:
        """Some steps never read the clock. Ending one loses nothing, if there is no design yet."""
        return not self._has_design and time.monotonic() > self.budget.deadline + _GRACE_SECONDS

    @property
    def is_late(self) -> bool:
        stopped = any("TIME LIMIT EXCEEDED" in line for line in self._lines)
        return stopped or not (self.budget.seconds_left or self._verdict)

    @property
    def proves_infeasible(self) -> bool:
        return bool(_INFEASIBLE.search(self._verdict)) and not self.is_late

    @property
    def last_words(self) -> str:
        said = [line for line in self._lines if not _CHATTER.match(line)]
        return " ".join(" ".join(said[-2:]).split()) or "it gave no reason"

    @property
    def _verdict(self) -> str:
        """The last line in capitals, unless a later step began."""
        for line in reversed(self._lines):
            if _VERDICT.match(line):
                return line
            if not (_CHATTER.match(line) or line.startswith("glp_")):
                break
        return ""

"""GLPK, for LPs and MILPs: the library inside `swiglpk`, else the program `glpsol`.

Pyomo's interface cannot tell an infeasible LP from a failed run, and drops the bound when a search
stops early. Both are in the log, which is read here as it is written.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from pipeopt.runners.solvers.glpk import library, program
from pipeopt.runners.solvers.glpk.flags import Flags, flags_for
from pipeopt.runners.solvers.glpk.log import Log
from pipeopt.runners.solvers.matrix import Hints, Matrix, Solution
from pipeopt.runners.solvers.protocol import OUT_OF_TIME, Budget, SolverResult

_SHORT_SEARCH_SECONDS = 2
_ROUNDING = 1e-9
_MOST_VIOLATION = 1e-6
_TINY = 1e-7
"""Scaling lifts an entry this small, such as a trickle's loss, until heads lose their digits."""
_USUAL = dict.fromkeys(("scale", "presol", "intopt"), "")
_PLAIN = dict.fromkeys(("noscale", "nopresol", "nointopt"), "")


@cache
def find() -> tuple[str, str] | None:
    return library.find() or program.find()


def solve_matrix(matrix: Matrix, budget: Budget, hints: Hints) -> Solution:
    """GLPK starts afresh and has no limit on nodes, so a short search is one of a few seconds."""
    if hints.max_nodes is not None:
        budget = budget.at_most(_SHORT_SEARCH_SECONDS)
    flags = flags_for(matrix, budget)
    low = np.where(matrix.integer, np.ceil(matrix.low - _ROUNDING), matrix.low)
    high = np.where(matrix.integer, np.floor(matrix.high + _ROUNDING), matrix.high)
    # GLPK takes bounds that cross, or that are fractions on an integer variable, for an error.
    if (low > high + _ROUNDING).any() or (matrix.row_low > matrix.row_high + _ROUNDING).any():
        return Solution(SolverResult(matrix.size, infeasible=True))
    row_low = np.minimum(matrix.row_low, matrix.row_high)
    matrix = replace(matrix, low=np.minimum(low, high), high=high, row_low=row_low)
    return _checked_run(matrix, flags, budget)


def _checked_run(matrix: Matrix, flags: Flags, budget: Budget) -> Solution:
    """GLPK's scaling and presolver are fast, but they can lose a solution or bend a limit.

    So a run that fails, breaks a limit or finds the model infeasible is made again the other way.
    """
    entries = abs(matrix.coefficients.data)
    has_tiny = ((entries > 0) & (entries < _TINY)).any()
    is_plain = has_tiny and not flags.keys() & {*_USUAL, "binarize", "interior"}
    found = _run(matrix, _PLAIN | flags if is_plain else flags, budget)
    if found.answer.infeasible and is_plain:
        return found
    if _is_sound(found, matrix) or found.answer.reason == OUT_OF_TIME:
        return found
    other = _USUAL if is_plain else _PLAIN
    kept = {name: value for name, value in flags.items() if name not in other}
    again = _run(matrix, kept | other | {"simplex": ""}, budget)
    if again.answer.infeasible:
        return found if is_plain else again
    return found if again.answer.objective is None and not found.answer.infeasible else again


def _run(matrix: Matrix, flags: Flags, budget: Budget) -> Solution:
    log = Log(budget)
    found = _solution(matrix, flags, log)
    return found.with_nodes(log.nodes) if matrix.integer.any() else found


def _solution(matrix: Matrix, flags: Flags, log: Log) -> Solution:
    route = library if (find() or ("", ""))[1] == library.NAME else program
    point = route.run(matrix, flags, log) if log.budget.seconds_left else None
    reason = OUT_OF_TIME if log.is_late and not (point and point.is_optimal) else ""
    is_mip = matrix.integer.any()
    if point is None or not (is_mip or point.is_optimal or log.is_late):
        if log.proves_infeasible:
            return Solution(SolverResult(matrix.size, infeasible=True))
        reason = reason or f"GLPK stopped: {log.last_words}"
        return Solution(SolverResult(matrix.size, bound=log.bound, reason=reason))
    cost, values = point.objective, np.array(point.values)
    if not is_mip:
        if not point.is_optimal:
            return Solution(SolverResult(matrix.size, cost, reason=reason), values)
        return Solution(SolverResult(matrix.size, cost, cost), values, np.array(point.duals))
    # The search passes over every branch whose bound is this near to the best cost.
    ceiling = cost - route.PRUNING * (1 + abs(cost))
    bound = ceiling if point.is_optimal else None if log.bound is None else min(log.bound, ceiling)
    return Solution(SolverResult(matrix.size, cost, bound, reason=reason), values)


def _is_sound(found: Solution, matrix: Matrix) -> bool:
    """It has a point, which is within the limits."""
    if found.answer.objective is None:
        return False
    values = found.values
    rows = matrix.coefficients @ values
    sizes = np.append(abs(matrix.coefficients) @ abs(values), abs(values))
    excess = np.append(
        np.maximum(matrix.row_low - rows, rows - matrix.row_high),
        np.maximum(matrix.low - values, values - matrix.high),
    )
    return bool((excess <= _MOST_VIOLATION * (1 + sizes)).all())

"""HiGHS, for LPs and MILPs, through its own Python package."""

import threading
from contextlib import nullcontext
from math import isfinite
from typing import Any

import highspy
import numpy as np

from pipeopt.data.errors import InputError
from pipeopt.runners.solvers.interrupts import in_background
from pipeopt.runners.solvers.matrix import Hints, Matrix, Solution
from pipeopt.runners.solvers.protocol import OUT_OF_TIME, Budget, SolverResult
from pipeopt.runners.solvers.streams import diverted

_Stop = highspy.HighsModelStatus
_FAILED = (_Stop.kNotset, _Stop.kSolveError, _Stop.kPresolveError, _Stop.kPostsolveError)
_SHORT_SEARCH = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "parallel": "off",
}
"""These features pay only in a long search. Short searches already run in parallel."""
_FEW_PIVOTS = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
"""From a good basis, exact edge weights and scaling take longer than the solve."""
_NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
}
PLAIN_SEARCH = _SHORT_SEARCH | _NO_HEURISTICS
"""For a model with few binary variables and a large LP, where plain branching is fastest."""


def find() -> tuple[str, str] | None:
    return highspy.Highs().version(), "highspy"


def solve_matrix(matrix: Matrix, budget: Budget, hints: Hints) -> Solution:
    with diverted(shown=True) if "output_flag" in budget.options else nullcontext():
        return _solve(matrix, budget, hints)


def _solve(matrix: Matrix, budget: Budget, hints: Hints) -> Solution:
    is_mip = bool(matrix.integer.any())
    highs = _loaded(matrix, budget, hints)
    if hints.start is not None and is_mip:
        known = np.flatnonzero(~np.isnan(hints.start))
        highs.setSolution(len(known), known.astype(np.int32), hints.start[known])
    if hints.basis is not None and not is_mip:
        for name, value in _FEW_PIVOTS.items():
            highs.setOptionValue(name, value)
        highs.setBasis(hints.basis)

    if is_mip and hints.max_nodes is None:
        _search(highs, budget)
    else:
        highs.run()
    if hints.basis is not None and highs.getModelStatus() not in (_Stop.kOptimal, _Stop.kTimeLimit):
        return _solve(matrix, budget, Hints())
    if not is_mip and highs.getModelStatus() in _FAILED:
        # The simplex method gives up on some badly scaled LPs that the interior one solves.
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")
        highs.run()
    found = _solution(highs, matrix)
    return found.with_nodes(max(highs.getInfo().mip_node_count, 0)) if is_mip else found


def _solution(highs: Any, matrix: Matrix) -> Solution:
    is_mip = bool(matrix.integer.any())
    stop, info = highs.getModelStatus(), highs.getInfo()
    pivots = max(info.simplex_iteration_count, 0)
    either = stop == _Stop.kUnboundedOrInfeasible
    if stop == _Stop.kInfeasible or (either and matrix.cost_is_bounded_below):
        return Solution(SolverResult(matrix.size, infeasible=True), pivots=pivots)
    reasons = {_Stop.kOptimal: "", _Stop.kTimeLimit: OUT_OF_TIME}
    reason = reasons.get(stop, f"HiGHS stopped: {highs.modelStatusToString(stop)}")
    bound = info.mip_dual_bound if is_mip and isfinite(info.mip_dual_bound) else None
    has_point = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if stop == _Stop.kUnbounded or (stop != _Stop.kOptimal and not has_point):
        return Solution(SolverResult(matrix.size, bound=bound, reason=reason), pivots=pivots)
    solution, objective = highs.getSolution(), info.objective_function_value
    values = np.array(solution.col_value)
    if is_mip or stop != _Stop.kOptimal:
        return Solution(
            SolverResult(matrix.size, objective, bound, reason=reason), values, pivots=pivots
        )
    duals = np.array(solution.row_dual)
    return Solution(
        SolverResult(matrix.size, objective, objective), values, duals, highs.getBasis(), pivots
    )


def _search(highs: Any, budget: Budget) -> None:
    """Runs a MILP in a thread, since HiGHS can ignore Ctrl-C for a minute during presolve."""
    figures: list[float] = []
    abandoned = threading.Event()

    def listen(event: Any) -> None:
        figures[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        budget.record(*figures)
        event.interrupt(abandoned.is_set())

    highs.cbMipInterrupt.subscribe(listen)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: budget.record(event.data_out.objective_function_value, None)
    )
    showing = budget.recording(costs=False, bounds=False)  # Only the solver's thread records.
    try:
        for _ in in_background(highs.run):
            if figures:
                showing.report_search(*figures)
    finally:
        abandoned.set()


def _loaded(matrix: Matrix, budget: Budget, hints: Hints) -> Any:
    highs = highspy.Highs()
    options: dict[str, object] = {
        "output_flag": False,
        "mip_rel_gap": budget.gap,
        "mip_abs_gap": 0.0,
        "time_limit": budget.seconds_left,
        "large_matrix_value": 1e20,
    }
    if hints.max_nodes is not None:
        options |= _SHORT_SEARCH | {"mip_max_nodes": hints.max_nodes}
        # This heuristic is for finding a first solution.
        options["mip_heuristic_run_rens"] = hints.start is None
    if hints.for_proof:
        options |= _NO_HEURISTICS
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value}")
    for name, value in budget.options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS has no option {name!r} that takes {value!r}")
    if "threads" in budget.options:
        # The first solve starts a pool of threads, and HiGHS fails if another size is asked for.
        highs.resetGlobalScheduler(True)
    columns = matrix.coefficients
    highs.passModel(
        columns.shape[1],
        columns.shape[0],
        columns.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset,
        matrix.cost,
        matrix.low,
        matrix.high,
        matrix.row_low,
        matrix.row_high,
        columns.indptr,
        columns.indices,
        columns.data,
        matrix.integer.astype(np.int32),
    )
    return highs

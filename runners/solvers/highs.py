"""HiGHS, for LPs and MILPs, through its own Python package."""

from math import isfinite
from typing import Any

import highspy
import numpy as np

from pipeopt.models.algebra import Model
from pipeopt.runners.solvers.interrupts import interruptible
from pipeopt.runners.solvers.matrix import Matrix
from pipeopt.runners.solvers.terms import OUT_OF_TIME, Answer, Budget

_Stop = highspy.HighsModelStatus


def find() -> tuple[str, str] | None:
    return highspy.Highs().version(), "highspy"


def solve(model: Model, budget: Budget, warm_start: bool) -> Answer:
    matrix = Matrix.of(model)
    is_mip = bool(matrix.integer.any())
    unit = _unit_of_cost(matrix)
    highs = _loaded(matrix, unit, budget)
    if warm_start and is_mip:
        known = [j for j, variable in enumerate(matrix.variables) if variable.value is not None]
        values = [float(matrix.variables[j].value) for j in known]
        highs.setSolution(len(known), np.array(known, dtype=np.int32), np.array(values))

    def report(event: Any) -> None:
        state = event.data_out
        budget.report_search(unit * state.mip_primal_bound, unit * state.mip_dual_bound)

    # Running Python here is also what lets Ctrl-C through.
    highs.cbMipInterrupt.subscribe(report)
    with interruptible():
        failed = highs.run() == highspy.HighsStatus.kError
    if failed and not is_mip:
        # The simplex method gives up on some badly scaled LPs that the interior one solves.
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")
        highs.run()

    stop, info = highs.getModelStatus(), highs.getInfo()
    # No model here can be unbounded: costs are never negative.
    if stop in (_Stop.kInfeasible, _Stop.kUnboundedOrInfeasible):
        return Answer(matrix.size, infeasible=True)
    reasons = {_Stop.kOptimal: "", _Stop.kTimeLimit: OUT_OF_TIME}
    reason = reasons.get(stop, f"HiGHS stopped: {highs.modelStatusToString(stop)}")
    bound = unit * info.mip_dual_bound if is_mip and isfinite(info.mip_dual_bound) else None
    if stop != _Stop.kOptimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer(matrix.size, bound=bound, reason=reason)
    solution, objective = highs.getSolution(), unit * info.objective_function_value
    matrix.load(solution.col_value)
    if is_mip or stop != _Stop.kOptimal:
        return Answer(matrix.size, objective, bound, reason=reason)
    duals = matrix.by_constraint([unit * dual for dual in solution.row_dual])
    return Answer(matrix.size, objective, objective, duals=duals)


def _unit_of_cost(matrix: Matrix) -> float:
    """A power of two that brings a typical cost near 100. In millions, the duals overflow."""
    costs = abs(matrix.cost[matrix.cost != 0])
    return float(2 ** np.round(np.log2(costs / 100).mean())) if len(costs) else 1.0


def _loaded(matrix: Matrix, unit: float, budget: Budget) -> Any:
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "mip_rel_gap": budget.gap,
        "mip_abs_gap": 0.0,
        "time_limit": budget.seconds_left,
        "large_matrix_value": 1e20,
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value}")
    columns = matrix.coefficients
    highs.passModel(
        columns.shape[1],
        columns.shape[0],
        columns.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset / unit,
        matrix.cost / unit,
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

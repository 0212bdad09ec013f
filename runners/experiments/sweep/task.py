"""One run of a sweep. It is self-contained, so that another machine can execute it."""

import json
import math
import threading
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from pipeopt.data import Case, InputError
from pipeopt.data.errors import UnfitError
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.methods.plugins import PluginError
from pipeopt.runners.methods.registry import adopt
from pipeopt.runners.methods.spec import Method
from pipeopt.runners.pipeline.lp_bound import lp_bound_of
from pipeopt.runners.pipeline.solve import overrun, solve
from pipeopt.runners.pipeline.swmm_review import left_out
from pipeopt.runners.results.result_data import records
from pipeopt.runners.runtime import search_pool
from pipeopt.runners.runtime.versions import versions
from pipeopt.runners.solvers.history import HistoryRow

Row = dict[str, Any]
_MEASURES = ("cost", "bound", "gap", "seconds")
_SIZE = ("variables", "integers", "constraints")
_LATER_COLUMNS = ("branch_and_bound_nodes", "lp_bound", "lp_bound_note")
"""The journals of release 0.1.0 lack these, and `history`."""
_ONE_AT_A_TIME = threading.Lock()
"""Pyomo is not thread-safe, and a Dask worker may have several."""


@dataclass(frozen=True)
class Run:
    key: str
    """A digest of the network, method, solver and options. It identifies a finished run."""
    labels: Mapping[str, object]
    """The case's name, and the value of each thing that is varied."""
    case: Case | InputError
    method: Method | None
    solver: str | None
    settings: Mapping[str, Any]
    """The keywords of `solve`."""
    lp_bound: bool = False
    """It is no part of the key, since it does not change the run."""
    finished: Row | None = None
    """The row from an earlier sweep, if it lacks only the LP bound."""

    def row(self, status: str, reason: str, **measured: Any) -> Row:
        if self.finished and not measured:  # A crash in the LP must not lose the finished run.
            return self.finished | {"lp_bound_note": f"there is no LP bound: {reason}"}
        own = {
            key: value for key, value in self.settings.items() if key not in ("time_limit", "gap")
        }
        solver, limit = measured.pop("solver", self.solver), self.settings.get("time_limit")
        row = {
            **{key: _storable(value) for key, value in self.labels.items()},
            "method": self.method.name if self.method else None,
            "solver": solver,
            "status": status,
            "verified": False,
            **dict.fromkeys((*_MEASURES, "meaning", *_SIZE)),
            **measured,
            "reason": reason or None,
            "time_limit": None if limit == math.inf else limit,
            "gap_limit": self.settings.get("gap"),
            "options": json.dumps(own, sort_keys=True, default=str) if own else None,
            **{f"{name}_version": v for name, v in versions(solver).items()},
            "run": self.key,
        }
        return completed(row)


def completed(row: Row) -> Row:
    """The row with every column. If its history was not kept, only the end of it is known."""
    end = {name: row.get(name) for name in HistoryRow._fields}
    blank = dict.fromkeys(_LATER_COLUMNS) | {"history": [] if end["seconds"] is None else [end]}
    return row | {name: value for name, value in blank.items() if name not in row}


def has_lp_answer(row: Row) -> bool:
    return row["lp_bound"] is not None or row["lp_bound_note"] is not None


def _storable(value: object) -> object:
    """JSON has no NaN and no infinity."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def column_of(varied: str) -> str:
    """The column of a varied key. It is renamed if a standard column has the same name."""
    taken = (
        "case",
        "method",
        "solver",
        "status",
        "verified",
        "meaning",
        "reason",
        "options",
        "run",
        "history",
        *_LATER_COLUMNS,
    )
    if varied == "gap":
        return "gap_limit"
    return f"option_{varied}" if varied in (*taken, *_MEASURES, *_SIZE, "format") else varied


def perform(run: Run) -> Row:
    """Execute a run and return its row. An exception becomes a row with the status `error`."""
    if isinstance(run.case, InputError) or run.method is None:
        return run.row("error", str(run.case))
    try:
        with _ONE_AT_A_TIME, search_pool.single_core():
            adopt(run.method)
            row = run.finished or _solved(run, run.case, run.method)
            return row | _lp_columns(run, run.case, run.method, row) if run.lp_bound else row
    except PluginError as error:
        return run.row("error", str(error))
    except UnfitError as error:
        return run.row("skipped", str(error))
    except Exception as error:  # A failure of one run must not stop the others.
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return run.row("error", f"{kind}{error}")


def _lp_columns(run: Run, case: Case, method: Method, row: Row) -> Row:
    options = {name: value for name, value in run.settings.items() if name in method.options}
    limit = run.settings.get("time_limit")
    value, note = lp_bound_of(
        kind_of(case).designable(case), method, options, limit, row["variables"] is not None
    )
    return {"lp_bound": value, "lp_bound_note": note}


def _solved(run: Run, case: Case, method: Method) -> Row:
    result = solve(case, method.name, run.solver, run_swmm=False, **run.settings)
    late = overrun(result.seconds, run.settings.get("time_limit"))
    return run.row(
        result.status,
        "; ".join(filter(None, (result.reason, *late, left_out(result)))),
        **{name: getattr(result, name) for name in ("solver", "verified", "meaning", *_MEASURES)},
        **(asdict(result.size) if result.size else {}),
    ) | {
        "branch_and_bound_nodes": result.branch_and_bound_nodes,
        "history": records(result.history),
    }

"""The fields and tables of a result. They are the same for every method and every outcome."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pipeopt.data import Case, Design
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.results.scope import Scope, is_bound_only
from pipeopt.runners.solvers.history import HistoryRow, leading_to
from pipeopt.runners.solvers.protocol import ModelSize, Status, relative_gap

SWMM_TABLES = ("kept", "swmm_runs", "outfalls", "flooding", "surcharge")
"""The tables that only the design of a SWMM model has."""


@dataclass(frozen=True, repr=False, eq=False)
class ResultData:
    """Every number and table comes from the verifier, in SI units, except `bound` and `details`."""

    case: Case
    method: str
    solver: str | None
    status: Status
    meaning: str = ""
    """How to interpret the cost, such as "exact, one size"."""
    verified: bool = False
    cost: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    size: ModelSize | None = None
    design: Design | None = None
    reason: str = ""
    """Why there is no design, or why the search stopped early."""
    violations: tuple[str, ...] = ()
    """The limits that the design violates, or that no design can meet."""
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The method's own tables, such as multipliers or merge lists."""
    scope: Scope = field(default_factory=Scope)
    """The designs that the method could choose from. `meaning` says the same in words."""
    headline: str = ""
    """`reason` without the violation that it quotes, to print above the list of `violations`."""
    recorded: tuple[HistoryRow, ...] = ()
    """What the method reported as it ran. `history` has the part that agrees with the result."""
    branch_and_bound_nodes: int | None = None
    """The total over all the MILPs of the run."""
    lp_bound: float | None = None
    """The optimum of the LP relaxation of the method's model, if it was asked for."""

    def with_violations(self, headline: str, violations: Sequence[str]) -> Self:
        """A copy that lists these violations, and whose `reason` quotes the first of them."""
        more = f" (and {len(violations) - 1:,} more)" if len(violations) > 1 else ""
        reason = f"{headline}: {violations[0]}{more}" if violations else headline
        return replace(self, reason=reason, headline=headline, violations=tuple(violations))

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.bound)

    @property
    def is_bound_only(self) -> bool:
        """Whether it is a relaxation that gave its bound. To have no design is then no failure."""
        return is_bound_only(self.meaning, self.bound)

    @property
    def has_answer(self) -> bool:
        """Whether it has what its method is for: a verified design, or a relaxation's bound."""
        return self.verified or self.is_bound_only

    @property
    def history(self) -> pd.DataFrame:
        """The best cost and bound over the seconds of the run. The last row is the result."""
        cost = self.cost if self.verified and self.cost is not None else math.inf
        end = HistoryRow(self.seconds, cost, -math.inf if self.bound is None else self.bound)
        rows = np.array(leading_to(end, self.recorded), float)
        return pd.DataFrame(np.where(np.isfinite(rows), rows, np.nan), columns=HistoryRow._fields)

    @property
    def left_out(self) -> tuple[str, ...]:
        """The IDs of the pipes that the design does not build."""
        return self.design.left_out if self.design else ()

    @property
    def pipes(self) -> pd.DataFrame:
        return self.tables.get("pipes", pd.DataFrame())

    @property
    def nodes(self) -> pd.DataFrame:
        return self.tables.get("nodes", pd.DataFrame())

    @property
    def segments(self) -> pd.DataFrame:
        return self.tables.get("segments", pd.DataFrame())

    @property
    def quantities(self) -> pd.DataFrame:
        """The bill of quantities."""
        return self.tables.get("quantities", pd.DataFrame())

    @property
    def pumps(self) -> pd.DataFrame:
        """The operating point of each pump and valve, and the cost of each new pump."""
        return self.tables.get("pumps", pd.DataFrame())

    @property
    def loads(self) -> pd.DataFrame:
        """A row for each load case, if there are several."""
        return self.tables.get("loads", pd.DataFrame())

    @property
    def tanks(self) -> pd.DataFrame:
        """The lowest and the final level of each tank in a run, beside those with the own pipes."""
        return self.tables.get("tanks", pd.DataFrame())

    @property
    def kept(self) -> pd.DataFrame:
        """The links and tanks of a SWMM model that stay as they are, each with its reason."""
        return self.tables.get("kept", pd.DataFrame())

    @property
    def swmm_runs(self) -> pd.DataFrame:
        """The totals of SWMM's run of the model with the `design`, and with its `own` pipes."""
        return self.tables.get("swmm_runs", pd.DataFrame())

    @property
    def outfalls(self) -> pd.DataFrame:
        """The peak flow at each outfall in those two runs."""
        return self.tables.get("outfalls", pd.DataFrame())

    @property
    def flooding(self) -> pd.DataFrame:
        """The volume that overflows at each node that floods in either run."""
        return self.tables.get("flooding", pd.DataFrame())

    @property
    def surcharge(self) -> pd.DataFrame:
        """For how long each conduit is full, if it is in either run."""
        return self.tables.get("surcharge", pd.DataFrame())

    @property
    def period(self) -> dict[str, Any] | None:
        """The times of an EPANET model that the design was checked for, in hours."""
        return records(self.tables["period"])[0] if "period" in self.tables else None

    @property
    def energy_kwh(self) -> float | None:
        """The energy that the model's pumps use during the `period`."""
        return self._pump_total("energy_kwh")

    @property
    def own_energy_kwh(self) -> float | None:
        """The same with the model's own pipes."""
        return self._pump_total("own_energy_kwh")

    def _pump_total(self, column: str) -> float | None:
        values = self.pumps[column].dropna() if column in self.pumps else ()
        return math.fsum(values) if len(values) else None

    @property
    def series(self) -> dict[str, dict[str, Any]]:
        """For the `design` and the `own` pipes, the lowest pressure and the levels at each step."""
        if "pressure_series" not in self.tables:
            return {}
        series: dict[str, dict[str, Any]] = {
            str(run): {str(key): _finite(rows[key]) for key in rows if key != "run"}
            | {"level_m": {}}
            for run, rows in self.tables["pressure_series"].groupby("run", sort=False)
        }
        if "level_series" in self.tables:
            for (run, tank), rows in self.tables["level_series"].groupby(
                ["run", "tank"], sort=False
            ):
                series[str(run)]["level_m"][tank] = _finite(rows["level_m"])
        return series

    @property
    def binding(self) -> pd.DataFrame:
        """The binding head limits of an LP or the NLP, with their shadow prices per metre."""
        table = self.details.get("multipliers", pd.DataFrame({"binds": []}))
        return table[table["binds"] != ""].reset_index(drop=True)

    @property
    def costs(self) -> dict[str, float]:
        """The breakdown of the cost. The energy cost is a present worth."""
        if self.cost is None or not self.tables:
            return {}
        bill = self.quantities
        return {
            part: math.fsum(bill["cost"][bill["item"] == item])
            for item, part in kind_of(self.case).cost_parts.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        segments = _grouped(self.segments, "pipe")
        nodes, pipes = (
            _grouped(self.tables.get(name, pd.DataFrame()), "load")
            for name in ("nodes_by_load", "pipes_by_load")
        )
        return {
            "case": self.case.name,
            "method": self.method,
            "solver": self.solver,
            "status": self.status,
            "verified": self.verified,
            "cost": self.cost,
            "costs": self.costs,
            "bound": self.bound,
            "gap": self.gap,
            "seconds": self.seconds,
            "branch_and_bound_nodes": self.branch_and_bound_nodes,
            "lp_bound": self.lp_bound,
            "history": records(self.history),
            "currency": self.case.currency,
            "meaning": self.meaning,
            "size": asdict(self.size) if self.size else None,
            "reason": self.reason or None,
            "violations": list(self.violations),
            "notes": list(self.notes),
            "assumptions": list(self.case.assumptions),
            "warnings": list(self.case.warnings),
            "left_out": list(self.left_out),
            "pipes": [row | {"segments": segments[row["id"]]} for row in records(self.pipes)],
            "nodes": records(self.nodes),
            "pumps": records(self.pumps),
            "loads": [
                row | {"nodes": nodes[row["load"]], "pipes": pipes[row["load"]]}
                for row in records(self.loads)
            ],
            "period": self.period,
            "tanks": records(self.tanks),
            **{name: records(getattr(self, name)) for name in SWMM_TABLES},
            "energy_kwh": self.energy_kwh,
            "own_energy_kwh": self.own_energy_kwh,
            "series": self.series,
            "binding": records(self.binding),
            "details": {name: records(table) for name, table in self.details.items()},
        }

    def __repr__(self) -> str:
        if self.is_bound_only:
            return f"<{self.method} on {self.case.name}: bound only, {self.bound:,.2f}>"
        figure = self.reason if self.cost is None else f"cost {self.cost:,.2f}"
        return f"<{self.method} on {self.case.name}: {self.status}, {figure}>"


def _grouped(table: pd.DataFrame, column: str) -> dict[str, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for row in records(table):
        groups[row.pop(column)].append(row)
    return groups


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table for JSON. NaN and infinity become None, since JSON lacks them."""
    names, columns = list(map(str, table.columns)), [_finite(table[c]) for c in table.columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _finite(column: "pd.Series[Any]") -> list[Any]:
    values = column.astype(object).where(column.notna() & ~column.isin([math.inf, -math.inf]), None)
    return (
        [v.item() if isinstance(v, np.generic) else v for v in values]
        if column.dtype == object
        else values.tolist()
    )

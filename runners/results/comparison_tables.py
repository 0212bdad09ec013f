"""Several results on one case, as tables."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import pandas as pd

from pipeopt.data import Segment
from pipeopt.runners.results.result_data import ResultData
from pipeopt.runners.results.scope import Scope
from pipeopt.runners.solvers.history import HistoryRow

AnyResult = TypeVar("AnyResult", bound=ResultData)


def summary(results: Sequence[ResultData]) -> pd.DataFrame:
    cheapest = cheapest_by_scope(results)
    table = pd.DataFrame(
        {
            "method": result.method,
            "solver": result.solver,
            "status": result.status,
            "cost": result.cost,
            "meaning": result.meaning,
            "above_cheapest": (
                above(result.cost, cheapest[result.scope].cost) if result.verified else None
            ),
            "bound": result.bound,
            "gap": result.gap,
            "seconds": result.seconds,
            "variables": result.size.variables if result.size else None,
            "integers": result.size.integers if result.size else None,
            "constraints": result.size.constraints if result.size else None,
            "verified": result.verified,
            "reason": result.reason,
            "scope": result.scope.words,
            "branch_and_bound_nodes": result.branch_and_bound_nodes,
            "lp_bound": result.lp_bound,
        }
        for result in results
    )
    numbers = dict.fromkeys(("cost", "above_cheapest", "bound", "gap", "lp_bound"), "float64")
    table.attrs["currency"] = results[0].case.currency
    counts = ("variables", "integers", "constraints", "branch_and_bound_nodes")
    return table.astype(numbers | dict.fromkeys(counts, "Int64"))


def cheapest_by_scope(results: Sequence[AnyResult]) -> dict[Scope, AnyResult]:
    """The cheapest verified design of each scope. Only these are a fair measure for the others."""
    verified = [result for result in results if result.verified]
    return {
        scope: min((r for r in verified if r.scope == scope), key=lambda r: r.cost or 0.0)
        for scope in dict.fromkeys(result.scope for result in verified)
    }


def grouped_by_scope(results: Sequence[AnyResult]) -> list[AnyResult]:
    scopes = [result.scope for result in results]
    return sorted(results, key=lambda result: scopes.index(result.scope))


def above(cost: float | None, cheapest: float | None) -> float | None:
    """The fraction by which a cost exceeds the cheapest."""
    if cost is None or cost == cheapest:
        return None if cost is None else 0.0
    return (cost - cheapest) / abs(cheapest) if cheapest else None


def histories(results: Sequence[ResultData]) -> pd.DataFrame:
    """The history of every run that was not skipped, in one table."""
    rows = [
        (label(result, results), result.method, result.solver, *row)
        for result in results
        if result.status != "skipped"
        for row in result.history.to_numpy().tolist()
    ]
    return pd.DataFrame(rows, columns=["run", "method", "solver", *HistoryRow._fields])


def diameters(results: Sequence[ResultData]) -> pd.DataFrame:
    """A row for each pipe and a column for each design, as text in the case's units."""
    columns = {label(r, results): sizes_text(r) for r in results if r.design is not None}
    return pd.DataFrame({"pipe": list(results[0].case.lengths), **columns})


def pumping(results: Sequence[ResultData]) -> pd.DataFrame:
    """A row for each new pump of each design."""
    columns = ["lift_m", "power_kw", "capital_cost", "energy_cost"]
    return pd.DataFrame(
        {"method": label(result, results), "pump": row["id"], **{key: row[key] for key in columns}}
        for result in results
        if result.design is not None
        for row in result.pumps.to_dict("records")
        if row["id"] in result.design.lifts
    )


def buildable_first(results: Sequence[AnyResult]) -> list[AnyResult]:
    """The results that have a design, by cost. Single-diameter designs of all pipes come first."""
    designs = (result for result in results if result.design and result.tables)
    return sorted(designs, key=lambda r: (r.scope.sizes != "single", bool(r.left_out), r.cost))


def label(result: ResultData, among: Sequence[ResultData]) -> str:
    """A unique name for a result: its method, followed if necessary by its solver and a number."""
    same = [other for other in among if other.method == result.method]
    twins = [id(other) for other in same if other.solver == result.solver]
    name = f"{result.method}-{result.solver}" if len(same) > len(twins) else result.method
    return f"{name}-{twins.index(id(result)) + 1}" if len(twins) > 1 else name


def sizes_text(result: ResultData, brief: bool = False) -> list[str]:
    """For each pipe: `300`, `300 (40%) 250 (60%)`, `existing`, `existing + 300` or `left out`.

    A `brief` text gives only the diameters, as in `300/250`.
    """
    assert result.design is not None
    _, scale = result.case.units.convert("diameter_m")
    existing = result.pipes.reindex(columns=["existing_diameter_m"]).iloc[:, 0].notna()
    catalog, units = result.case.catalog, result.case.units
    _, rating_scale = units.convert("max_pressure_m")
    listings = Counter(size.diameter for size in catalog)
    materials, classes = (
        {getattr(s, key) for s in catalog} for key in ("material", "max_pressure")
    )

    def kind(segment: Segment) -> str:
        if segment.name and listings[segment.diameter] > 1:
            return f" {segment.name}"
        text = f" {segment.material}" if len(materials) > 1 and segment.material else ""
        if len(classes) > 1 and segment.max_pressure:
            text += f" [{segment.max_pressure / rating_scale:.4g} {units.rating}]"
        return text

    texts, with_new_pipe = [], set(result.segments.get("pipe", ()))
    for (pipe, length), exists in zip(result.case.lengths.items(), existing, strict=True):
        # A design may repeat an existing sewer, which adds no pipe.
        repeats = exists and pipe not in with_new_pipe
        segments = () if repeats else result.design.segments.get(pipe, ())
        new = (
            "/".join(f"{segment.diameter / scale:.4g}" for segment in segments)
            if brief
            else " ".join(
                f"{segment.diameter / scale:.5g}"
                + kind(segment)
                + (f" ({100 * segment.length / length:.3g}%)" if len(segments) > 1 else "")
                for segment in segments
            )
        )
        texts.append(" + ".join(filter(None, ("existing" if exists else "", new))) or "left out")
    return texts

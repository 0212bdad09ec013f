"""The lines and tables that the terminal, the report and notebooks show, in the case's units."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from pipeopt.data import Case
from pipeopt.data.errors import counted
from pipeopt.data.formats.epanet.original import EpanetOriginal
from pipeopt.data.formats.epanet.snapshot import clock
from pipeopt.data.formats.swmm.topology import tally
from pipeopt.runners.results import comparison_tables
from pipeopt.runners.results.result_data import ResultData
from pipeopt.runners.results.scope import is_bound_only
from pipeopt.runners.results.spreadsheet_tables import in_units

Titled = list[tuple[str, pd.DataFrame]]
"""Tables, each with its title."""

BOUND_ONLY = "bound only"
"""What people see for the status of a relaxation that gave its bound."""
_HEADINGS = {
    "speed": "velocity",
    "highest_speed": "highest_velocity",
    "initial_speed": "initial_velocity",
    "loss": "head_loss",
    "spare_head": "surplus_head",
    "least_margin": "min_margin",
    "greatest_pressure": "highest_pressure",
    "max_pressure": "rated_pressure",
}
"""The heading that people see for a column, without its unit. Files keep the column's name."""
_BINDING_LIMITS = {"least": "minimum", "greatest": "maximum"}
"""The word that people see for a value of the column `binds`."""
_HIDDEN_FOR_A_RUN = [
    "speed_ms",
    "gradient",
    "highest_gradient",
    "loss_m",
    "demand_m3s",
    "head_m",
    "pressure_m",
]
"""Only the files have these columns. The extremes of the run are shown in their place."""
_FLOW_STEPS = [
    *("population", "mean_flow_m3s", "peak_factor", "infiltration_m3s", "inflow_m3s"),
    *("runoff_area_m2", "concentration_time_s", "intensity_ms", "storm_flow_m3s"),
]
_FLOW_RESULTS = [
    *("travel_time_s", "initial_population"),
    *("initial_flow_m3s", "initial_speed_ms", "initial_shear_pa"),
]
"""With `_FLOW_STEPS`, the columns of a sewer's pipes that people see in a table of their own."""


def heading(case: Case) -> str:
    return f"{case.title or case.name} ({counted(len(case.lengths), 'pipe')})"


def verdict(result: ResultData) -> list[str]:
    name = f"{result.method} on {result.solver}" if result.solver else result.method
    parts = [f"{name}: {status(result)}"]
    if result.is_bound_only:
        bound = f"{result.case.currency} {money(result.bound or 0.0)}".strip()
        parts.append(f"lower bound {bound} ({result.meaning})")
    if result.cost is not None:
        cost = f"{result.case.currency} {money(result.cost)}".strip()
        parts.append(f"cost {cost} ({result.meaning})")
    if result.gap is not None:
        parts.append(f"gap {percent(result.gap)}")
    parts += ["verified"] if result.verified else []
    lines = [", ".join([*parts, f"{result.seconds:.2f} s", *_solver_figures(result)])]
    lines += _run_lines(result) + _swmm_lines(result)
    if result.design and result.costs and (result.design.lifts or result.costs.get("energy")):
        pipes, pumps, energy = map(money, result.costs.values())
        lines.append(
            f"cost breakdown: pipes {pipes}, pumps {pumps}, energy {energy} (present worth)"
        )
    return lines


def status(result: ResultData) -> str:
    return BOUND_ONLY if result.is_bound_only else result.status


def row_status(row: Mapping[str, Any]) -> str:
    """The same for a row of a comparison or a sweep."""
    return BOUND_ONLY if is_bound_only(row.get("meaning"), row.get("bound")) else row["status"]


def _solver_figures(result: ResultData) -> list[str]:
    parts = [] if result.lp_bound is None else [f"LP bound {money(result.lp_bound)}"]
    if result.branch_and_bound_nodes is not None:
        parts.append(counted(result.branch_and_bound_nodes, "branch-and-bound node"))
    return parts


def _run_lines(result: ResultData) -> list[str]:
    """The times that the design of an EPANET model was checked for, and the energy used in them."""
    if (period := result.period) is None:
        return []
    start, end = (clock_time(period[key]) for key in ("start_time_h", "end_time_h"))
    if not period["whole_run"]:
        original = result.case.original
        has_run = isinstance(original, EpanetOriginal) and original.whole_run
        return [f"checked for the snapshot at {end} only" if has_run else "checked in EPANET"]
    line = f"checked in EPANET at every step from {start} to {end}"
    if result.energy_kwh is not None:
        line += f"; the pumps use {result.energy_kwh:,.0f} kWh"
    if result.own_energy_kwh is not None:
        line += f" ({result.own_energy_kwh:,.0f} kWh with the model's own pipes)"
    return [line]


def _swmm_lines(result: ResultData) -> list[str]:
    """What was kept of a SWMM model, and how its run compares with that of its own pipes."""
    lines = [f"kept as in the model: {tally(result.kept['reason'])}"] if len(result.kept) else []
    if len(runs := result.swmm_runs) == 2:
        flooded, surcharged = runs["flooded_share"], runs["surcharged_conduits"]
        lines.append(
            f"in SWMM it floods {flooded[0]:.2%} of the inflow and surcharges "
            f"{counted(surcharged[0], 'conduit')} ({flooded[1]:.2%} and {surcharged[1]:,} with "
            "the model's own pipes)"
        )
    return lines


def clock_time(hours: float) -> str:
    return clock(round(3600 * hours))


def tables(result: ResultData, brief: bool = False) -> Titled:
    """A result's tables. `brief` omits the nodes, the quantities and the method's own tables."""
    at, hidden = "", list[str]()
    if (period := result.period) and period["whole_run"]:
        at, hidden = f" (flows at {clock_time(period['snapshot_time_h'])})", _HIDDEN_FOR_A_RUN
    found = {f"Pipes{at}": _pipe_view(result)} if len(result.pipes) else {}
    found |= {"Design flows": _flow_view(result.pipes)}
    found |= {} if brief else {"Nodes": result.nodes}
    found = {title: table.drop(columns=hidden, errors="ignore") for title, table in found.items()}
    found |= {"Tanks": result.tanks, f"Pumps and valves{at}": result.pumps}
    found["Load cases"] = result.loads
    found |= {"Runs in SWMM": result.swmm_runs, "Outfalls in SWMM": result.outfalls}
    if not brief:
        found |= {"Flooding in SWMM": result.flooding, "Surcharge in SWMM": result.surcharge}
        found["Kept as in the model"] = result.kept
    found["Why this design: the binding head limits and their shadow prices"] = result.binding
    if not brief:
        own = {
            n.replace("_", " ").capitalize(): t
            for n, t in result.details.items()
            if n != "multipliers"
        }
        found |= {"Bill of quantities": result.quantities, **own}
    return [(title, shown(table, result.case)) for title, table in found.items() if not table.empty]


def side_by_side(results: Sequence[ResultData]) -> Titled:
    case, pumping = results[0].case, comparison_tables.pumping(results)
    title = f"Diameters ({case.units.diameter}), with the length fractions of split pipes"
    return [
        (title, comparison_tables.diameters(results)),
        *[("Pumps", shown(pumping, case))] * bool(len(pumping)),
    ]


def summary(results: Sequence[ResultData]) -> pd.DataFrame:
    results = comparison_tables.grouped_by_scope(results)
    cost = f"cost {results[0].case.currency}".strip()
    header = ("method", "solver", "status", cost, "meaning", "vs cheapest", "gap", "time s")
    rows = [
        (
            result.method,
            result.solver,
            status(result),
            None if result.cost is None else money(result.cost),
            result.meaning,
            None if math.isnan(above) else f"{above:+.2%}",
            None if result.gap is None else percent(result.gap),
            None if result.status == "skipped" else f"{result.seconds:.2f}",
            result.size and f"{result.size.variables:,} x {result.size.constraints:,}",
            result.verified
            or (False if result.violations and result.status != "infeasible" else None),
        )
        for result, above in zip(
            results, comparison_tables.summary(results)["above_cheapest"], strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=[*header, "vars x rows", "verified"], dtype=object)
    return with_bounds_and_nodes(table, [vars(result) for result in results])


def with_bounds_and_nodes(table: pd.DataFrame, runs: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """The table of these runs, with the further columns for which any of them has a figure."""
    has_relaxation = any(is_bound_only(run["meaning"], run["bound"]) for run in runs)
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        **({"bound": ("bound", money)} if has_relaxation else {}),
        "LP bound": ("lp_bound", money),
        "B&B nodes": ("branch_and_bound_nodes", "{:,}".format),
    }
    for title, (key, text) in columns.items():
        column = [None if run[key] is None else text(run[key]) for run in runs]
        if any(column):
            table[title] = pd.Series(column, dtype=object)
    return table


def scope_note(results: Sequence[ResultData]) -> str:
    """What "vs cheapest" is measured from, if the designs solve different problems."""
    cheapest = comparison_tables.cheapest_by_scope(results)
    if len(cheapest) < 2:
        return ""
    costs = "; ".join(f"{s.words}: {money(each.cost or 0.0)}" for s, each in cheapest.items())
    return f'"vs cheapest" compares only designs of the same kind ({costs}).'


def shown(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The table in the case's units, with headings for people and without blank columns."""
    blank = [column for column in table if (table[column].isna() | (table[column] == "")).all()]
    table = in_units(table.drop(columns=blank), case.units)
    for column in [str(column) for column in table if str(column).endswith("_time_h")]:
        times = table[column].map(clock_time, na_action="ignore")
        table = table.assign(**{column: times}).rename(columns={column: column.removesuffix("_h")})
    return table.replace({"binds": _BINDING_LIMITS}).rename(columns=_column_heading)


def _column_heading(column: str) -> str:
    quantity, _, unit = str(column).rpartition("_")
    return f"{_HEADINGS[quantity]}_{unit}" if quantity in _HEADINGS else column


def cells(table: pd.DataFrame) -> list[tuple[object, ...]]:
    """The rows of a table. All numbers in one column get the same number of decimals."""
    return list(zip(*(_column_text(table[column]) for column in table), strict=True))


def _pipe_view(result: ResultData) -> pd.DataFrame:
    """The table of pipes, with all the diameters of a split pipe in one cell."""
    table = result.pipes.drop(columns=["diameter_m", "end_diameter_m", "left_out"], errors="ignore")
    table = table.drop(columns=_FLOW_STEPS + _FLOW_RESULTS, errors="ignore")
    sizes = comparison_tables.sizes_text(result)
    table.insert(4, f"diameter ({result.case.units.diameter})", sizes)
    if "own_diameter_m" in table:
        table.insert(5, "own_diameter_m", table.pop("own_diameter_m"))
        table.insert(7, "highest_speed_ms", table.pop("highest_speed_ms"))
    return table


def _flow_view(pipes: pd.DataFrame) -> pd.DataFrame:
    """How the flow of each sewer pipe was built up. It is empty if the flows are only inflows."""
    columns = [c for c in ("id", *_FLOW_STEPS, "flow_m3s", *_FLOW_RESULTS) if c in pipes]
    return pipes[columns] if len(columns) > 2 else pd.DataFrame()


def _column_text(column: pd.Series) -> list[object]:
    if column.dtype.kind != "f":
        return [None if pd.isna(cell) else cell for cell in column.tolist()]
    # Show five significant digits of the largest value, without zeros that end every row.
    largest = max((abs(value) for value in column if math.isfinite(value)), default=0.0)
    places = min(max(4 - math.floor(math.log10(largest)), 0), 5) if largest > 1e-9 else 0
    while places and not (column.round(places) - column.round(places - 1)).abs().max():
        places -= 1
    return [f"{value:z,.{places}f}" if math.isfinite(value) else None for value in column]


def money(cost: float) -> str:
    return f"{cost:,.2f}" if cost < 1e6 else f"{cost:,.0f}"


def percent(fraction: float) -> str:
    if fraction < 1e-6:
        return "0%" if fraction < 1e-9 else "<0.0001%"
    return f"{100 * fraction:.2g}%" if fraction < 0.1 else f"{fraction:.0%}"

"""Results as the terminal shows them, in the case's own units."""

import json
import math
import sys
from collections.abc import Sequence

import pandas as pd

from pipeopt.data import Case
from pipeopt.data.errors import MOST_FAULTS_SHOWN, abridged
from pipeopt.runners import comparison
from pipeopt.runners.cli.terminal import print_table, say
from pipeopt.runners.result import Result
from pipeopt.runners.sheets import in_units

_MOST_ROWS = 200


def show_result(result: Result, as_json: bool) -> None:
    for note in result.notes:
        say(f"note: {note}", sys.stderr)
    if as_json:
        say(json.dumps(result.to_dict(), allow_nan=False))
        if not result.verified:
            say(result.reason, sys.stderr)
        return
    say(_heading(result.case))
    if result.tables:
        _show_table("Pipes", _pipe_view(result), result.case)
        _show_table("Nodes", result.nodes, result.case)
        _show_table("Pumps and valves", result.pumps, result.case)
        _show_table("Load cases", result.loads, result.case)
        _show_table("Bill of quantities", result.quantities, result.case)
    for name, table in result.details.items():
        _show_table(name.replace("_", " ").capitalize(), table, result.case)
    say()
    show_verdict(result)


def show_comparison(results: Sequence[Result], as_json: bool) -> None:
    case = results[0].case
    for result in results:
        for note in result.notes:
            say(f"note: {comparison.label(result, results)}: {note}", sys.stderr)
    if as_json:
        say(json.dumps([result.to_dict() for result in results], allow_nan=False))
        return
    say(_heading(case))
    say()
    _show_summary(results)
    alike: dict[tuple[str, tuple[str, ...]], list[Result]] = {}
    for result in (result for result in results if result.reason):
        alike.setdefault((_unfitness(result) or result.reason, result.violations), []).append(
            result
        )
    for group in alike.values():
        names = list(dict.fromkeys(result.method for result in group))
        if len(names) > 1 and _unfitness(group[0]):
            say(f"{', '.join(names)}: each is skipped, as {_unfitness(group[0])}")
        else:
            _explain(group[0], "" if group[0].status == "skipped" else f"{', '.join(names)}: ")
    if len({bool(result.left_out) for result in results if result.verified}) > 1:
        say("A tree leaves pipes out and has no redundancy, so its cost answers another question.")
    if not any(result.verified for result in results):
        return
    say()
    say(f"Diameters ({case.units.diameter}); a split pipe shows each size's share of its length")
    _print_frame(comparison.diameters(results))
    _show_table("Pumps", comparison.pumping(results), case)


def _unfitness(result: Result) -> str:
    """Why a method was skipped, without its name and the advice."""
    _, _, cause = result.reason.partition(f" does not fit {result.case.name}: ")
    return cause.rpartition("; ")[0] if result.status == "skipped" else ""


def _show_summary(results: Sequence[Result]) -> None:
    cost = f"cost {results[0].case.currency}".strip()
    header = ("method", "solver", "status", cost, "meaning", "vs least", "gap", "time s")
    rows = [
        (
            result.method,
            result.solver,
            result.status,
            None if result.cost is None else _money(result.cost),
            result.meaning,
            None if math.isnan(above) else f"{above:+.2%}",
            None if result.gap is None else _percent(result.gap),
            None if result.status == "skipped" else f"{result.seconds:.2f}",
            result.size and f"{result.size.variables:,} x {result.size.constraints:,}",
            result.verified
            or (False if result.violations and result.status != "infeasible" else None),
        )
        for result, above in zip(
            results, comparison.summary(results)["above_cheapest"], strict=True
        )
    ]
    print_table((*header, "vars x rows", "holds"), rows)


def _heading(case: Case) -> str:
    return f"{case.title or case.name} ({len(case.lengths):,} pipes)"


def _verdict(result: Result) -> str:
    parts = [f"{result.method}{f' on {result.solver}' if result.solver else ''}: {result.status}"]
    if result.cost is not None:
        cost = f"{result.case.currency} {_money(result.cost)}".strip()
        parts.append(f"cost {cost} ({result.meaning})")
    if result.gap is not None:
        parts.append(f"gap {_percent(result.gap)}")
    parts += ["verified"] if result.verified else []
    return ", ".join([*parts, f"{result.seconds:.2f} s"])


def show_verdict(result: Result) -> None:
    say(_verdict(result))
    if result.design and result.design.lifts and result.costs:
        pipes, pumps, energy = map(_money, result.costs.values())
        say(f"of which pipes {pipes}, pumps {pumps}, and the present worth of energy {energy}")
    _explain(result, "")


def _explain(result: Result, lead: str) -> None:
    if result.violations:
        say(f"{lead}{result.reason.partition(':')[0]}:")
        for violation in abridged(result.violations, MOST_FAULTS_SHOWN):
            say(f"  {violation}")
    elif result.reason:
        say(f"{lead}{result.reason}")


def _pipe_view(result: Result) -> pd.DataFrame:
    """With the sizes of a split pipe in one cell."""
    table = result.pipes.drop(columns=["diameter_m", "end_diameter_m", "left_out"], errors="ignore")
    sizes = comparison.sizes_text(result)
    table.insert(4, f"diameter ({result.case.units.diameter})", sizes)
    return table


def _show_table(title: str, table: pd.DataFrame, case: Case) -> None:
    if table.empty:
        return
    blank = [column for column in table if (table[column].isna() | (table[column] == "")).all()]
    say()
    say(title)
    _print_frame(in_units(table.drop(columns=blank), case.units))


def _print_frame(table: pd.DataFrame) -> None:
    shown = table.head(_MOST_ROWS)
    columns = [_column_text(shown[column]) for column in shown]
    print_table(list(table.columns), list(zip(*columns, strict=True)))
    if len(table) > _MOST_ROWS:
        say(f"and {len(table) - _MOST_ROWS:,} more rows; --out and --json give them all")


def _column_text(column: pd.Series) -> list[object]:
    if column.dtype.kind != "f":
        return [None if pd.isna(cell) else cell for cell in column.tolist()]
    # Five figures of the largest value, less the zeros that every row would end in.
    largest = max((abs(value) for value in column if math.isfinite(value)), default=0.0)
    places = min(max(4 - math.floor(math.log10(largest)), 0), 5) if largest > 1e-9 else 0
    while places and not (column.round(places) - column.round(places - 1)).abs().max():
        places -= 1
    return [f"{value:z,.{places}f}" if math.isfinite(value) else None for value in column]


def _money(cost: float) -> str:
    return f"{cost:,.2f}" if cost < 1e6 else f"{cost:,.0f}"


def _percent(fraction: float) -> str:
    if fraction < 1e-6:
        return "0%" if fraction < 1e-9 else "<0.0001%"
    return f"{100 * fraction:.2g}%" if fraction < 0.1 else f"{fraction:.0%}"

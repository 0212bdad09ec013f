"""Results as the terminal shows them, in the case's own units."""

import json
import math
import sys
from collections.abc import Sequence

import pandas as pd

from pipeopt.data.errors import MOST_FAULTS_SHOWN, abridged, counted
from pipeopt.runners.cli.terminal import print_in_parts, print_table, say
from pipeopt.runners.methods.selection import method_named
from pipeopt.runners.results import comparison_tables, display_tables
from pipeopt.runners.results.result import Result

_MAX_ROWS = 200


def show_notes(result: Result) -> None:
    for note in result.notes:
        say(f"note: {note}", sys.stderr)


def show_result(result: Result, as_json: bool) -> None:
    show_notes(result)
    if as_json:
        say(json.dumps(result.to_dict(), allow_nan=False))
        if not result.verified:
            say(result.reason, sys.stderr)
        return
    say(display_tables.heading(result.case))
    _show_tables(display_tables.tables(result))
    say()
    show_verdict(result)


def show_comparison(results: Sequence[Result], as_json: bool, hidden: Sequence[Result]) -> None:
    """Print the results. Only the JSON has the `hidden` ones, whose methods are for trees."""
    case = results[0].case
    labels_of: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            labels_of.setdefault(note, []).append(comparison_tables.label(result, results))
    for note, labels in labels_of.items():
        say(f"note: {', '.join(labels)}: {note}", sys.stderr)
    if as_json:
        say(json.dumps([result.to_dict() for result in results], allow_nan=False))
        return
    say(display_tables.heading(case))
    say()
    results = [result for result in results if result not in hidden]
    print_frame(display_tables.summary(results))
    if note := display_tables.scope_note(results):
        say(note)
    if hidden:
        say("The methods for branched networks are not shown, because this network has loops.")
    alike: dict[tuple[str, tuple[str, ...]], list[Result]] = {}
    for result in (result for result in results if result.reason):
        alike.setdefault((_refusal(result) or result.reason, result.violations), []).append(result)
    for group in alike.values():
        names = list(dict.fromkeys(result.method for result in group))
        if len(names) > 1 and _refusal(group[0]):
            say(f"{', '.join(names)}: each is skipped, because {_refusal(group[0])}")
        else:
            _explain(group[0], "" if group[0].status == "skipped" else f"{', '.join(names)}: ")
    if len({bool(result.left_out) for result in results if result.verified}) > 1:
        say(
            "A tree design leaves pipes out and has no redundancy. "
            "Do not compare its cost directly with that of a looped design."
        )
    if any(result.verified for result in results):
        _show_tables(display_tables.side_by_side(results))


def show_reproduction(table: pd.DataFrame) -> None:
    for case, rows in table.groupby("case", sort=False):
        reasons = [reason for reason in dict.fromkeys(rows["reason"]) if reason]
        say(str(case))
        print_table(
            ("quantity", "unit", "published", "computed", "verdict"),
            [
                (
                    row["figure"],
                    row["unit"],
                    *(_number(row[side]) for side in ("paper", "ours")),
                    row["verdict"]
                    + (f" [{reasons.index(row['reason']) + 1}]" if row["reason"] else ""),
                )
                for row in rows.to_dict("records")
            ],
        )
        for number, reason in enumerate(reasons, start=1):
            say(f"[{number}] {reason}")
        say()
    say(
        ", ".join(
            f"{verdict}: {count}" for verdict, count in table["verdict"].value_counts().items()
        )
    )


def _number(value: float) -> str | None:
    return None if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.5g}"


def _refusal(result: Result) -> str:
    """The reason why a method was skipped, without the method's name or any advice."""
    if result.status != "skipped":
        return ""
    return method_named(result.method).refusal(result.case) or ""


def show_verdict(result: Result) -> None:
    for line in display_tables.verdict(result):
        say(line)
    _explain(result, "")


def _explain(result: Result, lead: str) -> None:
    """Print the result's reason after `lead`, and then each of its violations."""
    if result.violations:
        say(f"{lead}{result.headline or result.reason}:")
        for violation in abridged(result.violations, MOST_FAULTS_SHOWN):
            say(f"  {violation}")
    elif result.reason:
        say(f"{lead}{result.reason}")


def _show_tables(tables: display_tables.Titled) -> None:
    for title, table in tables:
        say()
        say(title)
        print_frame(table)


def print_frame(table: pd.DataFrame) -> None:
    header = list(table.columns)
    names = header.index("solver") + 1 if "solver" in header else 1  # A run's name ends there.
    print_in_parts(header, display_tables.cells(table.head(_MAX_ROWS)), names)
    if len(table) > _MAX_ROWS:
        say(f"and {counted(len(table) - _MAX_ROWS, 'more row')}; --out and --json give them all")

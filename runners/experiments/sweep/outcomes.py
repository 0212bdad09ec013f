"""Reads from a sweep's table which runs solved the same problem, and which are repeats.

The table is all that a stored sweep has, so nothing here needs the cases or the plugins.
"""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from pipeopt.data import InputError
from pipeopt.data.errors import counted, listing
from pipeopt.runners.experiments.sweep.task import Row, column_of
from pipeopt.runners.methods.registry import METHODS
from pipeopt.runners.results.result_data import records
from pipeopt.runners.results.scope import RELAXATION, STORED_SCOPES, Scope

Item = TypeVar("Item")
Labels = tuple[tuple[str, Hashable], ...]
"""Pairs of a column's name and its value."""
_NEEDED = ("case", "method", "solver", "status", "verified", "cost", "seconds", "meaning")
_LIMITS = ("time_limit", "gap_limit")


@dataclass(frozen=True)
class Outcome:
    """One run. Runs with the same problem, scope and competitor are repeats of each other."""

    problem: Labels
    """The case, and the varied values that change it."""
    competitor: Labels
    """The method, the solver, and the varied limits and options other than the seed."""
    meaning: str
    row: Row

    @property
    def scope(self) -> Scope:
        return STORED_SCOPES.get(self.meaning, Scope())

    @property
    def is_relaxation(self) -> bool:
        return self.meaning.startswith(RELAXATION)

    @property
    def cost(self) -> float:
        """A run without a verified design is dearer than any other."""
        return float(self.row["cost"]) if self.row["verified"] else math.inf


def outcomes_of(table: pd.DataFrame) -> list[Outcome]:
    """The runs in the table of `sweep` or `read_sweep`, in its order."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected the table of sweep or read_sweep, not {type(table).__name__}")
    if table.empty:
        raise InputError("this table has no runs")
    if missing := [column for column in _NEEDED if column not in table]:
        raise InputError(
            f"expected the table of sweep or read_sweep, which has {listing(missing)} "
            "among its columns"
        )
    labels, rows = label_columns(table), records(table.drop(columns="history", errors="ignore"))
    for row in rows:  # The table may have been read from sweep.csv.
        row["verified"] = row["verified"] in (True, "yes")
    of_runs = {"seed", *_LIMITS, *(key for row in rows for key in _settings(row))}
    of_cases = [column for column in labels if column not in of_runs]

    def problem(row: Row) -> Labels:
        return tuple((column, _hashable(row[column])) for column in of_cases)

    outcomes = {}
    for own in grouped(enumerate(rows), lambda each: each[1]["method"]).values():
        by_problem = grouped((row for _, row in own), problem)
        _name_the_solver([row for _, row in own])
        varied = _varied_settings(by_problem.values())
        usual = _first_meaning(row for _, row in own) or _declared_meaning(own[0][1]["method"])
        # A plugin's scope shows only in its designs, so its failures are counted beside those.
        designed = {
            key: _first_meaning(row for row in alike if row["verified"])
            for key, alike in by_problem.items()
        }
        for index, row in own:
            settings = _settings(row)
            named = {"method": row["method"], "solver": row["solver"]}
            named |= {key: settings.get(key) for key in varied}
            meaning = row["meaning"] if row["verified"] else designed[problem(row)]
            meaning = meaning or row["meaning"] or usual
            outcomes[index] = Outcome(problem(row), tuple(named.items()), meaning, row)
    return _latest([outcomes[index] for index in range(len(rows))], labels)


def label_columns(table: pd.DataFrame) -> list[str]:
    """`case` and the varied keys, which a sweep puts before `method`."""
    columns = [str(column) for column in table]
    return ["case", *columns[columns.index("case") + 1 : columns.index("method")]]


def has_seeds(outcomes: Sequence[Outcome]) -> bool:
    """Whether a method has run on one problem with several seeds."""
    repeats = grouped(outcomes, lambda each: (each.problem, each.competitor)).values()
    return any(len({_settings(each.row).get("seed") for each in runs}) > 1 for runs in repeats)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Any, list[Item]]:
    """The items by their key, in the order of first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def _settings(row: Row) -> dict[str, Hashable]:
    """The limits of a run, and the options that its method took, by the name of their column."""
    options = json.loads(row.get("options") or "{}")
    taken = {column_of(key): _hashable(value) for key, value in options.items()}
    return {key: row.get(key) for key in _LIMITS} | taken


def _hashable(value: object) -> Hashable:
    return json.dumps(value, default=str) if isinstance(value, list | dict | tuple) else value


def _varied_settings(rows_by_problem: Iterable[Sequence[Row]]) -> list[str]:
    """The settings, other than the seed, in which a method's runs of one problem differ."""
    varied: dict[str, None] = {}
    for rows in rows_by_problem:
        for alike in grouped(rows, lambda row: row["solver"]).values():
            settings = [_settings(row) for row in alike]
            for key in dict.fromkeys(key for each in settings for key in each):
                if key != "seed" and len({each.get(key) for each in settings}) > 1:
                    varied[key] = None
    return list(varied)


def _name_the_solver(rows: Sequence[Row]) -> None:
    """A run may fail before its solver is chosen. It still belongs with the method's other runs."""
    solver = next((row["solver"] for row in rows if row["solver"]), None)
    for row in rows:
        if not (row["solver"] or row["verified"]):
            row["solver"] = solver


def _first_meaning(rows: Iterable[Row]) -> str:
    return next((row["meaning"] for row in rows if row["meaning"]), "")


def _declared_meaning(method: str | None) -> str:
    return METHODS[method].cost_meaning if method in METHODS else ""


def _latest(outcomes: Sequence[Outcome], labels: Sequence[str]) -> list[Outcome]:
    """Leave out a run that was done again after its case, its plugin or pipeopt had changed."""

    def request(each: Outcome) -> Hashable:
        named = (_hashable(each.row[column]) for column in labels)
        return each.competitor, *named, *_settings(each.row).items()

    last = {request(each): each.row.get("run") for each in outcomes}
    kept = [each for each in outcomes if each.row.get("run") == last[request(each)]]
    if replaced := len(outcomes) - len(kept):
        logging.getLogger("pipeopt").warning(
            "left out %s that a later sweep did again", counted(replaced, "run")
        )
    return kept

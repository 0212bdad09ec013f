"""What the user gives beside the case: a catalogue, changed settings, and pipes to keep."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from pipeopt.data.errors import Findings, suggestion, unknown_name
from pipeopt.data.files.table import tidied
from pipeopt.data.schema import columns
from pipeopt.data.schema.fields import Field
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.settings import LISTS, SECTIONS, Entry, apply_entries, section_of


@dataclass(frozen=True)
class Request:
    """The arguments of `load` other than the case itself."""

    catalog: Path | None = None
    keep: Sequence[str] = ()
    parallel: Sequence[str] = ()
    at: str | None = None
    encoding: str | None = None
    settings: Sequence[tuple[str, Entry]] = ()
    """Changed settings, each with its section."""
    edits: Mapping[str, Sequence[tuple[str, Entry]]] = field(default_factory=dict)
    """Changed cells by table, each with the ID of its row or a pattern of IDs."""
    default_depth: float | None = None
    """In metres, the depth of each node of a SWMM model whose MaxDepth is 0."""
    swmm_time_limit: float | None = None

    def settings_in(self, section: str) -> list[Entry]:
        return [entry for within, entry in self.settings if within == section]

    def sets(self, section: str, name: str) -> bool:
        fields = columns.SETTINGS[section]
        return any(entry.field_in(fields) == name for entry in self.settings_in(section))


def select(
    patterns: Sequence[str], ids: Collection[str], where: str, findings: Findings
) -> set[str]:
    """The IDs that match. A pattern is an ID, a range such as `1-21`, or contains `*`."""
    chosen: set[str] = set()
    for pattern in patterns:
        if pattern in ids:
            matches = [pattern]
        elif ends := re.fullmatch(r"(\d{1,18})-(\d{1,18})", pattern):
            numbers = range(int(ends[1]), int(ends[2]) + 1)
            matches = [i for i in ids if re.fullmatch(r"\d{1,18}", i) and int(i) in numbers]
        else:
            matches = [i for i in ids if "*" in pattern and fnmatchcase(i, pattern)]
        if not matches:
            findings.fault(where, f"no ID matches {pattern!r}{suggestion(pattern, ids, 0.75)}")
        chosen.update(matches)
    return chosen


def parse_depth(depth: object, findings: Findings) -> float | None:
    """The value of `--default-depth`, which is in metres unless it has a unit."""
    if depth is None:
        return None
    text, mark = tidied(str(depth)), None if isinstance(depth, str) else "."
    record, entry = Record("", {}), Entry("depth", text, "--default-depth", si=True, mark=mark)
    apply_entries(record, [entry], [Field("depth", "length", positive=True, high=100)], findings)
    return record.values.get("depth")


_EDITABLE = ("nodes", "pipes")


def parse_changes(
    changes: Iterable[tuple[str, str, object]], findings: Findings
) -> tuple[list[tuple[str, Entry]], dict[str, list[tuple[str, Entry]]]]:
    """Separate the changes to settings from the changes to rows of a table."""
    settings = []
    edits: dict[str, list[tuple[str, Entry]]] = {}
    for where, name, value in changes:
        owner, _, key = tidied(name).rpartition(".")
        table, _, row = owner.partition(".")
        text = "" if value is None else tidied(str(value))
        entry = Entry(key, text, where, si=True, mark=None if isinstance(value, str) else ".")
        if table in _EDITABLE and row:
            edits.setdefault(table, []).append((row, entry))
        elif owner in ("", *SECTIONS) or (table in LISTS and row):
            settings.append((owner or section_of(key), entry))
        else:
            owners = (*SECTIONS, *(f"{table}.ID" for table in (*_EDITABLE, *LISTS)))
            findings.fault(where, unknown_name("section", owner, owners))
    return settings, edits

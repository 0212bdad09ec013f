"""A case as a reader returns it, with the user's changes, before it is validated."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

from pipeopt.data.errors import Findings, listing
from pipeopt.data.files.table import Table
from pipeopt.data.network.case import Original
from pipeopt.data.network.simulation import Simulation
from pipeopt.data.schema.fields import Field
from pipeopt.data.schema.records import Record, Sheet, read_records
from pipeopt.data.schema.request import Request, select
from pipeopt.data.schema.settings import LISTS, Entry, Settings, apply_entries

TABLES = ("nodes", "pipes", "catalog")
SEWER_TABLES = ("manholes", "costs", "rainfall")
WATER_TABLES = (*(f"{name}s" for name in LISTS), "load_nodes")
OPTIONAL_TABLES = (*SEWER_TABLES, *WATER_TABLES)


@dataclass
class RawCase:
    """Settings and tables of cells, under the names of the case format and in the file's units."""

    name: str
    settings: Settings
    tables: dict[str, Table]
    """By name, such as `nodes`. A table that could not be read is absent."""
    findings: Findings
    request: Request
    inputs: list[Path] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    devices: list[Record] = field(default_factory=list)
    """The existing pumps and valves of an EPANET model, as further rows of the pipes table."""
    original: Original | None = None
    unbounded: Collection[str] = ()
    """Pipe columns that EPANET has accepted. An extreme value in them gives only a warning."""
    simulation: Simulation | None = None
    draws_water: Collection[str] = ()
    """Junctions that draw water at some time, whatever their demand in the nodes table is."""
    own_inverts: dict[str, float] = field(default_factory=dict)
    """The level of each outfall of a SWMM model, in metres, by its ID in the nodes table."""
    own_diameters: dict[str, float] = field(default_factory=dict)
    """In metres, of the conduits of a SWMM model that are full by backwater."""
    kept_nodes: Collection[str] = ()
    """The nodes of a SWMM model that end a tree because a kept link leaves them."""

    def sheet(self, name: str, fields: Sequence[Field]) -> Sheet:
        """Convert one table to SI records, and apply the user's changes to its rows."""
        if name not in self.tables:
            return Sheet(name)
        lenient = [f for f in fields if name == "pipes" and f.name in self.unbounded]
        widened = [replace(f, low=0, high=inf) if f in lenient else f for f in fields]
        sheet = read_records(self.tables[name], widened, self.findings, self.tables.values())
        for spec in lenient:
            self._warn_of_extremes(sheet, spec)
        if edits := self.request.edits.get(name):
            by_id = {record.values.get("id", ""): record for record in sheet.records}
            entries: dict[str, list[Entry]] = {}
            for pattern, entry in edits:
                for each in select([pattern], by_id, entry.where, self.findings):
                    entries.setdefault(each, []).append(entry)
            editable = [spec for spec in fields if spec.name != "id"]
            for each, changes in entries.items():
                record = by_id[each]
                for entry in changes:
                    apply_entries(record, [entry], editable, self.findings)
                for spec in (f for f in fields if f.required and f.name not in record.values):
                    self.findings.fault(record.where, f"{spec.name} is blank")
                    record.valid = False
        return sheet

    def _warn_of_extremes(self, sheet: Sheet, spec: Field) -> None:
        given = (record.values for record in sheet.records if spec.name in record.values)
        extreme = (row["id"] for row in given if not spec.low <= row[spec.name] <= spec.high)
        if names := listing(extreme):
            usual = f"{spec.low:g} to {spec.high:g}{' m' if spec.units else ''}"
            self.findings.warn(
                sheet.name,
                f"pipes {names} have a {spec.name} outside the usual {usual}; it is used as it is",
            )

    def labels(self) -> dict[str, Any]:
        """The arguments of `Case` that describe where it came from."""
        return {
            "name": self.name,
            "inputs": tuple(path.absolute() for path in self.inputs),
            "assumptions": tuple(self.assumptions),
            "original": self.original,
        }

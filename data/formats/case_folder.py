"""The case format itself: a folder of CSV files, or a workbook with a sheet for each table."""

import re
from collections.abc import Iterable
from pathlib import Path

from pipeopt.data.errors import Findings, InputError, listing, suggestion
from pipeopt.data.files.encoding import decode, read_bytes
from pipeopt.data.files.table import Table, csv_table
from pipeopt.data.files.workbook import is_workbook, read_workbook
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.formats.settings_sheet import (
    read_settings_sheet,
)
from pipeopt.data.schema.fields import plain_name
from pipeopt.data.schema.raw_case import OPTIONAL_TABLES, TABLES, WATER_TABLES, RawCase
from pipeopt.data.schema.request import Request
from pipeopt.data.schema.settings import Settings

_SHEET_NAMES = {
    "settings": ("settings", "case", "general", "options"),
    "nodes": ("nodes", "junctions"),
    "pipes": ("pipes", "links", "conduits"),
    "catalog": ("catalog", "catalogue", "prices"),
    **{name: (name,) for name in OPTIONAL_TABLES},
    "loads": ("loads", "load_cases"),
    "rainfall": ("rainfall", "idf"),
}
_SOUNDS_LIKE_INPUT = re.compile(r"(load|fire|pump|booster|valve|material).*\.csv$")


def is_folder(file: InputFile) -> bool:
    return file.path.is_dir()


def read_folder(source: InputFile, request: Request, findings: Findings) -> RawCase:
    folder = source.path
    present = {path.name.lower(): path for path in sorted(folder.iterdir())}
    paths = {"settings": folder / "case.toml"}
    for name in (*TABLES, *OPTIONAL_TABLES):
        found = [present[file] for a in _SHEET_NAMES[name] if (file := f"{a}.csv") in present]
        if name == "catalog" and request.catalog:
            continue
        if found or name in TABLES:
            exact = folder / f"{name}.csv"
            paths[name] = exact if exact in found or not found else found[0]
    for stray in (path for path in present.values() if path not in paths.values()):
        if hint := suggestion(stray.name, (f"{name}.csv" for name in OPTIONAL_TABLES), 0.85):
            findings.warn(stray.name, f"is not read{hint}")
        elif _SOUNDS_LIKE_INPUT.match(stray.name.lower()):
            known = ", ".join(f"{name}.csv" for name in WATER_TABLES)
            findings.warn(stray.name, f"is not read; the optional tables are {known}")

    contents = {}
    for name, path in paths.items():
        with findings.gathering():
            contents[name] = read_bytes(path)
    settings = Settings("case.toml", valid=False)
    tables = {}
    for name, raw in contents.items():
        file = paths[name].name
        with findings.gathering():
            if name == "settings":
                text = decode(file, raw, findings, request.encoding, contents.values())
                settings = Settings.of_toml(file, text.content, findings)
            else:
                tables[name] = _table(
                    file, raw, name, findings, request.encoding, contents.values()
                )
    return RawCase(folder.resolve().name, settings, tables, findings, request, [*paths.values()])


def read_table(path: Path, name: str, findings: Findings, encoding: str | None = None) -> Table:
    """Read a CSV file, or from a workbook the sheet of this name or the only sheet."""
    return _table(path.name, read_bytes(path), name, findings, encoding, ())


def _table(
    file: str,
    raw: bytes,
    name: str,
    findings: Findings,
    encoding: str | None,
    beside: Iterable[bytes],
) -> Table:
    if not is_workbook(raw):
        return csv_table(file, decode(file, raw, findings, encoding, beside).content)
    sheets = read_workbook(file, raw)
    named = [s for s in sheets if plain_name(s) in _SHEET_NAMES.get(name, (name,))] or [*sheets]
    if len(named) != 1:
        raise InputError(
            f"{file}: needs one sheet called {name}; found {listing(sheets) or 'none'}"
        )
    return sheets[named[0]]


def holds_a_case(workbook: Path) -> bool:
    try:
        sheets = read_workbook(workbook.name, read_bytes(workbook))
    except InputError:
        return False
    return any(
        plain_name(s) in (*_SHEET_NAMES["settings"], *_SHEET_NAMES["catalog"]) for s in sheets
    )


def is_case_workbook(file: InputFile) -> bool:
    """Any workbook is accepted, so that the reader can name the sheets that it lacks."""
    return is_workbook(file.content)


def read_case_workbook(file: InputFile, request: Request, findings: Findings) -> RawCase:
    path, sheets = file.path, file.sheets
    tables: dict[str, Table] = {}
    for sheet, table in sheets.items():
        title = plain_name(sheet).removesuffix("_csv").removesuffix("_toml")
        name = next((name for name, names in _SHEET_NAMES.items() if title in names), None)
        if name is None:
            findings.warn(table.name, f"is not read{suggestion(sheet, _SHEET_NAMES)}")
        elif (earlier := tables.setdefault(name, table)) is not table:
            findings.fault(table.name, f"contains the {name}, and so does {earlier.name}")
    for name in TABLES:
        if name not in tables and not (name == "catalog" and request.catalog):
            found = listing(sheets) or "only empty sheets"
            findings.fault(path.name, f"has no sheet called {name}; found {found}")
    settings = Settings(f"{path.name} settings")
    if "settings" in tables:
        settings.entries = read_settings_sheet(tables.pop("settings"), findings)
    return RawCase(path.stem, settings, tables, findings, request, [path])

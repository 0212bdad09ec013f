"""Where cases come from: a bundled name, a folder, DataFrames, or a template to edit."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeopt.data.case import Case
from pipeopt.data.errors import Findings, InputError, suggestion, unknown_name
from pipeopt.data.fields import plain_name
from pipeopt.data.output import write_files
from pipeopt.data.read_sewer import read_sewer
from pipeopt.data.read_water import read_water
from pipeopt.data.settings import KINDS, read_general, read_toml
from pipeopt.data.table import Table, frame_table, read_csv

if TYPE_CHECKING:
    import pandas as pd

CASES = Path(__file__).parent / "cases"
TEMPLATES = Path(__file__).parent / "templates"
_TABLES = ("nodes", "pipes", "catalog")
_SEWER_TABLES = ("manholes", "costs")


def bundled_cases() -> list[str]:
    """The names that `load` takes in place of a path."""
    return sorted(path.parent.name for path in CASES.glob("*/case.toml"))


def case_folder(source: str | os.PathLike[str]) -> Path:
    """A folder that holds a case comes before a bundled case of the same name."""
    # os.path answers False for a name that is too long or unreadable, where Path raises.
    exists, is_file = os.path.exists, os.path.isfile
    path = Path(source)
    if path.name == "case.toml" and is_file(path):
        return path.parent
    if is_file(path / "case.toml"):
        return path
    names = bundled_cases()
    if source in names:
        return CASES / path
    if is_file(path):
        raise InputError(f"{path}: a case is a folder that holds case.toml; this is a file")
    if exists(path):
        raise InputError(f"{path}: has no case.toml; `pipeopt new` writes a case to start from")
    raise InputError(
        f"{path}: no such folder or bundled case{suggestion(str(source), names)} "
        f"(bundled: {', '.join(names)})"
    )


def load(source: str | os.PathLike[str]) -> Case:
    """Read a bundled case by its name, or a case folder. Raises `InputError` with every fault."""
    folder = case_folder(source)
    findings = Findings()
    settings = read_toml(folder / "case.toml", findings)
    paths = {name: folder / f"{name}.csv" for name in _TABLES}
    if missing := [path for path in paths.values() if not path.exists()]:
        raise InputError(*(f"{path}: is missing" for path in missing))
    paths |= {name: path for name in _SEWER_TABLES if (path := folder / f"{name}.csv").exists()}
    for stray in sorted(set(folder.glob("*.[cC][sS][vV]")) - set(paths.values())):
        if hint := suggestion(stray.name, (f"{name}.csv" for name in _SEWER_TABLES), 0.85):
            findings.warn(stray.name, f"is not read{hint}")
    tables = {name: read_csv(path, findings) for name, path in paths.items()}
    return _read(folder.resolve().name, settings, tables, findings)


def from_frames(
    settings: Mapping[str, Any],
    *,
    nodes: "pd.DataFrame",
    pipes: "pd.DataFrame",
    catalog: "pd.DataFrame",
    manholes: "pd.DataFrame | None" = None,
    costs: "pd.DataFrame | None" = None,
    name: str = "case",
) -> Case:
    """Build a case from the contents of `case.toml` and a DataFrame for each CSV file."""
    frames = {
        "nodes": nodes,
        "pipes": pipes,
        "catalog": catalog,
        "manholes": manholes,
        "costs": costs,
    }
    tables = {key: frame_table(key, frame) for key, frame in frames.items() if frame is not None}
    return _read(name, settings, tables, Findings())


def _read(
    name: str, settings: Mapping[str, Any], tables: Mapping[str, Table], findings: Findings
) -> Case:
    labels = {"name": name, **read_general(settings, findings)}
    kind = labels.pop("kind", "water")
    if kind != settings.get("kind", "water"):
        findings.raise_faults()
    if kind == "sewer":
        return read_sewer(labels, settings, tables, findings)
    headings = {plain_name(c).split("_")[0] for _, row in tables["nodes"].rows[:1] for c in row}
    if "ground" in headings and "head" not in headings:
        raise InputError('case.toml: the nodes have a ground and no head; set kind = "sewer"')
    for name in tables.keys() & set(_SEWER_TABLES):
        findings.warn(tables[name].name, 'is not used: it belongs to cases of kind = "sewer"')
    return read_water(labels, settings, tables, findings)


def write_new_case(folder: Path, kind: str, bundled: str | None = None) -> list[Path]:
    """Write the template of a kind, or a copy of a bundled case, never over a file."""
    if kind not in KINDS:
        raise InputError(unknown_name("kind", kind, KINDS))
    if bundled not in (None, *bundled_cases()):
        raise InputError(unknown_name("bundled case", str(bundled), bundled_cases()))
    original = TEMPLATES / kind if bundled is None else CASES / bundled
    files = {path.name: path.read_bytes() for path in sorted(original.iterdir())}
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}; choose another folder")
    return write_files(folder, files)

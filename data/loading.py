"""Loads a case from a bundled name, a folder, a file of any known format, or DataFrames."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeopt.data.errors import Findings, InputError, suggestion
from pipeopt.data.files.encoding import check_encoding
from pipeopt.data.files.table import frame_table, tidied
from pipeopt.data.formats import case_folder, jaltantra
from pipeopt.data.formats.epanet.read import is_epanet, read_epanet
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.formats.swmm.read import is_swmm, read_swmm
from pipeopt.data.network.loaded_case import LoadedCase
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.request import Request, parse_changes, parse_depth
from pipeopt.data.schema.settings import Settings
from pipeopt.data.validation.case import validate

if TYPE_CHECKING:
    import pandas as pd

CASES = Path(__file__).parent / "cases"
BENCHMARKS = Path(__file__).parent / "benchmarks"
READERS = (
    (case_folder.is_folder, case_folder.read_folder),
    (jaltantra.is_jaltantra_workbook, jaltantra.read_jaltantra_workbook),
    (case_folder.is_case_workbook, case_folder.read_case_workbook),
    (jaltantra.is_xml, jaltantra.read_xml),
    (is_swmm, read_swmm),
    (is_epanet, read_epanet),
)
"""For each format, a test that recognises it, and its reader. The first match is used.

Put a narrow test before a wider one, and a binary format before any test that looks at text.
"""


def bundled_cases() -> list[str]:
    """The names that `load` takes in place of a path."""
    return sorted(path.parent.name for path in CASES.glob("*/case.toml"))


def benchmark_names() -> list[str]:
    """The standard benchmarks, of which the prices and limits are bundled but not the network."""
    return sorted(path.stem for path in BENCHMARKS.glob("*.toml"))


def load(
    source: str | os.PathLike[str],
    *,
    catalog: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    keep: Iterable[str] = (),
    parallel: Iterable[str] = (),
    at: str | float | None = None,
    encoding: str | None = None,
    default_depth: float | str | None = None,
    swmm_time_limit: float | None = None,
) -> LoadedCase:
    """Read a bundled case, a folder, a workbook, or an EPANET, SWMM or JalTantra file.

    `settings` override the case's own, as in `{"limits.min_pressure": "40psi"}`. `at`
    selects a snapshot of an EPANET model, such as `"7:30"` or `"peak"`, in place of its whole run.
    `default_depth` is the depth, in metres, of each node of a SWMM model whose MaxDepth is 0.
    `swmm_time_limit` is the seconds that each run of such a model may take.
    Raises `InputError` with every error in the input.
    """
    changes = [(f"settings[{key!r}]", key, value) for key, value in (settings or {}).items()]
    return load_with(
        source, changes, catalog, keep, parallel, at, encoding, default_depth, swmm_time_limit
    )


def load_with(
    source: str | os.PathLike[str],
    changes: Iterable[tuple[str, str, object]],
    catalog: str | os.PathLike[str] | None,
    keep: Iterable[str],
    parallel: Iterable[str],
    at: str | float | None,
    encoding: str | None,
    default_depth: float | str | None,
    swmm_time_limit: float | None = None,
) -> LoadedCase:
    """As `load`, but each change has a label for messages, a setting's name and a value."""
    if encoding is not None:
        check_encoding(encoding)
    if swmm_time_limit is not None and not (
        isinstance(swmm_time_limit, Real) and swmm_time_limit >= 0
    ):
        raise InputError(f"--swmm-time-limit must be 0 seconds or more, not {swmm_time_limit!r}")
    findings = Findings()
    request = Request(
        None if catalog is None else Path(catalog),
        _ids(keep),
        _ids(parallel),
        None if at is None else str(at),
        encoding,
        *parse_changes(changes, findings),
        parse_depth(default_depth, findings),
        swmm_time_limit,
    )
    prices = {}
    if request.catalog is not None:
        with findings.gathering():
            prices["catalog"] = case_folder.read_table(
                request.catalog, "catalog", findings, encoding
            )
    with findings.gathering():
        raw_case = _read_raw_case(located(source), request, findings)
        if request.catalog is not None:
            raw_case.tables.pop("catalog", None)
            raw_case.tables |= prices
            raw_case.inputs.append(request.catalog)
        return validate(raw_case)
    raise findings.error()


def from_frames(
    settings: Mapping[str, Any],
    *,
    nodes: "pd.DataFrame",
    pipes: "pd.DataFrame",
    catalog: "pd.DataFrame",
    manholes: "pd.DataFrame | None" = None,
    costs: "pd.DataFrame | None" = None,
    rainfall: "pd.DataFrame | None" = None,
    name: str = "case",
) -> LoadedCase:
    """Build a case from the contents of `case.toml` and a DataFrame for each CSV file."""
    frames = {
        "nodes": nodes,
        "pipes": pipes,
        "catalog": catalog,
        "manholes": manholes,
        "costs": costs,
        "rainfall": rainfall,
    }
    tables = {key: frame_table(key, frame) for key, frame in frames.items() if frame is not None}
    return validate(
        RawCase(name, Settings("case.toml", dict(settings)), tables, Findings(), Request())
    )


def _ids(names: Iterable[str]) -> list[str]:
    return [tidied(str(name)) for name in ([names] if isinstance(names, str) else names)]


def located(source: str | os.PathLike[str]) -> Path:
    """The path of the case. A file or folder is preferred to a bundled case of the same name."""
    # For a name that is too long or unreadable, os.path returns False and Path raises an error.
    exists, is_folder = os.path.exists, os.path.isdir
    path = Path(source)
    if path.name == "case.toml" and exists(path):
        return path.parent
    if exists(path / "case.toml") or (exists(path) and not is_folder(path)):
        return path
    names = bundled_cases()
    if source in names:
        return CASES / path
    if source in benchmark_names() and not exists(path):
        raise InputError(
            f"the network of {source} is not bundled; `pipeopt cases` says where to get it, and "
            f"`pipeopt new {source} --from {source} --network FILE.inp` then makes the case"
        )
    if exists(path):
        raise InputError(f"{path}: has no case.toml; `pipeopt new` writes a case to start from")
    raise InputError(
        f"{path}: no such file, folder or bundled case{suggestion(str(source), names)} "
        f"(bundled: {', '.join(names)})"
    )


def _read_raw_case(path: Path, request: Request, findings: Findings) -> RawCase:
    file = InputFile(path, request.encoding, findings)
    for recognises, read in READERS:
        if recognises(file):
            if request.default_depth is not None and read is not read_swmm:
                findings.fault("--default-depth", "is for SWMM models, whose MaxDepth may be 0")
            if request.swmm_time_limit is not None and read is not read_swmm:
                findings.fault("--swmm-time-limit", "is for SWMM models; see --time-limit")
            return read(file, request, findings)
    raise InputError(
        f"{path}: is not a workbook, an EPANET or SWMM model, or a JalTantra scheme; "
        "for a case in CSV files, name the folder that contains its case.toml"
    )

"""A case to start from, as a folder or a workbook."""

import csv
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pipeopt.data.errors import InputError, unknown_name
from pipeopt.data.examples.standard_benchmarks import StandardBenchmark
from pipeopt.data.files.atomic_write import check_folder_name, write_files
from pipeopt.data.files.workbook import workbook_bytes
from pipeopt.data.loading import CASES, benchmark_names, bundled_cases
from pipeopt.data.schema.raw_case import SEWER_TABLES, TABLES
from pipeopt.data.schema.settings import KINDS

TEMPLATES = Path(__file__).parent.parent / "templates"
_TEXT_COLUMNS = ("id", "from", "to", "name", "same_size_as", "item", "parallel")


def write_new_case(
    place: Path, kind: str, bundled: str | None = None, network: Path | None = None
) -> list[Path]:
    """Write a template, a bundled case or a standard benchmark. No existing file is replaced."""
    if place.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{place}: workbooks are written as .xlsx, which any spreadsheet opens")
    folder, files = place, _case_files(kind, bundled, network)
    if place.suffix.lower() == ".xlsx":
        folder, files = place.parent, {place.name: _as_workbook(files)}
    else:
        check_folder_name(place, "name a folder or an .xlsx file")
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already contains {', '.join(taken)}; choose another name")
    return write_files(folder, files)


def _case_files(kind: str, name: str | None, network: Path | None) -> dict[str, bytes]:
    if kind not in KINDS:
        raise InputError(unknown_name("kind", kind, KINDS))
    benchmarks = benchmark_names()
    if name not in (None, *bundled_cases(), *benchmarks):
        raise InputError(unknown_name("case", str(name), [*bundled_cases(), *benchmarks]))
    if name in benchmarks:
        benchmark = StandardBenchmark.named(name)
        if network is None:
            raise InputError(
                f"the network of {name} is not bundled, so give its EPANET file with --network; "
                f"it is {benchmark.where}"
            )
        return benchmark.case_files(network)
    if network is not None:
        raise InputError(f"--network needs --from with one of {', '.join(benchmarks)}")
    original = TEMPLATES / kind if name is None else CASES / name
    return {path.name: path.read_bytes() for path in sorted(original.iterdir())}


def _as_workbook(files: Mapping[str, bytes]) -> bytes:
    settings: list[Sequence[object]] = [("setting", "value")]
    for key, value in tomllib.loads(files["case.toml"].decode()).items():
        section = value.items() if isinstance(value, dict) else ()
        settings += [(f"{key}.{name}", each) for name, each in section] or [(key, value)]
    tables = (name for name in (*TABLES, *SEWER_TABLES) if f"{name}.csv" in files)
    return workbook_bytes({"settings": settings, **{t: _rows(files[f"{t}.csv"]) for t in tables}})


def _rows(table: bytes) -> Iterator[Sequence[object]]:
    header, *rows = csv.reader(table.decode().splitlines())
    yield header
    for row in rows:
        cells = zip(header, row, strict=True)
        yield [cell if not cell or name in _TEXT_COLUMNS else float(cell) for name, cell in cells]

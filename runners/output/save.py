"""Save results to a folder, or to one report, workbook, LaTeX table or hydraulic model."""

import json
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.data.files.atomic_write import (
    check_folder_name,
    check_writable,
    csv_bytes,
    keep_elsewhere,
    write_files,
)
from pipeopt.data.files.encoding import read_bytes
from pipeopt.data.files.workbook import workbook_bytes
from pipeopt.data.formats.case_folder import holds_a_case
from pipeopt.data.formats.design_csv import design_rows
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.output.report import report
from pipeopt.runners.results import comparison_tables, spreadsheet_tables
from pipeopt.runners.results.result import Result
from pipeopt.runners.results.result_data import SWMM_TABLES

Files = dict[str, bytes | None]
"""The content of each file. None deletes a file that only an earlier result had."""
_ONE_FILE = (".inp", ".xlsx", ".html", ".tex")
_REPORT = "report.html"
_TABLES = ("design", "pipes", "nodes", "segments", "quantities", "history")
_ALWAYS = (
    *(f"{name}.csv" for name in _TABLES),
    "design.inp",
    "design.xlsx",
    "result.json",
    _REPORT,
)


def check_destination(case: Case, out: Path, comparing: bool = False) -> None:
    """Check that `out` can be written. Call this before solving, so that no run is wasted."""
    if _is_one_file(out) and (comparing or not _is_latex(out)):
        if comparing and out.suffix.lower() == ".inp":
            raise InputError(
                f"{out}: an .inp file can contain only one design; give a folder, or use `solve`"
            )
        check_writable(out.parent, [out.name], case.inputs)
        if out.suffix.lower() == ".xlsx" and out.is_file() and holds_a_case(out):
            raise InputError(
                f"{out}: this workbook contains a case, which the results would overwrite"
            )
        return
    endings = ".html, .xlsx or .tex" if comparing else ".html, .xlsx or .inp"
    check_folder_name(out, f"name a folder, which gets CSV and JSON too, or one {endings} file")
    names = ("comparison.csv", "comparison.xlsx", "history.csv", _REPORT) if comparing else _ALWAYS
    if os.path.lexists(out / "case.toml"):
        raise InputError(f"{out}: this folder contains a case, which the results would overwrite")
    check_writable(out, names, case.inputs)


def save(
    result: Result | Sequence[Result] | pd.DataFrame, out: str | os.PathLike[str]
) -> list[Path]:
    """Write a design's files to the folder `out`, and return their paths.

    If `out` ends in `.html`, `.inp` or `.xlsx`, only that file is written. A list of results on
    one case is saved as a comparison. A `.tex` file gets a LaTeX table, which can also be made
    from the DataFrame of `compare`, `sweep`, `read_sweep` or `seed_summary`.
    """
    if isinstance(result, pd.DataFrame):
        return _save_table(result, Path(out))
    if isinstance(result, Result) and _is_latex(Path(out)):
        result = [result]
    if not isinstance(result, Result):
        return save_comparison(result, Path(out))
    out, case = Path(out), result.case
    if result.is_bound_only and out.suffix.lower() != ".inp":
        return _save_bound(result, out)
    if result.design is None or not result.tables:
        raise InputError(f"{result.method} has no design of {case.name} to save")
    check_destination(case, out)
    if not _is_one_file(out):
        return write_files(out, _result_files(result, out) | _overview([result]), case.inputs)
    if out.suffix.lower() == ".html":
        return write_files(out.parent, {out.name: report([result])}, case.inputs)
    if out.suffix.lower() == ".inp":
        return write_files(out.parent, model_files(result, out), case.inputs)
    workbook = spreadsheet_tables.design_workbook(result, spreadsheet_tables.design_tables(result))
    return write_files(out.parent, {out.name: workbook}, case.inputs)


def save_comparison(
    results: Sequence[Result], out: Path, hidden: Sequence[Result] = ()
) -> list[Path]:
    """Write the tables that compare the results, and a folder for each design.

    Like the terminal, a LaTeX table leaves out the `hidden` results.
    """
    if not (isinstance(results, Sequence) and all(isinstance(each, Result) for each in results)):
        raise InputError("expected a Result, or a list of them, as `solve` returns")
    if not (comparison_tables.buildable_first(results) or any(r.is_bound_only for r in results)):
        raise InputError("none of these results has a design to save")
    case = results[0].case
    if any(result.case.lengths != case.lengths for result in results):
        raise InputError("the results of one comparison must be for the same network")
    check_destination(case, out, comparing=True)
    if _is_latex(out):
        return _save_table(comparison_tables.summary([r for r in results if r not in hidden]), out)
    if _is_one_file(out) and out.suffix.lower() == ".html":
        return write_files(out.parent, {out.name: report(results)}, case.inputs)
    tables = spreadsheet_tables.comparison_sheets(results)
    workbook = workbook_bytes(tables)
    if _is_one_file(out):
        return write_files(out.parent, {out.name: workbook}, case.inputs)
    designs = {comparison_tables.label(r, results): r for r in results if r.design and r.tables}
    files: Files = {"comparison.xlsx": workbook, **_drawings(list(designs.values()))}
    files |= _csv_files(tables) | _overview(results)
    for label, result in designs.items():
        check_destination(case, out / label)
        own = _result_files(result, out / label)
        files |= {f"{label}/{name}": content for name, content in own.items()}
    return write_files(out, files, case.inputs)


def _save_bound(result: Result, out: Path) -> list[Path]:
    if _is_one_file(out):
        return save_comparison([result], out)
    check_destination(result.case, out)
    if os.path.lexists(out / "design.csv"):
        raise InputError(f"{out}: this folder holds a design, to which the bound does not belong")
    files = _csv_files(spreadsheet_tables.history_table(result)) | _overview([result])
    return write_files(out, files | {"result.json": _json(result)}, result.case.inputs)


def _overview(results: Sequence[Result]) -> Files:
    """The report, and the figure of convergence if any run has more to show than its end."""
    from pipeopt.runners.figures import canvas, convergence

    has_steps = any(len(result.history) > 1 for result in results)
    figure = canvas.picture(convergence(results)) if has_steps else None
    return {_REPORT: report(results), "convergence.png": figure}


def _save_table(table: pd.DataFrame, out: Path) -> list[Path]:
    from pipeopt.runners.output.latex import latex_table

    if not _is_latex(out):
        raise InputError(f"{out}: a DataFrame is saved as a .tex file; use its to_csv for a CSV")
    return write_files(out.parent, {out.name: latex_table(table)})


def save_or_keep(
    write: Callable[[Path], list[Path]], out: Path, results: Sequence[Result] = ()
) -> list[Path]:
    """Call `write(out)`. If that fails, save to a temporary folder, which the error names."""
    try:
        return write(out)
    except InputError as error:
        faults = error.faults
    except OSError as error:
        faults = (f"{out}: cannot be written: {error.strerror}",)
    name = out.name if out.name.strip(".") else "results"
    if kept := keep_elsewhere(name, write):
        outcome = f"the results were kept in {kept} instead"
    elif results and (kept := keep_elsewhere("designs", partial(_save_designs_only, results))):
        outcome = f"only the JSON and the design files were kept, in {kept}"
    else:
        outcome = "the results could not be kept in the temporary folder either"
    raise InputError(*faults, outcome)


def _save_designs_only(results: Sequence[Result], folder: Path) -> None:
    """Write only the JSON and the design files, which `check` and `export --design` can read."""
    files: Files = {}
    for result in results:
        own = f"{comparison_tables.label(result, results)}/" if len(results) > 1 else ""
        files[f"{own}result.json"] = _json(result)
        if result.design is not None:
            files |= _csv_files({f"{own}design": design_rows(result.case, result.design)})
    write_files(folder, files)


def _json(result: Result) -> bytes:
    return json.dumps(result.to_dict(), allow_nan=False).encode()


def model_files(
    result: Result, path: Path, dynamic_wave: bool = False, taken: Collection[str] = ()
) -> Files:
    """The EPANET or SWMM model, the files that it reads, and the map of any IDs that it changes."""
    names = f"{path.stem}-names.csv"
    kind = kind_of(result.case)
    options = {"dynamic_wave": dynamic_wave, "taken": (*taken, path.name, names)}
    model = kind.hydraulic_model(result, **{name: options[name] for name in kind.export_options})
    files: Files = {path.name: model.content}
    if model.renamed or os.path.lexists(path.parent / names):
        files[names] = (
            csv_bytes(("item", "id", "model_id"), model.renamed) if model.renamed else None
        )
    for name, source in model.beside.items():
        if not ((path.parent / name).exists() and source.samefile(path.parent / name)):
            files[name] = read_bytes(source)
    return files


def _is_one_file(out: Path) -> bool:
    return out.suffix.lower() in _ONE_FILE and not (os.path.lexists(out) and out.is_dir())


def _is_latex(out: Path) -> bool:
    return _is_one_file(out) and out.suffix.lower() == ".tex"


def _result_files(result: Result, folder: Path) -> Files:
    tables = spreadsheet_tables.design_tables(result)
    files = {
        **_stale_files(folder),
        **_csv_files(tables),
        "design.xlsx": spreadsheet_tables.design_workbook(result, tables),
        "result.json": _json(result),
        **_drawings([result]),
    }
    return files | model_files(result, folder / "design.inp", taken=files)


def _stale_files(folder: Path) -> Files:
    """The optional tables that an earlier result left in this folder, marked for deletion."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        earlier = json.loads((folder / "result.json").read_bytes())
        names = [*earlier["details"], *(["pumps"] if earlier.get("pumps") else [])]
        names += ["loads", "nodes_by_load", "pipes_by_load"] if earlier.get("loads") else []
        names += [name for name in ("period", "tanks", *SWMM_TABLES) if earlier.get(name)]
        names += ["pressure_series", "level_series"] if earlier.get("series") else []
        return {f"{name}.csv": None for name in names if str(name).isidentifier()}
    return {}


def _drawings(results: Sequence[Result]) -> Files:
    if not results or (kind := kind_of(results[0].case)).section_file is None:
        return {}
    from pipeopt.runners.figures import canvas

    figure = kind.section_figure(comparison_tables.buildable_first(results))
    return {kind.section_file: canvas.picture(figure)}


def _csv_files(tables: Mapping[str, spreadsheet_tables.Rows]) -> Files:
    return {
        f"{name}.csv": csv_bytes([str(heading) for heading in rows[0]], rows[1:])
        for name, rows in tables.items()
    }

"""The report: one self-contained HTML file, which works offline. The template escapes all text."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pipeopt.data import Case, InputError
from pipeopt.runners.kinds import kind_of
from pipeopt.runners.results import cell_text, comparison_tables, display_tables
from pipeopt.runners.results.html_tables import Table, html_table, macros, remarks_on
from pipeopt.runners.results.result import Result
from pipeopt.runners.runtime.versions import versions


def report(results: Sequence[Result]) -> bytes:
    """The report of one or more results on a case. It draws the best single-diameter design."""
    case = results[0].case
    designs = comparison_tables.buildable_first(results)
    several = len(results) > 1
    page = macros(Path(__file__).with_name("report.html")).page(
        title=case.title or case.name,
        case=case,
        verdicts=[] if several else display_tables.verdict(results[0]),
        summary=html_table("", display_tables.summary(results)) if several else None,
        scope_note=display_tables.scope_note(results),
        remarks=remarks_on(results),
        figures=_figures(results, designs),
        sections=[
            *(
                [("Comparison of the designs", _side_by_side(results), True)]
                if several and designs
                else []
            ),
            *(
                (
                    display_tables.verdict(each)[0] if several else "Design",
                    _tables(each),
                    not several,
                )
                for each in designs
            ),
        ],
        inputs=_inputs(results),
    )
    return str(page).encode(errors="replace")


def _tables(result: Result) -> list[Table]:
    return [html_table(title, table) for title, table in display_tables.tables(result)]


def _side_by_side(results: Sequence[Result]) -> list[Table]:
    return [html_table(title, table) for title, table in display_tables.side_by_side(results)]


def _figures(results: Sequence[Result], designs: Sequence[Result]) -> list[tuple[str, str]]:
    """The caption and the data URL of each figure."""
    from pipeopt.runners import figures
    from pipeopt.runners.figures.canvas import picture

    wanted: dict[str, Callable[[], Any]] = {}
    if len(designs) > 1:
        wanted["Cost by method"] = lambda: figures.costs(results)
    if designs:
        wanted |= _design_figures(results, designs)
    if any(len(result.history) > 1 for result in results):
        wanted["Cost and lower bound against time"] = partial(figures.convergence, results)
    drawn = []
    for caption, draw in wanted.items():
        with suppress(InputError):  # A network of pumps and valves alone has no grade line.
            content = base64.b64encode(picture(draw(), "svg", live_text=True)).decode()
            drawn.append((caption, f"data:image/svg+xml;base64,{content}"))
    return drawn


def _design_figures(
    results: Sequence[Result], designs: Sequence[Result]
) -> dict[str, Callable[[], Any]]:
    from pipeopt.runners import figures

    main, name = designs[0], comparison_tables.label(designs[0], results)
    wanted: dict[str, Callable[[], Any]] = {}
    wanted[f"Plan of the network, designed by {name}"] = lambda: figures.network(main)
    kind = kind_of(main.case)
    wanted[kind.section_caption] = partial(kind.section_figure, designs)
    if "level_series" in main.tables:
        wanted["Tank levels during the run"] = partial(figures.tank_levels, main)
    if "pressure_series" in main.tables:
        wanted["Lowest pressure during the run"] = partial(figures.lowest_pressure, main)
    for result in (result for result in designs if "cycles" in result.details):
        wanted["Cost after each LP cycle"] = partial(figures.cost_per_cycle, result)
    return wanted


def _inputs(results: Sequence[Result]) -> list[Table]:
    case = results[0].case
    catalog = pd.DataFrame(
        {
            "diameter_m": size.diameter,
            "name": size.name,
            "material": size.material,
            "nominal_diameter_m": size.nominal,
            "max_pressure_m": size.max_pressure,
            "cost_per_m": size.cost,
        }
        for size in case.catalog
    )
    used = versions(None)
    used |= {r.solver: versions(r.solver)["solver"] for r in results if r.solver and r.tables}
    tables = {
        "Settings, in SI units": pd.DataFrame(_settings(case), columns=["setting", "value"]),
        "Catalogue": display_tables.shown(catalog, case),
        "Input files": pd.DataFrame(_files(case), columns=["file", "SHA-256"]),
        "Versions": pd.DataFrame(
            [each for each in used.items() if each[1]], columns=["software", "version"]
        ),
    }
    return [html_table(title, table) for title, table in tables.items() if len(table)]


def _settings(case: Case) -> list[tuple[str, str]]:
    """The settings that were used, including the changes that flags made."""
    parts = [(name, getattr(case, name)) for name in ("headloss", "limits")]
    parts += [("cost", case.cost_curve)] if case.cost_curve else []
    parts += [(f"pump.{pump.id}", pump) for pump in case.pumps]
    if case.simulation and case.simulation.energy:
        parts.append(("energy", case.simulation.energy))
    return [
        (f"{section}.{key}", f"{value:.6g}" if isinstance(value, float) else cell_text.text(value))
        for section, part in parts
        for key, value in asdict(part).items()
        if value is not None and key != "id" and (section == "limits" or value is False or value)
    ]


def _files(case: Case) -> list[tuple[str, str]]:
    files = []
    for path in case.inputs:
        with suppress(OSError):
            files.append((path.name, hashlib.sha256(path.read_bytes()).hexdigest()))
    return files

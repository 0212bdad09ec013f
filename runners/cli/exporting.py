"""The commands that turn a sewer design into one file: a SWMM model, or a profile."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeopt.data import InputError
from pipeopt.data.errors import listing
from pipeopt.data.output import check_writable, write_files
from pipeopt.data.sewer import SewerCase
from pipeopt.data.swmm_file import exceeds_full_bore
from pipeopt.runners.cli.arguments import (
    CaseName,
    MethodName,
    SolverName,
    TimeLimit,
    open_case,
    open_design,
    split_names,
)
from pipeopt.runners.cli.terminal import progress_line, say, warn

if TYPE_CHECKING:
    from pipeopt.runners.result import Result

GivenDesign = Annotated[
    Path | None, typer.Option("--design", metavar="DESIGN.csv", help="Use this design.")
]


def export(
    case_name: CaseName,
    out: Annotated[Path, typer.Option(metavar="FILE.inp", help="The file to write.")],
    method: MethodName = None,
    solver: SolverName = None,
    time_limit: TimeLimit = None,
    design: GivenDesign = None,
    dynamic_wave: Annotated[
        bool, typer.Option("--dynamic-wave", help="Route with backwater, not as uniform flow.")
    ] = False,
) -> None:
    """Design a sewer, and write it as a SWMM model that runs at the design flows."""
    from pipeopt.runners.sewer.export import swmm_model

    case = _sewer(case_name, out, [".inp"])
    if design is not None and method is not None:
        raise InputError("give --design or --method, not both")
    results = _designs(case, design, [] if design else [method], solver, time_limit)
    rows = results[0].segments.to_dict("records")
    if full := dict.fromkeys(row["pipe"] for row in rows if exceeds_full_bore(row)):
        warn(
            f"pipes {listing(full)} carry more than they would flowing full, so SWMM routes by "
            "dynamic wave and may surcharge them; a max_fill up to 0.8, or of 1, avoids that"
        )
    _write(out, swmm_model(results[0], dynamic_wave).encode(), results)


def profile(
    case_name: CaseName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .svg or .pdf to write.")],
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Draw the first; overlay the others' inverts.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="NODE", help="Default: top of the longest path.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="NODE", help="Default: the outfall.")
    ] = None,
    solver: SolverName = None,
    time_limit: TimeLimit = None,
    design: GivenDesign = None,
) -> None:
    """Design a sewer, and draw its longitudinal profile."""
    from pipeopt.runners.sewer import profile as drawing

    case = _sewer(case_name, out, [".png", ".svg", ".pdf"])
    drawing.path_between(case, start, end)
    names: Sequence[str | None] = split_names(methods) or ([] if design else [None])
    results = _designs(case, design, names, solver, time_limit)
    figure = drawing.profile(results, start, end)
    _write(out, drawing.picture(figure, out.suffix[1:].lower()), results)


def _sewer(case_name: str, out: Path, suffixes: Sequence[str]) -> SewerCase:
    case = open_case(case_name)
    if not isinstance(case, SewerCase):
        raise InputError(f"{case.name} is a {case.kind} case, and this command is for sewers")
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{out}: the name must end in {' or '.join(suffixes)}")
    check_writable(out.parent)
    return case


def _designs(
    case: SewerCase,
    given: Path | None,
    methods: Sequence[str | None],
    solver: str | None,
    time_limit: float | None,
) -> list["Result"]:
    """A given design is used even if it breaks a limit: that may be what the user wants to see."""
    from pipeopt.runners import solving
    from pipeopt.runners.cli import views

    if not methods and (solver or time_limit is not None):
        raise InputError("--solver and --time-limit do not apply to a given design")
    results = [] if given is None else [solving.check(case, open_design(case, given))]
    with progress_line(f"designing {case.name}") as progress:
        for method in methods:
            results.append(
                solving.solve(case, method, solver, time_limit=time_limit, progress=progress)
            )
    for result in results:
        views.show_verdict(result)
    if not all(result.tables for result in results):
        raise typer.Exit(1)
    return results


def _write(out: Path, content: bytes, results: Sequence["Result"]) -> None:
    write_files(out.parent, {out.name: content})
    say(f"wrote {out}", sys.stderr)
    raise typer.Exit(0 if all(result.verified for result in results) else 1)

"""The commands that write one file: a hydraulic model, an optimisation model, or a profile."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from pipeopt.data import Case, InputError
from pipeopt.data.files.atomic_write import check_writable, write_files
from pipeopt.data.network.sewer import SewerCase
from pipeopt.runners.cli.arguments import MethodName, SolverName, TimeLimit, split_names
from pipeopt.runners.cli.case_flags import CaseSource, open_design, takes_case
from pipeopt.runners.cli.terminal import progress_line, say, warn
from pipeopt.runners.kinds import kind_of

if TYPE_CHECKING:
    from pipeopt.runners.results.result import Result

GivenDesign = Annotated[
    Path | None,
    typer.Option("--design", metavar="DESIGN.csv", help="Use this design instead of solving."),
]


@takes_case
def export(
    source: CaseSource,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The .inp, .mps, .lp or .nl file to write.")
    ],
    method: MethodName = None,
    solver: SolverName = None,
    time_limit: TimeLimit = None,
    design: GivenDesign = None,
    dynamic_wave: Annotated[
        bool, typer.Option("--dynamic-wave", help="Use dynamic wave routing in the SWMM model.")
    ] = False,
) -> None:
    """Write a design as an EPANET or SWMM model, or write an optimisation model for any solver."""
    from pipeopt.runners.output.save import model_files

    case = _open(source, out, [".inp", ".mps", ".lp", ".nl"], design)
    if out.suffix.lower() != ".inp":
        if design or solver or time_limit is not None or dynamic_wave:
            raise InputError(
                f"{out}: an optimisation model is written without solving it, so --design, "
                "--solver, --time-limit and --dynamic-wave do not apply"
            )
        from pipeopt.runners.pipeline.build import build

        built = build(case, method)
        for note in built.notes:
            say(f"note: {note}", sys.stderr)
        files = built.files(out)
        _write(case, out, lambda _: files, [])
    if design is not None and method is not None:
        raise InputError("give --design or --method, not both")
    kind = kind_of(case)
    if dynamic_wave and "dynamic_wave" not in kind.export_options:
        raise InputError(f"{case.name} is a {case.kind} case, and --dynamic-wave is for sewers")
    results = _designs(
        case, design, [] if design else [method], solver, time_limit, True, dynamic_wave
    )
    check = kind.export_warning
    warning = check(results[0].segments.to_dict("records")) if check else None
    if warning and warning not in results[0].notes:
        warn(warning)
    _write(case, out, lambda path: model_files(results[0], path, dynamic_wave), results)


@takes_case
def profile(
    source: CaseSource,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The .png, .svg or .pdf file to write.")
    ],
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Draw the design of the first method, and the inverts of the others.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="NODE",
            help="The upstream node (default: the start of the longest path).",
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="NODE", help="The downstream node (default: the outfall)."),
    ] = None,
    solver: SolverName = None,
    time_limit: TimeLimit = None,
    design: GivenDesign = None,
) -> None:
    """Design a sewer, and draw its longitudinal profile."""
    from pipeopt.runners.figures import canvas, sewer_profile

    case = _open(source, out, [".png", ".svg", ".pdf"], design)
    if not isinstance(case, SewerCase):
        raise InputError(f"{case.name} is a {case.kind} case, and this command is for sewers")
    sewer_profile.path_between(case, start, end)
    names: Sequence[str | None] = split_names(methods) or ([] if design else [None])
    results = _designs(case, design, names, solver, time_limit)
    picture = canvas.picture(sewer_profile.profile(results, start, end), out.suffix[1:].lower())
    _write(case, out, lambda _: {out.name: picture}, results)


def _open(source: CaseSource, out: Path, suffixes: Sequence[str], design: Path | None) -> Case:
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{out}: the name must end in {' or '.join(suffixes)}")
    case = source.open()
    check_writable(out.parent, [out.name], (*case.inputs, *([design] if design else [])))
    return case


def _designs(
    case: Case,
    given: Path | None,
    methods: Sequence[str | None],
    solver: str | None,
    time_limit: float | None,
    run_swmm: bool = False,
    dynamic_wave: bool = False,
) -> list["Result"]:
    """Check the given design, and solve by each method. An infeasible given design is kept."""
    from pipeopt.runners.cli import views
    from pipeopt.runners.pipeline import solve

    if not methods and (solver or time_limit is not None):
        raise InputError("--solver and --time-limit do not apply to a given design")
    design = None if given is None else open_design(case, given)
    with progress_line(f"designing {case.name}") as progress:
        results = [] if design is None else [solve.check(case, design, run_swmm=False)]
        for method in methods:
            results.append(
                solve.solve(
                    case, method, solver, time_limit=time_limit, progress=progress, run_swmm=False
                )
            )
        review = kind_of(case).engine_review
        results = [review(result, progress, run_swmm, dynamic_wave) for result in results]
    for result in results:
        views.show_notes(result)
        views.show_verdict(result)
    if not all(result.tables for result in results):
        raise typer.Exit(1)
    return results


def _write(
    case: Case,
    out: Path,
    files_for: Callable[[Path], Mapping[str, bytes | None]],
    results: Sequence["Result"],
) -> NoReturn:
    from pipeopt.runners.output.save import save_or_keep

    written = save_or_keep(
        lambda path: write_files(path.parent, files_for(path), case.inputs), out, results
    )
    say(f"wrote {', '.join(map(str, written))}", sys.stderr)
    raise typer.Exit(0 if all(result.verified for result in results) else 1)

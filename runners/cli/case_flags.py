"""The case that a command works on, with the flags that complete or change it."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeopt.data import Case, Design, InputError
from pipeopt.data.errors import Findings
from pipeopt.data.formats.design_csv import read_design_noting
from pipeopt.data.formats.swmm.engine import reporting_to
from pipeopt.data.loading import load_with
from pipeopt.data.schema.sewer_rules import RULES
from pipeopt.runners.cli.arguments import Plugins, split_names
from pipeopt.runners.cli.terminal import progress_line, say, warn

_LIMITS = (
    "min_pressure",
    "max_pressure",
    "pressure_at",
    "min_velocity",
    "max_velocity",
    "min_segment",
    "stock_length",
    "rules",
)


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="The case")


@dataclass(frozen=True)
class CaseSource:
    """The CASE argument and its flags. Every command that takes a case shows these fields."""

    case_name: Annotated[
        str,
        typer.Argument(
            metavar="CASE",
            help="A folder, a workbook, an EPANET, SWMM or JalTantra file, "
            "or a name from `pipeopt cases`.",
        ),
    ]
    catalog: Annotated[
        Path | None, _flag("FILE", "The catalogue of pipe sizes and their prices.")
    ] = None
    min_pressure: Annotated[
        str | None, _flag("M", "The minimum pressure, in metres or with a unit, as in 40psi.")
    ] = None
    max_pressure: Annotated[
        str | None, _flag("M", "The maximum pressure, in metres or with a unit.")
    ] = None
    pressure_at: Annotated[
        str | None,
        _flag(
            "WHERE",
            "Where the pressure limits apply: all (every junction, the default), "
            "or demand (the junctions that draw water).",
        ),
    ] = None
    min_velocity: Annotated[
        str | None, _flag("M/S", "The minimum velocity, in m/s or with a unit, as in 2ft/s.")
    ] = None
    max_velocity: Annotated[
        str | None, _flag("M/S", "The maximum velocity, in m/s or with a unit.")
    ] = None
    min_segment: Annotated[
        str | None, _flag("M", "The minimum length of a segment of a split pipe.")
    ] = None
    stock_length: Annotated[
        str | None, _flag("M", "Split pipes only at multiples of this length.")
    ] = None
    rules: Annotated[
        str | None, _flag("NAME", f"A named set of sewer design limits: {', '.join(RULES)}.")
    ] = None
    changes: Annotated[
        list[str] | None,
        _flag(
            "KEY=VALUE",
            "Override a setting, as in limits.max_gradient=0.02. You can repeat this flag.",
            "--set",
        ),
    ] = None
    keep: Annotated[
        list[str] | None,
        _flag("IDS", "Existing pipes that keep their diameter, as in 3,7,10-20,main*."),
    ] = None
    parallel: Annotated[
        list[str] | None, _flag("IDS", "Existing pipes that may get a new parallel pipe.")
    ] = None
    at: Annotated[
        str | None,
        _flag(
            "H:MM",
            "Design an EPANET model for one time, or for peak (default: for its whole run).",
        ),
    ] = None
    default_depth: Annotated[
        str | None,
        _flag("M", "The depth of each node of a SWMM model whose MaxDepth is 0, in metres."),
    ] = None
    swmm_time_limit: Annotated[
        float | None,
        _flag(
            "SECONDS",
            "Stop each run of a SWMM model after this time. With 0, the design is not run.",
        ),
    ] = None
    encoding: Annotated[
        str | None, _flag("NAME", "The encoding of text files that are not UTF-8, such as cp1251.")
    ] = None

    plugins: Plugins = None

    def open(self) -> Case:
        load_plugins(self.plugins)
        with progress_line(f"reading {self.case_name}") as progress, reporting_to(progress):
            case = self.load()
        warn(*case.warnings)
        for assumption in case.assumptions:
            say(f"note: {assumption}", sys.stderr)
        return case

    def load(self, more: Sequence[tuple[str, str, object]] = ()) -> Case:
        keep, parallel = (
            split_names(",".join(ids or ())) or () for ids in (self.keep, self.parallel)
        )
        changes = [*self._changes(), *more]
        return load_with(
            self.case_name,
            changes,
            self.catalog,
            keep,
            parallel,
            self.at,
            self.encoding,
            self.default_depth,
            self.swmm_time_limit,
        )

    def _changes(self) -> Iterator[tuple[str, str, object]]:
        for name in (name for name in _LIMITS if getattr(self, name) is not None):
            yield f"--{name.replace('_', '-')}", f"limits.{name}", getattr(self, name)
        if bare := [change for change in self.changes or () if "=" not in change]:
            raise InputError(*(f"--set {change}: write it as KEY=VALUE" for change in bare))
        for change in self.changes or ():
            # An equals sign may be part of an ID in the key, or part of a title in the value.
            split = (
                change.rpartition if change.startswith(("nodes.", "pipes.")) else change.partition
            )
            key, _, value = split("=")
            yield f"--set {key}", key, value


def load_plugins(paths: Sequence[Path] | None) -> None:
    for path in paths or ():
        from pipeopt.runners.methods.plugins import load_plugin

        load_plugin(path)


def takes_cases(command: Callable[..., None]) -> Callable[..., None]:
    return takes_case(command, several=True)


def takes_case(command: Callable[..., None], several: bool = False) -> Callable[..., None]:
    """Show Typer the fields of `CaseSource` in place of a command's first parameter."""
    shared = inspect.signature(CaseSource).parameters
    name, *flags = shared.values()
    if several:
        name = name.replace(annotation=Annotated[list[str], typer.Argument(metavar="CASE...")])
    _, *own = inspect.signature(command).parameters.values()
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (name, *own, *flags)]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        names, *rest = (given.pop(key) for key in shared)
        command(
            [CaseSource(n, *rest) for n in names] if several else CaseSource(names, *rest), **given
        )

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def open_design(case: Case, path: Path) -> Design:
    findings = Findings()
    design = read_design_noting(case, path, findings)
    warn(*findings.warnings)
    return design

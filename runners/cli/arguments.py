"""The arguments and options that several commands take."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pipeopt.data import InputError

TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop a run then, with its best design.")
]
Gap = Annotated[
    float | None, typer.Option(help="Relative gap that counts as optimal (default 1e-6).")
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Write the results here; or name one .html, .xlsx or .inp file."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
MethodName = Annotated[
    str | None, typer.Option(help="From `pipeopt methods` (default: best for one size a pipe).")
]
Seed = Annotated[int | None, typer.Option(help="Of the searches on looped networks (default 1).")]
SolverName = Annotated[
    str | None, typer.Option(help="From `pipeopt solvers`, or any that Pyomo knows.")
]
SolverNames = Annotated[
    str | None, typer.Option(metavar="A,B", help="Default: each method's best.")
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="The solver's own; or SOLVER:KEY=VALUE. Repeatable."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Run this file of formulations. Repeatable."),
]


def split_names(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]


def assignments(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """Each `KEY=VALUE` of a flag that may be repeated."""
    pairs = [text.partition("=") for text in given or ()]
    keys = [key.strip() for key, _, _ in pairs]
    faults = [
        f"{flag} {key}: write it as KEY=VALUE" for key, sign, _ in pairs if not (key and sign)
    ]
    faults += [f"{flag} {key}: is given twice" for key in set(keys) if keys.count(key) > 1]
    if faults:
        raise InputError(*faults)
    return {key: value.strip() for key, (_, _, value) in zip(keys, pairs, strict=True)}


def typed(text: str) -> object:
    """A number or a truth value where it reads as one, and otherwise the text."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d+)?([eE][-+]?\d{1,2})?", text):
        return json.loads(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def solver_options_of(given: Sequence[str] | None) -> dict[str, object] | None:
    return {key: typed(text) for key, text in assignments("--solver-option", given).items()} or None

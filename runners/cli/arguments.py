"""The arguments and options that several commands take."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pipeopt.data import InputError

TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Stop each run after this time, and keep its best design."
    ),
]
Gap = Annotated[
    float | None,
    typer.Option(help="The relative gap within which a design is optimal (default: 1e-6)."),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Write the results to this folder, or to one .html, .xlsx or .inp file."
    ),
]
LpBound = Annotated[
    bool,
    typer.Option(
        "--lp-bound", help="After each run, also solve the LP relaxation of the method's model."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
MethodName = Annotated[
    str | None,
    typer.Option(
        help="A name from `pipeopt methods`. The default is the best method that selects "
        "one diameter per pipe."
    ),
]
Seed = Annotated[
    int | None, typer.Option(help="The random seed of the search on a looped network (default: 1).")
]
SolverName = Annotated[
    str | None,
    typer.Option(help="A name from `pipeopt solvers`, or any solver that Pyomo supports."),
]
SolverNames = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="The solvers to use (default: the best one for each method)."),
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Pass an option to the solver. Write SOLVER:KEY=VALUE to pass it to one solver only. "
        "You can repeat this flag.",
    ),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        help="Load your own formulations from this Python file. You can repeat this flag.",
    ),
]


def split_names(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]


def assignments(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """Parse the `KEY=VALUE` texts of a flag that may be repeated."""
    pairs = [text.partition("=") for text in given or ()]
    keys = [key.strip() for key, _, _ in pairs]
    faults = [
        f"{flag} {key}: write it as KEY=VALUE" for key, sign, _ in pairs if not (key and sign)
    ]
    faults += [f"{flag} {key}: this key is given twice" for key in set(keys) if keys.count(key) > 1]
    if faults:
        raise InputError(*faults)
    return {key: value.strip() for key, (_, _, value) in zip(keys, pairs, strict=True)}


def typed(text: str) -> object:
    """Parse the text as a number or a boolean if possible. Otherwise return it unchanged."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d+)?([eE][-+]?\d{1,2})?", text):
        return json.loads(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def solver_options_of(given: Sequence[str] | None) -> dict[str, object] | None:
    return {key: typed(text) for key, text in assignments("--solver-option", given).items()} or None

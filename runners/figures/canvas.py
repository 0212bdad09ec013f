"""What all figures share: colours, plain text, and saving."""

import io
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from pipeopt.data import InputError
from pipeopt.runners.kinds import KINDS
from pipeopt.runners.results.result import Result

# Okabe and Ito's colours, which colour-blind readers can tell apart. The dashes differ too.
MARKERS = "osD^vPX"
OVERLAYS = (
    ("#D55E00", (0, (5, 2))),
    ("#009E73", (0, (1, 1.2))),
    ("#CC79A7", (0, (6, 2, 1, 2))),
    ("#E69F00", (0, (3, 3))),
    ("#0072B2", (0, (9, 3))),
)
BLUE, WATER, GROUND = "#0072B2", "#56B4E9", "#8C6D46"
# Users' names are text, not TeX.
_STYLE: Any = {"text.parse_math": False, "svg.hashsalt": "pipeopt"}


class Picture(Figure):
    """A figure that Jupyter can display without pyplot."""

    def _repr_png_(self) -> bytes:
        return picture(self, dpi=90)


@contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A new figure in our style. Its size is in inches."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield Picture(figsize=(width, height), layout="constrained")


def picture(figure: Figure, kind: str = "png", dpi: int = 130, live_text: bool = False) -> bytes:
    """The figure as a file. With `live_text`, the browser draws an SVG's text in its own fonts."""
    content = io.BytesIO()
    style = _STYLE | {"svg.fonttype": "none" if live_text else "path"}
    with warnings.catch_warnings(record=True) as raised, rc_context(style):
        warnings.simplefilter("always")
        figure.savefig(content, format=kind, dpi=dpi)
    if not live_text and any("Glyph" in str(each.message) for each in raised):
        _warn_of_letters()
    return content.getvalue()


@cache
def _warn_of_letters() -> None:
    logging.getLogger("pipeopt").warning("the figure's font lacks some characters in the names")


def shortened(name: str, max_length: int = 18) -> str:
    """Shorten a long name in the middle, because long names usually differ at their ends."""
    name = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", name)
    return name if len(name) <= max_length else f"{name[: max_length - 11]}…{name[-10:]}"


def designs(results: Result | Sequence[Result], what: str, kind: str | None = None) -> list[Result]:
    """The results as a list, after checking that each has a design of the same network."""
    shown = list(results) if isinstance(results, Sequence) else [results]
    if not shown or not all(isinstance(result, Result) and result.tables for result in shown):
        raise InputError(f"a {what} needs results that each have a design")
    case = shown[0].case
    if kind is not None and kind != case.kind:
        networks = KINDS[kind].plural
        raise InputError(f"a {what} is drawn for {networks}, and {case.name} is a {case.kind} case")
    if any(result.case.lengths != case.lengths for result in shown):
        raise InputError(f"the results of one {what} must be for the same network")
    return shown

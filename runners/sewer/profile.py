"""The longitudinal profile of a sewer: ground, pipe, water line and manholes."""

import io
import logging
import warnings
from collections.abc import Sequence
from itertools import accumulate, cycle
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeopt.data import InputError
from pipeopt.data.errors import suggestion
from pipeopt.data.sewer import Sewer, SewerCase
from pipeopt.runners.comparison import label
from pipeopt.runners.result import Result

# Okabe and Ito's colours, which stay apart under colour blindness; the dashes differ as well.
_OVERLAYS = (
    ("#D55E00", (0, (5, 2))),
    ("#009E73", (0, (1, 1.2))),
    ("#CC79A7", (0, (6, 2, 1, 2))),
    ("#E69F00", (0, (3, 3))),
    ("#0072B2", (0, (9, 3))),
)
_WATER, _GROUND = "#56B4E9", "#8C6D46"
_LABELS_ACROSS = 45


def profile(
    results: Result | Sequence[Result], start: str | None = None, end: str | None = None
) -> Figure:
    """Draw the first result's sewer, with the inverts of the others laid over it.

    The path runs from `start` down to `end`. By default it is the main line: the longest path.
    """
    shown = [results] if isinstance(results, Result) else list(results)
    if not shown or not all(result.tables for result in shown):
        raise InputError("a profile needs results that each have a design")
    case = shown[0].case
    if not isinstance(case, SewerCase):
        raise InputError(f"a profile is drawn for sewers, and {case.name} is a {case.kind} case")
    if any(result.case.lengths != case.lengths for result in shown):
        raise InputError("the results of one profile must be of one network")
    path = path_between(case, start, end)
    # Users' names are text, not TeX.
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(11, 5.2), layout="constrained")
        _Drawing(figure.add_subplot(), case, path).draw(shown)
        columns = len(shown) + 3 if len(shown) <= 3 else 4
        figure.legend(loc="outside lower center", ncols=columns, frameon=False)
    return figure


def picture(figure: Figure, kind: str = "png") -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as raised, rc_context({"text.parse_math": False}):
        warnings.simplefilter("always")
        figure.savefig(content, format=kind, dpi=130)
    if any("Glyph" in str(each.message) for each in raised):
        logging.getLogger("pipeopt").warning("the profile's font lacks some letters of the names")
    return content.getvalue()


def path_between(case: SewerCase, start: str | None, end: str | None) -> list[Sewer]:
    for node in (start, end):
        if node is not None and node not in case.ground:
            raise InputError(f"{case.name} has no node {node!r}{suggestion(node, case.ground)}")
    if start is None:
        farthest = {node: (0.0, node) for node in case.ground}
        for pipe in case.from_the_top:
            distance, top = farthest[pipe.start]
            farthest[pipe.end] = max(farthest[pipe.end], (distance + pipe.length, top))
        _, start = farthest[end] if end is not None else max(farthest.values())
    path, node = [], start
    while node != end and node in case.outlet:
        path.append(case.outlet[node])
        node = path[-1].end
    if not path or end not in (None, node):
        raise InputError(f"no sewer runs down from {start!r}" + (f" to {end!r}" if end else ""))
    return path


def _shortened(name: str) -> str:
    """Long names mostly differ at their ends."""
    return name if len(name) <= 18 else f"{name[:7]}…{name[-10:]}"


class _Drawing:
    def __init__(self, axes: Axes, case: SewerCase, path: Sequence[Sewer]) -> None:
        self.axes, self.case, self.path = axes, case, path
        self.nodes = [path[0].start, *(pipe.end for pipe in path)]
        _, self.x_unit = case.units.convert("length_m")
        _, self.y_unit = case.units.convert("invert_m")
        self.chainage = np.array([0, *accumulate(pipe.length for pipe in path)]) / self.x_unit

    def draw(self, results: Sequence[Result]) -> None:
        axes, case, main = self.axes, self.case, results[0]
        ground = np.array([case.ground[node] for node in self.nodes]) / self.y_unit
        floors = main.nodes.set_index("id").loc[self.nodes, "invert_m"].to_numpy() / self.y_unit
        x, invert, crown, water = self._lines(main)
        axes.plot(self.chainage, ground, color=_GROUND, linewidth=2, label="ground")
        width = float(np.clip(120 / len(self.nodes), 0.4, 4))
        axes.vlines(self.chainage, floors, ground, "0.6", linewidth=width, label="manholes")
        axes.fill_between(x, invert, water, color=_WATER, linewidth=0, label="water")
        axes.plot(x, invert, "black", linewidth=1.1, label=self._title("pipe", main, results))
        axes.plot(x, crown, "black", linewidth=1.1)
        for other, (colour, dashes) in zip(results[1:], cycle(_OVERLAYS)):
            name = self._title("invert", other, results)
            axes.plot(*self._lines(other)[:2], color=colour, linestyle=dashes, label=name)

        axes.set_xlabel(f"Distance along the sewer ({case.units.length})")
        axes.set_ylabel(f"Level ({case.units.level})")
        axes.ticklabel_format(useOffset=False)
        axes.set_title((case.title or case.name)[:110], loc="left")
        axes.grid(axis="y", color="0.92")
        axes.set_axisbelow(True)
        axes.margins(x=0.02, y=0.1)
        self._name_manholes()
        self._name_sizes(x, invert, crown)

    def _lines(self, result: Result) -> Any:
        """Chainage, invert, crown and water level at both ends of every segment."""
        rows = result.segments.set_index("pipe").loc[[pipe.id for pipe in self.path]]
        reached = rows["length_m"].cumsum().to_numpy()
        x = np.column_stack([reached - rows["length_m"].to_numpy(), reached]).ravel()
        invert = rows[["invert_up_m", "invert_down_m"]].to_numpy().ravel()
        bore, fill = (np.repeat(rows[column].to_numpy(), 2) for column in ("diameter_m", "fill"))
        levels = (invert, invert + bore, invert + bore * fill)
        return x / self.x_unit, *(level / self.y_unit for level in levels)

    def _name_manholes(self) -> None:
        """As many as there is room for."""
        room, kept = self.chainage[-1] / _LABELS_ACROSS, [0]
        for index, x in enumerate(self.chainage):
            if x - self.chainage[kept[-1]] >= room and self.chainage[-1] - x >= room:
                kept.append(index)
        kept.append(len(self.nodes) - 1)
        names = [_shortened(self.nodes[index]) for index in kept]
        fits_level = np.diff(self.chainage[kept]).min() > 0.4 * room * (max(map(len, names)) + 1)
        top = self.axes.secondary_xaxis("top")
        top.set_xticks(self.chainage[kept], names, rotation=0 if fits_level else 90, fontsize=8)

    def _name_sizes(self, x: Any, invert: Any, crown: Any) -> None:
        """Along the foot, once for each run of one size that has room for its label."""
        bores = np.round((crown - invert)[::2] * self.y_unit, 6)
        changes = np.flatnonzero(np.diff(bores, prepend=-1))
        edges = np.append(x[2 * changes], x[-1])
        along_foot = self.axes.get_xaxis_transform()
        self.axes.vlines(edges, 0, 0.045, "0.4", linewidth=0.7, transform=along_foot)
        for bore, left, right in zip(bores[changes], edges, edges[1:], strict=False):
            text = self.case.units.show_diameter(round(bore, 4))
            if right - left > 0.009 * len(text) * x[-1]:
                middle = (left + right) / 2
                self.axes.text(middle, 0.012, text, transform=along_foot, ha="center", fontsize=8)

    @staticmethod
    def _title(what: str, result: Result, among: Sequence[Result]) -> str:
        return f"{what}, {label(result, among)}"

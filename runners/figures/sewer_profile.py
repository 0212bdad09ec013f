"""The longitudinal profile of a sewer: ground, pipe, water line and manholes."""

from collections.abc import Sequence
from itertools import accumulate, cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeopt.data import InputError
from pipeopt.data.errors import suggestion
from pipeopt.data.network.sewer import SewerCase, SewerPipe
from pipeopt.runners.figures import section_frame
from pipeopt.runners.figures.canvas import GROUND, OVERLAYS, WATER, designs, drawing
from pipeopt.runners.results.comparison_tables import label
from pipeopt.runners.results.result import Result


def profile(
    results: Result | Sequence[Result], start: str | None = None, end: str | None = None
) -> Figure:
    """Draw the first result's sewer, with the inverts of the others as overlays.

    The path runs from `start` down to `end`. By default it is the main line: the longest path.
    """
    shown = designs(results, "profile", "sewer")
    case = shown[0].case
    assert isinstance(case, SewerCase)
    path = path_between(case, start, end)
    with drawing(11, 5.2) as figure:
        _Drawing(figure.add_subplot(), case, path).draw(shown)
        entries = len(figure.axes[0].get_legend_handles_labels()[1])
        columns = entries if entries <= 6 else 4
        figure.legend(loc="outside lower center", ncols=columns, frameon=False)
    return figure


def path_between(case: SewerCase, start: str | None, end: str | None) -> list[SewerPipe]:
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
        raise InputError(
            f"no sewer leads downstream from {start!r}" + (f" to {end!r}" if end else "")
        )
    return path


class _Drawing:
    def __init__(self, axes: Axes, case: SewerCase, path: Sequence[SewerPipe]) -> None:
        self.axes, self.case, self.path = axes, case, path
        self.nodes = [path[0].start, *(pipe.end for pipe in path)]
        _, self.x_unit = case.units.convert("length_m")
        _, self.y_unit = case.units.convert("invert_m")
        self.chainage = np.array([0, *accumulate(pipe.length for pipe in path)]) / self.x_unit

    def draw(self, results: Sequence[Result]) -> None:
        axes, case, main = self.axes, self.case, results[0]
        ground = np.array([case.ground[node] for node in self.nodes]) / self.y_unit
        inverts = main.nodes.set_index("id").loc[self.nodes, "invert_m"].to_numpy() / self.y_unit
        x, invert, crown, water = self._lines(main)
        axes.plot(self.chainage, ground, color=GROUND, linewidth=2, label="ground")
        width = float(np.clip(120 / len(self.nodes), 0.4, 4))
        axes.vlines(self.chainage, inverts, ground, "0.6", linewidth=width, label="manholes")
        axes.fill_between(x, invert, water, color=WATER, linewidth=0, label="water")
        axes.plot(x, invert, "black", linewidth=1.1, label=self._title("pipe", main, results))
        axes.plot(x, crown, "black", linewidth=1.1)
        self._shade_existing_pipes(main)
        for other, (colour, dashes) in zip(results[1:], cycle(OVERLAYS)):
            name = self._title("invert", other, results)
            axes.plot(*self._lines(other)[:2], color=colour, linestyle=dashes, label=name)

        section_frame.frame(axes, case, "sewer", self.chainage, self.nodes)
        section_frame.name_sizes(
            axes, case, np.append(x[::2], x[-1]), (crown - invert)[::2] * self.y_unit
        )

    def _shade_existing_pipes(self, result: Result) -> None:
        x, invert, crown, _ = self._lines(result)
        ends = np.repeat(self._segments(result)["existing_diameter_m"].notna().to_numpy(), 2)
        if ends.any():
            area = self.axes.fill_between(x, invert, crown, ends, label="existing pipe")
            area.set(facecolor="none", edgecolor="0.35", hatch="////", linewidth=0)

    def _segments(self, result: Result) -> pd.DataFrame:
        """The segments along the path. An existing pipe is one segment."""
        existing = result.pipes[result.pipes["existing_diameter_m"].notna()].set_index("id")
        parts = (result.segments.set_index("pipe").assign(existing_diameter_m=np.nan), existing)
        return pd.concat([part for part in parts if len(part)]).loc[[p.id for p in self.path]]

    def _lines(self, result: Result) -> Any:
        """Chainage, invert, crown and water level at both ends of every segment."""
        rows = self._segments(result)
        reached = rows["length_m"].cumsum().to_numpy()
        x = np.column_stack([reached - rows["length_m"].to_numpy(), reached]).ravel()
        invert = rows[["invert_up_m", "invert_down_m"]].to_numpy().ravel()
        diameter, fill = (
            np.repeat(rows[column].to_numpy(), 2) for column in ("diameter_m", "fill")
        )
        levels = (invert, invert + diameter, invert + diameter * fill)
        return x / self.x_unit, *(level / self.y_unit for level in levels)

    @staticmethod
    def _title(what: str, result: Result, among: Sequence[Result]) -> str:
        return f"{what}, {label(result, among)}"

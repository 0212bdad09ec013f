"""The sizes and levels that a sewer may have, whatever they cost.

An existing pipe is a pipe with one option and fixed depths. Only the rules that involve a new pipe
apply to it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

from pipeopt.data.network.case import Size
from pipeopt.data.network.sewer import SewerCase, SewerPipe
from pipeopt.models.ranges import Range


class Option(NamedTuple):
    size: Size
    slopes: Range
    """The slopes on which this size meets its limits on fill, velocity and shear stress."""


@dataclass(frozen=True)
class LevelRules:
    case: SewerCase
    pipes: Mapping[str, SewerPipe]
    """The pipes from upstream to downstream."""
    options: Mapping[str, tuple[Option, ...]]
    """An existing pipe has its own size and slope, or no option if it lacks the capacity."""
    floors: Mapping[str, Range]
    """The range of the invert depth of each manhole."""
    free_floor: Range
    """The range of the invert depth of a manhole that has no limits of its own."""

    @cached_property
    def new_pipes(self) -> list[str]:
        return [name for name, pipe in self.pipes.items() if not pipe.exists]

    @cached_property
    def inlets(self) -> dict[str, list[SewerPipe]]:
        """The pipes that must arrive above each manhole's invert: see `is_joined`."""
        return {n: [*filter(self.is_joined, pipes)] for n, pipes in self.case.inlets.items()}

    @cached_property
    def joins(self) -> list[tuple[str, str]]:
        """Pairs of a pipe and the pipe that it drains into, of which at least one is new."""
        return [(p, q) for p, q in self.case.joins if self.is_joined(self.pipes[p])]

    @cached_property
    def outfalls(self) -> list[str]:
        """The outfalls that a new pipe reaches."""
        return [node for node in self.case.outfalls if self.inlets[node]]

    @cached_property
    def arrivals(self) -> dict[str, Range]:
        """The range of the invert depth at the downstream end of each pipe."""
        case, arrivals = self.case, {}
        for name, pipe in self.pipes.items():
            floor = self.floors[pipe.end]
            # The pipes set the invert of an outfall, so its max_invert limits them.
            sets_floor = pipe.end not in case.outlet and pipe.end not in case.fixed
            low = floor.low if sets_floor else case.limits.min_depth
            arrivals[name] = Range(low, max(case.limits.max_depth, floor.high))
            if pipe.invert_down is not None:
                arrivals[name] = Range(*[case.ground[pipe.end] - pipe.invert_down] * 2)
        return arrivals

    @property
    def slopes(self) -> Range:
        """The limits on a new pipe's total fall divided by its length."""
        return Range(self.case.limits.min_slope, self.case.limits.max_slope or inf)

    @property
    def is_infeasible_in_presolve(self) -> bool:
        return not all(self.options.values()) or any(f.is_empty for f in self.floors.values())

    def is_joined(self, pipe: SewerPipe) -> bool:
        """Whether rules apply at its end. None do where an existing pipe meets only what exists."""
        return not (pipe.exists and pipe.end in self.case.existing_manholes)

    def drops(self, p: str) -> Range:
        """The limits on the drop at the end of a pipe. `floors` limits that of an existing one."""
        pipe, max_drop = self.pipes[p], self.case.limits.max_drop
        return Range(0, inf if pipe.exists or max_drop is None else max_drop)

    def max_arrival(self, pipe: SewerPipe) -> float:
        """The greatest invert depth at which a pipe can reach its manhole."""
        return self.floors[pipe.end].high if self.is_joined(pipe) else inf

    def ground_fall(self, pipe: SewerPipe) -> float:
        return self.case.ground[pipe.start] - self.case.ground[pipe.end]

    def gains(self, pipe: SewerPipe) -> list[tuple[Size, Range]]:
        """The sizes that suit the limits on slope, each with the range of its gain in depth."""
        gains = []
        for size, slopes in self.options[pipe.id]:
            low, high = slopes if pipe.exists else slopes.within(self.slopes)
            if low <= high + 1e-9 * abs(high):
                ends = (s * pipe.length - self.ground_fall(pipe) for s in (low, max(low, high)))
                gains.append((size, Range(*ends)))
        return gains

    def least_depth(self, diameter: float) -> float:
        """The minimum invert depth of a new pipe of this diameter, including its cover."""
        limits = self.case.limits
        covered = 0.0 if limits.min_cover is None else limits.min_cover + diameter
        return max(limits.min_depth, covered)

    def least_ends(self, pipe: SewerPipe, diameter: float) -> tuple[float, float]:
        """The minimum invert depths at the start and the end of a pipe of this diameter."""
        covered = -inf if pipe.exists else self.least_depth(diameter)
        return max(covered, self.floors[pipe.start].low), max(covered, self.arrivals[pipe.id].low)

    def step_down(self, arriving: float, leaving: float, inlet: SewerPipe | None = None) -> float:
        """The minimum drop between pipes of two diameters. It is infinite if they may not meet."""
        limits = self.case.limits
        step = limits.matched_height * max(leaving - arriving, 0.0)
        max_drop = None if inlet and inlet.exists else limits.max_drop
        too_far = max_drop is not None and step > max_drop + 1e-9
        return inf if too_far or (limits.telescoping and leaving < arriving) else step

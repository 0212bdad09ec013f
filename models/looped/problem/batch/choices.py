"""The options of each pipe by position, and the cost and the `Design` of a choice among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeopt.data.network.case import Size
from pipeopt.data.network.design import Design
from pipeopt.data.network.water import WaterCase
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.options import diameter_of, every_option


class SizeOption(NamedTuple):
    diameter: float
    """Of the new pipe. It is zero for the option that leaves an existing pipe as it is."""
    cost: float
    """For the pipe's whole length."""
    size: Size | None


class Choices:
    """A `choice` has a row for each link of the case, with the position of its option in `flat`.

    No limit removes an option, so a position means the same size in every pipe of a material.
    """

    def __init__(self, case: WaterCase) -> None:
        self.case = case
        self.options = {
            link.id: tuple(
                SizeOption(diameter_of(option), option.cost, option.size)
                for option in every_option(link, case.catalog)
            )
            for link in case.pipes
        }
        self.flat = [option for own in self.options.values() for option in own]
        self.counts = np.array([len(own) for own in self.options.values()])
        self.first = self.counts.cumsum() - self.counts
        self.pipes = np.flatnonzero([not link.is_device for link in case.pipes])
        """The links that are not pumps or valves."""
        self._cost = np.array([option.cost for option in self.flat])

    def of(self, designs: Array) -> Array:
        """The choice for rows that have the position of each pipe's option among its own."""
        choice = self.first[:, None].repeat(len(designs), axis=1)
        choice[self.pipes] += designs.T
        return choice

    def pipe_cost(self, choice: Array) -> Array:
        return column_sums(self._cost.take(choice))

    def design(self, choice: Sequence[int], lifts: Sequence[float]) -> Design:
        """The design of one column."""
        selected = zip(self.case.pipes, (self.flat[each].size for each in choice), strict=True)
        segments = {
            link.id: (size.segment(link.length),) if size else ()
            for link, size in selected
            if not link.is_device
        }
        pumps = (pump.id for pump in self.case.pumps)
        return Design(segments, lifts=dict(zip(pumps, lifts, strict=True)))


def column_sums(values: Array) -> Array:
    """NumPy's `sum(axis=0)` rounds a single column differently from one of many."""
    return np.asarray(np.ascontiguousarray(values.T).sum(axis=1))

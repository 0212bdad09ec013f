"""The coefficients of a sewer, computed before the model is built."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pipeopt.data.network.case import Size
from pipeopt.data.network.design import Design, Segment
from pipeopt.data.network.sewer import SewerCase
from pipeopt.models.algebra import Term
from pipeopt.models.ranges import Range
from pipeopt.models.sewer.problem.capacity import capacities
from pipeopt.models.sewer.problem.costs import FREE, DepthCost
from pipeopt.models.sewer.problem.floors import floor_range
from pipeopt.models.sewer.problem.hydraulics import slope_ranges
from pipeopt.models.sewer.problem.level_rules import LevelRules, Option
from pipeopt.models.sewer.problem.outfall_levels import manhole_floors, outfall_floors
from pipeopt.models.sewer.problem.standards import allowed_slopes

__all__ = ["Option", "PipeProfile", "SewerProblem"]


class PipeProfile(NamedTuple):
    """A pipe of one size, with the invert depths of its two ends."""

    size: Size
    start: float
    end: float


@dataclass(frozen=True)
class SewerProblem(LevelRules):
    pipe_cost: DepthCost
    manhole_cost: DepthCost

    @classmethod
    def of(cls, case: SewerCase) -> "SewerProblem":
        limits, manhole_cost = case.limits, DepthCost.of_manhole(case)
        min_slope, max_slope = (slopes.tolist() for slopes in slope_ranges(case))
        options = {
            pipe.id: tuple(
                Option(size, slopes)
                for size, low, high in zip(
                    case.catalog, min_slope[row], max_slope[row], strict=True
                )
                if low <= high and size.diameter >= case.min_diameter(pipe) * (1 - 1e-9)
                for slopes in allowed_slopes(case, pipe, size.diameter, Range(low, high))
            )
            for row, pipe in enumerate(case.pipes)
        }
        pipes = {pipe.id: pipe for pipe in case.from_the_top}
        for name, capacity in capacities(case).items():
            slope = pipes[name].fall / pipes[name].length
            own = Option(case.existing_size(pipes[name]), Range(slope, slope))
            options[name] = (own,) if case.flows[name] <= capacity else ()
        free = Range(limits.min_depth, min(limits.max_depth, manhole_cost.deepest))
        floors = {node.id: floor_range(case, node, manhole_cost.deepest) for node in case.nodes}
        pipe_cost = DepthCost.of_pipe(case)
        for limited in (outfall_floors, manhole_floors):
            floors |= limited(LevelRules(case, pipes, options, floors, free), pipe_cost.deepest)
        return cls(case, pipes, options, floors, free, pipe_cost, manhole_cost)

    def pipe_cost_of(self, p: str) -> DepthCost:
        return FREE if self.pipes[p].exists else self.pipe_cost

    def manhole_cost_at(self, node: str) -> DepthCost:
        return FREE if node in self.case.existing_manholes else self.manhole_cost

    def priced_depth(self, start: Term, end: Term) -> Term:
        """The depth h at which a pipe with these invert depths is priced."""
        return end if self.case.pipe_depth == "downstream" else (start + end) / 2

    def cost(self, laid: Mapping[str, PipeProfile]) -> float:
        """The cost of the pipes and manholes of a design."""
        total = 0.0
        for name, (size, start, end) in laid.items():
            pipe, depth = self.pipes[name], self.priced_depth(start, end)
            per_metre = size.cost + self.pipe_cost_of(name)(size.diameter, depth)
            manhole = self.manhole_cost_at(pipe.start)(size.diameter, start)
            total += float(per_metre * pipe.length + manhole)
        for outfall in self.outfalls:
            arriving = [laid[pipe.id] for pipe in self.case.inlets[outfall]]
            lowest = max(each.end for each in arriving)
            depth = self.floors[outfall].low if outfall in self.case.fixed else lowest
            sizes = (each.size for each in arriving if each.end >= lowest - 1e-6)
            manhole_cost = self.manhole_cost_at(outfall)
            total += min(float(manhole_cost(size.diameter, depth)) for size in sizes)
        return float(total)

    def design(self, laid: Mapping[str, PipeProfile], continuous: bool = False) -> Design:
        segments = {}
        for pipe in (pipe for pipe in self.case.pipes if not pipe.exists):
            size, start, end = laid[pipe.id]
            inverts = self.case.ground[pipe.start] - start, self.case.ground[pipe.end] - end
            segments[pipe.id] = (Segment(size.diameter, pipe.length, size.name, *inverts),)
        return Design(segments, continuous)

"""The candidates of the layout model: each direction, flow and size of a pipe in a tree."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from pipeopt.data.network.forest import Branch, tied_groups
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.ranges import SLACK, Range
from pipeopt.models.water.problem.options import (
    Option,
    matches_diameters,
    pipe_options,
    tied_existing_diameters,
)


class LayoutCandidate(NamedTuple):
    """A pipe with a direction and a flow (`branch`), and one option at that flow."""

    branch: Branch
    option: Option

    @property
    def way(self) -> int:
        """+1 if the pipe's start node is the one nearer to the reservoir, and otherwise -1."""
        return 1 if self.branch.far == self.branch.pipe.end else -1

    @property
    def fall(self) -> float:
        """The head at the pipe's start node minus the head at its end node."""
        return self.way * self.branch.sign * self.option.loss


class LayoutProblem:
    """The data of the layout model. `uses` lists the candidates that can meet the limits."""

    def __init__(self, network: LoadNetwork, branches: Iterable[Branch]) -> None:
        self.case = case = network.case
        ids = [node.id for node in case.nodes]
        limits = dict(
            zip(ids, map(Range, network.low.tolist(), network.highest.tolist()), strict=True)
        )
        groups, required = tied_groups(case), tied_existing_diameters(case)
        self.group_of = {p: n for n, group in enumerate(groups) for p in group if p in required}
        """The number of the tied group of each new pipe that belongs to one."""
        self.uses = [
            LayoutCandidate(branch, option)
            for branch in branches
            for pipe in [branch.pipe.id]
            for option in pipe_options(case, [branch])[pipe]
            if option.loss <= limits[branch.upstream].high - limits[branch.downstream].low + SLACK
            and matches_diameters(option, required.get(pipe, ()))
        ]
        # No head differs from a reservoir's level by more than the sum of all head losses.
        max_loss: dict[str, float] = defaultdict(float)
        for branch, option in self.uses:
            max_loss[branch.pipe.id] = max(max_loss[branch.pipe.id], abs(option.loss))
        levels = [node.head for node in case.nodes if node.head is not None]
        span = sum(max_loss.values())
        within = Range(min(levels) - span, max(levels) + span)
        self.heads = {node: limit.within(within) for node, limit in limits.items()}

        self.flow = [branch.flow / network.unit for branch, _ in self.uses]
        served = zip(ids, network.demand.tolist(), network.is_root, strict=True)
        self.demand = {node: demand for node, demand, is_root in served if not is_root}
        self.meeting: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for pipe in case.pipes:
            self.meeting[pipe.start].append((pipe.id, -1))
            self.meeting[pipe.end].append((pipe.id, 1))
        self._on_loop = {ids[node] for node in network.meeting}

    def is_on_loop(self, node: str) -> bool:
        return node in self._on_loop

    @property
    def is_infeasible_in_presolve(self) -> bool:
        used = {branch.pipe.id for branch, _ in self.uses}
        return (
            any(head.is_empty for head in self.heads.values())
            or not self.demand.keys() <= {branch.far for branch, _ in self.uses}
            or any(pipe.diameter and pipe.id not in used for pipe in self.case.pipes)
        )

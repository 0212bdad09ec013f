"""A looped network in one load case, with every coefficient that does not depend on the flows."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from pipeopt.data.network.devices import FixedDropValve, PumpDevice
from pipeopt.data.network.forest import Branch, grow_forest
from pipeopt.data.network.spanning_tree import SpanningTree
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.loss_curves import LossCurves
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem import devices
from pipeopt.models.water.problem.head_bounds import head_limits
from pipeopt.models.water.problem.options import (
    Options,
    every_option,
    pipe_options,
    with_common_sizes,
)


class LoadNetwork:
    """Pipes and nodes are in the case's order. A positive flow runs from `start` to `end`."""

    def __init__(self, case: WaterCase) -> None:
        self.case, self.forest = case, grow_forest(case)
        self.ids, self.devices = [pipe.id for pipe in case.pipes], case.devices
        index_of = {node.id: index for index, node in enumerate(case.nodes)}
        self.start = np.array([index_of[pipe.start] for pipe in case.pipes])
        self.end = np.array([index_of[pipe.end] for pipe in case.pipes])
        self.is_root = np.isin(
            np.arange(len(index_of)), [index_of[root] for root in self.forest.roots]
        )
        self.low, self.high = np.array(list(head_limits(case).values())).T
        """The minimum and maximum head at each node."""

        total_demand = sum(abs(node.demand or 0.0) for node in case.nodes) * case.limits.peak_factor
        self.unit = total_demand / len(self.ids) or 0.01
        """The unit of flow, in m³/s."""
        branches = {pipe.id: Branch(pipe, pipe.start, pipe.end, 0.0) for pipe in case.pipes}
        branches |= {branch.pipe.id: branch for branch in self.forest.branches}
        along = [b.flow if b.pipe.end == b.far else -b.flow for b in branches.values()]
        self.tree_flow = np.array(along) / self.unit
        """The flows of a spanning tree. A pipe that is not on a loop always has this flow."""
        self.demand = self.inflow @ self.tree_flow
        """The demands, adjusted to any given design flows. The value at a root has no meaning."""
        has_inflow = (self.demand[~self.is_root] < -1e-9).any()

        meshes = [[branches[pipe] for pipe in mesh] for mesh in SpanningTree(case).meshes()]
        levels = {node.id: node.head for node in case.nodes if node.balances}
        looped = {b.pipe.id for mesh in meshes if _has_flow(mesh, levels) for b in mesh}
        self.on_loop = np.array([pipe in looped for pipe in self.ids])
        """Whether each pipe's flow depends on the sizes."""
        self.off_loop = {pipe: b for pipe, b in branches.items() if pipe not in looped}
        pump_heads = (
            abs(devices.shutoff_head(device) if link in looped else devices.loss_on(branches[link]))
            for link, device in case.devices.items()
        )
        top = (
            self.high[self.is_root].max()
            + sum(pump_heads)
            + sum(pump.max_head for pump in case.pumps)
        )
        self.highest = self.high if has_inflow else np.minimum(self.high, top)
        """A tighter `high`. If only reservoirs supply, no head exceeds theirs plus all pumps'."""
        options: Options = {
            pipe.id: every_option(pipe, case.catalog) for pipe in case.pipes if pipe.id in looped
        }
        options |= pipe_options(case, list(self.off_loop.values()))
        self.options, self.tied = with_common_sizes(case, options)

    @cached_property
    def curves(self) -> LossCurves:
        return LossCurves(self.case, self.options, self.unit)

    @cached_property
    def inflow(self) -> scipy.sparse.csr_array:
        """The node-pipe incidence matrix. Multiplied by the flows, it gives each node's inflow."""
        pipes = np.arange(len(self.ids))
        places = np.append(self.end, self.start), np.tile(pipes, 2)
        shape = (len(self.low), len(pipes))
        return scipy.sparse.csr_array((np.repeat([1.0, -1.0], len(pipes)), places), shape)

    @cached_property
    def ends(self) -> dict[str, tuple[int, int]]:
        return dict(
            zip(self.ids, zip(self.start.tolist(), self.end.tolist(), strict=True), strict=True)
        )

    @cached_property
    def loop_pipes(self) -> list[str]:
        return [pipe for pipe, looped in zip(self.ids, self.on_loop, strict=True) if looped]

    @cached_property
    def meeting(self) -> dict[int, list[tuple[str, int]]]:
        """The loop pipes at each junction, with +1 where they end there and -1 where they start."""
        pipes: dict[int, list[tuple[str, int]]] = {}
        for pipe in self.loop_pipes:
            for node, sign in zip(self.ends[pipe], (-1, 1), strict=True):
                if not self.is_root[node]:
                    pipes.setdefault(node, []).append((pipe, sign))
        return pipes

    @cached_property
    def loop_demand(self) -> Array:
        """The net inflow that the pipes on loops must give each node."""
        return self.inflow @ (self.tree_flow * self.on_loop)

    @property
    def has_flow_limits(self) -> bool:
        return bool((self.curves.min_flow > 0).any() or np.isfinite(self.curves.max_flow).any())

    def way(self, pipe: str) -> int:
        """For a pipe that is not on a loop, +1 if the water flows from start to end, or else -1."""
        return devices.way(self.off_loop[pipe])

    def by_id(self, at_nodes: Any) -> dict[str, Any]:
        """Turns values indexed by node position into values keyed by node ID."""
        return {node.id: at_nodes[index] for index, node in enumerate(self.case.nodes)}

    def by_pipe(self, values: Array) -> Array:
        """The sum over each pipe's options."""
        return np.add.reduceat(values, self.curves.first)


def _has_flow(mesh: list[Branch], levels: dict[str, float | None]) -> bool:
    """Whether water flows in a biconnected component.

    It flows only if there is a demand, a pump, or a difference between reservoir levels.
    """
    touched = {levels[node] for b in mesh for node in (b.near, b.far) if node in levels}
    return (
        len(touched) > 1
        or any(b.flow for b in mesh)
        or any(isinstance(b.pipe.device, PumpDevice | FixedDropValve) for b in mesh)
    )

"""The flows and heads of many designs in one load case."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pipeopt.data.network.forest import grow_forest, networks_of
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.batch.choices import Choices
from pipeopt.models.looped.problem.batch.links import Links, Losses
from pipeopt.models.looped.problem.batch.loop_flows import LoopFlows
from pipeopt.models.looped.problem.batch.loops import short_loops
from pipeopt.models.numerics import Array
from pipeopt.models.water.problem.devices import shutoff_head
from pipeopt.models.water.problem.head_bounds import head_limits


class SteadyStates(NamedTuple):
    entries: Array
    """The option of each link, as its position in the tables of `Links`."""
    flow: Array
    head: Array
    is_solved: Array
    """False if Newton's method did not converge, or if closed check valves cut off a node."""


class BatchSimulator:
    def __init__(self, load: WaterCase, choices: Choices) -> None:
        self.links = links = Links(load, choices)
        self.low, self.high = np.array([*head_limits(load).values()]).T[..., None]
        forest = grow_forest(load)
        node_at = {node.id: index for index, node in enumerate(load.nodes)}
        link_at = {link.id: index for index, link in enumerate(load.pipes)}
        self._start, self._end = np.array(
            [(node_at[p.start], node_at[p.end]) for p in links.pipes]
        ).T
        self._is_root = np.isin(np.arange(len(node_at)), [node_at[root] for root in forest.roots])
        self._level = self._is_root * np.array([node.head or 0.0 for node in load.nodes])
        self._level_drop = (self._level[self._start] - self._level[self._end])[:, None]
        self._shutoff_head = np.array([[shutoff_head(pipe.device)] for pipe in links.pipes])
        self.pump_links = np.array([link_at[pump.id] for pump in load.pumps], int)
        self._throttled = [
            np.array([node_at[node.id] for node in nodes])
            for nodes in networks_of(load)
            if not any(node.balances for node in nodes)
        ]

        self._tree_flow = np.zeros(len(links.pipes))
        parent = np.arange(len(node_at))
        self._feeder, self._way = np.zeros(len(node_at), int), np.zeros((len(node_at), 1))
        for branch in forest.branches:
            link, node = link_at[branch.pipe.id], node_at[branch.far]
            way = 1 if branch.far == branch.pipe.end else -1
            parent[node], self._feeder[node], self._way[node] = node_at[branch.near], link, way
            self._tree_flow[link] = way * branch.flow
        self._ancestors = [parent]
        """Each node's parent, then its ancestors 2, 4, 8, ... links up, until all are roots."""
        while not self._is_root[self._ancestors[-1]].all():
            self._ancestors.append(self._ancestors[-1][self._ancestors[-1]])

        avoided = links.one_way + 2 * links.is_parallel
        loops = short_loops(self._start, self._end, self._is_root, avoided)
        self._loop_flows = LoopFlows(links, loops, self._tree_flow) if loops.nnz else None
        losses, entries = Losses(links, links.link_of), np.arange(len(links.link_of))[:, None]
        flow = self._tree_flow[links.link_of, None]
        self._tree_loss, _ = losses.at(flow, losses.coefficients(entries))
        """The loss of each entry at the flow of the tree, which is final outside the loops."""

    def run(self, choice: Array, lifts: Array) -> SteadyStates:
        entries = self.links.entries(choice)
        gain = self._shutoff_head.repeat(choice.shape[1], axis=1)
        gain[self.pump_links] += lifts
        flow = self._tree_flow[:, None].repeat(choice.shape[1], axis=1)
        loss = self._tree_loss.take(entries)
        is_solved = np.ones(choice.shape[1], bool)
        if loops := self._loop_flows:
            drive = gain + self._level_drop
            flow[loops.which], loss[loops.which], is_solved = loops.solve(entries, drive)
        if self.links.one_way.any():
            is_solved &= self._is_connected(self.links.one_way[:, None] & (flow < 0))
        return SteadyStates(entries, flow, self._heads(gain - loss), is_solved)

    def _heads(self, rise: Array) -> Array:
        """Adds up the `rise` along the links from the roots, in paths that double in length."""
        head = self._way * rise.take(self._feeder, 0)
        for ancestor in self._ancestors[:-1]:
            head += head.take(ancestor, 0)
        head += self._level[self._ancestors[-1], None]
        for nodes in self._throttled:
            head[nodes] -= (head[nodes] - self.high[nodes]).max(axis=0)
        return head

    def _is_connected(self, is_shut: Array) -> Array:
        """Whether every node of each design has an open path to a root."""
        known: dict[bytes, bool] = {}
        keys = [column.tobytes() for column in is_shut.T]
        for key, shut in dict(zip(keys, is_shut.T, strict=True)).items():
            is_open = ~(shut | self.links.is_parallel)
            ends, count = (self._start[is_open], self._end[is_open]), len(self._level)
            graph = coo_array((np.ones(is_open.sum()), ends), (count, count))
            _, part = connected_components(graph, directed=False)
            known[key] = bool(np.isin(part, part[self._is_root]).all())
        return np.array([known[key] for key in keys])

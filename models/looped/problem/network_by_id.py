"""A looped network as plain dictionaries, for formulations that users write."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from pipeopt.data import Case, Design, InputError
from pipeopt.data.errors import NoDesignError, UnfitError, listing, unknown_name
from pipeopt.data.network.spanning_tree import SpanningTree, given_flow_on_a_loop
from pipeopt.data.network.water import BASE_LOAD
from pipeopt.models.algebra import Term, bounds
from pipeopt.models.looped.loss_expressions import loss_expression
from pipeopt.models.looped.problem.flow_bounds import Box, FlowBounds
from pipeopt.models.looped.problem.simulation import Simulator
from pipeopt.models.looped.problem.sizing import LoopedProblem
from pipeopt.models.numerics import Array
from pipeopt.models.ranges import SLACK
from pipeopt.models.water.problem.options import diameter_of
from pipeopt.models.water.user_view import Choice, UserView, fractions_of

_SLIVER_WEIGHT = 0.01
"""With it, a segment of a negligible length is kept only if it loses more than 0.01 mm of head."""


class Network:
    """The pipes, nodes, loops and options of a water network, by their IDs and in SI units.

    A flow or a head loss is positive from a pipe's `start` to its `end`. Unless `split` is true,
    options that lose more head than is available are left out. Of a case with several load cases,
    it describes the one named by `load`. Of a case that is a whole run, it describes the peak.
    """

    def __init__(self, case: Case, split: bool = False, load: str | None = None) -> None:
        self._view = view = UserView("Network", case)
        case, problem = view.case, _supported_problem(view, split, load)
        self.loads = list(case.load_cases)
        ranges = [FlowBounds(each) for each in problem.loads]
        boxes = [_flow_box(each) for each in ranges]
        index = self.loads.index(load or BASE_LOAD)
        self._range, self._network = ranges[index], problem.loads[index]
        network, curves, unit = self._network, self._network.curves, self._network.unit

        self.pipes = list(network.ids)
        """Pumps and valves are included, with one option."""
        self.nodes = [node.id for node in case.nodes]
        self.start = {pipe.id: pipe.start for pipe in case.pipes}
        self.end = {pipe.id: pipe.end for pipe in case.pipes}
        self.length = {pipe.id: pipe.length for pipe in case.pipes}
        self.entering: dict[str, list[str]] = {node: [] for node in self.nodes}
        self.leaving: dict[str, list[str]] = {node: [] for node in self.nodes}
        for pipe in case.pipes:
            self.entering[pipe.end].append(pipe.id)
            self.leaving[pipe.start].append(pipe.id)

        levels = network.by_id(network.high.tolist())
        self.sources = {node: levels[node] for node in network.forest.roots}
        self.junctions = [node for node in self.nodes if node not in self.sources]
        demands = network.by_id((network.demand * unit).tolist())
        self.demand = {node: demands[node] for node in self.junctions}
        limits = map(bounds, network.low.tolist(), network.high.tolist())
        self.head_limits = dict(zip(self.nodes, limits, strict=True))

        tree = SpanningTree(case)
        self.loops = {
            self.pipes[chord]: {self.pipes[pipe]: sign for pipe, sign in tree.loop(chord)}
            for chord in tree.chords
        }
        """By the pipe that closes it, the pipes of each loop: +1 if drawn along it, else -1."""
        self.head_difference = {
            loop: sum(
                sign * (self.sources.get(self.start[p], 0.0) - self.sources.get(self.end[p], 0.0))
                for p, sign in pipes.items()
            )
            for loop, pipes in self.loops.items()
        }
        """What the signed losses of each loop add up to. It is zero unless it joins two sources."""
        self.one_way = [pipe.id for pipe in case.pipes if pipe.check_valve]
        self.parallel = [pipe.id for pipe in case.pipes if pipe.parallel]

        self._first = dict(zip(self.pipes, curves.first.tolist(), strict=True))
        usable = np.all([_is_usable(*each) for each in zip(ranges, boxes, strict=True)], axis=0)
        self.options = {
            p: [k for k in range(len(network.options[p])) if split or usable[first + k]]
            for p, first in self._first.items()
        }
        if lacking := listing(pipe for pipe in self.pipes if not self.options[pipe]):
            raise NoDesignError(f"every size of pipes {lacking} loses more head than is available")
        self.choices = [(p, k) for p in self.pipes for k in self.options[p]]
        self.diameter = {(p, k): diameter_of(network.options[p][k]) for p, k in self.choices}
        """It is zero for the option that keeps an existing pipe as it is."""
        self.cost = {(p, k): network.options[p][k].cost for p, k in self.choices}
        self.ties = [
            tuple([(p, k) for k in self.options[p] if self.diameter[p, k] == size] for p in pair)
            for group in problem.tied
            for pair in pairwise(group)
            for size in sorted({self.diameter[p, k] for p in pair for k in self.options[p]})
        ]
        """For `same_size_as`: pairs of lists of choices, whose shares must have equal sums."""

        pairs = (np.transpose(boxes[index]) * unit).tolist()
        self.flow_bounds = {p: tuple(pair) for p, pair in zip(self.pipes, pairs, strict=True)}
        """The flow of every feasible design, split or not, is within them."""
        pairs = (np.transpose([curves.min_flow, curves.max_flow]) * unit).tolist()
        self.flow_limits = {(p, k): tuple(pairs[self._first[p] + k]) for p, k in self.choices}
        """The least and greatest |flow| that meet the limits on velocity and gradient."""
        self._last: tuple[tuple[str, float], list[list[float]]] = (("", 0.0), [])

    @cached_property
    def flow(self) -> dict[str, float]:
        """Flows that meet every demand: those of the design with the largest option everywhere."""
        network, curves = self._network, self._network.curves
        state = Simulator(network).run(curves.least_of(-curves.diameter))
        return dict(zip(self.pipes, (state.flow * network.unit).tolist(), strict=True))

    def loss(self, pipe: str, k: int, flow: Term, smooth: bool = True) -> Term:
        """The head loss of an option over the pipe's full length. A pump's is negative.

        `flow` is a number, or a Pyomo variable or expression. With `smooth`, an expression has
        derivatives at zero flow, which Ipopt needs.
        """
        network = self._network
        if pipe in network.off_loop and pipe in network.devices:
            return network.way(pipe) * network.options[pipe][k].loss
        if isinstance(flow, Real):
            return self._loss_and_slope(pipe, float(flow))[0][k]
        index = self._first[pipe] + range(len(network.options[pipe]))[k]
        most = max(map(abs, self.flow_bounds[pipe]))
        return loss_expression(network, index, flow, most, smooth)

    def loss_slope(self, pipe: str, k: int, flow: float) -> float:
        """The derivative of `loss` with respect to the flow."""
        return self._loss_and_slope(pipe, flow)[1][k] / self._network.unit

    def loss_polygons(
        self, pipe: str, low: float, high: float
    ) -> dict[int, list[tuple[float, float]]]:
        """For each option, points (flow, loss) whose convex hull encloses its loss curve.

        Only the flows from `low` to `high` count that a pipe of that one option can have in a
        feasible design. An option that can have none of them has no points.
        """
        network, options = self._network, self.options[pipe]
        if pipe in network.off_loop:
            flow = self.flow_bounds[pipe][0]
            within = [flow] if low <= flow <= high else []
            return {k: [(q, self.loss(pipe, k, q)) for q in within] for k in options}
        if pipe in self.one_way or pipe in network.devices:
            raise UnfitError(f"{pipe!r} is a pump or a valve on a loop, so it has no loss polygons")
        box = Box(*(np.full(len(self.pipes), end / network.unit) for end in (low, high)))
        exists, flows, losses = self._range.polygons(box, self._first[pipe] + np.array(options))
        points = np.stack([flows * network.unit, losses], axis=-1)
        return {
            k: list(dict.fromkeys(map(tuple, own[kept].tolist())))
            for k, own, kept in zip(options, points, exists, strict=True)
        }

    def design(self, shares: Mapping[Choice, Any]) -> Design:
        """The design from each option's length fraction or length, as numbers or variables."""
        options, fractions = {p: self._network.options[p] for p in self.pipes}, fractions_of(shares)
        main = dict(sorted(fractions, key=fractions.__getitem__))

        def loss(p: str, k: int) -> float:
            # Ipopt leaves a trace of every option. One that is wider than the pipe does no harm.
            return 0.0 if k > main[p] else _SLIVER_WEIGHT * self.loss(p, k, self.flow[p])

        return self._view.design(fractions, options, loss)

    def _loss_and_slope(self, pipe: str, flow: float) -> list[list[float]]:
        """Of all the pipe's options at once, because a model asks for them one after another."""
        if self._last[0] != (pipe, flow):
            network = self._network
            which = self._first[pipe] + np.arange(len(network.options[pipe]))
            found = network.curves.loss_and_slope(np.full(len(which), flow / network.unit), which)
            self._last = (pipe, flow), [each.tolist() for each in found]
        return self._last[1]


def _supported_problem(view: UserView, split: bool, load: str | None) -> LoopedProblem:
    case, limits = view.case, view.case.limits
    if load is not None and load not in case.load_cases:
        raise InputError(unknown_name("load case", load, case.load_cases))
    if fault := given_flow_on_a_loop(case):
        raise UnfitError(f"{case.name} is not supported: {fault}")
    problem = LoopedProblem(case)
    view.refuse(
        {
            f"several load cases at once; make one Network(case, load=NAME) for each of "
            f"{listing(case.load_cases)}": case.loads and load is None,
            "a pump whose lift is to be chosen": case.pumps,
            "classes that depend on the design": problem.steps,
            "min_segment or stock_length": split and (limits.min_segment or limits.stock_length),
        }
    )
    if lacking := listing(pipe for pipe, options in problem.options.items() if not options):
        raise NoDesignError(f"no size of pipes {lacking} meets their limits")
    return problem


def _flow_box(ranges: FlowBounds) -> Box:
    network, box = ranges.network, ranges.tightened(ranges.whole)
    if box is None or (network.low > network.highest + SLACK).any():
        raise NoDesignError("no flows meet the demands within the limits")
    return Box(*np.where(network.on_loop, box, network.tree_flow))


def _is_usable(ranges: FlowBounds, box: Box) -> Array:
    """Whether each option alone can carry a flow within the bounds of its pipe."""
    curves = ranges.network.curves
    usable = (ranges.max_flow >= [box.low[curves.pipe], -box.high[curves.pipe]]).all(axis=0)
    usable[list(curves.devices)] = True
    return np.asarray(usable)

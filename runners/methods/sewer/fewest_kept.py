"""Takes the fewest conduits out of a SWMM model's design, where its structures leave no design.

It is a dynamic programme from the top down, like `sewer-dp`. A label's cost is the number of
conduits that are kept, and its depth is the least at which the pipe can then arrive.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple

from pipeopt.data.formats.swmm.keeping import NO_ROOM, NO_SIZE, own_levels, with_kept
from pipeopt.data.formats.swmm.layout import Layout
from pipeopt.data.network.sewer import SAME_LEVEL, SewerCase, SewerPipe
from pipeopt.models.ranges import SLACK
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds, FeasibleSize
from pipeopt.models.sewer.problem.sizing import SewerProblem


class _Label(NamedTuple):
    depth: float
    kept: frozenset[str]
    diameter: float | None = None
    """None for a kept conduit, to which no rule applies."""


def designable(case: SewerCase) -> SewerCase:
    """The case itself, unless it has no design and keeping some conduits gives it one."""
    if not (isinstance(case.original, Layout) and case.original.outside):
        return case
    problem = SewerProblem.of(case)
    if not DepthBounds.of(problem).is_infeasible:
        return case
    own = _keepable(case, own_levels(case.original))
    kept = _fewest(problem, own)
    while kept is not None and kept <= own.keys() and len(kept) < len(problem.new_pipes):
        reasons = {p: NO_ROOM if problem.gains(problem.pipes[p]) else NO_SIZE for p in kept}
        reduced = with_kept(case, reasons)
        bounds = DepthBounds.of(SewerProblem.of(reduced))
        if not bounds.is_infeasible:
            return reduced
        # The programme leaves out max_drop, which pulls pipes down from below. So the lowest of the
        # pipes that still fail are kept first.
        failing = {*bounds.unsizable, *(each.pipe for each in bounds.overshoots)}
        kept |= failing - {above for above, below in reduced.joins if below in failing}
    return case


def _keepable(
    case: SewerCase, levels: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    """The own depths of each new pipe, unless the user's limits on its manhole exclude them."""
    depths = {}
    for node in case.nodes:
        if (pipe := case.outlet.get(node.id)) and not pipe.exists:
            start, end = levels[pipe.id]
            lows = (each for each in (node.invert, node.min_invert) if each is not None)
            highs = (each for each in (node.invert, node.max_invert) if each is not None)
            if (
                max(lows, default=-inf) - SAME_LEVEL
                <= start
                <= min(highs, default=inf) + SAME_LEVEL
            ):
                depths[pipe.id] = node.ground - start, case.ground[pipe.end] - end
    return depths


def _fewest(problem: SewerProblem, own: Mapping[str, tuple[float, float]]) -> frozenset[str] | None:
    case, labels = problem.case, dict[str, list[_Label]]()

    def floors(node: str, leaving: float | None) -> list[_Label]:
        """The fewest kept conduits above a manhole, by its invert depth."""
        inlets = case.inlets[node]
        return _together(
            [[_floor(problem, p, each, leaving) for each in labels[p.id]] for p in inlets]
        )

    for name, pipe in problem.pipes.items():
        labels[name] = []
        for size, gain in problem.gains(pipe):
            alone = FeasibleSize(size, gain, -inf, -inf).at_least(
                *problem.least_ends(pipe, size.diameter)
            )
            labels[name] += _undominated(
                _Label(fit.end, above.kept, size.diameter)
                for above in floors(pipe.start, size.diameter)
                if (fit := alone.at_least(above.depth, -inf)).start
                <= problem.floors[pipe.start].high + SLACK
                and fit.end <= problem.max_arrival(pipe) + SLACK
            )
        if name in own:
            start, end = own[name]
            fitting = [above for above in floors(pipe.start, None) if above.depth <= start + SLACK]
            labels[name] += [_Label(end, above.kept | {name}) for above in fitting[-1:]]
    trees = [floors(outfall, None) for outfall in case.outfalls]
    return frozenset().union(*(tree[-1].kept for tree in trees)) if all(trees) else None


def _floor(problem: SewerProblem, inlet: SewerPipe, label: _Label, leaving: float | None) -> _Label:
    """The label with the least invert depth that it allows at the manhole."""
    if not problem.is_joined(inlet):
        return label._replace(depth=-inf)
    if label.diameter is None or leaving is None:
        return label
    return label._replace(depth=label.depth + problem.step_down(label.diameter, leaving, inlet))


def _together(inlets: Sequence[Sequence[_Label]]) -> list[_Label]:
    merged = [_Label(-inf, frozenset())]
    for labels in map(_undominated, inlets):
        merged = _undominated(
            _Label(max(a.depth, b.depth), a.kept | b.kept) for a in merged for b in labels
        )
    return merged


def _undominated(labels: Iterable[_Label]) -> list[_Label]:
    """The shallowest first. Each keeps fewer conduits than the one before."""
    best: list[_Label] = []
    for label in sorted(labels, key=lambda label: (label.depth, len(label.kept))):
        if label.depth < inf and (not best or len(label.kept) < len(best[-1].kept)):
            best.append(label)
    return best

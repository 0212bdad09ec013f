"""The minimum invert depths of a sewer with one diameter per pipe, regardless of cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple

from pipeopt.data.network.case import Size
from pipeopt.data.network.sewer import SewerPipe
from pipeopt.models.ranges import SLACK, Range
from pipeopt.models.sewer.problem.sizing import PipeProfile, SewerProblem


class FeasibleSize(NamedTuple):
    """A size that can be installed along the full length of a pipe."""

    size: Size
    gain: Range
    """The range of the downstream invert depth minus the upstream invert depth."""
    start: float
    end: float
    """`start` and `end` are the minimum invert depths of this size, in any design."""

    def at_least(self, start: float, end: float) -> "FeasibleSize":
        """The same size, with its two ends at least this deep."""
        end = max(self.end, end)
        start = max(self.start, start, end - self.gain.high)
        return FeasibleSize(self.size, self.gain, start, max(end, start + self.gain.low))


class Overshoot(NamedTuple):
    """A manhole that must be deeper than its limits allow."""

    node: str
    depth: float
    allowed: float
    cause: Literal["arrival", "start", "own"]
    """The cause is an incoming pipe, the outgoing pipe, or the manhole's own limits."""
    pipe: str = ""
    fits: tuple[FeasibleSize, ...] = ()
    """The sizes that were still feasible for that pipe."""


@dataclass(frozen=True)
class DepthBounds:
    fits: dict[str, list[FeasibleSize]]
    """The feasible sizes of each pipe."""
    unsizable: list[str]
    """The pipes that have no feasible size."""
    overshoots: list[Overshoot]
    """They are listed from upstream down. The depth restarts after each, as at a lift station."""
    by_drop: bool = False
    """Whether the bounds become infeasible only because of `max_drop`."""

    @property
    def is_infeasible(self) -> bool:
        return bool(self.unsizable or self.overshoots)

    @classmethod
    def of(cls, problem: SewerProblem) -> "DepthBounds":
        alone = {name: _feasible_sizes(problem, pipe) for name, pipe in problem.pipes.items()}
        if unsizable := [name for name, fits in alone.items() if not fits]:
            return cls(alone, unsizable, [])
        depth_bounds = _downhill(problem, alone)
        for _ in range(0 if problem.case.limits.max_drop is None else 2):
            if not depth_bounds.is_infeasible:
                depth_bounds = replace(
                    _downhill(problem, _uphill(problem, depth_bounds.fits)), by_drop=True
                )
        return depth_bounds


def shallowest(
    problem: SewerProblem, fits: Mapping[str, FeasibleSize]
) -> dict[str, PipeProfile] | None:
    """The shallowest profile with the given size of each pipe, or None if it is infeasible.

    Every rule only makes inverts deeper, so on a tree one pass in each direction is enough.
    """
    depth_bounds = _downhill(problem, {name: [fit] for name, fit in fits.items()})
    if problem.case.limits.max_drop is not None and not depth_bounds.is_infeasible:
        depth_bounds = _downhill(problem, _uphill(problem, depth_bounds.fits))
    if depth_bounds.is_infeasible:
        return None
    profiles = {
        name: PipeProfile(fit.size, fit.start, fit.end)
        for name, (fit,) in depth_bounds.fits.items()
    }
    return profiles if problem.cost(profiles) < inf else None


def _feasible_sizes(problem: SewerProblem, pipe: SewerPipe) -> list[FeasibleSize]:
    """The sizes that meet the limits of this pipe, if the other pipes are ignored."""
    return [
        FeasibleSize(size, gain, -inf, -inf).at_least(*problem.least_ends(pipe, size.diameter))
        for size, gain in problem.gains(pipe)
    ]


def _downhill(problem: SewerProblem, given: Mapping[str, list[FeasibleSize]]) -> DepthBounds:
    """The downstream pass: each pipe starts at least as deep as its incoming pipes require."""
    depth_bounds = DepthBounds({}, [], [])

    def within_depth(
        fits: list[FeasibleSize], pipe: SewerPipe, at_start: bool
    ) -> list[FeasibleSize]:
        node = pipe.start if at_start else pipe.end
        depths = [fit.start if at_start else fit.end for fit in fits]
        allowed = problem.floors[node].high if at_start else problem.max_arrival(pipe)
        if min(depths) > allowed + SLACK and not problem.floors[node].is_empty:
            cause: Literal["start", "arrival"] = "start" if at_start else "arrival"
            depth_bounds.overshoots.append(
                Overshoot(node, min(depths), allowed, cause, pipe.id, (*fits,))
            )
        return [fit for fit, depth in zip(fits, depths, strict=True) if depth <= allowed + SLACK]

    def below(inlet: SewerPipe, size: Size) -> float:
        fits = depth_bounds.fits[inlet.id]
        steps = (
            fit.end + problem.step_down(fit.size.diameter, size.diameter, inlet) for fit in fits
        )
        return min(steps, default=-inf)

    depth_bounds.overshoots.extend(
        Overshoot(n, f.low, f.high, "own") for n, f in problem.floors.items() if f.is_empty
    )
    for name, pipe in problem.pipes.items():
        inlets, alone = problem.inlets[pipe.start], given[name]
        starts = [max((below(inlet, fit.size) for inlet in inlets), default=-inf) for fit in alone]
        fits = [fit.at_least(s, -inf) for fit, s in zip(alone, starts, strict=True) if s < inf]
        if not fits:
            depth_bounds.unsizable.append(name)
        fits = within_depth(fits or alone, pipe, at_start=True) or alone
        depth_bounds.fits[name] = within_depth(fits, pipe, at_start=False)
    return depth_bounds


def _uphill(
    problem: SewerProblem, given: Mapping[str, list[FeasibleSize]]
) -> dict[str, list[FeasibleSize]]:
    """The upstream pass: each pipe ends at most `max_drop` above the invert of its manhole."""
    case, fits = problem.case, {}
    invert_depth = {
        outfall: max(
            problem.floors[outfall].low,
            *(min(fit.end for fit in given[pipe.id]) for pipe in case.inlets[outfall]),
        )
        for outfall in case.outfalls
    }
    for name, pipe in reversed(list(problem.pipes.items())):
        end = invert_depth[pipe.end] - problem.drops(name).high
        fits[name] = [fit.at_least(-inf, end) for fit in given[name]]
        invert_depth[pipe.start] = min(fit.start for fit in fits[name])
    return fits

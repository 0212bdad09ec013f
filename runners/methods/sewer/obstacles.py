"""Explains a sewer that is infeasible because of an existing pipe or a limit on an invert."""

from collections.abc import Sequence
from math import inf

from pipeopt.data.network.sewer import SewerPipe
from pipeopt.models.ranges import SLACK
from pipeopt.models.sewer.problem.capacity import capacities
from pipeopt.models.sewer.problem.depth_bounds import DepthBounds, FeasibleSize, Overshoot
from pipeopt.models.sewer.problem.floors import DepthLimit, depth_limits
from pipeopt.models.sewer.problem.sizing import SewerProblem

_REPLACE = "clear its diameter and inverts to design a new pipe in its place"


class Obstacles:
    def __init__(self, problem: SewerProblem, depth_bounds: DepthBounds) -> None:
        self.problem, self.case, self.fits = problem, problem.case, depth_bounds.fits
        self.capacities, self.by_drop = capacities(self.case), depth_bounds.by_drop
        self.nodes, self.level = {n.id: n for n in self.case.nodes}, self.case.units.of("level")

    def why_no_size(self, pipe: SewerPipe) -> str | None:
        """Why a pipe has no size, if an existing pipe is the cause."""
        units, options = self.case.units, self.problem.options
        if pipe.exists and not options[pipe.id]:
            show = units.of("flow").show
            return (
                f"existing pipe {pipe.id!r} would surcharge: its capacity is "
                f"{show(self.capacities[pipe.id], '.4g')}, and its design flow is "
                f"{show(self.case.flows[pipe.id], '.4g')}; {_REPLACE}"
            )
        if not (sizes := [size.diameter for size, _ in self.problem.gains(pipe)]):
            return None
        for inlet in self.problem.inlets[pipe.start]:
            above = [fit.size.diameter for fit in self.fits[inlet.id]]
            if not (above and (pipe.exists or inlet.exists)):
                continue
            upper, lower = units.show_diameter(min(above)), units.show_diameter(max(sizes))
            if self.case.limits.telescoping and min(above) > max(sizes):
                old = pipe if pipe.exists else inlet
                return (
                    f"pipe {inlet.id!r} is at least {upper}, and drains into pipe {pipe.id!r} of "
                    f"at most {lower}, which telescoping forbids; set telescoping to false, or, "
                    f"since pipe {old.id!r} exists, {_REPLACE}"
                )
            if pipe.exists and min(self._steps(inlet, sizes[0])) == inf:
                return (
                    f"no size of pipe {inlet.id!r} can join existing pipe {pipe.id!r} ({lower}) "
                    f"by the rule match within max_drop; raise max_drop, or {_REPLACE}"
                )
        return None

    def why_too_deep(self, overshoot: Overshoot) -> str | None:
        """Why a manhole is too deep, unless only the rules and a fixed invert limit it."""
        node, show = overshoot.node, self.level.brief
        upper, lower = self._limits(node)
        if overshoot.cause == "own":
            if {upper.source, lower.source} <= {"rules", "invert"}:
                return None
            return (
                f"manhole {node!r} must be at least {show(overshoot.depth)} deep for "
                f"{self._name(node, upper)}, and at most {show(overshoot.allowed)} deep for "
                f"{self._name(node, lower)}"
            )
        if lower.source in ("rules", "invert"):
            return None
        excess = show(overshoot.depth - overshoot.allowed)
        figures = f"a depth of {show(overshoot.depth)} at best, against {show(overshoot.allowed)}"
        replace = f"design pipe {lower.pipe!r} as new, by clearing its diameter and inverts"
        remedy = {
            "existing": f"keep the new sewer higher, add a lift station, or {replace}",
            "max_drop": f"raise max_drop, or {replace}",
        }.get(lower.source, "lower min_invert, or add a lift station")
        return (
            f"manhole {node!r} goes {excess} too deep for {self._name(node, lower)} ({figures}): "
            f"{self._need(overshoot)}{self.pushed_down_by(overshoot)}; {remedy}"
        )

    def pushed_down_by(self, overshoot: Overshoot) -> str:
        """A clause that names the existing pipe or the `max_invert` that sets this depth."""
        if overshoot.cause == "own":
            return ""
        pipe, at_start = self.problem.pipes[overshoot.pipe], overshoot.cause == "start"
        fit = min(overshoot.fits, key=lambda fit: fit.start if at_start else fit.end)
        while True:
            if pipe.exists and not at_start:
                return f"; existing pipe {pipe.id!r} takes the sewer down"
            if not at_start and fit.end > fit.start + fit.gain.low + SLACK:
                return ""
            at_outfall = self.problem.arrivals[pipe.id].low - fit.gain.high
            for node, depth in (
                (pipe.start, self.problem.floors[pipe.start].low),
                (pipe.end, at_outfall),
            ):
                limit = self._limits(node)[0]
                if limit.source == "max_invert" and abs(depth - fit.start) <= SLACK:
                    return f"; {self._name(node, limit)} at manhole {node!r} takes the sewer down"
            if not (above := self._deepest_inlet(pipe, fit)):
                return ""
            (pipe, fit), at_start = above, False

    def _deepest_inlet(
        self, pipe: SewerPipe, fit: FeasibleSize
    ) -> tuple[SewerPipe, FeasibleSize] | None:
        """The incoming pipe that sets the depth at which this one starts, with its best size."""
        for inlet in self.problem.inlets[pipe.start]:
            fits, steps = self.fits[inlet.id], self._steps(inlet, fit.size.diameter)
            starts = [each.end + step for each, step in zip(fits, steps, strict=True)]
            if starts and min(starts) >= fit.start - SLACK:
                return inlet, fits[starts.index(min(starts))]
        return None

    def _steps(self, inlet: SewerPipe, leaving: float) -> Sequence[float]:
        fits = self.fits[inlet.id]
        return [self.problem.step_down(fit.size.diameter, leaving, inlet) for fit in fits]

    def _need(self, overshoot: Overshoot) -> str:
        """What takes the sewer below the limit."""
        problem, pipe = self.problem, self.problem.pipes[overshoot.pipe]
        if self.by_drop:
            return "max_drop forces it down"
        covered = problem.least_depth(min(fit.size.diameter for fit in overshoot.fits))
        if not pipe.exists and covered > overshoot.allowed + SLACK:
            rule = "min_depth" if covered == self.case.limits.min_depth else "min_cover"
            return f"{rule} needs a depth of {self.level.brief(covered)} for new pipe {pipe.id!r}"
        if overshoot.cause == "arrival":
            return f"pipe {pipe.id!r} cannot arrive higher"
        if not pipe.exists:
            return f"pipe {pipe.id!r} cannot start higher"
        if (match := self.case.limits.match) != "invert":
            return f'the new pipes cannot arrive as high as match = "{match}" needs'
        return "the new pipes cannot arrive higher"

    def _limits(self, node: str) -> tuple[DepthLimit, DepthLimit]:
        """The limits that set the minimum and the maximum depth of a manhole."""
        limits = depth_limits(self.case, self.nodes[node], self.problem.manhole_cost.deepest)
        return max(limits, key=lambda x: x.depths.low), min(limits, key=lambda x: x.depths.high)

    def _name(self, node: str, limit: DepthLimit) -> str:
        if limit.source in ("min_invert", "max_invert"):
            level = self.level.show(getattr(self.nodes[node], limit.source), "g")
            return f"a {limit.source} of {level}"
        return {
            "existing": f"existing pipe {limit.pipe!r}",
            "max_drop": f"max_drop below existing pipe {limit.pipe!r}",
            "invert": "its fixed invert",
            "rules": "the limits on depth",
        }[limit.source]

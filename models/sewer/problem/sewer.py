"""A sewer as plain dictionaries, for formulations that users write."""

from collections.abc import Mapping
from math import inf
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from pipeopt.data import Case, Design
from pipeopt.data.errors import InputError, NoDesignError, UnfitError
from pipeopt.data.network.case import require_case
from pipeopt.data.network.sewer import BAND_TOLERANCE, SewerCase
from pipeopt.models.algebra import Term, bounds
from pipeopt.models.ranges import Range
from pipeopt.models.sewer.problem.costs import DepthCost
from pipeopt.models.sewer.problem.sizing import Option, SewerProblem
from pipeopt.models.sewer.problem.split_pipes import split_segments


class Sewer:
    """The pipes, manholes, options, rules and costs of a sewer, in SI units.

    A depth is measured from the ground to the invert. `split` is for a formulation that divides a
    pipe between options, and `bands` for one that selects the cost band of each depth itself.
    """

    def __init__(self, case: Case, split: bool = False, bands: bool = False) -> None:
        require_case(case)
        if not isinstance(case, SewerCase):
            raise UnfitError(f"Sewer takes a sewer case, and {case.name} is a {case.kind} case")
        self._problem = problem = SewerProblem.of(case)
        _refuse_undescribed(problem, split, bands)
        pipes, limits = problem.pipes, case.limits
        self._options = options = {p: _options(problem, p, split) for p in pipes}
        if problem.is_infeasible_in_presolve or not all(options.values()):
            raise NoDesignError

        self.pipes = list(pipes)
        """The pipes from upstream to downstream. An existing pipe has one option, at no cost."""
        self.nodes = [node.id for node in case.nodes]
        self.upstream = {p: pipe.start for p, pipe in pipes.items()}
        self.downstream = {p: pipe.end for p, pipe in pipes.items()}
        self.length = {p: pipe.length for p, pipe in pipes.items()}
        self.ground = dict(case.ground)
        self.flow, self.initial_flow = dict(case.flows), dict(case.initial_flows)

        self.options = {p: list(range(len(options[p]))) for p in pipes}
        self.choices = [(p, k) for p in pipes for k in self.options[p]]
        option = {(p, k): options[p][k] for p, k in self.choices}
        self.diameter = {choice: each.size.diameter for choice, each in option.items()}
        self.cost = {(p, k): each.size.cost * self.length[p] for (p, k), each in option.items()}
        self.min_slope = {choice: each.slopes.low for choice, each in option.items()}
        self.max_slope = {choice: each.slopes.high for choice, each in option.items()}
        self.min_depth = {
            (p, k): min(problem.least_ends(pipes[p], diameter))
            for (p, k), diameter in self.diameter.items()
        }

        self.depth_limits = {n: tuple(sorted(problem.floors[n])) for n in self.nodes}
        self.arrival_limits = {p: tuple(problem.arrivals[p]) for p in pipes}
        self.slope_limits = {p: bounds(*problem.slopes) for p in problem.new_pipes}
        self.drop_limits = {
            p: bounds(*problem.drops(p)) for p, pipe in pipes.items() if problem.is_joined(pipe)
        }
        self.joins = list(problem.joins)
        self.telescoping = limits.telescoping
        self.match = limits.matched_height
        """The fraction of the diameter at which the levels of two pipes are compared."""

        self.pipe_bands = [bounds(*band.depths) for band in problem.pipe_cost.bands]
        self.manhole_bands = [bounds(*band.depths) for band in problem.manhole_cost.bands]

    def laying_cost(
        self, pipe: str, diameter: Term, start: Term, end: Term, band: int | None = None
    ) -> Term:
        """The cost that `costs.csv` adds to the whole pipe, from the depths of its two ends."""
        problem = self._problem
        if problem.pipes[pipe].exists:
            return 0.0
        depth = problem.priced_depth(start, end)
        return self.length[pipe] * _priced(problem.pipe_cost, diameter, depth, band)

    def manhole_cost(self, node: str, diameter: Term, depth: Term, band: int | None = None) -> Term:
        """The cost of a manhole. The diameter is that of its outgoing or lowest incoming pipe."""
        problem = self._problem
        if problem.manhole_cost_at(node) is not problem.manhole_cost:
            return 0.0
        return _priced(problem.manhole_cost, diameter, depth, band)

    def depth_cost(
        self, diameter: Mapping[str, Any], depth: Mapping[str, Any], arrival: Mapping[str, Any]
    ) -> Term:
        """The sum of `laying_cost` and `manhole_cost` over the whole sewer."""
        case = self._problem.case
        sized_by = {n: (case.outlet.get(n) or case.inlets[n][0]).id for n in self.nodes}
        laying = (
            self.laying_cost(p, diameter[p], depth[self.upstream[p]], arrival[p])
            for p in self.pipes
        )
        manholes = (self.manhole_cost(n, diameter[p], depth[n]) for n, p in sized_by.items())
        return sum(laying) + sum(manholes)

    def design(
        self,
        shares: Mapping[tuple[str, int], Any],
        depth: Mapping[str, Any],
        arrival: Mapping[str, Any],
    ) -> Design:
        """The design from each option's length fraction or length, and the depths of the ends."""
        segments = {}
        for p in self._problem.new_pipes:
            own = [_share(shares[p, k]) if (p, k) in shares else 0.0 for k in self.options[p]]
            if not (total := sum(own)):
                raise InputError(f"no option of pipe {p!r} has a share of its length")
            start, end = self.upstream[p], self.downstream[p]
            invert_up = self.ground[start] - pyo.value(depth[start])
            fall = invert_up - (self.ground[end] - pyo.value(arrival[p]))
            mix = [(o, share / total) for o, share in zip(self._options[p], own, strict=True)]
            segments[p] = split_segments(mix, self.length[p], invert_up, fall)
        return Design(
            {pipe: segments[pipe] for pipe in self._problem.case.lengths if pipe in segments}
        )


def _options(problem: SewerProblem, pipe: str, split: bool) -> list[Option]:
    """`min_slope` and `max_slope` limit a whole pipe, so they do not limit its segments."""
    if split or problem.pipes[pipe].exists:
        return list(problem.options[pipe])
    narrowed = ((size, slopes.within(problem.slopes)) for size, slopes in problem.options[pipe])
    return [
        Option(size, Range(low, max(low, high)))
        for size, (low, high) in narrowed
        if low <= high * (1 + 1e-9)
    ]


def _refuse_undescribed(problem: SewerProblem, split: bool, bands: bool) -> None:
    """A formulation that could not see one of these would prove the wrong problem."""
    case, pipe, manhole = problem.case, problem.pipe_cost, problem.manhole_cost
    limits, selects_bands = case.limits, "; give bands=True if your model selects the bands"
    for feature, found in (
        (
            f"the depth bands of pipes in costs.csv{selects_bands}",
            not bands and (len(pipe.bands) > 1 or pipe.deepest < inf),
        ),
        (
            f"manhole classes or depth bands with their own prices{selects_bands}",
            not bands and len(manhole.bands) > 1,
        ),
        (
            "an outfall whose cost depends on which of its pipes arrives lowest",
            manhole.varies_with_size and any(len(case.inlets[n]) > 1 for n in problem.outfalls),
        ),
        (
            "telescoping or match for split pipes",
            split and (limits.telescoping or limits.matched_height),
        ),
        ("min_cover for split pipes", split and limits.min_cover is not None),
        (
            "a cost in costs.csv that depends on the size or depth of split pipes",
            split and (pipe.varies_with_depth or pipe.varies_with_size or manhole.varies_with_size),
        ),
    ):
        if found:
            raise UnfitError(
                f"{case.name} is not supported: the class Sewer does not describe {feature}"
            )


def _priced(cost: DepthCost, diameter: Term, depth: Term, band: int | None) -> Term:
    """A number selects its own band. An expression cannot, unless there is only one."""
    # Without this, a zero coefficient on D² would make a linear model look nonlinear.
    diameter = diameter if cost.varies_with_size else 0.0
    if band is not None:
        return cost.bands[band].cost(diameter, depth)
    if not hasattr(depth, "is_expression_type"):
        is_priced = depth <= cost.deepest + BAND_TOLERANCE
        return cost.band_at(depth).cost(diameter, depth) if is_priced else inf
    if len(cost.bands) > 1:
        raise UnfitError("this cost has several depth bands, so a variable depth needs band=INDEX")
    return cost.bands[0].cost(diameter, depth)


def _share(share: Any) -> float:
    value = pyo.value(share, exception=False) or 0.0
    is_integer = isinstance(share, VarData) and share.is_integer()
    return float(round(value) if is_integer else max(value, 0.0))

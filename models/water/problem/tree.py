"""A branched network as plain dictionaries, for formulations that users write."""

from collections.abc import Mapping
from typing import Any

from pipeopt.data import Case, Design
from pipeopt.models.algebra import bounds
from pipeopt.models.water.problem.options import diameter_of
from pipeopt.models.water.problem.sizing import SizingProblem
from pipeopt.models.water.user_view import UserView, fractions_of


class Tree:
    """The pipes, nodes and options of a branched network, in SI units.

    An option is a candidate size that meets the pipe's limits on velocity and gradient. Unless
    `split` is true, options that lose more head than is available are left out. Of a case that
    is a whole run, it describes the peak.
    """

    def __init__(self, case: Case, split: bool = False) -> None:
        self._view = view = UserView("Tree", case)
        case, problem = view.case, SizingProblem.of(view.case)
        view.refuse(
            {
                "loops, but the class Network does": problem.base.forest.chords,
                "several load cases": case.loads,
                "a pump whose lift is to be chosen": case.pumps,
                "pipes tied by same_size_as": problem.tied,
                "classes that depend on the design": problem.pressures.steps(problem.options),
            }
        )
        self._problem = problem = problem.open_to_change(split)
        branches, options = problem.base.branches, problem.options
        self.pipes = list(branches)
        """The pipes from the sources outward. Pumps and valves are included, with one option."""
        self.nodes = [node.id for node in case.nodes]
        self.upstream = {p: branch.upstream for p, branch in branches.items()}
        self.downstream = {p: branch.downstream for p, branch in branches.items()}
        self.flow = {p: abs(branch.flow) for p, branch in branches.items()}
        self.length = {p: branch.pipe.length for p, branch in branches.items()}
        self.head_limits = {n: bounds(*limits) for n, limits in problem.base.limits.items()}
        self.options = {p: list(range(len(options[p]))) for p in self.pipes}
        self.choices = [(p, k) for p in self.pipes for k in self.options[p]]
        self.diameter = {(p, k): diameter_of(options[p][k]) for p, k in self.choices}
        """It is zero for the option that keeps an existing pipe as it is."""
        self.cost = {(p, k): options[p][k].cost for p, k in self.choices}
        self.loss = {(p, k): options[p][k].loss for p, k in self.choices}

    def design(self, shares: Mapping[tuple[str, int], Any]) -> Design:
        """The design from each option's length fraction or length, as numbers or variables."""
        options = {pipe: self._problem.options[pipe] for pipe in self.pipes}
        return self._view.design(fractions_of(shares), options, lambda p, k: self.loss[p, k])

"""Evaluates designs one at a time with the verifier, where only it or EPANET can solve them."""

from math import inf
from typing import NamedTuple

import numpy as np

from pipeopt.models.looped.problem.batch.choices import Choices
from pipeopt.models.looped.problem.batch.evaluation import Evaluation, shown_nodes
from pipeopt.models.numerics import Array
from pipeopt.runners.verify.common import LEVEL_TOLERANCE
from pipeopt.runners.verify.water.design import verify

UNSOLVED = 1e9
"""The violation of a design that EPANET cannot run. Its heads are this far below zero."""


class _Verdict(NamedTuple):
    cost: float
    violation: float
    head: Array
    margins: Array


class VerifiedBatch:
    """Its arrays are those of `BatchEvaluator`, with a column for each design."""

    def __init__(self, choices: Choices) -> None:
        self._choices, self._nodes = choices, len(shown_nodes(choices.case))

    def margins(self, choice: Array, lifts: Array) -> Array:
        return np.array([each.margins for each in self._verdicts(choice, lifts)]).T

    def run(self, choice: Array, lifts: Array) -> Evaluation:
        cost, violation, head, _ = map(np.array, zip(*self._verdicts(choice, lifts), strict=True))
        return Evaluation(cost, violation, head, lifts.T)

    def _verdicts(self, choice: Array, lifts: Array) -> list[_Verdict]:
        return [self._verdict(*design) for design in zip(choice.T, lifts.T, strict=True)]

    def _verdict(self, choice: Array, lifts: Array) -> _Verdict:
        """The violation is the number of broken limits, plus the metres of missing head."""
        case = self._choices.case
        found = verify(case, self._choices.design(choice.tolist(), lifts.tolist()))
        if found.cost is None:
            cost = float(self._choices.pipe_cost(choice[:, None])[0])
            head = np.full(self._nodes, -UNSOLVED)
            return _Verdict(cost, UNSOLVED, head, np.tile(head, len(case.load_cases)))
        nodes = found.tables["nodes"]
        head = np.nan_to_num(nodes["head_m"].to_numpy(), nan=-UNSOLVED)
        margins = found.tables.get("nodes_by_load", nodes)["spare_head_m"].fillna(inf).to_numpy()
        lacking = -margins[margins < -LEVEL_TOLERANCE].sum() if found.violations else 0.0
        return _Verdict(found.cost, len(found.violations) + lacking, head, margins)

"""What `Tree` and `Network` share: the case that they describe, and the reading of a design."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from pipeopt.data import Case, Design
from pipeopt.data.errors import UnfitError
from pipeopt.data.network.case import require_case
from pipeopt.data.network.steady_case import peak_snapshot
from pipeopt.data.network.water import WaterCase
from pipeopt.models.numerics import is_significant
from pipeopt.models.water.problem.options import Option, segments_of

Choice = tuple[str, int]
"""A pipe's ID and the index of one of its options."""


class UserView:
    """A steady water case, or the peak of a run, as the public class `name` describes it."""

    def __init__(self, name: str, case: Case) -> None:
        require_case(case)
        if not isinstance(case, WaterCase):
            raise UnfitError(f"{name} takes a water case, and {case.name} is a {case.kind} case")
        self._name, self._peak = name, peak_snapshot(case) if case.simulation else None
        self.case = self._peak.case if self._peak else case
        engine_only = case.simulation.engine_only if case.simulation else ()
        self.refuse({" or ".join(engine_only): engine_only})

    def refuse(self, features: Mapping[str, object]) -> None:
        """Raises an error that names the first of these features that the case has."""
        for feature in (feature for feature, found in features.items() if found):
            raise UnfitError(
                f"{self.case.name} is not supported: the class {self._name} does not describe "
                f"{feature}"
            )

    def design(
        self,
        fractions: Mapping[Choice, float],
        options: Mapping[str, Sequence[Option]],
        loss: Callable[[str, int], float],
    ) -> Design:
        """A tiny fraction is only the solver's rounding, unless its `loss` makes it count."""
        lengths = {pipe.id: pipe.length for pipe in self.case.pipes}
        mixes: dict[str, list[tuple[Option, float]]] = {pipe: [] for pipe in options}
        for (pipe, k), fraction in fractions.items():
            if fraction and is_significant(fraction, loss(pipe, k)):
                mixes[pipe].append((options[pipe][k], fraction))
        design = Design({pipe: segments_of(mix, lengths[pipe]) for pipe, mix in mixes.items()})
        return self._peak.completed(design) if self._peak else design


def fractions_of(shares: Mapping[Choice, Any]) -> dict[Choice, float]:
    """The length fractions, from fractions or lengths that are numbers or variables."""
    values, totals = {}, defaultdict[str, float](float)
    for (pipe, k), share in shares.items():
        value = pyo.value(share, exception=False) or 0.0
        is_integer = isinstance(share, VarData) and share.is_integer()
        values[pipe, k] = round(value) if is_integer else max(value, 0.0)
        totals[pipe] += values[pipe, k]
    return {(pipe, k): value / (totals[pipe] or 1.0) for (pipe, k), value in values.items()}

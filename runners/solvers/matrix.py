"""A linear Pyomo model as arrays. No name, and so no user's ID, reaches a solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import numpy as np
import scipy.sparse
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from pipeopt.models.algebra import Model
from pipeopt.models.numerics import Array
from pipeopt.runners.solvers.protocol import ModelSize, SolverResult


def limit_arrays(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Array, Array]:
    """The lower and the upper limits, with infinity where Pyomo has None."""
    low, high = np.array(pairs, float).reshape(-1, 2).T
    return np.where(np.isnan(low), -inf, low), np.where(np.isnan(high), inf, high)


@dataclass(frozen=True)
class Matrix:
    """Minimise cost·x + offset, for row_low ≤ A x ≤ row_high and low ≤ x ≤ high."""

    cost: Array
    offset: float
    coefficients: scipy.sparse.csc_array
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    integer: Array
    variables: Sequence[Any]
    constraints: Sequence[Any]

    @classmethod
    def of(cls, model: Model) -> "Matrix":
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        side = np.array([int(row.bound_type) for row in form.rows])
        right = np.array(form.rhs, dtype=float)
        low, high = limit_arrays([variable.bounds for variable in form.columns])
        return cls(
            cost=form.c.toarray()[0],
            offset=float(form.c_offset[0]),
            coefficients=form.A,
            row_low=np.where(side <= 0, right, -np.inf),
            row_high=np.where(side >= 0, right, np.inf),
            low=low,
            high=high,
            integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
            variables=form.columns,
            constraints=[row.constraint for row in form.rows],
        )

    @property
    def size(self) -> ModelSize:
        return ModelSize(len(self.variables), int(self.integer.sum()), len(set(self.constraints)))

    @property
    def cost_is_bounded_below(self) -> bool:
        """Whether the variables' bounds alone bound the cost. A user's model may be unbounded."""
        return bool(np.isfinite([*self.low[self.cost > 0], *self.high[self.cost < 0]]).all())

    def costing_at_most(self, cutoff: float) -> "Matrix":
        """Adds a row for the cutoff, since HiGHS ignores its `objective_bound` in a MILP."""
        scale = 1e3 / (abs(cutoff) or 1e-9)
        return replace(
            self,
            coefficients=scipy.sparse.vstack(
                [self.coefficients, scipy.sparse.csr_array(scale * self.cost[None])], "csc"
            ),
            row_low=np.append(self.row_low, -inf),
            row_high=np.append(self.row_high, scale * (cutoff - self.offset)),
        )

    def deliver(self, found: "Solution") -> SolverResult:
        """Puts the solution in the model's variables."""
        if found.answer.objective is None:
            return found.answer
        for variable, value in zip(self.variables, found.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        if found.row_duals is None:
            return found.answer
        # A constraint with two sides has two rows.
        duals = dict.fromkeys(self.constraints, 0.0)
        for constraint, dual in zip(self.constraints, found.row_duals.tolist(), strict=True):
            duals[constraint] += dual
        return replace(found.answer, duals=duals)


@dataclass(frozen=True)
class Hints:
    """Information that may make a solve faster. A solver may ignore any of it."""

    start: Array | None = None
    """Values of the variables, with NaN where there is none."""
    basis: Any = None
    """From the `Solution` of a similar LP."""
    for_proof: bool = False
    """The bound matters, and a good solution does not."""
    max_nodes: int | None = None
    """Ends a search at the same place on every machine, as a time limit would not."""


@dataclass(frozen=True)
class Solution:
    answer: SolverResult
    values: Array = field(default_factory=lambda: np.zeros(0))
    row_duals: Array | None = None
    basis: Any = None
    pivots: int = 0
    """A measure of effort that, unlike time, is the same on every run."""

    def with_nodes(self, nodes: int) -> "Solution":
        return replace(self, answer=replace(self.answer, nodes=nodes))

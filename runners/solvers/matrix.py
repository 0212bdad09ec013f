"""A linear Pyomo model as arrays. No name, and so no user's ID, reaches a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from pipeopt.models.algebra import Model
from pipeopt.models.numerics import Array
from pipeopt.runners.solvers.terms import ModelSize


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
        limits = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
        return cls(
            cost=form.c.toarray()[0],
            offset=float(form.c_offset[0]),
            coefficients=form.A,
            row_low=np.where(side <= 0, right, -np.inf),
            row_high=np.where(side >= 0, right, np.inf),
            low=np.where(np.isnan(limits[:, 0]), -np.inf, limits[:, 0]),
            high=np.where(np.isnan(limits[:, 1]), np.inf, limits[:, 1]),
            integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
            variables=form.columns,
            constraints=[row.constraint for row in form.rows],
        )

    @property
    def size(self) -> ModelSize:
        return ModelSize(len(self.variables), int(self.integer.sum()), len(set(self.constraints)))

    def load(self, values: Sequence[float]) -> None:
        for variable, value in zip(self.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)

    def by_constraint(self, row_duals: Sequence[float]) -> dict[Any, float]:
        """A constraint with two sides has two rows."""
        duals = dict.fromkeys(self.constraints, 0.0)
        for constraint, dual in zip(self.constraints, row_duals, strict=True):
            duals[constraint] += dual
        return duals

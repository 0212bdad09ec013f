"""`Evaluator`: the cost and the violation of many designs at once, for a user's own search."""

from functools import partial
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from pipeopt.data import Case, Design, InputError
from pipeopt.data.errors import counted
from pipeopt.data.network.spanning_tree import given_flow_on_a_loop
from pipeopt.data.network.water import WaterCase
from pipeopt.models.looped.problem.batch.choices import Choices, SizeOption
from pipeopt.models.looped.problem.batch.evaluation import BatchEvaluator, Evaluation, shown_nodes
from pipeopt.models.looped.problem.batch.lifts import LeastLifts
from pipeopt.models.looped.problem.batch.violations import Tolerances
from pipeopt.models.numerics import Array
from pipeopt.runners.pipeline.solve import check_arguments
from pipeopt.runners.pipeline.verified_batch import VerifiedBatch
from pipeopt.runners.verify.common import LEVEL_TOLERANCE, RELATIVE_TOLERANCE

_VALUES_AT_ONCE = 40_000
"""Links times designs. Arrays of this size stay in the processor's cache."""
_FEWEST_DESIGNS_AT_ONCE = 32


class Evaluator:
    """Evaluates designs of a water case that have one size for each pipe.

    A design is a row of integers: for each of `pipes`, a position in `options[pipe]`.
    """

    def __init__(self, case: Case) -> None:
        check_arguments(case, None, None)
        if not isinstance(case, WaterCase):
            raise InputError(
                f"Evaluator is for water networks, and {case.name} is a {case.kind} case, whose "
                "designs need invert levels too; make each Design yourself, and pass it to check"
            )
        if fault := given_flow_on_a_loop(case):
            raise InputError(fault)
        self.case, self._choices = case, Choices(case)
        self.pipes: list[str] = [pipe.id for pipe in case.pipe_links]
        self.options: dict[str, tuple[SizeOption, ...]] = {
            pipe: self._choices.options[pipe] for pipe in self.pipes
        }
        """From the smallest diameter up. An existing pipe's first option leaves it as it is."""
        self.nodes: list[str] = [*shown_nodes(case)]
        self.pumps: list[str] = [pump.id for pump in case.pumps]
        """The new pumps, whose heads are part of a design."""
        tolerances = Tolerances(LEVEL_TOLERANCE, RELATIVE_TOLERANCE)
        self._batch = None if case.simulation else BatchEvaluator(self._choices, tolerances)
        self._verifier, self._least_lifts = VerifiedBatch(self._choices), LeastLifts(case)

    def __repr__(self) -> str:
        return f"<Evaluator of {self.case.name!r}: {counted(len(self.pipes), 'pipe')}>"

    def __call__(self, designs: ArrayLike, lifts: ArrayLike | None = None) -> Evaluation:
        """Evaluate an array of shape (designs, pipes). A single row counts as one design.

        `lifts` has the shape (designs, pumps). Without it, each new pump gets the least head that
        meets the pressure limits.
        """
        rows = self._checked_designs(designs)
        count, given = len(rows), self._checked_lifts(lifts, len(rows))
        shapes = ((count,), (count,), (count, len(self.nodes)), (count, len(self.pumps)))
        found = Evaluation(*(np.empty(shape) for shape in shapes))
        at_once = max(_VALUES_AT_ONCE // len(self.case.pipes), _FEWEST_DESIGNS_AT_ONCE)
        parts = ceil(count / at_once)
        for n in range(parts):
            part = slice(count * n // parts, count * (n + 1) // parts)
            choice = self._choices.of(rows[part])
            heads = self._lifts(choice) if given is None else given[part].T
            unsolved = np.arange(choice.shape[1])
            if self._batch:
                solved, is_solved = self._batch.run(choice, heads)
                _fill(found, part, solved)
                unsolved = unsolved[~is_solved]
            if len(unsolved):
                verified = self._verifier.run(choice[:, unsolved], heads[:, unsolved])
                _fill(found, part.start + unsolved, verified)
        return found

    def design(self, row: ArrayLike, lifts: ArrayLike | None = None) -> Design:
        """The design of one row, with the same pump heads as in its evaluation."""
        if len(rows := self._checked_designs(row)) != 1:
            raise InputError(f"design takes one row, not {len(rows):,}")
        choice, given = self._choices.of(rows), self._checked_lifts(lifts, 1)
        heads = self._lifts(choice) if given is None else given
        return self._choices.design(choice.ravel().tolist(), heads.ravel().tolist())

    def _lifts(self, choice: Array) -> Array:
        margins = partial((self._batch or self._verifier).margins, choice)
        return self._least_lifts.of(choice.shape[1], margins)

    def _checked_designs(self, designs: ArrayLike) -> Array:
        rows = _table(designs, "designs", "pipe", len(self.pipes))
        is_valid = (rows >= 0) & (rows < self._choices.counts[self._choices.pipes])
        if rows.dtype.kind == "f":
            is_valid &= rows == rows.round()
        if not is_valid.all():
            row, column = np.argwhere(~is_valid)[0]
            pipe = self.pipes[column]
            raise InputError(
                f"row {row} has {rows[row, column]} for pipe {pipe!r}, but it needs the position "
                f"of an option, a whole number from 0 to {len(self.options[pipe]) - 1}"
            )
        return rows.astype(np.intp, copy=False)

    def _checked_lifts(self, lifts: ArrayLike | None, designs: int) -> Array | None:
        if lifts is None:
            return None
        rows = _table(lifts, "lifts", "new pump", len(self.pumps))
        if len(rows) != designs:
            raise InputError(
                f"lifts has {counted(len(rows), 'row')} for {counted(designs, 'design')}"
            )
        for pump, column in zip(self.case.pumps, rows.T, strict=True):
            if len(beyond := np.flatnonzero(~((column >= 0) & (column <= pump.max_head)))):
                raise InputError(
                    f"row {beyond[0]} has a lift of {column[beyond[0]]} for pump {pump.id!r}, but "
                    f"it must be from 0 to {pump.max_head:g} m"
                )
        return rows.astype(float)


def _table(values: ArrayLike, name: str, column: str, columns: int) -> Array:
    """The values as an array of numbers that has a row for each design."""
    expected = (
        f"{name} must be an array of numbers with a row for each design and a column for each "
        f"{column}, of shape (designs, {columns})"
    )
    try:
        table = np.asarray(values)
        # Libraries for mixed variables give their numbers in arrays of objects.
        table = table.astype(float) if table.dtype == object else table
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if table.dtype.kind not in "biuf":
        raise InputError(f"{expected}, not of {table.dtype.type.__name__.rstrip('_')}")
    if table.shape == (columns,):
        return table[None]
    if table.shape == (0,):
        return table.reshape(0, columns)
    if table.shape[1:] != (columns,):
        raise InputError(f"{expected}, not {table.shape}")
    return table


def _fill(whole: Evaluation, rows: Array | slice, part: Evaluation) -> None:
    for name, values in vars(part).items():
        getattr(whole, name)[rows] = values

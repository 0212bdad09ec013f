"""Solves the linearised loop equations of many designs at once, by sparse Gaussian elimination.

All designs have the same pattern of nonzero entries, so the elimination is planned once. Each stage
eliminates loops that share no entry, which takes a few operations on arrays however many they are.
What remains is small or dense, and is solved as a dense system.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from pipeopt.models.numerics import Array

_FEW_LOOPS = 6
"""Up to this many, plain elimination is quicker than a further stage, or than LAPACK."""
_DIAGONAL_MARGIN = 1e-14
"""Keeps the equations regular where one slope is so steep that the others round to nothing."""

Slots = dict[tuple[int, int], int]
"""Where each entry (i, j), i ≤ j, of the symmetric matrix is stored. Its last column is the right
side."""


class _Stage(NamedTuple):
    loops: Array
    entries: Array
    """The slots of the other entries in the rows of these loops."""
    pivots: Array
    """For each of `entries`, the slot of the diagonal entry of its row."""
    columns: Array
    sum_by_loop: csr_array
    first: Array
    second: Array
    """Each pair of entries in one row changes the entry at which their columns cross."""
    targets: Array
    sum_by_target: csr_array


class LoopEquations:
    """loops · diag(slope) · loopsᵀ · x = right side."""

    def __init__(self, loops: csr_array) -> None:
        count = loops.shape[0]
        pairs = scipy.sparse.triu(abs(loops) @ abs(loops).T).tocoo()
        rows, columns = pairs.row.tolist(), pairs.col.tolist()
        slots: Slots = {(loop, count): loop for loop in range(count)}
        slots |= {pair: count + n for n, pair in enumerate(zip(rows, columns, strict=True))}
        margin = scipy.sparse.diags_array(1 + _DIAGONAL_MARGIN * (pairs.row == pairs.col))
        terms = csr_array(margin @ loops[rows].multiply(loops[columns]))

        neighbours: dict[int, set[int]] = {loop: set() for loop in range(count)}
        for one, other in zip(rows, columns, strict=True):
            neighbours[one] |= {other} - {one}
            neighbours[other] |= {one} - {other}
        self._stages = [_stage(each, count, slots) for each in _eliminate(neighbours)]
        self._rest = np.array([*neighbours], int)
        dense = [[_slot(slots, i, j) for j in (*neighbours, count)] for i in neighbours]
        self._dense = np.array(dense, int)
        fill = csr_array((len(slots) - count - len(rows), loops.shape[1]))
        self._terms = scipy.sparse.vstack([csr_array(loops.shape), terms, fill], "csr")

    def solve(self, slope: Array, right_side: Array) -> Array:
        count, designs = right_side.shape
        values = self._terms @ slope
        values[:count] = right_side
        ratios = []
        for stage in self._stages:
            entries = values.take(stage.entries, 0)
            ratios.append(ratio := entries / values.take(stage.pivots, 0))
            products = ratio.take(stage.first, 0) * entries.take(stage.second, 0)
            values[stage.targets] -= stage.sum_by_target @ products

        # The last row is the -1 that multiplies the right side.
        x = np.empty((count + 1, designs))
        x[count], x[self._rest] = -1.0, _solve_dense(values.take(self._dense, 0))
        for stage, ratio in zip(reversed(self._stages), reversed(ratios), strict=True):
            x[stage.loops] = -(stage.sum_by_loop @ (ratio * x.take(stage.columns, 0)))
        return x[:count]


def _solve_dense(rows: Array) -> Array:
    """`rows` is indexed by row, column and design. Its last column is the right side."""
    if len(rows) > _FEW_LOOPS:
        by_design = rows.transpose(2, 0, 1)
        return np.linalg.solve(by_design[..., :-1], by_design[..., -1:])[..., 0].T
    for pivot in range(len(rows)):
        scaled = rows[pivot] / rows[pivot, pivot]
        rows -= rows[:, pivot, None] * scaled
        rows[pivot] = scaled
    return rows[:, -1]


def _eliminate(neighbours: dict[int, set[int]]) -> Iterator[dict[int, list[int]]]:
    """Removes the loops of each stage, and yields them with their neighbours at that time.

    Loops with few neighbours go first, since eliminating a loop joins all its neighbours.
    """
    while len(neighbours) > _FEW_LOOPS:
        order = sorted(neighbours, key=lambda loop: len(neighbours[loop]))
        fewest = len(neighbours[order[0]])
        if 2 * fewest > len(neighbours):
            return
        stage, touched = {}, set[int]()
        for loop in order:
            if loop not in touched and len(neighbours[loop]) <= 1.5 * fewest + 3:
                if len(neighbours) == 1:
                    break
                others = neighbours.pop(loop)
                stage[loop] = sorted(others)
                touched |= others
                for other in others:
                    neighbours[other] |= others
                    neighbours[other] -= {loop, other}
        yield stage


def _stage(neighbours: dict[int, list[int]], right_side: int, slots: Slots) -> _Stage:
    owners, columns, first, second = [], list[int](), [], []
    for loop, others in neighbours.items():
        own = range(len(columns), len(columns) + len(others) + 1)
        # The last pair is the right side with itself.
        for one, other in [*combinations_with_replacement(own, 2)][:-1]:
            first.append(one)
            second.append(other)
        owners += [loop] * len(own)
        columns += [*others, right_side]
    crossings = [_slot(slots, columns[i], columns[j]) for i, j in zip(first, second, strict=True)]
    loops, sum_by_loop = _sums(owners)
    return _Stage(
        loops,
        np.array([_slot(slots, *entry) for entry in zip(owners, columns, strict=True)]),
        np.array([slots[loop, loop] for loop in owners]),
        np.array(columns),
        sum_by_loop,
        np.array(first, int),
        np.array(second, int),
        *_sums(crossings),
    )


def _slot(slots: Slots, one: int, other: int) -> int:
    return slots.setdefault((one, other) if one < other else (other, one), len(slots))


def _sums(keys: list[int]) -> tuple[Array, csr_array]:
    """The distinct keys, and the matrix that adds up the rows of each."""
    distinct, group = np.unique(np.array(keys, int), return_inverse=True)
    places = group, np.arange(len(keys))
    return distinct, csr_array((np.ones(len(keys)), places), (len(distinct), len(keys)))

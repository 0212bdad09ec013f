"""One-dimensional searches, run on whole arrays at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Values = Array | float


def first_true(holds: Callable[[Array], Array], low: Array, high: Array, steps: int = 56) -> Array:
    """The least x in [low, high] where `holds`, given that it holds from there up; else `high`."""
    floor = low
    for _ in range(steps):
        middle = (low + high) / 2
        enough = holds(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(holds(floor), floor, high)


def argmin_unimodal(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a function that falls and then rises is least, for x above zero."""
    return first_true(lambda x: function(x * (1 + 1e-6)) >= function(x * (1 - 1e-6)), low, high, 40)

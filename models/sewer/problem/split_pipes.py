"""The segments of a sewer pipe that is split between several sizes."""

from collections.abc import Sequence

import numpy as np

from pipeopt.data.network.design import Segment
from pipeopt.models.numerics import is_significant
from pipeopt.models.sewer.problem.level_rules import Option

Mix = Sequence[tuple[Option, float]]


def split_segments(
    shares: Mix, length: float, invert_up: float, fall: float
) -> tuple[Segment, ...]:
    """The segments from each option's fraction of the length, from upstream to downstream."""
    mix = [(o, share) for o, share in shares if is_significant(share, o.slopes.low * length)]
    total = sum(share for _, share in mix)
    mix = [(option, length * share / total) for option, share in mix]
    level, run = invert_up, []
    # Steepest first, so that no joint lies above the line between the ends.
    for slope, (option, part) in sorted(
        zip(_slopes(mix, fall), mix, strict=True), key=lambda each: -each[0]
    ):
        size, below = option.size, level - slope * part
        run.append(Segment(size.diameter, part, size.name, level, below))
        level = below
    return tuple(run)


def _slopes(mix: Mix, fall: float) -> list[float]:
    """Slopes of the segments that add up to the fall, and are as equal as the sizes allow."""
    if len(mix) == 1:
        return [fall / mix[0][1]]
    low, high = np.array([option.slopes for option, _ in mix]).T
    lengths = np.array([length for _, length in mix])
    corners = np.sort([*low, *high])
    falls = np.clip(corners[:, None], low, high) @ lengths
    return list(np.clip(np.interp(fall, falls, corners), low, high).tolist())

"""Existing pipes: a check of their capacity, and warnings of the other rules that they break."""

import math
import re
from collections.abc import Iterable, Mapping

from scipy.optimize import brentq

from pipeopt.data import Design, Segment
from pipeopt.data.errors import abridged, named
from pipeopt.data.network.catalog_matching import SAME_DIAMETER
from pipeopt.data.network.sewer import SewerCase, SewerPipe
from pipeopt.data.units import GRAVITY
from pipeopt.runners.verify.common import LEVEL_TOLERANCE, Verification
from pipeopt.runners.verify.sewer.flows import PipeFlow
from pipeopt.runners.verify.sewer.part_full_flow import Channel
from pipeopt.runners.verify.sewer.pipes import SURCHARGED

_ID = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"-?\d[\d.,]*(?:e[-+]?\d+)?"


def with_existing_pipes(case: SewerCase, design: Design, found: Verification) -> Design:
    """The design with a segment for each existing pipe. It may repeat one, but not change it."""
    segments = dict(design.segments)
    for pipe in case.pipes:
        if pipe.diameter is not None:
            own = Segment(pipe.diameter, pipe.length, "", pipe.invert_up, pipe.invert_down)
            if (run := segments.get(pipe.id)) and not (len(run) == 1 and _is_same(run[0], own)):
                found.violations.append(
                    f"pipe {pipe.id!r} exists, but the design changes it; remove its row from the "
                    "design, or clear its diameter and inverts in the case"
                )
            segments[pipe.id] = (own,)
    return Design(segments, design.continuous)


def _is_same(given: Segment, own: Segment) -> bool:
    levels = ((given.invert_up, own.invert_up), (given.invert_down, own.invert_down))
    return abs(given.diameter - own.diameter) <= SAME_DIAMETER and all(
        a is not None and b is not None and abs(a - b) <= LEVEL_TOLERANCE for a, b in levels
    )


def check_capacity(case: SewerCase, flows: Mapping[str, PipeFlow], found: Verification) -> None:
    """An existing pipe must carry its design flow without surcharge."""
    show, backed_up = case.units.of("flow").show, []
    for pipe in (pipe for pipe in case.pipes if pipe.exists and flows[pipe.id].final):
        size = case.existing_size(pipe)
        channel = Channel(case.friction(pipe), size.diameter, flows[pipe.id].final)
        capacity = 0.0
        if pipe.fall > LEVEL_TOLERANCE:
            slope = (pipe.fall + LEVEL_TOLERANCE) / pipe.length
            capacity = max(channel.capacity(fill, slope) for fill in (1, case.max_fill(size)))
        if capacity < channel.flow and (flat := _capacity_without_fall(pipe, channel)) >= capacity:
            capacity = flat
            backed_up.append(pipe.id)
        if capacity < channel.flow * (1 - 1e-9):
            found.violations.append(
                f"existing pipe {pipe.id!r} would surcharge: its capacity is "
                f"{show(capacity, '.4g')}, and its design flow is {show(channel.flow, '.4g')}; "
                "clear its diameter and inverts to design a new pipe in its place"
            )
    if backed_up:
        found.warnings.append(
            f"there is little or no fall in existing {named('pipe', backed_up)}, so the capacity "
            "is that of a full pipe with a free outlet; check the backwater in a dynamic model"
        )


def _capacity_without_fall(pipe: SewerPipe, channel: Channel) -> float:
    """The flow of the full pipe, from the inlet's crown to (critical depth + D) / 2 at the end."""

    fall = min(pipe.fall, LEVEL_TOLERANCE)

    def critical(fill: float) -> float:
        area, width = channel.section(fill)[0], 2 * channel.diameter * math.sqrt(fill * (1 - fill))
        return area * math.sqrt(GRAVITY * area / width)

    def spare(fill: float) -> float:
        gradient = (fall + channel.diameter * (1 - fill) / 2) / pipe.length
        return channel.capacity(1, gradient) - critical(fill)

    return critical(brentq(spare, 1e-6, 1 - 1e-12, xtol=1e-14)) if spare(1e-6) > 0 else 0.0


def one_line_per_kind(faults: Iterable[str]) -> list[str]:
    """Warnings of what exists. Faults that differ only in IDs and numbers share one line."""
    kinds: dict[str, list[str]] = {}
    # The test of uniform flow in a new pipe finds a surcharge. `check_capacity` replaces it.
    for fault in (fault for fault in faults if SURCHARGED not in fault):
        kinds.setdefault(re.sub(f"{_ID}|{_NUMBER}", "", fault), []).append(fault)
    warnings = []
    for first, *others in kinds.values():
        ids = [name for fault in others for name in re.findall(_ID, fault)[:1]]
        also = f" (and at {', '.join(abridged(list(dict.fromkeys(ids)), 8))})" if ids else ""
        warnings.append(f"the existing sewer breaks a rule for new pipes at {first}{also}")
    return warnings

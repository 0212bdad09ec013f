"""A verified sewer design as a SWMM model."""

from collections.abc import Collection, Sequence

from pipeopt.data.formats.inp_output import InpOutput
from pipeopt.data.formats.swmm.designed_model import designed_model
from pipeopt.data.network.sewer import SewerCase
from pipeopt.runners.results.result import Result
from pipeopt.runners.verify.common import Row
from pipeopt.runners.verify.sewer.part_full_flow import Channel


def swmm_model(
    result: Result, dynamic_wave: bool = False, taken: Collection[str] = ()
) -> InpOutput:
    """The user's own model with the design in it, if the case came from one."""
    case = result.case
    assert isinstance(case, SewerCase)
    rows = result.to_dict()["pipes"]
    designed = {row["id"]: row["segments"] for row in rows}
    if case.original is None:
        designed |= _existing_pipes(case, rows)
    return designed_model(case, designed, dynamic_wave, taken)


def _existing_pipes(case: SewerCase, rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Each existing pipe as one segment, since a new model must contain these pipes too."""
    segments = {}
    for pipe, row in zip(case.pipes, rows, strict=True):
        if pipe.exists:
            channel = Channel(case.friction(pipe), row["diameter_m"], row["flow_m3s"])
            segments[pipe.id] = [row | {"manning_n": channel.manning_n(row["fill"])}]
    return segments

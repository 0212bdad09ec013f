"""A verified sewer design as a SWMM model."""

from pipeopt.data.sewer import SewerCase
from pipeopt.data.swmm_file import swmm_text
from pipeopt.runners.result import Result


def swmm_model(result: Result, dynamic_wave: bool = False) -> str:
    assert isinstance(result.case, SewerCase)
    segments = {pipe["id"]: pipe["segments"] for pipe in result.to_dict()["pipes"]}
    return swmm_text(result.case, segments, dynamic_wave)

"""A verified sewer design as a SWMM model."""

from pipeopt.data.sewer import SewerCase
from pipeopt.data.swmm_file import swmm_text
from pipeopt.runners.result import Result


def swmm_model(result: Result) -> str:
    assert isinstance(result.case, SewerCase)
    tables = result.to_dict()
    segments = {pipe["id"]: pipe["segments"] for pipe in tables["pipes"]}
    return swmm_text(result.case, segments, {n["id"]: n["invert_m"] for n in tables["nodes"]})

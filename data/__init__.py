"""Cases and designs: frozen, validated and in SI units. Nothing here imports Pyomo."""

from pipeopt.data.case import Case
from pipeopt.data.design import Design, Segment
from pipeopt.data.design_file import read_design
from pipeopt.data.errors import InputError
from pipeopt.data.loading import bundled_cases, from_frames, load

__all__ = [
    "Case",
    "Design",
    "InputError",
    "Segment",
    "bundled_cases",
    "from_frames",
    "load",
    "read_design",
]

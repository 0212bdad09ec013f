"""A sewer design as a SWMM model: the user's own, if the case came from one, or else a new one."""

from collections.abc import Collection

from pipeopt.data.formats.inp_output import InpOutput
from pipeopt.data.formats.swmm.layout import Layout
from pipeopt.data.formats.swmm.routing import Segments, needs_dynamic_wave, with_falls
from pipeopt.data.formats.swmm.write_back import patched_swmm
from pipeopt.data.formats.swmm.write_new import new_swmm
from pipeopt.data.network.sewer import SewerCase


def designed_model(
    case: SewerCase, designed: Segments, dynamic_wave: bool = False, taken: Collection[str] = ()
) -> InpOutput:
    segments = with_falls(case, designed)
    dynamic_wave = dynamic_wave or needs_dynamic_wave(designed)
    if isinstance(case.original, Layout):
        return patched_swmm(case, case.original, segments, dynamic_wave, taken)
    return new_swmm(case, segments, dynamic_wave)

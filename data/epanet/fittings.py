"""A design's new pumps and valves as rows of an EPANET model."""

from collections.abc import Iterator
from typing import NamedTuple

from pipeopt.data.epanet.units import ModelUnits
from pipeopt.data.inp import Names, Row
from pipeopt.data.water import Pipe

_DROOP = 5e-4
"""Metres from no flow to the greatest. EPANET needs a curve to fall."""
_SMOOTH = {"hazen-williams": 150.0, "darcy-weisbach": 1e-3, "chezy-manning": 1e-3}


class Fitting(NamedTuple):
    link: Pipe
    """With its head as designed."""
    flow: float
    """The greatest."""
    bore: float
    """Of its pipe, if it is in one."""
    on_loop: bool


class FittingWriter(NamedTuple):
    units: ModelUnits
    law: str
    nodes: Names
    links: Names
    curves: Names

    def rows(
        self, fitting: Fitting, inlet: str, outlet: str, level: float, name: str
    ) -> Iterator[tuple[str, Row]]:
        """Each with its section. `level` is the ground's, in metres."""
        units, device = self.units, fitting.link.device
        assert device is not None
        flow = max(fitting.flow, 1e-3)
        bore = max(fitting.bore, round(flow**0.5, 2)) / units.diameter_size
        if fitting.on_loop:
            # EPANET lets water back through a flat curve, and through a pressure breaker.
            stub, middle = self.links.fresh(f"{name}_check"), self.nodes.fresh(f"{name}_inlet")
            yield "JUNCTIONS", (middle, level / units.length_size, 0)
            yield "PIPES", (stub, inlet, middle, 0.01, bore, _SMOOTH[self.law], 0, "CV")
            inlet = middle
        if device.kind == "valve":
            drop = -device.head / units.pressure_size
            yield "VALVES", (name, inlet, outlet, bore, "PBV", drop, 0)
            return
        curve = self.curves.fresh(name)
        yield "PUMPS", (name, inlet, outlet, "HEAD", curve)
        for at, head in ((0.0, device.head + _DROOP), (2 * flow, device.head - _DROOP)):
            yield "CURVES", (curve, at / units.flow_size, head / units.length_size)

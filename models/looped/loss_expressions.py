"""The head loss of an option as a Pyomo expression in a flow of either sign, in SI units."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import nnls

from pipeopt.data.network.devices import ConstantPowerPump, Device, MultiPointPump
from pipeopt.models.algebra import Term
from pipeopt.models.looped.problem.loss_curves import LossCurves
from pipeopt.models.looped.problem.network import LoadNetwork
from pipeopt.models.water.problem import headloss
from pipeopt.models.water.problem.pipe_hydraulics import PipeHydraulics

_SMOOTHING = 1e-5
"""|Q| is rounded off below the flow of this velocity, in m/s, so that it has derivatives at 0."""
_FITTED_EXPONENTS = (1.0, 1.5, 1.7, 1.8, 1.852, 1.9, 2.0)


def loss_expression(
    network: LoadNetwork, index: int, flow: Term, most: float, smooth: bool
) -> Term:
    """`index` is the option's position in the loss curves, and `most` is its greatest flow."""
    case, curves = network.case, network.curves
    pipe, size = case.pipes[curves.pipe[index]], curves.options[index].size
    rounding = _SMOOTHING * np.pi / 4 * float(curves.diameter[index]) ** 2

    def magnitude(exponent: float) -> Term:
        """|Q|^exponent."""
        return (flow**2 + rounding**2) ** (exponent / 2) if smooth else abs(flow) ** exponent

    def powers(terms: dict[float, float]) -> Term:
        return sum(r * flow * (magnitude(e - 1) if e != 1 else 1) for e, r in terms.items() if r)

    if isinstance(device := pipe.device, ConstantPowerPump | MultiPointPump):
        return -_gain(device, flow)
    if device:
        return powers({device.exponent: device.droop}) - device.head
    exponent = headloss.flow_exponent(case.headloss)
    if pipe.diameter and size:
        is_power = exponent == 2 or not pipe.minor_loss
        exponents = (exponent,) if exponent and is_power else {exponent or 2.0, *_FITTED_EXPONENTS}
        return powers(_fitted(curves, index, max(most, rounding), sorted(exponents)))
    hydraulics = PipeHydraulics.of(case, [pipe], [size])
    minor = powers({2.0: hydraulics.minor_head_loss(1.0).item()})
    if exponent:
        return powers({exponent: pipe.length * hydraulics.gradient(1.0).item()}) + minor
    return _darcy_weisbach(hydraulics, flow, magnitude(1)) + minor


def _darcy_weisbach(pipe: PipeHydraulics, flow: Term, magnitude: Term) -> Term:
    """The friction loss with EPANET's friction factor f, for laminar to turbulent flow."""
    turbulent = pipe.min_turbulent_flow().item()
    laminar, relative = turbulent / 2, (pipe.roughness / pipe.hydraulic_diameter).item()

    def swamee_jain(reynolds: Term) -> Term:
        return 0.25 / pyo.log10(relative / 3.7 + 5.74 / reynolds**0.9) ** 2

    # Between Re = 2000 and 4000, f is a cubic in t, which goes from 0 to 1.
    points = np.linspace(0, 1, 4)
    factors = headloss.friction_factor(2000 * (1 + points), relative)
    c3, c2, c1, c0 = np.polyfit(points, factors, 3).tolist()
    above_laminar, above_turbulent = (_excess(magnitude, q) for q in (laminar, turbulent))
    t = above_laminar / (laminar + above_turbulent)
    factor = c0 + t * (c1 + t * (c2 + t * c3))
    factor += swamee_jain(4000 * (1 + above_turbulent / turbulent)) - swamee_jain(4000.0)
    resistance = (pipe.length * pipe.gradient(turbulent)).item() / (factors[-1] * turbulent**2)
    # In laminar flow, f·|Q| keeps its value at Re = 2000.
    return float(resistance) * factor * flow * (laminar + above_laminar)


def _fitted(
    curves: LossCurves, index: int, most: float, exponents: list[float]
) -> dict[float, float]:
    """The coefficients of a sum of powers. Two parallel pipes divide their flow implicitly."""
    part = np.linspace(0.02, 1, 50) ** 2
    loss = curves.loss(part * most / curves.unit, np.full(len(part), index))
    weight = (loss / loss[-1]) ** -0.5
    terms = part[:, None] ** np.array(exponents)
    found, _ = nnls(terms * weight[:, None], loss / loss[-1] * weight, maxiter=1000)
    return {e: float(r * loss[-1] / most**e) for e, r in zip(exponents, found, strict=True)}


def _gain(pump: Device, flow: Term) -> Term:
    """The head of a pump whose curve is not a power of the flow."""
    if isinstance(pump, ConstantPowerPump):
        return pump.power / (pump.min_flow + _excess(flow, pump.min_flow))
    flows, heads = zip(*pump.points, strict=True)
    slopes = (np.diff(heads) / np.diff(flows)).tolist()
    bends = zip(flows[1:], pairwise(slopes), strict=False)
    turns = sum((after - before) * _excess(flow, at) for at, (before, after) in bends)
    return heads[0] + slopes[0] * (flow - flows[0]) + turns


def _excess(value: Term, threshold: float) -> Term:
    """max(value - threshold, 0), in a form that Ipopt and SCIP both take."""
    return (value - threshold + abs(value - threshold)) / 2

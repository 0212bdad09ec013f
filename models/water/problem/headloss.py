"""The head loss laws for a circular pipe, on arrays, in SI units. Flows are not negative."""

import numpy as np

from pipeopt.data.network.water import HeadLoss
from pipeopt.data.units import FOOT, GRAVITY
from pipeopt.models.numerics import Array, Values

# EPANET works in feet, with rounded constants.
_EPANET_LAWS = ("hazen-williams", "darcy-weisbach", "chezy-manning")
_EPANET_HAZEN_WILLIAMS = 4.727 * FOOT ** (4.871 - 3 * 1.852)
_EPANET_GRAVITY = 32.2 * FOOT
_EPANET_VISCOSITY = 1.1e-5 * FOOT**2
_EPANET_MINOR_LOSS = 0.02517 / FOOT


def velocity(flow: Values, diameter: Values) -> Array:
    return np.asarray(flow / (np.pi / 4 * diameter**2))


def reynolds_number(law: HeadLoss, velocity: Array, diameter: Values) -> Array:
    return velocity * diameter / (_EPANET_VISCOSITY * law.viscosity)


def friction_gradient(law: HeadLoss, flow: Values, diameter: Values, roughness: Values) -> Array:
    """The friction loss per metre of pipe."""
    v, radius = velocity(flow, diameter), diameter / 4
    match law.law:
        case "hazen-williams":
            gradient = _EPANET_HAZEN_WILLIAMS * (flow / roughness) ** 1.852 / diameter**4.871
        case "darcy-weisbach":
            factor = friction_factor(reynolds_number(law, v, diameter), roughness / diameter)
            gradient = factor / diameter * v**2 / (2 * _EPANET_GRAVITY)
        case "manning":
            gradient = (roughness * v) ** 2 / radius ** (4 / 3)
        case "chezy-manning":
            gradient = (roughness * v / FOOT / 1.49) ** 2 / (radius / FOOT) ** 1.333
        case "christensen":
            # Samani et al. (1995), eq. 4 and 5. They cross at R/k = 276, and the one that
            # applies is always the smaller.
            coarse = 8.25 * roughness ** (-1 / 6) * radius ** (2 / 3)
            fine = 13.18 * roughness ** (-1 / 12) * radius ** (7 / 12)
            gradient = (v / np.minimum(coarse, fine)) ** 2 / GRAVITY
        case "power":
            carried = (flow / roughness) ** law.flow_exponent
            gradient = law.coefficient * carried / diameter**law.diameter_exponent
        case _:
            raise ValueError(f"unknown head-loss law {law.law!r}")
    return np.asarray(gradient)


def head_loss(
    law: HeadLoss,
    flow: Values,
    diameter: Values,
    roughness: Values,
    length: Values,
    minor_loss: Values,
) -> Array:
    """The friction loss plus the minor loss ζ·V²/2g (Samani et al., eq. 9)."""
    if law.law in _EPANET_LAWS:
        velocity_head = _EPANET_MINOR_LOSS * flow**2 / diameter**4
    else:
        velocity_head = velocity(flow, diameter) ** 2 / (2 * GRAVITY)
    return length * friction_gradient(law, flow, diameter, roughness) + minor_loss * velocity_head


def flow_exponent(law: HeadLoss) -> float | None:
    """The exponent a in friction ∝ Q^a, or None if the law is not a power of the flow."""
    exponents = {"hazen-williams": 1.852, "darcy-weisbach": None, "power": law.flow_exponent}
    return exponents.get(law.law, 2.0)


def min_turbulent_flow(law: HeadLoss, diameter: Array) -> Array:
    """The flow above which the law has one smooth form."""
    reynolds = 4000 if law.law == "darcy-weisbach" else 0
    return reynolds * _EPANET_VISCOSITY * law.viscosity * np.pi / 4 * diameter


def diameter_exponent(law: HeadLoss) -> float:
    """The exponent b in loss ∝ D^-b. If the law is not a pure power, it is a typical value."""
    typical = {"hazen-williams": 4.871, "darcy-weisbach": 5.0, "power": law.diameter_exponent}
    return typical.get(law.law, 16 / 3)


def friction_factor(reynolds: Array, relative_roughness: Values) -> Array:
    """The Darcy friction factor, as EPANET computes it.

    It is 64/Re up to Re = 2000 and Swamee-Jain from 4000. A cubic joins the two smoothly.
    """
    turbulent, turbulent_slope = _swamee_jain(np.maximum(reynolds, 4000), relative_roughness)
    t = np.clip(reynolds / 2000 - 1, 0, 1)
    cubic = (
        0.032 * (1 + t) * (1 - t) ** 2
        + turbulent * t**2 * (3 - 2 * t)
        + turbulent_slope * t**2 * (t - 1)
    )
    return np.where(reynolds <= 2000, 64 / np.maximum(reynolds, 1e-30), cubic)


def friction_factor_and_elasticity(
    reynolds: Array, relative_roughness: Array
) -> tuple[Array, Array]:
    """The friction factor f, and d ln f / d ln Re. It is quickest where the flow is turbulent."""
    factor, slope = _swamee_jain(np.maximum(reynolds, 4000), relative_roughness)
    elasticity = 2 * slope / factor
    if (slow := reynolds < 4000).any():
        nearby = reynolds[slow] * np.array([[1], [1 + 1e-7]])
        factor[slow], beyond = friction_factor(nearby, relative_roughness[slow])
        elasticity[slow] = (beyond / factor[slow] - 1) / 1e-7
    return factor, elasticity


def _swamee_jain(reynolds: Array, relative_roughness: Values) -> tuple[Array, Array]:
    """The friction factor f of turbulent flow, and half of df / d ln Re."""
    viscous = 5.74 * np.exp(-0.9 * np.log(reynolds))
    argument = relative_roughness / 3.7 + viscous
    logarithm = np.log(argument)
    factor = (np.log(10) / 2 / logarithm) ** 2
    return factor, factor * 0.9 * viscous / (argument * logarithm)

"""Figures for reports and notebooks. Each function gives a Matplotlib figure."""

from pipeopt.runners.figures.charts import (
    cost_against_diameter,
    cost_against_head,
    cost_per_cycle,
    costs,
)
from pipeopt.runners.figures.convergence_curves import convergence
from pipeopt.runners.figures.hydraulic_grade import grade_line
from pipeopt.runners.figures.performance_profiles import performance_profile
from pipeopt.runners.figures.plan_view import network
from pipeopt.runners.figures.sewer_profile import profile
from pipeopt.runners.figures.time_series import lowest_pressure, tank_levels

__all__ = [
    "convergence",
    "cost_against_diameter",
    "cost_against_head",
    "cost_per_cycle",
    "costs",
    "grade_line",
    "lowest_pressure",
    "network",
    "performance_profile",
    "profile",
    "tank_levels",
]

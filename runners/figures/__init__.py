"""Figures for reports and notebooks. Each function gives a Matplotlib figure."""

from pipeopt.runners.figures.charts import (
    cost_against_diameter,
    cost_against_head,
    cost_per_cycle,
    costs,
)
from pipeopt.runners.figures.grade import grade_line
from pipeopt.runners.figures.plan import network
from pipeopt.runners.figures.sewer import profile

__all__ = [
    "cost_against_diameter",
    "cost_against_head",
    "cost_per_cycle",
    "costs",
    "grade_line",
    "network",
    "profile",
]

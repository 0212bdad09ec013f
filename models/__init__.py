"""Hydraulics, and one file for each formulation: a case goes in and a Pyomo model comes out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeopt.models.looped.problem.network_by_id import Network
    from pipeopt.models.sewer.problem.sewer import Sewer
    from pipeopt.models.water.problem.tree import Tree

__all__ = ["Network", "Sewer", "Tree"]
_MODULES = {
    "Network": "looped.problem.network_by_id",
    "Sewer": "sewer.problem.sewer",
    "Tree": "water.problem.tree",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line answers --help without Pyomo.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

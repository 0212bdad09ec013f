"""Solve, compare and check designs."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeopt.runners.building import build
    from pipeopt.runners.comparing import compare
    from pipeopt.runners.plugins import formulation
    from pipeopt.runners.reproducing import reproduce
    from pipeopt.runners.result import Result
    from pipeopt.runners.saving import save
    from pipeopt.runners.solving import check, solve
    from pipeopt.runners.sweeps.journal import read_sweep
    from pipeopt.runners.sweeps.sweeping import sweep

__all__ = [
    "Result",
    "build",
    "check",
    "compare",
    "formulation",
    "read_sweep",
    "reproduce",
    "save",
    "solve",
    "sweep",
]

# Loaded on first use, so that the command line answers --help without Pyomo or pandas.
_HOMES = {
    "Result": "result",
    "build": "building",
    "check": "solving",
    "compare": "comparing",
    "formulation": "plugins",
    "read_sweep": "sweeps.journal",
    "reproduce": "reproducing",
    "save": "saving",
    "solve": "solving",
    "sweep": "sweeps.sweeping",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

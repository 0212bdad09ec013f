"""Solve, compare and check designs."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeopt.runners.experiments.compare import compare
    from pipeopt.runners.experiments.reproduce import reproduce
    from pipeopt.runners.experiments.sweep.journal import read_sweep
    from pipeopt.runners.experiments.sweep.profiles import performance_profile
    from pipeopt.runners.experiments.sweep.summaries import seed_summary
    from pipeopt.runners.methods.plugins import formulation
    from pipeopt.runners.output.save import save
    from pipeopt.runners.output.sweep import sweep
    from pipeopt.runners.pipeline.build import build
    from pipeopt.runners.pipeline.evaluator import Evaluator
    from pipeopt.runners.pipeline.solve import check, solve
    from pipeopt.runners.results.result import Result

__all__ = [
    "Evaluator",
    "Result",
    "build",
    "check",
    "compare",
    "formulation",
    "performance_profile",
    "read_sweep",
    "reproduce",
    "save",
    "seed_summary",
    "solve",
    "sweep",
]

# Loaded on first use, so that the command line answers --help without Pyomo or pandas.
_HOMES = {
    "Evaluator": "pipeline.evaluator",
    "Result": "results.result",
    "build": "pipeline.build",
    "check": "pipeline.solve",
    "compare": "experiments.compare",
    "formulation": "methods.plugins",
    "performance_profile": "experiments.sweep.profiles",
    "read_sweep": "experiments.sweep.journal",
    "reproduce": "experiments.reproduce",
    "save": "output.save",
    "seed_summary": "experiments.sweep.summaries",
    "solve": "pipeline.solve",
    "sweep": "output.sweep",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""Time `Evaluator` and EPANET's toolkit on the same designs, in this process."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from math import ceil
from typing import Any

import numpy as np

from pipeopt.data import Design, InputError, load
from pipeopt.data.formats.epanet.open_run import OpenRun, opened_model
from pipeopt.data.formats.epanet.rounding import Hour
from pipeopt.data.formats.epanet.toolkit import constant
from pipeopt.data.formats.epanet.write_new import DesignedPipe, Piece, new_epanet
from pipeopt.data.formats.inp_output import InpOutput
from pipeopt.data.network.forest import roots_of
from pipeopt.data.network.water import WaterCase
from pipeopt.models.numerics import Array
from pipeopt.runners.experiments.bench.benchmarks import EvaluationBenchmark
from pipeopt.runners.pipeline.evaluator import Evaluator
from pipeopt.runners.pipeline.solve import solve
from pipeopt.runners.verify.common import Verification
from pipeopt.runners.verify.water.design import analyse

MAX_HEAD_DIFFERENCE = 0.01
_SEARCH_SECONDS = 15
_CHANGED_PIPES = 0.1
"""The fraction of the pipes that are one size off in a design near the optimum."""
_ROUNDS = 3
_DEFAULT_ACCURACY, _FINEST_ACCURACY = 1e-3, 1e-8


def measure_evaluations(benchmark: EvaluationBenchmark, folder: str, seed: int) -> dict[str, Any]:
    """Each side's time is its least processor time in several rounds, which alternate.

    EPANET is timed at its default accuracy, both from its usual first flows and from those of the
    design before. The heads are compared at its finest accuracy.
    """
    evaluator = Evaluator(load(folder))
    designs = _designs(benchmark, evaluator, folder, seed)
    batches = np.split(designs, len(designs) // benchmark.batch)
    try:
        with opened_model(_model(evaluator.case, evaluator.design(designs[0]))) as run:
            toolkit = _Toolkit(run, evaluator, designs)
            timed: list[Callable[[], object]] = [
                lambda: [evaluator(batch) for batch in batches],
                *(partial(toolkit.run, start) for start in ("INITFLOW", "NOSAVE")),
            ]
            own, *others = np.min([[_seconds(f) for f in timed] for _ in range(_ROUNDS)], axis=0)
            difference = abs(toolkit.accurate_heads() - evaluator(designs).head).max()
    except ImportError:
        raise InputError(
            "this benchmark needs a recent EPANET: pip install --upgrade epanet-plus"
        ) from None
    return {
        "method": "Evaluator",
        "verified": bool(difference <= MAX_HEAD_DIFFERENCE),
        "seconds": float(own),
        "yardstick_seconds": float(min(others)),
        "evaluations_per_s": len(designs) / float(own),
        "yardstick_per_s": len(designs) / float(min(others)),
        "head_difference_m": float(difference),
    }


class _Toolkit:
    """The quickest use of EPANET: the hydraulics stay open, and no file is written."""

    def __init__(self, run: OpenRun, evaluator: Evaluator, designs: Array) -> None:
        self._run = run
        self._nodes = [run.node_ids.index(node) for node in evaluator.nodes]
        diameters = [
            np.array([option.diameter for option in evaluator.options[link]])[column]
            for link in run.link_ids
            for column in [designs[:, evaluator.pipes.index(link)]]
        ]
        self._diameters = (np.transpose(diameters) / run.units.diameter_size).tolist()
        run.project.call("openH")

    def run(self, start: str, accuracy: float = _DEFAULT_ACCURACY) -> list[Array]:
        project = self._run.project
        project.call("setoption", constant("ACCURACY"), accuracy)
        names = ("setlinkvalues", "initH", "runH", "getnodevalues_NPY")
        set_links, initialise, balance, get_nodes = map(project.function, names)
        diameter, head, flag = map(constant, ("DIAMETER", "HEAD", start))
        heads = []
        for row in self._diameters:
            set_links(diameter, row)
            initialise(flag)
            balance()
            heads.append(get_nodes(head)[1])
        return heads

    def accurate_heads(self) -> Array:
        heads = np.array(self.run("INITFLOW", _FINEST_ACCURACY))
        return heads[:, self._nodes] * self._run.units.length_size


def _seconds(task: Callable[[], object]) -> float:
    started = time.process_time()
    task()
    # The clock of Windows is too coarse for a short task.
    return (time.process_time() - started) or 1e-9


def _designs(benchmark: EvaluationBenchmark, evaluator: Evaluator, folder: str, seed: int) -> Array:
    counts = np.array([len(evaluator.options[pipe]) for pipe in evaluator.pipes])
    batches = ceil(benchmark.pipes_in_all / len(counts) / benchmark.batch)
    rng, shape = np.random.default_rng(seed), (batches * benchmark.batch, len(counts))
    if not benchmark.near_optimum:
        return rng.integers(counts, size=shape)
    segments = _good_design(folder, seed).segments
    best = [
        [option.diameter for option in evaluator.options[pipe]].index(segments[pipe][0].diameter)
        for pipe in evaluator.pipes
    ]
    moves = rng.choice([-1, 1], shape) * (rng.random(shape) < _CHANGED_PIPES)
    return np.asarray(np.clip(best + moves, 0, counts - 1))


@cache
def _good_design(folder: str, seed: int) -> Design:
    design = solve(load(folder), "looped-discrete", time_limit=_SEARCH_SECONDS, seed=seed).design
    if design is None:
        raise InputError(f"the benchmark failed: no design for {folder} in {_SEARCH_SECONDS} s")
    return design


def _model(case: WaterCase, design: Design) -> InpOutput:
    """The model is in EPANET's own unit of flow, because it rounds the factors of the others.

    That error is only 0.001% of a loss, but a random design can lose kilometres of head.
    """
    _, built, loads, _ = analyse(case, design, Verification())
    pipes = [
        DesignedPipe(pipe, [Piece(new.diameter, new.length, new.roughness, new.zeta)], None)
        for pipe in case.pipes
        for new in built[pipe.id].new
    ]
    hours = {name: Hour(each.flows, each.heads) for name, each in loads.items()}
    in_cfs = replace(case, units=replace(case.units, flow="cfs"))
    return new_epanet(in_cfs, pipes, [], hours, roots_of(case), [])

"""Time a benchmark's command in a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pipeopt.data import InputError, bundled_cases
from pipeopt.data.files.atomic_write import write_files
from pipeopt.data.files.scratch import scratch_folder
from pipeopt.data.loading import CASES
from pipeopt.runners.experiments.bench.benchmarks import (
    BENCHMARKS,
    Baseline,
    Benchmark,
    EvaluationBenchmark,
    Source,
    SwmmModel,
    UtilityModel,
)
from pipeopt.runners.methods.registry import METHODS

_SOLVE = ("pipeopt.runners.cli", "solve", "--json")
_MEASURED = ("status", "verified", "cost", "gap", "seconds", "megabytes")
_COMPARED = ("yardstick", "yardstick_seconds", "times", "target_cost", "target_seconds", "met")
_SKIPPED = {"status": "skipped", "verified": False}


def measure(
    name: str, seed: int, data: Path | None = None, out: Path | None = None
) -> dict[str, Any]:
    """Run one benchmark, and return its row. A designed EPANET or SWMM model is saved in `out`."""
    if isinstance(benchmark := BENCHMARKS[name], EvaluationBenchmark):
        return {"name": name, **_evaluations(benchmark, seed, data)}
    baseline = benchmark.baseline
    flags = [*benchmark.flags, *(["--method", benchmark.method] if benchmark.method else [])]
    takes_seed = benchmark.method is None or "seed" in METHODS[benchmark.method].options
    is_seeded = takes_seed and isinstance(benchmark.case, str | UtilityModel)
    flags += ["--seed", str(seed)] if is_seeded else []
    if out and isinstance(benchmark.case, UtilityModel | SwmmModel):
        flags += ["--out", str(out / f"{name}.inp")]
    base = _measured(baseline, seed) if baseline else {}
    result = _run([*_SOLVE, *flags], benchmark.case, seed, data)
    is_bare_lp = baseline and baseline.case is benchmark.case and benchmark.method == "split-lp"
    row = {
        "name": name,
        "method": result.get("method", benchmark.method),
        **{key: result.get(key) for key in _MEASURED},
        "yardstick": baseline.name if baseline else None,
        "yardstick_seconds": base.get("seconds"),
        "times": result["seconds"] / base["seconds"] if base else None,
        "target_cost": round(base["cost"]) if is_bare_lp else benchmark.target_cost,
        "target_seconds": benchmark.target_time * base.get("seconds", 1),
    }
    if row["status"] == "skipped":
        return row | {"met": None}
    floods = isinstance(benchmark.case, SwmmModel) and _floods_more(result["swmm_runs"])
    return row | {"met": _is_met(benchmark, row) and not floods}


def _floods_more(runs: Sequence[dict[str, Any]]) -> bool:
    lost = [run["lost_m3"] / run["inflow_m3"] for run in runs]
    return len(lost) < 2 or lost[0] > lost[1] + 0.01


def _evaluations(benchmark: EvaluationBenchmark, seed: int, data: Path | None) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(("method", *_MEASURED, *_COMPARED))
    row["yardstick"] = "EPANET"
    if (folder := _folder(benchmark.case, data)) is None:
        return row | _SKIPPED
    # Imported here, since this process's memory counts towards the peak of each command.
    from pipeopt.runners.experiments.bench.evaluation_speed import measure_evaluations

    row |= measure_evaluations(benchmark, str(folder), seed)
    times = row["seconds"] / row["yardstick_seconds"]
    return row | {
        "times": times,
        "target_seconds": benchmark.target_time * row["yardstick_seconds"],
        "met": row["verified"] and times <= benchmark.target_time,
    }


@cache
def _measured(baseline: Baseline, seed: int) -> dict[str, Any]:
    if baseline.flags is not None:
        return _run([*_SOLVE, *baseline.flags], baseline.case, seed)
    bare = _run(["pipeopt.runners.experiments.bench.bare_lp"], baseline.case, seed)
    return bare | {"seconds": bare["own_seconds"]}


def _run(
    command: Sequence[str], case: Source, seed: int, data: Path | None = None
) -> dict[str, Any]:
    with scratch_folder() as scratch:
        folder, out, errors = (Path(scratch, name) for name in ("case", "out", "errors"))
        if (inputs := _inputs(case, seed, data, folder)) is None:
            return _SKIPPED
        with out.open("wb") as stdout, errors.open("wb") as stderr:
            started = time.monotonic()
            arguments = [sys.executable, "-m", *command, *inputs]
            megabytes = _peak(subprocess.Popen(arguments, stdout=stdout, stderr=stderr))
            seconds = time.monotonic() - started
        if not out.stat().st_size:
            raise InputError(f"the benchmark failed: {errors.read_text(errors='replace').strip()}")
        # Discard the tables: this process's memory counts towards the next child's peak.
        result = json.loads(
            out.read_bytes(),
            object_hook=lambda row: row if row.keys() & {"seconds", "lost_m3"} else 0,
        )
    return {**result, "own_seconds": result["seconds"], "seconds": seconds, "megabytes": megabytes}


def _inputs(case: Source, seed: int, data: Path | None, scratch: Path) -> list[str] | None:
    """The arguments that name the case. None if it is a public one that is not in `data`."""
    if callable(case):
        write_files(scratch, case(seed))
        return [str(scratch)]
    if isinstance(case, str):
        return [str(folder)] if (folder := _folder(case, data)) else None
    if data is None:
        return None
    model = data / "files" / "utility" / f"{case.name}.inp"
    catalog = model.with_name(f"{case.name}-catalog.csv")
    if isinstance(case, SwmmModel):
        model = data / "files" / "swmm" / "real" / f"{case.name}.inp"
        catalog = data / "files" / "swmm" / "storm-catalog.csv"
    return [str(model), "--catalog", str(catalog)] if model.is_file() else None


def _folder(case: str, data: Path | None) -> Path | None:
    if case in bundled_cases():
        return CASES / case
    return folder if data and (folder := data / "benchmarks" / case).is_dir() else None


def _peak(process: "subprocess.Popen[bytes]") -> float | None:
    """Wait for the process, and return its peak memory in MB if the system reports it."""
    if not hasattr(os, "wait4"):
        process.wait()
        return None
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _is_met(benchmark: Benchmark, row: dict[str, Any]) -> bool:
    """Whether the run met every target. The cost is rounded, as the published records are."""
    gap, memory = benchmark.target_gap, benchmark.target_megabytes
    return bool(
        row["verified"]
        and row["seconds"] <= row["target_seconds"]
        and (row["target_cost"] is None or round(row["cost"]) <= row["target_cost"])
        and (gap is None or (row["gap"] is not None and row["gap"] <= gap))
        and (memory is None or (row["megabytes"] or 0) <= memory)
    )

"""Benchmarks: the whole command, from start-up to verified result, on seeded networks."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pipeopt.data.generate import sewer_files
from pipeopt.data.output import write_files


@dataclass(frozen=True)
class Benchmark:
    files: Callable[[int], dict[str, bytes]]
    """The case, from a seed."""
    method: str | None
    target_seconds: float


BENCHMARKS = {
    "sewer-lp-5000": Benchmark(partial(sewer_files, 5000, "linear"), "sewer-lp", 10),
    "sewer-1000": Benchmark(partial(sewer_files, 1000, "linear"), None, 60),
    "sewer-1000-cpheeo": Benchmark(partial(sewer_files, 1000, "cpheeo"), None, 60),
    "sewer-1000-drops": Benchmark(partial(sewer_files, 1000, "drops"), None, 60),
}


def measure(name: str, seed: int) -> dict[str, Any]:
    benchmark = BENCHMARKS[name]
    with tempfile.TemporaryDirectory(prefix="pipeopt-") as folder:
        write_files(Path(folder), benchmark.files(seed))
        command = [sys.executable, "-m", "pipeopt.runners.cli", "solve", folder, "--json"]
        command += ["--method", benchmark.method] if benchmark.method else []
        started = time.monotonic()
        run = subprocess.run(command, capture_output=True, text=True)
        seconds = time.monotonic() - started
    if not run.stdout:
        raise RuntimeError(f"benchmark {name} failed:\n{run.stderr}")
    result = json.loads(run.stdout)
    return {
        "name": name,
        **{key: result[key] for key in ("method", "status", "verified", "cost", "gap")},
        "seconds": seconds,
        "target_seconds": benchmark.target_seconds,
        "met": result["verified"] and seconds <= benchmark.target_seconds,
    }

"""Runs a SWMM model, or a changed copy of it, in a scratch folder."""

import hashlib
import json
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from pipeopt.data.errors import Findings, InputError
from pipeopt.data.files.encoding import Text, read_bytes
from pipeopt.data.files.scratch import scratch_folder
from pipeopt.data.formats.inp_output import InpOutput, Patch
from pipeopt.data.formats.inp_text import InpFile
from pipeopt.data.formats.swmm import run_script
from pipeopt.data.formats.swmm.external_files import references
from pipeopt.data.formats.swmm.layout import LINK_SECTIONS, NODE_SECTIONS, Layout, key

_DEFINING = dict.fromkeys(NODE_SECTIONS, "node") | dict.fromkeys(LINK_SECTIONS, "pipe")
_RUNS_REMEMBERED = 16
_runs: dict[str, dict[str, Any]] = {}
"""The figures of the latest runs, by a digest of all that they read."""
_progress = ContextVar[Callable[[str], None]]("progress", default=lambda message: None)
_LONG_SECONDS = 60


class NodeRun(NamedTuple):
    peak_inflow: float
    peak_lateral_inflow: float
    peak_depth: float
    flooded: float
    """The volume that overflowed, whether it ponded or was lost."""


class LinkRun(NamedTuple):
    peak_flow: float
    hours_full: float
    """For how long it was full, at the end where that lasted longer."""


class Run(NamedTuple):
    """The figures of a run, in the model's units. The dictionaries are indexed by `key`."""

    nodes: dict[str, NodeRun]
    links: dict[str, LinkRun]
    ranges: dict[str, list[float]]
    """The lowest and the highest flow in each watched link, in its direction as drawn."""
    inflow: float
    lost: float
    """The volume that flooded and did not return."""
    error: float
    """The continuity error of the routing, in per cent."""


def saved(patch: Patch) -> InpOutput:
    """The patched model, with IDs that the engine reads."""
    return patch.model(_DEFINING, key)


def check_runnable(inp: InpFile, why: str, findings: Findings) -> None:
    if find_spec("swmm") is None or find_spec("swmm.toolkit") is None:
        findings.fault(inp.path.name, f"{why} needs: pip install 'pipeopt[swmm]'")
    for file in references(inp):
        if file.path is None and key(file.line.word(1)) != "HOTSTART":
            missing = f"the {file.what} {file.name!r} is missing"
            findings.fault_of_kind(file.what, file.name, inp.place(file.line), missing)


def unchanged(layout: Layout) -> InpOutput:
    return saved(Patch(layout.inp))


@contextmanager
def reporting_to(progress: Callable[[str], None]) -> Iterator[None]:
    """Each run within this context tells `progress` how far it has come."""
    before = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(before)


def run(layout: Layout, model: InpOutput, watch: bool = False) -> Run:
    """Run the model, unless the same one has been run.

    With `watch`, the run has the `ranges` of the layout's `feeders`.
    Raises `InputError` if SWMM refuses the model, or the run exceeds the layout's time limit.
    """
    inp = InpFile(layout.inp.path, Text(model.content.decode(model.encoding), "utf-8"))
    renamed = {key(new): key(old) for _, old, new in model.renamed}

    def own_key(name: str) -> str:
        return renamed.get(key(name), key(name))

    files = _self_contained(inp, model.beside)
    digest = hashlib.sha256(b"\0".join(files.values())).hexdigest()
    ids, feeders = (line.words[0] for line in inp.rows(*LINK_SECTIONS)), layout.feeders
    watched = [name for name in ids if own_key(name) in feeders] if watch else []
    found = _runs.get(digest)
    if found is None or not found["ranges"].keys() >= set(watched):
        with scratch_folder() as folder:
            for name, content in (files | {"watched.json": json.dumps(watched).encode()}).items():
                (folder / name).write_bytes(content)
            found = _runs[digest] = _execute(folder, inp.path.name, layout.time_limit)
        for oldest in list(_runs)[:-_RUNS_REMEMBERED]:
            _runs.pop(oldest, None)
    return Run(
        {own_key(name): NodeRun(*row) for name, row in found["nodes"].items()},
        {own_key(name): LinkRun(*row) for name, row in found["links"].items()},
        {own_key(name): row for name, row in found["ranges"].items()},
        *(found[total] for total in ("inflow", "lost", "error")),
    )


def _self_contained(inp: InpFile, beside: Mapping[str, Path]) -> dict[str, bytes]:
    """The model, with the same line numbers, and copies of the files that it reads. It writes none.

    A hot start is left out, since it holds the depths in the model's own pipes.
    """
    patch, copies = Patch(inp), dict[Path, str]()
    for file in references(inp):
        if (path := beside.get(file.name, file.path)) is not None:
            patch.put(file.line, {file.position: copies.setdefault(path, f"file{len(copies)}.dat")})
    for line in inp.rows("LID_USAGE"):
        if len(line.words) > 8:
            patch.put(line, {8: "*"})
    files = [
        f for f in inp.rows("FILE") if key(f.words[0]) != "USE" or key(f.word(1)) == "HOTSTART"
    ]
    options = [o for o in inp.rows("OPTION") if key(o.words[0]) in ("TEMPDIR", "IGNORE_ROUTING")]
    for line in (*inp.rows("REPORT"), *files, *options):
        patch.drop(line)
    text = re.sub(r"\r\n?", "\n", patch.text()) + "\n"
    return {"model.inp": text.encode()} | {name: read_bytes(path) for path, name in copies.items()}


def _execute(folder: Path, name: str, time_limit: float | None) -> dict[str, Any]:
    command = [sys.executable, "-P", run_script.__file__]
    started, done = time.monotonic(), 0.0
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        timer = threading.Timer(min(time_limit or inf, threading.TIMEOUT_MAX), process.kill)
        try:
            timer.start()
            for line in (line for line in process.stdout or () if line.startswith(b"done ")):
                done = float(line.split()[1])
                _progress.get()(_how_far(done, time.monotonic() - started))
            status = process.wait()
        finally:
            timer.cancel()
            process.kill()
    if not status:
        return dict(json.loads((folder / "run.json").read_text()))
    if time_limit and time.monotonic() - started >= time_limit:
        raise InputError(
            f"{name}: SWMM had done {done:.0%} of a run at the time limit of {time_limit:g} s; "
            "raise --swmm-time-limit, or let START_DATE and END_DATE span only the design storm"
        )
    report, findings = folder / "model.rpt", Findings()
    said = report.read_text("utf-8", "replace") if report.exists() else ""
    errors = re.findall(r"(ERROR \d+):(.*)", said) or [("it stopped", f" status {status}")]
    for code, text in ((code, text.rstrip(" :")) for code, text in errors):
        place = re.search(r"line \d+", text)
        findings.fault_of_kind(
            code, place[0] if place else text.strip(), name, f"SWMM cannot run it: {code}:{text}"
        )
    raise findings.error()


def _how_far(done: float, seconds: float) -> str:
    if (left := seconds * (1 - done) / done) < _LONG_SECONDS:
        return f"SWMM at {done:.0%}"
    return f"SWMM needs {left / 60:,.0f} min more; see --swmm-time-limit"

import json
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from pipeopt.data.loading import CASES
from pipeopt.runners.cli.main import main
from pipeopt.runners.methods.registry import METHODS


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """The tests already run side by side."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture(autouse=True)
def no_plugin_stays():
    yield
    for name in [name for name, method in METHODS.items() if method.is_plugin]:
        del METHODS[name]


@pytest.fixture
def sweeps_in_process(monkeypatch):
    """Saves the seconds that a sweep's worker takes to start."""
    from pipeopt.runners.experiments.sweep import executors

    monkeypatch.setattr(
        executors, "side_by_side", lambda tasks, jobs: ((n, task()) for n, task in enumerate(tasks))
    )


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    """Stands for the system's temporary folder."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    return folder


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs the command in this process, and catches what solvers print below Python too."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pipeopt", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def edited(tmp_path):
    """A copy of a bundled case, with (file, old text, new text) edits."""

    def copy(name, *edits):
        folder = tmp_path / f"{name}-{len(list(tmp_path.iterdir()))}"
        shutil.copytree(CASES / name, folder)
        for file, old, new in edits:
            path = folder / file
            text = path.read_text(encoding="utf-8") if path.exists() else ""
            assert old in text
            path.write_text(text.replace(old, new, 1) if old else text + new, encoding="utf-8")
        return folder

    return copy


@pytest.fixture
def external():
    if "PIPEOPT_EXTERNAL_DATA" not in os.environ:
        pytest.skip("PIPEOPT_EXTERNAL_DATA does not name the folder of public benchmarks")
    return Path(os.environ["PIPEOPT_EXTERNAL_DATA"])

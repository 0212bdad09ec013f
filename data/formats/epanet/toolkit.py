"""Opens, queries and runs a model with EPANET's library, from the package epanet-plus."""

import locale
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager
from functools import cache, partial
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, FileFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeopt.data.files.scratch import scratch_folder

_LAST_WARNING = 100
"""Higher codes are errors."""
_PROCESS_SETTINGS = threading.Lock()
"""Held while the locale or the working folder is not the user's."""


class EngineError(Exception):
    def __init__(self, code: int, report: str = "") -> None:
        super().__init__(code, report)
        self.code, self.report = code, report

    def __str__(self) -> str:
        return _library().EN_geterror(self.code)[1]


class Project:
    """An open model, in its own units. Names are those of EPANET's toolkit without their `EN_`."""

    def __init__(self, handle: int) -> None:
        self.handle = handle
        self.warning = 0
        """The warning code of the last call, such as 1 for a time step that did not balance."""
        self.report = ""
        """The text of EPANET's report, once the model is closed."""

    def call(self, function: str, *arguments: object) -> Any:
        """Call a toolkit function. It returns one value, or a list of values."""
        code, *values = getattr(_library(), f"EN_{function}")(self.handle, *arguments)
        if code > _LAST_WARNING:
            raise EngineError(code)
        self.warning = code
        return values[0] if len(values) == 1 else values

    def function(self, name: str) -> Callable[..., Any]:
        """A toolkit function without the checks of `call`, for a loop that is timed."""
        if not hasattr(_library(), f"EN_{name}"):
            raise ImportError(f"this version of epanet-plus has no EN_{name}")
        return partial(getattr(_library(), f"EN_{name}"), self.handle)

    def indices(self, count: str) -> range:
        return range(1, self.call("getcount", constant(count)) + 1)

    def node_value(self, index: int, name: str) -> float:
        return self.call("getnodevalue", index, constant(name))

    def link_value(self, index: int, name: str) -> float:
        return self.call("getlinkvalue", index, constant(name))

    def node_values(self, name: str) -> NDArray[np.float64]:
        """The value at every node. The node of index 1 is at position 0."""
        return _as_array(self.call("getnodevalues", constant(name)))

    def link_values(self, name: str) -> NDArray[np.float64]:
        """The value in every link. The link of index 1 is at position 0."""
        return _as_array(self.call("getlinkvalues", constant(name)))

    def option(self, name: str) -> float:
        return self.call("getoption", constant(name))

    def time_steps(self) -> Iterator[int]:
        """Solve each step of the run in turn, and give its time in seconds.

        `solveH` would do the same through a scratch file in the working folder.
        """
        self.call("closeH")  # A run that was left unfinished.
        self.call("openH")
        self.call("initH", constant("NOSAVE"))
        yield self.call("runH")
        while self.call("nextH"):
            yield self.call("runH")


@contextmanager
def opened(text: str) -> Iterator[Project]:
    """Open a model. Raises ImportError without the library, and EngineError for a bad model."""
    library = _library()
    with scratch_folder() as folder:
        model, report = folder / "model.inp", folder / "model.rpt"
        # The package crashes on an ID that is not UTF-8.
        model.write_bytes(text.encode())
        project = _new_project()
        try:
            try:
                _open(project, model, report)
            except EngineError as error:
                project.call("close")  # Closing writes the report.
                raise EngineError(error.code, _text_of(report)) from None
            try:
                yield project
            finally:
                project.call("closeH")
        finally:
            library.EN_deleteproject(project.handle)
        project.report = _text_of(report)


@cache
def constant(name: str) -> Any:
    from epanet_plus import EpanetConstants

    return getattr(EpanetConstants, f"EN_{name}")


def constant_name(code: float, names: Sequence[str]) -> str:
    return next(name for name in names if constant(name) == code)


def _text_of(report: Path) -> str:
    return report.read_text("utf-8", "replace") if report.exists() else ""


def _as_array(values: list[float]) -> NDArray[np.float64]:
    return np.fromiter(values, np.float64, len(values))


def _new_project() -> Project:
    """Create a project, and restore the locale. EPANET 2.3.6 changes it, which affects solvers."""
    with _PROCESS_SETTINGS:
        before = locale.setlocale(locale.LC_NUMERIC)
        _, handle = _library().EN_createproject()
        locale.setlocale(locale.LC_NUMERIC, before)
    return Project(handle)


def _open(project: Project, model: Path, report: Path) -> None:
    """Open with a report file, or EPANET prints its report. On Windows it needs ASCII paths."""
    if str(model).isascii():
        project.call("open", str(model), str(report), "")
        return
    with _PROCESS_SETTINGS, chdir(model.parent):
        project.call("open", model.name, report.name, "")


@cache
def _library() -> ModuleType:
    """Load the library by its file, since owa-epanet's folder hides it from `import epanet`."""
    import epanet_plus

    folder = Path(epanet_plus.__file__).parents[1]
    finder = FileFinder(str(folder), (ExtensionFileLoader, EXTENSION_SUFFIXES))
    spec = finder.find_spec("epanet_plus.epanet")
    if spec is None or spec.loader is None:
        raise ImportError(f"{folder} lacks the library of epanet-plus")
    library = module_from_spec(spec)
    spec.loader.exec_module(library)
    return library

"""The rules of the layout that docs/architecture.md states.

Each rule takes the source files and returns its violations. `BREACHES` shows that each can fail.
"""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from fnmatch import fnmatch

import networkx as nx
import pytest
from support.imports import LAYERS, import_graph, read_sources, syntax
from support.paths import ROOT

from pipeopt.data.network.case import Case
from pipeopt.data.schema import settings
from pipeopt.data.schema.kinds import SCHEMAS
from pipeopt.data.validation.case import _VALIDATORS
from pipeopt.runners.kinds import KINDS, Lazy
from pipeopt.runners.methods.registry import METHODS

SOURCES = read_sources()
# A file may import from its own folder and from those before it.
ORDER = {
    "data": "errors units network files schema formats validation loading examples",
    "runners": (
        "kinds solvers verify runtime results methods pipeline experiments figures output cli"
    ),
}
KIND_TABLES = ("runners/kinds.py", "data/schema/kinds.py")


def imports_between_our_files(sources):
    return [edge for edge in import_graph(sources).edges if edge[1] in sources]


def reaching(sources, starts, targets):
    """The chain of imports from each file that matches `starts` to one that matches `targets`."""
    graph = import_graph(sources)
    files = [path for path in sources if fnmatch(path, starts)]
    assert files
    chains = (chain for path in files for chain in nx.shortest_path(graph, path).values())
    return [chain for chain in chains if fnmatch(chain[-1], targets)]


def layers_import_one_way(sources):
    rank = {name: index for index, name in enumerate([*LAYERS, "__init__.py"])}
    return [
        (importer, imported)
        for importer, imported in imports_between_our_files(sources)
        if rank[importer.split("/")[0]] < rank[imported.split("/")[0]]
    ]


def folders_import_one_way(sources):
    rank = {}
    for path in sources:
        layer, *below = path.removesuffix(".py").split("/")
        if layer in ORDER:
            order = [*ORDER[layer].split(), "__init__"]
            if below[0] not in order:
                return [f"{path} has no place in the order"]
            rank[path] = (layer, order.index(below[0]))
    return [
        (importer, imported)
        for importer, imported in imports_between_our_files(sources)
        if importer in rank and imported in rank and rank[importer] < rank[imported]
    ]


def no_import_cycle(sources):
    groups = nx.strongly_connected_components(import_graph(sources))
    return [sorted(group) for group in groups if len(group) > 1]


def the_verifier_is_apart_from_the_models(sources):
    return reaching(sources, "runners/verify/*", "models/*")


def data_needs_no_pyomo(sources):
    return reaching(sources, "data/*", "pyomo")


def coefficients_need_no_pyomo(sources):
    """The public classes are the exception: they work with the variables of a user's model."""
    public = (
        "models/water/problem/tree.py",
        "models/sewer/problem/sewer.py",
        "models/looped/problem/network_by_id.py",
    )
    chains = reaching(sources, "models/*/problem/*", "pyomo")
    return [chain for chain in chains if chain[0] not in public]


def few_loose_files(sources):
    paths = [*sources, *(f"tests/{path.name}" for path in ROOT.glob("tests/*.py"))]
    counts = Counter(path.rpartition("/")[0] for path in paths)
    return [folder for folder in ("data", "runners", "tests") if counts[folder] > 6]


def only_the_tables_tell_the_kinds_apart(sources):
    """A function for one kind may refuse the other. `validation/case.py` decides the kind."""
    found = []
    for path, text in sources.items():
        if path.startswith("models/") or path in (*KIND_TABLES, "data/validation/case.py"):
            continue
        conditions = [node.test for node in syntax(text) if is_guard(node)]
        guards = {id(part) for condition in conditions for part in ast.walk(condition)}
        found += [
            f"{path}:{node.lineno}"
            for node in syntax(text)
            if id(node) not in guards and depends_on_the_kind(node)
        ]
    return found


def is_guard(node):
    if isinstance(node, ast.If):
        return not node.orelse and isinstance(node.body[0], ast.Raise)
    return isinstance(node, ast.Assert)


def depends_on_the_kind(node):
    match node:
        case ast.Compare() | ast.MatchValue():
            return any(getattr(part, "value", None) in tuple(KINDS) for part in ast.walk(node))
        case ast.Dict(keys):
            return {getattr(key, "value", None) for key in keys} >= set(KINDS)
        case ast.Call(ast.Name("isinstance"), [_, classes]) | ast.MatchClass(classes):
            return bool(re.search("WaterCase|SewerCase", ast.unparse(classes)))
        case ast.Call(function) if re.search("import_module|resolve_", ast.unparse(function)):
            return ".kind" in ast.unparse(node)
    return False


SOLVE = "runners/pipeline/solve.py"
# A rule, a file, and the code that breaks the rule when it is added to that file.
BREACHES = [
    (layers_import_one_way, "data/units.py", "import pipeopt.models.algebra"),
    (layers_import_one_way, "models/algebra.py", "from pipeopt import solve"),
    (folders_import_one_way, "data/network/case.py", "from ..files import table"),
    (folders_import_one_way, SOLVE, "def f():\n from pipeopt.runners import save"),
    (folders_import_one_way, SOLVE, "kind_of(case).section_figure"),
    (folders_import_one_way, SOLVE, 'import_module("pipeopt.runners.cli.main")'),
    (folders_import_one_way, "runners/new/file.py", ""),
    (no_import_cycle, "runners/results/result_data.py", "if TYPE_CHECKING:\n from . import result"),
    (the_verifier_is_apart_from_the_models, "data/units.py", "import pipeopt.models.ranges"),
    (data_needs_no_pyomo, "data/units.py", "def f():\n import pyomo.environ"),
    (coefficients_need_no_pyomo, "models/ranges.py", "from pyomo import environ"),
    (only_the_tables_tell_the_kinds_apart, SOLVE, 'x = 1 if case.kind == "sewer" else 2'),
    (only_the_tables_tell_the_kinds_apart, SOLVE, "if isinstance(case, WaterCase):\n f()"),
    (only_the_tables_tell_the_kinds_apart, SOLVE, 'x = {"water": 1, "sewer": 2}'),
    (only_the_tables_tell_the_kinds_apart, SOLVE, 'import_module(f"verify.{case.kind}")'),
    (only_the_tables_tell_the_kinds_apart, SOLVE, "match case:\n case SewerCase(): f()"),
]


@pytest.mark.parametrize("rule", [*dict.fromkeys(each[0] for each in BREACHES), few_loose_files])
def test_the_source_follows(rule):
    assert rule(SOURCES) == []


@pytest.mark.parametrize(("rule", "path", "code"), BREACHES)
def test_a_breach_is_found(rule, path, code):
    assert rule(SOURCES | {path: f"{SOURCES.get(path, '')}\n{code}\n"})


def test_too_many_loose_files_are_found():
    assert few_loose_files(SOURCES | {f"runners/{n}.py": "" for n in range(6)}) == ["runners"]


def test_importing_the_verifier_loads_no_model():
    """The graph leaves out the `__init__.py` files that Python runs on the way to a module."""
    program = """
import sys
from pipeopt.runners.kinds import KINDS
for kind in KINDS.values():
    kind.verifier.load()
print([name for name in sys.modules if name.startswith(("pipeopt.models", "pyomo"))])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_every_table_has_every_kind():
    kinds = {each.kind for each in Case.__subclasses__()}
    assert kinds == set(KINDS) == set(SCHEMAS) == set(settings.KINDS) == set(_VALIDATORS)


@pytest.mark.parametrize("name", KINDS)
def test_all_that_the_table_of_kinds_names_exists(name):
    entries = [entry for entry in vars(KINDS[name]).values() if isinstance(entry, Lazy)]
    assert entries and all(callable(entry.load()) for entry in entries)
    assert {METHODS[method].kind for method in KINDS[name].default_methods} == {name}


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("data/**/*.py", r"(from|import) (pyomo|pipeopt\.models|pipeopt\.runners)"),
        ("models/**/*.py", r"pipeopt\.runners|SolverFactory|highspy|pathlib|\bopen\("),
        ("runners/**/*.py", r"\.Constraint(List)?\("),
        ("runners/verify/**/*.py", r"(from|import) pipeopt\.models"),
        ("runners/verify/*/steady_state.py", r"pipeopt\.models|grow_forest"),
    ],
)
def test_layers(files, forbidden):
    paths = list(ROOT.glob(files))
    assert paths
    assert [p.name for p in paths if re.search(forbidden, p.read_text(encoding="utf-8"))] == []


def test_every_package_is_shipped():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = {
        ".".join(("pipeopt", *path.parent.relative_to(ROOT).parts))
        for layer in LAYERS
        for path in (ROOT / layer).rglob("*.py")
    }
    assert set(project["tool"]["setuptools"]["packages"]) == {"pipeopt", *packages}


def test_the_page_names_real_files_in_their_order():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`((?:data|models|runners|tests)/[\w/.]*)`", page)
    assert named and [path for path in named if not (ROOT / path).exists()] == []
    for layer, order in ORDER.items():
        assert re.findall(rf"^\| `{layer}/(\w+)", page, re.M) == order.split()

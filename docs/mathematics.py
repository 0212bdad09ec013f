"""Writes mathematics.md from the source of the models. Run it after changing a model.

A rule is described by its docstring, and a set or variable by the string that follows it. An
extension is a function that adds to a `model`, and whose docstring has a title and a description.
"""

import ast
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pipeopt.runners.methods.registry import METHODS

MODELS = Path(__file__).parent.parent / "models"
PAGE = Path(__file__).with_suffix(".md")

FAMILIES = {
    "Branched water networks": {
        "water/split_lp.py": "`split-lp`",
        "water/open_loop_lp.py": "`open-loop-lp`",
        "water/milp.py": "`milp`",
        "water/nlp.py": "`nlp`",
        "water/tangent_lp.py": "Tangent-cut LP",
        "water/path.py": "Single-path NLP",
        "water/shortfall.py": "Minimum-violation model",
    },
    "Looped water networks": {
        "looped/linearised.py": "Linearised model",
        "looped/nlp.py": "`looped-nlp`",
        "looped/envelope.py": "Polyhedral relaxation",
        "looped/minlp.py": "MINLP",
        "looped/lpg.py": "`looped-lpg`",
        "looped/piecewise.py": "`looped-milp`",
        "looped/layout.py": "`layout-milp`",
    },
    "Simulated water networks": {"simulated/resizing.py": "Resizing model"},
    "Sewers": {
        "sewer/lp.py": "`sewer-lp`",
        "sewer/milp.py": "`sewer-milp`",
        "sewer/nlp.py": "`sewer-nlp`",
    },
}
"""The file of each model, and the title of its section."""
TITLES = {file: title for family in FAMILIES.values() for file, title in family.items()}
SHARED_EXTENSIONS = ("water/pumps.py", "water/shares.py", "water/classes.py", "water/buildable.py")
SEWER_LEVELS = "sewer/levels.py"

MODELS_OF = {
    "split-lp": "{water/split_lp}",
    "open-loop-lp": "{water/open_loop_lp}",
    "nlp": "{water/nlp} on Ipopt, or the {water/tangent_lp} on an LP solver",
    "milp": "{water/milp}",
    "merge": "Tested equal to {water/milp}",
    "flow-path": "Uses the closed-form solution of the {water/path}",
    "tree-search": "Searches the designs of {looped/layout}",
    "layout-milp": "{looped/layout}",
    "looped-nlp": "{looped/nlp}, from many starting points",
    "looped-split": "The {looped/linearised}, as an LP",
    "looped-discrete": "The {looped/linearised}, and {looped/nlp} for starting designs",
    "looped-exact": "The {looped/envelope} in branch and bound, or the {looped/minlp} on SCIP",
    "looped-lpg": "{looped/lpg}, at each set of flows",
    "looped-milp": "{looped/piecewise}, with more breakpoints each time",
    "epanet-search": "The {simulated/resizing}, at each simulated design",
    "sewer-lp": "{sewer/lp}",
    "sewer-lp-cycles": "{sewer/lp}, with two sizes per pipe at a time",
    "sewer-nlp": "{sewer/nlp}",
    "sewer-milp": "{sewer/milp}",
    "sewer-dp": "Tested equal to {sewer/milp}",
    "sewer-baseline": "Gives one feasible design of {sewer/milp}",
}
"""How each method relates to the models. A file's name in braces becomes a link to its section."""

OPENING = """# Mathematics

This page states every model in full. The command `python docs/mathematics.py` writes it from the
source in `models/`, and a test checks it against the built models.

## Methods and their models

A method is a *model* if it gives one formulation to a solver. It *drives a model* if it solves a
sequence of models inside a search. An *exact algorithm* needs no solver, and the tests check that
it finds the optimum of a model. A *heuristic algorithm* is not equivalent to any model.

{methods}

## How to read a model

- Each section gives the symbols, the sets, the variables with their domains and bounds, the
  objective and the constraints. It then links to the extensions, which add further variables and
  constraints if the case needs them.
- Each name is that of a Pyomo component, as in a [built or exported model](formulations.md). Its
  index sets follow in brackets. `[...]` stands for an index that is not a named set.
- All load cases share the same design variables. Load case l has its own block, `under[l]`, with
  its heads and flows. The equations in that block omit the index l.
- An *option* is a candidate for a pipe: a new size, the existing pipe, or the existing pipe with a
  parallel pipe. Where the flow is known, sizes that violate the limits on velocity or gradient are
  removed from the options, so these limits need no constraints.
- Equation numbers refer to the paper that the section or the equation cites.
"""

HEADINGS = {
    "Set": "sets",
    "Var": "variables",
    "Objective": "minimise",
    "Constraint": "subject to",
    "Expression": "where",
}
DOMAINS = {"Binary": "binary", "Integers": "integer", "NonNegativeIntegers": "integer"}
BLOCKS = {"model": "", "load": "under[l]."}
"""The prefix of a component's name, by the Python name of its block. Other blocks use their own."""


class Component(NamedTuple):
    kind: str
    name: str
    index: str
    domain: str
    text: str


class Function(NamedTuple):
    file: str
    node: ast.FunctionDef

    @property
    def is_extension(self) -> bool:
        adds_to_a_model = [argument.arg for argument in self.node.args.args[:1]] == ["model"]
        return adds_to_a_model and "\n\n" in docstring(self.node)

    @property
    def title(self) -> str:
        title = docstring(self.node).partition("\n")[0].rstrip(".")
        return f"{title} in {TITLES[self.file]}" if self.file in TITLES else title


def docstring(node: ast.Module | ast.FunctionDef) -> str:
    return ast.get_docstring(node) or ""


@cache
def module(file: str) -> ast.Module:
    return ast.parse((MODELS / file).read_text(encoding="utf-8"))


def functions(file: str) -> dict[str, Function]:
    nodes = (node for node in module(file).body if isinstance(node, ast.FunctionDef))
    return {node.name: Function(file, node) for node in nodes}


def calls(function: Function) -> Iterator[Function]:
    """The functions that it calls, of its own file and of the shared files, in order."""
    known = functions(function.file) | {
        f"{Path(file).stem}.{name}": each
        for file in SHARED_EXTENSIONS
        for name, each in functions(file).items()
    }
    nodes = [node for node in ast.walk(function.node) if isinstance(node, ast.Call)]
    for call in sorted(nodes, key=lambda node: node.lineno):
        if (name := ast.unparse(call.func)) in known:
            yield known[name]


def components(tree: ast.AST) -> list[Component]:
    """The sets, variables, objectives, constraints and expressions, in the source's order."""
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    statements.sort(key=lambda node: node.lineno)
    found = []
    for statement, following in zip(statements, [*statements[1:], None], strict=True):
        match statement:
            case ast.FunctionDef(
                decorator_list=[ast.Call(ast.Attribute(ast.Name(block), kind)) as call]
            ):
                found.append(component(kind, block, statement.name, call, docstring(statement)))
            case ast.Assign(
                [ast.Attribute(ast.Name(block), name)], ast.Call(ast.Attribute(_, kind)) as call
            ):
                value = following.value if isinstance(following, ast.Expr) else None
                text = str(value.value) if isinstance(value, ast.Constant) else ""
                found.append(component(kind.removeprefix("Range"), block, name, call, text))
    return [each for each in found if each.kind in HEADINGS]


def component(kind: str, block: str, name: str, call: ast.Call, text: str) -> Component:
    sets = [
        each.attr if isinstance(each, ast.Attribute) and isinstance(each.value, ast.Name) else "..."
        for each in call.args
    ]
    index = f"[{', '.join(sets)}]" if sets and kind != "Set" else ""
    given = next((ast.unparse(k.value) for k in call.keywords if k.arg == "domain"), "")
    domain = DOMAINS.get(given.removeprefix("pyo."), "continuous") if kind == "Var" else ""
    return Component(kind, BLOCKS.get(block, f"{block}.") + name, index, domain, text)


def algebra(parts: list[Component]) -> list[str]:
    """One code block, or none if there are no components."""
    lines = []
    for kind, heading in HEADINGS.items():
        if members := [each for each in parts if each.kind == kind]:
            lines.append(heading)
        for each in members:
            lines.append(f"  {each.name}{each.index}" + f", {each.domain}" * bool(each.domain))
            lines += [f"      {' '.join(text.split())}" for text in each.text.split("\n\n")]
    return ["```text\n" + "\n".join(lines) + "\n```"] if lines else []


def prose(text: str) -> list[str]:
    """The paragraphs of a docstring. One that is set in columns lists symbols."""
    return [
        f"```text\nsymbols\n{textwrap.indent(each, '  ')}\n```"
        if re.search(r"\S {3,}\S", each)
        else each
        for each in text.split("\n\n")
    ]


def link(title: str, text: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    return f"[{text or title}](#{anchor})"


def source(file: str) -> str:
    return f"The source is [`{file}`](../models/{file})."


def model_section(file: str) -> list[str]:
    build = functions(file)["build"]
    # A model may start from a shared one, and replace its objective.
    bases = [each for each in calls(build) if ast.unparse(each.node.returns) == "Model"]
    deactivated = re.findall(r"model\.(\w+)\.deactivate\(\)", ast.unparse(build.node))
    parts = [part for each in (*bases, build) for part in components(each.node)]
    extensions = [step for each in (*bases, build) for step in calls(each) if step.is_extension]

    blocks = [f"### {TITLES[file]}", *prose(docstring(module(file)))]
    blocks += algebra([part for part in parts if part.name not in deactivated])
    links = ", ".join(link(step.title, step.title.split(" in ")[0].lower()) for step in extensions)
    blocks.append(f"Extensions: {links}.\n" * bool(links) + source(file))
    for step in extensions:
        if step.file == file:
            blocks += extension_section(step, "####")
    return blocks


def extension_section(step: Function, level: str) -> list[str]:
    description = prose(docstring(step.node))[1:]
    return [f"{level} {step.title}", *description, *algebra(components(step.node))]


def method_table() -> str:
    def model_link(found: re.Match[str]) -> str:
        title = TITLES[f"{found[1]}.py"]
        return link(title, title if title.isupper() else title[0].lower() + title[1:])

    rows = ["| Method | Approach | Model |", "|---|---|---|"]
    for name, method in METHODS.items():
        if not method.is_plugin:
            models = re.sub(r"{(.*?)}", model_link, MODELS_OF[name])
            rows.append(f"| `{name}` | {method.approach} | {models} |")
    return "\n".join(rows)


def files() -> list[Path]:
    """Every file that the page describes."""
    return [MODELS / file for file in (*TITLES, *SHARED_EXTENSIONS, SEWER_LEVELS)]


def page() -> str:
    blocks = [OPENING.format(methods=method_table()).rstrip()]
    for title, family in FAMILIES.items():
        blocks += [f"## {title}", *(block for file in family for block in model_section(file))]
    # The symbols of the levels are already in the section of each sewer model.
    about_levels = prose(docstring(module(SEWER_LEVELS)))[:-1]
    blocks += ["### The levels alone", *about_levels, source(SEWER_LEVELS)]
    blocks.append("## Extensions of the water models")
    for file in SHARED_EXTENSIONS:
        for step in functions(file).values():
            if step.is_extension:
                blocks += [*extension_section(step, "###"), source(file)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

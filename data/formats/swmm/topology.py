"""The nodes and conduits of a SWMM model, as trees that drain to its outfalls."""

from dataclasses import dataclass, field
from math import isfinite, nan
from typing import NamedTuple

from pipeopt.data.errors import Findings, listing, unknown_name
from pipeopt.data.formats.inp_text import InpFile, Line
from pipeopt.data.network.case import Original
from pipeopt.data.network.forest import components
from pipeopt.data.units import UNITS

_FLOWS = {"CFS": "cfs", "GPM": "gpm", "MGD": "mgd", "CMS": "m3s", "LPS": "lps", "MLD": "mld"}
_OTHER_LINKS = {"PUMP": "pump", "ORIFICE": "orifice", "WEIR": "weir", "OUTLET": "outlet"}
_NODES = ("JUNC", "STORAGE", "OUTFALL", "DIVIDER")
USUAL_ROUGHNESS = 0.013
"""Manning's n of a new pipe, where the model has none for any."""


def key(name: str) -> str:
    """Normalise an ID, since SWMM ignores the case of ASCII letters."""
    return name.encode().upper().decode()


class Node(NamedTuple):
    line: Line
    kind: str
    invert: float
    depth: float

    @property
    def id(self) -> str:
        return self.line.words[0]


class Conduit(NamedTuple):
    line: Line
    upper: str
    lower: str
    length: float
    roughness: float

    @property
    def id(self) -> str:
        return self.line.words[0]

    @property
    def backwards(self) -> bool:
        return key(self.line.words[1]) != self.upper


@dataclass
class Layout(Original):
    """The network of a SWMM model, in the model's units. The dictionaries are indexed by `key`."""

    inp: InpFile
    options: dict[str, Line]
    flow_unit: str = "cfs"
    nodes: dict[str, Node] = field(default_factory=dict)
    conduits: dict[str, Conduit] = field(default_factory=dict)
    """In order from the outfalls upstream."""
    shapes: dict[str, Line] = field(default_factory=dict)

    @property
    def length_unit(self) -> str:
        return "ft" if self.flow_unit in ("cfs", "gpm", "mgd") else "m"

    @property
    def length_size(self) -> float:
        return UNITS["length"][self.length_unit]

    def option(self, name: str, default: str) -> str:
        return self.options[name].word(1, default).upper() if name in self.options else default

    def has_own_roughness(self, conduit: Conduit) -> bool:
        """False for a natural channel or a street, which takes the roughness of its section."""
        shape = self.shapes.get(key(conduit.id))
        return shape is None or key(shape.word(1)) not in ("IRREGULAR", "STREET")


def number(
    inp: InpFile, line: Line, index: int, what: str, findings: Findings, blank: str = ""
) -> float:
    word = line.word(index, blank)
    try:
        if isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    problem = f"{word!r} is not a number" if word else "is missing"
    findings.fault(inp.place(line), f"{what} of {line.words[0]!r} {problem}")
    return nan


def number_or_zero(word: str) -> float:
    """Parse a word that is optional, or that SWMM has already accepted."""
    try:
        return float(word)
    except ValueError:
        return 0.0


def read_layout(inp: InpFile, findings: Findings) -> Layout:
    layout = Layout(inp, {line.words[0].upper(): line for line in inp.rows("OPTION")})
    if (unit := layout.option("FLOW_UNITS", "CFS")) in _FLOWS:
        layout.flow_unit = _FLOWS[unit]
    else:
        findings.fault(inp.place(layout.options["FLOW_UNITS"]), unknown_name("unit", unit, _FLOWS))
    layout.shapes = {key(line.words[0]): line for line in inp.rows("XSECT")}
    for kind in _NODES:
        for line in inp.rows(kind):
            invert = number(inp, line, 1, "the elevation", findings)
            depth = number(inp, line, 2, "MaxDepth", findings, "0") if kind in _NODES[:2] else 0.0
            node = Node(line, kind, invert, depth)
            _check_unique(inp, layout.nodes.setdefault(key(node.id), node).line, line, findings)

    drawn: dict[str, Conduit] = {}
    for line in inp.rows("CONDUIT"):
        length = number(inp, line, 3, "the length", findings)
        roughness = number(inp, line, 4, "the roughness", findings)
        conduit = Conduit(line, key(line.word(1)), key(line.word(2)), length, roughness)
        if length <= 0 or (roughness <= 0 and layout.has_own_roughness(conduit)):
            findings.fault(inp.place(line), f"{conduit.id!r} needs a length and roughness above 0")
        if unknown := listing(end for end in line.words[1:3] if key(end) not in layout.nodes):
            findings.fault(inp.place(line), f"conduit {conduit.id!r} ends at no node: {unknown}")
        elif len(line.words) > 2:
            _check_unique(inp, drawn.setdefault(key(conduit.id), conduit).line, line, findings)
    if not inp.rows("CONDUIT"):
        findings.fault(inp.path.name, "has no conduits to design")
    _refuse_unsupported(layout, findings)
    _orient(layout, drawn, findings)
    return layout


def _check_unique(inp: InpFile, first: Line, line: Line, findings: Findings) -> None:
    if first is not line:
        findings.fault(inp.place(line), f"{line.words[0]!r} is also on line {first.number}")


def _refuse_unsupported(layout: Layout, findings: Findings) -> None:
    inp = layout.inp
    kinds = _OTHER_LINKS | {"DIVIDER": "divider", "INLET_USAGE": "street inlet on"}
    found = [(line, what) for section, what in kinds.items() for line in inp.rows(section)]
    found += [(s, "force main") for s in layout.shapes.values() if key(s.word(1)) == "FORCE_MAIN"]
    for line, what in found:
        findings.fault(
            inp.place(line),
            f"{what} {line.words[0]!r} is not modelled: a sewer is a tree of gravity conduits",
        )
    for line in (line for line in inp.rows("CONTROL") if key(line.words[0]) == "RULE"):
        findings.fault(inp.place(line), f"control rule {line.word(1)!r} is not modelled")


def _orient(layout: Layout, drawn: dict[str, Conduit], findings: Findings) -> None:
    """Each conduit drains towards its outfall, whichever way it is drawn."""
    inp, nodes = layout.inp, layout.nodes
    attached: dict[str, list[Conduit]] = {name: [] for name in nodes}
    for conduit in drawn.values():
        attached[conduit.upper].append(conduit)
        attached[conduit.lower].append(conduit)
    outlet: dict[str, Conduit | None] = {n: None for n in nodes if nodes[n].kind == "OUTFALL"}
    seen: set[int] = set()

    def spread(reached: list[str]) -> None:
        for lower in reached:
            for conduit in (c for c in attached[lower] if c.line.number not in seen):
                seen.add(conduit.line.number)
                upper = conduit.upper if conduit.lower == lower else conduit.lower
                if upper in outlet:
                    findings.fault(inp.place(conduit.line), _cycle(layout, outlet, conduit))
                    continue
                conduit = conduit._replace(upper=upper, lower=lower)
                outlet[upper] = layout.conduits[key(conduit.id)] = conduit
                reached.append(upper)

    spread(list(outlet))
    # Nodes that drain through a pump or a weir already have an error, so they get no second.
    others = [(key(line.word(1)), key(line.word(2))) for line in inp.rows(*_OTHER_LINKS)]
    behind_others = {end for ends in others for end in ends}
    for group in components(nodes, ((c.upper, c.lower) for c in drawn.values())):
        if group[0] not in outlet and attached[group[0]]:
            if behind_others.isdisjoint(group):
                names = listing(nodes[name].id for name in group)
                findings.fault(inp.place(nodes[group[0]].line), f"nodes {names} reach no outfall")
            outlet[group[0]] = None
            spread(group[:1])


def _cycle(layout: Layout, outlet: dict[str, Conduit | None], closing: Conduit) -> str:
    """The error message for a conduit that closes a loop or joins two outfalls."""
    routes, ends = [], []
    for node in (closing.upper, closing.lower):
        route: dict[str, None] = {}
        while (conduit := outlet[node]) is not None:
            route[conduit.id], node = None, conduit.lower
        routes.append(route)
        ends.append(layout.nodes[node].id)
    others = listing(name for a, b in (routes, routes[::-1]) for name in a if name not in b)
    through = f" with {others}" if others else ""
    what = "closes a loop" if ends[0] == ends[1] else f"joins outfalls {listing(ends)}"
    return f"conduit {closing.id!r} {what}{through}; a sewer must be a tree with one outfall"

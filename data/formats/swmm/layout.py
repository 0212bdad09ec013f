"""The nodes and links of a SWMM model, in the model's own units."""

from dataclasses import dataclass, field
from math import isfinite, nan, pi, sqrt
from typing import NamedTuple

from pipeopt.data.errors import Findings, listing, unknown_name
from pipeopt.data.files.table import tidied
from pipeopt.data.formats.inp_text import InpFile, Line
from pipeopt.data.network.case import Original
from pipeopt.data.units import UNITS

_FLOWS = {"CFS": "cfs", "GPM": "gpm", "MGD": "mgd", "CMS": "m3s", "LPS": "lps", "MLD": "mld"}
NODE_SECTIONS = ("JUNC", "STORAGE", "OUTFALL", "DIVIDER")
LINK_SECTIONS = ("CONDUIT", "PUMP", "ORIFICE", "WEIR", "OUTLET")
_DIVIDER_PARAMETERS = {"CUTOFF": 1, "TABULAR": 1, "WEIR": 3}
"""How many words stand between a divider's type and its MaxDepth."""
USUAL_ROUGHNESS = 0.013
"""Manning's n of a new pipe, where the model has none for any."""


def key(name: str) -> str:
    """Normalise an ID, since SWMM ignores the case of ASCII letters."""
    return name.encode().upper().decode()


class Node(NamedTuple):
    line: Line
    kind: str
    invert: float
    depth: float = 0.0

    @property
    def id(self) -> str:
        return self.line.words[0]

    @property
    def depth_position(self) -> int:
        """Where MaxDepth is in the line. The initial depth and the surcharge depth follow it."""
        if self.kind != "DIVIDER":
            return 2
        return 4 + _DIVIDER_PARAMETERS.get(key(self.line.word(3)), 0)


class Link(NamedTuple):
    line: Line
    kind: str
    upper: str
    lower: str
    length: float = 0.0
    roughness: float = 0.0

    @property
    def id(self) -> str:
        return self.line.words[0]

    @property
    def backwards(self) -> bool:
        return key(self.line.words[1]) != self.upper

    def offset_position(self, node: str) -> int:
        """Where the offset of a conduit's end at this node is in its line."""
        return 5 if key(self.line.words[1]) == node else 6


@dataclass
class Layout(Original):
    """The network of a SWMM model. The dictionaries are indexed by `key`."""

    inp: InpFile
    options: dict[str, Line]
    flow_unit: str = "cfs"
    nodes: dict[str, Node] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    shapes: dict[str, Line] = field(default_factory=dict)
    tanks: list[str] = field(default_factory=list)
    """The storage nodes that are larger than a manhole."""
    conduits: dict[str, Link] = field(default_factory=dict)
    """The links that are pipes of the case, in order from the ends of their trees upstream."""
    kept: dict[str, str] = field(default_factory=dict)
    """Why a link stays as it is. One that is also among the `conduits` is an existing pipe."""
    time_limit: float | None = None
    """The seconds that each run may take. With 0, only the runs for design flows are made."""

    @property
    def length_unit(self) -> str:
        return "ft" if self.flow_unit in ("cfs", "gpm", "mgd") else "m"

    @property
    def length_size(self) -> float:
        return UNITS["length"][self.length_unit]

    @property
    def flow_size(self) -> float:
        return UNITS["flow"][self.flow_unit]

    @property
    def offsets_are_levels(self) -> bool:
        return self.option("LINK_OFFSETS", "DEPTH") == "ELEVATION"

    @property
    def outside(self) -> dict[str, Link]:
        """The links that are not pipes of the case."""
        return {name: link for name, link in self.links.items() if name not in self.conduits}

    @property
    def feeders(self) -> dict[str, Link]:
        """The links outside the case that discharge into a manhole from which a pipe leaves."""
        starts = {conduit.upper for conduit in self.conduits.values()}
        return {name: link for name, link in self.outside.items() if link.lower in starts}

    @property
    def is_fed_by_structures(self) -> bool:
        return bool(self.feeders or self.inp.rows("INLET_USAGE"))

    @property
    def has_backwater(self) -> bool:
        """Only the dynamic wave, which is SWMM's default routing, lets water back up."""
        return self.option("FLOW_ROUTING", "DYNWAVE") in ("DYNWAVE", "DW")

    @property
    def drowned_outfalls(self) -> list[Node]:
        """The outfalls of the case that have a water level."""
        ends = {conduit.lower for conduit in self.conduits.values()}
        outfalls = (n for name, n in self.nodes.items() if name in ends and n.kind == "OUTFALL")
        return [n for n in outfalls if key(n.line.word(2, "FREE")) not in ("FREE", "NORMAL")]

    def kept_lengths(self) -> dict[str, float]:
        conduits = (link for link in self.outside.values() if link.kind == "CONDUIT")
        return {tidied(link.id): link.length * self.length_size for link in conduits}

    def why_absent(self, pipe: str) -> str | None:
        reason = self.kept.get(key(pipe))
        return reason and f"stays as it is in the model ({reason}), so a design cannot change it"

    def option(self, name: str, default: str) -> str:
        return self.options[name].word(1, default).upper() if name in self.options else default

    def section(self, link: Link) -> Line:
        """The link's line in [XSECTIONS], or an empty line."""
        return self.shapes.get(key(link.id), Line(0, []))

    def shape(self, link: Link) -> str:
        return key(self.section(link).word(1))

    def height(self, link: Link) -> float:
        return number_or_zero(self.section(link).word(2))

    def is_one_circular_pipe(self, link: Link) -> bool:
        return self.shape(link) == "CIRCULAR" and number_or_zero(self.section(link).word(6)) <= 1

    def equivalent_diameter(self, link: Link) -> float:
        """The diameter of one pipe with about the area of all the barrels of a closed conduit."""
        shape, height, section = self.shape(link), self.height(link), self.section(link)
        has_width = shape.startswith(("RECT", "HORIZ", "VERT", "ARCH", "MODBASKET"))
        width = number_or_zero(section.word(3)) if has_width else height
        squared = height * width * (4 / pi if shape.startswith("RECT") else 1)
        return sqrt(max(squared, 0.0) * max(number_or_zero(section.word(6)), 1))

    def has_own_roughness(self, conduit: Link) -> bool:
        """False for a natural channel or a street, which takes the roughness of its section."""
        return self.shape(conduit) not in ("IRREGULAR", "STREET")

    def level(self, link: Link, node: str) -> float:
        """The invert of a link at one of its nodes. SWMM ignores an offset below the node."""
        floor = self.nodes[node].invert
        if link.kind != "CONDUIT" or (word := link.line.word(link.offset_position(node))) == "*":
            return floor
        return max(number_or_zero(word) + (0.0 if self.offsets_are_levels else floor), floor)

    def fall(self, link: Link) -> float:
        return self.level(link, link.upper) - self.level(link, link.lower)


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
    fault_at(inp, line, f"{what} {bool(word)}", f"{what} of {line.words[0]!r} {problem}", findings)
    return nan


def number_or_zero(word: str) -> float:
    """Parse a word that is optional, or that SWMM has already accepted."""
    try:
        return value if isfinite(value := float(word)) else 0.0
    except ValueError:
        return 0.0


def fault_at(inp: InpFile, line: Line, kind: str, message: str, findings: Findings) -> None:
    findings.fault_of_kind(kind, line.words[0], inp.place(line), message)


def read_layout(inp: InpFile, findings: Findings) -> Layout:
    """The nodes, and the links as they are drawn."""
    layout = Layout(inp, {line.words[0].upper(): line for line in inp.rows("OPTION")})
    if (unit := layout.option("FLOW_UNITS", "CFS")) in _FLOWS:
        layout.flow_unit = _FLOWS[unit]
    else:
        findings.fault(inp.place(layout.options["FLOW_UNITS"]), unknown_name("unit", unit, _FLOWS))
    layout.shapes = {key(line.words[0]): line for line in inp.rows("XSECT")}
    for kind in NODE_SECTIONS:
        for line in inp.rows(kind):
            node = Node(line, kind, number(inp, line, 1, "the elevation", findings))
            if kind != "OUTFALL":
                depth = number(inp, line, node.depth_position, "MaxDepth", findings, "0")
                node = node._replace(depth=depth)
            _check_unique(inp, layout.nodes.setdefault(key(node.id), node).line, line, findings)
    for kind in LINK_SECTIONS:
        for line in inp.rows(kind):
            _read_link(layout, kind, line, findings)
    if not inp.rows("CONDUIT"):
        findings.fault(inp.path.name, "has no conduits to design")
    return layout


def _read_link(layout: Layout, kind: str, line: Line, findings: Findings) -> None:
    inp, link = layout.inp, Link(line, kind, key(line.word(1)), key(line.word(2)))
    if kind == "CONDUIT":
        link = link._replace(
            length=number(inp, line, 3, "the length", findings),
            roughness=number(inp, line, 4, "the roughness", findings),
        )
        if link.length <= 0 or (link.roughness <= 0 and layout.has_own_roughness(link)):
            needs = f"{link.id!r} needs a length and roughness above 0"
            fault_at(inp, line, "not positive", needs, findings)
    ends = (line.word(1), line.word(2))
    if unknown := listing(end for end in ends if key(end) not in layout.nodes):
        message = f"{kind.lower()} {link.id!r} ends at no node: {unknown}"
        fault_at(inp, line, "unknown end", message, findings)
    else:
        _check_unique(inp, layout.links.setdefault(key(link.id), link).line, line, findings)


def _check_unique(inp: InpFile, first: Line, line: Line, findings: Findings) -> None:
    if first is not line:
        message = f"{line.words[0]!r} is also on line {first.number}"
        fault_at(inp, line, "repeated ID", message, findings)

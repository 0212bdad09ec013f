"""The parts of a SWMM model that a design leaves as they are, each with its reason."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from pipeopt.data.formats.swmm.layout import Layout, Link, Node, key, number_or_zero

_LARGEST_MANHOLE = 10.0
"""In square metres. A storage node with a larger plan area, at any depth, is a tank."""
_FASTEST_FLOW = 10.0
"""In m/s. A MaxFlow that needs a higher velocity is taken as no limit."""
_SHAPES = {"FORCE_MAIN": "force main", "DUMMY": "dummy conduit"}
_OPEN = ("RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC", "POWER", "IRREGULAR", "STREET")


def tanks(layout: Layout) -> list[str]:
    curves: dict[str, list[float]] = defaultdict(list)
    for line in layout.inp.rows("CURVE"):
        # The curve's type comes before its pairs of depth and area, on one line or more.
        pairs = line.words[1 if len(line.words) % 2 else 2 :]
        curves[key(line.words[0])] += map(number_or_zero, pairs[1::2])
    return [
        name
        for name, node in layout.nodes.items()
        if node.kind == "STORAGE"
        and _largest_area(node, curves) * layout.length_size**2 > _LARGEST_MANHOLE
    ]


def _largest_area(node: Node, curves: Mapping[str, Sequence[float]]) -> float:
    """For a round shape, it is the area of the rectangle around it."""
    shape, depth = key(node.line.word(4)), max(node.depth, 0.0)
    a, b, c = (number_or_zero(node.line.word(position)) for position in (5, 6, 7))
    if shape == "TABULAR":
        return max(curves.get(key(node.line.word(5)), ()), default=0.0)
    if shape == "FUNCTIONAL":
        return float(a * depth ** min(max(b, 0.0), 10.0) + c)
    widening = 2 * c * depth if shape in ("CONICAL", "PYRAMIDAL") else 0.0
    return (a + widening) * (b + widening)


def structures(layout: Layout) -> dict[str, str]:
    """The links whose flow is not that of a gravity sewer, or depends on their size and level."""
    leaving: dict[str, list[str]] = defaultdict(list)
    for name, link in layout.links.items():
        leaving[link.upper].append(name)
    pumped, controlled = set(_pumped_uphill(layout, leaving)), set(_in_controls(layout, leaving))
    inlets, stores = (
        {key(line.words[0]) for line in layout.inp.rows("INLET_USAGE")},
        {*layout.tanks},
    )

    def reason(name: str, link: Link) -> str | None:
        start = layout.nodes[link.upper].kind
        reasons = (
            (link.kind != "CONDUIT", link.kind.lower()),
            (layout.shape(link) in _SHAPES, _SHAPES.get(layout.shape(link))),
            (name in pumped, "pumped uphill"),
            (link.upper in stores, "outlet of a tank"),
            (start == "DIVIDER", "outlet of a divider"),
            (start == "OUTFALL", "joins two outfalls"),
            (len(leaving[link.upper]) > 1, "splits the flow"),
            (name in controlled, "used by a control rule"),
            (name in inlets, "has a street inlet"),
        )
        return next((why for applies, why in reasons if applies), None)

    return {name: why for name, link in layout.links.items() if (why := reason(name, link))}


def _pumped_uphill(layout: Layout, leaving: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """The conduits from each pump to its last high point, as far as the main is under pressure."""
    for pump in (link for link in layout.links.values() if link.kind == "PUMP"):
        main: list[str] = []
        node = pump.lower
        while len(outlets := leaving.get(node, ())) == 1 and outlets[0] not in main:
            link = layout.links[outlets[0]]
            main.append(outlets[0])
            node, end = link.lower, layout.nodes[link.lower]
            is_sealed = end.kind == "JUNC" and number_or_zero(end.line.word(4)) > 0
            if link.kind == "CONDUIT" and layout.fall(link) <= 0:
                yield from main
            elif not (is_sealed or layout.shape(link) == "FORCE_MAIN"):
                break


def _in_controls(layout: Layout, leaving: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """A rule compares depths with numbers, so the nodes that it reads must keep their inverts."""
    for line in layout.inp.rows("CONTROL"):
        for kind, name in pairwise(map(key, line.words)):
            if kind in ("LINK", "CONDUIT"):
                yield name
            elif kind == "NODE":
                yield from leaving.get(name, ())


def channels_and_throttles(layout: Layout) -> dict[str, str]:
    """The conduits that stay in a model with structures. In a plain tree they become pipes."""
    found = {}
    for name, link in layout.links.items():
        metres = layout.height(link) * layout.length_size
        if layout.shape(link) in _OPEN:
            found[name] = "open channel"
        elif number_or_zero(layout.section(link).word(7)):
            found[name] = "culvert"
        elif 0 < number_or_zero(link.line.word(8)) * layout.flow_size < _FASTEST_FLOW * metres**2:
            found[name] = "limited by MaxFlow"
    return found

"""Divides a SWMM model into the links that stay as they are, and the trees between them."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Mapping

from pipeopt.data.errors import Findings, listing
from pipeopt.data.files.table import tidied
from pipeopt.data.formats.swmm.layout import Layout, Link, key
from pipeopt.data.formats.swmm.structures import channels_and_throttles, structures, tanks
from pipeopt.data.network.forest import components
from pipeopt.data.schema.request import select

_IN_PLAIN_TREES = {"outlet of a tank", "dummy conduit"}


def divide(layout: Layout, keep: Collection[str], findings: Findings) -> None:
    """Turn the links towards their outfalls, and set `tanks`, `kept` and `conduits`."""
    by_id = {tidied(link.id): name for name, link in layout.links.items()}
    named = {by_id[each] for each in select(list(keep), by_id, "--keep", findings)}
    layout.tanks = tanks(layout)
    drained = _orient(layout)
    kept = structures(layout)
    # A tree of conduits is designed even if it has only channels, as when a ditch is to be piped.
    with_channels = channels_and_throttles(layout) | kept
    is_tree = set(kept.values()) <= _IN_PLAIN_TREES
    if (kept or layout.tanks) and not (is_tree and len(with_channels) == len(layout.links)):
        kept = with_channels
    stranded = {name: link for name, link in layout.links.items() if link.lower not in drained}
    _check_stranded(layout, stranded, {*kept, *named}, findings)
    kept = dict.fromkeys(stranded, "reaches no outfall") | kept

    # The verifier checks the capacity of an existing pipe, which must be circular and must fall.
    existing = {
        name
        for name in named - kept.keys()
        if layout.is_one_circular_pipe(link := layout.links[name]) and layout.fall(link) > 0
    }
    kept = dict.fromkeys(named, "named in --keep") | kept
    layout.kept = {name: kept[name] for name in layout.links if name in kept}
    layout.conduits = _from_the_ends(
        {name: link for name, link in layout.links.items() if name in existing or name not in kept}
    )
    if layout.links and not layout.conduits and not findings.faults:
        findings.fault(
            layout.inp.path.name,
            "has no gravity sewer to design, because every link stays as it is: "
            + tally(layout.kept.values()),
        )


def tally(reasons: Iterable[str]) -> str:
    """Such as "force main (3), pump (1)"."""
    return ", ".join(f"{why} ({count:,})" for why, count in Counter(reasons).most_common())


def _orient(layout: Layout) -> set[str]:
    """Reverse a conduit only if a node cannot drain otherwise. Returns the nodes that drain.

    A node drains if it has a path to an outfall, or to a tank that no link leaves.
    """
    links = layout.links
    outfalls = [name for name, node in layout.nodes.items() if node.kind == "OUTFALL"]
    ends = set(outfalls)

    def turn(name: str) -> None:
        links[name] = links[name]._replace(upper=links[name].lower, lower=links[name].upper)

    arriving, leaving = defaultdict(list), defaultdict(list)
    for name, link in links.items():
        if link.kind == "CONDUIT" and link.upper in ends and link.lower not in ends:
            turn(name)
        arriving[links[name].lower].append(name)
        leaving[links[name].upper].append(name)
    drained: set[str] = set()
    waiting = deque((node, "") for node in (*outfalls, *layout.tanks) if not leaving[node])
    waiting += ((node, "") for node in outfalls if leaving[node])
    while waiting:
        node, backwards = waiting.popleft()
        if node not in drained:
            drained.add(node)
            if backwards:
                turn(backwards)
            waiting.extendleft((links[name].upper, "") for name in arriving[node])
            waiting += ((links[n].lower, n) for n in leaving[node] if links[n].kind == "CONDUIT")
    return drained


def _check_stranded(
    layout: Layout, stranded: Mapping[str, Link], kept: Collection[str], findings: Findings
) -> None:
    """Plain conduits that reach no outfall are a mistake. Beside a structure, they may be meant."""
    groups = components(layout.nodes, ((link.upper, link.lower) for link in layout.links.values()))
    meant = {layout.links[name].upper for name in kept}
    lost = {link.upper for link in stranded.values()}
    nodes = [
        layout.nodes[name]
        for group in groups
        if meant.isdisjoint(group) and not lost.isdisjoint(group)
        for name in group
    ]
    if nodes:
        findings.fault(
            layout.inp.place(nodes[0].line),
            f"nodes {listing(node.id for node in nodes)} reach no outfall; "
            "connect them, or name their conduits in --keep",
        )


def _from_the_ends(forest: Mapping[str, Link]) -> dict[str, Link]:
    inlets = defaultdict(list)
    for link in forest.values():
        inlets[link.lower].append(link)
    starts = {link.upper for link in forest.values()}
    order = [link for link in forest.values() if link.lower not in starts]
    for link in order:
        order += inlets[link.upper]
    return {key(link.id): link for link in order}

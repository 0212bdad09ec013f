"""The case of a SWMM model after more of its conduits have been taken out of the design."""

from collections.abc import Mapping
from dataclasses import replace

from pipeopt.data.files.table import tidied
from pipeopt.data.formats.swmm.case_tables import fixed_levels
from pipeopt.data.formats.swmm.layout import Layout
from pipeopt.data.network.sewer import Manhole, SewerCase

NO_SIZE = "no size fits its flow"
NO_ROOM = "no design fits the fixed levels"


def own_levels(layout: Layout) -> dict[str, tuple[float, float]]:
    """By pipe, in metres: the invert of the node that it leaves, and its own invert at its end."""
    size = layout.length_size
    return {
        tidied(c.id): (layout.nodes[c.upper].invert * size, layout.level(c, c.lower) * size)
        for c in layout.conduits.values()
    }


def with_kept(case: SewerCase, reasons: Mapping[str, str]) -> SewerCase:
    """The case without these pipes, which stay as in the model. The design flows do not change."""
    layout = case.original
    assert isinstance(layout, Layout)
    more = {
        name: reasons[p] for name, c in layout.conduits.items() if (p := tidied(c.id)) in reasons
    }
    conduits = {name: c for name, c in layout.conduits.items() if name not in more}
    layout = replace(layout, kept=layout.kept | more, conduits=conduits)
    fixed, highest = (
        {tidied(layout.nodes[name].id): level * layout.length_size for name, level in part.items()}
        for part in fixed_levels(layout)
    )

    def limited(node: Manhole) -> Manhole:
        if node.id in fixed:
            return replace(node, invert=fixed[node.id], max_invert=None, exists=True)
        limits = [each for each in (node.max_invert, highest.get(node.id)) if each is not None]
        return replace(node, max_invert=min(limits, default=None))

    pipes = tuple(pipe for pipe in case.pipes if pipe.id not in reasons)
    used = {end for pipe in pipes for end in (pipe.start, pipe.end)}
    nodes = tuple(limited(node) for node in case.nodes if node.id in used)
    return replace(case, nodes=nodes, pipes=pipes, original=layout)

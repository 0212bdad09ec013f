"""A design written into the user's own SWMM model, with its catchments, rain and map intact."""

from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from pipeopt.data.files.table import tidied
from pipeopt.data.formats.inp_output import Drawing, InpOutput, Names, Patch
from pipeopt.data.formats.swmm.engine import saved
from pipeopt.data.formats.swmm.external_files import references
from pipeopt.data.formats.swmm.layout import Layout, Link, key, number_or_zero
from pipeopt.data.formats.swmm.routing import Segments
from pipeopt.data.network.sewer import SewerCase

_UNCHANGED = 1e-7
"""A level that differs by less, in the model's unit, keeps its text."""


def patched_swmm(
    case: SewerCase, layout: Layout, segments: Segments, dynamic_wave: bool, taken: Collection[str]
) -> InpOutput:
    """The user's model with the design in it. Its input files get names that are not `taken`."""
    model = _Patcher(case, layout, segments)
    if dynamic_wave and layout.option("FLOW_ROUTING", "") != "DYNWAVE":
        model.route_by_dynamic_wave()
    for conduit in model.new.values():
        model.set_conduit(conduit, segments[tidied(conduit.id)])
    model.set_nodes()
    model.hold_kept_conduits()
    names, copies = Names(taken=taken), dict[Path, str]()
    for file in references(layout.inp):
        if file.path is not None and not (
            Path(file.name).is_absolute() and file.path == Path(file.name)
        ):
            if file.path not in copies:
                copies[file.path] = names.fresh(file.path.name)
            model.patch.put(file.line, {file.position: copies[file.path]})
    written = saved(model.patch)
    added = [
        ("outfall", layout.nodes[layout.links[key(link)].lower].id, name)
        for link, name in model.own_outfalls.items()
    ]
    return written._replace(beside={name: path for path, name in copies.items()}, added=added)


class _Patcher:
    def __init__(self, case: SewerCase, layout: Layout, segments: Segments) -> None:
        self.layout, self.patch, self.unit = layout, Patch(layout.inp), layout.length_size
        self.drawing = Drawing(layout.inp, self.patch, key)
        self.nodes, self.links = Names(taken=layout.nodes), Names(taken=layout.links)
        self.losses = {key(line.words[0]): line for line in layout.inp.rows("LOSS")}
        self.own_outfalls: dict[str, str] = {}
        """By conduit, the outfall that it gets in place of one that it shared."""
        self.new = {name: c for name, c in layout.conduits.items() if name not in layout.kept}
        self.ground = {
            name: case.ground[tidied(layout.nodes[name].id)] / self.unit
            for conduit in layout.conduits.values()
            for name in (conduit.upper, conduit.lower)
        }
        # A node moves with the new pipe that leaves it, and an outfall can be lowered.
        self.invert = {name: node.invert for name, node in layout.nodes.items()}
        runs = [(conduit, segments[tidied(conduit.id)]) for conduit in self.new.values()]
        starts = {conduit.upper: run[0]["invert_up_m"] / self.unit for conduit, run in runs}
        self.invert |= starts
        arrivals = [(conduit.lower, run[-1]["invert_down_m"] / self.unit) for conduit, run in runs]
        kept = map(layout.links.__getitem__, layout.kept)
        for name, level in (*arrivals, *((k.lower, layout.level(k, k.lower)) for k in kept)):
            if name in starts or layout.nodes[name].kind == "OUTFALL":
                self.invert[name] = min(self.invert[name], level)

    def route_by_dynamic_wave(self) -> None:
        """Switch to dynamic wave, which needs short steps and allows one conduit per outfall."""
        layout = self.layout
        options: dict[str, object] = {"FLOW_ROUTING": "DYNWAVE"}
        if not number_or_zero(layout.option("VARIABLE_STEP", "0")):
            options["VARIABLE_STEP"] = 0.75
        for name, value in options.items():
            if name in layout.options:
                self.patch.put(layout.options[name], {1: value})
            else:
                self.patch.add("OPTIONS", (name, value))
        first: dict[str, Link] = {}
        for conduit in (*map(layout.links.__getitem__, layout.kept), *self.new.values()):
            node = layout.nodes[conduit.lower]
            if node.kind == "OUTFALL" and first.setdefault(node.id, conduit) is not conduit:
                name = self.own_outfalls[conduit.id] = self.nodes.fresh(node.id)
                row = (name, self.invert[conduit.lower], *node.line.words[2:])
                self.patch.add_after(node.line, row, f"part of {node.id}")
                if key(conduit.id) in layout.kept:
                    self.patch.put(conduit.line, {1 if conduit.backwards else 2: name})
                if point := self.drawing.points.get(conduit.lower):
                    self.patch.add_after(point, (name, *point.words[1:]))

    def set_nodes(self) -> None:
        for name, ground in self.ground.items():
            node, invert = self.layout.nodes[name], self.invert[name]
            if moved := abs(invert - node.invert) > _UNCHANGED:
                self.patch.put(node.line, {1: invert})
            depth, position = max(ground - invert, 0.0), node.depth_position
            if node.kind != "OUTFALL" and (moved or abs(depth - node.depth) > _UNCHANGED):
                self.patch.put(node.line, {position: depth})
                if water := number_or_zero(node.line.word(position + 1)):
                    initial = min(max(node.invert + water - invert, 0.0), depth)
                    self.patch.put(node.line, {position + 1: initial})

    def hold_kept_conduits(self) -> None:
        """A kept conduit stays at its level where the node that it reaches has moved."""
        layout = self.layout
        for link in map(layout.links.__getitem__, layout.kept):
            node, position = link.lower, link.offset_position(link.lower)
            moved = abs(self.invert[node] - layout.nodes[node].invert) > _UNCHANGED
            if moved and link.kind == "CONDUIT":
                offset = self._offset(node, layout.level(link, node) * self.unit)
                word = link.line.word(position)
                if word == "*" or abs(offset - number_or_zero(word)) > _UNCHANGED:
                    self.patch.put(link.line, {position: offset})

    def set_conduit(self, conduit: Link, run: Sequence[Mapping[str, Any]]) -> None:
        patch, unit, nodes = self.patch, self.unit, self.layout.nodes
        if conduit.backwards:
            self.drawing.turn(conduit.id)
            if (loss := self.losses.get(key(conduit.id))) and len(loss.words) > 2:
                patch.put(loss, {1: loss.words[2], 2: loss.words[1]})
        names = [
            conduit.id,
            *(self.links.fresh(f"{conduit.id}_{n + 2}") for n in range(len(run) - 1)),
        ]
        joints = [self.nodes.fresh(f"{conduit.id}_joint") for _ in run[1:]]
        stops = [nodes[conduit.upper].id, *joints, nodes[conduit.lower].id]
        fractions = list(accumulate(row["length_m"] / unit / conduit.length for row in run[:-1]))
        top, bottom = self.ground[conduit.upper], self.ground[conduit.lower]
        for joint, part, row in zip(joints, fractions, run[1:], strict=True):
            invert = self.invert[key(joint)] = row["invert_up_m"] / unit
            depth = max(top + (bottom - top) * part - invert, 0.0)
            patch.add("JUNCTIONS", (joint, invert, depth), "where the size changes", "CONDUIT")
        if joints:
            self.drawing.cut(names, stops, fractions)

        shape = self.layout.shapes.get(key(conduit.id))
        for index, (name, row) in enumerate(zip(names, run, strict=True)):
            upper, lower = stops[index : index + 2]
            offsets = (
                self._offset(upper, row["invert_up_m"]),
                self._offset(lower, row["invert_down_m"]),
            )
            if index == len(joints):
                lower = self.own_outfalls.get(conduit.id, lower)
            link = (name, upper, lower, row["length_m"] / unit, row["manning_n"], *offsets)
            section = (name, "CIRCULAR", row["diameter_m"] / unit, 0, 0, 0, 1)
            if index:
                patch.add_after(conduit.line, link)
            else:
                patch.put(conduit.line, dict(enumerate(link)))
            if index or shape is None:
                patch.add("XSECTIONS", section)
            else:
                patch.put(shape, dict(enumerate(section)))

    def _offset(self, node: str, invert: float) -> float:
        if self.layout.offsets_are_levels:
            return invert / self.unit
        return round(max(invert / self.unit - self.invert[key(node)], 0.0), 8)

"""Reads an EPANET model as a water case. Every pipe is sized unless it is kept."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from math import isclose
from typing import Any

from pipeopt.data.errors import Findings, listing
from pipeopt.data.files.table import Cell, Table, tidied
from pipeopt.data.formats.epanet import devices, snapshot
from pipeopt.data.formats.epanet.engine_only import control_valves
from pipeopt.data.formats.epanet.original import EpanetOriginal
from pipeopt.data.formats.epanet.parsed_model import (
    Link,
    Network,
    model_digest,
    old_pumps,
    read_network,
)
from pipeopt.data.formats.epanet.period import Period
from pipeopt.data.formats.epanet.units import LAWS, ModelUnits
from pipeopt.data.formats.epanet.unsupported import (
    refuse_changes_to_omitted,
    refuse_unsupported,
    without_refused_changes,
)
from pipeopt.data.formats.inp_text import InpFile, Line
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.network.forest import components
from pipeopt.data.network.simulation import Simulation
from pipeopt.data.network.water import Node
from pipeopt.data.schema import water_columns
from pipeopt.data.schema.energy import read_energy
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.request import Request, select
from pipeopt.data.schema.settings import Settings
from pipeopt.data.units import UNITS

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
_PIPES = ("PIPE", "CVPIPE")
PLACEHOLDER = 1e-3
"""A diameter below this, in metres, marks a pipe that does not exist yet."""


def is_epanet(file: InputFile) -> bool:
    return file.has_section("PIPES", *NODE_SECTIONS)


def read_epanet(file: InputFile, request: Request, findings: Findings) -> RawCase:
    inp = InpFile(file.path, file.text)
    if request.catalog is None:
        findings.fault(inp.path.name, "an EPANET model has no prices; give --catalog FILE")
    network = read_network(inp)
    refuse_unsupported(inp, network, findings)
    request = without_refused_changes(request, network, findings)
    return _Reader(inp, network, request, findings).raw_case()


class _Reader:
    def __init__(self, inp: InpFile, network: Network, request: Request, findings: Findings):
        self.inp, self.network, self.request, self.findings = inp, network, request, findings
        self.units = ModelUnits.of(network.flow_unit, network.pressure_unit)
        self.law = LAWS[network.law]
        self.node_lines = inp.by_id(*NODE_SECTIONS)
        self.link_lines = inp.by_id(*LINK_SECTIONS)
        self.notes: list[str] = []
        self.as_read: dict[str, Node] = {}
        self.absent: dict[str, dict[str, str]] = {"pipe": {}, "node": {}}
        """The pipes and nodes that are in the model but not in the case, each with the reason."""
        self.empty_placeholders: list[str] = []
        self.period = Period(network, self.units, request.at, findings)
        self.drawing = self.period.nodes_that_draw_water()
        self.parallel = select(request.parallel, network.links, "--parallel", findings)
        self.kept = select(request.keep, network.links, "--keep", findings) | self.parallel

    def raw_case(self) -> RawCase:
        network, period, name = self.network, self.period, self.inp.path.name
        links = self._open_links()
        slots = self._take_placeholders(links)
        nodes = self._nodes(links)
        states = {name: period.states[name] for name in links}
        valves = control_valves(network, states, self.units)
        simulation = self._simulation(links, valves)
        if simulation:
            links = {name: period.as_drawn(name, name in valves) for name in links}
        pipes = [link for link in links.values() if link.kind in _PIPES]
        headloss: dict[str, object] = {"law": self.law}
        if self.law == "darcy-weisbach":
            headloss["viscosity"] = network.options["SP_VISCOS"]
        refuse_changes_to_omitted(
            self.request, self.absent, {"pipe": links, "node": self.as_read}, self.findings
        )
        self._note_minimum_pressure()
        self._note_pressure_driven()
        changed_demands = self._changed("demand", self.as_read)
        other_settings = [each for each in self.request.settings if each[0] != "energy"]
        emitters = {node.id for node in network.nodes.values() if node.emitter}
        return RawCase(
            self.inp.path.stem,
            Settings(name, {"kind": "water", "title": self.inp.title, "headloss": headloss}),
            {"nodes": nodes, "pipes": self._pipes(pipes)},
            self.findings,
            replace(self.request, keep=(), parallel=(), at=None, settings=other_settings),
            [self.inp.path],
            self.notes,
            self._devices(links, valves, by_engine=simulation is not None),
            EpanetOriginal(
                self.inp,
                self.units,
                slots,
                self.as_read,
                network.options["DEMANDMULT"],
                network.options["ACCURACY"],
                period.time,
                self.absent["pipe"],
                {
                    tidied(pipe.id): metres
                    for pipe in pipes
                    if (metres := pipe.diameter * self.units.diameter_size) >= PLACEHOLDER
                },
                simulation if period.is_whole_run else period.enclosing_run(),
                frozenset(changed_demands),
            ),
            unbounded=("length", "diameter", "roughness", "minor_loss"),
            simulation=simulation,
            draws_water={*map(tidied, self.drawing)} - changed_demands | {*map(tidied, emitters)},
        )

    def _simulation(
        self, links: Mapping[str, Link], valves: Mapping[str, str]
    ) -> Simulation | None:
        """What EPANET must run, or None if our own hydraulics can calculate the case."""
        simulation = self.period.simulation(links, self.as_read, valves)
        has_pumps = any(link.kind == "PUMP" for link in links.values())
        energy = read_energy(self.request.settings_in("energy"), has_pumps, self.findings)
        if not (simulation.whole_run or simulation.engine_only or energy):
            return None
        return replace(simulation, energy=energy, model_digest=model_digest(self.inp))

    def _changed(self, column: str, nodes: Collection[str]) -> set[str]:
        """The nodes at which the user sets this column."""
        patterns = [
            pattern
            for pattern, entry in self.request.edits.get("nodes", ())
            if entry.field_in(water_columns.WATER_NODES) == column
        ]
        return select(patterns, nodes, "", Findings())

    def _note_pressure_driven(self) -> None:
        if (required := self.network.required_pressure) is not None:
            metres = required * self.units.pressure_size
            self.notes.append(
                "the model is pressure-driven, and is designed for its full demand; the written "
                f"model delivers less at a pressure below {metres:.4g} m"
            )

    def _note_minimum_pressure(self) -> None:
        if self.request.sets("limits", "min_pressure"):
            return
        junctions = {name for name, node in self.as_read.items() if node.head is None}
        own = self._changed("min_pressure", self.as_read)
        if junctions - own:
            where = " at junctions without their own" if own else ""
            self.notes.append(f"the minimum pressure is 0{where}, since no --min-pressure is given")

    def _leave_out(self, what: str, names: Iterable[str], reason: str) -> None:
        self.absent[what] |= dict.fromkeys(map(tidied, names), reason)

    def _open_links(self) -> dict[str, Link]:
        period, links = self.period, self.period.open_links()
        shut = [name for name in self.network.links if name not in links]
        self._leave_out("pipe", shut, f"is closed {period.when}")
        if shut:
            when = period.when if period.is_whole_run else "at that time"
            self.notes.append(f"links {listing(shut)} are closed {when}, so they are not changed")
        for name in sorted(self.parallel):
            if name not in links or links[name].kind not in _PIPES:
                what = "closed" if name not in links else "not a pipe"
                self.findings.fault(
                    "--parallel", f"{name!r} is {what}, so it cannot have a parallel pipe"
                )
        return links

    def _take_placeholders(self, links: dict[str, Link]) -> dict[str, str]:
        """Remove the placeholders that are kept, or that mark the place of a parallel pipe."""
        thin = {
            link.id: link
            for link in links.values()
            if link.kind in _PIPES and link.diameter * self.units.diameter_size < PLACEHOLDER
        }
        with_parallel = {
            (frozenset((link.start, link.end)), link.length): link.id
            for link in links.values()
            if link.id in self.parallel and link.id not in thin
        }
        slots = {}
        for link in thin.values():
            if beside := with_parallel.pop((frozenset((link.start, link.end)), link.length), None):
                slots[beside] = links.pop(link.id).id
        absent = [links.pop(name).id for name in thin if name in links and name in self.kept]
        self.empty_placeholders = absent
        self._leave_out("pipe", (*slots.values(), *absent), "has a placeholder diameter")
        if slots:
            self.notes.append(
                f"placeholders {listing(slots.values())} mark the parallel pipes that may be added"
            )
        if absent:
            self.findings.warn(
                "--keep",
                f"pipes {listing(absent)} have a placeholder diameter, so they carry no flow",
            )
        return slots

    def _nodes(self, links: dict[str, Link]) -> Table:
        """The nodes table. Parts that are cut off and have no demand are removed from `links`."""
        network, units, period = self.network, self.units, self.period
        drawn = {
            name: snapshot.demand(network, node, period.time)
            for name, node in network.nodes.items()
        }
        with_demand = {name for name in drawn if drawn[name]}
        with_demand |= self.drawing if period.is_whole_run else set()
        idle: set[str] = set()
        for group in components(network.nodes, ((k.start, k.end) for k in links.values())):
            fed = len(group) > 1 and any(network.nodes[name].kind != "JUNCTION" for name in group)
            if not fed and (with_demand.isdisjoint(group) or self._is_shut_off(group, links)):
                idle.update(group)
        if len(idle) == len(network.nodes):
            self.findings.raise_faults()
            idle.clear()
        for link in [link for link in links.values() if link.start in idle]:
            del links[link.id]
            self._leave_out("pipe", [link.id], "is cut off from every source")
        self._leave_out("node", idle, "is cut off from every source")

        scale = units.flow_size / UNITS["flow"][units.flow]
        length, metres = units.length, units.length_size
        sizes = {"elevation": metres, "demand": UNITS["flow"][units.flow]}
        sizes |= {"head": metres, "static_head": metres}
        header: list[Cell] = ["id", f"elevation_{length}", f"demand_{units.flow}", f"head_{length}"]
        rows: list[tuple[int, list[Cell]]] = [(0, [*header, f"static_head_{length}", "x", "y"])]
        for node in (node for node in network.nodes.values() if node.id not in idle):
            name, values = tidied(node.id), {"elevation": node.elevation}
            if node.kind == "TANK":
                values["head"] = node.elevation + node.level
            elif node.kind == "RESERVOIR":
                values = {"head": snapshot.head(network, node, period.time)}
            else:
                values["demand"] = drawn[node.id] * scale
            if node.kind != "JUNCTION":
                values["static_head"] = snapshot.highest_head(network, node)
            cells = [values.get(key, "") for key in sizes]
            rows.append(
                (self.node_lines[node.id].number, [name, *cells, *(node.point or ("", ""))])
            )
            in_si: dict[str, Any] = {key: value * sizes[key] for key, value in values.items()}
            self.as_read[name] = Node(name, **in_si)

        self.notes.insert(0, period.demand_note(sum(max(flow, 0) for flow in drawn.values())))
        self.notes += period.tank_notes()
        if idle:
            names = listing(name for name in network.nodes if name in idle)
            self.notes.append(f"nodes {names} are cut off and have no demand, so they are left out")
        return Table(self.inp.path.name, rows, counts="line")

    def _is_shut_off(self, group: list[str], links: dict[str, Link]) -> bool:
        """Whether closed links or placeholders cut off these nodes. If so, report an error."""
        inside = set(group)
        cuts = [
            link.id
            for link in self.network.links.values()
            if link.id not in links and (link.start in inside) != (link.end in inside)
        ]
        causes = []
        if closed := listing(name for name in cuts if name not in self.empty_placeholders):
            how = "" if self.period.is_whole_run else " at that time, or lead from an empty tank"
            causes.append(f"links {closed} are closed{how}")
        if thin := listing(name for name in cuts if name in self.empty_placeholders):
            causes.append(
                f"pipes {thin} have a placeholder diameter (under 1 mm), and carry no flow; "
                "to size them, leave them out of --keep and --parallel"
            )
        if causes:
            self.findings.fault(
                self.inp.path.name,
                f"nodes {listing(group)} have no supply {self.period.when}: " + "; ".join(causes),
            )
        return bool(causes)

    def _pipes(self, pipes: list[Link]) -> Table:
        units, is_length = self.units, self.law == "darcy-weisbach"
        header: list[Cell] = ["id", "from", "to", f"length_{units.length}"]
        header += [f"diameter_{units.diameter}", "parallel", "check_valve", "minor_loss"]
        rows = [(0, [*header, "roughness_mm" if is_length else "roughness"])]
        scale = units.roughness_size(self.law) * (1000 if is_length else 1)
        new_roughness_is_set = bool(self.request.settings_in("headloss"))
        for pipe in pipes:
            kept = pipe.id in self.kept
            cells: list[Cell] = [*map(tidied, (pipe.id, pipe.start, pipe.end)), pipe.length]
            cells += [pipe.diameter if kept else "", "yes" if pipe.id in self.parallel else ""]
            cells += ["yes" if pipe.one_way else "", pipe.minor_loss]
            cells.append(pipe.roughness * scale if kept or not new_roughness_is_set else "")
            rows.append((self.link_lines[pipe.id].number, cells))
        return Table(self.inp.path.name, rows, counts="line")

    def _devices(
        self, links: dict[str, Link], valves: Collection[str], by_engine: bool
    ) -> list[Record]:
        records = []
        for link in (link for link in links.values() if link.kind not in _PIPES):
            line, what = self.link_lines[link.id], "pump" if link.kind == "PUMP" else "valve"
            values: dict[str, object] = {
                "id": tidied(link.id),
                "from": tidied(link.start),
                "to": tidied(link.end),
            }
            try:
                if link.kind == "PUMP":
                    power = self._power(link, line, by_engine)
                    values["device"] = devices.pump(link, power, self.units)
                elif link.id in valves:
                    values["device"] = devices.control_valve(
                        self.period.states[link.id], self.units
                    )
                else:
                    values["device"] = devices.valve(link, self.units)
            except ValueError as error:
                self.findings.fault(self.inp.place(line), f"{what} {link.id!r} {error}")
            values |= {"length": 0.0, "diameter": 0.3, "roughness": 1e-3}
            records.append(Record(self.inp.place(line), values | {"check_valve": link.one_way}))
        return records

    def _power(self, link: Link, line: Line, by_engine: bool) -> float:
        """Read a pump's power from the text, because EPANET 2.3 converts kilowatts twice."""
        if not link.power or link.curve:
            return 0.0
        keywords = [word.upper()[:4] for word in line.words]
        is_old = line in old_pumps(self.inp)
        power = float(line.words[3 if is_old else keywords.index("POWE", 3) + 1])
        unit = "kW" if self.units.length == "m" else "hp"
        if is_old:
            self.notes.append(
                f"{self.inp.place(line)}: pump {link.id!r} is in the syntax of EPANET 1, "
                f"and is read as a constant {power:g} {unit}"
            )
        if isclose(power, link.power, rel_tol=1e-3):
            return power
        if by_engine:
            message = (
                f"has {power:g} {unit} in the model, but the installed EPANET runs it at "
                f"{link.power:.3g} {unit}, and the design is verified at that power; "
                "EPANET 2.2 will show less head"
            )
        else:
            message = (
                f"gives {power:g} {unit} here, as in EPANET 2.2; the installed "
                f"EPANET runs it at {link.power:.3g} {unit}, and will show more head"
            )
        self.findings.warn(self.inp.place(line), f"pump {link.id!r} {message}")
        return link.power if by_engine else power

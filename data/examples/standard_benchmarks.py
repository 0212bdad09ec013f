"""The standard looped benchmarks, made from our figures and the user's copy of the network.

Their licences do not let us bundle the networks. An EPANET file has no prices or limits, and does
not say which pipes exist, so `data/benchmarks/` has those figures.
"""

import json
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isclose
from pathlib import Path
from typing import Any

from pipeopt.data.errors import Findings, InputError, named
from pipeopt.data.examples.fingerprint import Fingerprint
from pipeopt.data.files.atomic_write import csv_bytes
from pipeopt.data.files.scratch import scratch_folder
from pipeopt.data.files.workbook import is_workbook
from pipeopt.data.formats.epanet.read import is_epanet
from pipeopt.data.formats.input_file import InputFile
from pipeopt.data.formats.swmm.read import is_swmm
from pipeopt.data.loading import BENCHMARKS, load
from pipeopt.data.network.water import Node, WaterCase
from pipeopt.data.schema.request import select
from pipeopt.data.units import UNITS

COLLECTION = "https://github.com/WaterFutures/WaterBenchmarkHub"
COLLECTION_FOLDER = "docs/static/benchmarks"


@dataclass(frozen=True, kw_only=True)
class StandardBenchmark:
    name: str
    title: str
    source: str
    """The paper that states the problem, with its prices and limits."""
    file: str
    """The EPANET file, in `COLLECTION_FOLDER`."""
    licence: str
    currency: str
    record: int
    """The lowest published cost that we know."""
    record_note: str
    units: Mapping[str, str]
    """The units of length, diameter and flow, in these figures and in the written case."""
    headloss: Mapping[str, Any]
    limits: Mapping[str, float]
    prices: Sequence[tuple[float, float]]
    """Each diameter, with its cost per unit of length."""
    fingerprint: Fingerprint
    existing: Sequence[str] = ()
    placeholders: Sequence[str] = ()
    """Pipes of the file that only stand for a new pipe beside each existing one."""
    min_pressures: Mapping[str, float] = field(default_factory=dict)
    """By ID, for the junctions that differ from `limits`."""
    max_pressures: Sequence[float] = ()
    """For the junctions 1, 2, 3 and so on."""

    @classmethod
    def named(cls, name: str) -> "StandardBenchmark":
        figures = tomllib.loads((BENCHMARKS / f"{name}.toml").read_text(encoding="utf-8"))
        return cls(name=name, fingerprint=Fingerprint(**figures.pop("fingerprint")), **figures)

    @property
    def where(self) -> str:
        return f"{COLLECTION_FOLDER}/{self.file} in {COLLECTION}"

    def case_files(self, network: Path) -> dict[str, bytes]:
        """The files of the case. Raises `InputError` if `network` is not this benchmark's."""
        case = self._read(network)
        if differences := self._differences(case):
            raise self._refusal(network, differences)
        return {
            "case.toml": self._settings(network),
            "catalog.csv": self._catalog(),
            "nodes.csv": _csv(map(self._node_row, case.nodes)),
            "pipes.csv": _csv(self._pipe_rows(case)),
        }

    def _read(self, network: Path) -> WaterCase:
        if not network.is_file():
            raise InputError(f"{network}: no such file; get {self.where}")
        file = InputFile(network, None, Findings())
        if is_workbook(file.content) or is_swmm(file) or not is_epanet(file):
            raise self._refusal(network, ["it is not an EPANET model"])
        with scratch_folder() as scratch:
            (catalog := scratch / "catalog.csv").write_bytes(self._catalog())
            return self._with_existing_pipes(load(network, catalog=catalog, at="peak"))

    def _with_existing_pipes(self, case: WaterCase) -> WaterCase:
        diameters = case.original.own_diameters if case.original else {}
        existing, placeholders = (
            select(patterns, case.lengths, "", Findings())
            for patterns in (self.existing, self.placeholders)
        )
        pipes = (
            replace(pipe, diameter=diameters.get(pipe.id), parallel=bool(self.placeholders))
            if pipe.id in existing
            else pipe
            for pipe in case.pipes
            if pipe.id not in placeholders
        )
        return replace(case, pipes=tuple(pipes))

    def _refusal(self, network: Path, reasons: Sequence[str]) -> InputError:
        return InputError(
            f"{network.name} is not the network of {self.name}: {'; '.join(reasons)}. "
            f"The right file is {self.where}"
        )

    def _differences(self, case: WaterCase) -> list[str]:
        if differences := self.fingerprint.differences(case):
            return differences
        law = self.headloss["law"]
        if case.headloss.law != law:
            return [f"its head-loss law is {case.headloss.law}, not {law}"]
        roughness = self.headloss.get("roughness") or self.headloss["roughness_mm"] / 1000
        for what, pipes in {
            "another roughness": [
                p.id for p in case.pipes if not isclose(p.roughness or 0, roughness, rel_tol=0.01)
            ],
            "a minor loss": [p.id for p in case.pipes if p.minor_loss],
            "a pump or a valve": [p.id for p in case.pipes if not p.is_plain],
        }.items():
            if pipes:
                differences.append(f"it has {what} in {named('pipe', pipes)}")
        if not isclose(case.headloss.viscosity, 1, rel_tol=1e-3):
            differences.append(f"its relative viscosity is {case.headloss.viscosity:g}, not 1")
        if case.simulation:
            differences.append(f"it has {' and '.join(case.simulation.engine_only)}")
        return differences

    def _settings(self, network: Path) -> bytes:
        note = (
            f"The lowest published cost that we know is {self.record:,} {self.currency}. "
            f"{self.record_note} The network is from {network.name}. Its licence: {self.licence}."
        )
        labels = {"title": self.title, "kind": "water", "currency": self.currency}
        labels |= {"source": self.source, "note": note}
        lines = []
        for heading, values in {
            "": labels,
            "\n[headloss]\n": self.headloss,
            "\n[limits]\n": self.limits,
        }.items():
            lines.append(heading)
            lines += [f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in values.items()]
        return "".join(lines).encode(errors="replace")

    def _catalog(self) -> bytes:
        columns = f"diameter_{self.units['diameter']}", f"cost_per_{self.units['length']}"
        return _csv(dict(zip(columns, price, strict=True)) for price in self.prices)

    def _node_row(self, node: Node) -> dict[str, object]:
        is_junction, length = node.head is None, self.units["length"]
        has_maximum = is_junction and self.max_pressures
        return {
            "id": node.id,
            **self._cell("elevation", "length", node.elevation),
            **self._cell("demand", "flow", node.demand),
            **self._cell("head", "length", node.head),
            f"min_pressure_{length}": self.min_pressures.get(node.id),
            f"max_pressure_{length}": self.max_pressures[int(node.id) - 1] if has_maximum else None,
            "x": node.x,
            "y": node.y,
        }

    def _pipe_rows(self, case: WaterCase) -> Iterable[dict[str, object]]:
        for pipe in case.pipes:
            yield {
                "id": pipe.id,
                "from": pipe.start,
                "to": pipe.end,
                **self._cell("length", "length", pipe.length),
                **self._cell("diameter", "diameter", pipe.diameter),
                "parallel": "yes" if pipe.parallel else None,
            }

    def _cell(self, column: str, measure: str, value: float | None) -> dict[str, float | None]:
        unit = self.units[measure]
        size = UNITS["flow" if measure == "flow" else "length"][unit]
        return {f"{column}_{unit}": None if value is None else value / size}


def _csv(records: Iterable[Mapping[str, object]]) -> bytes:
    """A table without its empty columns."""
    rows = list(records)
    header = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return csv_bytes(header, ([row[name] for name in header] for row in rows))

"""Decides whether a raw case is a water network or a sewer, and validates it as that kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from pipeopt.data.files.table import as_text
from pipeopt.data.network.loaded_case import LoadedCase
from pipeopt.data.schema.energy import refuse_energy
from pipeopt.data.schema.fields import plain_name
from pipeopt.data.schema.kinds import SCHEMAS
from pipeopt.data.schema.raw_case import RawCase
from pipeopt.data.schema.settings import LISTS, read_general
from pipeopt.data.validation.epanet_model import with_model_completed
from pipeopt.data.validation.sewer import read_sewer
from pipeopt.data.validation.water import read_water

_VALIDATORS: dict[str, Callable[..., Any]] = {"water": read_water, "sewer": read_sewer}


def validate(raw_case: RawCase) -> LoadedCase:
    """Return the case in SI units, or raise `InputError` with every error in the input."""
    findings, request, settings = raw_case.findings, raw_case.request, raw_case.settings
    settings.entries += request.settings
    labels = {**raw_case.labels(), **read_general(settings, findings)}
    stated, where = settings.word("", "kind")
    nodes = raw_case.tables["nodes"].rows[:1] if "nodes" in raw_case.tables else []
    headings = {plain_name(as_text(cell)).split("_")[0] for _, row in nodes for cell in row}
    like_sewer = "ground" in headings and "head" not in headings
    kind = labels.pop("kind", None) or ("sewer" if like_sewer else "water")
    if like_sewer and settings.valid and stated in (None, "water"):
        findings.fault(where, 'the nodes have a ground level and no head; set kind = "sewer"')
        kind = "sewer"
    if request.at is not None:
        findings.fault("--at", "only an EPANET model has time steps to choose from")
    refuse_energy(settings, findings)
    _report_parts_of_other_kinds(raw_case, kind)
    case: LoadedCase = _VALIDATORS[kind](labels, raw_case)
    case = replace(case, warnings=tuple(dict.fromkeys(findings.warnings)))
    # This is last, because a copy of the case would lose the run of the model's own pipes.
    return cast(LoadedCase, with_model_completed(case)) if kind == "water" else case


def _report_parts_of_other_kinds(raw_case: RawCase, kind: str) -> None:
    """Warn of each table, and refuse each list of settings, that this kind does not have."""
    findings, settings, own = raw_case.findings, raw_case.settings, SCHEMAS[kind].optional_tables
    for other, schema in SCHEMAS.items():
        for name in schema.optional_tables:
            if name in raw_case.tables and name not in own:
                unused = f'is not used: it belongs to cases of kind = "{other}"'
                findings.warn(raw_case.tables[name].name, unused)
    listed = [(name, settings.name) for name in settings.values]
    listed += [(section.partition(".")[0], entry.where) for section, entry in settings.entries]
    for name, where in listed:
        if name in LISTS and name not in SCHEMAS[kind].settings_lists:
            findings.fault(where, f"a {name} belongs to water networks, and this is a {kind}")
        elif name == "flows" and kind != "sewer":
            findings.fault(where, "[flows] belongs to sewers, and this is a water network")

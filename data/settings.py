"""The keys of `case.toml`, read against their fields into SI values."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pipeopt.data.errors import Findings, InputError, unknown_name
from pipeopt.data.fields import Field, identify, nearest_spelling, unit_fault
from pipeopt.data.records import Record
from pipeopt.data.table import read_text

SECTIONS = ("headloss", "cost", "limits")
KINDS = ("water", "sewer")
_GENERAL = (
    Field("kind", "text", choices=KINDS),
    *(Field(name, "text") for name in ("title", "currency", "source", "note")),
)


def read_toml(path: Path, findings: Findings) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, findings))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name}: {error}") from None


def read_general(settings: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
    """The keys above the first section."""
    keys = {}
    for key, value in settings.items():
        if key in SECTIONS:
            continue
        if isinstance(value, Mapping | list):
            findings.fault("case.toml", unknown_name("section", key, SECTIONS))
        else:
            keys[key] = value
    return _read_keys("case.toml", keys, _GENERAL, findings).values


def read_section(
    settings: Mapping[str, Any], name: str, fields: Sequence[Field], findings: Findings
) -> Record:
    keys = settings.get(name, {})
    if not isinstance(keys, Mapping):
        findings.fault("case.toml", f"{name} must be a section, written [{name}]")
        return Record(f"case.toml [{name}]", {}, sound=False)
    return _read_keys(f"case.toml [{name}]", keys, fields, findings)


def read_law(settings: Mapping[str, Any], laws: Sequence[str], findings: Findings) -> str:
    """The law decides which other keys and columns are valid, so its fault ends the reading."""
    section = settings.get("headloss")
    law = section.get("law") if isinstance(section, Mapping) else None
    if law is None:
        findings.fault("case.toml [headloss]", f"law is missing (choose from {', '.join(laws)})")
    elif law not in laws:
        findings.fault("case.toml [headloss]", unknown_name("law", str(law), laws))
    else:
        return str(law)
    raise InputError(*findings.faults)


def check_order(record: Record, findings: Findings, *quantities: str) -> None:
    """Each `min_` of a record must not exceed its `max_`."""
    for quantity in quantities:
        low, high = record.values.get(f"min_{quantity}"), record.values.get(f"max_{quantity}")
        if low is not None and high is not None and low > high:
            findings.fault(record.where, f"min_{quantity} is above max_{quantity}")


def _read_keys(
    where: str, keys: Mapping[str, Any], fields: Sequence[Field], findings: Findings
) -> Record:
    record = Record(where, {})
    faults_before = len(findings.faults)
    seen: dict[str, str] = {}
    for key, value in keys.items():
        found = identify(str(key), fields)
        if found is None:
            valid = f" (valid here: {', '.join(field.name for field in fields)})"
            findings.fault(where, f"unknown key {key!r}{nearest_spelling(key, fields) or valid}")
            continue
        field, unit = found
        if seen.setdefault(field.name, key) != key:
            findings.fault(where, f"{seen[field.name]} and {key} are one quantity")
        elif problem := unit_fault(field, unit):
            findings.fault(where, f"{key} {problem}")
        else:
            try:
                record.values[field.name] = _value(field, unit, value)
            except ValueError as error:
                findings.fault(where, f"{key} = {value!r} {error}")
    for field in fields:
        if field.required and field.name not in seen:
            findings.fault(where, f"{field.spellings[0]} is missing")
    record.sound = len(findings.faults) == faults_before
    return record


def _value(field: Field, unit: str, value: object) -> object:
    if field.kind == "text":
        if not isinstance(value, str):
            raise ValueError("must be text in quotes")
        return field.choice(value)
    if field.kind == "flag":
        if not isinstance(value, bool):
            raise ValueError("must be true or false, without quotes")
        return value
    if isinstance(value, bool | str) or not hasattr(value, "__float__"):
        raise ValueError("must be a number, without quotes")
    try:
        return field.in_si(float(value), unit)
    except OverflowError:
        raise ValueError("must be a finite number") from None

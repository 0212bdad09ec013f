"""A case's settings, from `case.toml`, a sheet or the command line, read into SI values."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pipeopt.data.errors import Findings, unknown_name
from pipeopt.data.files.number_parsing import decimal_mark, parse_number
from pipeopt.data.schema.columns import SETTINGS
from pipeopt.data.schema.fields import Field, identify, nearest_spelling, plain_name, unit_fault
from pipeopt.data.schema.records import Record
from pipeopt.data.units import si_unit, unit_named

SECTIONS = ("headloss", "cost", "limits", "energy", "flows")
LISTS = ("material", "pump", "valve", "load")
"""Sections that a water case may have several of, each written as `[[pump]]`."""
KINDS = ("water", "sewer")
GENERAL = (
    Field("kind", "text", choices=KINDS),
    *(Field(name, "text") for name in ("title", "currency", "source", "note")),
)
_UNSET = ("", "none", "off", "inf")
_SELDOM_IN_SI = ("area", "duration", "intensity", "per_capita", "infiltration")
"""These always need a unit, because an `area` of 2 is not likely to mean 2 m²."""
_QUANTITY = re.compile(r"(.*?\d\.?)\s*([^\W\d_].*)?")


@dataclass(frozen=True)
class Entry:
    """A setting that was typed in a cell or a flag, so that its value is still text."""

    key: str
    text: str
    where: str
    si: bool = False
    """Whether a quantity without a unit is accepted, and read in SI units."""
    mark: str | None = None
    """The decimal mark, if it is known."""

    def field_in(self, fields: Sequence[Field]) -> str | None:
        """The name of the field that this entry sets, whichever alias it uses."""
        found = identify(plain_name(self.key), fields)
        return found[0].name if found else None

    def unsets(self, spec: Field) -> bool:
        return not self.text or (
            self.text.lower() in _UNSET and bool(spec.is_numeric or spec.choices)
        )

    def value(self, spec: Field, unit: str) -> tuple[object, str]:
        """Return the value in SI units, or None to remove the setting, and the unit that was given.

        The message of a ValueError continues a sentence about the setting.
        """
        if self.unsets(spec):
            return None, ""
        if not spec.is_numeric or spec.takes_as_word(self.text):
            return spec.from_words(self.text), ""
        digits, ending = self.text, None
        if not re.fullmatch(r".*\d[eE][+-]?\d+", digits) and (found := _QUANTITY.fullmatch(digits)):
            digits, ending = found.groups()
        if ending:
            own = unit_named(plain_name(ending), spec.kind)
            if own not in spec.units:
                units = f"one of {', '.join(spec.units)}" if spec.units else "none"
                raise ValueError(f"has the unit {ending!r}, and takes {units}")
            if unit not in ("", own):
                raise ValueError("has a unit that differs from the one in its name")
            unit = own
        takes_si = self.si and spec.units and spec.kind not in _SELDOM_IN_SI
        meant = unit or (si_unit(spec.kind) if takes_si else "")
        if problem := unit_fault(spec, meant):
            raise ValueError(problem)
        number = parse_number(digits, self.mark or decimal_mark([digits]), ",")
        return spec.in_si(number, meant), unit


@dataclass
class Settings:
    name: str
    values: dict[str, Any] = field(default_factory=dict)
    """The parsed contents of `case.toml`."""
    entries: list[tuple[str, Entry]] = field(default_factory=list)
    """Each with its section, which is empty for a general key. These override `values`."""
    valid: bool = True
    """False if the file could not be read, so that missing keys are not reported too."""

    @classmethod
    def of_toml(cls, name: str, text: str, findings: Findings) -> "Settings":
        try:
            return cls(name, tomllib.loads(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            findings.fault(name, str(error))
            return cls(name, valid=False)

    def word(self, section: str, key: str) -> tuple[object, str]:
        """The raw value and the place of a setting that decides how others are read."""
        for within, entry in reversed(self.entries):
            if (within, plain_name(entry.key)) == (section, key):
                return entry.text.lower() or None, entry.where
        keys = self.values.get(section, {}) if section else self.values
        return keys.get(key) if isinstance(keys, Mapping) else None, self.place(section)

    def place(self, section: str) -> str:
        return f"{self.name} [{section}]" if section else self.name


def read_general(settings: Settings, findings: Findings) -> dict[str, Any]:
    """The keys above the first section."""
    keys = {}
    for key, value in settings.values.items():
        if key in (*SECTIONS, *LISTS):
            continue
        if isinstance(value, Mapping | list):
            findings.fault(settings.name, unknown_name("section", key, (*SECTIONS, *LISTS)))
        else:
            keys[key] = value
    return _read_part(settings, "", keys, GENERAL, findings).values


def read_section(
    settings: Settings, name: str, fields: Sequence[Field], findings: Findings
) -> Record:
    keys = settings.values.get(name, {})
    if not isinstance(keys, Mapping):
        findings.fault(settings.name, f"{name} must be a section, written [{name}]")
        return Record(settings.place(name), {}, valid=False)
    return _read_part(settings, name, keys, fields, findings)


def read_law(settings: Settings, laws: Sequence[str], findings: Findings) -> str | None:
    law, where = settings.word("headloss", "law")
    if law in laws:
        return str(law)
    if law is not None:
        findings.fault(where, unknown_name("law", str(law), laws))
    elif settings.valid:
        findings.fault(where, f"law is missing (choose from {', '.join(laws)})")
    return None


def check_order(record: Record, findings: Findings, *quantities: str) -> None:
    """Each `min_` of a record must not exceed its `max_`."""
    for quantity in quantities:
        low, high = record.values.get(f"min_{quantity}"), record.values.get(f"max_{quantity}")
        if low is not None and high is not None and low > high:
            findings.fault(record.where, f"min_{quantity} is above max_{quantity}")


def apply_entries(
    record: Record, entries: Sequence[Entry], fields: Sequence[Field], findings: Findings
) -> None:
    seen: dict[tuple[str, bool], Entry] = {}
    for entry in entries:
        found = _identified(entry.where, plain_name(entry.key), fields, findings)
        if found is None:
            record.valid = False
            continue
        spec, unit = found
        try:
            if (earlier := seen.setdefault((spec.name, entry.si), entry)) is not entry:
                raise ValueError(f"is also given by {earlier.where}")
            if unit and (problem := unit_fault(spec, unit)):
                raise ValueError(problem)
            record.values[spec.name], record.units[spec.name] = entry.value(spec, unit)
        except ValueError as error:
            findings.fault(entry.where, f"{entry.key} {entry.text!r} {error}")
            record.valid = False
    record.values = {name: value for name, value in record.values.items() if value is not None}


def _read_part(
    settings: Settings,
    section: str,
    keys: Mapping[str, Any],
    fields: Sequence[Field],
    findings: Findings,
) -> Record:
    entries = [entry for within, entry in settings.entries if within == section]
    replaced = {entry.field_in(fields) for entry in entries} - {None}
    named = {key: found[0].name for key in keys if (found := identify(str(key), fields))}
    faults_before = len(findings.faults)
    kept = {key: value for key, value in keys.items() if named.get(key) not in replaced}
    record = read_keys(settings.place(section), kept, fields, findings)
    record.valid = True
    apply_entries(record, entries, fields, findings)
    for spec in (spec for spec in fields if spec.required and settings.valid and record.valid):
        if spec.name not in (*map(named.get, kept), *record.values):
            findings.fault(record.where, f"{spec.spellings[0]} is missing")
    record.valid = settings.valid and len(findings.faults) == faults_before
    return record


def read_keys(
    where: str, keys: Mapping[str, Any], fields: Sequence[Field], findings: Findings
) -> Record:
    """Convert keys that were parsed from TOML into a record."""
    record, faults_before = Record(where, {}), len(findings.faults)
    seen: dict[str, str] = {}
    for key, value in keys.items():
        if (found := _identified(where, str(key), fields, findings)) is None:
            continue
        spec, unit = found
        if seen.setdefault(spec.name, key) != key:
            findings.fault(where, f"{seen[spec.name]} and {key} give the same quantity")
        elif problem := unit_fault(spec, unit):
            findings.fault(where, f"{key} {problem}")
        else:
            try:
                record.values[spec.name], record.units[spec.name] = _value(spec, unit, value), unit
            except ValueError as error:
                findings.fault(where, f"{key} = {value!r} {error}")
    record.valid = len(findings.faults) == faults_before
    return record


def _identified(
    where: str, key: str, fields: Sequence[Field], findings: Findings
) -> tuple[Field, str] | None:
    if (found := identify(key, fields)) is None:
        valid = f" (valid here: {', '.join(spec.name for spec in fields)})"
        findings.fault(where, f"unknown key {key!r}{nearest_spelling(key, fields) or valid}")
    return found


def _value(spec: Field, unit: str, value: object) -> object:
    if spec.kind == "text" or spec.takes_as_word(value):
        if not isinstance(value, str):
            raise ValueError("must be text in quotes")
        return spec.choice(value)
    if spec.kind == "flag":
        if not isinstance(value, bool):
            raise ValueError("must be true or false, without quotes")
        return value
    if isinstance(value, bool | str) or not hasattr(value, "__float__"):
        raise ValueError("must be a number, without quotes")
    try:
        return spec.in_si(float(value), unit)
    except OverflowError:
        raise ValueError("must be a finite number") from None


def section_of(key: str, heading: str = "") -> str:
    """The section of a key that was given without one. If that is ambiguous, it is `heading`."""
    name = plain_name(key)
    if identify(name, GENERAL):
        return ""
    found = {section: identify(name, fields) for section, fields in SETTINGS.items()}
    homes = [section for section, each in found.items() if each and each[0].name == name]
    homes = homes or [section for section, each in found.items() if each]
    return homes[0] if len(homes) == 1 else heading

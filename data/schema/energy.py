"""The settings of `[energy]`, which put a price on what an EPANET model's pumps use."""

from pipeopt.data.errors import Findings
from pipeopt.data.network.simulation import Energy
from pipeopt.data.schema import water_columns
from pipeopt.data.schema.records import Record
from pipeopt.data.schema.settings import Entry, Settings, apply_entries

_NEEDED = ("tariff_per_kwh", "life_years", "discount_rate")


def read_energy(entries: list[Entry], has_pumps: bool, findings: Findings) -> Energy | None:
    record = Record("", {})
    apply_entries(record, entries, water_columns.ENERGY, findings)
    if not (record.values and record.valid):
        return None
    values, where = record.values, entries[0].where
    if missing := [f"energy.{key}" for key in _NEEDED if key not in values]:
        findings.fault(where, f"the price of energy also needs {' and '.join(missing)}")
    elif values["life_years"] % 1:
        findings.fault(where, "energy.life_years must be an integer")
    elif not has_pumps:
        findings.warn(
            where, "no pump of the model runs in this case, so there is no energy to price"
        )
    else:
        return Energy(**values | {"life_years": int(values["life_years"])})
    return None


def refuse_energy(settings: Settings, findings: Findings) -> None:
    """Report the settings that no reader has taken."""
    places = [settings.place("energy")] if "energy" in settings.values else []
    places += [entry.where for section, entry in settings.entries if section == "energy"]
    if places:
        findings.fault(
            places[0],
            "[energy] prices the pumps of an EPANET model, and this case is not one; "
            "a new pump of a water network has these keys in its own [[pump]]",
        )

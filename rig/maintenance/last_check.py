"""Saves and loads the result of each station's latest commissioning. It is kept as JSON in the user's folder."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from analysis.messages import Message
from analysis.report.text_table import TextTable
from rig.maintenance.station_files import drivers_of
from rig.station import Station
from rig.store import disk
from rig.store.contents import now
from rig.store.home import home
from rig.store.message_details import details_of, with_details
from rig.store.names import short_name

# A result is outdated if a channel's scale has changed by more than this fraction. An ordinary recalibration changes it
# less, and commissioning accepts a gain error of the same size.
_SCALE_TOLERANCE = 0.05


@dataclass(frozen=True)
class LastCheck:
    date: str
    passed: bool
    text_tables: list[TextTable]
    proposed_limits: dict[str, str]
    outdated: bool
    """This is True if the station's drivers, inputs or scales have changed since the check."""


def _file_path(station: Station) -> Path:
    return home() / f"{short_name(station.document.name)}.check"


def _scales(station: Station) -> dict[str, float]:
    return {name: channel.scale.value for name, channel in station.channels.items()}


def _collect_message_details(text_tables: list[TextTable]) -> dict[str, Any]:
    """Return the code and the values of each message in the tables, by its text. JSON alone would lose them."""
    details: dict[str, Any] = {}
    for table in text_tables:
        for row in table.rows:
            for cell in row:
                if isinstance(cell, Message):
                    details[cell] = details_of(cell)
    return details


def save_check(station: Station, passed: bool, text_tables: list[TextTable], proposed_limits: dict[str, str]) -> None:
    """Save the result, together with the wiring of the station that it applies to."""
    data = {
        "date": now(),
        "passed": passed,
        "sheets": [asdict(table) for table in text_tables],
        "proposed_limits": proposed_limits,
        "drivers": drivers_of(station),
        "inputs": station.inputs,
        "scales": _scales(station),
        "details": _collect_message_details(text_tables),
    }
    disk.write_privately(_file_path(station), json.dumps(data))


def _restore_table(stored_table: dict[str, Any], details: dict[str, Any]) -> TextTable:
    rows = []
    for stored_row in stored_table["rows"]:
        rows.append([with_details(cell, details.get(cell)) for cell in stored_row])
    return replace(TextTable(**stored_table), rows=rows)


def _has_same_wiring(station: Station, stored: dict[str, Any]) -> bool:
    same_drivers = stored["drivers"] == drivers_of(station)
    same_inputs = stored["inputs"] == station.inputs
    if not same_drivers or not same_inputs:
        return False
    ratios = (scale / stored["scales"][name] for name, scale in _scales(station).items())
    return all(abs(ratio - 1) <= _SCALE_TOLERANCE for ratio in ratios)


def last_check(station: Station) -> LastCheck | None:
    """Return the saved result. Return None if the station was never checked, or if the file is damaged."""
    try:
        stored = json.loads(_file_path(station).read_bytes())
        return LastCheck(
            date=str(stored["date"]),
            passed=bool(stored["passed"]),
            text_tables=[_restore_table(table, stored.get("details", {})) for table in stored["sheets"]],
            proposed_limits=dict(stored["proposed_limits"]),
            outdated=not _has_same_wiring(station, stored),
        )
    except (OSError, ValueError, LookupError, TypeError, ZeroDivisionError):
        return None

"""How each station's last check ended, kept in this user's folder."""

import contextlib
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

_SAME_SCALE = 0.05  # a calibration moves it by less; the check itself allows as much


@dataclass(frozen=True)
class LastCheck:
    date: str
    passed: bool
    text_tables: list[TextTable]
    proposed_limits: dict[str, str]
    outdated: bool
    """The drivers, the inputs or the scales have changed since."""


def _file(station: Station) -> Path:
    return home() / f"{short_name(station.document.name)}.check"


def _scales(station: Station) -> dict[str, float]:
    return {name: channel.scale.value for name, channel in station.channels.items()}


def remember_check(
    station: Station, passed: bool, text_tables: list[TextTable], proposed_limits: dict[str, str]
) -> None:
    wiring = {"drivers": drivers_of(station), "inputs": station.inputs, "scales": _scales(station)}
    result = {
        "date": now(),
        "passed": passed,
        "sheets": [*map(asdict, text_tables)],
        "proposed_limits": proposed_limits,
    }
    cells = [cell for sheet in text_tables for row in sheet.rows for cell in row]
    details = {cell: details_of(cell) for cell in cells if isinstance(cell, Message)}
    disk.write_privately(_file(station), json.dumps(result | wiring | {"details": details}))


def _restored_table(stored: dict[str, Any], details: dict[str, Any]) -> TextTable:
    """Return a stored table. The `details` of the messages in it are listed by their texts."""
    rows = [[with_details(cell, details.get(cell)) for cell in row] for row in stored["rows"]]
    return replace(TextTable(**stored), rows=rows)


def last_check(station: Station) -> LastCheck | None:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, ZeroDivisionError):
        kept = json.loads(_file(station).read_bytes())
        same = (kept["drivers"], kept["inputs"]) == (drivers_of(station), station.inputs) and all(
            abs(scale / kept["scales"][name] - 1) <= _SAME_SCALE for name, scale in _scales(station).items()
        )
        text_tables = [_restored_table(sheet, kept.get("details", {})) for sheet in kept["sheets"]]
        return LastCheck(str(kept["date"]), bool(kept["passed"]), text_tables, dict(kept["proposed_limits"]), not same)
    return None

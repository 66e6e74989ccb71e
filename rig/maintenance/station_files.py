"""Lists, adds, edits and retires the user's station files. An edit keeps the file's comments, and makes a backup."""

import copy
import io
import re
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from ruamel.yaml import YAML, YAMLError

import configs
from analysis.errors import InputError
from analysis.messages import error
from analysis.readers.yaml.document import Place, read_text, tidied
from rig.engine.drivers import GROUP, make_device
from rig.station import PORTS, Station, load_station, parse_station
from rig.store import disk
from rig.store.home import home

Changes = Mapping[tuple[str, ...], Any]
"""Changes map a path of keys, such as `("limits", "lag")`, to its new value. The value None removes the key."""

_YAML_LINE_WIDTH = 200
_MAX_NAME_CHARACTERS = 40


def stations_folder() -> Path:
    return home() / "stations"


def user_stations() -> list[Path]:
    """Return the station files in the user's folder."""
    return sorted(stations_folder().glob("*.yaml"))


def station_examples() -> dict[str, Station]:
    """Return the shipped stations of real rigs. Each key lists the names of that station's drivers."""
    examples = {}
    for path in sorted((configs.FOLDER / "stations").glob("*.yaml"), reverse=True):
        station = load_station(path)
        if not station.in_process:
            distinct_drivers = dict.fromkeys(drivers_of(station).values())
            examples[", ".join(distinct_drivers)] = station
    return examples


def drivers_of(station: Station) -> dict[str, str]:
    """Return the name of the driver at each port that the station uses."""
    drivers = {}
    for port in PORTS:
        device = getattr(station.settings, port)
        if device:
            drivers[port] = device.driver
    return drivers


def driver_settings(port: str) -> dict[str, dict[str, FieldInfo]]:
    """Return the fields of the settings of each driver that is installed for this port, by the driver's name."""
    fields_by_driver = {}
    drivers = entry_points(group=GROUP.format(port=port))
    for driver in sorted(drivers, key=lambda entry_point: entry_point.name):
        try:
            fields_by_driver[driver.name] = driver.load().Settings.model_fields
        except Exception:  # The cause is reported when a station uses this driver.
            continue
    return fields_by_driver


def changed(station: Station, changes: Changes) -> Station:
    """Return the station with the changes. It is validated, including its drivers' settings, but it is not saved."""
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = _YAML_LINE_WIDTH
    try:
        data = yaml.load(tidied(station.document.text))
    except YAMLError:
        # Our own reader accepts more, such as an empty second document. Using its data loses only the comments.
        data = copy.deepcopy(station.document.data)
    for keys, value in changes.items():
        _apply_change(data, keys, value)
    stream = io.StringIO()
    yaml.dump(data, stream)

    new_station = parse_station(stream.getvalue(), station.document.name)
    if not new_station.in_process:
        for port in PORTS:
            make_device(new_station, port)  # This validates the driver's settings, and connects to nothing.
    return new_station


def _apply_change(section: Any, keys: Place, value: Any) -> None:
    """Set or remove the value at a path of keys. Setting a value creates any missing section on that path."""
    key, *inner_keys = keys
    if not inner_keys:
        if value is None:
            section.pop(key, None)
        else:
            section[key] = value
        return

    has_subsection = isinstance(section.get(key), dict)
    if value is not None:
        # The subsection is copied, because a YAML alias may share it with another key.
        section[key] = section[key].copy() if has_subsection else {}
    elif not has_subsection:
        return
    _apply_change(section[key], inner_keys, value)


def write_station(path: Path, text: str) -> None:
    """Replace the file in one step, so that a crash leaves either the old text or the new text."""
    temporary_path = path.with_name(f"{path.name}.draft")
    disk.write_durably(temporary_path, text)
    disk.replace(temporary_path, path)


def _find_backup_path(path: Path) -> Path:
    """Return the first free path among `NAME.yaml.1.old`, `NAME.yaml.2.old` and so on."""
    number = 1
    while True:
        backup_path = path.with_name(f"{path.name}.{number}.old")
        if not backup_path.exists():
            return backup_path
        number += 1


def change_station(station: Station, changes: Changes) -> Path:
    """Save the changes in the station's file, and return the path of the backup of that file."""
    path = Path(station.document.name)
    if not path.is_file():
        text = "the built-in simulator cannot be changed or calibrated. Use a station file."
        raise InputError(error("station.built-in", text))
    # The file is read again, because another sensor's calibration may have been saved since `station` was loaded.
    saved_station = parse_station(read_text(path), str(path))
    new_text = changed(saved_station, changes).document.text
    backup_path = _find_backup_path(path)
    backup_path.write_bytes(path.read_bytes())
    write_station(path, new_text)
    return backup_path


def add_station(station: Station) -> Path:
    """Save the station as a new file in the user's folder, such as `rig-frame-1.yaml`, and return its path."""
    folder = stations_folder()
    folder.mkdir(exist_ok=True)
    safe_name = re.sub(r"\W+", "-", station.name.casefold()).strip("-")
    base_stem = f"rig-{safe_name[:_MAX_NAME_CHARACTERS]}"
    stem = base_stem
    number = 1
    while any(folder.glob(f"{stem}.*")):
        number += 1
        stem = f"{base_stem}-{number}"
    path = folder / f"{stem}.yaml"
    write_station(path, station.document.text)
    return path


def retire_station(path: Path) -> Path:
    """Take a station out of use by renaming its file as a backup. Return the new path."""
    backup_path = _find_backup_path(path)
    disk.replace(path, backup_path)
    return backup_path

"""This user's named rigs, and changing a station's file without losing its comments or its earlier text."""

import copy
import io
import itertools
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
"""New values by their keys. None takes a key out."""


def own_stations() -> list[Path]:
    return sorted((home() / "stations").glob("*.yaml"))


def station_examples() -> dict[str, Station]:
    """The shipped files of real rigs, by their drivers."""
    found = (load_station(path) for path in sorted((configs.FOLDER / "stations").glob("*.yaml"), reverse=True))
    return {", ".join(dict.fromkeys(drivers_of(one).values())): one for one in found if not one.in_process}


def drivers_of(station: Station) -> dict[str, str]:
    return {port: device.driver for port in PORTS if (device := getattr(station.settings, port))}


def driver_settings(port: str) -> dict[str, dict[str, FieldInfo]]:
    """Of each installed driver that can be loaded."""
    found = {}
    for entry in sorted(entry_points(group=GROUP.format(port=port)), key=lambda entry: entry.name):
        try:
            found[entry.name] = entry.load().Settings.model_fields
        except Exception:  # a station that names it is told why
            continue
    return found


def changed(station: Station, changes: Changes) -> Station:
    """Checked, with its drivers' settings, but not saved."""
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 200
    try:
        data = yaml.load(tidied(station.document.text))
    except YAMLError:  # such as a trailing empty document, which the reader lets pass; only the comments are lost
        data = copy.deepcopy(station.document.data)
    for place, value in changes.items():
        _put(data, place, value)
    yaml.dump(data, text := io.StringIO())
    found = parse_station(text.getvalue(), station.document.name)
    for port in () if found.in_process else PORTS:
        make_device(found, port)
    return found


def _put(section: Any, place: Place, value: Any) -> None:
    key, *inner = place
    if inner and value is not None:
        # A copy, since an alias may share it with another key.
        section[key] = section[key].copy() if isinstance(section.get(key), dict) else {}
    if inner and isinstance(section.get(key), dict):
        _put(section[key], inner, value)
    elif not inner and value is None:
        section.pop(key, None)
    elif not inner:
        section[key] = value


def write_station(path: Path, text: str) -> None:
    draft = path.with_name(f"{path.name}.draft")
    disk.write_durably(draft, text)
    disk.replace(draft, path)


def _spare_name(path: Path) -> Path:
    return next(name for n in itertools.count(1) if not (name := path.with_name(f"{path.name}.{n}.old")).exists())


def change_station(station: Station, changes: Changes) -> Path:
    """In the file as it is now, since another sensor may have been saved meanwhile. Gives the earlier text's file."""
    path = Path(station.document.name)
    if not path.is_file():
        text = "the built-in simulator cannot be changed or calibrated. Use a station file."
        raise InputError(error("station.built-in", text))
    text = changed(parse_station(read_text(path), str(path)), changes).document.text
    (earlier := _spare_name(path)).write_bytes(path.read_bytes())
    write_station(path, text)
    return earlier


def add_station(station: Station) -> Path:
    """Under a new name in this user's folder."""
    (folder := home() / "stations").mkdir(exist_ok=True)
    stem = "rig-" + re.sub(r"\W+", "-", station.name.casefold()).strip("-")[:40]
    stems = (f"{stem}{f'-{number}' * (number > 1)}" for number in itertools.count(1))
    path = next(folder / f"{stem}.yaml" for stem in stems if not any(folder.glob(f"{stem}.*")))
    write_station(path, station.document.text)
    return path


def retire_station(path: Path) -> Path:
    """Its file is kept under another name, which is returned."""
    disk.replace(path, earlier := _spare_name(path))
    return earlier

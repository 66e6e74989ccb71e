"""A named rig whose instruments are emulated. As a program, this is the emulators' own process.

They start when the rig is first needed, and end when whoever started them has gone and no test is using them.
"""

import contextlib
import secrets
import subprocess
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.errors import InputError
from analysis.messages import error
from rig.control.processes import error_log, start_apart
from rig.maintenance.station_files import Changes, add_station, changed, write_station
from rig.station import PORTS, Station, load_station, parse_station
from rig.store.home import home
from sim.emulators.rack import Rack

_PATIENCE = 60.0
_IDLE_SECONDS = 10.0  # longer than an engine takes to connect
_started: list[subprocess.Popen] = []
"""Kept, since their input closes when they are dropped."""
_starting = threading.Lock()


def _marker(path: Path) -> Path:
    return path.with_suffix(".emulated")


def is_emulated_here(name: str) -> bool:
    return Path(name).parent == home() / "stations" and _marker(Path(name)).exists()


def add_emulated_rig(name: str) -> Path:
    with Rack().running() as rack:
        path = add_station(changed(parse_station(rack.station_text(), name), {("name",): name}))
    _marker(path).touch()
    return path


def _serving(path: Path) -> FileLock:
    return FileLock(path.with_suffix(".serving"), thread_local=False)


def _is_served(path: Path) -> bool:
    with contextlib.suppress(Timeout), _serving(path).acquire(0):
        return False
    return True


def switched_on(name: str) -> Station:
    """The station as its file is now, with its emulators running if they are ours to start."""
    with _starting:
        if is_emulated_here(name) and not _is_served(Path(name)):
            _start(Path(name))
    return load_station(name)


def _start(path: Path) -> None:
    _started.append(process := start_apart(__name__, str(path)))
    assert process.stdout
    with process.stdout:
        if not process.stdout.readline():
            template = "its emulators did not start. See {log}."
            raise InputError(error("emulators.not-started", template, log=error_log()), path)


def _serve(path: Path) -> None:
    station = load_station(path)
    rack = Rack(seed=secrets.randbelow(10**6), two_lvdts=True, stroke_control=station.settings.control == "stroke")
    with _serving(path).acquire(_PATIENCE), rack.running():
        now_at = parse_station(rack.station_text(), "").document.data
        ports: Changes = {(port,): now_at[port] for port in PORTS if getattr(station.settings, port)}
        write_station(path, changed(station, ports).document.text)
        print("listening", flush=True)
        sys.stdin.read()
        used = time.monotonic()
        while time.monotonic() - used < _IDLE_SECONDS:
            time.sleep(0.2)
            used = time.monotonic() if rack.links["daq"].in_use else used


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))

"""A saved station whose instruments are emulated, so that the GUI can be tried without hardware.

The emulators run in a separate process, for which this module is the main program. That process is started when the
station is first needed. It ends when the program that started it has ended, and no test uses the emulators any more.

Two files lie beside the station file. `NAME.emulated` marks the station as emulated, and `NAME.serving` is locked while
its emulators run.
"""

import secrets
import subprocess
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.errors import InputError
from analysis.messages import error
from rig.control.processes import error_log, start_detached
from rig.maintenance.station_files import Changes, add_station, changed, stations_folder, write_station
from rig.station import PORTS, Station, load_station, parse_station
from sim.emulators.rack import Rack

_LOCK_TIMEOUT_SECONDS = 60.0
# Once their parent program has ended, the emulators end after this time without use. A new test connects sooner.
_IDLE_SECONDS = 10.0
_POLL_SECONDS = 0.2
_started: list[subprocess.Popen] = []
"""The processes are kept here. If one were garbage-collected, its standard input would close and it would end."""
_start_lock = threading.Lock()


def _marker_path(station_path: Path) -> Path:
    return station_path.with_suffix(".emulated")


def is_emulated_here(name: str) -> bool:
    """Return whether the station file at this path was made by `add_emulated_rig`."""
    path = Path(name)
    return path.parent == stations_folder() and _marker_path(path).exists()


def add_emulated_rig(name: str) -> Path:
    """Save a new emulated station among the user's stations, and return the path of its file."""
    with Rack().running() as rack:
        station = parse_station(rack.station_text(), name)
        path = add_station(changed(station, {("name",): name}))
    _marker_path(path).touch()
    return path


def _serving_lock(station_path: Path) -> FileLock:
    return FileLock(station_path.with_suffix(".serving"), thread_local=False)


def _emulators_are_running(station_path: Path) -> bool:
    try:
        with _serving_lock(station_path).acquire(timeout=0):
            return False
    except Timeout:
        return True


def load_with_emulators(name: str) -> Station:
    """Load a station. If it is an emulated one, first make sure that its emulators are running."""
    with _start_lock:
        if is_emulated_here(name) and not _emulators_are_running(Path(name)):
            _start_emulators(Path(name))
    return load_station(name)


def _start_emulators(station_path: Path) -> None:
    """Start the emulators' process, and wait for the line which says that it is ready."""
    process = start_detached(__name__, str(station_path))
    _started.append(process)
    assert process.stdout
    with process.stdout:
        if not process.stdout.readline():
            template = "its emulators did not start. See {log}."
            raise InputError(error("emulators.not-started", template, log=error_log()), station_path)


def _update_addresses(station_path: Path, station: Station, rack: Rack) -> None:
    """Write the emulators' addresses into the station file. They get new TCP ports at each start."""
    rack_data = parse_station(rack.station_text(), "").document.data
    changes: Changes = {(port,): rack_data[port] for port in PORTS if getattr(station.settings, port)}
    write_station(station_path, changed(station, changes).document.text)


def _wait_until_idle(rack: Rack) -> None:
    last_used_at = time.monotonic()
    while time.monotonic() - last_used_at < _IDLE_SECONDS:
        time.sleep(_POLL_SECONDS)
        if rack.links["daq"].in_use:
            last_used_at = time.monotonic()


def _serve(station_path: Path) -> None:
    station = load_station(station_path)
    rack = Rack(seed=secrets.randbelow(10**6), two_lvdts=True, stroke_control=station.settings.control == "stroke")
    with _serving_lock(station_path).acquire(_LOCK_TIMEOUT_SECONDS), rack.running():
        _update_addresses(station_path, station, rack)
        print("listening", flush=True)
        sys.stdin.read()  # This returns when the program that started this process has ended.
        _wait_until_idle(rack)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))

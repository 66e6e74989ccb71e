"""This module remembers whether each rig's hydraulics are known to be off, so that the next user can be warned.

The interlock is the instrument that switches the hydraulics. In the names here, an order is a command to the interlock.
A small file in this user's folder, the record, says whether the interlock confirmed the last command to switch off.

The record is set to "not confirmed" before the hydraulics are switched on. It is set to "confirmed" only after they
have been switched off. So it is right even if the engine is killed, or the power fails, in between.
"""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from drivers.ports import Interlock
from rig.engine.engine import Engine
from rig.station import Station
from rig.store import disk
from rig.store.home import home
from rig.store.names import short_name

# An engine waits this long for the lock. A program that only reads the record frees it sooner.
_LOCK_WAIT_SECONDS = 1.0


@dataclass(frozen=True)
class LastOrder:
    """The time of the last command to an interlock, and whether the interlock confirmed that the hydraulics are off."""

    date: datetime
    confirmed_off: bool


def _has_real_interlock(station: Station) -> bool:
    """Return whether the station needs a record. The built-in simulator does not, since it ends with its engine."""
    return station.settings.interlock is not None and not station.in_process


def _record_path(station: Station) -> Path:
    return home() / f"{short_name(station.document.name)}.interlock"


def _lock(file: Path) -> FileLock:
    """Return the lock that an engine holds while it controls the interlock. The system frees it if the engine dies."""
    return FileLock(file.with_name(f"{file.name}.lock"), thread_local=False)


def _interlock_settings(station: Station) -> dict[str, Any]:
    assert station.settings.interlock
    return station.settings.interlock.model_dump(mode="json")


def _records_of(station: Station) -> list[Path]:
    """Return the station's record, and the records of other station files that name the same interlock.

    One rig can have several station files, such as one for load control and one for stroke control.
    """
    own_file = _record_path(station)
    files = [own_file] if own_file.exists() else []
    for file in home().glob("*.interlock"):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            if file != own_file and json.loads(file.read_bytes())["interlock"] == _interlock_settings(station):
                files.append(file)
    return files


def remember_order(station: Station, confirmed_off: bool) -> None:
    """Replace the interlock's record. A failure to write is ignored, since it must not stop a test or its shutdown."""
    if not _has_real_interlock(station):
        return
    record = {
        "date": datetime.now(UTC).isoformat(),
        "confirmed_off": confirmed_off,
        "interlock": _interlock_settings(station),
    }
    with contextlib.suppress(OSError):
        disk.write_privately(_record_path(station), json.dumps(record))
        for file in _records_of(station):
            if file != _record_path(station):
                disk.discard(file)


def _read(file: Path) -> LastOrder:
    try:
        record = json.loads(file.read_bytes())
        return LastOrder(datetime.fromisoformat(record["date"]), record["confirmed_off"] is True)
    except (ValueError, LookupError, TypeError):  # A damaged record confirms nothing.
        return LastOrder(datetime.fromtimestamp(file.stat().st_mtime, UTC), confirmed_off=False)


def last_order(station: Station) -> LastOrder | None:
    """Return when a station's interlock last got a command, and whether it confirmed that the hydraulics are off.

    If several station files name that interlock, an unconfirmed record is preferred to a confirmed one. Return None if
    there is no record, or while a running engine controls the interlock.
    """
    if not _has_real_interlock(station):
        return None
    orders = []
    with contextlib.suppress(OSError):
        for file in _records_of(station):
            order = _read(file)
            if not order.confirmed_off:
                try:
                    with _lock(file).acquire(0):
                        order = _read(file)  # Its engine may have ended since the first reading.
                except Timeout:
                    return None
                except OSError:
                    pass  # The lock cannot be tried, so the first reading counts.
            orders.append(order)
    return max(orders, key=lambda order: (not order.confirmed_off, order.date), default=None)


class _WatchedInterlock:
    """This wrapper passes every call on to an interlock, and notes whether the command to switch off succeeded."""

    def __init__(self, interlock: Interlock, station: Station, cleanup: contextlib.ExitStack) -> None:
        self._interlock = interlock
        self._station = station
        self._cleanup = cleanup
        self._opened = False
        self.confirmed_off: bool | None = None
        """This is None for as long as there is nothing new to record."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._interlock, name)

    def open(self) -> str:
        identity = self._interlock.open()
        self._opened = True
        with contextlib.suppress(OSError):
            self._cleanup.enter_context(_lock(_record_path(self._station)).acquire(_LOCK_WAIT_SECONDS))
        remember_order(self._station, confirmed_off=False)
        return identity

    def disable(self) -> None:
        self.confirmed_off = False  # It stays false if the next line raises.
        self._interlock.disable()
        # If the driver was never opened, `disable` sends nothing and raises no error. The old record then stays.
        self.confirmed_off = True if self._opened else None


@contextlib.contextmanager
def remembering_orders(engine: Engine) -> Iterator[None]:
    """Keep the record for an engine that runs inside this block. Nothing is written while the hydraulics are on."""
    if engine.instruments.interlock is None or not _has_real_interlock(engine.station):
        yield
        return
    with contextlib.ExitStack() as cleanup:
        interlock: Any = _WatchedInterlock(engine.instruments.interlock, engine.station, cleanup)
        engine.instruments = replace(engine.instruments, interlock=interlock)
        try:
            yield
        finally:
            if interlock.confirmed_off is not None:
                remember_order(engine.station, interlock.confirmed_off)

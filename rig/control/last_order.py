"""This module remembers whether each rig's hydraulics are known to be off, so that the next user can be warned.

The interlock is the instrument that switches the hydraulics. A small file in this user's folder says whether it
confirmed the last order to switch them off. The file says "not confirmed" from before the hydraulics come on. So it is
right even after a killed engine or a power cut.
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

_LOCK_WAIT_SECONDS = 1.0  # This outlasts a reader, which holds the lock only to read the file.


@dataclass(frozen=True)
class LastOrder:
    """The time of the last order to an interlock, and whether it confirmed that the hydraulics are off."""

    date: datetime
    confirmed_off: bool


def _has_real_interlock(station: Station) -> bool:
    """The built-in simulator does not count. It ends with its engine, and leaves no pressure behind."""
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
    """Return the station's record, and those of other station files for the same interlock, as for stroke control."""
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
    """Return the last order to a station's interlock. Of several records, an unconfirmed one comes first.

    Return None if there is no record, or while a live engine controls the interlock.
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
    """This wrapper passes every call on to an interlock, and notes whether the order to switch off succeeded."""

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
        self.confirmed_off = False
        self._interlock.disable()
        # A driver that could not be opened sends nothing, so its silence confirms nothing.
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

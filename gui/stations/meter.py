"""Reads the sensors of a rig on which no test is running. The hydraulics stay off."""

import contextlib
import threading
from dataclasses import dataclass

from PySide6.QtCore import QObject, Qt, Signal

from analysis.errors import InputError
from gui.parts.wording import explain
from rig import api


def with_emulators_started(station: api.Station) -> api.Station:
    """For an emulated rig, start its emulators and return the station with their addresses.

    Any other station is returned as it is. This can be slow, so call it in the background.
    """
    name = station.document.name
    if not api.is_emulated_here(name):
        return station
    running = api.load_with_emulators(name).document.data
    return api.changed(station, {(port,): running[port] for port in api.drivers_of(station)})


@dataclass(frozen=True)
class _Reader:
    thread: threading.Thread
    stop_event: threading.Event

    def stop_and_wait(self) -> None:
        self.stop_event.set()
        self.thread.join()


class Meter(QObject):
    """Reads the volts of all channels again and again, in a thread of its own.

    Only one meter in the whole GUI reads at a time. Anything else that needs the instruments, such as a test, calls
    `release_instruments` first.
    """

    measured = Signal(object)
    """The signal carries a dictionary of the volts of each channel. A saturated channel reads NaN."""
    failed = Signal(str)
    stopped = Signal()
    _reported = Signal(object, object)
    _latest_reader: _Reader | None = None  # All meters share this.

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._stop_event: threading.Event | None = None
        self._reported.connect(self._pass_on, Qt.ConnectionType.QueuedConnection)

    @property
    def is_running(self) -> bool:
        return self._stop_event is not None and not self._stop_event.is_set()

    def start(self, station: api.Station) -> None:
        stop_event = threading.Event()
        arguments = (station, stop_event, Meter._latest_reader)
        thread = threading.Thread(target=self._read_until_stopped, args=arguments, name="meter", daemon=True)
        self._stop_event = stop_event
        Meter._latest_reader = _Reader(thread, stop_event)
        thread.start()

    def stop(self) -> None:
        if self._stop_event:
            self._stop_event.set()

    @staticmethod
    def release_instruments() -> None:
        """Stop whichever meter is reading, and wait until it has disconnected. Call this in the background."""
        reader = Meter._latest_reader
        if reader:
            reader.stop_and_wait()

    def _read_until_stopped(self, station: api.Station, stop_event: threading.Event, earlier: _Reader | None) -> None:
        """Report each reading, then the exception if there is one, and at the end None."""
        if earlier:
            earlier.stop_and_wait()
        with contextlib.suppress(RuntimeError):  # Qt has deleted this object, because its dialog was closed.
            try:
                with contextlib.closing(api.live_volts(with_emulators_started(station))) as readings:
                    while not stop_event.is_set():
                        self._reported.emit(stop_event, next(readings))
            except (InputError, OSError) as error:
                self._reported.emit(stop_event, error)
            self._reported.emit(stop_event, None)

    def _pass_on(self, stop_event: threading.Event, report: object) -> None:
        """Turn a report from the reading thread into a signal, in the GUI thread."""
        if stop_event is not self._stop_event:  # The report comes from an earlier start.
            return
        if report is None:
            stop_event.set()
            self.stopped.emit()
        elif stop_event.is_set():
            return
        elif isinstance(report, Exception):
            self.failed.emit(explain(report))
        else:
            self.measured.emit(report)

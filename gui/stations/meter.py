"""Live readings of a rig that has no test."""

import contextlib
import threading

from PySide6.QtCore import QObject, Qt, Signal

from analysis.errors import InputError
from gui.parts.wording import explain
from rig import api


def connected(station: api.Station) -> api.Station:
    """With its emulators switched on, if they are ours to start. Not for the window's own thread."""
    if not api.is_emulated_here(name := station.document.name):
        return station
    running = api.switched_on(name).document.data
    return api.changed(station, {(port,): running[port] for port in api.drivers_of(station)})


class Meter(QObject):
    """Only one reads at a time, and whoever needs the rig makes it let go."""

    read = Signal(object)
    failed = Signal(str)
    stopped = Signal()
    _heard = Signal(object, object)
    _latest: tuple[threading.Thread, threading.Event] | None = None

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._stop: threading.Event | None = None
        self._heard.connect(self._pass_on, Qt.ConnectionType.QueuedConnection)

    @property
    def running(self) -> bool:
        return bool(self._stop and not self._stop.is_set())

    def start(self, station: api.Station) -> None:
        earlier, stop = Meter._latest, threading.Event()

        def work() -> None:
            Meter._let_go(earlier)
            with contextlib.suppress(RuntimeError):  # its dialog has gone
                try:
                    with contextlib.closing(api.live_volts(connected(station))) as readings:
                        while not stop.is_set():
                            self._heard.emit(stop, next(readings))
                except (InputError, OSError) as error:
                    self._heard.emit(stop, error)
                self._heard.emit(stop, None)

        self._stop, Meter._latest = stop, (thread := threading.Thread(target=work, name="meter", daemon=True), stop)
        thread.start()

    def stop(self) -> None:
        if self._stop:
            self._stop.set()

    def _pass_on(self, stop: threading.Event, news: object) -> None:
        if stop is not self._stop:
            return
        if news is None:
            stop.set()
            self.stopped.emit()
        elif not stop.is_set():
            self.failed.emit(explain(news)) if isinstance(news, Exception) else self.read.emit(news)

    @staticmethod
    def _let_go(reader: tuple[threading.Thread, threading.Event] | None) -> None:
        if reader:
            reader[1].set()
            reader[0].join()

    @staticmethod
    def release() -> None:
        """Waits until the rig is free, so it is not for the window's own thread."""
        Meter._let_go(Meter._latest)

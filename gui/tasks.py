"""Work off the GUI thread, with its result delivered back on it."""

import threading
import traceback
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from analysis.errors import InputError

_drawing = threading.Lock()


def one_at_a_time(work: Callable[[], Any]) -> Any:
    """For work that uses Matplotlib, which must not draw in two threads at once."""
    with _drawing:
        return work()


class Tasks(QObject):
    """Each task gets a thread of its own, so that none, least of all Stop, waits behind another."""

    _finished = Signal(object)

    def __init__(self, parent: QObject, report: Callable[[Exception], None]) -> None:
        super().__init__(parent)
        self._report = report
        self._latest: dict[str, object] = {}
        self.pending = 0
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self,
        work: Callable[[], Any],
        then: Callable[[Any], object] = lambda _: None,
        failed: Callable[[Exception], object] | None = None,
        key: str = "",
    ) -> None:
        """Of tasks with the same `key`, only the latest is delivered."""
        ticket = self._latest[key] = object()
        self.pending += 1

        def carry_out() -> None:
            try:
                outcome = then, work()
            except Exception as error:
                if not isinstance(error, InputError | OSError):
                    traceback.print_exc()
                outcome = failed or self._report, error
            try:
                self._finished.emit((key, ticket, *outcome))
            except RuntimeError:  # the window has gone
                return

        threading.Thread(target=carry_out, name="task", daemon=True).start()

    def _deliver(self, outcome: tuple) -> None:
        key, ticket, receiver, value = outcome
        self.pending -= 1
        if not key or self._latest[key] is ticket:
            receiver(value)

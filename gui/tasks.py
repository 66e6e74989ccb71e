"""Runs slow work in the background, and passes its result back to the GUI thread."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from analysis.errors import InputError

matplotlib_lock = threading.Lock()
"""Hold this lock while using Matplotlib, which must not draw in two threads at once."""


@dataclass(frozen=True)
class _Outcome:
    key: str
    task_id: object
    callback: Callable[[Any], object]
    value: Any


class Tasks(QObject):
    """Runs each task in its own thread, so that no task waits for another. Above all, STOP must never wait."""

    _finished = Signal(object)

    def __init__(self, parent: QObject, on_error: Callable[[Exception], None]) -> None:
        """`on_error` receives the exception of any task that has no error handler of its own."""
        super().__init__(parent)
        self._on_error = on_error
        self._latest_task_ids: dict[str, object] = {}
        self.pending = 0
        """The number of tasks whose outcome has not reached the GUI thread yet."""
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self,
        work: Callable[[], Any],
        on_done: Callable[[Any], object] = lambda _: None,
        on_error: Callable[[Exception], object] | None = None,
        key: str = "",
    ) -> None:
        """Call `work` in a new thread. Then call `on_done` with its result, or `on_error`, in the GUI thread.

        A task with a `key` replaces the earlier tasks with that key: they run to their end, but nothing is called.
        """
        task_id = object()
        self._latest_task_ids[key] = task_id
        self.pending += 1

        def run_in_thread() -> None:
            try:
                outcome = _Outcome(key, task_id, on_done, work())
            except Exception as error:
                if not isinstance(error, InputError | OSError):
                    traceback.print_exc()
                outcome = _Outcome(key, task_id, on_error or self._on_error, error)
            try:
                self._finished.emit(outcome)
            except RuntimeError:  # Qt has deleted this object, because its window was closed.
                return

        threading.Thread(target=run_in_thread, name="task", daemon=True).start()

    def supersede(self, key: str, on_done: Callable[[], object] = lambda: None) -> None:
        """Ignore the outcomes of the running tasks with this key, by replacing them with a task that does nothing."""
        self.run(lambda: None, lambda _: on_done(), key=key)

    def _deliver(self, outcome: _Outcome) -> None:
        self.pending -= 1
        is_replaced = outcome.key and self._latest_task_ids[outcome.key] is not outcome.task_id
        if not is_replaced:
            outcome.callback(outcome.value)

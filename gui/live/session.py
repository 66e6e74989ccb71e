"""The one test that this window is attached to."""

import threading
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from gui.tasks import Tasks
from rig import api

STALE_SECONDS = 2.0
_REFRESH_MS = 200


class Session(QObject):
    attached = Signal()
    updated = Signal()
    trouble = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.feed: api.Feed | None = None
        self._cancelled = threading.Event()
        self.tasks = Tasks(self, lambda error: self.trouble.emit(str(error)))
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._tick)

    @property
    def live(self) -> bool:
        return self.feed is not None and not self.feed.done

    @property
    def phase(self) -> str:
        return self.feed.view["phase"] if self.feed and self.feed.view else ""

    @property
    def stale(self) -> bool:
        waiting = self.phase in ("", "preparing", "unloading", "closed")
        return self.feed is not None and self.live and self.feed.age > (15 if waiting else STALE_SECONDS)

    def start(self, job: api.Job) -> None:
        cancelled = self._cancelled = threading.Event()
        self.follow(api.Feed(job.path, lambda: api.launch(job, cancelled.is_set, detailed=True)))

    def attach(self, path: Path) -> None:
        self.follow(api.Feed(path, lambda: api.follow(path, detailed=True)))

    def follow(self, feed: api.Feed) -> None:
        self.leave()
        self.feed = feed
        feed.start()
        self._timer.start()
        self.attached.emit()
        self.updated.emit()

    def leave(self) -> None:
        self._timer.stop()
        if self.feed:
            self.feed.leave()

    def request(self, name: str, text: str = "") -> None:
        if not (feed := self.feed) or feed.done:
            return
        if name == "stop":
            self._cancelled.set()

        def answered(view: object) -> None:
            if view is None and feed.view and not feed.view["ending"] and not feed.done:
                self.trouble.emit(
                    f"The engine did not answer '{name}'. If the rig must stop, press its emergency stop."
                )

        self.tasks.run(lambda: api.ask(feed.path, name, text), answered)

    def _tick(self) -> None:
        if not self.live:
            self._timer.stop()
        self.updated.emit()

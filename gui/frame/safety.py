"""Rules that hold for every control of the window, whatever has the focus."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QDialog, QPushButton, QTabBar

_KEY, _PRESS, _WHEEL, _SHOW = QEvent.Type.KeyPress, QEvent.Type.MouseButtonPress, QEvent.Type.Wheel, QEvent.Type.Show
_WATCHED = frozenset((_KEY, _PRESS, _WHEEL, _SHOW))


class Safety(QObject):
    """Sees each event of the application before its receiver does."""

    def __init__(self, button: QPushButton, stop: Callable[[], None]) -> None:
        super().__init__(button)
        self._button, self._stop = button, stop

    def watch(self, on: bool) -> None:
        application = QApplication.instance()
        assert application
        (application.installEventFilter if on else application.removeEventFilter)(self)

    def eventFilter(self, receiver: QObject, event: Any) -> bool:
        if (kind := event.type()) not in _WATCHED:
            return False
        if (kind == _KEY and event.key() == Qt.Key.Key_F12) or (kind == _PRESS and self._on_stop_past_a_list(event)):
            if not (kind == _KEY and event.isAutoRepeat()):  # a key that is held down is one press
                self._stop()
            for _ in range(9):  # a menu and its submenus
                if popup := QApplication.activePopupWidget():
                    popup.close()
            return True
        if kind == _WHEEL and isinstance(receiver, QComboBox | QAbstractSpinBox | QTabBar):
            event.ignore()  # so that the page scrolls instead
            return True
        if kind == _SHOW and isinstance(receiver, QDialog) and receiver.isModal():  # such as a file chooser's complaint
            QDialog.setWindowModality(receiver, Qt.WindowModality.NonModal)  # a message box's own would hide it
        return False

    def _on_stop_past_a_list(self, event: Any) -> bool:
        """An open list or menu would swallow that click."""
        if not (popup := QApplication.activePopupWidget()):
            return False
        spot = event.globalPosition().toPoint()
        on_stop = self._button.rect().contains(self._button.mapFromGlobal(spot))
        return on_stop and not popup.rect().contains(popup.mapFromGlobal(spot))

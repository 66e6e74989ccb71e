"""An event filter that enforces three safety rules in the whole GUI, whichever control has the focus.

1. F12 and the STOP button always work, even while a menu or a drop-down list is open.
2. The mouse wheel never changes a value or a tab. It only scrolls.
3. No dialog is modal, because a modal dialog would block the STOP button.
"""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QDialog, QPushButton, QTabBar

_KEY_PRESS = QEvent.Type.KeyPress
_MOUSE_PRESS = QEvent.Type.MouseButtonPress
_WHEEL = QEvent.Type.Wheel
_SHOW = QEvent.Type.Show
_FILTERED_TYPES = frozenset((_KEY_PRESS, _MOUSE_PRESS, _WHEEL, _SHOW))
_MAX_NESTED_POPUPS = 9  # The limit ends the loop if a popup refuses to close.


class SafetyFilter(QObject):
    def __init__(self, stop_button: QPushButton, stop: Callable[[], None]) -> None:
        super().__init__(stop_button)
        self._stop_button = stop_button
        self._stop = stop

    def install(self) -> None:
        application = QApplication.instance()
        assert application
        application.installEventFilter(self)

    def uninstall(self) -> None:
        application = QApplication.instance()
        assert application
        application.removeEventFilter(self)

    def eventFilter(self, receiver: QObject, event: Any) -> bool:
        """Qt calls this before it delivers any event. If it returns True, the event is not delivered."""
        event_type = event.type()
        if event_type not in _FILTERED_TYPES:
            return False
        if event_type == _KEY_PRESS and event.key() == Qt.Key.Key_F12:
            if not event.isAutoRepeat():  # A key that is held down counts as one press.
                self._stop()
            _close_popups()
            return True
        if event_type == _MOUSE_PRESS and self._is_on_stop_while_popup_is_open(event):
            self._stop()
            _close_popups()
            return True
        if event_type == _WHEEL and isinstance(receiver, QComboBox | QAbstractSpinBox | QTabBar):
            event.ignore()  # Qt then passes the event to the page, which scrolls.
            return True
        # Qt opens some modal dialogs itself, such as a file chooser's error message.
        if event_type == _SHOW and isinstance(receiver, QDialog) and receiver.isModal():
            # QMessageBox has its own version of this method, which would hide the box.
            QDialog.setWindowModality(receiver, Qt.WindowModality.NonModal)
        return False

    def _is_on_stop_while_popup_is_open(self, event: Any) -> bool:
        """An open menu or list receives every click, so the STOP button would not see this one."""
        popup = QApplication.activePopupWidget()
        if not popup:
            return False
        position = event.globalPosition().toPoint()
        is_on_stop = self._stop_button.rect().contains(self._stop_button.mapFromGlobal(position))
        return is_on_stop and not popup.rect().contains(popup.mapFromGlobal(position))


def _close_popups() -> None:
    """Close the open list, or the open menu and its submenus."""
    for _ in range(_MAX_NESTED_POPUPS):
        popup = QApplication.activePopupWidget()
        if popup:
            popup.close()

"""Using the window as a person would."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QMessageBox


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


def click(qtbot, button):
    until(qtbot, lambda: button.isVisible() and button.isEnabled())
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def type_in(qtbot, field, text):
    edit = getattr(field, "edit", field)
    edit.clear()
    qtbot.keyClicks(edit, text)


def settle(qtbot, window):
    window.setup.validate()
    until(qtbot, lambda: not window.setup.tasks.pending)
    return window.setup.checked


def answer(qtbot, window, choice):
    def buttons():
        boxes = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
        return [button for box in boxes for button in box.buttons() if button.text().startswith(choice)]

    until(qtbot, buttons)
    click(qtbot, buttons()[0])


def start(qtbot, window, speed):
    window.setup.speed.setCurrentText(speed)
    click(qtbot, window.setup.seat)
    click(qtbot, window.seat.start)
    until(qtbot, lambda: window.pages.currentWidget() is window.run)
    return window.session.feed.path


def drawn(widget, colour):
    """Which pixels have that colour."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
    return np.abs(pixels - QColor(colour).getRgb()[:3]).sum(axis=2) < 60

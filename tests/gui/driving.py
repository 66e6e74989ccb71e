"""Helpers that use the GUI as a person would."""

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QMessageBox


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


def click(qtbot, button):
    until(qtbot, lambda: button.isVisible() and button.isEnabled())
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def tick(qtbot, box):
    """The middle of a wide check box is empty, so this clicks its square."""
    until(qtbot, lambda: box.isVisible() and box.isEnabled())
    qtbot.mouseClick(box, Qt.MouseButton.LeftButton, pos=QPoint(8, box.height() // 2))
    assert box.isChecked()


def type_in(qtbot, field, text):
    edit = getattr(field, "edit", field)
    edit.clear()
    qtbot.keyClicks(edit, text)


def settle(qtbot, window):
    until(qtbot, lambda: not window.setup.tasks.pending)
    window.setup.validate()
    until(qtbot, lambda: window.setup.is_validation_current)
    return window.setup.validated


def dialog(qtbot, window, kind):
    until(qtbot, lambda: any(one.isVisible() for one in window.findChildren(kind)))
    return next(one for one in window.findChildren(kind) if one.isVisible())


def measure(window, height="1.89 in", diameter="4.01 in"):
    window.setup.specimen["height"].set_value(height)
    window.setup.specimen["diameter"].set_value(diameter)


def answer(qtbot, window, choice):
    def buttons():
        boxes = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
        return [button for box in boxes for button in box.buttons() if button.text().startswith(choice)]

    until(qtbot, buttons)
    click(qtbot, buttons()[0])


def seat(qtbot, window, speed="Flat out"):
    before = window.activities.shown_session
    window.go_to(window.setup)
    window.setup.speed.set_value(speed)
    settle(qtbot, window)
    click(qtbot, window.setup.seat_button)
    until(
        qtbot,
        lambda: (
            window.activities.shown_session not in (None, before) and window.activities.shown_session.phase == "ready"
        ),
    )
    return window.activities.shown_session


def go(qtbot, window):
    session = window.activities.shown_session
    until(qtbot, window.seat.hands_clear.isEnabled)
    window.seat.hands_clear.setChecked(True)
    click(qtbot, window.seat.start_button)
    until(qtbot, lambda: window.page is window.run and window.seating.session is None)
    return session


def start(qtbot, window, speed="Flat out"):
    seat(qtbot, window, speed)
    return go(qtbot, window)


def tiles(headlines):
    return {tile.title.text(): tile.value.text() for tile in headlines.tiles if not tile.isHidden()}


def drawn(widget, colour):
    """Return which pixels of the widget have that colour."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
    return np.abs(pixels - QColor(colour).getRgb()[:3]).sum(axis=2) < 60

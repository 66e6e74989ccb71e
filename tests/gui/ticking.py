"""Ticking a box with the mouse."""

from PySide6.QtCore import QPoint, Qt

from tests.gui.driving import until


def tick(qtbot, box):
    """The middle of a wide check box is empty, so this clicks its square."""
    until(qtbot, lambda: box.isVisible() and box.isEnabled())
    qtbot.mouseClick(box, Qt.MouseButton.LeftButton, pos=QPoint(8, box.height() // 2))
    assert box.isChecked()

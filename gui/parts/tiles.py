"""Figures that can be read across a room, and bars."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QFrame, QLabel, QWidget

from gui import theme
from gui.parts.basics import column, label, row


class _Figure(QLabel):
    """Shrinks its letters to fit, and never cuts a digit off."""

    def __init__(self, points: int) -> None:
        super().__init__("–", textFormat=Qt.TextFormat.PlainText)
        self.setObjectName("figure")
        self._points = points

    def fitting_font(self) -> QFont:
        font = self._largest()
        font.setStrikeOut(not self.isEnabled())
        while font.pointSize() > 5 and QFontMetrics(font).horizontalAdvance(self.text()) > self.width():
            font.setPointSize(font.pointSize() - 1)
        return font

    def _largest(self) -> QFont:
        return QFont(self.font().family(), self._points, QFont.Weight.DemiBold)

    def sizeHint(self) -> QSize:
        return QSize(70, QFontMetrics(self._largest()).height())

    minimumSizeHint = sizeHint

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setFont(self.fitting_font())
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, self.text())


class Tile(QFrame):
    def __init__(self, title: str = "", points: int = 19) -> None:
        super().__init__()
        self.setObjectName("card")
        self.title, self.figure, self.note = (
            label(title, "faint", elide=True),
            _Figure(points),
            label("", "faint", elide=True),
        )
        self.body = column(self.title, self.figure, self.note, spacing=0)
        self.body.setContentsMargins(8, 4, 8, 4)
        self.setLayout(self.body)

    def show_figure(self, text: str, note: str = "", stale: bool = False) -> None:
        self.figure.setText(text)
        self.figure.setEnabled(not stale)
        self.note.setText(note)


class Headlines(QWidget):
    """A row of tiles, as many as there are figures."""

    def __init__(self, most: int = 4, points: int = 17) -> None:
        super().__init__()
        self.tiles = [Tile(points=points) for _ in range(most)]
        self.setLayout(row(*((tile, 1) for tile in self.tiles)))
        self.show_figures([])

    def show_figures(self, figures: Sequence[tuple[str, str, str]], stale: bool = False) -> None:
        """Each is a title, a figure and a note."""
        for index, tile in enumerate(self.tiles):
            tile.setVisible(index < len(figures))
        for tile, (title, text, note) in zip(self.tiles, figures, strict=False):
            tile.title.setText(title)
            tile.show_figure(text, note, stale)


class Bar(QWidget):
    """A share in the colour of a tone, over the zone in which it should lie."""

    def __init__(self, zone: tuple[float, float] | None = None) -> None:
        super().__init__()
        self.share, self.tone, self._zone = 0.0, "idle", zone
        self.setFixedHeight(12)
        self.setMinimumWidth(40)

    def show_share(self, share: float, tone: str) -> None:
        self.share, self.tone = min(max(share, 0.0), 1.0), tone
        self.update()

    def paintEvent(self, event: Any) -> None:
        width = self.width()
        with QPainter(self) as painter:
            if self._zone:
                start, end = self._zone
                painter.fillRect(QRectF(start * width, 0, (end - start) * width, 12), QColor(0, 158, 115, 70))
            painter.fillRect(QRectF(0, 3, width, 6), QColor(theme.current().line))
            painter.fillRect(QRectF(0, 3, self.share * width, 6), QColor(theme.TONES[self.tone][0]))

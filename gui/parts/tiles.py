"""Tiles, which show a value in letters that can be read from a distance, and horizontal bars."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QFrame, QLabel, QWidget

from gui import theme
from gui.parts.basics import column, label, row
from gui.parts.headlines import Headline

NO_VALUE = "–"
_MIN_POINT_SIZE = 5
_BAR_HEIGHT_PIXELS = 12
_TARGET_ZONE_OPACITY = 70  # 0 is transparent, and 255 is opaque.


class _ValueLabel(QLabel):
    """A label that makes its font smaller when needed, so that no digit is cut off. It is struck out when disabled."""

    def __init__(self, point_size: int) -> None:
        super().__init__(NO_VALUE, textFormat=Qt.TextFormat.PlainText)
        self.setObjectName("value")
        self._point_size = point_size

    def _largest_font(self) -> QFont:
        return QFont(self.font().family(), self._point_size, QFont.Weight.DemiBold)

    def _fitting_font(self) -> QFont:
        font = self._largest_font()
        font.setStrikeOut(not self.isEnabled())
        while font.pointSize() > _MIN_POINT_SIZE and QFontMetrics(font).horizontalAdvance(self.text()) > self.width():
            font.setPointSize(font.pointSize() - 1)
        return font

    def sizeHint(self) -> QSize:
        return QSize(70, QFontMetrics(self._largest_font()).height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setFont(self._fitting_font())
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, self.text())


class Tile(QFrame):
    """A card with a title, a large value and a note."""

    def __init__(self, title: str = "", point_size: int = 19) -> None:
        super().__init__()
        self.setObjectName("card")
        self.title = label(title, "faint", elide=True)
        self.value = _ValueLabel(point_size)
        self.note = label("", "faint", elide=True)
        self.body = column(self.title, self.value, self.note, spacing=0)
        self.body.setContentsMargins(8, 4, 8, 4)
        self.setLayout(self.body)

    def show_value(self, text: str, note: str = "", is_stale: bool = False) -> None:
        """Show a value. A stale value, which may be out of date, is struck out."""
        self.value.setText(text)
        self.value.setEnabled(not is_stale)
        self.note.setText(note)


class TileRow(QWidget):
    """A row that shows one tile for each headline, up to `max_tiles`."""

    def __init__(self, max_tiles: int, point_size: int = 17) -> None:
        super().__init__()
        self.tiles = [Tile(point_size=point_size) for _ in range(max_tiles)]
        self.setLayout(row(*[(tile, 1) for tile in self.tiles]))
        self.show_headlines([])

    def show_headlines(self, headlines: Sequence[Headline], is_stale: bool = False) -> None:
        for index, tile in enumerate(self.tiles):
            tile.setVisible(index < len(headlines))
        for tile, headline in zip(self.tiles, headlines, strict=False):
            tile.title.setText(headline.title)
            tile.show_value(headline.value, headline.note, is_stale)


class Bar(QWidget):
    """A bar that shows a fraction from 0 to 1. If a target zone is given, that range is shaded green."""

    def __init__(self, target_zone: tuple[float, float] | None = None) -> None:
        super().__init__()
        self.fraction = 0.0
        self.tone = "idle"
        self._target_zone = target_zone
        self.setFixedHeight(_BAR_HEIGHT_PIXELS)
        self.setMinimumWidth(40)

    def show_fraction(self, fraction: float, tone: str) -> None:
        self.fraction = min(max(fraction, 0.0), 1.0)
        self.tone = tone
        self.update()

    def paintEvent(self, event: Any) -> None:
        width = self.width()
        with QPainter(self) as painter:
            if self._target_zone:
                start, end = self._target_zone
                zone = QRectF(start * width, 0, (end - start) * width, _BAR_HEIGHT_PIXELS)
                painter.fillRect(zone, theme.translucent(theme.GREEN, _TARGET_ZONE_OPACITY))
            painter.fillRect(QRectF(0, 3, width, 6), QColor(theme.current().line))
            painter.fillRect(QRectF(0, 3, self.fraction * width, 6), QColor(theme.TONES[self.tone].background))

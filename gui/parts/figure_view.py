"""Shows one of a report's Matplotlib figures, at the size of the widget and in the colours of the theme."""

import io
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QLabel, QScrollArea

from gui import theme
from gui.tasks import Tasks, matplotlib_lock

_DOTS_PER_INCH = 96
_MIN_WIDTH_PIXELS = 400
_MIN_HEIGHT_PIXELS = 260
_TALL_FIGURE_INCHES = 5.0  # A taller figure has many panels. It keeps its height and scrolls.
# The figure is drawn when its size has not changed for this time, and not at every step of a resize.
_REDRAW_DELAY_MS = 200
_DARK_COLOURS = {
    "#ffffff": theme.DARK.card,
    "#000000": theme.DARK.text,
    "#e4e4e4": theme.DARK.line,
    "#666666": theme.DARK.faint,
    "#0072b2": theme.BLUE,
}
"""The colours of a report's figures, each with its replacement in the dark theme."""


def _colour_properties(artist: Any) -> list[str]:
    # Matplotlib is slow to import, so it is imported only when a figure is drawn.
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.text import Text

    if isinstance(artist, Text):
        return ["color"]
    if isinstance(artist, Line2D):
        return ["markerfacecolor", "markeredgecolor", "color"]
    if isinstance(artist, Patch):
        return ["facecolor", "edgecolor"]
    return []


def _apply_dark_colours(figure: Any) -> None:
    from matplotlib.colors import to_hex

    for axes in figure.axes:
        axes.tick_params(which="both", colors=theme.DARK.text, grid_color=theme.DARK.line)
    artists = dict.fromkeys(figure.findobj())  # findobj can return an artist twice.
    for artist in artists:
        for name in _colour_properties(artist):
            colour = getattr(artist, f"get_{name}")()
            # An opaque colour ends in the alpha digits "ff", which are removed. Any other colour keeps its alpha
            # digits, so it is not found in `_DARK_COLOURS`.
            code = to_hex(colour, keep_alpha=True).removesuffix("ff")
            if code in _DARK_COLOURS:
                getattr(artist, f"set_{name}")(_DARK_COLOURS[code])


def _render(make_figure: Callable[[], Any], width: int, height: int, pixel_ratio: float) -> QImage:
    png = io.BytesIO()
    with matplotlib_lock:
        figure = make_figure()
        width_inches = max(width, _MIN_WIDTH_PIXELS) / _DOTS_PER_INCH
        height_inches = figure.get_figheight()
        if height_inches <= _TALL_FIGURE_INCHES:
            height_inches = max(height, _MIN_HEIGHT_PIXELS) / _DOTS_PER_INCH
        figure.set_size_inches(width_inches, height_inches)
        if theme.current() is theme.DARK:
            _apply_dark_colours(figure)
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH * pixel_ratio)
    image = QImage.fromData(png.getvalue())
    image.setDevicePixelRatio(pixel_ratio)
    return image


class FigureView(QScrollArea):
    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        super().__init__(widgetResizable=True)
        self.tasks = Tasks(self, on_error)
        self.image = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.image.setObjectName("scrolled")
        self.setWidget(self.image)
        self._make_figure: Callable[[], Any] | None = None
        self._redraw_timer = QTimer(self, singleShot=True, interval=_REDRAW_DELAY_MS)
        self._redraw_timer.timeout.connect(self._redraw)

    def show_figure(self, make_figure: Callable[[], Any]) -> None:
        self._make_figure = make_figure
        self.image.setText("Drawing…")
        self._redraw_timer.start()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._redraw_timer.start()

    def apply_theme(self) -> None:
        self._redraw()

    def _redraw(self) -> None:
        make_figure = self._make_figure
        if make_figure is None:
            return
        width = self.width() - 20  # This leaves space for a scroll bar.
        height = self.height() - 4
        pixel_ratio = self.devicePixelRatioF()
        self.tasks.run(lambda: _render(make_figure, width, height, pixel_ratio), self._show_image, key="figure")

    def _show_image(self, image: QImage) -> None:
        self.image.setPixmap(QPixmap.fromImage(image))

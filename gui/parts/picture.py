"""One of a report's figures, drawn to fit and in the window's theme."""

import io
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QLabel, QScrollArea

from gui import theme
from gui.tasks import Tasks, one_at_a_time

_DOTS_PER_INCH = 96
_TALL = 5.0  # inches: a figure of many panels scrolls instead of shrinking


def _darken(figure: Any, colours: theme.Theme) -> None:
    from matplotlib.collections import Collection
    from matplotlib.colors import to_hex
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.text import Text

    swaps = {"#ffffff": colours.card, "#000000": colours.text, "#e4e4e4": colours.line, "#666666": colours.faint}
    swaps["#0072b2"] = theme.BLUE
    kinds = {
        Text: ["color"],
        Line2D: ["markerfacecolor", "markeredgecolor", "color"],
        Patch: ["facecolor", "edgecolor"],
    }
    for axes in figure.axes:
        axes.tick_params(which="both", colors=colours.text, grid_color=colours.line)
    for artist in dict.fromkeys(figure.findobj(lambda one: not isinstance(one, Collection))):
        for name in next((names for kind, names in kinds.items() if isinstance(artist, kind)), ()):
            if swap := swaps.get(to_hex(getattr(artist, f"get_{name}")(), keep_alpha=True).removesuffix("ff")):
                getattr(artist, f"set_{name}")(swap)


def _image(draw: Callable[[], Any], width: int, height: int, ratio: float) -> QImage:
    figure, png = draw(), io.BytesIO()
    own = figure.get_figheight()
    figure.set_size_inches(max(width, 400) / _DOTS_PER_INCH, own if own > _TALL else max(height, 260) / _DOTS_PER_INCH)
    if theme.current() is theme.DARK:
        _darken(figure, theme.DARK)
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH * ratio)
    (image := QImage.fromData(png.getvalue())).setDevicePixelRatio(ratio)
    return image


class Picture(QScrollArea):
    def __init__(self, report: Callable[[Exception], None]) -> None:
        super().__init__(widgetResizable=True)
        self.tasks, self.image = Tasks(self, report), QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.image.setObjectName("scrolled")
        self.setWidget(self.image)
        self._draw: Callable[[], Any] | None = None
        self._timer = QTimer(self, singleShot=True, interval=200)
        self._timer.timeout.connect(self.restyle)

    def show_figure(self, draw: Callable[[], Any]) -> None:
        self._draw = draw
        self.image.setText("Drawing…")
        self._timer.start()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._timer.start()

    def restyle(self) -> None:
        if draw := self._draw:
            size = self.width() - 20, self.height() - 4, self.devicePixelRatioF()
            self.tasks.run(lambda: one_at_a_time(lambda: _image(draw, *size)), self._show, key="figure")

    def _show(self, image: QImage) -> None:
        self.image.setPixmap(QPixmap.fromImage(image))

"""Labels, buttons and layouts."""

from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from analysis.message_lists import merged
from analysis.messages import Severity
from gui.parts.wording import explain, in_window_words, marked

STRETCH = None
_MOST_MESSAGES = 3  # More would push the page's content out of view.
Widget = TypeVar("Widget", bound=QWidget)
Item = QWidget | QLayout | None | tuple[QWidget | QLayout, int]


class _Wrapped(QLabel):
    """Claims the height that its lines need, which nested layouts do not ask for."""

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            self._claim()

    def resizeEvent(self, event: Any) -> None:
        if event.size().width() != event.oldSize().width():
            self._claim()

    def _claim(self) -> None:
        self.setMinimumHeight(0)
        self.setMinimumHeight(max(0, self.heightForWidth(self.width())) if self.isVisible() else 0)

    def showEvent(self, event: Any) -> None:
        self._claim()

    def minimumSizeHint(self) -> QSize:
        return QSize(60, self.minimumHeight())


class _Elided(QLabel):
    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, event: Any) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.contentsRect().width())
        with QPainter(self) as painter:
            self.drawFrame(painter)
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.contentsRect(), self.alignment(), text)


def label(text: str = "", style: str = "", wrap: bool = False, elide: bool = False) -> QLabel:
    """Always plain text: Qt would otherwise take a specimen called <b>x</b> for markup."""
    made = (_Wrapped if wrap else _Elided if elide else QLabel)()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setObjectName(style)
    made.setWordWrap(wrap)
    made.setText(text)
    return made


def tip(text: str) -> str:
    """Someone's text as a tool tip, which is always read as markup."""
    return text and f"<p style='white-space: pre-wrap'>{escape(text)}</p>"


def literal(text: str) -> str:
    """Someone's text on a button or in a menu, where & would mark a key."""
    return text.replace("&", "&&")


def button(text: str, action: Callable[[], object], style: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setObjectName(style)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    return made


def menu_button(text: str, choices: Mapping[str, Callable[[], object]], style: str = "") -> QPushButton:
    made = button(f"{text} ▾", lambda: None, style)
    menu = QMenu(made)
    for name, action in choices.items():
        menu.addAction(name).triggered.connect(lambda _=False, action=action: action())
    made.setMenu(menu)
    return made


def named(widget: Widget, name: str) -> Widget:
    """For screen readers, where no label stands beside it."""
    widget.setAccessibleName(name)
    return widget


def _fill(layout: QBoxLayout, items: tuple[Item, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout


def row(*items: Item, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _fill(QHBoxLayout(), items, margin, spacing)


def column(*items: Item, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _fill(QVBoxLayout(), items, margin, spacing)


def panel(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def card(title: str, *items: Item) -> QFrame:
    made = QFrame()
    made.setObjectName("card")
    made.setLayout(column(*([label(title, "heading")] if title else []), *items, margin=9, spacing=6))
    return made


class _Scrolling(QScrollArea):
    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().viewportEvent(event)

    def minimumSizeHint(self) -> QSize:
        """Wide enough to scroll only up and down."""
        inner = self.widget()
        return QSize((inner.minimumSizeHint().width() if inner else 0) + 18, 60)


def scrolling(layout: QLayout, sideways: bool = False) -> QScrollArea:
    area, inner = (QScrollArea if sideways else _Scrolling)(widgetResizable=True), panel(layout)
    inner.setObjectName("scrolled")
    area.viewport().setObjectName("scrolled")
    area.setWidget(inner)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def page(content: QLayout, notice: QWidget, foot: QLayout) -> QLayout:
    """A notice takes its room from the content's lower end, so no button moves. A small screen scrolls the content."""
    return column((scrolling(content, sideways=True), 1), notice, foot, margin=8, spacing=6)


def set_property(widget: QWidget, name: str, value: object) -> None:
    """One that the style sheet selects by."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        for part in (widget, *widget.findChildren(QLabel)):
            part.style().unpolish(part)
            part.style().polish(part)


def show_tag(tag: QLabel, text: str, tone: str) -> None:
    tag.setText(text)
    set_property(tag, "tone", tone)
    tag.setVisible(bool(text))


def empty(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


class Notice(QFrame):
    """A message across the page, hidden while there is none."""

    def __init__(self, *extras: QWidget) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setLayout(row((self.text, 1), *extras, margin=6))
        self.hide()

    def say(self, text: str, bad: bool = False) -> None:
        self.text.setText(in_window_words(text))
        set_property(self, "bad", bad)
        self.setVisible(bool(text))

    def show_messages(self, texts: Iterable[str]) -> None:
        """Show the most serious messages, each once. Notes alone do not look like trouble."""
        messages = merged(texts)
        lines = [marked(message) for message in messages[:_MOST_MESSAGES]]
        if len(messages) > _MOST_MESSAGES:
            lines.append(f"The report has {len(messages) - _MOST_MESSAGES} more.")
        self.say("\n".join(lines), bad=any(message.severity != Severity.NOTE for message in messages))

    def complain(self, error: Exception) -> None:
        self.say(explain(error), bad=True)

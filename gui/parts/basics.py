"""Small helpers that make the labels, buttons and layouts of every page.

A `style` is the name by which the style sheet in `gui.theme` selects a widget, such as "heading" or "primary".
"""

from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QAction, QPainter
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
from gui.parts.wording import explain, for_the_gui, marked

STRETCH = None
"""As an item of a row or a column, this is an empty space that grows."""
Item = QWidget | QLayout | None | tuple[QWidget | QLayout, int]
"""An item of a row or a column. In a pair, the number is the item's share of the spare space."""
Widget = TypeVar("Widget", bound=QWidget)

_MAX_MESSAGES = 3  # A notice shows at most this many. More would push the page's content out of view.
_SCROLL_BAR_PIXELS = 18


class _WrappedLabel(QLabel):
    """A label that wraps its text. It sets its own minimum height, because nested layouts would cut lines off."""

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            self._update_minimum_height()

    def resizeEvent(self, event: Any) -> None:
        if event.size().width() != event.oldSize().width():
            self._update_minimum_height()

    def showEvent(self, event: Any) -> None:
        self._update_minimum_height()

    def _update_minimum_height(self) -> None:
        self.setMinimumHeight(0)  # heightForWidth never returns less than the minimum height.
        if self.isVisible():
            self.setMinimumHeight(max(0, self.heightForWidth(self.width())))

    def minimumSizeHint(self) -> QSize:
        return QSize(60, self.minimumHeight())


class _ElidedLabel(QLabel):
    """A label that shortens its text with "…" when the text does not fit."""

    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, event: Any) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.contentsRect().width())
        with QPainter(self) as painter:
            self.drawFrame(painter)
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.contentsRect(), self.alignment(), text)


def label(text: str = "", style: str = "", wrap: bool = False, elide: bool = False) -> QLabel:
    """Make a label of plain text. By default, Qt would read a specimen ID such as <b>x</b> as HTML."""
    widget: QLabel
    if wrap:
        widget = _WrappedLabel()
    elif elide:
        widget = _ElidedLabel()
    else:
        widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setObjectName(style)
    widget.setWordWrap(wrap)
    widget.setText(text)
    return widget


def as_tooltip(text: str) -> str:
    """Escape plain text for a tooltip, which Qt reads as HTML."""
    if not text:
        return ""
    return f"<p style='white-space: pre-wrap'>{escape(text)}</p>"


def as_button_text(text: str) -> str:
    """Escape plain text for a button or a menu, where a single & marks a keyboard shortcut."""
    return text.replace("&", "&&")


def button(text: str, action: Callable[[], object] | None = None, style: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setObjectName(style)
    widget.setAutoDefault(False)
    if action:
        widget.clicked.connect(lambda: action())
    return widget


def add_menu_item(menu: QMenu, text: str, action: Callable[[], object], shortcut: str = "") -> QAction:
    """Add an item that calls `action` without arguments."""
    item = menu.addAction(text)
    item.setShortcut(shortcut)
    item.triggered.connect(lambda: action())
    return item


def menu_button(text: str, actions: Mapping[str, Callable[[], object]]) -> QPushButton:
    """Make a button that opens a menu. `actions` maps the text of each item to its function."""
    widget = button(f"{text} ▾")
    menu = QMenu(widget)
    for item_text, action in actions.items():
        add_menu_item(menu, item_text, action)
    widget.setMenu(menu)
    return widget


def with_accessible_name(widget: Widget, name: str) -> Widget:
    """Give a widget that has no label a name for screen readers, and return the widget."""
    widget.setAccessibleName(name)
    return widget


def _fill_layout(layout: QBoxLayout, items: tuple[Item, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        stretch = 0
        if isinstance(item, tuple):
            item, stretch = item
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def row(*items: Item, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _fill_layout(QHBoxLayout(), items, margin, spacing)


def column(*items: Item, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _fill_layout(QVBoxLayout(), items, margin, spacing)


def panel(layout: QLayout) -> QWidget:
    """Put a layout into a widget, so that it can be shown and hidden as a whole."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def card(title: str, *items: Item) -> QFrame:
    """Make a framed column of items. It has a heading unless the title is empty."""
    if title:
        items = (label(title, "heading"), *items)
    frame = QFrame()
    frame.setObjectName("card")
    frame.setLayout(column(*items, margin=9, spacing=6))
    return frame


class _VerticalScrollArea(QScrollArea):
    """A scroll area that is always as wide as its content, so that it scrolls only up and down."""

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().viewportEvent(event)

    def minimumSizeHint(self) -> QSize:
        content = self.widget()
        content_width = content.minimumSizeHint().width() if content else 0
        return QSize(content_width + _SCROLL_BAR_PIXELS, 60)


def scroll_area(layout: QLayout, sideways: bool = False) -> QScrollArea:
    """Make a layout scroll up and down. With `sideways`, it also scrolls left and right."""
    area = QScrollArea() if sideways else _VerticalScrollArea()
    area.setWidgetResizable(True)
    content = panel(layout)
    content.setObjectName("scrolled")
    area.viewport().setObjectName("scrolled")
    area.setWidget(content)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def page_layout(content: QLayout, notice: QWidget, footer: QLayout) -> QLayout:
    """Lay out a page: its content, its notice and its row of buttons.

    The notice takes its space from the content, so no button moves when a message appears.
    """
    return column((scroll_area(content, sideways=True), 1), notice, footer, margin=8, spacing=6)


def set_style_property(widget: QWidget, name: str, value: object) -> None:
    """Set a property by which the style sheet selects, and apply the style sheet again."""
    if widget.property(name) == value:
        return
    widget.setProperty(name, value)
    for affected in (widget, *widget.findChildren(QLabel)):
        affected.style().unpolish(affected)
        affected.style().polish(affected)


def show_tag(tag: QLabel, text: str, tone: str) -> None:
    """Show text on a label of the style "tag", in the colours of a tone (see `theme.TONES`)."""
    tag.setText(text)
    set_style_property(tag, "tone", tone)
    tag.setVisible(bool(text))


def clear_layout(layout: QLayout) -> None:
    """Remove and delete all the widgets of a layout."""
    while layout.count():
        item = layout.takeAt(0)
        widget = item.widget() if item else None
        if widget:
            widget.hide()
            widget.deleteLater()


class Notice(QFrame):
    """A banner with a message, and optionally with buttons. It is hidden while it has no message."""

    def __init__(self, *buttons: QWidget) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setLayout(row((self.text, 1), *buttons, margin=6))
        self.hide()

    def show_text(self, text: str, is_problem: bool = False) -> None:
        self.text.setText(for_the_gui(text))
        set_style_property(self, "bad", is_problem)
        self.setVisible(bool(text))

    def show_problem(self, text: str) -> None:
        self.show_text(text, is_problem=True)

    def show_exception(self, error: Exception) -> None:
        self.show_problem(explain(error))

    def show_messages(self, texts: Iterable[str]) -> None:
        """Show the most serious messages, each once. The banner is red unless they are all notes."""
        messages = merged(texts)
        lines = [marked(message) for message in messages[:_MAX_MESSAGES]]
        if len(messages) > _MAX_MESSAGES:
            lines.append(f"The report has {len(messages) - _MAX_MESSAGES} more.")
        is_problem = any(message.severity != Severity.NOTE for message in messages)
        self.show_text("\n".join(lines), is_problem)

    def clear(self) -> None:
        self.show_text("")

"""Small building blocks."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QDialog,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from analysis.errors import InputError

STRETCH = None
Widget = TypeVar("Widget", bound=QWidget)
Item = QWidget | QLayout | None | tuple[QWidget | QLayout, int]


def label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    """Always plain text: Qt would otherwise take a specimen called <b>x</b> for markup."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setObjectName(style)
    made.setWordWrap(wrap)
    return made


def button(text: str, action: Callable[[], object], style: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setObjectName(style)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    return made


def named(widget: Widget, name: str) -> Widget:
    """For screen readers, where no label stands beside it."""
    widget.setAccessibleName(name)
    return widget


def _fill(layout: QBoxLayout, items: tuple[Item, ...], margin: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(8)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout


def row(*items: Item, margin: int = 0) -> QBoxLayout:
    return _fill(QHBoxLayout(), items, margin)


def column(*items: Item, margin: int = 0) -> QBoxLayout:
    return _fill(QVBoxLayout(), items, margin)


def panel(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def card(title: str, *items: Item) -> QFrame:
    made = QFrame()
    made.setObjectName("card")
    made.setLayout(column(*([label(title, "heading")] if title else []), *items, margin=10))
    return made


def mark_bad(widget: QWidget, bad: bool) -> None:
    if bool(widget.property("bad")) != bad:
        widget.setProperty("bad", bad)
        widget.style().polish(widget)


def explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'}: {error.strerror}."
    return f"Internal error: {error!r}. A running test is not affected."


class Notice(QFrame):
    """A message across the page, hidden while there is none."""

    def __init__(self, *extras: QWidget) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setLayout(row((self.text, 1), *extras, margin=8))
        self.hide()

    def say(self, text: str, bad: bool = False) -> None:
        self.text.setText(text)
        mark_bad(self, bad)
        self.setVisible(bool(text))

    def complain(self, error: Exception) -> None:
        self.say(explain(error), bad=True)


class Tile(QFrame):
    """A figure that can be read across a room."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.title, self.figure = label(title, "faint"), label("–", "figure")
        for part in (self.title, self.figure):
            part.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.body = column(self.title, self.figure, margin=8)
        self.body.setSpacing(0)
        self.setLayout(self.body)

    def show_figure(self, text: str, stale: bool = False) -> None:
        self.figure.setText(text)
        self.figure.setEnabled(not stale)
        if self.figure.font().strikeOut() != stale:
            self.figure.setStyleSheet("text-decoration: line-through" if stale else "")


def present(dialog: QDialog) -> None:
    """No dialog is modal, since it would put Stop out of reach."""
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


def ask(parent: QWidget, title: str, text: str, choices: Mapping[str, Callable[[], object] | None]) -> QMessageBox:
    """The last choice is the one that does nothing, and the default."""
    box = QMessageBox(QMessageBox.Icon.Question, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    for name, action in choices.items():
        choice = box.addButton(name, QMessageBox.ButtonRole.AcceptRole if action else QMessageBox.ButtonRole.RejectRole)
        if action:
            choice.clicked.connect(lambda _=False, action=action: action())
    box.setDefaultButton(choice)
    present(box)
    return box


def _end_as(dialog: QFileDialog, kind: str) -> None:
    ending = kind.partition("*.")[2].split()[0].rstrip(")") if "*." in kind else ""
    dialog.setDefaultSuffix(ending)
    if ending and (names := dialog.selectedFiles()) and Path(names[0]).suffix:
        dialog.selectFile(Path(names[0]).with_suffix(f".{ending}").name)


def choose(
    parent: QWidget, title: str, kinds: str, then: Callable[[Path], object], start: Path | str = "", mode: str = "one"
) -> None:
    """Ask for `one` file, `many`, a `folder`, or a name to `save` under."""
    dialog = QFileDialog(parent, title, str(start), kinds)
    modes = {"one": "ExistingFile", "many": "ExistingFiles", "folder": "Directory", "save": "AnyFile"}
    dialog.setFileMode(QFileDialog.FileMode[modes[mode]])
    if mode == "save":
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(start).suffix.lstrip("."))
        dialog.filterSelected.connect(lambda kind: _end_as(dialog, kind))
    dialog.accepted.connect(lambda: [then(Path(name)) for name in dialog.selectedFiles()])
    present(dialog)

"""Questions and file choosers. None is modal, since it would put STOP out of reach."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QAbstractButton, QCheckBox, QDialog, QFileDialog, QMessageBox, QWidget

from gui.parts.wording import in_window_words

TABLE_FILES = "Tables (*.csv *.tsv *.txt *.dat *.xlsx *.xls *.ods *.tdms);;All files (*)"
YAML_FILES = "YAML files (*.yaml *.yml)"
_SECOND_PRESS_MS = 700
_TITLE_BAR = 40


def fit(window: QWidget, width: int, height: int) -> None:
    """That size, or what the screen has room for."""
    room = window.screen().availableGeometry().size()
    window.resize(QSize(width, height).boundedTo(room - QSize(8, _TITLE_BAR)))


def present(dialog: QDialog) -> None:
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if (owner := dialog.parentWidget()) and not isinstance(dialog, QMessageBox):
        _keep_under_the_header(dialog, owner)
    dialog.show()
    dialog.raise_()


def _keep_under_the_header(dialog: QDialog, owner: QWidget) -> None:
    """So that it covers neither STOP nor the rigs' states."""
    while above := owner.parentWidget():
        owner = above
    if header := owner.findChild(QWidget, "header"):
        room, top = dialog.screen().availableGeometry(), header.mapToGlobal(header.rect().bottomLeft()).y() + 2
        dialog.resize(dialog.width(), min(dialog.height(), room.bottom() - top - _TITLE_BAR))
        centre = owner.geometry().center()
        left = min(max(room.left(), centre.x() - dialog.width() // 2), room.right() - dialog.width())
        dialog.move(
            left, max(top, min(centre.y() - dialog.height() // 2, room.bottom() - dialog.height() - _TITLE_BAR))
        )


def ask(
    parent: QWidget, title: str, text: str, choices: Mapping[str, Callable[[], object] | None], tick: str = ""
) -> QMessageBox:
    """The last choice does nothing, and is the default. The others wake too late for a double press to hit them.

    With the text of a `tick`, they wake only while that is ticked.
    """
    actions: list[QAbstractButton] = []

    def wake(awake: bool) -> None:
        for action_button in actions:
            action_button.setEnabled(awake)

    box = QMessageBox(QMessageBox.Icon.Question, title, in_window_words(text), parent=parent)
    box.setOption(QMessageBox.Option.DontUseNativeDialog)
    box.setTextFormat(Qt.TextFormat.PlainText)
    for name, action in choices.items():
        choice = box.addButton(name, QMessageBox.ButtonRole.AcceptRole if action else QMessageBox.ButtonRole.RejectRole)
        if action:
            choice.clicked.connect(lambda _=False, action=action: action())
            choice.setEnabled(False)
            actions.append(choice)
    if tick:
        check_box = QCheckBox(tick, box)
        check_box.toggled.connect(wake)
        box.setCheckBox(check_box)
    else:
        QTimer.singleShot(_SECOND_PRESS_MS, box, lambda: wake(True))
    box.setDefaultButton(choice)
    box.setEscapeButton(choice)
    present(box)
    return box


def unless_it_exists(parent: QWidget, path: Path, then: Callable[[Path], object]) -> None:
    if path.exists():
        ask(parent, "Replace the file?", f"{path} exists.", {"Replace it": lambda: then(path), "Cancel": None})
    else:
        then(path)


def _end_as(dialog: QFileDialog, kind: str) -> None:
    ending = kind.partition("*.")[2].split()[0].rstrip(")") if "*." in kind else ""
    dialog.setDefaultSuffix(ending)
    if ending and (names := dialog.selectedFiles()) and Path(names[0]).suffix:
        dialog.selectFile(Path(names[0]).with_suffix(f".{ending}").name)


def choose(
    parent: QWidget, title: str, kinds: str, then: Callable[[Path], object], start: Path | str = "", mode: str = "one"
) -> None:
    """Ask for `one` file, `many`, a `folder`, a name to `save` under, or just a `name`."""
    dialog = QFileDialog(parent)
    # The system's own chooser would keep F12 to itself.
    dialog.setOptions(QFileDialog.Option.DontUseNativeDialog | QFileDialog.Option.DontConfirmOverwrite)
    dialog.setWindowTitle(title)
    modes = {"one": "ExistingFile", "many": "ExistingFiles", "folder": "Directory"}
    dialog.setFileMode(QFileDialog.FileMode[modes.get(mode, "AnyFile")])
    dialog.setNameFilter(kinds)
    start = Path(start or Path.home())
    dialog.setDirectory(str(next((folder for folder in (start, *start.parents) if folder.is_dir()), "")))
    if mode not in modes:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))
        dialog.selectFile(start.name)
        dialog.filterSelected.connect(lambda kind: _end_as(dialog, kind))

    def take() -> None:
        for path in map(Path, dialog.selectedFiles()):
            unless_it_exists(parent, path, then) if mode == "save" else then(path)

    dialog.accepted.connect(take)
    fit(dialog, 720, 440)
    present(dialog)


def show_outside(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


class FormDialog(QDialog):
    """Does not close over what was typed without asking."""

    def __init__(self, parent: QWidget, title: str, width: int, height: int) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        fit(self, width, height)
        self.typed = False

    def note_typing(self) -> None:
        self.typed = True

    def reject(self) -> None:
        if self.typed:
            choices = {"Discard it": lambda: self.done(0), "Keep editing": None}
            ask(self, self.windowTitle(), "What you have entered is not saved.", choices)
        else:
            super().reject()

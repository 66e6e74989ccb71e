"""Questions, file choosers and the base class of dialogs with a form.

No dialog is modal, because a modal dialog would block the STOP button. So no function here waits for an answer: each
takes a function to call when the user has answered.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QAbstractButton, QCheckBox, QDialog, QFileDialog, QMessageBox, QWidget

from gui.parts.wording import for_the_gui

TABLE_FILES = "Tables (*.csv *.tsv *.txt *.dat *.xlsx *.xls *.ods *.tdms);;All files (*)"
YAML_FILES = "YAML files (*.yaml *.yml)"

ChooserMode = Literal["file", "files", "folder", "save", "name"]
"""What a file chooser asks for. "save" and "name" both ask for a new file, but only "save" asks before overwriting."""
_MODES_THAT_OPEN = {
    "file": QFileDialog.FileMode.ExistingFile,
    "files": QFileDialog.FileMode.ExistingFiles,
    "folder": QFileDialog.FileMode.Directory,
}
# A question's action buttons are disabled for this time, so that the second click of a double click cannot press one.
_ANSWER_DELAY_MS = 700
_TITLE_BAR_PIXELS = 40


def resize_within_screen(window: QWidget, width: int, height: int) -> None:
    """Give a window that size, or a smaller one if the screen is too small."""
    largest = window.screen().availableGeometry().size() - QSize(8, _TITLE_BAR_PIXELS)
    window.resize(QSize(width, height).boundedTo(largest))


def show_dialog(dialog: QDialog) -> None:
    """Show a dialog without blocking the main window. It is deleted when it closes."""
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if dialog.parentWidget() and not isinstance(dialog, QMessageBox):
        _place_below_header(dialog)
    dialog.show()
    dialog.raise_()


def _outermost_parent(widget: QWidget) -> QWidget:
    parent = widget.parentWidget()
    return _outermost_parent(parent) if parent else widget


def _place_below_header(dialog: QDialog) -> None:
    """Centre a dialog on the main window, but low enough to leave STOP and the status of the rigs visible."""
    main_window = _outermost_parent(dialog)
    header = main_window.findChild(QWidget, "header")
    if not header:
        return
    screen = dialog.screen().availableGeometry()
    below_header = header.mapToGlobal(header.rect().bottomLeft()).y() + 2
    max_height = screen.bottom() - below_header - _TITLE_BAR_PIXELS
    dialog.resize(dialog.width(), min(dialog.height(), max_height))

    centre = main_window.geometry().center()
    left = max(centre.x() - dialog.width() // 2, screen.left())
    left = min(left, screen.right() - dialog.width())
    top = min(centre.y() - dialog.height() // 2, screen.bottom() - dialog.height() - _TITLE_BAR_PIXELS)
    top = max(top, below_header)
    dialog.move(left, top)


def ask(
    parent: QWidget,
    title: str,
    text: str,
    actions: Mapping[str, Callable[[], object]],
    cancel: str = "Cancel",
    confirmation: str = "",
) -> None:
    """Ask a question, with one button for each of `actions` and a default button that cancels.

    The action buttons are disabled for a moment, so that a double click cannot press one. If `confirmation` is given,
    it is the text of a checkbox, and they are enabled only while that box is ticked.
    """
    box = QMessageBox(QMessageBox.Icon.Question, title, for_the_gui(text), parent=parent)
    box.setOption(QMessageBox.Option.DontUseNativeDialog)
    box.setTextFormat(Qt.TextFormat.PlainText)
    action_buttons = [_add_action_button(box, name, action) for name, action in actions.items()]
    cancel_button = box.addButton(cancel, QMessageBox.ButtonRole.RejectRole)

    def enable_actions(enabled: bool) -> None:
        for action_button in action_buttons:
            action_button.setEnabled(enabled)

    enable_actions(False)
    if confirmation:
        checkbox = QCheckBox(confirmation, box)
        checkbox.toggled.connect(enable_actions)
        box.setCheckBox(checkbox)
    else:
        QTimer.singleShot(_ANSWER_DELAY_MS, box, lambda: enable_actions(True))
    box.setDefaultButton(cancel_button)
    box.setEscapeButton(cancel_button)
    show_dialog(box)


def _add_action_button(box: QMessageBox, text: str, action: Callable[[], object]) -> QAbstractButton:
    action_button = box.addButton(text, QMessageBox.ButtonRole.AcceptRole)
    action_button.clicked.connect(lambda: action())
    return action_button


def confirm_overwrite(parent: QWidget, path: Path, write: Callable[[Path], object]) -> None:
    """Call `write` with the path. If that file exists, ask the user first."""
    if path.exists():
        ask(parent, "Replace the file?", f"{path} already exists.", {"Replace": lambda: write(path)})
    else:
        write(path)


def choose_path(
    parent: QWidget,
    title: str,
    file_filter: str,
    on_chosen: Callable[[Path], object],
    start: Path | str = "",
    mode: ChooserMode = "file",
) -> None:
    """Show a file chooser that starts at `start`, and call `on_chosen` with each path that the user chooses."""
    dialog = QFileDialog(parent)
    # The operating system's own chooser would not pass F12, the STOP key, on to us.
    dialog.setOptions(QFileDialog.Option.DontUseNativeDialog | QFileDialog.Option.DontConfirmOverwrite)
    dialog.setWindowTitle(title)
    dialog.setFileMode(_MODES_THAT_OPEN.get(mode, QFileDialog.FileMode.AnyFile))
    dialog.setNameFilter(file_filter)
    start = Path(start or Path.home())
    dialog.setDirectory(_nearest_existing_folder(start))
    if mode not in _MODES_THAT_OPEN:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))
        dialog.selectFile(start.name)
        dialog.filterSelected.connect(lambda selected_filter: _use_suffix_of_filter(dialog, selected_filter))

    def pass_on_paths() -> None:
        for name in dialog.selectedFiles():
            if mode == "save":
                confirm_overwrite(parent, Path(name), on_chosen)
            else:
                on_chosen(Path(name))

    dialog.accepted.connect(pass_on_paths)
    resize_within_screen(dialog, 720, 440)
    show_dialog(dialog)


def _nearest_existing_folder(path: Path) -> str:
    for folder in (path, *path.parents):
        if folder.is_dir():
            return str(folder)
    return ""


def _use_suffix_of_filter(dialog: QFileDialog, file_filter: str) -> None:
    """Give the file name the first suffix of a filter: "yaml" for "YAML files (*.yaml *.yml)"."""
    suffix = ""
    if "*." in file_filter:
        patterns = file_filter.partition("*.")[2]
        suffix = patterns.split()[0].rstrip(")")
    dialog.setDefaultSuffix(suffix)
    names = dialog.selectedFiles()
    if suffix and names and Path(names[0]).suffix:
        dialog.selectFile(Path(names[0]).with_suffix(f".{suffix}").name)


def open_externally(path: Path) -> None:
    """Open a file in the program that the operating system uses for its type."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


class FormDialog(QDialog):
    """A dialog that asks before it closes if the user has entered something that is not saved."""

    def __init__(self, parent: QWidget, title: str, width: int, height: int) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        resize_within_screen(self, width, height)
        self.has_unsaved_input = False

    def mark_unsaved(self) -> None:
        self.has_unsaved_input = True

    def reject(self) -> None:
        if self.has_unsaved_input:
            actions = {"Discard": lambda: self.done(QDialog.DialogCode.Rejected)}
            ask(self, self.windowTitle(), "Your changes are not saved.", actions, cancel="Keep editing")
        else:
            super().reject()

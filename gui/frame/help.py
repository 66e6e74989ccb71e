"""Shows the manual, which is written in Markdown, in a window of its own."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QTextCursor
from PySide6.QtWidgets import QDialog, QTextBrowser, QWidget

import gui
from gui.parts.basics import STRETCH, button, column, row
from gui.parts.dialogs import resize_within_screen

GUI_PAGE = "gui.md"
MANUAL_PAGES = {
    "Using the GUI": GUI_PAGE,
    "Tutorial": "tutorial.md",
    "Test methods": "methods.md",
    "Wiring and stations": "hardware.md",
    "Glossary": "glossary.md",
}
"""The items of the Help menu, each with its file."""
_INSTALLED_FOLDER = Path(gui.__file__).parent / "manual"
_CHECKOUT_FOLDER = Path(gui.__file__).parents[1] / "docs"
_IMAGE_CHARACTER = "\ufffc"  # This character stands for an image in a Qt document.


def _folder_of(page: str) -> Path:
    for folder in (_INSTALLED_FOLDER, _CHECKOUT_FOLDER):
        if (folder / page).is_file():
            return folder
    return _INSTALLED_FOLDER


class ManualDialog(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Manual")
        resize_within_screen(self, 860, 640)
        self.browser = QTextBrowser(openLinks=False)
        self.browser.anchorClicked.connect(self._follow_link)
        self.browser.sourceChanged.connect(self._fit_images)
        footer = row(button("← Back", self.browser.backward), STRETCH, button("Close", self.close))
        self.setLayout(column((self.browser, 1), footer, margin=8))
        folder = _folder_of(page)
        self.browser.setSearchPaths([str(folder)])
        self.browser.setSource(QUrl.fromLocalFile(str(folder / page)))

    def _follow_link(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        target = self.browser.source().resolved(link)
        if Path(target.toLocalFile()).is_file():
            self.browser.setSource(target)

    def _fit_images(self) -> None:
        """Scale each image of the page to the width of the window."""
        document = self.browser.document()
        cursor = document.find(_IMAGE_CHARACTER, QTextCursor(document))
        while not cursor.isNull():
            image_format = cursor.charFormat().toImageFormat()
            image_format.setWidth(self.width() - 70)
            cursor.setCharFormat(image_format)
            cursor = document.find(_IMAGE_CHARACTER, cursor)

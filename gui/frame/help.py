"""The manual, in a window of its own."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QTextCursor, QTextImageFormat
from PySide6.QtWidgets import QDialog, QTextBrowser, QWidget

import gui
from gui.parts.basics import STRETCH, button, column, row
from gui.parts.dialogs import fit

PAGES = {"The window": "window.md", "A first report": "tutorial.md", "Test methods": "methods.md"} | {
    "Wiring and stations": "hardware.md",
    "Glossary": "glossary.md",
}
_PLACES = (Path(gui.__file__).parent / "manual", Path(gui.__file__).parents[1] / "docs")  # a wheel, a checkout


class Manual(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Manual")
        fit(self, 860, 640)
        self.text = QTextBrowser(openLinks=False)
        self.text.anchorClicked.connect(self._follow)
        self.text.sourceChanged.connect(self._fit_pictures)
        back = button("← Back", self.text.backward)
        self.setLayout(column((self.text, 1), row(back, STRETCH, button("Close", self.close)), margin=8))
        folder = next((folder for folder in _PLACES if (folder / page).is_file()), _PLACES[0])
        self.text.setSearchPaths([str(folder)])
        self.text.setSource(QUrl.fromLocalFile(str(folder / page)))

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif Path((target := self.text.source().resolved(link)).toLocalFile()).is_file():
            self.text.setSource(target)

    def _fit_pictures(self) -> None:
        cursor = QTextCursor(self.text.document())
        while not (cursor := self.text.document().find("\ufffc", cursor)).isNull():
            picture: QTextImageFormat = cursor.charFormat().toImageFormat()
            picture.setWidth(self.width() - 70)
            cursor.setCharFormat(picture)

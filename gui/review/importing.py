"""The import dialog: a file's first rows, with a role and a unit to choose above each column."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QDialog,
    QProgressBar,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from analysis.readers.machines.columns import ROLES, Preview, open_record, preview
from analysis.readers.tables.headers import COUNT
from analysis.readers.tables.layout import NONE
from analysis.readers.tables.options import TableOptions
from analysis.units import usual_symbols
from gui.parts.basics import STRETCH, Notice, button, choose, column, row
from gui.parts.fields import Field, form, with_point
from gui.tasks import Tasks
from rig import api

_ROLES = {role.name: role for role in ROLES}
_MAPPINGS = "Mappings (*.yaml)"
_MAX_COLUMNS = 100


class ImportDialog(QDialog):
    imported = Signal(Path)
    _progressed = Signal(int)

    def __init__(self, parent: QWidget, path: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {path.name}")
        self.resize(1000, 600)
        self._path, self._options, self.notice = path, TableOptions(), Notice()
        self.tasks = Tasks(self, self._refuse)
        self.table = QTableWidget()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.choices: list[tuple[QComboBox, QComboBox]] = []
        self.curve, self.decimal = QComboBox(), QComboBox()
        self.decimal.addItems(["as the file shows", "point", "comma"])
        self.curve.activated.connect(lambda index: self._load(replace(self._options, columns=(), curve=index + 1)))
        self.decimal.activated.connect(self._check)
        self.sheet, self.out = Field("only if several hold a record"), Field()
        self.sheet.edit.returnPressed.connect(lambda: self._load(TableOptions(sheet=self.sheet.value() or None)))
        self.tare = Field("what the load reads without load, with its unit; or first")
        self.out.set_value(str(path.with_suffix(".h5")))
        self.specimen = {
            key: Field(hint)
            for key, hint in (
                ("id", ""),
                ("mix", ""),
                ("height", "with its unit, for stress"),
                ("diameter", "with its unit, for stress"),
                ("gauge_length", "the diameter, unless given"),
            )
        }
        self.fractured = QCheckBox("The record ends in &fracture")
        self.progress = QProgressBar(textVisible=False)
        self._progressed.connect(self.progress.setValue)
        self.start = button("&Import", self._import, "primary")
        self._file_form = form(
            ("Worksheet", self.sheet),
            ("Curve", self.curve),
            ("Decimal mark", self.decimal),
            ("Tare", self.tare),
            ("Save as", self.out),
        )
        specimen = form(*((key.replace("_", " ").capitalize(), field) for key, field in self.specimen.items()))
        mappings = (
            button("Load a mapping…", lambda: choose(self, "Load a mapping", _MAPPINGS, self.load_mapping)),
            button(
                "Save the mapping…",
                lambda: choose(
                    self, "Save the mapping", _MAPPINGS, self.save_mapping, path.parent / "mapping.yaml", "save"
                ),
            ),
        )
        buttons = row(*mappings, STRETCH, self.fractured, self.progress, button("Cancel", self.close), self.start)
        self.setLayout(
            column((self.table, 1), self.notice, row((self._file_form, 3), (specimen, 2)), buttons, margin=12)
        )
        self.progress.hide()
        self._load(self._options)

    def _load(self, options: TableOptions) -> None:
        self._options = options
        self.start.setEnabled(False)
        self.tasks.run(lambda: preview(self._path, options), self._show, key="read")

    def load_mapping(self, path: Path) -> None:
        self.tasks.run(lambda: api.with_mapping(TableOptions(curve=self._options.curve), path), self._load)

    def save_mapping(self, path: Path) -> None:
        options = self.options()
        self.tasks.run(
            lambda: api.save_mapping(path, api.mapping_of(open_record(self._path, options)[0]), options),
            lambda _: self.notice.say(f"Saved as {path}."),
        )

    def _show(self, found: Preview) -> None:
        headers = found.headers[:_MAX_COLUMNS]
        self.table.clear()
        self.table.setColumnCount(len(headers))
        self.table.setRowCount(2 + len(found.rows))
        self.table.setHorizontalHeaderLabels(headers)
        self.table.setVerticalHeaderLabels(["Holds", "Unit", *[""] * len(found.rows)])
        self.choices = [self._choice(index, *found.taken.get(index, ("", ""))) for index in range(len(headers))]
        for number, cells in enumerate(found.rows, 2):
            for index, cell in enumerate(cells[: len(headers)]):
                self.table.setItem(number, index, QTableWidgetItem(cell))
        self.table.resizeColumnsToContents()
        self.curve.clear()
        self.curve.addItems(found.curves)
        self.curve.setCurrentIndex((self._options.curve or 1) - 1)
        self.decimal.setCurrentText(self._options.decimal or "")
        self._file_form.setRowVisible(self.curve, bool(found.curves))
        self._file_form.setRowVisible(self.sheet, self._path.suffix.lower() in (".xlsx", ".xls", ".ods", ".tdms"))
        self._check()

    def _choice(self, index: int, role: str, unit: str) -> tuple[QComboBox, QComboBox]:
        roles, units = QComboBox(), QComboBox()
        roles.addItems(["", *_ROLES])

        def offer_units(name: str, stated: str = "") -> None:
            kind = _ROLES[name].kinds[0] if name else COUNT
            units.clear()
            units.addItems(
                list(dict.fromkeys([stated, *(["thousands"] * bool(name) if kind == COUNT else usual_symbols(kind))]))
            )

        roles.setCurrentText(role)
        offer_units(role, unit)
        roles.currentTextChanged.connect(offer_units)
        for number, box in enumerate((roles, units)):
            box.activated.connect(self._check)
            self.table.setCellWidget(number, index, box)
        return roles, units

    def options(self) -> TableOptions:
        chosen = {
            role.currentText(): f"#{number}" + (f":{unit.currentText()}" if unit.currentText() else "")
            for number, (role, unit) in enumerate(self.choices, 1)
        }
        columns = tuple(f"{name}={chosen.get(name, NONE)}" for name in _ROLES)
        decimal = self.decimal.currentText() if self.decimal.currentIndex() else None
        return replace(self._options, columns=columns, decimal=decimal, curve=None, tare=self.tare.value() or None)

    def _check(self, *_: Any) -> None:
        def describe() -> str:
            table, _ = open_record(self._path, options)
            chunks = table.chunks()
            next(chunks, None)
            return table.describe()

        def accept(text: str) -> None:
            self.notice.say(text)
            self.start.setEnabled(True)

        options, roles = self.options(), [role.currentText() for role, _ in self.choices if role.currentText()]
        self.start.setEnabled(False)
        if len(roles) > len(set(roles)):
            return self.notice.say("Two columns are set to hold the same thing.", bad=True)
        return self.tasks.run(describe, accept, key="read")

    def _refuse(self, error: Exception) -> None:
        self.progress.hide()
        self.notice.complain(error)

    def _import(self) -> None:
        def failed(error: Exception) -> None:
            self._refuse(error)
            self.start.setEnabled(True)

        def done(_: object) -> None:
            self.imported.emit(out)
            self.close()

        try:
            specimen = {
                key: with_point(field.value()) if key not in ("id", "mix") else field.value()
                for key, field in self.specimen.items()
            }
        except ValueError as error:
            return self.notice.say(str(error), bad=True)
        specimen = {
            key: text
            for key, text in ({"id": self.curve.currentText()} | {k: t for k, t in specimen.items() if t}).items()
            if text
        }
        options, out, fractured = self.options(), Path(self.out.value()), self.fractured.isChecked()
        self.start.setEnabled(False)
        self.progress.show()

        def work() -> object:
            return api.import_record(
                self._path,
                out,
                options,
                fractured=fractured,
                specimen=specimen,
                progress=lambda share: self._progressed.emit(round(100 * share)),
            )

        return self.tasks.run(work, done, failed)

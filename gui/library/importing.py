"""The import dialog: a file's first rows, with a role and a unit to choose above each column."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QProgressBar,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from analysis.errors import InputError
from analysis.messages import Message, Severity, as_message
from analysis.readers.machines.columns import ROLES, Preview, open_record, preview, worksheets
from analysis.readers.tables.headers import COUNT
from analysis.readers.tables.layout import NONE
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.workbooks import StoredNumber
from analysis.record import Record
from analysis.report.trace import Trace
from analysis.units import Display, usual_symbols
from gui import theme
from gui.library.opened import CURVES, axis_of
from gui.library.study_options import DECIMALS, ENCODINGS
from gui.parts.basics import STRETCH, Notice, button, column, row, scrolling
from gui.parts.dialogs import YAML_FILES, FormDialog, choose
from gui.parts.fields import Choice, Field, NumberField, PathField
from gui.parts.forms import Form
from gui.parts.plots import CyclePlot
from gui.parts.wording import in_window_words
from gui.setup.methods import method_choices, method_or_none
from gui.tasks import Tasks
from rig import api

_ROLES = {role.name: role for role in ROLES}
_MAX_COLUMNS = 100
_PLOTTED_BYTES = 30_000_000
_SHEET = {"height": ("Height", "with its unit, for stress"), "diameter": ("Diameter", "with its unit, for stress")} | {
    "gauge_length": ("Gauge length", "the diameter, unless given")
}


def _with_short_name(message: Message, path: Path) -> Message:
    """Return the message with the file's name in place of its whole path, which the dialog already shows."""
    text = in_window_words(message).replace(str(path), path.name)
    return Message(message.code, message.severity, [text], message.values)


class ImportDialog(FormDialog):
    imported = Signal(Path)
    _progressed = Signal(int)

    def __init__(self, parent: QWidget, path: Path, display: Display) -> None:
        super().__init__(parent, f"Import {path.name}", 1100, 640)
        self._path, self._options, self._display, self.notice = path, TableOptions(), display, Notice()
        self.tasks = Tasks(self, self._refuse)
        self.table, self.plot = QTableWidget(), CyclePlot()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.choices: list[tuple[QComboBox, QComboBox]] = []
        self.sheet, self.curve, self.decimal, self.encoding = Choice(), Choice(), Choice(DECIMALS), Choice(ENCODINGS)
        self.method, self.tare = (
            Choice(method_choices() | {"": "None: a record of cycles"}),
            NumberField("as 0.1 kN, or first"),
        )
        self.out = PathField("Save the run as", "Runs (*.h5)", "name")
        self.out.set_value(str(path.with_suffix(".h5")))
        self.file = Form(
            {
                "sheet": ("Worksheet", self.sheet),
                "curve": ("Curve", self.curve),
                "decimal": ("Decimal mark", self.decimal),
            }
            | {"encoding": ("Encoding", self.encoding), "tare": ("Tare", self.tare), "out": ("Save as", self.out)}
        )
        self.specimen = Form(
            {"method": ("Method", self.method), "id": ("Specimen id", Field()), "mix": ("Mix", Field())}
            | {key: (name, NumberField(hint)) for key, (name, hint) in _SHEET.items()}
        )
        self.fractured, self.progress = QCheckBox("The record ends in &fracture"), QProgressBar(textVisible=False)
        self.start = button("&Import", self._import, "primary")
        self._lay_out()
        self._timer = QTimer(self, singleShot=True, interval=400)
        self._connect()
        self.notice.say("Reading…")
        self.tasks.run(lambda: worksheets(path), self._offer_sheets)

    def _lay_out(self) -> None:
        beside = self._path.parent / "mapping.yaml"
        loading = button(
            "Load a mapping…", lambda: choose(self, "Load a mapping", YAML_FILES, self.load_mapping), "quiet"
        )
        saving = button(
            "Save the mapping…",
            lambda: choose(self, "Save the mapping", YAML_FILES, self.save_mapping, beside, "save"),
            "quiet",
        )
        foot = row(loading, saving, STRETCH, self.fractured, self.progress, button("Cancel", self.close), self.start)
        self.table.setMinimumHeight(130)
        parts = column((self.table, 1), row((self.file, 1), (self.specimen, 1), (self.plot, 1)))
        self.setLayout(column((scrolling(parts, sideways=True), 1), self.notice, foot, margin=12))
        self.progress.hide()
        self.start.setEnabled(False)

    def _connect(self) -> None:
        self._progressed.connect(self.progress.setValue)
        self._timer.timeout.connect(self._check)
        self.curve.box.activated.connect(lambda index: self._load(replace(self._options, columns=(), curve=index + 1)))
        for choice in (self.sheet, self.encoding):
            choice.box.activated.connect(
                lambda: self._load(
                    TableOptions(sheet=self.sheet.value() or None, encoding=self.encoding.value() or None)
                )
            )
        for signal in (self.decimal.changed, self.tare.changed, self.method.changed):
            signal.connect(self._timer.start)
        self.specimen.changed.connect(self.note_typing)

    def _offer_sheets(self, names: list[str]) -> None:
        """The first that can be read, where several hold records."""

        def first_readable() -> TableOptions:
            for name in [None, *names]:
                with contextlib.suppress(InputError):
                    preview(self._path, options := TableOptions(sheet=name))
                    return options
            return TableOptions()

        self.sheet.offer(names)
        self.file.show_only(self.file.fields.keys() - {"curve", "encoding" if names else "sheet"})
        self.tasks.run(first_readable, self._load)

    def _load(self, options: TableOptions) -> None:
        self._options = options
        self.start.setEnabled(False)
        self.tasks.run(lambda: preview(self._path, options), self._show, key="preview")

    def load_mapping(self, path: Path) -> None:
        self.tasks.run(lambda: api.with_mapping(TableOptions(curve=self._options.curve), path), self._load)

    def save_mapping(self, path: Path) -> None:
        options = self.options()
        self.tasks.run(
            lambda: api.save_mapping(path, api.mapping_of(open_record(self._path, options)[0]), options),
            lambda _: self.notice.say(f"Saved as {path}."),
        )

    def _show(self, found: Preview) -> None:
        headers, self._options = found.headers[:_MAX_COLUMNS], replace(self._options, sheet=found.sheet)
        self.table.clear()
        self.table.setColumnCount(len(headers))
        self.table.setRowCount(2 + len(found.rows))
        self.table.setHorizontalHeaderLabels(headers)
        self.table.setVerticalHeaderLabels(["Holds", "Unit", *[""] * len(found.rows)])
        self.choices = [self._choice(index, *found.taken.get(index, ("", ""))) for index in range(len(headers))]
        for number, cells in enumerate(found.rows, 2):
            for index, cell in enumerate(cells[: len(headers)]):
                self.table.setItem(
                    number, index, QTableWidgetItem(f"{float(cell):.9g}" if isinstance(cell, StoredNumber) else cell)
                )
        self.table.resizeColumnsToContents()
        self.curve.offer(found.curves)
        self.curve.box.setCurrentIndex((self._options.curve or 1) - 1)
        self.sheet.set_value(found.sheet or "")
        self.decimal.set_value(self._options.decimal or "")
        hidden = {"encoding" if found.sheet else "sheet", *["curve"] * (not found.curves)}
        self.file.show_only(self.file.fields.keys() - hidden)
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
        tare = self.tare.as_typed() or None
        return replace(self._options, columns=columns, decimal=self.decimal.value() or None, curve=None, tare=tare)

    def _check(self, *_: Any) -> None:
        def read() -> tuple[list[Message], Record | None]:
            if self._path.stat().st_size < _PLOTTED_BYTES:
                record = api.load_curves(self._path, options, False, method)[0]
                notes = [as_message(text, Severity.NOTE) for text in record.notes[:1]]
                return [*notes, *map(as_message, record.warnings)], record
            table, _ = open_record(self._path, options)
            next(table.chunks(), None)
            return [as_message(table.describe(), Severity.NOTE)], None

        def accept(preview: tuple[list[Message], Record | None]) -> None:
            messages, record = preview
            self.notice.show_messages(_with_short_name(message, self._path) for message in messages)
            self._draw(record)
            self.start.setEnabled(True)

        self._timer.stop()
        options, method = self.options(), method_or_none(self.method.value())
        roles = [role.currentText() for role, _ in self.choices if role.currentText()]
        self.start.setEnabled(False)
        self._draw(None)
        if len(roles) > len(set(roles)):
            return self.notice.say("Two columns are set to hold the same thing.", bad=True)
        return self.tasks.run(read, accept, key="read")

    def _draw(self, record: Record | None) -> None:
        display, name = self._display, next((name for name in CURVES if record and record.has(name)), None)
        self.plot.clear_curves()
        if record and record.curve:
            self.plot.add_load_curve(record.curve, theme.BLUE, display)
        elif record and name:
            title, unit = axis_of(name, display)
            self.plot.add_curve(Trace(record.cycles["cycle"], record.cycles[name]), theme.BLUE, unit)
            self.plot.name_axes("Cycles", title)
        self.plot.redraw()

    def _refuse(self, error: Exception) -> None:
        self.progress.hide()
        self.notice.complain(error)

    def _import(self) -> None:
        def work() -> api.Run:
            return api.import_record(
                self._path,
                out,
                options,
                fractured=fractured,
                specimen=sheet,
                progress=lambda share: self._progressed.emit(round(100 * share)),
                method=method,
            )

        def failed(error: Exception) -> None:
            self._refuse(error)
            self.start.setEnabled(True)

        def done(run: api.Run) -> None:
            self.imported.emit(run.path)
            self.accept()

        if (specimen := self.specimen.read()) is not None:
            method, curve = specimen.pop("method", None), self.curve.value()
            sheet = {"id": curve} | specimen if curve else specimen
            options, out, fractured = self.options(), Path(self.out.value()), self.fractured.isChecked()
            self.start.setEnabled(False)
            self.progress.show()
            self.tasks.run(work, done, failed)

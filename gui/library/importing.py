"""The dialog that imports another machine's record, such as a CSV file, as a run.

It shows the file's first rows. Above each column, the user chooses its *role* (what it contains, such as "load") and
its unit. These choices are a *mapping*, which can be saved for further files. After each change, the dialog reads the
file in the background, and plots the result or shows the error.
"""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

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
from analysis.method import Method
from analysis.readers.machines.columns import ROLES, Preview, open_record, preview, worksheets
from analysis.readers.tables.headers import COUNT
from analysis.readers.tables.layout import NONE
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.workbooks import StoredNumber
from analysis.record import Record
from analysis.report.trace import Trace
from analysis.units import Display, usual_symbols
from gui import theme
from gui.library.opened import CYCLE_COLUMNS, y_axis_of
from gui.library.study_options import DECIMAL_MARKS, ENCODINGS
from gui.parts.basics import STRETCH, Notice, button, column, row, scroll_area
from gui.parts.dialogs import YAML_FILES, FormDialog, choose_path
from gui.parts.fields import Choice, NumberField, PathField, TextField
from gui.parts.forms import Form
from gui.parts.plots import CyclePlot
from gui.parts.wording import for_the_gui
from gui.setup.methods import method_choices, method_or_none
from gui.tasks import Tasks
from rig import api

_ROLES = {role.name: role for role in ROLES}
_MAX_COLUMNS = 100
# A file of this size or more is not plotted, because reading all of it after every change would be too slow.
_MAX_BYTES_TO_PLOT = 30_000_000
_VALIDATION_DELAY_MS = 400
_CHOICE_ROWS = ("Role", "Unit")


class ColumnChoices(NamedTuple):
    """The two drop-down lists above one column."""

    role: QComboBox
    unit: QComboBox


class _TrialRead(NamedTuple):
    messages: list[Message]
    record: Record | None
    """This is None if the file is too large to plot."""


def _try_reading(path: Path, options: TableOptions, method: Method | None) -> _TrialRead:
    """Read the whole file, or only the start of a large one. Raises InputError if the options do not suit it."""
    if path.stat().st_size < _MAX_BYTES_TO_PLOT:
        record = api.load_curves(path, options, False, method)[0]
        notes = [as_message(text, Severity.NOTE) for text in record.notes[:1]]
        warnings = [as_message(text) for text in record.warnings]
        return _TrialRead(notes + warnings, record)
    table, _ = open_record(path, options)
    # Reading the first rows raises the error if the options do not suit the file.
    next(table.chunks(), None)
    return _TrialRead([as_message(table.describe(), Severity.NOTE)], None)


def _options_for_first_readable_worksheet(path: Path, worksheet_names: list[str]) -> TableOptions:
    for name in [None, *worksheet_names]:  # With None, the reader chooses the worksheet.
        options = TableOptions(sheet=name)
        with contextlib.suppress(InputError):
            preview(path, options)
            return options
    return TableOptions()


def _units_for(role_name: str) -> list[str]:
    if not role_name:
        return []
    kind = _ROLES[role_name].kinds[0]
    if kind == COUNT:
        return ["thousands"]
    return list(usual_symbols(kind))


def _with_short_name(message: Message, path: Path) -> Message:
    """Return the message with the file's name in place of its whole path, which the dialog already shows."""
    text = for_the_gui(message).replace(str(path), path.name)
    return Message(message.code, message.severity, [text], message.values)


class ImportDialog(FormDialog):
    imported = Signal(Path)
    _progressed = Signal(int)

    def __init__(self, parent: QWidget, path: Path, display: Display) -> None:
        super().__init__(parent, f"Import {path.name}", 1100, 640)
        self._path = path
        self._display = display
        self._preview_options = TableOptions()
        """The options with which the rows in the table were read."""
        self.notice = Notice()
        self.tasks = Tasks(self, self._show_error)
        self.table = QTableWidget()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.column_choices: list[ColumnChoices] = []
        self.plot = CyclePlot()
        self._make_forms()
        self.ends_in_fracture = QCheckBox("The record ends in &fracture")
        self._progress = QProgressBar(textVisible=False)
        self.import_button = button("&Import", self._import, "primary")
        self._lay_out()
        self._validation_timer = QTimer(self, singleShot=True, interval=_VALIDATION_DELAY_MS)
        self._connect_signals()
        self.notice.show_text("Reading…")
        self.tasks.run(lambda: worksheets(path), self._show_worksheets)

    def _make_forms(self) -> None:
        self.worksheet = Choice()
        self._curve = Choice()
        self._decimal_mark = Choice(DECIMAL_MARKS)
        self._encoding = Choice(ENCODINGS)
        self._tare = NumberField("e.g. 0.1 kN, or first")
        self._run_path = PathField("Save the run as", "Runs (*.h5)", "name")
        self._run_path.set_value(str(self._path.with_suffix(".h5")))
        self._file_form = Form(
            {
                "worksheet": ("Worksheet", self.worksheet),
                "curve": ("Curve", self._curve),
                "decimal_mark": ("Decimal mark", self._decimal_mark),
                "encoding": ("Encoding", self._encoding),
                "tare": ("Tare", self._tare),
                "run_path": ("Save as", self._run_path),
            }
        )
        self._method = Choice(method_choices() | {"": "None: a record of cycles"})
        self.specimen = Form(
            {
                "method": ("Method", self._method),
                "id": ("Specimen ID", TextField()),
                "mix": ("Mix", TextField()),
                "height": ("Height", NumberField("with its unit, for stress")),
                "diameter": ("Diameter", NumberField("with its unit, for stress")),
                "gauge_length": ("Gauge length", NumberField("default: the diameter")),
            }
        )

    def _lay_out(self) -> None:
        self.table.setMinimumHeight(130)
        below_table = row((self._file_form, 1), (self.specimen, 1), (self.plot, 1))
        content = scroll_area(column((self.table, 1), below_table), sideways=True)
        footer = row(
            button("Load a mapping…", self._choose_mapping_to_load, "quiet"),
            button("Save the mapping…", self._choose_where_to_save_mapping, "quiet"),
            STRETCH,
            self.ends_in_fracture,
            self._progress,
            button("Cancel", self.close),
            self.import_button,
        )
        self.setLayout(column((content, 1), self.notice, footer, margin=12))
        self._progress.hide()
        self.import_button.setEnabled(False)

    def _connect_signals(self) -> None:
        self._progressed.connect(self._progress.setValue)
        self._validation_timer.timeout.connect(self._validate)
        self._curve.box.activated.connect(self._on_curve_chosen)
        self.worksheet.box.activated.connect(self._start_afresh)
        self._encoding.box.activated.connect(self._start_afresh)
        for field in (self._decimal_mark, self._tare, self._method):
            field.changed.connect(self._validation_timer.start)
        self.specimen.changed.connect(self.mark_unsaved)

    def _show_worksheets(self, names: list[str]) -> None:
        self.worksheet.set_choices(names)
        self._show_file_fields(is_workbook=bool(names), has_several_curves=False)
        self.tasks.run(lambda: _options_for_first_readable_worksheet(self._path, names), self._load_preview)

    def _show_file_fields(self, is_workbook: bool, has_several_curves: bool) -> None:
        hidden = ["encoding" if is_workbook else "worksheet"]
        if not has_several_curves:
            hidden.append("curve")
        self._file_form.show_all_except(hidden)

    def _on_curve_chosen(self, index: int) -> None:
        self._load_preview(replace(self._preview_options, columns=(), curve=index + 1))

    def _start_afresh(self) -> None:
        """Read the file again without the chosen roles, because another worksheet or encoding has other headers."""
        options = TableOptions(sheet=self.worksheet.value() or None, encoding=self._encoding.value() or None)
        self._load_preview(options)

    def _load_preview(self, options: TableOptions) -> None:
        self._preview_options = options
        self.import_button.setEnabled(False)
        self.tasks.run(lambda: preview(self._path, options), self._show_preview, key="preview")

    def _show_preview(self, first_rows: Preview) -> None:
        self._preview_options = replace(self._preview_options, sheet=first_rows.sheet)
        self._fill_table(first_rows)
        self._curve.set_choices(first_rows.curves)
        curve_number = self._preview_options.curve or 1
        self._curve.box.setCurrentIndex(curve_number - 1)
        self.worksheet.set_value(first_rows.sheet or "")
        self._decimal_mark.set_value(self._preview_options.decimal or "")
        self._show_file_fields(is_workbook=bool(first_rows.sheet), has_several_curves=bool(first_rows.curves))
        self._validate()

    def _fill_table(self, first_rows: Preview) -> None:
        headers = first_rows.headers[:_MAX_COLUMNS]
        row_labels = [*_CHOICE_ROWS, *["" for _ in first_rows.rows]]
        self.table.clear()
        self.table.setColumnCount(len(headers))
        self.table.setRowCount(len(row_labels))
        self.table.setHorizontalHeaderLabels(headers)
        self.table.setVerticalHeaderLabels(row_labels)
        self.column_choices = []
        for column_index in range(len(headers)):
            role, unit = first_rows.taken.get(column_index, ("", ""))
            self.column_choices.append(self._add_column_choices(column_index, role, unit))
        for row_index, cells in enumerate(first_rows.rows, start=len(_CHOICE_ROWS)):
            for column_index, cell in enumerate(cells[: len(headers)]):
                text = f"{float(cell):.9g}" if isinstance(cell, StoredNumber) else cell
                self.table.setItem(row_index, column_index, QTableWidgetItem(text))
        self.table.resizeColumnsToContents()

    def _add_column_choices(self, column_index: int, role: str, unit: str) -> ColumnChoices:
        choices = ColumnChoices(QComboBox(), QComboBox())

        def list_units(role_name: str, first_unit: str = "") -> None:
            others = [other for other in _units_for(role_name) if other != first_unit]
            choices.unit.clear()
            choices.unit.addItems([first_unit, *others])

        choices.role.addItems(["", *_ROLES])
        choices.role.setCurrentText(role)
        list_units(role, unit)
        choices.role.currentTextChanged.connect(list_units)
        for row_index, box in enumerate(choices):
            box.activated.connect(self._validate)
            self.table.setCellWidget(row_index, column_index, box)
        return choices

    def _chosen_options(self) -> TableOptions:
        """Return options that give every role its column, as in "load=#2:kN", so that the reader guesses nothing."""
        column_by_role = {}
        for number, choices in enumerate(self.column_choices, start=1):
            unit = choices.unit.currentText()
            column_by_role[choices.role.currentText()] = f"#{number}:{unit}" if unit else f"#{number}"
        return replace(
            self._preview_options,
            columns=tuple(f"{role}={column_by_role.get(role, NONE)}" for role in _ROLES),
            decimal=self._decimal_mark.value() or None,
            curve=None,
            tare=self._tare.value_or_raw_text() or None,
        )

    def _choose_mapping_to_load(self) -> None:
        choose_path(self, "Load a mapping", YAML_FILES, self.load_mapping)

    def load_mapping(self, path: Path) -> None:
        options = TableOptions(curve=self._preview_options.curve)
        self.tasks.run(lambda: api.with_mapping(options, path), self._load_preview)

    def _choose_where_to_save_mapping(self) -> None:
        choose_path(self, "Save the mapping", YAML_FILES, self.save_mapping, self._path.parent / "mapping.yaml", "save")

    def save_mapping(self, path: Path) -> None:
        options = self._chosen_options()

        def write() -> None:
            table, _ = open_record(self._path, options)
            api.save_mapping(path, api.mapping_of(table), options)

        self.tasks.run(write, lambda _: self.notice.show_text(f"Saved as {path}."))

    def _validate(self) -> None:
        """Try to read the file with the present choices. Import is enabled only if that works."""
        self._validation_timer.stop()
        options = self._chosen_options()
        method = method_or_none(self._method.value())
        roles = [choices.role.currentText() for choices in self.column_choices if choices.role.currentText()]
        self.import_button.setEnabled(False)
        self._draw(None)
        if len(roles) > len(set(roles)):
            self.tasks.supersede("validation")
            self.notice.show_problem("Two columns have the same role.")
            return
        self.tasks.run(lambda: _try_reading(self._path, options, method), self._show_trial, key="validation")

    def _show_trial(self, trial: _TrialRead) -> None:
        self.notice.show_messages(_with_short_name(message, self._path) for message in trial.messages)
        self._draw(trial.record)
        self.import_button.setEnabled(True)

    def _draw(self, record: Record | None) -> None:
        """Plot the record's load curve, or else the first of its columns that can be plotted against the cycles."""
        self.plot.clear_curves()
        if record and record.curve:
            self.plot.add_load_curve(record.curve, theme.BLUE, self._display)
        elif record:
            names = [name for name in CYCLE_COLUMNS if record.has(name)]
            if names:
                y_title, unit = y_axis_of(names[0], self._display)
                self.plot.add_curve(Trace(record.cycles["cycle"], record.cycles[names[0]]), theme.BLUE, unit)
                self.plot.set_axis_titles("Cycles", y_title)
        self.plot.redraw()

    def _show_error(self, error: Exception) -> None:
        self._progress.hide()
        self.notice.show_exception(error)

    def _import(self) -> None:
        specimen_data = self.specimen.read()
        if specimen_data is None:
            return
        method = specimen_data.pop("method", None)
        if self._curve.value():  # The curve's name is the default ID.
            specimen_data = {"id": self._curve.value(), **specimen_data}
        options = self._chosen_options()
        run_path = Path(self._run_path.value())
        ends_in_fracture = self.ends_in_fracture.isChecked()

        def write_run() -> api.Run:
            return api.import_record(
                self._path,
                run_path,
                options,
                fractured=ends_in_fracture,
                specimen=specimen_data,
                progress=lambda fraction: self._progressed.emit(round(100 * fraction)),
                method=method,
            )

        self.import_button.setEnabled(False)
        self._progress.show()
        self.tasks.run(write_run, self._on_imported, self._on_import_failed)

    def _on_imported(self, run: api.Run) -> None:
        self.imported.emit(run.path)
        self.accept()

    def _on_import_failed(self, error: Exception) -> None:
        self._show_error(error)
        self.import_button.setEnabled(True)

"""The Review page: finished runs, overlaid, with their waveforms and results."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QListWidget, QListWidgetItem, QWidget

from analysis.life.lives import Lives
from analysis.report.specimen import conditions_sheet
from analysis.units import SI
from gui import theme
from gui.parts.basics import STRETCH, Notice, button, card, choose, column, label, named, present, row
from gui.parts.plots import CyclePlot
from gui.parts.pulse import PulsePlots
from gui.parts.sheets import SheetView
from gui.review.amending import AmendDialog
from gui.review.construction import Construction
from gui.review.importing import ImportDialog
from gui.review.opened import COLUMNS, Opened
from gui.review.pdf import REPORTS, write_by_ending
from gui.tasks import Tasks, one_at_a_time
from rig import api

RUN_FILES = "Runs (*.h5 *.hdf5)"
TABLE_FILES = "Tables (*.csv *.tsv *.txt *.dat *.xlsx *.xls *.ods *.tdms);;All files (*)"


def _number_box(name: str, action: Any) -> QLineEdit:
    box = named(QLineEdit(alignment=Qt.AlignmentFlag.AlignRight), name)
    box.setFixedWidth(72)
    box.returnPressed.connect(action)
    return box


class ReviewPage(QWidget):
    open_wanted = Signal(Path)
    resume_wanted = Signal(Path)
    shown_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.opened: list[Opened] = []
        self.reference: Lives | None = None
        self._reference_path: Path | None = None
        self.list = named(QListWidget(), "Open runs")
        self.list.currentRowChanged.connect(self._select)
        self.list.itemChanged.connect(self._draw)
        self.plot, self.pulse, self.results = CyclePlot(), PulsePlots(), SheetView()
        self.plot.add_key()
        self.plot.picked.connect(self.show_waveform)
        self.construction = Construction(self.plot)
        self.construction.dragged.connect(self._set_secondary)
        self.direction, self.log_axis = named(QComboBox(), "Direction"), QCheckBox("&Log cycles")
        self.direction.addItems(list(COLUMNS))
        self.direction.currentIndexChanged.connect(self._draw)
        self.log_axis.toggled.connect(self._draw)
        self.ends = [_number_box(f"Secondary stage {end}", self._type_secondary) for end in ("from", "to")]
        self.automatic = button("&Automatic", lambda: self._decide(secondary=None))
        self.cycle = _number_box("Cycle", self._type_cycle)
        self.reason = named(QLineEdit(placeholderText="Why the specimen is invalid"), "Reason")
        self.reason.returnPressed.connect(self._toggle_invalid)
        self.invalid = button("Mark &invalid", self._toggle_invalid)
        self.amend = button("Amen&d…", self.offer_amendment)
        self.close_run = button("&Close", self._close)
        self.resume = button("&Resume the test…", self._resume)
        self.report = button("Re&port…", lambda: self._write(REPORTS, ".html"))
        self.export = button("&Export…", lambda: self._write("Workbook (*.xlsx);;Cycles (*.csv)", ".xlsx"))
        self._lay_out()
        self._select()

    def _lay_out(self) -> None:
        opening = button("&Open…", self.choose_runs)
        reference = button("Reference lives…", lambda: choose(self, "Reference lives", TABLE_FILES, self.set_reference))
        runs = card(
            "Runs",
            (self.list, 1),
            row(opening, self.close_run),
            button("I&mport…", self._import),
            row(self.report, self.export),
            reference,
            self.amend,
            self.resume,
        )
        runs.setFixedWidth(200)
        heading = row(label("Permanent deformation", "heading"), STRETCH, self.direction, self.log_axis)
        stage = row(
            label("Secondary stage: drag it, or type from", "faint"),
            self.ends[0],
            label("to", "faint"),
            self.ends[1],
            self.automatic,
            STRETCH,
        )
        waveform = row(
            label("Cycle", "heading"),
            self.cycle,
            label("Click the curve for the nearest stored waveform.", "faint"),
            STRETCH,
        )
        middle = column(
            (card("", heading, (self.plot, 1), stage), 5),
            (card("", waveform, (row(self.pulse.pulse, self.pulse.loop), 1)), 3),
        )
        results = card("", (self.results, 1), row((self.reason, 1), self.invalid))
        self.setLayout(column(self.notice, (row(runs, (middle, 3), (results, 2)), 1), margin=10))

    @property
    def current(self) -> Opened | None:
        return self.opened[self.list.currentRow()] if 0 <= self.list.currentRow() < len(self.opened) else None

    @property
    def simulated(self) -> bool | None:
        return any(one.result.record.simulated for one in self.opened) if self.opened else None

    def choose_runs(self) -> None:
        choose(
            self,
            "Open runs",
            RUN_FILES,
            self.open_wanted.emit,
            self.current.run.path.parent if self.current else "",
            "many",
        )

    def open_run(self, path: Path) -> None:
        reference = self.reference
        self.tasks.run(lambda: Opened.read(path.resolve(), reference), self._add)

    def _position(self, opened: Opened) -> int | None:
        return next((index for index, one in enumerate(self.opened) if one.run.path == opened.run.path), None)

    def _add(self, opened: Opened) -> None:
        self.notice.say("")
        if (position := self._position(opened)) is None:
            position, item = len(self.opened), QListWidgetItem(opened.run.path.name)
            item.setCheckState(Qt.CheckState.Checked)
            self.opened.append(opened)
            self.list.addItem(item)
        self.opened[position] = opened
        self._select() if self.list.currentRow() == position else self.list.setCurrentRow(position)

    def _update(self, opened: Opened) -> None:
        if (position := self._position(opened)) is not None:
            self.opened[position] = opened
            self._show_results()

    def _close(self) -> None:
        if self.current:
            del self.opened[position := self.list.currentRow()]
            self.list.blockSignals(True)
            self.list.takeItem(position)
            self.list.blockSignals(False)
            self._select()

    def set_reference(self, path: Path) -> None:
        def apply(lives: Lives) -> None:
            self.reference, self._reference_path = lives, path
            for opened in self.opened:
                self.tasks.run(partial(opened.reviewed, lives), self._update)

        self.tasks.run(lambda: api.load_lives(path), apply)

    def _select(self, *_: Any) -> None:
        opened = self.current
        for part in (
            self.close_run,
            self.amend,
            self.report,
            self.export,
            self.invalid,
            self.reason,
            self.cycle,
            *self.ends,
        ):
            part.setEnabled(opened is not None)
        cyclic = opened and opened.run.header.program and not opened.run.header.is_one_curve
        self.resume.setVisible(bool(opened and cyclic and opened.result.record.resumable))
        if opened and (creep := opened.result.creep):
            self.direction.setCurrentIndex(list(COLUMNS.values()).index(creep.column))
        self._draw()
        self.show_waveform(opened.result.record.count / 2 if opened else 0)
        self.shown_changed.emit()

    def _draw(self, *_: Any) -> None:
        self.plot.clear_curves()
        if opened := self.current:
            length, name = opened.result.record.display.unit("length"), COLUMNS[self.direction.currentText()]
            self.plot.name_axes("Cycles", f"{self.direction.currentText()} ({length.symbol})")
            for index, one in enumerate(self.opened):
                if name in one.traces and (
                    one is opened or self.list.item(index).checkState() == Qt.CheckState.Checked
                ):
                    self.plot.add_curve(
                        one.traces[name], theme.CURVES[index % len(theme.CURVES)], one.run.path.stem, 1 / length.factor
                    )
            self.plot.add_marks(
                sorted({block.first_cycle for block in opened.result.blocks if block.number > 1}), theme.PURPLE
            )
        self.plot.set_logarithmic(self.log_axis.isChecked())
        self._show_results()

    def _show_results(self) -> None:
        result = self.current.result if self.current else None
        factor = 1 / result.record.display.unit("length").factor if result else 1
        self.construction.show(result, COLUMNS[self.direction.currentText()], factor)
        self.automatic.setEnabled(bool(result and result.record.secondary))
        self.invalid.setText("Mark &valid" if result and result.record.invalid else "Mark &invalid")
        self.reason.setText((result and result.record.invalid) or "")
        creep = result and (result.reviewed or result.creep)
        for box, cycle in zip(
            self.ends, (creep.secondary_from, creep.secondary_to) if creep else ("", ""), strict=True
        ):
            box.setText(str(cycle))
        if result is None:
            return self.results.setPlainText("Open one or more runs to see their results.")
        summary, *others = *result.sheets(), conditions_sheet(result.record)
        title = summary.title.replace(result.record.file, Path(result.record.file).name)
        return self.results.show_sheets([replace(summary, title=title), *others], result.warnings)

    def show_waveform(self, cycle: float) -> None:
        opened = self.current
        nearest = opened.nearest_waveform(cycle) if opened else None
        self.cycle.setText(str(nearest or ""))
        if opened:
            display = opened.result.record.display
            self.tasks.run(
                lambda: nearest and opened.run.waveform(nearest),
                lambda signals: self.pulse.show(signals, display, opened.run.header.is_one_curve),
                key="waveform",
            )
        else:
            self.tasks.run(lambda: None, lambda _: self.pulse.show(None, SI), key="waveform")

    def _import(self) -> None:
        choose(self, "Import another machine's record", TABLE_FILES, self.offer_import)

    def offer_import(self, path: Path) -> ImportDialog:
        dialog = ImportDialog(self, path)
        dialog.imported.connect(self.open_run)
        present(dialog)
        return dialog

    def offer_amendment(self) -> AmendDialog | None:
        if not self.current:
            return None
        dialog = AmendDialog(self, self.current.run)
        dialog.amended.connect(self.open_run)
        present(dialog)
        return dialog

    def _write(self, kinds: str, ending: str) -> None:
        if opened := self.current:
            request = api.Request([opened.run.path], self._reference_path)

            def save(out: Path) -> None:
                self.tasks.run(
                    lambda: one_at_a_time(lambda: write_by_ending(request, out)),
                    lambda _: self.notice.say(f"Saved as {out}."),
                )

            choose(self, "Save", kinds, save, opened.run.path.with_suffix(ending), "save")

    def _type_cycle(self) -> None:
        if self.cycle.text().isdecimal():
            self.show_waveform(int(self.cycle.text()))

    def _resume(self) -> None:
        if self.current:
            self.resume_wanted.emit(self.current.run.path)

    def _decide(self, **changes: object) -> None:
        if opened := self.current:
            reference = self.reference
            self.notice.say("")
            self.tasks.run(lambda: opened.reviewed(reference, **changes), self._update)

    def _set_secondary(self, first: int, last: int) -> None:
        self._decide(secondary=(first, last))

    def _type_secondary(self) -> None:
        texts = [box.text().strip() for box in self.ends]
        if all(text.isdecimal() for text in texts) and int(texts[0]) < int(texts[1]):
            self._set_secondary(*map(int, texts))
        else:
            self.notice.say("The secondary stage needs two whole numbers of cycles, the smaller first.", bad=True)

    def _toggle_invalid(self) -> None:
        if self.current and self.current.result.record.invalid:
            self._decide(invalid=None)
        elif reason := self.reason.text().strip():
            self._decide(invalid=reason)
        else:
            self.notice.say("Give a reason for marking the specimen invalid.", bad=True)
            self.reason.setFocus()

"""Review's plots: the open runs overlaid, the service-life construction, and one cycle's waveform."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from analysis.units import Display
from gui import theme
from gui.library.construction import Construction
from gui.library.opened import CURVES, Opened, axis_of
from gui.parts.basics import STRETCH, Notice, button, card, column, label, named, panel, row
from gui.parts.fields import Choice
from gui.parts.plots import CyclePlot, Key
from gui.parts.pulse import PulsePlots
from gui.tasks import Tasks

_LOAD_CURVE = {"": "Load against stroke"}
_EXPLAINED = (
    ("▮", theme.GREEN, "secondary stage"),
    ("A", theme.VERMILION, "its line, carried on to the fracture"),
    ("B", theme.VERMILION, "the curve reaches that: Ns"),
)


def _number_box(name: str) -> QLineEdit:
    box = named(QLineEdit(alignment=Qt.AlignmentFlag.AlignRight), name)
    box.setFixedWidth(72)
    return box


class Curves(QWidget):
    secondary_chosen = Signal(object)

    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self._notice, self.tasks = notice, Tasks(self, notice.complain)
        self.plot, self.pulse, self.key = CyclePlot(), PulsePlots(), Key()
        self.construction = Construction(self.plot)
        self.what, self.log_axis = Choice(letters=18).bare(), QCheckBox("&Log cycles")
        self.ends, self.cycle = [_number_box(f"Secondary stage {end}") for end in ("from", "to")], _number_box("Cycle")
        self.automatic = button("&Automatic", lambda: self.secondary_chosen.emit(None), "quiet")
        words = label("Drag the band, or type", "faint", elide=True)
        self._stage = panel(row(words, self.ends[0], label("to", "faint"), self.ends[1], self.automatic, STRETCH))
        hint = label("or click the curve", "faint", elide=True)
        waveform = row(label("Cycle", "heading"), self.cycle, hint, STRETCH, self.pulse.key)
        self._waveform = card("", waveform, (row(self.pulse.pulse, self.pulse.loop), 1))
        top = card("", row(self.what, STRETCH, self.log_axis), self.key, (self.plot, 1), self._stage)
        self.setLayout(column((top, 5), (self._waveform, 3)))
        self._current: Opened | None = None
        self._drawn: Sequence[tuple[Opened, str]] = ()
        self._display = Display()
        self.plot.picked.connect(self.show_waveform)
        self.construction.dragged.connect(lambda *ends: self.secondary_chosen.emit(ends))
        self.cycle.returnPressed.connect(
            lambda: self.show_waveform(int(self.cycle.text())) if self.cycle.text().isdecimal() else None
        )
        for signal in (self.what.box.activated, self.log_axis.toggled):
            signal.connect(self._draw)
        for box in self.ends:
            box.returnPressed.connect(self._type_secondary)

    def show_runs(self, current: Opened | None, drawn: Sequence[tuple[Opened, str]], display: Display) -> None:
        """`drawn` has each one's colour."""
        another = not (current and self._current and current.run.path == self._current.run.path)
        self._current, self._drawn, self._display = current, drawn, display
        one_curve = bool(current and current.result.record.curve is not None)
        self.what.offer(
            _LOAD_CURVE if one_curve else {name: CURVES[name] for name in (current.traces if current else CURVES)}
        )
        if another and current and (creep := current.result.creep) and self.what.value().endswith("permanent"):
            self.what.set_value(creep.column)
        self.log_axis.setVisible(not one_curve)
        self._waveform.setVisible(bool(current and not one_curve and len(current.run.stored_cycles)))
        self._draw()
        if current and not one_curve:
            typed = self.cycle.text()
            self.show_waveform(current.result.record.count / 2 if another or not typed.isdecimal() else int(typed))

    def _draw(self) -> None:
        name, display, result = self.what.value(), self._display, self._current.result if self._current else None
        title, unit = axis_of(name, display)
        self.plot.clear_curves()
        self.plot.name_axes("Cycles", title)
        for one, colour in self._drawn:
            if name in one.traces:
                self.plot.add_curve(one.traces[name], colour, unit)
            elif not name and (curve := one.result.record.curve):
                self.plot.add_load_curve(curve, colour, display)
        firsts = {block.first_cycle for block in result.blocks if block.number > 1} if result else ()
        self.plot.add_marks(sorted(firsts), theme.GREEN, dashed=False)
        self.plot.set_logarithmic(self.log_axis.isChecked() and bool(name))
        of_creep = result if name.endswith("permanent") else None
        self.construction.show(of_creep, name, 1 / unit.factor)
        explained = _EXPLAINED[: 3 if self.construction.points.isVisible() else 1] if of_creep else ()
        self.key.show_entries([*explained, *[("│", theme.GREEN, "new level")] * bool(firsts)])
        self._stage.setVisible(bool(of_creep))
        self.automatic.setEnabled(bool(result and result.record.secondary))
        creep = result and (result.reviewed or result.creep)
        for box, cycle in zip(
            self.ends, (creep.secondary_from, creep.secondary_to) if creep else ("", ""), strict=True
        ):
            box.setText(str(cycle))

    def show_waveform(self, cycle: float) -> None:
        if (opened := self._current) and (nearest := opened.nearest_waveform(cycle)):
            self.cycle.setText(str(nearest))
            self.tasks.run(
                lambda: opened.result.record.samples(nearest),
                lambda found: self.pulse.show(found, self._display),
                key="cycle",
            )

    def _type_secondary(self) -> None:
        texts = [box.text().strip() for box in self.ends]
        if all(text.isdecimal() for text in texts) and int(texts[0]) < int(texts[1]):
            self.secondary_chosen.emit(tuple(map(int, texts)))
        else:
            self._notice.say("The secondary stage needs two whole numbers of cycles, the smaller first.", bad=True)

"""Review's plots: the open runs overlaid, the service-life construction, and one cycle's waveform."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from analysis.units import Display
from gui import theme
from gui.library.construction import Construction
from gui.library.opened import Opened
from gui.parts.basics import STRETCH, Notice, button, card, column, label, named, panel, row
from gui.parts.fields import Choice
from gui.parts.plots import CyclePlot, Key
from gui.parts.pulse import PulsePlots
from gui.tasks import Tasks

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
        self._counts_cycles = False
        self.plot.picked.connect(self._pick)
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
        graphs = current.graphs if current else {}
        self.what.offer({name: graph.title for name, graph in graphs.items()})
        self.what.setVisible(bool(graphs))
        creep = current.result.creep if current else None
        if another and creep and creep.column in graphs and self.what.value().endswith("permanent"):
            self.what.set_value(creep.column)
        has_waveforms = bool(current and len(current.run.stored_cycles))
        has_cycles = any(graph.counts_cycles for graph in graphs.values())
        self._waveform.setVisible(has_waveforms and has_cycles)
        self._draw()
        if current and has_cycles:
            typed = self.cycle.text()
            self.show_waveform(current.result.record.count / 2 if another or not typed.isdecimal() else int(typed))

    def _pick(self, position: float) -> None:
        if self._counts_cycles:
            self.show_waveform(position)

    def _draw(self) -> None:
        name = self.what.value()
        result = self._current.result if self._current else None
        graph = self._current.graphs.get(name) if self._current else None
        self._counts_cycles = bool(graph and graph.counts_cycles)
        self.plot.clear_curves()
        if graph:
            self.plot.name_axes(graph.x_name, graph.y_name)
        for opened, colour in self._drawn:
            if name in opened.graphs:
                self.plot.add_curve(opened.graphs[name].points, colour, opened.graphs[name].unit)
        blocks = result.blocks if result and self._counts_cycles else ()
        firsts = {block.first_cycle for block in blocks if block.number > 1}
        self.plot.add_marks(sorted(firsts), theme.GREEN, dashed=False)
        self.log_axis.setVisible(self._counts_cycles)
        self.plot.set_logarithmic(self.log_axis.isChecked() and self._counts_cycles)
        of_creep = result if result and result.gives_a_life and name.endswith("permanent") else None
        self.construction.show(of_creep, name, 1 / self._display.unit("length").factor)
        entries = list(_EXPLAINED[: 3 if self.construction.points.isVisible() else 1]) if of_creep else []
        if firsts:
            entries.append(("│", theme.GREEN, "new block"))
        self.key.show_entries(entries)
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

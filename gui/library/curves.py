"""The plots of the Review page: the curves of the open runs, the service-life construction and one cycle's waveform."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from analysis.methods.base import SpecimenResult
from analysis.units import Display
from gui import theme
from gui.library.construction import Construction, shown_creep
from gui.library.opened import OpenedRun
from gui.parts.basics import STRETCH, Notice, as_tooltip, button, card, column, label, panel, row
from gui.parts.fields import Choice
from gui.parts.plots import CyclePlot, Legend, LegendEntry
from gui.parts.pulse import PulsePlots
from gui.tasks import Tasks

_STAGE_ENTRY = LegendEntry("▮", theme.GREEN, "secondary stage")
_SERVICE_LIFE_ENTRIES = (
    LegendEntry("A", theme.VERMILION, "its line, extended to fracture"),
    LegendEntry("B", theme.VERMILION, "service life, Ns"),
)
_BLOCK_ENTRY = LegendEntry("│", theme.GREEN, "new block")
_ABOUT_PLAIN_CONSTRUCTION = (
    "Find the service life as in Cowher and Kennedy's Fig. 32, on the curve as it was measured. "
    "Nothing is removed from the curve, not even a gauge's slip.\n"
    "This applies to all open runs, and to a report that is made from this page. It is not stored."
)


def _cycle_edit(name: str) -> QLineEdit:
    edit = QLineEdit(alignment=Qt.AlignmentFlag.AlignRight)
    edit.setAccessibleName(name)
    edit.setFixedWidth(72)
    return edit


def _is_creep_curve(graph_name: str) -> bool:
    return graph_name.endswith("permanent")


class CurvesView(QWidget):
    secondary_stage_chosen = Signal(object)
    """The signal carries the first and the last cycle of the stage, or None for the automatic stage."""

    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self._notice = notice
        self.tasks = Tasks(self, notice.show_exception)
        self.plot = CyclePlot()
        self.construction = Construction(self.plot)
        self._legend = Legend()
        self.graph_choice = Choice(characters=18).without_unit_label()
        self.log_axis = QCheckBox("Log c&ycles")
        self.plain_construction = QCheckBox("&Plain construction")
        self.plain_construction.setToolTip(as_tooltip(_ABOUT_PLAIN_CONSTRUCTION))
        self._stage_from = _cycle_edit("Secondary stage from")
        self._stage_to = _cycle_edit("Secondary stage to")
        self.automatic_button = button("&Automatic", lambda: self.secondary_stage_chosen.emit(None), "quiet")
        self.pulse = PulsePlots()
        self.cycle_edit = _cycle_edit("Cycle")
        self._lay_out()

        self._selected: OpenedRun | None = None
        self._runs_and_colours: Sequence[tuple[OpenedRun, str]] = ()
        self._display = Display()
        self._is_against_cycles = False
        self.plot.cycle_clicked.connect(self._on_plot_clicked)
        self.construction.stage_dragged.connect(lambda first, last: self.secondary_stage_chosen.emit((first, last)))
        self.cycle_edit.returnPressed.connect(self._on_cycle_typed)
        self.graph_choice.box.activated.connect(self._draw)
        self.log_axis.toggled.connect(self._draw)
        self._stage_from.returnPressed.connect(self._on_stage_typed)
        self._stage_to.returnPressed.connect(self._on_stage_typed)

    def _lay_out(self) -> None:
        stage_hint = label("Drag the band, or type", "faint", elide=True)
        stage_row = row(
            stage_hint, self._stage_from, label("to", "faint"), self._stage_to, self.automatic_button, STRETCH
        )
        self._stage_panel = panel(stage_row)
        choices = row(self.graph_choice, STRETCH, self.plain_construction, self.log_axis)
        curves_card = card("", choices, self._legend, (self.plot, 1), self._stage_panel)
        cycle_hint = label("or click the curve", "faint", elide=True)
        heading = row(label("Cycle", "heading"), self.cycle_edit, cycle_hint, STRETCH, self.pulse.legend)
        self._waveform_card = card("", heading, (row(self.pulse.time_plot, self.pulse.loop_plot), 1))
        self.setLayout(column((curves_card, 5), (self._waveform_card, 3)))

    def show_runs(
        self, selected: OpenedRun | None, runs_and_colours: Sequence[tuple[OpenedRun, str]], display: Display
    ) -> None:
        """Overlay the curves of several runs. The construction and the waveform are those of the selected run."""
        is_same_run = bool(selected and self._selected and selected.path == self._selected.path)
        self._selected = selected
        self._runs_and_colours = runs_and_colours
        self._display = display
        graphs = selected.graphs if selected else {}
        self.graph_choice.set_choices({name: graph.title for name, graph in graphs.items()})
        self.graph_choice.setVisible(bool(graphs))
        creep = selected.result.creep if selected else None
        if not is_same_run and creep and creep.column in graphs and _is_creep_curve(self.graph_choice.value()):
            self.graph_choice.set_value(creep.column)  # This is the deformation on which the construction is made.
        has_waveforms = selected is not None and len(selected.run.stored_cycles) > 0
        has_cycles = any(graph.is_against_cycles for graph in graphs.values())
        self._waveform_card.setVisible(has_waveforms and has_cycles)
        self._draw()
        if selected and has_cycles:
            typed = self.cycle_edit.text()
            middle = selected.result.record.count / 2
            self._show_waveform(int(typed) if is_same_run and typed.isdecimal() else middle)

    def _draw(self) -> None:
        name = self.graph_choice.value()
        result = self._selected.result if self._selected else None
        graph = self._selected.graphs.get(name) if self._selected else None
        self._is_against_cycles = graph is not None and graph.is_against_cycles
        self.plot.clear_curves()
        if graph:
            self.plot.set_axis_titles(graph.x_title, graph.y_title)
        for opened, colour in self._runs_and_colours:
            if name in opened.graphs:
                self.plot.add_curve(opened.graphs[name].points, colour, opened.graphs[name].unit)
        blocks = result.blocks if result and self._is_against_cycles else ()
        block_starts = sorted({block.first_cycle for block in blocks if block.number > 1})
        self.plot.add_marks(block_starts, theme.GREEN, dashed=False)
        self.log_axis.setVisible(self._is_against_cycles)
        self.plot.set_logarithmic(self.log_axis.isChecked() and self._is_against_cycles)

        gives_a_life = result is not None and result.gives_a_life
        has_construction = gives_a_life and _is_creep_curve(name)
        self.construction.show(result if has_construction else None, name, 1 / self._display.unit("length").factor)
        self._stage_panel.setVisible(has_construction)
        # While this checkbox is ticked, it applies to every run, so it must stay visible.
        self.plain_construction.setVisible(gives_a_life or self.plain_construction.isChecked())
        self._show_stage(result)
        entries = []
        if has_construction:
            entries.append(_STAGE_ENTRY)
            if self.construction.shows_service_life:
                entries += _SERVICE_LIFE_ENTRIES
        if block_starts:
            entries.append(_BLOCK_ENTRY)
        self._legend.show_entries(entries)

    def _show_stage(self, result: SpecimenResult | None) -> None:
        is_set_by_hand = bool(result and result.record.secondary)
        self.automatic_button.setEnabled(is_set_by_hand)
        creep = shown_creep(result) if result else None
        self._stage_from.setText(str(creep.secondary_from) if creep else "")
        self._stage_to.setText(str(creep.secondary_to) if creep else "")

    def _on_stage_typed(self) -> None:
        first = self._stage_from.text().strip()
        last = self._stage_to.text().strip()
        if first.isdecimal() and last.isdecimal() and int(first) < int(last):
            self.secondary_stage_chosen.emit((int(first), int(last)))
        else:
            self._notice.show_problem("The secondary stage needs two whole numbers of cycles, the smaller first.")

    def _on_plot_clicked(self, cycle: float) -> None:
        if self._is_against_cycles:
            self._show_waveform(cycle)

    def _on_cycle_typed(self) -> None:
        if self.cycle_edit.text().isdecimal():
            self._show_waveform(int(self.cycle_edit.text()))

    def _show_waveform(self, cycle: float) -> None:
        """Show the nearest cycle whose samples were stored."""
        if not self._selected:
            return
        record = self._selected.result.record
        nearest = self._selected.nearest_stored_cycle(cycle)
        if nearest:
            self.cycle_edit.setText(str(nearest))
            self.tasks.run(
                lambda: record.samples(nearest),
                lambda samples: self.pulse.show_cycle(samples, self._display),
                key="waveform",
            )

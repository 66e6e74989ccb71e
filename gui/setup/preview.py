"""What a plan will do: its levels over the cycles, and its loads, duration and disk space."""

import itertools
from dataclasses import dataclass

import numpy as np
from PySide6.QtWidgets import QWidget

from analysis.report.sheet import Sheet
from gui import theme
from gui.parts.basics import column
from gui.parts.plots import Plot
from gui.parts.sheets import SheetView
from rig.engine.preflight import Estimate
from rig.program.kinds.pulses import loading_sheet, outlook_rows
from rig.program.plan import Plan

_MAX_STEPS = 150


@dataclass(frozen=True)
class Outline:
    cycles: np.ndarray
    stress: np.ndarray
    endless_from: int
    """The point from which the line only stands for 'until fracture'."""


def outline(plan: Plan) -> Outline:
    if plan.ramp:  # seconds and stroke instead
        return Outline(
            np.array([0, plan.ramp.seconds]), plan.display.unit("length").from_base(np.array([0, plan.ramp.stroke])), 2
        )
    points, position, endless = list[tuple[float, float]](), 0.0, None
    per_load = plan.program.specimen.geometry.stress_per_load
    for step in itertools.islice(plan.steps(), _MAX_STEPS):
        if step.rest or not points or step.cycles == 0:
            points.append((position, plan.preload))
        if step.cycles != 0:
            points.append((position, step.peak))
            endless = len(points) - 1 if step.cycles is None else None
            expected = (plan.expected_life or 0) - position
            position += step.cycles or (expected if expected > 0 else max(position / 2, 1000))
            points.append((position, step.peak))
    cycles, loads = np.array(points).T
    return Outline(cycles, plan.display.unit("stress").from_base(loads * per_load), endless or len(points))


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot, self.sheets = Plot("Cycles"), SheetView()
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self._counted, self._endless = (
            self.plot.add_line(theme.BLUE, width=3),
            self.plot.add_line(theme.BLUE, width=3, dashed=True),
        )
        self.setLayout(column((self.plot, 2), (self.sheets, 3)))

    def show_plan(self, plan: Plan, estimate: Estimate, line: Outline) -> None:
        self.plot.name_axes(
            "Cycles" + (" (dashed: until fracture)" if line.endless_from < len(line.cycles) else ""),
            f"Peak stress ({plan.display.stress})",
        )
        if plan.ramp:
            self.plot.name_axes("Time (s)", f"Stroke ({plan.display.length})")
        self._counted.setData(line.cycles[: line.endless_from + 1], line.stress[: line.endless_from + 1])
        self._endless.setData(line.cycles[line.endless_from :], line.stress[line.endless_from :])
        self.plot.setYRange(0, 1.1 * line.stress.max(), padding=0)
        self.sheets.show_sheets(
            [loading_sheet(plan), Sheet("Outlook", (), outlook_rows(plan, estimate))], estimate.warnings
        )

    def clear(self) -> None:
        for line in (self._counted, self._endless):
            line.setData([], [])
        self.sheets.setPlainText("Correct the marked field to see the loading.")

"""How near a test is to each of its limits."""

from collections.abc import Iterator
from typing import NamedTuple

from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from analysis.units import Display, figure
from gui.live.session import Session
from gui.parts.basics import STRETCH, column, empty, label
from gui.parts.tiles import Bar

_NEAR, _VERY_NEAR = 0.8, 0.95


class Margin(NamedTuple):
    name: str
    kind: str
    value: float | None
    limit: float
    share: float


def _upper(name: str, kind: str, value: float | None, limit: float) -> Margin:
    return Margin(name, kind, value, limit, abs(value or 0.0) / abs(limit) if limit else 0.0)


def margins(session: Session) -> Iterator[Margin]:
    if not (session.plan and session.station):
        return
    row, limits, program = session.feed.last_whole, session.station.settings.limits, session.plan.program
    now = (session.view.get("measures") or {}) if session.live else {}
    peaks, curve = {"load": row.get("load_peak")}, session.feed.curve
    peaks |= {name: row[f"{name}_permanent"] + row[f"{name}_resilient"] for name in session.station.directions if row}
    peaks |= {name: float(curve[name].max()) for name in curve.keys() & {"horizontal", "vertical"} if not session.live}
    most = now | {name: peak for name, peak in peaks.items() if peak is not None and peak == peak}
    yield _upper("Load", "force", most.get("load"), limits.load.value)
    if limits.horizontal and "horizontal" in session.station.inputs:
        yield _upper("Horizontal", "length", most.get("horizontal"), limits.horizontal.value)
    yield _upper("Stroke", "length", most.get("vertical"), limits.stroke.value)
    for name in ("horizontal", "vertical"):
        if end := program.failure and getattr(program.failure, name):
            yield _upper(f"End: {name}", "length", row.get(f"{name}_permanent"), end.value)
    for limit in program.limits:
        for bound in filter(None, (limit.above, limit.below)):
            value, name = most.get(limit.watch), f"{limit.action.capitalize()}: {limit.watch}"
            margin = _upper(name, bound.unit.kind, value, bound.value)
            yield margin if bound is limit.above else margin._replace(share=1 / max(margin.share, 1e-9) * bool(value))
    if (chamber := program.temperature) and (value := most.get("temperature")) is not None:
        off = value - chamber.target.value
        edge = chamber.target.value + (chamber.band.span if off > 0 else -chamber.band.span)
        yield Margin("Temperature", "temperature", value, edge, abs(off) / chamber.band.span)


class Margins(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self.setLayout(column(self._grid, STRETCH))
        self.lines: list[tuple[str, Bar, QLabel]] = []

    def show_margins(self, session: Session, display: Display) -> None:
        found = list(margins(session))
        if [one.name for one in found] != [name for name, *_ in self.lines]:
            empty(self._grid)
            self.lines = [(one.name, Bar(), label(style="faint")) for one in found]
            for number, (name, bar, text) in enumerate(self.lines):
                for place, widget in enumerate((label(name), bar, text)):
                    self._grid.addWidget(widget, number, place)
        for one, (_, bar, text) in zip(found, self.lines, strict=True):
            bar.show_share(one.share, "good" if one.share < _NEAR else "wait" if one.share < _VERY_NEAR else "bad")
            value = "–" if one.value is None else figure(round(display.unit(one.kind).from_base(one.value), 4), 3)
            text.setText(f"{value} of {display.show(one.limit, one.kind, 3)}")

"""Shows how close a running test is to each of its limits, with one bar for each."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from analysis.units import Display, figure
from gui.live.session import Session
from gui.parts.basics import STRETCH, clear_layout, column, label
from gui.parts.tiles import NO_VALUE, Bar
from rig import api

# A bar turns yellow, and then red, when its value reaches these fractions of its limit.
_YELLOW_FROM = 0.8
_RED_FROM = 0.95


class Margin(NamedTuple):
    name: str
    kind: str
    """The kind of quantity, such as "force"."""
    value: float | None
    limit: float
    fraction: float
    """How much of the limit is used. It is 1 at the limit."""


def _upper_margin(name: str, kind: str, value: float | None, limit: float) -> Margin:
    fraction = abs(value) / abs(limit) if value and limit else 0.0
    return Margin(name, kind, value, limit, fraction)


def _lower_margin(name: str, kind: str, value: float | None, limit: float) -> Margin:
    fraction = 0.0
    if value:
        ratio = _upper_margin(name, kind, value, limit).fraction
        # The fraction is limit / value, so it rises to 1 as the value falls to the limit.
        fraction = 1 / max(ratio, 1e-9)  # A limit of 0 gives a ratio of 0, and 1e-9 avoids dividing by that.
    return Margin(name, kind, value, limit, fraction)


def _values_to_compare(
    session: Session, station: api.Station, last_row: Mapping[str, float]
) -> dict[str, float | None]:
    """Return each channel's peak in the last cycle or in the load curve, and otherwise its present value."""
    peaks = {}
    if last_row:
        peaks["load"] = last_row["load_peak"]
        for direction in station.directions:
            peaks[direction] = last_row[f"{direction}_permanent"] + last_row[f"{direction}_resilient"]
    values: dict[str, float | None] = {}
    if session.is_live:
        # The "measures" are the present values, with two horizontal LVDTs combined into one deformation.
        values.update(session.view.get("measures") or {})
    else:
        for channel, samples in session.feed.curve.items():
            if channel in ("horizontal", "vertical"):
                peaks[channel] = float(samples.max())
    for channel, peak in peaks.items():
        if not math.isnan(peak):
            values[channel] = peak
    return values


def margins(session: Session) -> Iterator[Margin]:
    """Yield the margins to the rig's limits, and then to the program's failure criteria, limits and temperature."""
    if not (session.plan and session.station):
        return
    last_row = session.feed.last_whole
    values = _values_to_compare(session, session.station, last_row)

    rig_limits = session.station.settings.limits
    yield _upper_margin("Load", "force", values.get("load"), rig_limits.load.value)
    if rig_limits.horizontal and "horizontal" in session.station.inputs:
        yield _upper_margin("Horizontal", "length", values.get("horizontal"), rig_limits.horizontal.value)
    yield _upper_margin("Stroke", "length", values.get("vertical"), rig_limits.stroke.value)

    program = session.plan.program
    for direction in ("horizontal", "vertical"):
        criterion = getattr(program.failure, direction) if program.failure else None
        if criterion:
            permanent = last_row.get(f"{direction}_permanent")
            yield _upper_margin(f"Failure: {direction}", "length", permanent, criterion.value)

    for limit in program.limits:
        name = f"{limit.action.capitalize()}: {limit.watch}"
        if limit.above:
            yield _upper_margin(name, limit.above.unit.kind, values.get(limit.watch), limit.above.value)
        if limit.below:
            yield _lower_margin(name, limit.below.unit.kind, values.get(limit.watch), limit.below.value)

    temperature = values.get("temperature")
    if program.temperature and temperature is not None:
        target = program.temperature.target.value
        tolerance = program.temperature.band.span
        nearer_limit = target + tolerance if temperature > target else target - tolerance
        yield Margin("Temperature", "temperature", temperature, nearer_limit, abs(temperature - target) / tolerance)


def _tone_of(fraction: float) -> str:
    if fraction < _YELLOW_FROM:
        return "good"
    if fraction < _RED_FROM:
        return "wait"
    return "bad"


def _text_of(margin: Margin, display: Display) -> str:
    value = NO_VALUE
    if margin.value is not None:
        converted = display.unit(margin.kind).from_base(margin.value)
        value = figure(round(converted, 4), 3)  # Rounding first shows a tiny value as 0.
    return f"{value} of {display.show(margin.limit, margin.kind, 3)}"


class MarginBars(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self.setLayout(column(self._grid, STRETCH))
        self._names: list[str] = []
        self._rows: list[tuple[Bar, QLabel]] = []

    def show_margins(self, session: Session, display: Display) -> None:
        current = list(margins(session))
        names = [margin.name for margin in current]
        if names != self._names:
            self._make_rows(names)
        for margin, (bar, value_label) in zip(current, self._rows, strict=True):
            bar.show_fraction(margin.fraction, _tone_of(margin.fraction))
            value_label.setText(_text_of(margin, display))

    def _make_rows(self, names: list[str]) -> None:
        clear_layout(self._grid)
        self._names = names
        self._rows = []
        for index, name in enumerate(names):
            bar = Bar()
            value_label = label(style="faint")
            self._grid.addWidget(label(name), index, 0)
            self._grid.addWidget(bar, index, 1)
            self._grid.addWidget(value_label, index, 2)
            self._rows.append((bar, value_label))

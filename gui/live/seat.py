"""The Seat page, on which the user places the specimen in the rig and starts its test.

It shows the live sensors and a checklist. The hydraulics stay off until the user presses Preload or Start.
"""

from collections.abc import Iterator
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from analysis.events import EventKind
from analysis.message_lists import merged
from analysis.messages import Severity
from analysis.report.text_table import TextTable
from analysis.units import Display
from gui.live.activities import Activities
from gui.live.readings import SENSORS, reading_text
from gui.live.session import Session
from gui.live.status import HANDS_CLEAR, STARTUP_PHASES
from gui.parts.basics import (
    STRETCH,
    Notice,
    button,
    card,
    clear_layout,
    column,
    label,
    page_layout,
    row,
    scroll_area,
    show_tag,
)
from gui.parts.headlines import loading_headlines
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Bar, Tile, TileRow
from gui.parts.wording import for_the_gui
from gui.state import AppState, Rig, Verdict
from rig import api

# The travel that an LVDT (a displacement sensor) has left should be between these fractions of its range.
_MIN_TRAVEL = 0.5
_MAX_TRAVEL = 0.98
_TRAVEL_ROUNDING = 0.005  # A travel that is shown as 50 % counts as enough.
_TEMPERATURE_TOLERANCE_C = 1.0  # This applies if the program gives no tolerance.

_ADVICE_BY_PHASE = {
    "": "Starting the engine…",
    "preparing": "Connecting to the instruments…",
    "ready": "The hydraulics are off. Place the specimen, and set each LVDT within its green zone.",
    "soaking": "Waiting for the temperature to stay within its tolerance.",
    "seating": "Ramping to the preload. If the safety chain has tripped, reset it and bring the pressure up.",
    "preloading": "The preload is on, the LVDTs are zeroed, and creep is being recorded.",
}
_SETUP_CHANGED = "The Set up page has changed since this specimen was seated. Seat it again to apply the change."
_START_WITH_HYDRAULICS = "Hydraulics on, and s&tart"
_TAG_BY_TONE = {"good": "OK", "wait": "Note", "bad": "No", "idle": "–"}


class SeatPage(QWidget):
    back_requested = Signal(object)
    reseat_requested = Signal()

    def __init__(self, activities: Activities, app_state: AppState) -> None:
        super().__init__()
        self._activities = activities
        self._app_state = app_state
        # `gui.live.seating` sets these two. Each of them can disable the Start button.
        self.outdated_session: Session | None = None
        """The seated test whose Set up page has been changed since it was seated."""
        self.is_setup_being_checked = False

        self.reseat_button = button("Seat a&gain with the changes", self.reseat_requested.emit)
        self.notice = Notice(self.reseat_button)
        self.tables = TextTableView()
        self.headlines = TileRow(max_tiles=3)
        self.tiles: dict[str, Tile] = {}
        self._travel_bars: dict[str, Bar] = {}
        for name in SENSORS:
            self._add_sensor_tile(name)
        self.hands_clear = QCheckBox(HANDS_CLEAR)
        self.hands_clear.toggled.connect(self.refresh)
        self.preload_button = button("&Preload only", lambda: self._send_command("preload"), "live")
        self.zero_button = button("&Zero the LVDTs", lambda: self._send_command("zero"))
        self.start_button = button(_START_WITH_HYDRAULICS, lambda: self._send_command("start"), "live")
        self.back_button = button("←  &Back to Set up", lambda: self.back_requested.emit(activities.shown_session))
        self.checklist: list[Verdict] = []
        self._lay_out()
        self._session: Session | None = None
        self._described_for: tuple[object, ...] = ()
        activities.updated.connect(self.refresh)

    def _add_sensor_tile(self, name: str) -> None:
        tile = Tile(SENSORS[name].title)
        self.tiles[name] = tile
        if SENSORS[name].kind == "length":
            self._travel_bars[name] = Bar(target_zone=(_MIN_TRAVEL, _MAX_TRAVEL))
            tile.body.addWidget(self._travel_bars[name])
        else:
            tile.body.addStretch(1)

    def _lay_out(self) -> None:
        self._checklist_grid = QGridLayout()
        self._checklist_grid.setColumnStretch(1, 1)
        # These buttons are not in the footer, where the second click of a double click on Seat would hit them.
        commands = card("", self.hands_clear, row(self.start_button, self.preload_button, self.zero_button, STRETCH))
        checklist = card("Checklist before the start", (scroll_area(column(self._checklist_grid, STRETCH)), 1))
        left = column(commands, (checklist, 1))
        right = column(self.headlines, (card("", (self.tables, 1)), 1))
        tiles = row(*[(tile, 1) for tile in self.tiles.values()])
        content = column(tiles, (row((left, 1), (right, 1)), 1))
        self.setLayout(page_layout(content, self.notice, row(self.back_button, STRETCH)))

    @property
    def is_simulated(self) -> bool | None:
        session = self._activities.shown_session
        return session.is_simulated if session else None

    def _send_command(self, name: str) -> None:
        session = self._activities.shown_session
        if session:
            session.send_command(name)
            self.hands_clear.setChecked(False)  # Hands may go back to the specimen after a preload or a refusal.
            self.refresh()

    def refresh(self) -> None:
        session = self._activities.shown_session
        if not session:
            return
        phase = session.phase  # It is read only once, because the feed's thread may change it at any time.
        if not session.is_seating or phase not in _ADVICE_BY_PHASE:
            return
        if session is not self._session:
            self._session = session
            self.hands_clear.blockSignals(True)
            self.hands_clear.setChecked(False)
            self.hands_clear.blockSignals(False)
        self._describe_test(session)
        self._enable_commands(session, phase)
        self._show_advice(session, phase)
        self._show_readings(session)
        self._show_checklist(list(self._checks(session)))

    def _enable_commands(self, session: Session, phase: str) -> None:
        is_outdated = self.outdated_session is session
        is_connected = phase not in STARTUP_PHASES
        waits_for_start = not session.is_under_way and not session.is_start_requested and not is_outdated
        is_blocked = session.is_stale or self.is_setup_being_checked or session.is_withdrawn
        may_load = waits_for_start and self.hands_clear.isChecked() and not is_blocked
        self.hands_clear.setEnabled(waits_for_start and is_connected)
        self.preload_button.setEnabled(may_load and phase == "ready")
        self.zero_button.setEnabled(phase == "preloading" and not is_outdated)
        self.start_button.setEnabled(may_load and is_connected)
        has_pressure = is_connected and phase != "ready"
        self.start_button.setText("S&tart the test" if has_pressure else _START_WITH_HYDRAULICS)
        self.reseat_button.setVisible(is_outdated)

    def _show_advice(self, session: Session, phase: str) -> None:
        events = session.feed.events
        if self.outdated_session is session:
            self.notice.show_problem(_SETUP_CHANGED)
        elif phase == "ready" and events and events[-1].kind == EventKind.REFUSED:
            self.notice.show_problem(events[-1].message)
        else:
            self.notice.show_text(_ADVICE_BY_PHASE[phase])

    def _describe_test(self, session: Session) -> None:
        """Show the rig, the loading and the specimen, unless the page shows them already."""
        plan = session.plan
        display = self._app_state.display
        described_for = (session, bool(plan), display)
        if described_for == self._described_for:
            return
        self._described_for = described_for
        if not (plan and session.station):
            self.tables.show_text("")
            self.headlines.show_headlines([])
            return
        plan = replace(plan, shown_in=display)
        rows = [("Rig", session.rig_name), *plan.method_rows(), *plan.conditions()]
        self.tables.show_tables([TextTable("This test", (), rows), plan.loading_table(), plan.specimen_table()])
        self.headlines.show_headlines(loading_headlines(plan, display))

    def _show_readings(self, session: Session) -> None:
        display = self._app_state.display
        readings = session.view.get("readings") or {}
        for name, tile in self.tiles.items():
            tile.setVisible(name in readings or name in ("load", "vertical"))  # Every rig has those two.
            reading = readings.get(name)
            travel_left = reading.get("travel") if reading else None
            note = ""
            if reading and travel_left is not None and name in self._travel_bars:
                fraction = travel_left / reading["range"]
                is_enough = fraction >= _MIN_TRAVEL - _TRAVEL_ROUNDING
                self._travel_bars[name].show_fraction(fraction, "good" if is_enough else "wait")
                note = f"{display.show(travel_left, 'length', 3)} of travel left ({fraction:.0%})"
            value = api.present_value(session.view, name)
            tile.show_value(reading_text(name, value, display), note, session.is_stale)

    def _checks(self, session: Session) -> Iterator[Verdict]:
        """Yield the lines of the checklist."""
        rig = self._app_state.rigs.get(session.rig_key)
        if rig:
            yield _rig_check(rig)

        # If a calibration is not valid, the engine says so in one of the warnings below.
        if session.feed.events and session.station and not api.calibration_warnings(session.station):
            if session.is_simulated:
                yield Verdict("Simulated sensors need no calibration.", "idle")
            else:
                yield Verdict("The calibrations are valid.", "good")

        readings = session.view.get("readings") or {}
        short_of_travel = [
            SENSORS[name].title for name, bar in self._travel_bars.items() if name in readings and bar.tone != "good"
        ]
        if short_of_travel:
            yield Verdict(f"Too little travel is left: {', '.join(short_of_travel)}. Reposition it.", "wait")
        elif readings:
            yield Verdict("The LVDTs have enough travel.", "good")

        if session.plan and readings:
            measured = api.present_value(session.view, "temperature")
            yield _temperature_check(session.plan, measured, self._app_state.display)

        for message in merged(event.message for event in session.feed.events if event.kind == EventKind.WARNING):
            yield Verdict(message, "idle" if message.severity == Severity.NOTE else "wait")

    def _show_checklist(self, checks: list[Verdict]) -> None:
        if checks == self.checklist:
            return
        self.checklist = checks
        clear_layout(self._checklist_grid)
        for index, check in enumerate(checks):
            tag = label(style="tag")
            self._checklist_grid.addWidget(tag, index, 0)
            self._checklist_grid.addWidget(label(for_the_gui(check.text), wrap=True), index, 1)
            show_tag(tag, _TAG_BY_TONE[check.tone], check.tone)
            tag.setFixedHeight(tag.sizeHint().height())


def _rig_check(rig: Rig) -> Verdict:
    text, tone = rig.verdict
    if tone != "bad":  # A bad verdict keeps its capitals, as in "FAILED".
        text = text[0].lower() + text[1:]
    return Verdict(f"{rig.name}: {text}.", tone)


def _target_temperature(plan: api.Plan) -> float | None:
    if plan.program.temperature:
        return plan.program.temperature.target.value
    if plan.program.specimen.temperature:
        return plan.program.specimen.temperature.value
    return plan.method.temperature if plan.method else None


def _temperature_check(plan: api.Plan, measured: float | None, display: Display) -> Verdict:
    target = _target_temperature(plan)
    if measured is None:
        return Verdict("This rig does not measure the temperature.", "idle")
    if target is None:
        return Verdict("There is no target temperature.", "idle")
    chamber = plan.program.temperature
    tolerance = chamber.band.span if chamber else _TEMPERATURE_TOLERANCE_C
    target_text = display.show(target, "temperature", 3)
    if abs(measured - target) <= tolerance:
        return Verdict(f"The temperature is at its target of {target_text}.", "good")
    return Verdict(f"The temperature is not at its target of {target_text}.", "wait")

"""Seating a specimen: live sensors, a checklist, the preload and the start."""

from collections.abc import Iterator
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from analysis.events import EventKind
from analysis.message_lists import merged
from analysis.messages import Severity
from analysis.report.text_table import TextTable
from analysis.units import Display
from gui.laboratory import Laboratory
from gui.live.readings import SENSORS, reading_text
from gui.live.rigs import Rigs
from gui.live.session import Session
from gui.live.standing import HANDS_CLEAR
from gui.parts.basics import STRETCH, Notice, button, card, column, empty, label, page, row, scrolling, show_tag
from gui.parts.figures import loading_figures
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Bar, Headlines, Tile
from gui.parts.wording import in_window_words
from rig import api

_ENOUGH_TRAVEL = 0.5
_ADVICE = {
    "": "Starting the engine…",
    "preparing": "Connecting to the instruments…",
    "ready": "The hydraulics are off. Place the specimen, and set each LVDT within its green zone.",
    "soaking": "Waiting for the temperature to stay within its band.",
    "seating": "Ramping to the preload. If the safety chain has tripped, reset it and bring the pressure up.",
    "preloading": "The preload is on, the LVDTs are zeroed, and creep is being recorded.",
}
_CORRECTED = "Set up has changed since this specimen was seated, and the change is not yet in force."
_MARKS = {"good": "OK", "wait": "Note", "bad": "No", "idle": "–"}


class SeatPage(QWidget):
    back_wanted = Signal(object)
    again_wanted = Signal(object)

    def __init__(self, rigs: Rigs, laboratory: Laboratory) -> None:
        super().__init__()
        self._rigs, self._laboratory = rigs, laboratory
        self.outdated: Session | None = None
        """The one whose form has been changed."""
        self.unsure = False
        """Its form is still being checked."""
        self.again = button("Seat a&gain, as corrected", lambda: self.again_wanted.emit(rigs.session))
        self.notice, self.text_tables, self.headlines = Notice(self.again), TextTableView(), Headlines(3)
        self.tiles = {name: Tile(title) for name, (title, _) in SENSORS.items()}
        self.travel = {name: Bar((_ENOUGH_TRAVEL, 0.98)) for name, (_, kind) in SENSORS.items() if kind == "length"}
        for name, tile in self.tiles.items():
            tile.body.addWidget(self.travel[name]) if name in self.travel else tile.body.addStretch(1)
        self.clear = QCheckBox(HANDS_CLEAR)
        self.clear.toggled.connect(self.refresh)
        self.preload = button("&Preload only", lambda: self._order("preload"), "live")
        self.zero = button("&Zero the LVDTs", lambda: self._order("zero"))
        self.start = button("Hydraulics on, and s&tart", lambda: self._order("start"), "live")
        self.back = button("←  &Back to Set up", lambda: self.back_wanted.emit(rigs.session))
        self._list, self.checks = QGridLayout(), list[tuple[str, str]]()
        self._list.setColumnStretch(1, 1)
        # Away from the foot, where a second press of Seat or of Resume would land.
        orders = card("", self.clear, row(self.start, self.preload, self.zero, STRETCH))
        checklist = card("Before the hydraulics come on", (scrolling(column(self._list, STRETCH)), 1))
        test = column(self.headlines, (card("", (self.text_tables, 1)), 1))
        tiles = row(*((tile, 1) for tile in self.tiles.values()))
        content = column(tiles, (row((column(orders, (checklist, 1)), 1), (test, 1)), 1))
        self.setLayout(page(content, self.notice, row(self.back, STRETCH)))
        self._described: tuple[object, ...] = ()
        rigs.updated.connect(self.refresh)

    @property
    def simulated(self) -> bool | None:
        return self._rigs.session.simulated if self._rigs.session else None

    def _order(self, name: str) -> None:
        if session := self._rigs.session:
            session.request(name)
            self.clear.setChecked(False)  # hands may go back to the specimen after a preload or a refusal
            self.refresh()

    def refresh(self) -> None:
        session = self._rigs.session
        if not session:
            return
        phase = session.phase  # read once, since the feed's thread may change it at any time
        if not session.seating or phase not in _ADVICE:
            return
        self._describe(session)
        outdated = self.outdated is session
        events = session.feed.events
        waiting = not session.under_way and not session.started and not outdated
        armed = waiting and self.clear.isChecked() and not (session.stale or self.unsure or session.withdrawn)
        self.clear.setEnabled(waiting and phase not in ("", "preparing"))
        self.preload.setEnabled(armed and phase == "ready")
        self.zero.setEnabled(phase == "preloading" and not outdated)
        self.start.setEnabled(armed and phase not in ("", "preparing"))
        self.start.setText("Hydraulics on, and s&tart" if phase in ("", "preparing", "ready") else "S&tart the test")
        self.again.setVisible(outdated)
        refusal = events[-1].message if phase == "ready" and events and events[-1].kind == EventKind.REFUSED else ""
        self.notice.say(_CORRECTED if outdated else refusal or _ADVICE[phase], bad=outdated or bool(refusal))
        self._show_readings(session)
        self._show_checks(list(self._checks(session)))

    def _describe(self, session: Session) -> None:
        plan, station, display = session.plan, session.station, self._laboratory.display
        if (described := (session, bool(plan), display)) == self._described:
            return
        if self._described[:1] != (session,):
            self.clear.blockSignals(True)
            self.clear.setChecked(False)
            self.clear.blockSignals(False)
        self._described = described
        if not (plan and station):
            self.text_tables.say("")
            self.headlines.show_figures([])
        else:
            plan = replace(plan, shown_in=display)
            rows = [("Rig", session.rig), *plan.method_rows(), *plan.conditions()]
            self.text_tables.show_tables(
                [TextTable("This test", (), rows), plan.loading_table(), plan.specimen_table()]
            )
            self.headlines.show_figures(loading_figures(plan, display))

    def _show_readings(self, session: Session) -> None:
        display, readings = self._laboratory.display, session.view.get("readings") or {}
        for name, tile in self.tiles.items():
            reading = readings.get(name)
            note = ""
            tile.setVisible(name in readings or name in ("load", "vertical"))
            if reading and name in self.travel and (left := reading.get("travel")) is not None:
                share = left / reading["range"]
                self.travel[name].show_share(share, "good" if share >= _ENOUGH_TRAVEL - 0.005 else "wait")
                note = f"{display.show(left, 'length', 3)} of travel left ({share:.0%})"
            tile.show_figure(reading_text(name, api.present_value(session.view, name), display), note, session.stale)

    def _checks(self, session: Session) -> Iterator[tuple[str, str]]:
        rig, readings = self._laboratory.rigs.get(session.key), session.view.get("readings") or {}
        if rig:
            words, tone = rig.verdict
            yield tone, f"{rig.name}: {words[0].lower() + words[1:] if tone != 'bad' else words}."
        messages = merged(event.message for event in session.feed.events if event.kind == EventKind.WARNING)
        if session.feed.events and session.station and not api.calibration_warnings(session.station):
            yield (
                ("idle", "Simulated sensors need no calibration.")
                if session.simulated
                else ("good", "The calibrations are valid.")
            )
        if short := [SENSORS[name][0] for name in self.travel if name in readings and self.travel[name].tone != "good"]:
            yield "wait", f"Too little travel is left: {', '.join(short)}. Reseat it."
        elif readings:
            yield "good", "The LVDTs have travel enough."
        if session.plan and readings:
            yield _temperature(session.plan, api.present_value(session.view, "temperature"), self._laboratory.display)
        for message in messages:
            yield "idle" if message.severity == Severity.NOTE else "wait", message

    def _show_checks(self, checks: list[tuple[str, str]]) -> None:
        if checks != self.checks:
            self.checks = checks
            empty(self._list)
            for number, (tone, text) in enumerate(checks):
                self._list.addWidget(mark := label(style="tag"), number, 0)
                self._list.addWidget(label(in_window_words(text), wrap=True), number, 1)
                show_tag(mark, _MARKS[tone], tone)
                mark.setFixedHeight(mark.sizeHint().height())


def _temperature(plan: api.Plan, measured: float | None, display: Display) -> tuple[str, str]:
    chamber, stated = plan.program.temperature, plan.program.specimen.temperature
    due = chamber.target.value if chamber else stated.value if stated else getattr(plan.method, "temperature", None)
    if measured is None:
        return "idle", "This rig measures no temperature."
    if due is None:
        return "idle", "No temperature is asked for."
    within = abs(measured - due) <= (chamber.band.span if chamber else 1.0)
    return (
        "good" if within else "wait",
        f"The temperature is{' not' * (not within)} at {display.show(due, 'temperature', 3)}.",
    )

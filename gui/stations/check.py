"""A station's check: its steps and live load while it runs, and then its findings."""

from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from gui.laboratory import Laboratory, Rig, last_order
from gui.live import standing
from gui.live.readings import reading_text
from gui.live.rigs import Rigs
from gui.live.session import Activity
from gui.live.standing import Standing
from gui.parts.basics import STRETCH, Notice, button, column, label, row, show_tag
from gui.parts.dialogs import fit
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Tile
from gui.parts.wording import explain
from gui.stations.meter import Meter, connected
from gui.tasks import Tasks
from rig import api


class Checking(Activity):
    def __init__(self, rig: Rig) -> None:
        super().__init__()
        assert rig.station
        self._station = station = rig.station
        self.key, self.rig, self.subject, self.simulated = rig.key, rig.name, "its check", station.simulated
        self.found: api.Findings | None = None
        self.error, self.step, self.view = "", 0, api.View()
        self._check: api.Commissioning | None = None
        self._stopped = False
        self._last_order = last_order(station)
        Tasks(self, self._fail).run(self._run, self._finish)

    def _run(self) -> api.Findings:
        Meter.release()
        self._check = api.Commissioning(connected(self._station))
        if self._stopped:
            self._check.stop()
        return self._check.run()

    def _finish(self, found: api.Findings) -> None:
        self.tick()
        self.found, self.acknowledged = found, (found.passed or found.stopped) and not self._problems
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        self.error = explain(error)
        self.changed.emit()

    @property
    def _problems(self) -> list[str]:
        ending = self.view.get("ending")
        return ending["problems"] if ending and self.view["cycle"] else []

    @property
    def active(self) -> bool:
        return not (self.found or self.error)

    def tick(self) -> None:
        self._last_order = last_order(self._station)
        if self._check and self.active:
            self.step, view = self._check.progress()
            self.view = view or {}

    @property
    def standing(self) -> Standing:
        interlocked = bool(self._station.settings.interlock)
        unconfirmed = self._last_order is not None and not self._last_order.confirmed_off
        hydraulics = standing.OFF if interlocked and not unconfirmed else standing.UNKNOWN
        if self.active:
            is_on = standing.while_running(self.view, (), interlocked).hydraulics == standing.ON
            return Standing("Checking", "wait", standing.ON if is_on else hydraulics)
        if self._problems:
            return Standing("Check FAILED", "bad", standing.UNKNOWN, 0, standing.EMERGENCY, " ".join(self._problems))
        if not self.found:
            return Standing("Not checked", "bad", hydraulics, 0, "Put right the cause, and check again.", self.error)
        if self.found.stopped or self.found.passed:
            return Standing(
                *(("Check stopped", "idle") if self.found.stopped else ("Check passed", "good")), hydraulics
            )
        why = " ".join(f"{one.name}: {one.finding}" for one in self.found.checks if one.passed is False)
        return Standing("Check FAILED", "bad", hydraulics, 0, "Do not test a specimen on it.", why)

    def stop(self) -> None:
        self._stopped = True
        if self._check:
            self._check.stop()


class CheckDialog(QDialog):
    def __init__(self, parent: QWidget, rig: Rig, rigs: Rigs, laboratory: Laboratory) -> None:
        super().__init__(parent)
        assert rig.station
        self.setWindowTitle(f"Check {rig.name}")
        fit(self, 780, 520)
        self._rig, self._rigs, self._laboratory = rig, rigs, laboratory
        self.checking: Checking | None = None
        self.notice, self.result_view, self.load = Notice(), TextTableView(), Tile("Load")
        self.steps = [label(style="tag") for _ in api.STEPS]
        self.clear = QCheckBox("The &dummy is in place, and everyone is clear")
        self.clear.toggled.connect(self._refresh)
        self.start = button("Hydraulics on, and s&tart", self._start, "live")
        self.stop = button("STOP  (F12)", lambda: self.checking.stop() if self.checking else None, "stop")
        self.stop.setMinimumSize(150, 36)
        self._instructions = label("\n".join(api.Commissioning(rig.station).instructions()), wrap=True)
        progress = row((column(*self.steps, spacing=3), 2), (self.load, 1))
        foot = row(self.stop, STRETCH, button("Close", self.close))
        orders = row(self.clear, self.start, STRETCH)
        self.setLayout(
            column(self._instructions, orders, progress, (self.result_view, 1), self.notice, foot, margin=12)
        )
        rigs.updated.connect(self._refresh)
        self._refresh()

    def _start(self) -> None:
        self.clear.setChecked(False)
        if self._rigs.busy_with(self._rig.key):
            return self.notice.say(f"{self._rig.name} is busy.", bad=True)
        self.result_view.say("")
        self.notice.say("")
        self.checking = Checking(Rig.read(self._rig.key))
        self.checking.changed.connect(self._conclude)
        return self._rigs.add(self.checking)

    def _refresh(self) -> None:
        checking = self.checking
        running, passed = (
            bool(checking and checking.active),
            bool(checking and checking.found and checking.found.passed),
        )
        self.clear.setEnabled(not running)
        self.start.setEnabled(self.clear.isChecked() and not running)
        self.stop.setEnabled(running)
        self._instructions.setVisible(not (checking and checking.found and not checking.found.stopped))
        for number, (tag, words) in enumerate(zip(self.steps, api.STEPS, strict=True)):
            done = checking is not None and (number < checking.step or passed)
            now = checking is not None and running and number == checking.step
            mark, tone = ("done", "good") if done else ("now", "wait") if now else ("", "idle")
            show_tag(tag, f"{number + 1}. {words}" + f": {mark}" * bool(mark), tone)
        reading = (checking.view.get("readings") or {}).get("load") if checking and running else None
        text = reading_text("load", reading and reading["value"], self._laboratory.display)
        self.load.show_figure(text, checking.standing.hydraulics if checking else "")

    def _conclude(self) -> None:
        assert self.checking
        found, verdict = self.checking.found, self.checking.standing
        self.result_view.show_tables(found.text_tables() if found else [])
        self.notice.say(f"{verdict.state}. {verdict.first} {self.checking.error}".strip(), verdict.tone == "bad")
        self._laboratory.read_rigs()

    def reject(self) -> None:
        """Closing it stops the check first, and it stays open to show how that ended."""
        if self.checking and self.checking.active:
            return self.checking.stop()
        if self.checking and self.checking.acknowledged:
            self._rigs.drop(self.checking)
        return super().reject()

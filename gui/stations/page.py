"""The Stations page: the named rigs, how each stands, and what can be done for it."""

import math
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from analysis.readers.text import encoding_warnings
from analysis.report.text_table import TextTable
from gui.laboratory import SIMULATORS, Laboratory, Rig, rig_key
from gui.live.readings import SENSORS, reading_text
from gui.live.rigs import Rigs
from gui.parts.basics import STRETCH, Notice, button, card, column, label, menu_button, named, page, row, show_tag
from gui.parts.dialogs import YAML_FILES, ask, choose, present
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Headlines
from gui.parts.wording import LIMITS, in_window_words
from gui.stations.calibration import CalibrationDialog
from gui.stations.check import CheckDialog
from gui.stations.editor import StationEditor, connections_table
from gui.stations.meter import Meter, connected
from gui.stations.steps import CHANNELS, PORTS
from gui.tasks import Tasks
from rig import api

_EMULATED = "Emulated rig"

_MAY_HAVE_PRESSURE = (
    "Its interlock has not confirmed that the hydraulics are off. Treat the rig as under pressure. "
    "'Test the connections' orders them off again."
)


def _sheets(station: api.Station) -> list[TextTable]:
    settings, data = station.settings, station.document.data
    shown = 1 if api.is_emulated_here(station.document.name) else None  # its addresses change at each start
    instruments = [
        (title, ", ".join(list(map(str, data[port].values()))[:shown]) if getattr(settings, port) else "none")
        for port, title in PORTS.items()
    ]
    instruments += [("Control", settings.control), ("Sample rate", str(settings.sample_rate))]
    instruments.append(("Messages to", ", ".join(settings.notify.to) if settings.notify else "nobody"))
    channels = [
        (CHANNELS[name], str(one.input), str(one.scale), str(one.calibration.date) if one.calibration else "–")
        for name, one in station.channels.items()
    ]
    limits = [(words, str(value)) for key, words in LIMITS.items() if (value := getattr(settings.limits, key))]
    return [
        TextTable("Instruments", (), instruments),
        TextTable("Channels", ("Channel", "Input", "Scale", "Calibrated"), channels, text_columns=4),
        TextTable(
            "Limits", (), limits, "" if station.document.name in SIMULATORS else f"Kept in {station.document.name}"
        ),
    ]


class StationsPage(QWidget):
    use_wanted = Signal(str)
    added = Signal(str)
    _progressed = Signal(str)

    def __init__(self, laboratory: Laboratory, rigs: Rigs) -> None:
        super().__init__()
        self._laboratory, self._rigs, self.notice = laboratory, rigs, Notice()
        self.tasks, self.meter = Tasks(self, self.notice.complain), Meter(self)
        self.list, self.name, self.verdict = (
            named(QListWidget(), "Rigs"),
            label("", "heading", elide=True),
            label(style="tag"),
        )
        self.pressure_warning = Notice()
        self.settings, self.findings, self.readings = TextTableView(), TextTableView(), Headlines(5, 15)
        kinds: dict[str, Callable[[], object]] = {"The emulated rig, for practice": self.add_emulated}
        kinds |= {f"Real: {name}…": partial(self.edit, one, True) for name, one in api.station_examples().items()}
        kinds["From a station file…"] = lambda: choose(self, "A station file", YAML_FILES, self.add_file)
        self.add, self.remove = menu_button("&Add a rig", kinds), button("Remove…", self._remove, "quiet")
        self.change = button("Chan&ge…", lambda: self.rig.station and self.edit(self.rig.station, False))
        self.test, self.read = button("&Test the connections", self._test), button("&Live readings", self._toggle_meter)
        self.tare, self.calibrate = button("Tare the load…", self._tare), button("Cali&brate…", self.offer_calibration)
        self.check, self.adopt = button("&Check it…", self.offer_check), button("Use the proposed limits", self._adopt)
        self.use = button("&Use this rig  →", lambda: self.use_wanted.emit(self.rig.key), "primary")
        self.contact = button("First contact…", self._ask_for_bundle)
        self.contact.setToolTip("Tries each instrument with the hydraulics off, and saves a bundle for a bug report")
        self._lay_out()
        self._volts: dict[str, float] = {}
        self.list.currentRowChanged.connect(self._select)
        self._progressed.connect(self.notice.say)
        self.meter.read.connect(self._hear)
        self.meter.stopped.connect(lambda: self._hear({}))
        self.meter.failed.connect(lambda text: self.notice.say(text, bad=True))
        laboratory.rigs_changed.connect(self._list_rigs)
        rigs.updated.connect(self._enable)
        self._list_rigs()

    def _lay_out(self) -> None:
        self.list.setSpacing(2)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        rigs = card("Rigs", (self.list, 1), row((self.add, 1), self.remove))
        rigs.setFixedWidth(230)
        tools = row(self.test, self.contact, self.read, self.tare, self.calibrate, STRETCH)
        head = card("", row(self.name, self.verdict, STRETCH), self.pressure_warning, tools)
        settings = card("", (self.settings, 1), row(self.change, STRETCH))
        findings = card("", (self.findings, 1), row(self.check, self.adopt, STRETCH))
        details = column(head, self.readings, (row((settings, 1), (findings, 1)), 1))
        self.setLayout(page(row(rigs, (details, 1)), self.notice, row(STRETCH, self.use)))

    @property
    def rig(self) -> Rig:
        item = self.list.currentItem()
        return (
            self._laboratory.rigs.get(item.data(Qt.ItemDataRole.UserRole) if item else "")
            or self._laboratory.rigs[api.SIM]
        )

    @property
    def simulated(self) -> bool:
        return bool(self.rig.station and self.rig.station.simulated)

    def showEvent(self, event: Any) -> None:
        self._laboratory.read_rigs()

    def hideEvent(self, event: Any) -> None:
        self.meter.stop()

    def _list_rigs(self, chosen: str = "") -> None:
        chosen, names = chosen or (self.rig.key if self.list.count() else ""), self._laboratory.names()
        self.list.blockSignals(True)
        self.list.clear()
        for key, rig in self._laboratory.rigs.items():
            self.list.addItem(item := QListWidgetItem(f"{names[key]}\n{rig.verdict[0]}"))
            item.setData(Qt.ItemDataRole.UserRole, key)
        self.list.setCurrentRow(list(names).index(chosen) if chosen in names else 0)
        self.list.blockSignals(False)
        self._show()

    def _select(self) -> None:
        self.meter.stop()
        self.notice.say("")
        self._show()

    def _show(self) -> None:
        rig = self.rig
        self.name.setText(rig.name)
        show_tag(self.verdict, *rig.verdict)
        self.pressure_warning.say(_MAY_HAVE_PRESSURE if rig.may_have_pressure else "", bad=True)
        self.settings.show_tables(_sheets(rig.station) if rig.station else [], [rig.problem] * bool(rig.problem))
        if rig.check:
            self.findings.show_tables(rig.check.text_tables)
        else:
            self.findings.say(
                "The check loads a dummy specimen, trips the watchdog, and proposes limits for noise and lag."
            )
        self._enable()

    def _enable(self) -> None:
        rig = self.rig
        station, free = rig.station, not self._rigs.busy_with(rig.key)
        wired, own_file = bool(station and not station.in_process and free), rig.key not in SIMULATORS
        for one in (self.test, self.contact, self.read, self.calibrate):
            one.setEnabled(wired)
        self.tare.setEnabled(wired and not math.isnan(self._volts.get("load", math.nan)))
        self.tare.setToolTip("Needs the live readings")
        self.read.setText("Stop the &live readings" if self.meter.running else "&Live readings")
        self.check.setEnabled(bool(station and free and station.settings.control == "load"))
        self.change.setEnabled(bool(station and own_file))
        self.remove.setEnabled(own_file and free)
        self.use.setEnabled(bool(station))
        proposed = rig.check.proposed_limits if rig.check and station and own_file else {}
        self.adopt.setVisible(
            any(str(getattr(station.settings.limits, key)) != text for key, text in proposed.items() if station)
        )

    def _take(self, path: Path) -> None:
        self._laboratory.read_rigs()
        self._list_rigs(rig_key(str(path)))

    def _added(self, path: Path) -> None:
        self._take(path)
        self.added.emit(self.rig.key)
        self.notice.say(f"{self.rig.name} is added. Test its connections, calibrate its sensors, and check it.")

    def _changed(self, path: Path) -> None:
        self._take(path)
        busy = self._rigs.busy_with(self.rig.key)
        self.notice.say("Saved." + " It takes effect at the next seating or resume, and not in this test." * bool(busy))

    def add_emulated(self) -> None:
        taken = {rig.name for rig in self._laboratory.rigs.values()}
        name = next(name for n in range(1, len(taken) + 2) if (name := _EMULATED + f" {n}" * (n > 1)) not in taken)
        self.tasks.run(lambda: api.add_emulated_rig(name), self._added)

    def add_file(self, path: Path) -> None:
        def take(_: object) -> None:
            self._laboratory.note("stations", str(path.resolve()))
            self._added(path)
            for doubt in encoding_warnings(path):
                self.notice.say(doubt, bad=True)

        self.tasks.run(lambda: api.load_station(path), take)

    def edit(self, station: api.Station, new: bool) -> StationEditor:
        self.meter.stop()
        editor = StationEditor(self, station, new, self._laboratory)
        editor.saved.connect(self._added if new else self._changed)
        present(editor)
        return editor

    def _remove(self) -> None:
        def remove() -> None:
            if Path(rig.key) in [path.resolve() for path in api.own_stations()]:
                self.notice.say(f"Its settings are kept in {api.retire_station(Path(rig.key))}.")
            self._laboratory.strike("stations", rig.key)
            self._laboratory.read_rigs()

        rig = self.rig
        self.meter.stop()
        ask(
            self,
            "Remove the rig",
            f"{rig.name} leaves the list. Its file and its runs are kept.",
            {"Remove it": remove, "Cancel": None},
        )

    def _test(self) -> None:
        def show(sheet: TextTable) -> None:
            failed = any(verdict == "FAILED" for _, verdict, _ in sheet.rows)
            self.notice.say(
                "\n".join(f"{port} {verdict}: {in_window_words(words)}" for port, verdict, words in sheet.rows), failed
            )

        if station := self.rig.station:
            self.notice.say("Asking each instrument…")
            self.tasks.run(lambda: connections_table(station), show, key="test")

    def _ask_for_bundle(self) -> None:
        start = Path.home() / f"first-contact-{date.today()}.zip"
        choose(self, "Save the bundle", "Bundles (*.zip)", self.make_contact, start, "name")

    def make_contact(self, bundle: Path) -> None:
        def work(station: api.Station) -> api.FirstContact:
            Meter.release()
            return api.first_contact(connected(station), bundle, progress=self._progressed.emit)

        def show(found: api.FirstContact) -> None:
            self.findings.show_tables(found.text_tables())
            verdict = (
                "Every instrument answered as it should" if found.passed else "Something is amiss: see the findings"
            )
            self.notice.say(f"{verdict}. The bundle is {found.bundle}.", not found.passed)

        if station := self.rig.station:
            self.tasks.run(partial(work, station), show, key="test")

    def _toggle_meter(self) -> None:
        self.notice.say("")
        if self.meter.running:
            self.meter.stop()
        elif station := self.rig.station:
            self.meter.start(station)
        self._enable()

    def _hear(self, volts: dict[str, float]) -> None:
        def figure(station: api.Station, name: str) -> tuple[str, str, str]:
            if math.isnan(volts[name]):
                return SENSORS[name][0], "saturated", ""
            value = api.Calibration(station, name).value(volts[name])
            return SENSORS[name][0], reading_text(name, value, self._laboratory.display), f"{volts[name]:z.4f} V"

        self._volts, station = volts, self.rig.station
        self.readings.show_figures(
            [figure(station, name) for name in SENSORS if station and name in volts.keys() & station.inputs]
        )

    def _tare(self) -> None:
        if station := self.rig.station:
            cell, volts = api.Calibration(station, "load"), self._volts["load"]
            reading = reading_text("load", cell.value(volts), self._laboratory.display)
            text = f"The load reads {reading}. If nothing bears on the load cell, that becomes its zero."
            take = partial(self.tasks.run, lambda: cell.save_zero(volts), lambda _: self._changed(Path(self.rig.key)))
            ask(self, "Tare the load", text, {"Nothing bears on it: tare": take, "Cancel": None})

    def _adopt(self) -> None:
        if (station := self.rig.station) and (check := self.rig.check):
            changes: api.Changes = {("limits", key): text for key, text in check.proposed_limits.items()}
            self.tasks.run(lambda: api.change_station(station, changes), lambda _: self._laboratory.read_rigs())

    def offer_calibration(self) -> CalibrationDialog:
        assert self.rig.station
        dialog = CalibrationDialog(self, self.rig.station)
        dialog.saved.connect(self._laboratory.read_rigs)
        present(dialog)
        return dialog

    def offer_check(self) -> CheckDialog:
        dialog = CheckDialog(self, self.rig, self._rigs, self._laboratory)
        present(dialog)
        return dialog

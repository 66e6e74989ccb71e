"""The Set up page: from forms to a checked job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from analysis.errors import InputError
from analysis.methods import bare_method
from analysis.readers.yaml.document import PlacedError, dump
from analysis.record import FIRST_METHOD
from gui.laboratory import UNITS, Laboratory, Rig, rig_key, station_for
from gui.parts.basics import STRETCH, Notice, button, card, column, label, page, row, scrolling, show_tag
from gui.parts.dialogs import ask
from gui.parts.fields import Choice, PathField
from gui.parts.forms import Form, merged, set_display
from gui.parts.wording import beside_a_field
from gui.setup import specimen
from gui.setup.assignment import Assignment, reading
from gui.setup.draft import draft_of, restore
from gui.setup.loading import Loading
from gui.setup.preview import Preview
from gui.tasks import Tasks
from rig import api

SPEEDS = {"Real time": 1.0, "10 times": 10.0, "100 times": 100.0, "Flat out": None}
_FORM = "the form"


@dataclass(frozen=True)
class Checked:
    plan: api.Plan
    station: api.Station
    estimate: api.Estimate


def _check(plan: api.Plan, rig: str) -> Checked:
    station = station_for(rig, plan)
    estimate, of_the_pc = api.preflight(plan, station), api.check_unattended(station)
    return Checked(plan, api.suited(plan, station), replace(estimate, warnings=(*estimate.warnings, *of_the_pc)))


class SetupPage(QWidget):
    job_ready = Signal(object)
    checked_changed = Signal()

    def __init__(self, laboratory: Laboratory) -> None:
        super().__init__()
        self._laboratory, self.notice = laboratory, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.specimen, self.loading, self.preview = specimen.SpecimenForm(), Loading(), Preview()
        self.checked: Checked | None = None
        self.assignment: Assignment | None = None
        self._campaign_folder = laboratory.recall("assignment")
        """Of the campaign that the form is for. It is known before the campaign has been read."""
        self.rig_choice, self.verdict = Choice(laboratory.names(), 14).bare(), label(style="tag")
        self.speed, self.units = Choice(list(SPEEDS)), Choice(list(UNITS))
        self.folder = PathField("The folder for runs", mode="folder")
        self.filing = Form(
            {
                "units": ("&Units", self.units),
                "speed": ("Simulate at", self.speed),
                "folder": ("Save runs in", self.folder),
            }
        )
        self.leave = button("Leave the campaign", lambda: self.assign(None))
        self.campaign = Notice()
        self.seat, self.hint = (
            button("&Seat the specimen  →", self.seat_specimen, "primary"),
            label("", "faint", elide=True),
        )
        self._obstacle = self._lacking = ""
        self._lay_out()
        self._timer = QTimer(self, singleShot=True, interval=150)
        self._timer.timeout.connect(self.validate)
        self._restore()
        for part in (self.specimen, self.loading):
            part.changed.connect(self._touch)
        self.rig_choice.changed.connect(self._suit)
        self.loading.method.changed.connect(self._suit)
        self.units.changed.connect(lambda: laboratory.set_units(self.units.value()))
        self.folder.edit.editingFinished.connect(self.remember)
        laboratory.units_changed.connect(self._change_units)
        laboratory.rigs_changed.connect(self._offer_rigs)
        self._suit()

    def _lay_out(self) -> None:
        names = [label(text, "strong") for text in ("&Rig", "Me&thod")]
        for name, choice in zip(names, (self.rig_choice, self.loading.method), strict=True):
            name.setBuddy(choice.box)
            choice.box.setAccessibleName(name.text().replace("&", ""))
            choice.setMaximumWidth(480)
        self._method_name = names[1]
        head = card("", row(names[0], (self.rig_choice, 2), self.verdict, names[1], (self.loading.method, 4), STRETCH))
        self._assigned = card("Loading", self.campaign, row(self.leave, STRETCH))
        left = scrolling(column(card("Specimen", self.specimen), card("", self.filing), STRETCH))
        middle = scrolling(column(self._assigned, self.loading, STRETCH))
        for part in (left, middle):
            part.setMaximumWidth(500)
        content = column(head, (row((left, 5), (middle, 6), (self.preview, 7), spacing=4), 1), spacing=6)
        self.setLayout(page(content, self.notice, row(STRETCH, self.hint, self.seat)))

    @property
    def rig(self) -> Rig:
        return self._laboratory.rigs.get(self.rig_choice.value()) or self._laboratory.rigs[api.SIM]

    @property
    def simulated(self) -> bool:
        return bool(self.rig.station and self.rig.station.simulated)

    @property
    def settled(self) -> bool:
        """Whether `checked` is of what the forms hold now."""
        return not self._timer.isActive() and not self.tasks.pending

    def _restore(self) -> None:
        laboratory = self._laboratory
        self._change_units()
        self.speed.set_value(found if (found := laboratory.recall("speed")) in SPEEDS else "10 times")
        if (key := rig_key(laboratory.recall("station"))) in laboratory.rigs:
            self.rig_choice.set_value(key)
        self.folder.set_value(str(laboratory.folder))
        restore(laboratory, self.loading, self.specimen)
        if folder := self._campaign_folder:
            wanted = self.specimen["id"].value()
            self.tasks.run(
                lambda: Assignment.due(api.Campaign(Path(folder)), wanted), self.assign, self._lose_campaign, "due"
            )

    def _lose_campaign(self, error: Exception) -> None:
        self.assign(None)
        self._timer.stop()
        self._show(None, "Fill in the specimen's id.")
        self.notice.complain(error)

    def remember(self) -> None:
        filing = {"station": self.rig_choice.value(), "speed": self.speed.value(), "folder": self.folder.value()}
        self._laboratory.remember(**filing, **draft_of(self.loading, self.specimen), assignment=self._campaign_folder)

    def _change_units(self) -> None:
        display, was_example = self._laboratory.display, self.specimen.is_example
        self.units.set_value(self._laboratory.units)
        self.loading.display = self.loading.editor.display = display
        set_display(self, display)
        if was_example:
            self.specimen.show_example({})

    def _offer_rigs(self) -> None:
        self.rig_choice.offer(self._laboratory.names())
        self._suit()

    def _suit(self) -> None:
        """The page, to the rig and the method."""
        station, assignment, method = self.rig.station, self.assignment, self.loading.chosen
        in_process = bool(station and station.in_process)
        if in_process and self.specimen.is_example:
            self.specimen.show_example(method.example if method else specimen.EXAMPLES[self._laboratory.display.length])
        elif not in_process:
            self.specimen.drop_example()
        show_tag(self.verdict, *self.rig.verdict)
        self.filing.show_only(["units", *["speed"] * in_process, *["folder"] * (not assignment)])
        self._assigned.setVisible(bool(assignment))
        for part in (self.loading, self.loading.method, self._method_name):
            part.setVisible(not assignment)
        for key, field in self.specimen.fields.items():
            field.setEnabled(not (assignment and key in assignment.given))
        self._touch()

    def _touch(self) -> None:
        self._timer.start()
        self.checked_changed.emit()

    def hinder(self, obstacle: str, seated: bool) -> None:
        """What else stands in the way; and whether this specimen is in the rig already."""
        self._obstacle = obstacle
        for part in (self.rig_choice, self.leave, self.speed, self.folder):
            part.setEnabled(not seated)
        self.seat.setText("&Seat it again, as corrected  →" if seated and not obstacle else "&Seat the specimen  →")
        self.seat.setEnabled(bool(self.checked) and not obstacle)
        self.hint.setText(obstacle or self._lacking)

    def is_of(self, assignment: Assignment) -> bool:
        """Every campaign counts from 001."""
        own = self._campaign_folder, self.specimen["id"].value()
        return own == (str(assignment.campaign.folder), assignment.entry.slot.id)

    def assign(self, assignment: Assignment | None) -> None:
        """Measurements that were typed for another specimen are cleared."""
        folder = str(assignment.campaign.folder) if assignment else ""
        if assignment and not self.is_of(assignment):
            self.specimen.move_on("")
            nominal = ("temperature", *("strip_width", "gauge_length") * (folder != self._campaign_folder))
            for key, text in ({key: assignment.nominal.get(key, "") for key in nominal} | assignment.given).items():
                self.specimen[key].set_value(text)
        elif self._campaign_folder and not assignment:
            self.specimen["id"].set_value("")
        self.assignment, self._campaign_folder = assignment, folder
        self.campaign.say(assignment.words if assignment else "")
        self._suit()

    def move_on(self) -> None:
        """The specimen is under test, and the form is for the next."""
        used, assignment = self.specimen["id"].value(), self.assignment
        self.specimen.move_on("" if self._campaign_folder else specimen.next_id(used))
        self.checked = None
        self.remember()
        if folder := self._campaign_folder:
            known = assignment and assignment.campaign
            self.tasks.run(
                lambda: Assignment.due(known or api.Campaign(Path(folder)), taken=used), self.assign, key="due"
            )

    def follow_campaign(self) -> None:
        """With the results that have come since."""
        if (assignment := self.assignment) and (wanted := self.specimen["id"].value()):
            self.tasks.run(lambda: Assignment.due(assignment.campaign, wanted), self.assign, key="due")

    def validate(self, then: Callable[[Checked], object] = lambda _: None) -> None:
        """`then` is called only if what the forms hold now is sound."""
        self._timer.stop()
        self.remember()
        assignment, rig, display = self.assignment, self.rig_choice.value(), self._laboratory.display
        if assignment:
            self.specimen.suit(
                assignment.campaign.links.method or bare_method(FIRST_METHOD), assignment.nominal, display
            )
        else:
            self.specimen.suit(self.loading.analysed_by, {}, display)
        if self._campaign_folder and not assignment:
            return self._show(None, "The campaign is being read.")
        sheet, loading = self.specimen.read(), {} if assignment else self.loading.program()
        if sheet is None or loading is None or (lacking := [key for key in specimen.NEEDED if key not in sheet]):
            why = (
                ""
                if sheet is None or loading is None
                else f"Fill in this specimen's {' and '.join(lacking).replace('id and height and', 'id, height and')}."
            )
            return self.tasks.run(lambda: None, lambda _: self._show(None, why), key="check")

        def check() -> Checked:
            text = dump(merged({"specimen": sheet}, loading))
            return _check(assignment.plan(sheet) if assignment else api.parse_program(text, _FORM, Path()), rig)

        def accept(checked: Checked) -> None:
            self._show(checked)
            then(checked)

        return self.tasks.run(check, accept, self._refuse, key="check")

    def _show(self, checked: Checked | None, why: str = "") -> None:
        self.checked, self._lacking = checked, "" if checked else why or "Correct what is marked."
        self.notice.say("")
        gravity = checked and checked.plan.program.specimen.bulk_specific_gravity
        self.specimen.gravity.setText(f"{gravity:.3f}" if gravity else "–")
        if checked:
            self.preview.show_estimate(checked.estimate, self._laboratory.display)
        else:
            self.preview.clear(f"{self._lacking} The loading is then shown here.")
        self.checked_changed.emit()

    def _refuse(self, error: Exception) -> None:
        self._show(None)
        if not isinstance(error, PlacedError) or error.file in self._laboratory.rigs:
            return self.notice.complain(error)
        cause, place = beside_a_field(error.cause), error.place
        if place[:1] == ("specimen",) and self.specimen.show_error(place[1:], cause):
            return None
        return None if not self.assignment and self.loading.show_error(place, cause) else self.notice.say(cause, True)

    def seat_specimen(self) -> None:
        if self.rig.failed:
            text = f"{self.rig.name} {self.rig.verdict[0]}, so a specimen may be wasted. Check it again under Stations."
            ask(self, "The rig failed its check", text, {"Seat it all the same": self._seat, "Cancel": None})
        else:
            self._seat()

    def _seat(self) -> None:
        assignment, speed, rig = self.assignment, SPEEDS[self.speed.value()], self.rig_choice.value()
        folder = assignment.campaign.runs_folder if assignment else self._laboratory.folder

        def make_job(checked: Checked) -> api.Job:
            station = api.switched_on(rig) if api.is_emulated_here(rig) else checked.station
            if assignment:
                with reading:
                    api.check_station(assignment.campaign, station_for(rig, checked.plan))
            elif not folder.is_absolute():
                raise InputError("'Save runs in' needs a whole path. Choose one with the button beside it.")
            path = api.free_path(folder, checked.plan.program.specimen.id)
            return api.Job(path, checked.plan, station, speed=speed, attended=True)

        self.validate(lambda checked: self.tasks.run(lambda: make_job(checked), self.job_ready.emit, key="job"))

    def showEvent(self, event: Any) -> None:
        self._laboratory.read_rigs()

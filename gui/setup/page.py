"""The Set up page, on which the user chooses a rig and describes the specimen and its loading.

Shortly after each edit, the page saves a draft and *validates* it in the background: it makes a plan from the forms,
and checks that plan against the rig. The Seat button validates once more, and emits `job_ready`.

An *assignment* links the page to one specimen of a campaign, which then decides the loading.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLabel, QWidget

from analysis.errors import InputError
from analysis.methods import bare_method
from analysis.readers.yaml.document import PlacedError, dump
from analysis.record import FIRST_METHOD
from gui.parts.basics import STRETCH, Notice, button, card, column, label, page_layout, row, scroll_area, show_tag
from gui.parts.dialogs import ask
from gui.parts.fields import Choice, PathField
from gui.parts.forms import CORRECT_THE_FIELDS, Form, merge_nested, set_display
from gui.parts.tiles import NO_VALUE
from gui.parts.wording import beside_a_field
from gui.setup.assignment import Assignment, campaign_lock, find_assignment
from gui.setup.draft import read_draft, restore_draft
from gui.setup.loading import LoadingForm
from gui.setup.preview import Preview
from gui.setup.specimen import EXAMPLE_SIZES, SpecimenForm, describe_missing_data, next_id
from gui.state import UNITS, AppState, Rig, rig_key, station_for
from gui.tasks import Tasks
from rig import api

_SPEEDS = {"Real time": 1.0, "10 times": 10.0, "100 times": 100.0, "Flat out": None}
"""The simulator's speeds. These keys are stored in the preferences, and `_SPEED_TEXTS` has what the user sees."""
_SPEED_TEXTS = {
    "Real time": "Real time",
    "10 times": "10 times faster",
    "100 times": "100 times faster",
    "Flat out": "As fast as possible",
}
_DEFAULT_SPEED = "10 times"
# The validation starts when the user has not edited anything for this time, and not after every key press.
_VALIDATION_DELAY_MS = 150
_SEAT = "&Seat the specimen  →"


@dataclass(frozen=True)
class ValidatedSetup:
    plan: api.Plan
    station: api.Station
    estimate: api.Estimate


def _check_against_rig(plan: api.Plan, key: str) -> ValidatedSetup:
    """Raises InputError if the rig cannot run the plan."""
    station = station_for(key, plan)
    estimate = api.preflight(plan, station)
    warnings = (*estimate.warnings, *api.check_unattended(station))
    return ValidatedSetup(plan, api.station_for_plan(plan, station), replace(estimate, warnings=warnings))


def _label_for(text: str, choice: Choice) -> QLabel:
    choice_label = label(text, "strong")
    choice_label.setBuddy(choice.box)
    choice.box.setAccessibleName(text.replace("&", ""))
    return choice_label


class SetupPage(QWidget):
    job_ready = Signal(object)
    validation_changed = Signal()
    """`validated` or `is_validation_current` may have changed."""

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self.validated: ValidatedSetup | None = None
        """The result of the last validation, or None if that failed."""
        self._validation_problem = ""
        self.assignment: Assignment | None = None
        self._campaign_folder = app_state.get_text("assignment")
        """The folder of the assignment's campaign. After a launch, it is known before `assignment` has been read."""

        self.specimen = SpecimenForm()
        self.loading = LoadingForm()
        self.preview = Preview()
        self.rig_choice = Choice(app_state.rig_names(), characters=14).without_unit_label()
        self.rig_verdict = label(style="tag")
        self.speed = Choice(_SPEED_TEXTS)
        self.units = Choice(list(UNITS))
        self.folder = PathField("Choose the folder for runs", mode="folder")
        self._options = Form(
            {
                "units": ("&Units", self.units),
                "speed": ("Simulation speed", self.speed),
                "folder": ("Save runs in", self.folder),
            }
        )
        self._campaign_notice = Notice()
        self.leave_campaign_button = button("Leave the campaign", lambda: self.set_assignment(None))
        self.seat_button = button(_SEAT, self.seat_specimen, "primary")
        self.hint = label("", "faint", elide=True)
        self._lay_out()

        self._validation_timer = QTimer(self, singleShot=True, interval=_VALIDATION_DELAY_MS)
        self._validation_timer.timeout.connect(self.validate)
        self._restore_draft()
        self.specimen.changed.connect(self._schedule_validation)
        self.loading.changed.connect(self._schedule_validation)
        self.rig_choice.changed.connect(self._rearrange)
        self.loading.method_choice.changed.connect(self._rearrange)
        self.units.changed.connect(lambda: app_state.set_units(self.units.value()))
        self.folder.edit.editingFinished.connect(self.save_draft)
        app_state.units_changed.connect(self._apply_units)
        app_state.rigs_changed.connect(self._list_rigs)
        self._rearrange()

    def _lay_out(self) -> None:
        method_choice = self.loading.method_choice
        rig_label = _label_for("&Rig", self.rig_choice)
        self._method_label = _label_for("Me&thod", method_choice)
        self.rig_choice.setMaximumWidth(480)
        method_choice.setMaximumWidth(480)
        choices = row(
            rig_label, (self.rig_choice, 2), self.rig_verdict, self._method_label, (method_choice, 4), STRETCH
        )
        self._campaign_card = card("Loading", self._campaign_notice, row(self.leave_campaign_button, STRETCH))
        left = scroll_area(column(card("Specimen data", self.specimen), card("", self._options), STRETCH))
        middle = scroll_area(column(self._campaign_card, self.loading, STRETCH))
        left.setMaximumWidth(500)
        middle.setMaximumWidth(500)
        columns = row((left, 5), (middle, 6), (self.preview, 7), spacing=4)
        content = column(card("", choices), (columns, 1), spacing=6)
        self.setLayout(page_layout(content, self.notice, row(STRETCH, self.hint, self.seat_button)))

    @property
    def rig(self) -> Rig:
        """The chosen rig."""
        return self._app_state.rigs.get(self.rig_choice.value()) or self._app_state.rigs[api.SIM]

    @property
    def is_simulated(self) -> bool:
        return self.rig.is_simulated

    @property
    def is_validation_current(self) -> bool:
        """True if `validated` belongs to what the forms hold now."""
        return not self._validation_timer.isActive() and not self.tasks.pending

    def showEvent(self, event: Any) -> None:
        self._app_state.read_rigs()

    def _restore_draft(self) -> None:
        app_state = self._app_state
        self._apply_units()
        speed = app_state.get_text("speed")
        self.speed.set_value(speed if speed in _SPEEDS else _DEFAULT_SPEED)
        key = rig_key(app_state.get_text("station"))
        if key in app_state.rigs:
            self.rig_choice.set_value(key)
        self.folder.set_value(str(app_state.runs_folder))
        restore_draft(app_state.preferences, app_state.display, self.loading, self.specimen)
        if self._campaign_folder:
            self._restore_assignment(Path(self._campaign_folder), self.specimen["id"].value())

    def _restore_assignment(self, campaign_folder: Path, specimen_id: str) -> None:
        def read() -> Assignment | None:
            return find_assignment(api.Campaign(campaign_folder), preferred_id=specimen_id)

        def leave_campaign(error: Exception) -> None:
            self.set_assignment(None)
            self._validation_timer.stop()  # A validation would remove the message.
            self._show_invalid("Fill in the specimen's ID.")
            self.notice.show_exception(error)

        self.tasks.run(read, self.set_assignment, leave_campaign, key="assignment")

    def save_draft(self) -> None:
        self._app_state.save_preferences(
            station=self.rig_choice.value(),
            speed=self.speed.value(),
            folder=self.folder.value(),
            **read_draft(self.loading, self.specimen),
            assignment=self._campaign_folder,
        )

    def _apply_units(self) -> None:
        display = self._app_state.display
        showed_example = self.specimen.shows_example
        self.units.set_value(self._app_state.units)
        self.loading.display = display
        self.loading.editor.display = display
        set_display(self, display)
        if showed_example:  # The converted values are still the example.
            self.specimen.show_example({})

    def _list_rigs(self) -> None:
        self.rig_choice.set_choices(self._app_state.rig_names())
        self._rearrange()

    def _rearrange(self) -> None:
        """Adapt the page to the rig, the method and the campaign."""
        station = self.rig.station
        is_built_in_simulator = station is not None and station.in_process
        if not is_built_in_simulator:
            self.specimen.remove_example()  # An example's size must never set the load on a real rig.
        elif self.specimen.shows_example:
            method = self.loading.method
            self.specimen.show_example(method.example if method else EXAMPLE_SIZES[self._app_state.display.length])
        show_tag(self.rig_verdict, *self.rig.verdict)

        is_in_campaign = self.assignment is not None
        options = ["units"]
        if is_built_in_simulator:
            options.append("speed")
        if not is_in_campaign:
            options.append("folder")
        self._options.show_only(options)
        self._campaign_card.setVisible(is_in_campaign)
        for widget in (self.loading, self.loading.method_choice, self._method_label):
            widget.setVisible(not is_in_campaign)
        fixed_data = self.assignment.fixed_data if self.assignment else {}
        for key, field in self.specimen.fields.items():
            field.setEnabled(key not in fixed_data)
        self._schedule_validation()

    def show_seating_state(self, reason_not_to_seat: str, is_seated: bool) -> None:
        """Enable or disable the Seat button. `is_seated` says whether this specimen is already in the rig."""
        for widget in (self.rig_choice, self.leave_campaign_button, self.speed, self.folder):
            widget.setEnabled(not is_seated)
        can_seat_again = is_seated and not reason_not_to_seat
        self.seat_button.setText("&Seat again with the changes  →" if can_seat_again else _SEAT)
        self.seat_button.setEnabled(self.validated is not None and not reason_not_to_seat)
        self.hint.setText(reason_not_to_seat or self._validation_problem)

    def describes(self, assignment: Assignment) -> bool:
        """Return whether the page is for this specimen. The ID is not enough: every campaign starts at 001."""
        is_same_campaign = self._campaign_folder == str(assignment.campaign.folder)
        return is_same_campaign and self.specimen["id"].value() == assignment.entry.slot.id

    def set_assignment(self, assignment: Assignment | None) -> None:
        """Set up a campaign's specimen, and clear any other specimen's measurements. None leaves the campaign."""
        folder = str(assignment.campaign.folder) if assignment else ""
        if assignment and not self.describes(assignment):
            self.specimen.clear_for_next("")
            nominal_keys = ["temperature"]
            if folder != self._campaign_folder:
                nominal_keys += ["strip_width", "gauge_length"]
            self.specimen.fill(assignment.nominal_data, nominal_keys)
            self.specimen.fill(assignment.fixed_data, assignment.fixed_data.keys())
        elif self._campaign_folder and not assignment:
            self.specimen["id"].set_value("")
        self.assignment = assignment
        self._campaign_folder = folder
        self._campaign_notice.show_text(assignment.description if assignment else "")
        self._rearrange()

    def advance_to_next_specimen(self) -> None:
        """Clear the measurements and choose the next ID, because this specimen's test is under way."""
        used_id = self.specimen["id"].value()
        assignment = self.assignment
        folder = self._campaign_folder
        self.specimen.clear_for_next("" if folder else next_id(used_id))
        self.validated = None
        self.save_draft()

        def find_next() -> Assignment | None:
            campaign = assignment.campaign if assignment else api.Campaign(Path(folder))
            return find_assignment(campaign, skipped_id=used_id)

        if folder:
            self.tasks.run(find_next, self.set_assignment, key="assignment")

    def refresh_assignment(self) -> None:
        """Read the campaign again, because a new result may change this specimen's plan."""
        if not self.assignment:
            return
        campaign = self.assignment.campaign
        specimen_id = self.specimen["id"].value()
        if specimen_id:
            self.tasks.run(lambda: find_assignment(campaign, specimen_id), self.set_assignment, key="assignment")

    def _schedule_validation(self) -> None:
        self._validation_timer.start()
        self.validation_changed.emit()

    def validate(self, on_valid: Callable[[ValidatedSetup], object] = lambda _: None) -> None:
        """Validate what the forms hold now, in the background. Call `on_valid` only if it is valid."""
        self._validation_timer.stop()
        self.save_draft()
        assignment = self.assignment
        key = self.rig_choice.value()
        self._adapt_specimen_form()
        if self._campaign_folder and not assignment:
            self._show_invalid("The campaign is being read.")
            return
        specimen_data = self.specimen.read()
        loading = {} if assignment else self.loading.read()
        if specimen_data is None or loading is None:
            self.tasks.supersede("validation", lambda: self._show_invalid(CORRECT_THE_FIELDS))
            return
        missing = describe_missing_data(specimen_data)
        if missing:
            self.tasks.supersede("validation", lambda: self._show_invalid(f"Fill in this specimen's {missing}."))
            return

        def check() -> ValidatedSetup:
            if assignment:
                plan = assignment.make_plan(specimen_data)
            else:
                text = dump(merge_nested({"specimen": specimen_data}, loading))
                plan = api.parse_program(text, "the form", Path())
            return _check_against_rig(plan, key)

        def accept(validated: ValidatedSetup) -> None:
            self._show_valid(validated)
            on_valid(validated)

        self.tasks.run(check, accept, self._show_validation_error, key="validation")

    def _adapt_specimen_form(self) -> None:
        display = self._app_state.display
        if self.assignment:
            method = self.assignment.campaign.links.method or bare_method(FIRST_METHOD)
            self.specimen.set_method(method, self.assignment.nominal_data, display)
        else:
            self.specimen.set_method(self.loading.analysed_by, {}, display)

    def _show_valid(self, validated: ValidatedSetup) -> None:
        self.validated = validated
        self._validation_problem = ""
        self.notice.clear()
        gravity = validated.plan.program.specimen.bulk_specific_gravity
        self.specimen.gravity.setText(f"{gravity:.3f}" if gravity else NO_VALUE)
        self.preview.show_estimate(validated.estimate, self._app_state.display)
        self.validation_changed.emit()

    def _show_invalid(self, problem: str) -> None:
        self.validated = None
        self._validation_problem = problem
        self.notice.clear()
        self.specimen.gravity.setText(NO_VALUE)
        self.preview.show_text(f"{problem} The loading will then be shown here.")
        self.validation_changed.emit()

    def _show_validation_error(self, error: Exception) -> None:
        """Show an error beside its field if there is one, and otherwise in the page's notice."""
        self._show_invalid(CORRECT_THE_FIELDS)
        if not isinstance(error, PlacedError) or error.file in self._app_state.rigs:
            self.notice.show_exception(error)
            return
        message = beside_a_field(error.cause)
        place = error.place
        if place and place[0] == "specimen" and self.specimen.show_error(place[1:], message):
            return
        if not self.assignment and self.loading.show_error(place, message):
            return
        self.notice.show_problem(message)

    def seat_specimen(self) -> None:
        rig = self.rig
        if rig.has_failed_check:
            text = f"{rig.name} {rig.verdict.text}, so a specimen may be wasted. Check it again on the Stations page."
            ask(self, "The rig failed its check", text, {"Seat it anyway": self._make_job})
        else:
            self._make_job()

    def _make_job(self) -> None:
        """Validate the forms, and then emit `job_ready`."""
        assignment = self.assignment
        speed = _SPEEDS[self.speed.value()]
        key = self.rig_choice.value()
        folder = assignment.campaign.runs_folder if assignment else self._app_state.runs_folder

        def make_job(validated: ValidatedSetup) -> api.Job:
            station = api.load_with_emulators(key) if api.is_emulated_here(key) else validated.station
            if assignment:
                with campaign_lock:
                    api.check_station(assignment.campaign, station_for(key, validated.plan))
            elif not folder.is_absolute():
                raise InputError("'Save runs in' needs a full path. Choose one with the button beside it.")
            path = api.free_path(folder, validated.plan.program.specimen.id)
            return api.Job(path, validated.plan, station, speed=speed, attended=True)

        def make_job_in_background(validated: ValidatedSetup) -> None:
            self.tasks.run(lambda: make_job(validated), self.job_ready.emit, key="job")

        self.validate(make_job_in_background)

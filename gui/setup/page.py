"""The Set up page: from forms to a checked job."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platformdirs import user_documents_path
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QComboBox, QScrollArea, QWidget

from analysis.errors import InputError
from analysis.life_curve import LifeCurve
from analysis.readers.yaml.document import PlacedError, dump, named_path
from analysis.units import SI, US, Display
from gui.parts.basics import STRETCH, Notice, ask, button, card, choose, column, label, panel, row
from gui.parts.fields import Field, QuantityField, form, read_fields
from gui.setup import protocol, specimen
from gui.setup.preview import Preview
from gui.tasks import Tasks
from rig import api

UNITS = {"US (psi, lbf, in)": US, "SI (kPa, N, mm)": Display("kPa", SI.force, SI.length)}
SPEEDS = {"Real time": 1.0, "10 times": 10.0, "100 times": 100.0, "Flat out": None}
_FORM = "the form"
_NAMING_FILES = ("reference", "method", "strength", "modulus")
_PROGRAMS = "Programs (*.yaml *.yml)"


@dataclass(frozen=True)
class Checked:
    plan: api.Plan
    station: api.Station
    estimate: api.Estimate


def _check(text: str, station_name: str, lives: LifeCurve | None) -> Checked:
    plan, station = api.parse_program(text, _FORM, Path(), lives), api.load_station(station_name)
    return Checked(plan, api.suited(plan, station), api.preflight(plan, station))


def _anchored(plan: api.Plan) -> dict[str, Any]:
    """Its data, with the files that it names as paths that hold anywhere."""
    data, folder = plan.document.data, Path(plan.document.name).parent
    paths = {key: named_path(folder, data[key]).resolve() for key in _NAMING_FILES if isinstance(data.get(key), str)}
    return dict(data) | {key: str(path) for key, path in paths.items() if key == "reference" or path.exists()}


def _free_path(folder: Path, name: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:60]
    stems = (f"specimen-{stem}{f'-{number}' if number > 1 else ''}" for number in itertools.count(1))
    return next(folder / f"{stem}.h5" for stem in stems if not any(folder.glob(f"{stem}.h5*")))


class SetupPage(QWidget):
    job_ready = Signal(object)
    station_changed = Signal()

    def __init__(self, preferences: dict[str, Any]) -> None:
        super().__init__()
        self._preferences, self.notice = preferences, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.specimen, self.protocol, self.preview = specimen.SpecimenForm(), protocol.ProtocolForm(), Preview()
        self.station: api.Station | None = None
        self.checked: Checked | None = None
        self._campaign_lives: tuple[str, LifeCurve | None] = "", None
        self.units, self.speed = QComboBox(), QComboBox()
        self.units.addItems(list(UNITS))
        self.speed.addItems(list(SPEEDS))
        self.station_field, self.folder = Field("the simulator"), Field()
        self.station_field.line.addWidget(
            button("Browse…", lambda: self._browse(self.station_field, "Station file", "one"))
        )
        self.folder.line.addWidget(button("Browse…", lambda: self._browse(self.folder, "Folder for runs", "folder")))
        self.seat = button("&Seat the specimen  →", self._seat, "primary")
        self._busy = label(style="faint")
        self._rig = form(("S&tation", self.station_field), ("Simulate at", self.speed), ("Save runs in", self.folder))
        self._lay_out()
        self._timer = QTimer(self, singleShot=True, interval=150)
        self._timer.timeout.connect(self.validate)
        self._restore()
        for field in (*self.specimen.fields.values(), self.station_field):
            field.changed.connect(self._timer.start)
        self.protocol.changed.connect(self._timer.start)
        self.units.currentIndexChanged.connect(self._change_units)
        self.validate()

    def _lay_out(self) -> None:
        def scrolling(*cards: Any) -> QScrollArea:
            area = QScrollArea(widgetResizable=True)
            area.setWidget(panel(column(*cards)))
            return area

        left = scrolling((card("Specimen", form(("&Units", self.units)), self.specimen, STRETCH), 1))
        middle = scrolling((card("Loading", (self.protocol, 1)), 1), card("Rig", self._rig))
        files = button("Open program…", self._open), button("Save program…", self._save)
        self.setLayout(
            column(
                self.notice,
                (row((left, 5), (middle, 8), (card("Preview", (self.preview, 1)), 7)), 1),
                row(*files, STRETCH, self._busy, self.seat),
                margin=10,
            )
        )

    @property
    def display(self) -> Display:
        return UNITS[self.units.currentText()]

    @property
    def simulated(self) -> bool:
        return self.station.simulated if self.station else not self.station_field.value()

    def set_running(self, running: bool) -> None:
        self.seat.setEnabled(not running)
        self._busy.setText("A test is running in this window." if running else "")

    def _restore(self) -> None:
        saved = self._preferences
        self.units.setCurrentText(str(saved.get("units", "")))
        self.speed.setCurrentText(str(saved.get("speed", "10 times")))
        self.station_field.set_value(str(saved.get("station", "")))
        self.folder.set_value(str(saved.get("folder") or user_documents_path() / "fatigue-rig"))
        self._change_units()
        try:
            self.fill(saved["program"])
        except (LookupError, TypeError, AttributeError, ValueError):  # the first launch, or a damaged file
            self.fill({"specimen": specimen.EXAMPLE, **protocol.EXAMPLE})

    def fill(self, program: dict[str, Any]) -> None:
        self.protocol.fill(program)  # first, so that no specimen is left under another's loading
        self.specimen.fill(program["specimen"])
        self._campaign_lives = "", None

    def take_specimen(self, plan: api.Plan, folder: Path) -> None:
        """A campaign's. Its height is left blank on a real station, since the nominal one would give a wrong load."""
        sheet = plan.document.data["specimen"] | {"operator": self.specimen.fields["operator"].value()}
        self.fill(_anchored(plan) | {"specimen": sheet | ({} if self.simulated else {"height": ""})})
        self.folder.set_value(str(folder))
        self._campaign_lives = (plan.program.specimen.mix, plan.reference)

    def _change_units(self) -> None:
        for field in self.findChildren(QuantityField):
            field.set_display(self.display)
        self.protocol.set_display(self.display)

    def _browse(self, field: Field, title: str, mode: str) -> None:
        choose(
            self,
            title,
            "Stations (*.yaml *.yml)" if mode == "one" else "",
            lambda path: field.set_value(str(path)),
            field.value(),
            mode,
        )

    def validate(self, then: Callable[[Checked], object] = lambda _: None) -> None:
        """`then` is called only if what the forms hold now is sound."""
        self._timer.stop()
        self.checked = None
        name = self.station_field.value() or api.SIM
        self.tasks.run(
            lambda: api.load_station(name), self._show_station, lambda _: self._show_station(None), key="station"
        )
        sheet, loading = read_fields(self.specimen.fields), self.protocol.program()
        if sheet is None or loading is None:
            return self.tasks.run(lambda: None, lambda _: self._show(None), key="check")

        def accept(checked: Checked) -> None:
            self._show(checked)
            then(checked)

        text = dump({"specimen": sheet} | loading | {"specimen": sheet | loading.get("specimen", {})})
        lives = self._campaign_lives[1] if sheet.get("mix") == self._campaign_lives[0] else None
        return self.tasks.run(lambda: _check(text, name, lives), accept, self._refuse, key="check")

    def _show_station(self, station: api.Station | None) -> None:
        self.station = station
        self._rig.setRowVisible(self.speed, bool(station and station.in_process))
        self.station_changed.emit()

    def _show(self, checked: Checked | None) -> None:
        self.checked = checked
        self.notice.say("")
        self.station_field.show_error("")
        gravity = checked and checked.plan.program.specimen.bulk_specific_gravity
        self.specimen.gravity.setText(f"{gravity:.3f}" if gravity else "–")
        self.protocol.show_loads(checked.plan if checked else None, self.display)
        self.preview.show_estimate(checked.estimate) if checked else self.preview.clear()

    def _refuse(self, error: Exception) -> None:
        self._show(None)
        if not isinstance(error, InputError):
            return self.notice.complain(error)
        if not isinstance(error, PlacedError) or error.file != _FORM:
            return self.station_field.show_error(str(error))
        cause = re.sub(r"^\w+: ", "", error.cause)
        cause = cause[0].upper() + cause[1:]
        if error.place[:1] == ("specimen",) and error.place[-1] in self.specimen.fields:
            return self.specimen.fields[str(error.place[-1])].show_error(cause)
        return None if self.protocol.show_error(error.place, cause) else self.notice.say(cause, bad=True)

    def _seat(self) -> None:
        folder, speed = Path(self.folder.value()).expanduser(), SPEEDS[self.speed.currentText()]

        def make_job(checked: Checked) -> api.Job:
            return api.Job(
                _free_path(folder, checked.plan.program.specimen.id),
                checked.plan,
                checked.station,
                speed=speed,
                attended=True,
            )

        self.validate(lambda checked: self.tasks.run(lambda: make_job(checked), self.job_ready.emit, key="job"))

    def remember(self, plan: api.Plan | None = None) -> None:
        """Given the plan that has just started, move on to the next specimen."""
        saved = self._preferences
        saved |= {"units": self.units.currentText(), "speed": self.speed.currentText()}
        saved |= {"station": self.station_field.value(), "folder": self.folder.value()}
        if self.checked:
            saved["program"] = self.checked.plan.document.data
        if plan and plan.program.specimen.id == self.specimen.fields["id"].value():
            self.specimen.fields["id"].set_value(following := specimen.next_id(plan.program.specimen.id))
            saved["program"] = plan.document.data | {"specimen": plan.document.data["specimen"] | {"id": following}}

    def _open(self) -> None:
        choose(self, "Open a program", _PROGRAMS, self.open_program)

    def open_program(self, path: Path) -> None:
        def show(plan: api.Plan) -> None:
            self.protocol.fill(_anchored(plan))
            sheet = plan.program.specimen
            text = (
                f"The file also describes specimen '{sheet.id}', {sheet.height} high and {sheet.diameter} across. "
                "The loads depend on these."
            )
            choices = {
                "Take the file's": lambda: self.specimen.fill(plan.document.data["specimen"]),
                "Keep my specimen": None,
            }
            ask(self, "Which specimen?", text, choices)

        self.tasks.run(lambda: api.load_program(path), show)

    def _save(self) -> None:
        choose(
            self, "Save the program", _PROGRAMS, self.save_program, Path(self.folder.value()) / "program.yaml", "save"
        )

    def save_program(self, path: Path) -> None:
        self.validate(
            lambda checked: self.tasks.run(
                lambda: path.write_text(checked.plan.document.text, "utf-8"),
                lambda _: self.notice.say(f"Saved as {path}."),
            )
        )

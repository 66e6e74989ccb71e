"""The state that all pages share: the user's preferences, the units, the known rigs and the folders of runs.

A *station* is the description of a rig: its instruments, channels and limits. It is a YAML file, or one of the
built-in simulators. A rig's *key* identifies it in the GUI: it is the file's absolute path, or the simulator's name.

The *interlock* is the device that switches the hydraulics. Its last *order* is the last command that was sent to it.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_documents_path
from PySide6.QtCore import QLocale, QObject, QTimer, Signal

from analysis.errors import InputError
from analysis.units import SI, US, Display
from gui import preferences
from rig import api

_SI_UNITS = "SI (kPa, N, mm)"
_US_UNITS = "US (psi, lbf, in)"
UNITS = {_SI_UNITS: Display("kPa", SI.force, SI.length), _US_UNITS: US}

_PHYSICAL_SIMULATOR = "sim-physical"
_STROKE_SIMULATOR = "sim-stroke"
SIMULATORS = (api.SIM, "sim-rough", _PHYSICAL_SIMULATOR)
_INTERLOCK_POLL_MS = 1000  # Another program may switch a rig's hydraulics. The GUI shows that within this time.


def rig_key(station_name: str) -> str:
    """Return the key for a simulator's name or a station file's path."""
    if station_name in ("", _STROKE_SIMULATOR):  # In the GUI, the simulator in stroke control is not a separate rig.
        return api.SIM
    if station_name in SIMULATORS:
        return station_name
    return str(Path(station_name).resolve())


def station_for(key: str, plan: api.Plan) -> api.Station:
    """Load a rig's station. Each simulator but the physical one changes to stroke control if the plan needs it."""
    is_fast_simulator = key in SIMULATORS and key != _PHYSICAL_SIMULATOR
    if is_fast_simulator and plan.control == "stroke":
        return api.load_station(_STROKE_SIMULATOR)
    return api.load_station(key)


def last_interlock_order(station: api.Station | None) -> api.LastOrder | None:
    """Return the record of the last time that any program switched this rig's hydraulics, if there is one."""
    return api.last_order(station) if station else None


def _may_have_pressure(station: api.Station | None) -> bool:
    order = last_interlock_order(station)
    return order is not None and not order.confirmed_off


class Verdict(NamedTuple):
    """A short statement, and the tone (see `theme.TONES`) in which it is shown."""

    text: str
    tone: str


@dataclass(frozen=True)
class Rig:
    """What the GUI knows about a rig from its files."""

    key: str
    station: api.Station | None
    """This is None if the station file cannot be read. `load_error` then says why."""
    load_error: str = ""
    last_check: api.LastCheck | None = None
    may_have_pressure: bool = False
    """True if no test is using the rig, but its interlock has not confirmed that the hydraulics are off."""

    @classmethod
    def read(cls, key: str) -> "Rig":
        try:
            station = api.load_station(key)
        except InputError as error:
            return cls(key, None, error.message)
        return cls(key, station, last_check=api.last_check(station), may_have_pressure=_may_have_pressure(station))

    @property
    def name(self) -> str:
        return self.station.name if self.station else Path(self.key).name

    @property
    def is_simulated(self) -> bool:
        return self.station is not None and self.station.simulated

    @property
    def has_failed_check(self) -> bool:
        return self.last_check is not None and not self.last_check.passed

    @property
    def verdict(self) -> Verdict:
        """Say whether the rig is fit for use, judged by its file, its last check and its interlock."""
        if self.station is None:
            return Verdict("Station file cannot be read", "bad")
        check = self.last_check
        day = check.date[: len("2026-03-31")] if check else ""
        if self.has_failed_check:
            return Verdict(f"FAILED its check on {day}", "bad")
        if self.may_have_pressure:
            return Verdict("Hydraulics UNKNOWN", "bad")
        if check is None:
            if self.station.in_process:
                return Verdict("Needs no check", "idle")
            return Verdict("Never checked", "wait")
        if check.outdated:
            return Verdict(f"Changed since its check on {day}", "wait")
        return Verdict(f"Checked on {day}", "good")


class AppState(QObject):
    units_changed = Signal()
    rigs_changed = Signal()
    runs_changed = Signal()
    """A run has been added or changed, or the library's folders have changed."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.preferences: dict[str, Any] = preferences.load()
        self.rigs: dict[str, Rig] = {}
        last_used = rig_key(self.get_text("station"))
        if last_used not in SIMULATORS and Path(last_used).is_file():
            self.add_to_list("stations", last_used)
        self.read_rigs()
        self._interlock_timer = QTimer(self, interval=_INTERLOCK_POLL_MS)
        self._interlock_timer.timeout.connect(self._poll_interlocks)
        self._interlock_timer.start()

    def get_text(self, key: str, default: str = "") -> str:
        """Return a preference that is a text, or the default if it is missing, empty or damaged."""
        value = self.preferences.get(key)
        if isinstance(value, str) and value:
            return value
        return default

    def get_list(self, key: str) -> list[str]:
        """Return a preference that is a list of texts."""
        entries = self.preferences.get(key)
        if not isinstance(entries, list):
            return []
        return [entry for entry in entries if isinstance(entry, str)]

    def save_preferences(self, **values: object) -> None:
        self.preferences.update(values)
        preferences.save(self.preferences)

    def add_to_list(self, key: str, entry: str) -> None:
        """Put an entry first in a list of the preferences, and remove duplicates."""
        entries = list(dict.fromkeys([entry, *self.get_list(key)]))
        self.save_preferences(**{key: entries})

    def remove_from_list(self, key: str, entry: str) -> None:
        entries = [other for other in self.get_list(key) if other != entry]
        self.save_preferences(**{key: entries})

    @property
    def units(self) -> str:
        """The chosen key of `UNITS`. Until the user has chosen, it follows the computer's locale."""
        chosen = self.get_text("units")
        if chosen in UNITS:
            return chosen
        if QLocale().measurementSystem() == QLocale.MeasurementSystem.ImperialUSSystem:
            return _US_UNITS
        return _SI_UNITS

    def set_units(self, name: str) -> None:
        if name != self.units:
            self.save_preferences(units=name)
            self.units_changed.emit()

    @property
    def display(self) -> Display:
        """The units in which values are shown."""
        return UNITS[self.units]

    @property
    def runs_folder(self) -> Path:
        """The folder in which new runs are saved."""
        default = user_documents_path() / "fatigue-rig"
        return Path(self.get_text("folder", str(default))).expanduser()

    @property
    def library_folders(self) -> list[Path]:
        """All the folders whose runs the Library lists. The first is the folder for new runs."""
        others = [Path(name) for name in self.get_list("folders") + self.get_list("campaigns")]
        return list(dict.fromkeys([self.runs_folder, *others]))

    def add_to_library(self, run: Path) -> None:
        """Add a run's folder to the Library, unless one of the Library's folders already contains it."""
        run = run.resolve()
        if not any(run.is_relative_to(folder.resolve()) for folder in self.library_folders):
            self.add_to_list("folders", str(run.parent))
        self.runs_changed.emit()

    def read_rigs(self) -> None:
        """Read the files of all known rigs again."""
        station_names = [str(path) for path in api.user_stations()]
        station_names += self.get_list("stations")
        station_names += SIMULATORS
        keys = dict.fromkeys(rig_key(name) for name in station_names)
        self.rigs = {key: Rig.read(key) for key in keys}
        self.rigs_changed.emit()

    def _poll_interlocks(self) -> None:
        if any(rig.may_have_pressure != _may_have_pressure(rig.station) for rig in self.rigs.values()):
            self.read_rigs()

    def rig_names(self) -> dict[str, str]:
        """Return each rig's name by its key. If two rigs have the same name, their file names are added."""
        all_names = [rig.name for rig in self.rigs.values()]
        names = {}
        for key, rig in self.rigs.items():
            if all_names.count(rig.name) > 1:
                names[key] = f"{rig.name} ({Path(key).name})"
            else:
                names[key] = rig.name
        return names

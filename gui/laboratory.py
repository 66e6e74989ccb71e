"""What all pages share: the units, the rigs and the folders."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platformdirs import user_documents_path
from PySide6.QtCore import QLocale, QObject, QTimer, Signal

from analysis.errors import InputError
from analysis.units import SI, US, Display
from gui import preferences
from rig import api

UNITS = {"SI (kPa, N, mm)": Display("kPa", SI.force, SI.length), "US (psi, lbf, in)": US}
_PHYSICAL_SIMULATOR = "sim-physical"
SIMULATORS = (api.SIM, "sim-rough", _PHYSICAL_SIMULATOR)
_STROKE_SIMULATOR = "sim-stroke"
_INTERLOCKS_MS = 1000  # how soon an order from another program shows


def rig_key(name: str) -> str:
    """Of a station's name or file. The simulator in stroke control is the same rig."""
    return api.SIM if name in ("", _STROKE_SIMULATOR) else name if name in SIMULATORS else str(Path(name).resolve())


def last_order(station: api.Station | None) -> api.LastOrder | None:
    return api.last_order(station) if station else None


def _may_have_pressure(station: api.Station | None) -> bool:
    order = last_order(station)
    return order is not None and not order.confirmed_off


@dataclass(frozen=True)
class Rig:
    key: str
    station: api.Station | None
    problem: str = ""
    """Why its file cannot be read."""
    check: api.LastCheck | None = None
    may_have_pressure: bool = False
    """No engine has it, and its interlock has not confirmed that the hydraulics are off."""

    @classmethod
    def read(cls, key: str) -> "Rig":
        try:
            station = api.load_station(key)
        except InputError as error:
            return cls(key, None, error.message)
        return cls(key, station, check=api.last_check(station), may_have_pressure=_may_have_pressure(station))

    @property
    def name(self) -> str:
        return self.station.name if self.station else Path(self.key).name

    @property
    def failed(self) -> bool:
        return bool(self.check and not self.check.passed)

    @property
    def verdict(self) -> tuple[str, str]:
        """On its check, with a tone."""
        check, day = self.check, self.check.date[:10] if self.check else ""
        if self.station is None:
            return "Its file cannot be read", "bad"
        if self.failed:
            return f"FAILED its check on {day}", "bad"
        if self.may_have_pressure:
            return "Hydraulics UNKNOWN", "bad"
        if check is None:
            return ("Needs no check", "idle") if self.station.in_process else ("Never checked", "wait")
        return (f"Changed since its check on {day}", "wait") if check.outdated else (f"Checked on {day}", "good")


def station_for(key: str, plan: api.Plan) -> api.Station:
    """The simulator takes whichever control the plan needs."""
    if key in SIMULATORS and key != _PHYSICAL_SIMULATOR and plan.control == "stroke":
        return api.load_station(_STROKE_SIMULATOR)
    return api.load_station(key)


class Laboratory(QObject):
    units_changed = Signal()
    rigs_changed = Signal()
    runs_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.preferences: dict[str, Any] = preferences.load()
        self.rigs: dict[str, Rig] = {}
        if (chosen := rig_key(self.recall("station"))) not in SIMULATORS and Path(chosen).is_file():
            self.note("stations", chosen)
        self.read_rigs()
        self._timer = QTimer(self, interval=_INTERLOCKS_MS)
        self._timer.timeout.connect(self._follow_interlocks)
        self._timer.start()

    def _follow_interlocks(self) -> None:
        if any(rig.may_have_pressure != _may_have_pressure(rig.station) for rig in self.rigs.values()):
            self.read_rigs()

    def recall(self, key: str, usual: str = "") -> str:
        return found if isinstance(found := self.preferences.get(key), str) and found else usual

    def remember(self, **values: object) -> None:
        self.preferences |= values
        preferences.save(self.preferences)

    def listed(self, key: str) -> list[str]:
        found = self.preferences.get(key)
        return [one for one in found if isinstance(one, str)] if isinstance(found, list) else []

    def note(self, key: str, entry: str) -> None:
        """Put it at the head of that list."""
        self.remember(**{key: list(dict.fromkeys([entry, *self.listed(key)]))})

    def strike(self, key: str, entry: str) -> None:
        self.remember(**{key: [one for one in self.listed(key) if one != entry]})

    @property
    def units(self) -> str:
        usual = list(UNITS)[QLocale().measurementSystem() == QLocale.MeasurementSystem.ImperialUSSystem]
        return found if (found := self.recall("units")) in UNITS else usual

    def set_units(self, name: str) -> None:
        if name != self.units:
            self.remember(units=name)
            self.units_changed.emit()

    @property
    def display(self) -> Display:
        return UNITS[self.units]

    @property
    def folder(self) -> Path:
        """For new runs."""
        return Path(self.recall("folder", str(user_documents_path() / "fatigue-rig"))).expanduser()

    @property
    def folders(self) -> list[Path]:
        """Those of the library."""
        return list(dict.fromkeys([self.folder, *map(Path, self.listed("folders") + self.listed("campaigns"))]))

    def take_in(self, run: Path) -> None:
        """Make sure that the library has it."""
        if not any(run.resolve().is_relative_to(folder.resolve()) for folder in self.folders):
            self.note("folders", str(run.resolve().parent))
        self.runs_changed.emit()

    def read_rigs(self) -> None:
        keys = dict.fromkeys(map(rig_key, [*map(str, api.own_stations()), *self.listed("stations"), *SIMULATORS]))
        self.rigs = {key: Rig.read(key) for key in keys}
        self.rigs_changed.emit()

    def names(self) -> dict[str, str]:
        """By key. Two rigs of one name are told apart by their files."""
        names = [rig.name for rig in self.rigs.values()]
        return {key: rig.name + f" ({Path(key).name})" * (names.count(rig.name) > 1) for key, rig in self.rigs.items()}

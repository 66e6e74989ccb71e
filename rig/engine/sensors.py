"""Taring the load cell, and carrying an LVDT's reading on after it has been reseated."""

from collections.abc import Callable
from dataclasses import replace

from analysis.units import Display
from rig.engine.monitor import Monitor
from rig.station import Station

_LOOK_SECONDS = 0.2  # whole waves of both 50 and 60 Hz
_LEAST_TARE = 1.0  # N
_RESEATED_MM = 0.1  # more than a specimen recovers
_COLLAPSED_MM = 0.5


class Sensors:
    def __init__(
        self, station: Station, monitor: Monitor, display: Display, last: dict[str, float], log: Callable[..., None]
    ) -> None:
        """`last` is where the deformations stood when an earlier engine ended."""
        self._station, self._monitor, self._display, self._log = station, monitor, display, log
        last = {name: value for name, value in last.items() if name not in monitor.guards.ignored}
        self._last, self._shifts = last, monitor.signals.shifts
        self.tare = 0.0

    def _mean(self, name: str) -> float:
        return self._monitor.signals.mean(name, _LOOK_SECONDS)

    def _set_tare(self, newtons: float) -> None:
        signals, self.tare = self._monitor.signals, newtons
        zeros = {name: zero for name, zero in (signals.zeros or {}).items() if name != "load"}
        self._monitor.signals = replace(signals, zeros=zeros | ({"load": newtons} if newtons else {}))

    def refusal(self, load_floor: float) -> str | None:
        """Why the hydraulics should stay off."""
        if stuck := self._monitor.guards.saturated_lvdts(self._monitor.signals):
            return f"The {stuck[0]} LVDT is saturated, so no load is applied. Reseat it, or check its cable."
        if not self._monitor.zeroed and abs(reading := self._mean("load")) > max(self._station.tare, load_floor):
            return (
                f"The load reads {self._shown(reading)} with the hydraulics off, which is beyond the station's "
                "limits.tare. Take off whatever bears on the cell. If nothing does: fatigue-rig tare STATION"
            )
        return None

    def take_tare(self) -> None:
        """With the hydraulics off, and only before the first load: later, the ram may be resting on the specimen."""
        if not self._monitor.zeroed and _LEAST_TARE < abs(reading := self._mean("load")) <= self._station.tare:
            self._set_tare(reading)

    def drop_tare(self) -> None:
        self._log("tare", f"The {self._shown(self.tare)} with the hydraulics off was a real load, and is not tared.")
        self._set_tare(0.0)

    def log_tare(self) -> None:
        if self.tare:
            self._log("tare", f"The load read {self._shown(self.tare)} with the hydraulics off: tared.", self.tare)

    def _shown(self, newtons: float) -> str:
        return self._display.show(newtons, "force", 3)

    def release(self) -> None:
        """Someone may now move the LVDTs."""
        in_place = (name for name in self._station.directions if name not in self._monitor.guards.ignored)
        self._last = {name: self._mean(name) for name in in_place}
        self._shifts = self._monitor.signals.shifts
        self._monitor.seat_lvdts(False)

    @property
    def collapsed(self) -> bool:
        """While the LVDTs are released: reseating draws one back, and only the specimen moves all of them on."""
        return bool(self._last) and all(self._mean(name) - last > _COLLAPSED_MM for name, last in self._last.items())

    def carry_on(self) -> dict[str, float]:
        """Make each deformation that has been moved go on from where it was, and say by how much."""
        self._monitor.signals = replace(self._monitor.signals, shifts=self._shifts)
        moved = {name: self._mean(name) - last for name, last in self._last.items()}
        moved = {name: shift for name, shift in moved.items() if abs(shift) > _RESEATED_MM}
        shifts = self._shifts | {name: self._shifts.get(name, 0.0) + shift for name, shift in moved.items()}
        self._monitor.signals = replace(self._monitor.signals, shifts=shifts)
        return moved

    def settle(self) -> None:
        """The same for good, now that the preload is on as it was."""
        for name, shift in self.carry_on().items():
            message = (
                f"The {name} LVDT moved by {self._display.show(shift, 'length', 3)} while the test stood still. It is "
                "taken as reseated, and its curve goes on from the last deformation."
            )
            self._log("reseat", message, shift)
            self._monitor.travel.rearm()
        self._last, self._shifts = {}, self._monitor.signals.shifts

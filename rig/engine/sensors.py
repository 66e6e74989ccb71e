"""Keeps the zeros of the load cell and of the LVDTs right.

The load is tared while the hydraulics are off. The ram may then rest on the specimen, and its weight is a real load
that must not be tared.

An LVDT that nears the end of its travel can be reseated in a pause, which means that a person moves it back. Its
reading is then offset, so that the curve of deformation goes on from where it was.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analysis.events import EventKind
from analysis.messages import Message, note, warning
from analysis.remedies import StationLimit, TareStation
from analysis.units import Display
from rig.engine.monitor import Monitor
from rig.station import Station

_MEAN_SECONDS = 0.2  # Readings are averaged over this time, which holds whole waves of both 50 and 60 Hz.
_LEAST_TARE = 1.0  # An offset below this many N is not tared.
_RESEATED_MM = 0.1  # An LVDT must move by more than this to count as reseated.
_COLLAPSED_MM = 0.5  # If every LVDT advances this far in a pause, the specimen has collapsed. Creep is far smaller.
# A specimen recovers by at most this many times its resilient deformation, even after a long sine.
_MOST_RECOVERY = 25.0
_RECENT_CYCLES = 10  # the resilient deformation is the median of this many cycles
_ALIKE = 3.0  # In a recovery, the gauges move by similar multiples of their resilient deformations: within this factor.


class Sensors:
    def __init__(
        self, station: Station, monitor: Monitor, display: Display, last: dict[str, float], log: Callable[..., None]
    ) -> None:
        """`last` is where the deformations stood when an earlier engine ended."""
        self._station = station
        self._monitor = monitor
        self._display = display
        self._log = log
        self._last_deformations = {name: value for name, value in last.items() if name not in monitor.guards.ignored}
        self._shifts = monitor.signals.shifts
        """The shifts of the zeros, without those of a reseating that is not confirmed yet."""
        self.new_tare = 0.0
        """The newtons of drift that have been tared, until the scale check confirms or refuses them."""
        self.tare = 0.0
        self.load_without_pressure = 0.0
        """What the load read, after its tare, just before the hydraulics were enabled."""

    def _mean(self, name: str) -> float:
        return self._monitor.signals.mean(name, _MEAN_SECONDS)

    def _force(self, newtons: float) -> str:
        return self._display.show(newtons, "force", 3)

    def _set_tare(self, newtons: float) -> None:
        signals = self._monitor.signals
        zeros = {name: zero for name, zero in (signals.zeros or {}).items() if name != "load"}
        if newtons:
            zeros["load"] = newtons
        self._monitor.signals = replace(signals, zeros=zeros)
        self.tare = newtons

    def refusal(self, load_floor: float) -> Message | None:
        """Return why the hydraulics should stay off, if they should."""
        saturated = self._monitor.guards.saturated_lvdts(self._monitor.signals)
        if saturated:
            return warning(
                "gauge.saturated",
                "The {gauge} LVDT is saturated, so no load is applied. Reseat it, or check its cable.",
                gauge=saturated[0],
            )
        reading = self._mean("load")
        most_offset = max(self._station.tare, load_floor)
        weight = self._station.settings.limits.ram_weight.value
        if not self._monitor.zeroed and not -most_offset <= reading <= most_offset + weight:
            return warning(
                "tare.too-large",
                "The load reads {reading} with the hydraulics off, which is beyond the station's {tare_limit}. Take "
                "off whatever bears on the cell, or give the ram's weight as {ram_weight_limit}. If nothing bears on "
                "it: {tare_station}",
                reading=self._force(reading),
                tare_limit=StationLimit("tare"),
                ram_weight_limit=StationLimit("ram_weight"),
                tare_station=TareStation(),
            )
        return None

    def take_tare(self) -> None:
        """Tare the load while the hydraulics are off. A resumed run keeps its tare, as the ram may rest on the disc."""
        reading = self._mean("load")
        if not self._monitor.zeroed:
            weight = self._station.settings.limits.ram_weight.value
            offset = reading - min(max(reading, 0.0), weight)  # what the ram's weight cannot explain
            if _LEAST_TARE < abs(offset) <= self._station.tare:
                self._set_tare(offset)
        self.load_without_pressure = self._mean("load")

    def drop_tare(self) -> None:
        """Cancel a tare that has turned out to be a real load."""
        message = note(
            "tare.dropped",
            "The {reading} with the hydraulics off was a real load, and is not tared.",
            reading=self._force(self.tare),
        )
        self._log(EventKind.TARE, message)
        self._set_tare(0.0)

    def correct_tare(self, error: float, tolerance: float) -> bool:
        """Tare this error of the preload if it can be an offset that the ram's weight hid. Return whether it can."""
        weight = self._station.settings.limits.ram_weight.value
        # The reading without pressure was the sum of this offset and of some part of the ram's weight.
        weight_then = self.load_without_pressure - error
        is_possible = -tolerance < weight_then < weight + tolerance
        if not (weight and is_possible and abs(self.tare + error) <= self._station.tare):
            return False
        self.load_without_pressure -= error
        self._set_tare(self.tare + error)
        return True

    def log_tare(self) -> None:
        if self.tare:
            message = note(
                "tare.taken", "The load read {reading} with the hydraulics off: tared.", reading=self._force(self.tare)
            )
            self._log(EventKind.TARE, message, self.tare)

    def tare_again(self, drift: float, load_floor: float) -> bool:
        """Take a drift of the zero off the load, if the station allows that much, and return whether it does."""
        if abs(self.new_tare + drift) > max(self._station.tare, load_floor):
            return False
        self._shift_load(drift)
        return True

    def _shift_load(self, newtons: float) -> None:
        """Shift the load's zero. The run keeps its first tare, so the shift is subtracted from later samples."""
        shift = {"load": self._shifts.get("load", 0.0) + newtons}
        self.new_tare += newtons
        self._shifts = self._shifts | shift
        self._monitor.signals = replace(self._monitor.signals, shifts=self._monitor.signals.shifts | shift)

    def undo_new_tare(self) -> None:
        if self.new_tare:
            self._shift_load(-self.new_tare)

    def keep_new_tare(self) -> None:
        if self.new_tare:
            message = warning(
                "tare.repeated",
                "The load's zero had drifted by {drift} against the controller's, and was tared again at the "
                "preload. If the load channel drifted, earlier loads are recorded wrong by up to that much. If the "
                "controller drifted, later ones are.",
                drift=self._force(self.new_tare),
            )
            self._log(EventKind.RETARE, message, self.new_tare)
        self.new_tare = 0.0

    def release_gauges(self) -> None:
        """Note where the LVDTs stand, and stop guarding them, so that a person may move them."""
        in_place = (name for name in self._station.directions if name not in self._monitor.guards.ignored)
        self._last_deformations = {name: self._mean(name) for name in in_place}
        self._shifts = self._monitor.signals.shifts
        self._monitor.seat_lvdts(False)

    @property
    def has_collapsed(self) -> bool:
        """Whether every released LVDT has moved forward. That must be the specimen, as reseating moves one back."""
        moves = self._moves()
        return bool(moves) and all(move > _COLLAPSED_MM for move in moves.values())

    def _moves(self) -> dict[str, float]:
        """Return how far each gauge has moved since it was released."""
        return {name: self._mean(name) - last for name, last in self._last_deformations.items()}

    def offset_reseated_gauges(self) -> dict[str, float]:
        """Offset each reseated gauge so that it goes on from where it was, and return by how much it was moved.

        The offsets are provisional: each call replaces those of the last one.
        """
        self._monitor.signals = replace(self._monitor.signals, shifts=self._shifts)
        moves = self._moves()
        reseated = {}
        for name, move in moves.items():
            if abs(move) > _RESEATED_MM and not self._is_recovery(name, moves):
                reseated[name] = move
        shifts = dict(self._shifts)
        for name, move in reseated.items():
            # The first of two gauges takes the whole shift.
            shifts[name] = shifts.get(name, 0.0) + move / self._monitor.signals.gauge_rule.weight_of(name)
        self._monitor.signals = replace(self._monitor.signals, shifts=shifts)
        return reseated

    def _is_recovery(self, name: str, moves: dict[str, float]) -> bool:
        """Return whether the specimen's own recovery explains this gauge's move. Every gauge shows a recovery."""
        rows = self._monitor.recent_rows[-_RECENT_CYCLES:]
        stays_deformed = -moves[name] < self._last_deformations[name]  # a specimen cannot recover beyond its zero
        if not len(rows) or not stays_deformed:
            return False
        recoveries = {}
        for gauge, move in moves.items():
            resilient = float(np.median(rows[f"{gauge}_resilient"]))
            if resilient > 0:
                recoveries[gauge] = -move / resilient
        return name in recoveries and recoveries[name] < min(_MOST_RECOVERY, _ALIKE * min(recoveries.values()))

    def confirm_reseated_gauges(self) -> None:
        """Set the final offsets and log them. The preload is on again, so the readings can be compared."""
        for name, shift in self.offset_reseated_gauges().items():
            message = warning(
                "gauge.reseated",
                "The {gauge} LVDT moved by {shift} while the test stood still. It is taken as reseated, and its "
                "curve goes on from the last deformation.",
                gauge=name,
                shift=self._display.show(shift, "length", 3),
            )
            self._log(EventKind.RESEAT, message, shift)
            self._monitor.travel.rearm()
        self._last_deformations = {}
        self._shifts = self._monitor.signals.shifts

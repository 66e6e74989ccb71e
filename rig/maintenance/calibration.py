"""Calibrating a channel against a reference, with the hydraulics off."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from analysis.errors import InputError, suggestion
from analysis.messages import error, note, warning
from analysis.report.text_table import TextTable
from analysis.units import Quantity, read_quantity
from rig.maintenance.meter import live_volts
from rig.maintenance.station_files import change_station
from rig.station import Station

MIN_POINTS = 3
_USUAL_CHANGE = 0.05  # of a scale: a sound sensor moves by less between two calibrations
WORST_RESIDUAL = 0.01
"""As a share of the span. A point further than this from the line is a mistake, or a bad sensor."""


@dataclass(frozen=True)
class Line:
    """value = (volts - offset) × scale, in the unit of the first point."""

    points: tuple[tuple[Quantity, float], ...]
    scale: float
    offset: float
    residuals: tuple[float, ...]
    worst: float
    """The largest residual, as a share of the span."""

    @property
    def symbol(self) -> str:
        return self.points[0][0].unit.symbol

    def sheet(self, channel: str) -> TextTable:
        rows = [
            [str(applied), f"{volts:.5f}", f"{residual:+.3g}"]
            for (applied, volts), residual in zip(self.points, self.residuals, strict=True)
        ]
        caption = (
            f"Scale {self.scale:.6g} {self.symbol}/V, offset {self.offset:.5f} V; "
            f"the worst residual is {self.worst:.3%} of the span."
        )
        return TextTable(
            f"Calibration of {channel}", ("Applied", "Reading (V)", f"Residual ({self.symbol})"), rows, caption, 0
        )


class Calibration:
    """Of one sensor: gather `points`, look at the `line`, and `save`."""

    def __init__(self, station: Station, channel: str) -> None:
        known = [name for name in station.channels if name != "command"]
        if channel not in known:
            template = "has no sensor '{channel}'. {hint}"
            raise InputError(
                error("calibration.unknown-sensor", template, channel=channel, hint=suggestion(channel, known)),
                station.document.name,
            )
        self._station, self._name, self._channel = station, channel, station.channels[channel]
        self.points: list[tuple[Quantity, float]] = []

    def applied(self, text: str) -> Quantity:
        return read_quantity(text, self._channel.kind)

    def read_volts(self) -> float:
        with contextlib.closing(live_volts(self._station)) as readings:
            return self.volts_in(next(readings))

    def volts_in(self, reading: Mapping[str, float]) -> float:
        if math.isnan(reading[self._name]):
            raise InputError(error("calibration.saturated", "the {channel} channel is saturated.", channel=self._name))
        return reading[self._name]

    def value(self, volts: float) -> float:
        """As the station now reads them."""
        return (volts - self._channel.offset.value) * self._channel.scale.value

    def sheet(self) -> TextTable:
        """Raises InputError while the points give no line."""
        return _fit_line(self.points).sheet(self._name)

    def change_of_scale(self) -> str:
        old = self._channel.scale
        factor = _fit_line(self.points).scale * self.points[0][0].unit.factor / old.value
        template = "Until now the scale was {old}; the new one is {factor:.4g} times that."
        if abs(factor - 1) <= _USUAL_CHANGE:
            return note("calibration.scale-changed", template, old=old, factor=factor)
        template += " That is a large change: check the units and the sign."
        return warning("calibration.large-change", template, old=old, factor=factor)

    def save(self, serial: str) -> Path:
        """Returns where the file's earlier text went."""
        return _save(self._station, self._name, _fit_line(self.points), serial)

    def save_zero(self, volts: float) -> Path:
        return _rewrite_channel(self._station, self._name, {"offset": f"{volts:.6f} V"})


def _fit_line(points: Sequence[tuple[Quantity, float]]) -> Line:
    """Least squares of the readings on the reference, which is taken as exact."""
    if len({applied.value for applied, _ in points}) < MIN_POINTS:
        template = "a calibration needs at least {least} different points."
        raise InputError(error("calibration.too-few-points", template, least=MIN_POINTS))
    unit = points[0][0].unit
    applied = np.array([unit.from_base(quantity.value) for quantity, _ in points])
    volts = np.array([reading for _, reading in points])
    slope, offset = np.polyfit(applied, volts, 1)
    if abs(slope) * np.ptp(applied) < 0.01:
        text = "the readings hardly change from point to point. Check the sensor and its input."
        raise InputError(error("calibration.no-response", text))
    residuals = (volts - offset) / slope - applied
    worst = float(np.abs(residuals).max() / np.ptp(applied))
    return Line(tuple(points), float(1 / slope), float(offset), tuple(residuals.tolist()), worst)


def _save(station: Station, channel: str, line: Line, serial: str) -> Path:
    """Write it into the station's file, comments kept."""
    if line.worst > WORST_RESIDUAL:
        template = "not saved: a point lies {worst:.1%} of the span off the line, and {allowed:.0%} is allowed."
        raise InputError(error("calibration.not-linear", template, worst=line.worst, allowed=WORST_RESIDUAL))
    # The base of a temperature scale is °C, whatever the points were given in.
    unit = line.points[0][0].unit
    offset = line.offset + unit.zero / line.scale
    old = station.document.data["channels"][channel]
    points = [
        {"applied": str(applied), "reading": f"{volts:.6f} V", "residual": f"{residual:.3g} {line.symbol}"}
        for (applied, volts), residual in zip(line.points, line.residuals, strict=True)
    ]
    kept = {key: value for key, value in old.get("calibration", {}).items() if key == "valid_for"}
    keys = {
        "scale": f"{line.scale:.8g} {line.symbol}/V",
        "offset": f"{offset:.6f} V",
        "calibration": {"date": date.today().isoformat(), "serial": serial, **kept, "points": points},
    }
    return _rewrite_channel(station, channel, keys)


def _rewrite_channel(station: Station, channel: str, keys: Mapping[str, object]) -> Path:
    return change_station(station, {("channels", channel, key): value for key, value in keys.items()})

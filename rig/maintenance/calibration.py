"""Calibrates one sensor against reference values, with the hydraulics off.

A straight line is fitted to the points: value = (volts − offset) × scale. The scale, the offset and the points are
then written into the station file.
"""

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
from analysis.units import Quantity, Unit, read_quantity
from rig.maintenance.meter import live_volts
from rig.maintenance.station_files import Changes, change_station
from rig.station import Station

MIN_POINTS = 3
MAX_RESIDUAL = 0.01
"""A point that is further from the line than this fraction of the span is a mistake, or shows a bad sensor.

The calibration is then not saved. The span is the difference between the highest and the lowest reference value.
"""
# A new scale gives a warning if it differs from the old one by more than this fraction. A good sensor changes less.
_MAX_USUAL_SCALE_CHANGE = 0.05
_MIN_RESPONSE_VOLTS = 0.01  # A sensor whose reading changes less over the whole span is taken as not responding.

Point = tuple[Quantity, float]
"""A point is the applied reference value and the sensor's reading in volts."""


@dataclass(frozen=True)
class CalibrationLine:
    """This is the fitted line. The scale and the residuals are in `unit`, which is the unit of the first point."""

    unit: Unit
    scale: float
    offset_volts: float
    residuals: tuple[float, ...]
    largest_relative_residual: float
    """This is a fraction of the span of the applied values."""


def _fit_line(points: Sequence[Point]) -> CalibrationLine:
    """Fit the readings to the reference values by least squares. The reference values are taken as exact."""
    distinct_values = {quantity.value for quantity, _ in points}
    if len(distinct_values) < MIN_POINTS:
        template = "a calibration needs at least {least} different points."
        raise InputError(error("calibration.too-few-points", template, least=MIN_POINTS))
    first_quantity, _ = points[0]
    unit = first_quantity.unit
    applied = np.array([unit.from_base(quantity.value) for quantity, _ in points])
    volts = np.array([reading for _, reading in points])
    span = np.ptp(applied)
    volts_per_unit, offset_volts = np.polyfit(applied, volts, 1)
    if abs(volts_per_unit) * span < _MIN_RESPONSE_VOLTS:
        text = "the readings hardly change from point to point. Check the sensor and its input."
        raise InputError(error("calibration.no-response", text))
    residuals = (volts - offset_volts) / volts_per_unit - applied
    return CalibrationLine(
        unit=unit,
        scale=float(1 / volts_per_unit),
        offset_volts=float(offset_volts),
        residuals=tuple(residuals.tolist()),
        largest_relative_residual=float(np.abs(residuals).max() / span),
    )


class Calibration:
    """This is the calibration of one sensor. Append to `points`, show the resulting table, and then call `save`."""

    def __init__(self, station: Station, channel: str) -> None:
        sensors = [name for name in station.channels if name != "command"]
        if channel not in sensors:
            template = "has no sensor '{channel}'. {hint}"
            cause = error("calibration.unknown-sensor", template, channel=channel, hint=suggestion(channel, sensors))
            raise InputError(cause, station.document.name)
        self._station = station
        self._channel_name = channel
        self._channel = station.channels[channel]
        self.points: list[Point] = []

    def applied(self, text: str) -> Quantity:
        """Parse a reference value, such as `2 kN`. Its unit must suit the sensor."""
        return read_quantity(text, self._channel.kind)

    def read_volts(self) -> float:
        """Connect to the acquisition, and return the sensor's present reading."""
        with contextlib.closing(live_volts(self._station)) as readings:
            return self.volts_in(next(readings))

    def volts_in(self, reading: Mapping[str, float]) -> float:
        """Return this sensor's volts from a reading of all channels. Raise InputError if the sensor is saturated."""
        volts = reading[self._channel_name]
        if math.isnan(volts):
            template = "the {channel} channel is saturated."
            raise InputError(error("calibration.saturated", template, channel=self._channel_name))
        return volts

    def value(self, volts: float) -> float:
        """Convert volts with the scale and the offset that the station has before this calibration."""
        return (volts - self._channel.offset.value) * self._channel.scale.value

    def text_table(self) -> TextTable:
        """Return a table of the points and their residuals. Raise InputError if the points do not give a line."""
        line = _fit_line(self.points)
        symbol = line.unit.symbol
        rows = []
        for (applied, volts), residual in zip(self.points, line.residuals, strict=True):
            rows.append([str(applied), f"{volts:.5f}", f"{residual:+.3g}"])
        headers = ("Applied", "Reading (V)", f"Residual ({symbol})")
        caption = (
            f"Scale {line.scale:.6g} {symbol}/V, offset {line.offset_volts:.5f} V; "
            f"the worst residual is {line.largest_relative_residual:.3%} of the span."
        )
        return TextTable(f"Calibration of {self._channel_name}", headers, rows, caption, text_columns=0)

    def change_of_scale(self) -> str:
        """Return a note that compares the new scale with the old one. It is a warning if they differ much."""
        line = _fit_line(self.points)
        old_scale = self._channel.scale
        factor = line.scale * line.unit.factor / old_scale.value
        template = "Until now the scale was {old}; the new one is {factor:.4g} times that."
        if abs(factor - 1) <= _MAX_USUAL_SCALE_CHANGE:
            return note("calibration.scale-changed", template, old=old_scale, factor=factor)
        template += " That is a large change: check the units and the sign."
        return warning("calibration.large-change", template, old=old_scale, factor=factor)

    def save(self, serial: str) -> Path:
        """Write the calibration into the station file, and return the path of the backup of that file."""
        line = _fit_line(self.points)
        worst = line.largest_relative_residual
        if worst > MAX_RESIDUAL:
            template = "not saved: a point lies {worst:.1%} of the span off the line, and {allowed:.0%} is allowed."
            raise InputError(error("calibration.not-linear", template, worst=worst, allowed=MAX_RESIDUAL))
        # A station's offset is the reading at zero in the base unit. For points in °F, that is the reading at 0 °C.
        offset_volts = line.offset_volts + line.unit.zero / line.scale
        return self._change_channel(
            scale=f"{line.scale:.8g} {line.unit.symbol}/V",
            offset=f"{offset_volts:.6f} V",
            calibration=self._make_record(line, serial),
        )

    def _make_record(self, line: CalibrationLine, serial: str) -> dict[str, object]:
        """Return the channel's new `calibration` section. It keeps the period of validity of the earlier one."""
        record: dict[str, object] = {"date": date.today().isoformat(), "serial": serial}
        earlier_record = self._station.document.data["channels"][self._channel_name].get("calibration", {})
        if "valid_for" in earlier_record:
            record["valid_for"] = earlier_record["valid_for"]
        record["points"] = [
            {"applied": str(applied), "reading": f"{volts:.6f} V", "residual": f"{residual:.3g} {line.unit.symbol}"}
            for (applied, volts), residual in zip(self.points, line.residuals, strict=True)
        ]
        return record

    def save_zero(self, volts: float) -> Path:
        """Write only a new offset into the station file, and return the path of the backup of that file."""
        return self._change_channel(offset=f"{volts:.6f} V")

    def _change_channel(self, **values: object) -> Path:
        changes: Changes = {("channels", self._channel_name, key): value for key, value in values.items()}
        return change_station(self._station, changes)

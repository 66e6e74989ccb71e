"""Reads another machine's record of a strength test, in which the load rises once to failure.

The thresholds are empirical.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.cycles.interference import remove_spikes
from analysis.cycles.peak import passes_its_peak, read_ramp
from analysis.cycles.rows import blank_rows, columns_of
from analysis.events import Status
from analysis.gauge_rule import GaugeRule, gauge_rule
from analysis.geometry import geometry_of
from analysis.messages import error, warning
from analysis.readers.machines.columns import ROLES, names_total_of_gauges
from analysis.readers.machines.preamble import specimen_sheet
from analysis.readers.machines.reader import display_of
from analysis.readers.machines.readings import ReadingConverter
from analysis.readers.machines.spool import MECHANICAL_SIGNALS, warn_of_spikes
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns
from analysis.readers.tables.table import Table
from analysis.record import Record
from analysis.remedies import AsStrengthTest, TableOption

MAX_ROWS = 2_000_000
_MIN_ROWS = 3
# If the first load is above this fraction of the peak load, the logging began after contact.
_STARTED_LOAD_FRACTION = 0.002
# If the first stroke reading is above this fraction of the stroke at the peak load, the gauge was not zeroed.
_MAX_UNLOGGED_STROKE_FRACTION = 0.1
# If the first load is above this fraction of the peak load, the load cell was probably not zeroed.
_UNZEROED_LOAD_FRACTION = 0.1
# A pulse is a rise from below the first of these fractions of the peak load to above the second.
_PULSE_LOW_FRACTION = 0.35
_PULSE_HIGH_FRACTION = 0.85
_MAX_PULSES = 2  # The crushed halves of a specimen may give a second peak.


@dataclass(frozen=True)
class LoadCurve:
    table: Table
    signals: Mapping[str, np.ndarray]
    """Compression and opening are positive, and deformations start from zero."""
    rate: float | None
    """The samples per second, if the file has a time."""
    simulated: bool
    time: np.ndarray | None = None
    gauge_rule: GaugeRule = GaugeRule.SINGLE

    def rows(self) -> np.ndarray:
        """Return a table of cycles with a single row, which stands for the whole curve."""
        rows = blank_rows(1)
        rows["cycle"] = 1
        rows["block"] = 1
        rows["load_peak"] = read_ramp(self.samples).peak_load
        return rows

    @property
    def readings(self) -> dict[str, np.ndarray]:
        """The signals, with their time if the file has it."""
        readings = dict(self.signals)
        if self.time is not None:
            readings["time"] = self.time
        return readings

    @property
    def samples(self) -> dict[str, np.ndarray]:
        """The signals with their gauges combined, and with their time if the file has it."""
        return self.gauge_rule.measures(self.readings)


def read_load_curve(path: Path | Columns, options: TableOptions) -> LoadCurve:
    roles = [role for role in ROLES if role.name in (*MECHANICAL_SIGNALS, "time", "simulated")]
    table = Table.open(path, roles, _find_missing_role, options)
    readings = _read_complete_rows(table)
    signals = {name: _clean_signal(table, name, readings[name]) for name in MECHANICAL_SIGNALS if name in readings}
    if "vertical" in signals:
        signals["vertical"] = _with_unlogged_stroke(signals, readings["vertical"])
    _check_load(table, signals["load"])

    time = readings.get("time")
    rate = None
    if time is not None:
        interval = float(np.median(np.diff(time)))
        rate = 1 / interval if interval > 0 else None
    geometry = geometry_of({**specimen_sheet(table.layout), **options.specimen})
    simulated = bool(np.any(readings.get("simulated", 0)))
    return LoadCurve(table, signals, rate, simulated, time, gauge_rule(signals, geometry))


def read_curve_record(path: Path | Columns, options: TableOptions) -> Record:
    """Read a load curve as the record of a tensile strength test."""
    curve = read_load_curve(path, options)
    table = curve.table
    specimen = {**specimen_sheet(table.layout), **options.specimen}
    return Record(
        file=str(path),
        status=Status.FRACTURED if passes_its_peak(curve.samples) else Status.COMPLETED,
        cycles=columns_of(curve.rows()),
        simulated=curve.simulated,
        specimen=specimen,
        geometry=geometry_of(specimen),
        display=display_of(table),
        notes=(table.describe(),),
        warnings=tuple(table.warnings),
        curve=curve.readings,
        gauge_rule=curve.gauge_rule,
        method="tensile-strength",
    )


def _find_missing_role(roles: Collection[str]) -> str | None:
    return None if "load" in roles else "load"


def _read_complete_rows(table: Table) -> dict[str, np.ndarray]:
    """Return the readings by role, without empty columns and without rows that have an empty cell."""
    data = table.read_all(MAX_ROWS)
    converter = ReadingConverter(table)
    readings = converter.convert(data)
    converter.warn_of_sentinels()
    if converter.tare_text():
        table.other_inputs.append(converter.tare_text())
    readings = {name: values for name, values in readings.items() if name == "load" or np.isfinite(values).any()}
    if "horizontal" not in readings or names_total_of_gauges(table.columns["horizontal"].header):
        readings.pop("horizontal_2", None)
    is_complete = np.isfinite(list(readings.values())).all(axis=0)
    if is_complete.sum() < _MIN_ROWS:
        raise table.error(
            error("curve.too-short", "has fewer than three whole rows, which is too few for a load curve.")
        )
    incomplete_lines = data.lines[~is_complete]
    if len(incomplete_lines):
        template = "Rows left out for an empty cell: {count}."
        table.warn(warning("curve.empty-cells", template, count=len(incomplete_lines)), incomplete_lines[0])
    return {name: values[is_complete] for name, values in readings.items()}


def _clean_signal(table: Table, name: str, readings: np.ndarray) -> np.ndarray:
    """Return a signal without spikes, with its larger extreme positive. A deformation starts from zero."""
    zero = 0 if name == "load" else readings[0]
    values = readings - zero
    warn_of_spikes(table, name, remove_spikes(values))
    return np.asarray(values if values.max() >= -values.min() else -values)


def _with_unlogged_stroke(signals: dict[str, np.ndarray], logged_stroke: np.ndarray) -> np.ndarray:
    """Return the vertical deformation, including any part of it that came before the first row.

    Some machines zero the stroke at contact, but begin to log only under load. Their first reading is then real.
    """
    load = signals["load"]
    stroke = signals["vertical"]
    if not load[0] > _STARTED_LOAD_FRACTION * load.max():
        return stroke
    peak_index = read_ramp(signals).peak
    loading_direction = np.sign(logged_stroke[peak_index] - logged_stroke[0])
    first_reading = float(logged_stroke[0] * loading_direction)
    if 0 < first_reading < _MAX_UNLOGGED_STROKE_FRACTION * stroke[peak_index]:
        return stroke + first_reading
    return stroke


def _check_load(table: Table, load: np.ndarray) -> None:
    if abs(load[0]) > _UNZEROED_LOAD_FRACTION * load.max():
        template = (
            "the load does not start near zero. If the cell was not zeroed, the strength is wrong: give {advice}."
        )
        table.warn(warning("curve.not-zeroed", template, advice=table.advice(TableOption("tare", "first"))))
    if _count_pulses(load) > _MAX_PULSES:
        template = "has several pulses, so it is not a strength test. Import it without {option}."
        raise table.error(error("curve.several-pulses", template, option=AsStrengthTest()))


def _count_pulses(load: np.ndarray) -> int:
    is_low = load < _PULSE_LOW_FRACTION * load.max()
    is_high = load > _PULSE_HIGH_FRACTION * load.max()
    states = is_high[is_low | is_high].astype(int)  # 0 for low and 1 for high, without the samples in between
    return int(np.count_nonzero(np.diff(states) > 0))

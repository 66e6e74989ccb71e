"""The test conditions that a life depends on, besides its stress: temperature, frequency and stress ratio.

Specimens that differ in one of them belong to different series, unless the user pools it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.minimum_stress import StressRange
from analysis.record import Record
from analysis.units import parse_quantity


@dataclass(frozen=True)
class Condition:
    name: str
    """The name of its field in a `Life`."""
    pattern: str
    """How a value is shown, with `{}` for the number."""
    tolerance: float
    """Values within ± this of their middle are one setting."""
    relative: bool = False
    """Whether the tolerance is a share of the value. Otherwise it is in the unit of the value."""

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")

    def text(self, value: float | None) -> str:
        if value is None:
            return f"{self.words} not recorded"
        return self.pattern.format(f"{value:.3g}")

    def differ(self, first: float | None, second: float | None) -> bool:
        """Return whether two values are known to be different settings."""
        if first is None or second is None:
            return False
        allowed = 2 * self.tolerance
        if self.relative:
            allowed *= max(first, second)
        return abs(first - second) > allowed


TEMPERATURE = Condition("temperature", "{} °C", 1.5)
FREQUENCY = Condition("frequency", "{} Hz", 0.05, relative=True)
STRESS_RATIO = Condition("stress_ratio", "R = {}", 0.015)
CONDITIONS = (TEMPERATURE, FREQUENCY, STRESS_RATIO)
POOLABLE = ("mix", "stress_min", *(condition.name for condition in CONDITIONS), "method")
"""The fields of a `Life` that split a study into series, and that a user may pool."""


def programmed_frequencies(record: Record) -> tuple[float, ...]:
    """Return each frequency at which a run's cycles were programmed, in Hz and in the order of loading."""
    if not record.has("period"):
        return ()
    periods = record.cycles["period"]
    periods = periods[periods > 0]
    _, first_rows = np.unique(periods, return_index=True)
    in_order = periods[np.sort(first_rows)]
    return tuple(dict.fromkeys(_frequency_of(period) for period in in_order))


def conditions_of(record: Record) -> dict[str, Any]:
    """Return the `temperature` and `frequency` as measured, or else as the specimen data state them.

    What is unknown is None. So is the frequency of a test that had several.
    """
    return {"temperature": _temperature(record), "frequency": _frequency(record)}


def stress_range_of(record: Record) -> StressRange | None:
    """Return a record's stress range. Its minimum is the programmed preload, or else the measured one."""
    if not (record.geometry and record.has("load_peak")):
        return None
    minimum = record.preload
    if minimum is None and record.has("load_valley"):
        minimum = float(np.nanmedian(record.cycles["load_valley"]))
    # A percentile finds the highest level, and passes over the odd cycle at fracture.
    peak = float(np.nanpercentile(record.cycles["load_peak"], 95))
    if minimum is None or not peak > max(minimum, 0):
        return None
    stress_per_load = record.geometry.stress_per_load
    return StressRange(record.name, minimum * stress_per_load, peak * stress_per_load)


def _frequency_of(period: float) -> float:
    return float(f"{1 / period:.3g}")


def _stated(record: Record, name: str) -> float | None:
    try:
        return parse_quantity(record.specimen[name], name).value
    except (KeyError, ValueError):
        return None


def _temperature(record: Record) -> float | None:
    hold_curves = [hold.curve for hold in record.holds]
    for columns in (record.cycles, record.curve or {}, *hold_curves):
        degrees = columns.get("temperature", np.zeros(0))
        if np.isfinite(degrees).any():
            return round(float(np.nanmedian(degrees)), 1)
    return _stated(record, "temperature")


def _frequency(record: Record) -> float | None:
    if len(programmed_frequencies(record)) > 1:
        return None
    if record.has("time"):
        # Another machine may record only some of its cycles.
        cycles_between_rows = np.diff(record.cycles["cycle"]).clip(min=1)
        periods = np.diff(record.cycles["time"]) / cycles_between_rows
        if record.has("hold_before"):
            follows_no_hold = np.isnan(record.cycles["hold_before"][1:])
            periods = periods[follows_no_hold]
        if (periods > 0).any():
            return _frequency_of(float(np.median(periods[periods > 0])))
    return _stated(record, "frequency")

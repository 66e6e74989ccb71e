"""What, besides its level, a specimen's life depends on."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.minimum_stress import StressRange
from analysis.record import Record
from analysis.units import parse_quantity


@dataclass(frozen=True)
class Condition:
    name: str
    """That of the field of a `Life`."""
    pattern: str
    tolerance: float
    relative: bool = False

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")

    def text(self, value: float | None) -> str:
        return f"{self.words} not recorded" if value is None else self.pattern.format(f"{value:.3g}")

    def differ(self, one: float | None, other: float | None) -> bool:
        if one is None or other is None:
            return False
        return abs(one - other) > 2 * self.tolerance * (max(one, other) if self.relative else 1)


TEMPERATURE = Condition("temperature", "{} °C", 1.5)
FREQUENCY = Condition("frequency", "{} Hz", 0.05, relative=True)
STRESS_RATIO = Condition("stress_ratio", "R = {}", 0.015)
CONDITIONS = (TEMPERATURE, FREQUENCY, STRESS_RATIO)
POOLABLE = ("mix", "stress_min", *(condition.name for condition in CONDITIONS), "method")


def programmed_frequencies(record: Record) -> tuple[float, ...]:
    """Return each frequency at which a run's cycles were programmed, in Hz and in the order of loading."""
    if not record.has("period"):
        return ()
    periods = record.cycles["period"]
    periods = periods[periods > 0]
    _, first_rows = np.unique(periods, return_index=True)
    return tuple(dict.fromkeys(float(f"{1 / period:.3g}") for period in periods[np.sort(first_rows)]))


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


def _stated(record: Record, name: str) -> float | None:
    with contextlib.suppress(KeyError, ValueError):
        return parse_quantity(record.specimen[name], name).value
    return None


def _temperature(record: Record) -> float | None:
    for columns in (record.cycles, record.curve or {}, *(hold.curve for hold in record.holds)):
        degrees = columns.get("temperature", np.zeros(0))
        if np.isfinite(degrees).any():
            return round(float(np.nanmedian(degrees)), 1)
    return _stated(record, "temperature")


def _frequency(record: Record) -> float | None:
    if len(programmed_frequencies(record)) > 1:
        return None
    if record.has("time"):
        periods = np.diff(record.cycles["time"]) / np.diff(record.cycles["cycle"]).clip(1)
        if record.has("hold_before"):
            periods = periods[np.isnan(record.cycles["hold_before"][1:])]
        if (periods > 0).any():
            return float(f"{1 / np.median(periods[periods > 0]):.3g}")
    return _stated(record, "frequency")

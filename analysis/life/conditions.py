"""What, besides its level, a specimen's life depends on."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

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


def conditions_of(record: Record) -> dict[str, Any]:
    """The `temperature` and `frequency` as measured, or else as its sheet states them; None for what is unknown."""
    found: dict[str, Any] = dict.fromkeys(("temperature", "frequency"))
    for name in found.keys() & record.specimen.keys():
        with contextlib.suppress(ValueError):
            found[name] = parse_quantity(record.specimen[name], name).value
    if record.has("temperature"):
        found["temperature"] = round(float(np.nanmedian(record.cycles["temperature"])), 1)
    elif record.curve and np.isfinite(record.curve.get("temperature", np.nan)).any():
        found["temperature"] = round(float(np.nanmedian(record.curve["temperature"])), 1)
    if record.has("time"):
        periods = np.diff(record.cycles["time"]) / np.diff(record.cycles["cycle"]).clip(1)
        if (periods > 0).any():
            found["frequency"] = float(f"{1 / np.median(periods[periods > 0]):.3g}")
    return found

"""How well the rig did what it was asked."""

from dataclasses import dataclass

import numpy as np

from analysis.record import Record

SETTLING_CYCLES = 10


@dataclass(frozen=True)
class Quality:
    """Shares of 1, without the last cycle; None where nothing was measured."""

    peak_error_rms: float | None
    peak_error_max: float | None
    """Both leave out the first ten cycles of each block."""
    waveform_error: float | None
    lvdt_mismatch: float | None
    """Both are medians."""
    temperature_range: tuple[float, float] | None


def find_quality(record: Record) -> Quality:
    def known(values: np.ndarray) -> np.ndarray:
        return values[np.isfinite(values)]

    def median(name: str) -> float | None:
        values = known(record.cycles.get(name, np.zeros(0))[: -1 : 1 + record.count // 20_000])
        return float(np.median(np.abs(values))) if len(values) else None

    errors = np.zeros(0)
    if record.has("load_target"):
        block = record.cycles["block"][:-1]
        settled = np.flatnonzero(block[SETTLING_CYCLES:] == block[:-SETTLING_CYCLES]) + SETTLING_CYCLES
        errors = known(record.cycles["load_peak"][settled] / record.cycles["load_target"][settled] - 1)
    degrees = known(record.cycles.get("temperature", np.zeros(0)))
    return Quality(
        float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        float(np.abs(errors).max()) if len(errors) else None,
        median("waveform_error"),
        median("horizontal_mismatch"),
        (float(degrees.min()), float(degrees.max())) if len(degrees) else None,
    )

"""An imported record against what a fatigue test can do."""

from collections.abc import Iterator

import numpy as np

from analysis.geometry import Geometry
from analysis.messages import warning
from analysis.readers.machines.counting import Detector
from analysis.readers.tables.table import Table
from analysis.remedies import TableOption

_STRONGEST = 10.0  # MPa
_GONE, _LITTLE = 0.1, 0.2  # of the peak that was carried
_FASTEST, _SLOWEST = 200.0, 1e-4  # Hz


def last_loaded(rows: np.ndarray, share: float = _GONE) -> int | None:
    """The last cycle that carried a load, if the machine went on counting after it."""
    known = rows[np.isfinite(rows["load_peak"])]
    peak = known["load_peak"]
    onward = np.maximum.accumulate(peak[::-1])[::-1]
    for row in np.flatnonzero(onward[3:-1] < share * onward[:-4])[:100] + 3:
        if onward[row] < share * np.median(peak[max(0, row - 7) : row]):
            return int(known["cycle"][row - 1])
    return None


def swings_smoothly(values: np.ndarray) -> bool:
    """As samples within cycles do, and one value for each cycle does not."""
    values = values[np.isfinite(values)][:2000]
    if len(values) < 20 or not np.ptp(values) > 0:
        return False
    steps = np.diff(values) - np.diff(values).mean()
    return len(Detector(4 * np.ptp(values), 0).starts(values, 0)) >= 3 and steps[1:] @ steps[:-1] > 0.15 * steps @ steps


def doubts(table: Table, rows: np.ndarray, stated_frequency: float | None, disc: Geometry | None) -> Iterator[str]:
    periods = np.diff(rows["time"]) / np.diff(rows["cycle"])
    if len(periods := periods[periods > 0]) > 2:
        hertz = 1 / float(np.median(periods))
        if stated_frequency and not 0.8 < hertz / stated_frequency < 1.25:
            yield warning(
                "record.frequency-differs",
                "by its clock it has {measured_hz:.3g} cycles a second, but it states {stated_hz:g} Hz. Unless "
                "rests explain that, the count is wrong.",
                measured_hz=hertz,
                stated_hz=stated_frequency,
            )
        elif not _SLOWEST < hertz < _FASTEST:
            yield warning(
                "record.frequency-impossible",
                "by its clock it has {measured_hz:.3g} cycles a second, which no fatigue test has. Check the "
                "units of time and cycles.",
                measured_hz=hertz,
            )
    if (end := last_loaded(rows, _LITTLE)) and not last_loaded(rows):
        yield warning(
            "record.load-falls",
            "after cycle {cycle} it carries under a fifth of its load. If it broke there, its life is {cycle}.",
            cycle=end,
        )
    if (
        disc
        and np.isfinite(rows["load_peak"]).any()
        and (stress := np.nanmedian(rows["load_peak"]) * disc.stress_per_load) > _STRONGEST
    ):
        yield warning(
            "record.stress-impossible",
            "its loads make a tensile stress of {stress_mpa:.3g} MPa, which no asphalt bears. Check their unit.",
            stress_mpa=stress,
        )
    valley, peak = (rows[name][np.isfinite(rows["load_valley"])] for name in ("load_valley", "load_peak"))
    if disc and len(valley) and np.median(valley) < -0.05 * np.median(peak):
        yield (
            warning(
                "record.load-pulls",
                "the load falls to {load_n:.3g} N, but loading strips cannot pull. If the cell was not zeroed, "
                "give its reading without load as {advice}.",
                load_n=np.median(valley),
                advice=table.advice(TableOption("tare")),
            )
        )

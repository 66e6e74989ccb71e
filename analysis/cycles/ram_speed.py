"""How fast the ram went during a ramp."""

import numpy as np

from analysis.cycles.peak import SOFTEST_FRAME, RampCurve

_LOADED = 0.2  # of the peak
_WELL_DOWN = 0.7  # of the peak: from here on, time and load can be told apart in a fit
_SHORTEST_STRETCH = 0.3  # mm: over less, such as the fall of a snap, a speed means nothing


def ram_speeds(ramp: RampCurve) -> tuple[float, float] | None:
    """The lesser and the greater of the speeds before and after the peak, in mm/s. None without time or stroke."""
    time = ramp.time
    if ramp.stroke is None or time is None:
        return None
    loaded = np.flatnonzero(ramp.load[: ramp.valley + 1] > _LOADED * ramp.peak_load)
    if len(loaded) < 3 or not np.ptp(time[loaded]) > 0:
        return None
    ram = ramp.stroke + _frame_compliance(ramp, loaded) * ramp.load
    speed = float(np.polyfit(time[loaded], ram[loaded], 1)[0])
    stretches = (loaded[loaded <= ramp.peak], loaded[loaded >= ramp.peak])
    speeds = [
        float(np.polyfit(time[stretch], ram[stretch], 1)[0])
        for stretch in stretches
        if len(stretch) > 2 and speed * np.ptp(time[stretch]) > _SHORTEST_STRETCH
    ]
    return min(speeds, default=speed), max(speeds, default=speed)


def _frame_compliance(ramp: RampCurve, loaded: np.ndarray) -> float:
    """In mm/N. An LVDT between the platens misses the part of the ram's travel that stretches the frame."""
    assert ramp.stroke is not None and ramp.time is not None
    load = ramp.load[loaded]
    stroke = ramp.stroke[loaded]
    if ramp.command is not None:
        compliance = np.polyfit(load, ramp.command[loaded] - stroke, 1)[0]
    elif load[-1] < _WELL_DOWN * ramp.peak_load:
        terms = np.column_stack([-load, ramp.time[loaded], np.ones(len(loaded))])
        compliance = np.linalg.lstsq(terms, stroke, rcond=None)[0][0]
    else:
        compliance = 0.0
    return float(np.clip(compliance, 0, 1 / SOFTEST_FRAME))

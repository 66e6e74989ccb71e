"""Measures the speed of the ram in a strength test (a ramp)."""

import numpy as np

from analysis.cycles.peak import SOFTEST_FRAME, RampCurve

_LOADED = 0.2  # Only samples above this share of the peak load are used, which leaves out the approach.
_WELL_DOWN = 0.7  # Once the load has fallen to this share of its peak, a fit can separate the effects of time and load.
_MIN_TRAVEL = 0.3  # No speed is measured over a shorter travel, in mm, such as that of a sudden break.


def ram_speeds(ramp: RampCurve) -> tuple[float, float] | None:
    """Return the lesser and the greater of the ram's speeds before and after the peak load, in mm/s.

    If both parts are too short, the overall speed is given twice. The result is None if it cannot be measured.
    """
    time = ramp.time
    if ramp.stroke is None or time is None:
        return None
    loaded = np.flatnonzero(ramp.load[: ramp.valley + 1] > _LOADED * ramp.peak_load)
    if len(loaded) < 3 or not np.ptp(time[loaded]) > 0:
        return None
    ram_travel = ramp.stroke + _frame_compliance(ramp, loaded) * ramp.load
    overall_speed = float(np.polyfit(time[loaded], ram_travel[loaded], 1)[0])
    before_peak = loaded[loaded <= ramp.peak]
    after_peak = loaded[loaded >= ramp.peak]
    speeds = []
    for part in (before_peak, after_peak):
        if len(part) > 2 and overall_speed * np.ptp(time[part]) > _MIN_TRAVEL:
            speeds.append(float(np.polyfit(time[part], ram_travel[part], 1)[0]))
    return min(speeds, default=overall_speed), max(speeds, default=overall_speed)


def _frame_compliance(ramp: RampCurve, loaded: np.ndarray) -> float:
    """Estimate the compliance of the load frame in mm/N, from the samples with the indices `loaded`.

    An LVDT between the platens misses the part of the ram's travel that stretches the frame.
    """
    assert ramp.stroke is not None and ramp.time is not None
    load = ramp.load[loaded]
    stroke = ramp.stroke[loaded]
    if ramp.command is not None:
        compliance = np.polyfit(load, ramp.command[loaded] - stroke, 1)[0]
    elif load[-1] < _WELL_DOWN * ramp.peak_load:
        # At a constant speed, stroke = -compliance × load + speed × time + constant.
        terms = np.column_stack([-load, ramp.time[loaded], np.ones(len(loaded))])
        compliance = np.linalg.lstsq(terms, stroke, rcond=None)[0][0]
    else:
        compliance = 0.0
    return float(np.clip(compliance, 0, 1 / SOFTEST_FRAME))

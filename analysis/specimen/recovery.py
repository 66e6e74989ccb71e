"""The three deformations of one pulse, by the curve fits of DNIT 135/2018-ME.

With the time t counted from the start of the pulse, the standard fits three curves to the recovery after the peak:

1. a straight line, from 0.005 s after the peak and for 0.05 s;
2. a hyperbola p + q / t, from the end of the line to 0.46 s;
3. a second hyperbola, from 0.46 to 0.91 s.

The line crosses the second hyperbola's tangent at 0.595 s. Each deformation is measured down from the peak.
"""

from typing import NamedTuple

import numpy as np

from analysis.specimen.pulses import Pulse

# All of these are in seconds.
_LINE_DELAY = 0.005
_LINE_DURATION = 0.05
_SECOND_HYPERBOLA_START = 0.46
_SECOND_HYPERBOLA_END = 0.91
_TANGENT_TIME = 0.595
_LATEST_PEAK = _SECOND_HYPERBOLA_START - 3 * _LINE_DURATION  # The line and the first hyperbola must fit in after it.
_BASELINE_DURATION = 0.05
_ROUNDING = 1e-6


class Recovery(NamedTuple):
    resilient: float
    """From the peak to the crossing of the line and the tangent."""
    instant: float
    """From the peak to the first hyperbola, at the time of that crossing."""
    total: float
    """From the peak to the reading just before the pulse."""
    crossing: float
    """The time of the crossing, in seconds from the start of the pulse."""


def recovery(pulse: Pulse, direction: str) -> Recovery | None:
    """Return the deformations in one direction. Return None if the samples or the fits cannot give them."""
    time = pulse.time + pulse.duration / 2
    time = time - time[np.abs(time).argmin()]  # The pulse is taken to start at a sample.
    is_too_short = time[-1] < _SECOND_HYPERBOLA_END - 1.5 * pulse.interval
    is_too_coarse = pulse.interval > _LINE_DURATION / 2
    if direction not in pulse.signals or is_too_short or is_too_coarse:
        return None
    values = pulse.signals[direction]
    smoothed = pulse.smooth(direction)
    may_be_peak = (time >= 0) & (time < _LATEST_PEAK)
    peak_sample = int(np.where(may_be_peak, smoothed, -np.inf).argmax())
    peak = float(smoothed[peak_sample])

    def fit_line(abscissa: np.ndarray, start: float, end: float) -> np.ndarray:
        is_inside = (time > start - _ROUNDING) & (time < end + _ROUNDING)
        return np.polyfit(abscissa[is_inside], values[is_inside], 1)

    line_start = time[peak_sample] + _LINE_DELAY
    line_end = line_start + _LINE_DURATION
    line_slope, line_intercept = fit_line(time, line_start, line_end)
    inverse_time = 1 / np.maximum(time, 1e-9)  # A hyperbola is a straight line against 1 / t.
    first_hyperbola = fit_line(inverse_time, line_end, _SECOND_HYPERBOLA_START)
    second_hyperbola = fit_line(inverse_time, _SECOND_HYPERBOLA_START, _SECOND_HYPERBOLA_END)
    tangent_slope = -second_hyperbola[0] / _TANGENT_TIME**2
    tangent_intercept = np.polyval(second_hyperbola, 1 / _TANGENT_TIME) - tangent_slope * _TANGENT_TIME
    if not line_slope < tangent_slope:
        return None
    crossing = (tangent_intercept - line_intercept) / (line_slope - tangent_slope)
    if not crossing > 0:
        return None

    # The standard takes one reading before the pulse. Of a noisy signal, a mean is taken instead.
    baseline_duration = _BASELINE_DURATION if pulse.is_noisy(direction) else _ROUNDING
    is_baseline = (time > -baseline_duration) & (time <= _ROUNDING)
    return Recovery(
        resilient=peak - float(line_intercept + line_slope * crossing),
        instant=peak - float(np.polyval(first_hyperbola, 1 / crossing)),
        total=peak - float(values[is_baseline].mean()),
        crossing=float(crossing),
    )

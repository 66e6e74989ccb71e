"""The three deformations of one pulse, by the curve fits of DNIT 135/2018-ME."""

from typing import NamedTuple

import numpy as np

from analysis.specimen.pulses import Pulse

_AFTER_PEAK, _LINE = 0.005, 0.05  # seconds, as are the three below
_JOINT, _END, _TANGENT = 0.46, 0.91, 0.595


class Recovery(NamedTuple):
    resilient: float
    instant: float
    total: float
    crossing: float
    """Seconds from the start of the pulse."""


def recovery(pulse: Pulse, direction: str) -> Recovery | None:
    """None unless its samples last for the 0.91 s that the fits need."""
    time = pulse.time + pulse.duration / 2
    time = time - time[np.abs(time).argmin()]  # the pulse starts at a sample
    if direction not in pulse.signals or time[-1] < _END - 1.5 * pulse.interval or pulse.interval > _LINE / 2:
        return None
    values, smooth = pulse.signals[direction], pulse.smooth(direction)
    top = int(np.where((time >= 0) & (time < _JOINT - 3 * _LINE), smooth, -np.inf).argmax())

    def fitted(abscissa: np.ndarray, start: float, end: float) -> np.ndarray:
        inside = (time > start - 1e-6) & (time < end + 1e-6)
        return np.polyfit(abscissa[inside], values[inside], 1)

    first, inverse = time[top] + _AFTER_PEAK, 1 / np.maximum(time, 1e-9)
    slope, level = fitted(time, first, first + _LINE)
    early, late = fitted(inverse, first + _LINE, _JOINT), fitted(inverse, _JOINT, _END)
    tangent_slope = -late[0] / _TANGENT**2
    tangent_level = np.polyval(late, 1 / _TANGENT) - tangent_slope * _TANGENT
    if not slope < tangent_slope or not (crossing := (tangent_level - level) / (slope - tangent_slope)) > 0:
        return None
    # One reading just before the pulse would be mostly noise, where there is any.
    resting = (time <= 1e-6) & (time > (-_LINE if pulse.is_noisy(direction) else -1e-6))
    peak = float(smooth[top])
    return Recovery(
        resilient=peak - float(level + slope * crossing),
        instant=peak - float(np.polyval(early, 1 / crossing)),
        total=peak - float(values[resting].mean()),
        crossing=float(crossing),
    )

"""Computes the cracking tolerance index (CT index) of ASTM D8225, from a load curve that goes on well past its peak.

    CT index = (height / 62 mm) × (l75 / diameter) × (Gf / |m75|)

The fracture energy Gf is the area below the curve, divided by the height and the diameter. l75 is the displacement at
which the load has fallen to 75 % of its peak, and m75 is the slope of the curve there. A specimen that snaps gets no
index, because the slope of such a fall is that of the loading frame.
"""

import numpy as np

from analysis.cycles.peak import RampCurve
from analysis.geometry import Geometry
from analysis.messages import warning
from analysis.specimen.creep import NotApplicable

_MIN_FALL = 1e-6  # A fitted line that falls by less than this share of the peak load is flat, apart from rounding.
_MIN_RAM_ADVANCE = 0.02  # A specimen that loses a fifth of its load within a shorter advance, in mm, has snapped.
_MAX_YIELD_RATIO = 10
"""It has also snapped if it deforms by more than this multiple of the ram's advance. The frame then pushes it, as it
springs back."""
_DENSE_RISE = 100  # A record with more samples than this before its peak would also have samples on a gradual fall.


def start_of_crushing(ramp: RampCurve) -> int | None:
    """Return the index of the least load between the peak and a second peak, or None without a second peak.

    From there on, the ram crushes the two halves of the split specimen.
    """
    if ramp.second_peak is None:
        return None
    return ramp.peak + int(ramp.load[ramp.peak : ramp.second_peak].argmin())


def _ram_advance(ramp: RampCurve, stroke: np.ndarray, first: int, last: int) -> float:
    """Return how far the ram advanced between two samples, in mm.

    The command shows this best. The next best is the time, multiplied by the speed before the peak. The measured stroke
    is the last choice, because it includes the movement of a frame that springs back.
    """
    if ramp.command is not None:
        return float(ramp.command[last] - ramp.command[first])
    has_rise = ramp.peak > (ramp.contact or 0)
    if ramp.time is None or not has_rise or not (np.diff(ramp.time) > 0).all():
        return float(stroke[last] - stroke[first])
    # The speed is measured from half of the peak load on, because a record may begin with a wait.
    above_half = int(np.argmax(ramp.load > ramp.peak_load / 2))
    start = min(above_half, ramp.peak - 1)
    speed = (stroke[ramp.peak] - stroke[start]) / (ramp.time[ramp.peak] - ramp.time[start])
    return float(speed * (ramp.time[last] - ramp.time[first]))


def _has_snapped(ramp: RampCurve, stroke: np.ndarray, upper: int, lower: int) -> bool:
    """Return whether the load fell with hardly any advance of the ram.

    `upper` and `lower` are the first samples below the upper and the lower end of the range for the slope.
    """
    samples_in_rise = ramp.peak - (ramp.contact or 0)
    if upper == lower and samples_in_rise > _DENSE_RISE:
        return True
    before_fall = upper - 1
    yielded = stroke[lower] - stroke[before_fall]
    min_advance = max(_MIN_RAM_ADVANCE, yielded / _MAX_YIELD_RATIO)
    return bool(_ram_advance(ramp, stroke, before_fall, lower) < min_advance)


def _first_below(load: np.ndarray, peak: int, newtons: float) -> int | None:
    """Return the index of the first sample, from the peak on, whose load is below `newtons`."""
    below = np.flatnonzero(load[peak:] < newtons)
    return peak + int(below[0]) if len(below) else None


def _falling_slope(load: np.ndarray, stroke: np.ndarray, peak: int, upper: int, lower: int) -> float:
    """Return how fast the load falls from the sample `upper` to the one before `lower`, in N/mm, by regression."""
    has_two_samples = lower - upper >= 2
    samples = slice(upper, lower) if has_two_samples else slice(upper - 1, lower + 1)
    distance = np.ptp(stroke[samples])
    if distance > 0:
        slope = -float(np.polyfit(stroke[samples], load[samples], 1)[0])
        if slope * distance > _MIN_FALL * load[peak]:
            return slope
    raise NotApplicable(warning("cracking.no-slope", "the load fell at once, so the curve has no slope after its peak"))


def _work_in_joules(load: np.ndarray, stroke: np.ndarray) -> float:
    """Return the area below the curve, by the trapezoidal rule."""
    mean_loads = (load[1:] + load[:-1]) / 2
    return float(np.sum(mean_loads * np.diff(stroke))) / 1000


def cracking_values(
    ramp: RampCurve,
    disc: Geometry,
    *,
    stop_load: float,
    slope_from: float,
    slope_at: float,
    slope_to: float,
    reference_height: float,
) -> dict[str, float]:
    """Return the CT index and the values that it is computed from. Raise NotApplicable if the curve gives no index.

    `slope_from`, `slope_at` and `slope_to` are shares of the peak load: 0.85, 0.75 and 0.65 in the standard. The work
    is counted until the load is below `stop_load`, in N. `reference_height` is in mm.
    """
    if ramp.stroke is None:
        raise NotApplicable(warning("cracking.no-displacement", "the record has no displacement of the load line"))

    # Neither the ram's approach to the specimen nor the crushing of its halves is work of fracture.
    start = ramp.contact or 0
    crushing = start_of_crushing(ramp)
    stop = None if crushing is None else crushing + 1
    stroke_at_contact = 0.0 if ramp.contact is None else ramp.stroke[ramp.contact]
    load = ramp.load[start:stop]
    stroke = ramp.stroke[start:stop] - stroke_at_contact
    peak = ramp.peak - start

    upper = _first_below(load, peak, slope_from * load[peak])
    middle = _first_below(load, peak, slope_at * load[peak])
    lower = _first_below(load, peak, slope_to * load[peak])
    if upper is None or middle is None or lower is None:
        course = "never fell" if crushing is None else "rose again before it had fallen"
        template = "the load {course} to {share:.0%} of its peak"
        raise NotApplicable(warning("cracking.load-not-fallen", template, course=course, share=slope_to))
    m75 = _falling_slope(load, stroke, peak, upper, lower) / 1000  # kN/mm
    if _has_snapped(ramp, ramp.stroke, start + upper, start + lower):
        template = (
            "the load fell at once from {upper:.0%} to {lower:.0%} of its peak, as when a specimen snaps. The slope "
            "of such a fall belongs to the frame, and not to the specimen"
        )
        raise NotApplicable(warning("cracking.snapped", template, upper=slope_from, lower=slope_to))

    last = _first_below(load, peak, stop_load) or len(load)
    work = _work_in_joules(load[: last + 1], stroke[: last + 1])
    energy = 1e6 * work / (disc.diameter * disc.height)  # J/m²
    around_l75 = [middle, middle - 1]  # in the order of rising load, which np.interp needs
    l75 = float(np.interp(slope_at * load[peak], load[around_l75], stroke[around_l75]))
    return {
        "ct_index": disc.height / reference_height * l75 / disc.diameter * energy / m75,
        "fracture_energy_j_m2": energy,
        "work_j": work,
        "l75_mm": l75,
        "m75_kn_mm": m75,
    }

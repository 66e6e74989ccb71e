"""The cracking tolerance index of ASTM D8225, from a load curve that goes on well past its peak."""

import numpy as np

from analysis.cycles.peak import RampCurve
from analysis.geometry import Geometry
from analysis.messages import warning
from analysis.specimen.creep import NotApplicable

_ROUNDING = 1e-6  # of the peak: a line that falls by less is level
_LEAST_ADVANCE = 0.02  # mm of the ram, in which no asphalt sheds a fifth of its load without a snap
_MOST_LEAD = 10  # times the ram's advance: a specimen that yields faster is driven by the frame's spring
_DENSE_RISE = 100  # readings up to the peak: such a record has some on any gradual fall too


def start_of_crushing(ramp: RampCurve) -> int | None:
    """Return the position of the least load between the peak and a second one, if there is a second one."""
    if ramp.second_peak is None:
        return None
    return ramp.peak + int(ramp.load[ramp.peak : ramp.second_peak].argmin())


def _ram_advance(ramp: RampCurve, stroke: np.ndarray, first: int, last: int) -> float:
    """Return how far the ram went between two positions: by its command, or else by the clock, or else by the LVDT."""
    if ramp.command is not None:
        return float(ramp.command[last] - ramp.command[first])
    start = ramp.contact or 0
    if ramp.time is None or ramp.peak <= start or not (np.diff(ramp.time) > 0).all():
        return float(stroke[last] - stroke[first])
    # From half the peak on, since a record may begin with a wait.
    start = min(int(np.argmax(ramp.load > ramp.peak_load / 2)), ramp.peak - 1)
    speed = (stroke[ramp.peak] - stroke[start]) / (ramp.time[ramp.peak] - ramp.time[start])
    return float(speed * (ramp.time[last] - ramp.time[first]))


def _snapped(ramp: RampCurve, stroke: np.ndarray, upper: int, lower: int) -> bool:
    """Return whether the load fell between two positions with hardly any advance of the ram."""
    if upper == lower and ramp.peak - (ramp.contact or 0) > _DENSE_RISE:
        return True
    yielded = stroke[lower] - stroke[upper - 1]
    return bool(_ram_advance(ramp, stroke, upper - 1, lower) < max(_LEAST_ADVANCE, yielded / _MOST_LEAD))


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
    """Return the CT index and its parts. The slope's three points are shares of the peak; the rest is in N and mm."""
    if ramp.stroke is None:
        raise NotApplicable(warning("cracking.no-displacement", "the record has no displacement of the load line"))
    # Neither the ram's way to the specimen nor the crushing of its halves is work of fracture.
    crushing = start_of_crushing(ramp)
    span = slice(ramp.contact or 0, None if crushing is None else crushing + 1)
    load = ramp.load[span]
    stroke = ramp.stroke[span] - (0.0 if ramp.contact is None else ramp.stroke[ramp.contact])
    top = ramp.peak - span.start

    def first_below(newtons: float) -> int | None:
        below = np.flatnonzero(load[top:] < newtons)
        return top + int(below[0]) if len(below) else None

    upper, middle, lower = (first_below(share * load[top]) for share in (slope_from, slope_at, slope_to))
    if upper is None or middle is None or lower is None:
        course = "never fell" if crushing is None else "rose again before it had fallen"
        template = "the load {course} to {share:.0%} of its peak"
        raise NotApplicable(warning("cracking.load-not-fallen", template, course=course, share=slope_to))
    falling = slice(upper, lower) if lower - upper >= 2 else slice(upper - 1, lower + 1)
    slope = -float(np.polyfit(stroke[falling], load[falling], 1)[0]) if np.ptp(stroke[falling]) > 0 else 0.0
    if not slope * np.ptp(stroke[falling]) > _ROUNDING * load[top]:
        text = "the load fell at once, so the curve has no slope after its peak"
        raise NotApplicable(warning("cracking.no-slope", text))
    if _snapped(ramp, ramp.stroke, span.start + upper, span.start + lower):
        template = (
            "the load fell at once from {upper:.0%} to {lower:.0%} of its peak, as when a specimen snaps. The slope "
            "of such a fall belongs to the frame, and not to the specimen"
        )
        raise NotApplicable(warning("cracking.snapped", template, upper=slope_from, lower=slope_to))
    end = (first_below(stop_load) or len(load)) + 1
    work = float(np.sum((load[:end][1:] + load[:end][:-1]) / 2 * np.diff(stroke[:end]))) / 1000  # J
    energy = 1e6 * work / (disc.diameter * disc.height)
    pair = [middle, middle - 1]
    l75 = float(np.interp(slope_at * load[top], load[pair], stroke[pair]))
    index = disc.height / reference_height * l75 / disc.diameter * energy / (slope / 1000)
    return {
        "ct_index": index,
        "fracture_energy_j_m2": energy,
        "work_j": work,
        "l75_mm": l75,
        "m75_kn_mm": slope / 1000,
    }

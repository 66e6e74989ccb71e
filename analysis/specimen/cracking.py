"""The cracking tolerance index of ASTM D8225, from a load curve that goes on well past its peak."""

from collections.abc import Mapping

import numpy as np

from analysis.cycles.peak import RampCurve
from analysis.geometry import Geometry
from analysis.specimen.creep import NotApplicable

_ROUNDING = 1e-6  # of the peak: a line that falls by less is level


def start_of_crushing(ramp: RampCurve) -> int | None:
    """Return the position of the least load between the peak and a second one, if there is a second one."""
    if ramp.second_peak is None:
        return None
    return ramp.peak + int(ramp.load[ramp.peak : ramp.second_peak].argmin())


def cracking_values(ramp: RampCurve, disc: Geometry, settings: Mapping[str, float]) -> dict[str, float]:
    if ramp.stroke is None:
        raise NotApplicable("the record has no displacement of the load line")
    # Neither the ram's way to the specimen nor the crushing of its halves is work of fracture.
    crushing = start_of_crushing(ramp)
    span = slice(ramp.contact or 0, None if crushing is None else crushing + 1)
    load = ramp.load[span]
    stroke = ramp.stroke[span] - (0.0 if ramp.contact is None else ramp.stroke[ramp.contact])
    top = ramp.peak - span.start

    def first_under(newtons: float) -> int | None:
        under = np.flatnonzero(load[top:] < newtons)
        return top + int(under[0]) if len(under) else None

    upper, middle, lower = (first_under(settings[key] * load[top]) for key in ("slope_from", "slope_at", "slope_to"))
    if upper is None or middle is None or lower is None:
        course = "never fell" if crushing is None else "rose again before it had fallen"
        raise NotApplicable(f"the load {course} to {settings['slope_to']:.0%} of its peak")
    falling = slice(upper, lower) if lower - upper >= 2 else slice(upper - 1, lower + 1)
    slope = -float(np.polyfit(stroke[falling], load[falling], 1)[0]) if np.ptp(stroke[falling]) > 0 else 0.0
    if not slope * np.ptp(stroke[falling]) > _ROUNDING * load[top]:
        raise NotApplicable("the load fell at once, so the curve has no slope after its peak")
    end = (first_under(settings["stop_load"]) or len(load)) + 1
    work = float(np.sum((load[:end][1:] + load[:end][:-1]) / 2 * np.diff(stroke[:end]))) / 1000  # J
    energy = 1e6 * work / (disc.diameter * disc.height)
    pair = [middle, middle - 1]
    l75 = float(np.interp(settings["slope_at"] * load[top], load[pair], stroke[pair]))
    index = disc.height / settings["reference_height"] * l75 / disc.diameter * energy / (slope / 1000)
    return {
        "ct_index": index,
        "fracture_energy_j_m2": energy,
        "work_j": work,
        "l75_mm": l75,
        "m75_kn_mm": slope / 1000,
    }

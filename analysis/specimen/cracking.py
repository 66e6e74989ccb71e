"""The cracking tolerance index of ASTM D8225, from a load curve that goes on well past its peak."""

from collections.abc import Mapping

import numpy as np

from analysis.cycles.peak import without_spikes
from analysis.geometry import Geometry
from analysis.specimen.creep import NotApplicable

_CONTACT = 0.005  # of the peak


def while_advancing(curve: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The stroke and the load, without the ram's way back."""
    stroke, load = (without_spikes(np.asarray(curve[name], float)) for name in ("vertical", "load"))
    end = int(stroke.argmax()) + 1
    return stroke[:end], load[:end]


def cracking_values(curve: Mapping[str, np.ndarray], disc: Geometry, settings: Mapping[str, float]) -> dict[str, float]:
    if "vertical" not in curve:
        raise NotApplicable("the record has no displacement of the load line")
    stroke, load = while_advancing(curve)
    top = int(load.argmax())
    touching = np.flatnonzero(load[:top] < _CONTACT * load[top])
    if len(touching) > 1:  # the ram's way to the specimen is no displacement of it
        stroke, load, top = stroke[touching[-1] :] - stroke[touching[-1]], load[touching[-1] :], top - int(touching[-1])

    def first_under(newtons: float) -> int | None:
        under = np.flatnonzero(load[top:] < newtons)
        return top + int(under[0]) if len(under) else None

    upper, middle, lower = (first_under(settings[key] * load[top]) for key in ("slope_from", "slope_at", "slope_to"))
    if upper is None or middle is None or lower is None:
        raise NotApplicable(f"the load never fell to {settings['slope_to']:.0%} of its peak")
    falling = slice(upper, lower) if lower - upper >= 2 else slice(upper - 1, lower + 1)
    if not np.ptp(stroke[falling]) > 0 or not (slope := -float(np.polyfit(stroke[falling], load[falling], 1)[0])) > 0:
        raise NotApplicable("the load fell at once, so the curve has no slope after its peak")
    end = (first_under(settings["stop_load"]) or len(load)) + 1
    work = float(np.sum((load[:end][1:] + load[:end][:-1]) / 2 * np.diff(stroke[:end]))) / 1000  # J
    energy = 1e6 * work / (disc.diameter * disc.height)
    pair = [middle, middle - 1]
    at = float(np.interp(settings["slope_at"] * load[top], load[pair], stroke[pair]))
    index = disc.height / settings["reference_height"] * at / disc.diameter * energy / (slope / 1000)
    return {
        "ct_index": index,
        "fracture_energy_j_m2": energy,
        "work_j": work,
        "l75_mm": at,
        "m75_kn_mm": slope / 1000,
    }

"""Real failures of the rig, each of which must end a test. They strike at a share of the specimen's life."""

from collections.abc import Sequence

import numpy as np

OUT_OF_TRAVEL = "out-of-travel"
_TRAVEL_LEFT_MM = 0.15
_OVERLOAD = 1.8
_RUNAWAY_NEWTONS_PER_SECOND = 20_000.0
_PUMP_SECONDS = 0.15
_GROUND_SHIFT_VOLTS, _GROUND_SECONDS = 0.9, 0.002
_SENSORS = ("load", "horizontal", "horizontal_2", "vertical")


def seat_near_the_end(full_scale: float, mm_per_volt: float) -> float:
    """The volts of an LVDT that will run out of travel before its specimen breaks."""
    return full_scale - _TRAVEL_LEFT_MM / mm_per_volt


def spoil_push(mishap: str, wanted: np.ndarray, age: np.ndarray) -> np.ndarray:
    """`age` is in seconds since it struck, and negative before."""
    since = np.maximum(age, 0)
    if mishap == "lost-pump":
        return np.asarray(wanted * np.exp(-since / _PUMP_SECONDS))
    if mishap == "overload":
        return np.where(age >= 0, _OVERLOAD * wanted, wanted)
    if mishap == "runaway":
        return np.asarray(wanted + _RUNAWAY_NEWTONS_PER_SECOND * since * (wanted > 0))
    return wanted


def spoil_readings(mishap: str, volts: np.ndarray, names: Sequence[str], age: np.ndarray, held: float) -> None:
    """`held` is what the first LVDT read when it struck."""
    struck, rise = age >= 0, -np.expm1(-np.maximum(age, 0) / _GROUND_SECONDS)
    lvdt = "horizontal" if "horizontal" in names else "vertical"
    stays_at = {"stuck-lvdt": (lvdt, held), "thrown-lvdt": (lvdt, -11.0), "unplugged-lvdt": (lvdt, 0.0)}
    stays_at["lost-load-cell"] = "load", 0.0
    for row, name in zip(volts, names, strict=True):
        if mishap in stays_at and name == stays_at[mishap][0]:
            row[struck] = stays_at[mishap][1]
        elif mishap == "lost-ground" and name in _SENSORS:
            row *= 1 - rise
        elif mishap == "ground-shift" and name in _SENSORS:
            row += _GROUND_SHIFT_VOLTS * rise

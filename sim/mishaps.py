"""The effects of mishaps on the simulated rig. A mishap is a real failure of the rig, which must end the test.

`sim.roughness.MISHAPS` lists their names. In this module, `age` is the time in seconds since the mishap began, for each
sample of a block. It is negative before the mishap. The sizes of the effects are our assumptions.
"""

from collections.abc import Sequence

import numpy as np

OUT_OF_TRAVEL = "out-of-travel"
_TRAVEL_LEFT_MM = 0.15  # An LVDT that will run out starts with this much travel. A specimen opens further than that.
_OVERLOAD = 1.8  # In an overload, the ram applies this many times the commanded load.
_RUNAWAY_NEWTONS_PER_SECOND = 20_000.0
_PUMP_SECONDS = 0.15  # the time constant with which the load decays when the pump fails
_GROUND_SHIFT_VOLTS = 0.9  # A shift of the electrical ground adds this to every sensor.
_GROUND_SECONDS = 0.002  # the time constant with which a fault of the electrical ground appears
_THROWN_VOLTS = -11.0  # an LVDT that has fallen off reads beyond the input's range
_SENSORS = ("load", "horizontal", "horizontal_2", "vertical")


def seat_near_the_end(full_scale: float, mm_per_volt: float) -> float:
    """Return the initial volts of an LVDT that will run out of travel before its specimen breaks."""
    return full_scale - _TRAVEL_LEFT_MM / mm_per_volt


def affected_lvdt(names: Sequence[str]) -> str:
    """Return the name of the input that a mishap of an LVDT affects."""
    return "horizontal" if "horizontal" in names else "vertical"


def disturb_setpoint(mishap: str, setpoint: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Return what the ram follows in place of its setpoint. Only a hydraulic mishap changes it."""
    elapsed = np.maximum(age, 0)
    if mishap == "lost-pump":
        return np.asarray(setpoint * np.exp(-elapsed / _PUMP_SECONDS))
    if mishap == "overload":
        return np.where(age >= 0, _OVERLOAD * setpoint, setpoint)
    if mishap == "runaway":
        return np.where(setpoint > 0, setpoint + _RUNAWAY_NEWTONS_PER_SECOND * elapsed, setpoint)
    return setpoint


def disturb_readings(mishap: str, volts: np.ndarray, names: Sequence[str], age: np.ndarray, stuck_volts: float) -> None:
    """Apply a mishap of a sensor or of the wiring to `volts` in place. It has a row for each of `names`.

    `stuck_volts` is the reading of the affected LVDT at the moment when the mishap began.
    """
    has_begun = age >= 0
    ground_fault = -np.expm1(-np.maximum(age, 0) / _GROUND_SECONDS)  # rises from 0 to 1
    lvdt = affected_lvdt(names)
    for row, name in zip(volts, names, strict=True):
        if mishap == "stuck-lvdt" and name == lvdt:
            row[has_begun] = stuck_volts
        elif mishap == "thrown-lvdt" and name == lvdt:
            row[has_begun] = _THROWN_VOLTS
        elif (mishap, name) in (("unplugged-lvdt", lvdt), ("lost-load-cell", "load")):
            row[has_begun] = 0.0
        elif mishap == "lost-ground" and name in _SENSORS:
            row *= 1 - ground_fault
        elif mishap == "ground-shift" and name in _SENSORS:
            row += _GROUND_SHIFT_VOLTS * ground_fault

"""What faulty sensors make of the true load and opening."""

import numpy as np

from sim.physical.traits import Faults


def load_reading(load: np.ndarray, faults: Faults, fault_age: np.ndarray) -> np.ndarray:
    """`fault_age` is the time since the faults appeared, and is negative before."""
    reading = load * faults.load_scale + faults.load_drift * np.minimum(fault_age / faults.drift_time, 1)
    if faults.load_clip:
        reading = np.minimum(reading, faults.load_clip)
    return np.where(fault_age >= 0, reading, load)


class HorizontalGauge:
    """A gauge whose tip may be loose, and whose scale may be wrong."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._tip: float | None = None
        self._opening_at_fault: float | None = None

    def read(self, opening: np.ndarray, fault_age: np.ndarray) -> np.ndarray:
        faults = self._faults
        if fault_age[-1] < 0:
            return opening
        if self._opening_at_fault is None:
            self._opening_at_fault = float(opening[np.argmax(fault_age >= 0)])
        felt = self._through_play(opening) if faults.gauge_play else opening
        reading = self._opening_at_fault + faults.gauge_scale * (felt - self._opening_at_fault)
        return np.where(fault_age >= 0, reading, opening)

    def _through_play(self, opening: np.ndarray) -> np.ndarray:
        half_play = self._faults.gauge_play / 2
        tip = float(opening[0]) if self._tip is None else self._tip
        tips = []
        for surface in opening.tolist():
            tip = min(max(tip, surface - half_play), surface + half_play)
            tips.append(tip)
        self._tip = tip
        return np.array(tips)

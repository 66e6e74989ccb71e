"""A disc that is split in one ramp, in series with the frame. Its load curve is an assumption."""

from bisect import bisect_right

import numpy as np

from sim.crushed import CrushedSpecimen
from sim.physical.traits import Material
from sim.specimen import Disc

_RATIOS = np.linspace(0, 20, 8001)  # the deformation over that at the peak
_UNLOADING_MM = 0.15  # the disc's own spring-back from its peak load
_SNAP_WIDTH = 0.005  # After its peak, a brittle disc's load decays over this share of the deformation at the peak.
_STONE_MM = 0.15  # At this deformation, a stone that sticks out under the strip gives way.
_CRUSHING_RATIO = 3.5  # The broken halves carry most at this many times the deformation at the peak.
_SPREAD = 0.17  # The horizontal deformation is this share of the vertical one.
_CRACK_SPREAD = 0.35  # Past the peak, the crack adds this share of the further vertical deformation.


class RampDisc:
    """`press` advances it by one step. `horizontal` is then its opening, in mm."""

    def __init__(self, disc: Disc, material: Material, frame_compliance: float, random: np.random.Generator) -> None:
        self.disc = disc
        drawn = CrushedSpecimen(disc, random)
        self.peak_load = drawn.peak_load
        self._stroke_at_peak = drawn.stroke_at_peak
        self._frame_compliance = frame_compliance
        self._unloading_compliance = _UNLOADING_MM / self.peak_load + frame_compliance
        deformations = _RATIOS * self._stroke_at_peak
        loads = self._load_curve(material, deformations)
        # Where the load falls faster than the frame can follow, the travel would run backwards: that is a snap.
        travels = np.maximum.accumulate(deformations + frame_compliance * loads)
        self._travels = travels.tolist()
        self._loads = loads.tolist()
        self._furthest = 0.0
        self._load_at_furthest = 0.0
        self.damage = 0.0
        """The furthest deformation so far, over that at the peak."""
        self.horizontal = 0.0

    def _load_curve(self, material: Material, deformations: np.ndarray) -> np.ndarray:
        past_the_stone = np.maximum(deformations - 2 * _STONE_MM, 0) if material.early_dip else deformations
        ratios = past_the_stone / self._stroke_at_peak
        # The curve x · exp(1 − x) rises from 0 to a peak of 1 at x = 1, and then decays.
        loads = self.peak_load * (ratios * np.exp(1 - ratios)) ** material.toe
        if material.brittle:
            loads *= np.exp(-np.maximum(ratios - 1, 0) / _SNAP_WIDTH)
        stone = deformations / _STONE_MM
        loads += material.early_dip * (stone * np.exp(1 - stone)) ** 3
        halves = material.crushing * self.peak_load * np.exp(-2 * (ratios - _CRUSHING_RATIO) ** 2)
        return np.asarray(np.maximum(loads, halves))

    @property
    def broken(self) -> bool:
        return self.damage >= 1

    def travel_at(self, load: float) -> float:
        """Return the ram's travel from first contact at which a light load is carried."""
        if load > self._load_at_furthest:
            return self._furthest + (load - self._load_at_furthest) / self.peak_load * self._stroke_at_peak
        return self._furthest - (self._load_at_furthest - load) * self._unloading_compliance

    def press(self, travel: float) -> float:
        """Take one step with the ram at this travel, and return the load."""
        if travel <= self._furthest:
            return max(0.0, self._load_at_furthest - (self._furthest - travel) / self._unloading_compliance)
        index = min(bisect_right(self._travels, travel), len(self._travels) - 1)
        share = (travel - self._travels[index - 1]) / (self._travels[index] - self._travels[index - 1])
        load = self._loads[index - 1] + min(share, 1.0) * (self._loads[index] - self._loads[index - 1])
        deformation = self.vertical(travel, load)
        self._furthest = travel
        self._load_at_furthest = load
        self.damage = deformation / self._stroke_at_peak
        self.horizontal = _SPREAD * deformation + _CRACK_SPREAD * max(0.0, deformation - self._stroke_at_peak)
        return float(load)

    def vertical(self, travel: float, load: float) -> float:
        """Return the reading of an LVDT between the platens."""
        return travel - self._frame_compliance * load

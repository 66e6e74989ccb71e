"""The resilient, instantaneous and total moduli of DNIT 135/2018-ME."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.cycles.mechanics import load_range
from analysis.method import Method
from analysis.methods.base import Assessed
from analysis.methods.facts import general_facts, pulse_facts, stated
from analysis.methods.findings import Values
from analysis.methods.modulus import ModulusTest, whole_cycles
from analysis.methods.sets import Member, Summary, statistics
from analysis.record import Record
from analysis.specimen.creep import NotApplicable
from analysis.specimen.pulses import Pulse, stored_pulses
from analysis.specimen.recovery import recovery

MODULI = ("resilient_modulus_mpa", "instantaneous_modulus_mpa", "total_modulus_mpa")
_YOKE = 0.2692, 0.9976
_PRINTED = {1.0: (0.27, 1.0, 3.59, -0.06), 0.5: (0.23, 0.78, 1.07, 0.31), 0.25: (0.14, 0.45, 0.49, 0.16)}
"""The standard's rounding of Hondros' factors, by the gauge's share of the diameter."""
_POSSIBLE_POISSON = 0.1, 0.5


@dataclass(frozen=True)
class Moduli:
    values: Values
    set_scatter: float | None
    pulses: list[Pulse]
    remarks: tuple[str, ...]


def counted_rows(record: Record, settings: Mapping[str, float], up_to: float = np.inf) -> list[np.ndarray]:
    """The last few rows of each of the last sets."""
    rows, size = whole_cycles(record), int(settings["set_cycles"])
    rows = rows[record.cycles["cycle"][rows] <= up_to]
    ends = range(len(rows), max(0, len(rows) - size * int(settings["sets"])), -size)
    return [rows[:end][-int(settings["counted"]) :] for end in ends][::-1]


def find_moduli(record: Record, sets: Sequence[np.ndarray], poisson: float) -> Moduli:
    if not (disc := record.geometry) or not sets:
        raise NotApplicable("it needs the load, a horizontal deformation and the specimen's dimensions")
    rows, remarks = np.concatenate(sets), []
    cycles = record.cycles["cycle"][rows].tolist()
    pulses, share = stored_pulses(record, cycles), (disc.gauge_length or disc.diameter) / disc.diameter
    printed = next((one for one in _PRINTED if abs(min(share, 1) / one - 1) < 0.03), None)
    a, b, c, d = _PRINTED[printed] if printed else disc.factors

    def deformations(direction: str) -> np.ndarray:
        fits = (cycle in pulses and recovery(pulses[cycle], direction) for cycle in cycles)
        return np.array([fit[:3] if fit else [np.nan] * 3 for fit in fits])

    opening = deformations("horizontal")
    if np.isnan(opening).all():
        opening[:, 0] = record.cycles["horizontal_resilient"][rows]
        remarks.append("Without whole waveforms the curve fits cannot be made: MR is from the recovered deformation.")
    elif any(pulse.is_noisy("horizontal") for pulse in pulses.values() if "horizontal" in pulse.signals):
        remarks.append("The gauge is noisy, so its peak is read from a smoothed curve, and its start from a mean.")
    measured = None
    if disc.has_gauges_on_faces and np.isfinite(flattening := deformations("vertical")[:, 1]).any():
        ratio = np.nanmean(opening[:, 1]) / np.nanmean(flattening)
        measured = float((c * ratio - a) / (b - d * ratio))
        if not _POSSIBLE_POISSON[0] <= measured <= _POSSIBLE_POISSON[1]:
            remarks.append("The measured Poisson's ratio is not possible, so the usual one is used.")
        else:
            poisson = measured
    load = load_range(record.cycles)[rows]
    factors = [_YOKE[0] + _YOKE[1] * poisson if printed == 1 else a + b * poisson, *[a + b * poisson] * 2]
    moduli = np.ma.masked_invalid(load[:, None] * factors / (np.where(opening > 0, opening, np.nan) * disc.height))
    if printed != 1:
        remarks.append("The standard gives MR for a yoke only; here it has this gauge length's factor.")
    means, parts = moduli.mean(axis=0), np.split(moduli, np.cumsum([len(one) for one in sets[:-1]]))
    scatter = np.ma.abs(np.ma.array([part.mean(axis=0) for part in parts]) / means - 1).max()
    values: Values = dict(zip(MODULI, means.tolist(), strict=True))
    values |= {"poisson": poisson, "measured_poisson": measured, "gauge_length_mm": share * disc.diameter}
    return Moduli(
        values, float(scatter) if len(sets) > 1 and means.count() else None, [*pulses.values()], tuple(remarks)
    )


class ResilientModulusTest(ModulusTest):
    def assess(self, method: Method) -> Assessed:
        record, sets = self.record, counted_rows(self.record, method.settings)
        try:
            found = find_moduli(record, sets, method.settings["poisson"])
        except NotApplicable as reason:
            return Assessed(Values.fromkeys(MODULI), general_facts(record), doubts=(f"No modulus: {reason}.",))
        facts, strength = general_facts(record) | pulse_facts(record, found.pulses), stated(record, "strength")
        peaks = [float(record.cycles["load_peak"][rows].mean()) for rows in sets]
        if strength and record.geometry:
            facts["level"] = tuple(
                peak * record.geometry.stress_per_load / strength for peak in peaks[:: len(peaks) - 1 or 1]
            )
        facts["conditioning"] = max(0, record.count - method.settings["sets"] * method.settings["set_cycles"])
        facts["set_scatter"] = found.set_scatter
        contact = float(np.nanmean(record.cycles["load_valley"])) if record.has("load_valley") else None
        loads = {"peak_load_n": float(np.mean(peaks)), "contact_load_n": contact}
        return Assessed(found.values | loads, facts, found.remarks)

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        return statistics(members, MODULI)


RESULT = ResilientModulusTest

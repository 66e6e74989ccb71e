"""Stiffness under single pulses, corrected for their shape, after EN 12697-26 Annex C."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.cycles.mechanics import load_range
from analysis.life.lives import grouped
from analysis.method import Method
from analysis.methods.base import Assessed
from analysis.methods.facts import general_facts, pulse_facts
from analysis.methods.findings import Values
from analysis.methods.modulus import ModulusTest, whole_cycles
from analysis.methods.sets import Member, Summary, known, statistics
from analysis.specimen.pulses import rise, stored_pulses

_KEYS = ("stiffness_mpa", "measured_stiffness_mpa", "load_area_factor", "rise_time_s", "horizontal_mm", "peak_load_n")


def corrected(stiffness: float, area_factor: float, settings: Mapping[str, float]) -> float:
    """To what it would be at the method's own load area factor."""
    size = math.log10(stiffness) - settings["correction_log"]
    return stiffness * (1 - settings["correction"] * size * (settings["area_factor"] - area_factor))


class StiffnessTest(ModulusTest):
    def assess(self, method: Method) -> Assessed:
        record, settings, values = self.record, method.settings, Values.fromkeys(_KEYS)
        disc, rows = record.geometry, whole_cycles(record)[-int(settings["counted"]) :]
        if not disc or not len(rows) or not record.cycles["horizontal_resilient"][rows].min() > 0:
            doubt = "No stiffness: it needs the load, a horizontal deformation and the specimen's dimensions."
            return Assessed(values, general_facts(record), doubts=(doubt,))
        opening = record.cycles["horizontal_resilient"][rows]
        load, pulses = (
            load_range(record.cycles)[rows],
            [*stored_pulses(record, record.cycles["cycle"][rows].tolist()).values()],
        )
        a, b = disc.factors[:2] if disc.gauge_length else (settings["factor"], 1.0)
        stiffness = float(np.mean(load * (a + b * settings["poisson"]) / (opening * disc.height)))
        values |= {
            "measured_stiffness_mpa": stiffness,
            "horizontal_mm": float(opening.mean()),
            "peak_load_n": float(load.mean()),
        }
        facts = general_facts(record) | pulse_facts(record, pulses)
        alike = np.abs(record.cycles["load_peak"][: rows[0]] / record.cycles["load_peak"][rows].mean() - 1) < 0.1
        facts |= {"deformation": float(opening.mean()) / disc.diameter, "conditioning": int(alike.sum())}
        if not pulses:
            remark = "Without waveforms the load area factor is unknown, and the stiffness is not corrected."
            return Assessed(values | {"stiffness_mpa": stiffness}, facts, (remark,))
        seconds, area = rise(pulses)
        values |= {
            "stiffness_mpa": corrected(stiffness, area, settings),
            "load_area_factor": area,
            "rise_time_s": seconds,
        }
        return Assessed(values, facts | {"rise_time": seconds, "load_area_factor": area})

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        """Two runs of one specimen are its two diameters."""
        specimens, apart = [], []
        for name, runs in grouped(members, lambda member: member.name).items():
            both = known(runs, "stiffness_mpa")
            if both and all(
                -method.settings["second_below"] <= one / both[0] - 1 <= method.settings["second_above"] for one in both
            ):
                specimens.append(replace(runs[0], values={"stiffness_mpa": float(np.mean(both))}))
            elif both:
                apart.append(name)
        found = statistics(specimens, ("stiffness_mpa",))
        turned = len({member.name for member in members}) < len(members)
        remarks = (f"Left out, since their diameters disagree: {', '.join(apart)}.",) * bool(apart)
        return Summary(found.values, found.facts | {"second_diameters": len(apart) if turned else None}, remarks)


RESULT = StiffnessTest

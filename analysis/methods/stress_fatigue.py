"""Controlled-stress fatigue and its four lines, after DNIT 183/2018-ME."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from analysis.method import Method
from analysis.methods.base import Assessed, Choices
from analysis.methods.cowher_kennedy import FatigueResult
from analysis.methods.facts import general_facts, pulse_facts, stated
from analysis.methods.findings import Facts, Values
from analysis.methods.resilient_modulus import counted_rows, find_moduli
from analysis.methods.sets import Member, Summary, known, level_count, line
from analysis.record import Record
from analysis.specimen.creep import NotApplicable
from analysis.specimen.gauges import early_rows, gauge_warnings
from analysis.specimen.rests import unplanned_rests

_LINES = {"3": "stress_difference_mpa", "1": "stress_mpa", "2": "initial_strain", "4": "stress_ratio"}


class StressFatigueResult(FatigueResult):
    formulas = ("service", "criteria")
    against = "stress_difference_mpa"

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        """Once the horizontal gauge is off, the creep and the criteria are those of the vertical one."""
        gauged = np.isfinite(record.cycles.get("horizontal_resilient", np.zeros(0))).sum()
        if not record.has("vertical_permanent") or gauged >= len(record.cycles["cycle"]) - 2:
            return super().of(record, choices)
        unread = {name: np.full_like(values, np.nan) for name, values in record.cycles.items() if "horizontal" in name}
        found = super().of(replace(record, cycles={**record.cycles, **unread}), choices)
        kept = {
            name: record.cycles[name][: len(found.record.cycles["cycle"])] for name in unread if "permanent" not in name
        }
        with_gauge = replace(found.record, cycles={**found.record.cycles, **kept})
        warnings = (*found.warnings, *gauge_warnings(with_gauge, early_rows(with_gauge)))
        return replace(found, record=with_gauge, warnings=warnings)

    @classmethod
    def derived(cls, values: Values, given: Mapping[str, float | None]) -> Values:
        stress, strength = values.get("stress_mpa"), given.get("strength")
        stress = stress or (strength and values.get("stress_ratio") and strength * (values["stress_ratio"] or 0))
        modulus = values.get("resilient_modulus_mpa") or given.get("modulus")
        return {
            "fatigue_life": values.get("fatigue_life"),
            "stress_mpa": stress,
            "stress_ratio": stress / strength if stress and strength else values.get("stress_ratio"),
            "resilient_modulus_mpa": modulus,
            "initial_strain": stress / modulus if stress and modulus else values.get("initial_strain"),
            "stress_difference_mpa": stress and 4 * stress,
        }

    def assess(self, method: Method) -> Assessed:
        record, settings, given = (
            self.record,
            method.settings,
            {key: stated(self.record, key) for key in ("strength", "modulus")},
        )
        values: Values = {"fatigue_life": self.fatigue_life, "stress_mpa": self.one_stress()}
        doubts = []
        try:
            found = find_moduli(
                record, counted_rows(record, settings, settings["last_measured_cycle"]), settings["poisson"]
            )
            pulses, remarks = found.pulses, found.remarks
            values["resilient_modulus_mpa"] = found.values["resilient_modulus_mpa"]
            if any(rest.cycle < settings["last_measured_cycle"] for rest in unplanned_rests(record)):
                doubts.append(
                    "The resilient modulus may be too high, and the initial strain too low: the specimen regained "
                    "stiffness in a rest before they had been measured."
                )
        except NotApplicable as reason:
            pulses, remarks = (
                [],
                (f"No modulus of its own: {reason}." + " The mix's stands in." * bool(given["modulus"]),),
            )
        values = self.derived(values, given)
        facts = general_facts(record) | pulse_facts(record, pulses) | {"level": values["stress_ratio"]}
        remarks = (*remarks, "The strain is σ / MR, as the standard has it, and not that at the centre.")
        return Assessed(values, facts, remarks, tuple(doubts))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        lines, values = {number: line(members, key) for number, key in _LINES.items()}, Values()
        for number, one in lines.items():
            sign = 1 if number == "4" else -1
            values |= {f"k{number}": one.coefficient, f"n{number}": one.exponent and sign * one.exponent}
            values |= {"r_squared": one.r_squared, "log_sd": one.log_sd} if number == "3" else {}
        values |= {"strain_r_squared": lines["2"].r_squared, "strain_for_a_million": lines["2"].at_a_million}
        count = len(known(members, "fatigue_life"))
        facts: Facts = {"specimens": count, "r_squared": lines["3"].r_squared, "levels": level_count(members)}
        return Summary(values | {"specimens": count}, facts)


RESULT = StressFatigueResult

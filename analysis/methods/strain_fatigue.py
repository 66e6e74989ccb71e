"""Life against the initial strain at the centre, after EN 12697-24 Annex E."""

from collections.abc import Sequence

import numpy as np

from analysis.cycles import mechanics
from analysis.method import Method
from analysis.methods.base import Assessed
from analysis.methods.cowher_kennedy import FatigueResult
from analysis.methods.facts import general_facts, pulse_facts
from analysis.methods.findings import Facts, Values
from analysis.methods.sets import Member, Summary, known, level_count, line
from analysis.specimen.criteria import finite_mean
from analysis.specimen.pulses import stored_pulses
from analysis.specimen.rests import initial_rows


class StrainFatigueResult(FatigueResult):
    formulas = ("service", "criteria", "moduli")
    against = "initial_strain"

    def early_rows(self, method: Method) -> tuple[dict[str, np.ndarray], tuple[str, ...], list[str]]:
        """Return the rows of the method's initial cycles or their stand-ins, with remarks and warnings."""
        cycles = self.record.cycles["cycle"]
        first = method.settings["initial_from"]
        last = method.settings["initial_to"]
        due = np.flatnonzero((cycles >= first) & (cycles <= last))
        is_missing = not len(due) and len(cycles) > 0
        if is_missing:
            due = np.abs(cycles - (first + last) / 2).argmin()[None]
        rows, warnings = initial_rows(self.record, due)
        remarks: tuple[str, ...] = ()
        if is_missing and rows[0] == due[0]:
            remarks = (f"The initial values are those of cycle {cycles[rows[0]]}, the nearest that is stored.",)
        return {name: column[rows] for name, column in self.record.cycles.items()}, remarks, warnings

    def assess(self, method: Method) -> Assessed:
        return self.with_poisson(method, method.settings["poisson"])

    def with_poisson(self, method: Method, poisson: float) -> Assessed:
        record = self.record
        early, remarks, warnings = self.early_rows(method)
        derived = mechanics.per_cycle(early, record.geometry, poisson)
        values: Values = {
            "fatigue_life": self.fatigue_life,
            "initial_strain": finite_mean(derived["tensile_strain"]),
            "stress_mpa": self.one_stress(),
            "stiffness_mpa": finite_mean(derived["modulus_total"]),
            "poisson": poisson,
        }
        facts = general_facts(record) | pulse_facts(record, [*stored_pulses(record, early["cycle"].tolist()).values()])
        doubts = [warning for warning in warnings if warning not in self.warnings]
        if not values["initial_strain"]:
            doubts = ["No initial strain: it needs a horizontal deformation and the specimen's dimensions."]
        return Assessed(values, facts | {"initial_strain": values["initial_strain"]}, remarks, tuple(doubts))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        found, count = line(members, "initial_strain"), len(known(members, "fatigue_life"))
        fit, strain = found.fit, found.at_a_million
        values: Values = {
            "strain_for_a_million": strain,
            "strain_exponent": found.exponent,
            "r_squared": found.r_squared,
            "strain_coefficient": 10 ** min(fit.intercept - 6 * fit.slope, 99) if fit else None,
            "log_sd": found.log_sd,
            "specimens": count,
        }
        beyond = fit and strain and not fit.stress_range[0] <= strain <= fit.stress_range[1]
        facts: Facts = {"specimens": count, "r_squared": found.r_squared, "levels": level_count(members)}
        return Summary(values, facts, ("The strain for a million cycles is extrapolated.",) * bool(beyond))


RESULT = StrainFatigueResult

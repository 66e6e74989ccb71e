"""Evaluates the controlled-stress fatigue test of DNIT 183/2018-ME.

The resilient modulus MR is measured in the first cycles, as in DNIT 135. The initial strain is the tensile stress
divided by MR. The operator may then take the horizontal gauge off, and the test goes on to fracture.

A set gives four fatigue lines: the life against the stress, the strain, the stress difference and the stress ratio.
The *stress difference* is that between the horizontal tension and the vertical compression at the centre of the disc.
The *stress ratio* is the tensile stress divided by the mix's strength.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

import configs
from analysis.cycles import mechanics
from analysis.life.lives import Lives
from analysis.messages import Message, note, warning
from analysis.method import Method, MethodPlugin, ResultQuantity, setting
from analysis.methods.base import Assessed, Choices
from analysis.methods.cowher_kennedy import FATIGUE_LIFE, STRESS, FatigueResult
from analysis.methods.facts import GENERAL_CHECKS, PULSE_CHECKS, general_facts, pulse_facts, stated
from analysis.methods.findings import Facts, Values
from analysis.methods.resilient_modulus import (
    LEVEL,
    RESILIENT_MODULUS,
    Moduli,
    ModulusSettings,
    counted_rows,
    find_moduli,
    moduli_per_cycle,
    poisson_departures,
)
from analysis.methods.sets import (
    INITIAL_STRAIN,
    LINE_CHECKS,
    LINE_QUANTITIES,
    Member,
    Summary,
    known,
    level_count,
    line,
    line_formula,
)
from analysis.record import Record
from analysis.report.fatigue import initial_table
from analysis.report.text_table import TextTable
from analysis.specimen.creep import NotApplicable
from analysis.specimen.gauges import early_rows, gauge_warnings
from analysis.specimen.rests import unplanned_rests

_DIFFERENCE_PER_STRESS = 4  # at the centre, the vertical compression is three times the horizontal tension
_LAST_ROWS = 2  # A gauge may miss this many rows as the specimen breaks. If it misses more, it was taken off.
_STRAIN_FORMULA = "The stress difference is Δσ = 4 σ, and the initial strain is ε = σ / MR."
_RESTED = warning(
    "modulus.rested",
    "The resilient modulus may be too high, and the initial strain too low: the specimen regained stiffness in a rest "
    "before they had been measured.",
)


@dataclass(frozen=True)
class StressFatigueSettings(ModulusSettings):
    last_measured_cycle: int = setting("60")


def _gauge_was_taken_off(record: Record) -> bool:
    """Return whether the horizontal gauge stopped reading before the end, and a vertical one can take its place."""
    if not record.has("vertical_permanent"):
        return False
    rows_with_gauge = np.isfinite(record.cycles.get("horizontal_resilient", np.nan)).sum()
    return bool(rows_with_gauge < len(record.cycles["cycle"]) - _LAST_ROWS)


class StressFatigueResult(FatigueResult):
    against = "stress_difference_mpa"
    has_sets = True
    user_settings = ("poisson", "stiffness_cycle", "plain_construction")

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        """Analyse the record. If the horizontal gauge was taken off, the vertical one gives the creep and criteria."""
        poisson = choices.method.settings_as(StressFatigueSettings).poisson
        choices = replace(choices, settings=choices.settings.with_defaults(poisson=poisson))
        if not _gauge_was_taken_off(record):
            return super().of(record, choices)._with_own_initial_values()
        horizontal = [name for name in record.cycles if "horizontal" in name]
        blanked = {name: np.full_like(record.cycles[name], np.nan) for name in horizontal}
        result = super().of(replace(record, cycles={**record.cycles, **blanked}), choices)
        # The modulus still needs the gauge's early readings, so all but the permanent deformation are put back.
        count = len(result.record.cycles["cycle"])
        restored = {name: record.cycles[name][:count] for name in horizontal if "permanent" not in name}
        with_gauge = replace(result.record, cycles={**result.record.cycles, **restored})
        warnings = (*result.warnings, *gauge_warnings(with_gauge, early_rows(with_gauge)))
        return replace(result, record=with_gauge, warnings=warnings)._with_own_initial_values()

    def _moduli(self) -> Moduli:
        settings = self.method.method.settings_as(StressFatigueSettings)
        sets = counted_rows(self.record, settings, settings.last_measured_cycle)
        return find_moduli(self.record, sets, self.settings, gives_all=False)

    def _with_own_initial_values(self) -> Self:
        """Return the result with the method's moduli and strain in place of those of Hondros' disc."""
        try:
            moduli = self._moduli().values
        except NotApplicable:
            moduli = {}
        own = {
            "modulus_total": moduli.get("resilient_modulus_mpa"),
            "modulus_instant": moduli.get("instantaneous_modulus_mpa"),
            "tensile_strain": self.derived({**moduli, "stress_mpa": self.single_stress()}, {})["initial_strain"],
        }
        return replace(self, initial=self.initial | own)

    def per_cycle(self) -> dict[str, np.ndarray]:
        """Return the columns with MR as the total modulus, and σ / MR as the strain."""
        record = self.record
        try:
            poisson = self._moduli().values["poisson"]
        except NotApplicable:
            poisson = None
        columns = moduli_per_cycle(record, poisson or self.settings.poisson)
        if not record.geometry or not record.has("load_peak"):
            return columns | {"tensile_strain": np.full(len(record.cycles["cycle"]), np.nan)}
        stress = record.cycles["load_peak"] * record.geometry.stress_per_load
        return columns | {"tensile_strain": mechanics.ratio(stress, columns["modulus_total"])}

    def initial_values_table(self) -> TextTable:
        return initial_table(self, self.initial_cycle(), without=("modulus_total", "modulus_instant", "tensile_strain"))

    @classmethod
    def derived(cls, values: Values, given: Mapping[str, float | None]) -> Values:
        stress = values.get("stress_mpa")
        stress_ratio = values.get("stress_ratio")
        strength = given.get("strength")
        modulus = values.get("resilient_modulus_mpa") or given.get("modulus")
        if not stress and strength and stress_ratio:
            stress = strength * stress_ratio
        return {
            "fatigue_life": values.get("fatigue_life"),
            "stress_mpa": stress,
            "stress_ratio": stress / strength if stress and strength else stress_ratio,
            "resilient_modulus_mpa": modulus,
            "initial_strain": stress / modulus if stress and modulus else values.get("initial_strain"),
            "stress_difference_mpa": _DIFFERENCE_PER_STRESS * stress if stress else None,
        }

    @classmethod
    def table_levels(cls, lives: Lives) -> tuple[float, list[Message]]:
        if lives.measure != "range" or lives.unit.kind != "stress":
            return super().table_levels(lives)
        assumed = note("lives.stress-difference", "The table's Δσ is taken for the stress difference, which is 4 σ.")
        return lives.unit.factor / _DIFFERENCE_PER_STRESS, [assumed]

    def assess(self, method: Method) -> Assessed:
        settings = method.settings_as(StressFatigueSettings)
        record = self.record
        given = {key: stated(record, key) for key in ("strength", "modulus")}
        values: Values = {"fatigue_life": self.fatigue_life, "stress_mpa": self.single_stress()}
        facts = general_facts(record)
        warnings = []
        moduli = None
        try:
            moduli = self._moduli()
        except NotApplicable as reason:
            facts |= pulse_facts(record)
            stand_in = " The mix's modulus is used instead." if given["modulus"] else ""
            template = "This specimen gives no modulus: {reason}.{stand_in}"
            remarks: list[str] = [note("modulus.not-measured", template, reason=reason, stand_in=stand_in)]
            modulus_formula = "MR is that of the mix, as given." if given["modulus"] else ""
        else:
            values["resilient_modulus_mpa"] = moduli.values["resilient_modulus_mpa"]
            facts |= pulse_facts(record, moduli.pulses)
            remarks = list(moduli.remarks)
            if given["modulus"] and values["resilient_modulus_mpa"]:
                template = "MR is this specimen's own, as measured. The stated modulus, {modulus}, is not used."
                remarks.append(note("modulus.stated-unused", template, modulus=record.specimen["modulus"]))
            modulus_formula = f"{moduli.formula} The last set ends by cycle {settings.last_measured_cycle}."
            if any(rest.cycle < settings.last_measured_cycle for rest in unplanned_rests(record)):
                warnings.append(_RESTED)
        values = self.derived(values, given)
        return Assessed(
            values,
            facts | {"level": values["stress_ratio"]},
            formulas=self.formulas_with(modulus_formula, _STRAIN_FORMULA),
            remarks=(*remarks, "The strain is σ / MR, as in the standard. It is not the strain at the centre."),
            warnings=tuple(warnings),
            departures=poisson_departures(self.settings, moduli, settings.poisson),
        )

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        by_difference = line(members, "stress_difference_mpa")
        by_stress = line(members, "stress_mpa")
        by_strain = line(members, "initial_strain")
        by_ratio = line(members, "stress_ratio")
        failures = len(known(members, "fatigue_life"))
        values: Values = {
            "k3": by_difference.coefficient,
            "n3": _negated(by_difference.exponent),
            "r_squared": by_difference.r_squared,
            "log_sd": by_difference.log_sd,
            "k1": by_stress.coefficient,
            "n1": _negated(by_stress.exponent),
            "k2": by_strain.coefficient,
            "n2": _negated(by_strain.exponent),
            "k4": by_ratio.coefficient,
            "n4": by_ratio.exponent,
            "strain_r_squared": by_strain.r_squared,
            "strain_for_a_million": by_strain.at_a_million,
            "specimens": failures,
        }
        facts: Facts = {"specimens": failures, "r_squared": by_difference.r_squared, "levels": level_count(members)}
        formula = (
            "The four lines are N = k1 (1/σ)^n1, N = k2 (1/ε)^n2, N = k3 (1/Δσ)^n3 and N = k4 (σ/RT)^n4, with stresses "
            f"in MPa and RT the mix's strength. {line_formula(members)}"
        )
        return Summary(values, facts, formulas=(_STRAIN_FORMULA, formula))


def _negated(value: float | None) -> float | None:
    return None if value is None else -value


DNIT_183 = MethodPlugin(
    file=configs.FOLDER / "methods" / "dnit-183.yaml",
    calculation="stress-fatigue",
    result=StressFatigueResult,
    settings=StressFatigueSettings,
    quantities=(
        FATIGUE_LIFE,
        STRESS,
        ResultQuantity("stress_ratio", "Stress over strength", "", 3),
        RESILIENT_MODULUS,
        INITIAL_STRAIN,
        ResultQuantity("stress_difference_mpa", "Stress difference Δσ", "MPa", 3),
        ResultQuantity("k1", "k1, of N = k1 (1/σ)^n1", "", 5),
        ResultQuantity("k2", "k2, of N = k2 (1/ε)^n2", "", 4),
        ResultQuantity("k3", "k3, of N = k3 (1/Δσ)^n3", "", 5),
        ResultQuantity("k4", "k4, of N = k4 (σ/RT)^n4", "", 4),
        *(ResultQuantity(key, key) for key in ("n1", "n2", "n3", "n4")),
        ResultQuantity("strain_r_squared", "R² against strain", "", 4),
        *LINE_QUANTITIES,
    ),
    checks=(*GENERAL_CHECKS, *PULSE_CHECKS, *LINE_CHECKS, LEVEL),
)

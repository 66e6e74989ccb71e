"""Evaluates the indirect tensile fatigue test (ITFT) of EN 12697-24 Annex E.

A specimen gives its life and its *initial strain*: the horizontal strain at its centre, as a mean of a few cycles
around cycle 100. A set gives the fatigue line, which is the life against that strain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

import configs
from analysis.cycles import mechanics
from analysis.events import Status
from analysis.messages import Message, as_message, warning
from analysis.method import CheckedQuantity, Method, MethodPlugin, MethodSettings, ResultQuantity, setting
from analysis.methods.base import Assessed, Choices, overridden
from analysis.methods.cowher_kennedy import FATIGUE_LIFE, STRESS, FatigueResult
from analysis.methods.facts import GENERAL_CHECKS, PULSE_CHECKS, general_facts, pulse_facts
from analysis.methods.findings import Facts, Values
from analysis.methods.modulus import POISSON, STIFFNESS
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
from analysis.specimen.criteria import finite_mean
from analysis.specimen.pulses import Pulse, stored_pulses
from analysis.specimen.rests import initial_rows

_MAX_LOG_COEFFICIENT = 99  # A line through almost equal strains can be so steep that its coefficient would overflow.


@dataclass(frozen=True)
class InitialCycles(MethodSettings):
    """The first and the last of the cycles that give the initial strain and stiffness."""

    initial_from: int = setting("98")
    initial_to: int = setting("102")

    def __post_init__(self) -> None:
        if self.initial_from > self.initial_to:
            raise ValueError("initial_from, initial_to must rise in that order.")

    @property
    def middle(self) -> int:
        return (self.initial_from + self.initial_to) // 2


@dataclass(frozen=True)
class StrainSettings(InitialCycles):
    poisson: float = setting("0.35", high="0.5")


class _Early(NamedTuple):
    """The rows from which the initial values are taken, with any messages about that choice."""

    cycles: dict[str, np.ndarray]
    remarks: tuple[str, ...]
    warnings: list[str]


class StrainFatigueResult(FatigueResult):
    against = "initial_strain"
    modulus_label = "Stiffness"
    has_sets = True

    @classmethod
    def poisson_by(cls, method: Method, record: Record) -> float:
        """Return the Poisson's ratio that the method has for this test."""
        return method.settings_as(StrainSettings).poisson

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        method = choices.method
        settings = choices.settings.with_defaults(
            poisson=cls.poisson_by(method, record), initial_cycle=method.settings_as(InitialCycles).middle
        )
        result = super().of(record, replace(choices, settings=settings))
        early = result.mechanics_of(result._early().cycles)
        return replace(result, initial={name: finite_mean(column) for name, column in early.items()})

    def mechanics_of(self, cycles: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the columns of `per_cycle` for some rows."""
        return mechanics.per_cycle(cycles, self.record.geometry, self.settings.poisson)

    def per_cycle(self) -> dict[str, np.ndarray]:
        return self.mechanics_of(self.record.cycles)

    def _initial_range(self) -> tuple[int, int]:
        """Return the method's initial cycles, moved to the user's own initial cycle if one was given."""
        usual = self.method.method.settings_as(InitialCycles)
        shift = self.settings.initial_cycle - usual.middle
        return max(1, usual.initial_from + shift), usual.initial_to + shift

    def _early(self) -> _Early:
        """Return the rows of the initial cycles. If none of these is stored, the nearest stored cycle is used."""
        cycles = self.record.cycles["cycle"]
        first, last = self._initial_range()
        wanted = np.flatnonzero((cycles >= first) & (cycles <= last))
        is_missing = not len(wanted) and len(cycles) > 0
        if is_missing:
            wanted = np.array([np.abs(cycles - (first + last) / 2).argmin()])
        rows, warnings = initial_rows(self.record, wanted)
        remarks: tuple[str, ...] = ()
        if is_missing and rows[0] == wanted[0]:
            remarks = (f"The initial values are those of cycle {cycles[rows[0]]}, the nearest that is stored.",)
        return _Early({name: column[rows] for name, column in self.record.cycles.items()}, remarks, warnings)

    def _cycles_used(self) -> str:
        """Return the cycles that gave the initial values, in words. The text is empty if none did."""
        early = self._early().cycles
        cycles = early["cycle"][np.isfinite(self.mechanics_of(early)["tensile_strain"])]
        if not len(cycles):
            return ""
        if len(cycles) == 1:
            return f"those of cycle {cycles[0]}"
        return f"the means of cycles {cycles[0]} to {cycles[-1]}"

    def _too_late_warning(self) -> Message | None:
        """Return a warning if the life, or the test, ended too soon for the initial cycles."""
        first, last = self._initial_range()
        if self.fatigue_life and last >= self.fatigue_life:
            cause = f"the specimen's life ended in cycle {self.fatigue_life}"
        elif 0 < self.record.count < first and self.record.status != Status.RUNNING:
            cause = f"the test ended in cycle {self.record.count}"
        else:
            return None
        used = self._cycles_used()
        template = "No initial strain: it is taken from cycles {first} to {last}, but {cause}."
        if used:
            template = "The initial values should be from cycles {first} to {last}, but {cause}. They are {used}."
        return warning("strain.initial-cycles-too-late", template, first=first, last=last, cause=cause, used=used)

    def _pulses_to_check(self) -> list[Pulse]:
        """Return the pulses of the initial cycles, or else of the method's own, that came before the end of life."""
        usual = self.method.method.settings_as(InitialCycles)
        end = self.fatigue_life or np.inf
        cycles = [cycle for cycle in self._early().cycles["cycle"].tolist() if cycle < end]
        if not cycles:
            cycles = [cycle for cycle in range(usual.initial_from, usual.initial_to + 1) if cycle < end]
        return list(stored_pulses(self.record, cycles).values())

    def poisson_formula(self) -> str:
        return f"ν = {self.settings.poisson:g}."

    def stiffness_formula(self) -> str:
        disc = self.record.geometry
        factors = f"a = {disc.factors.a:.4g} and b = {disc.factors.b:.4g}" if disc else "a and b"
        return f"The stiffness is ΔP (a + b ν) / (t ΔH), with the factors {factors} of Hondros' elastic disc."

    def _formula(self) -> str:
        disc = self.record.geometry
        opening_factor = "a + b ν" if disc and disc.gauge_length else "4/π − 1 + ν"
        used = self._cycles_used()
        initial = f"The initial values are {used}." if used else "No cycle gave an initial strain."
        return (
            f"The strain at the centre is ε = 2 ΔH (1 + 3 ν) / (π D ({opening_factor})), with ΔH the recovered "
            f"horizontal deformation and D the diameter. {self.stiffness_formula()} ΔP is the range of the load, and t "
            f"the height. {initial} {self.poisson_formula()}"
        )

    def assess(self, method: Method) -> Assessed:
        record = self.record
        early = self._early()
        strain = self.initial["tensile_strain"]
        values: Values = {
            "fatigue_life": self.fatigue_life,
            "initial_strain": strain,
            "stress_mpa": self.single_stress(),
            "stiffness_mpa": self.initial["modulus_total"],
            "poisson": float(self.settings.poisson),
        }
        pulses = self._pulses_to_check()
        too_late = self._too_late_warning()
        warnings = [as_message(text) for text in early.warnings if text not in self.warnings]
        is_measurable = record.geometry is not None and record.has("horizontal_resilient")
        if too_late and (strain or is_measurable):
            warnings.append(too_late)
        elif not strain:
            template = "No initial strain: it needs a horizontal deformation and the specimen's dimensions."
            warnings = [warning("strain.not-measured", template)]
        return Assessed(
            values,
            general_facts(record) | pulse_facts(record, pulses) | {"initial_strain": strain},
            formulas=self.formulas_with(self._formula()),
            remarks=early.remarks if strain else (),
            warnings=tuple(warnings),
            departures=overridden(
                self.settings,
                poisson=self.poisson_by(method, record),
                initial_cycle=method.settings_as(InitialCycles).middle,
            ),
        )

    def initial_values_table(self) -> TextTable:
        cycles = self._early().cycles["cycle"]
        middle = int(np.median(cycles)) if len(cycles) else 0
        return initial_table(self, middle, without=("modulus_total", "tensile_strain"))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        fatigue_line = line(members, "initial_strain")
        fit = fatigue_line.fit
        strain = fatigue_line.at_a_million
        failures = len(known(members, "fatigue_life"))
        coefficient = None
        if fit:
            # The fit takes the strain as a plain number, but the standard's C is for microstrain.
            log_coefficient = fit.intercept - 6 * fit.slope
            coefficient = 10 ** min(log_coefficient, _MAX_LOG_COEFFICIENT)
        values: Values = {
            "strain_for_a_million": strain,
            "strain_exponent": fatigue_line.exponent,
            "r_squared": fatigue_line.r_squared,
            "strain_coefficient": coefficient,
            "log_sd": fatigue_line.log_sd,
            "specimens": failures,
        }
        facts: Facts = {"specimens": failures, "r_squared": fatigue_line.r_squared, "levels": level_count(members)}
        remarks = []
        if fit and strain and not fit.stress_range[0] <= strain <= fit.stress_range[1]:
            remarks.append("The strain for a million cycles is extrapolated.")
        formula = f"The fatigue line is N = C ε^n, with ε the initial strain. {line_formula(members)}"
        return Summary(values, facts, tuple(remarks), (formula,))


EN_12697_24_E = MethodPlugin(
    file=configs.FOLDER / "methods" / "en-12697-24-e.yaml",
    calculation="strain-fatigue",
    result=StrainFatigueResult,
    settings=StrainSettings,
    quantities=(
        FATIGUE_LIFE,
        INITIAL_STRAIN,
        STRESS,
        STIFFNESS,
        POISSON,
        ResultQuantity("strain_coefficient", "C, of N = C ε^n with ε in µε", "", 4),
        ResultQuantity("strain_exponent", "n", "", 4),
        *LINE_QUANTITIES,
    ),
    checks=(
        *GENERAL_CHECKS,
        *PULSE_CHECKS,
        *LINE_CHECKS,
        CheckedQuantity("initial_strain", "Initial strain", "strain"),
    ),
)

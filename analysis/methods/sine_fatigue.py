"""Evaluates the fatigue test with a sinusoidal load of EN 12697-24 Annex F.

It differs from Annex E in three ways. The life is the cycle in which stiffness × cycles peaks. Poisson's ratio follows
from the temperature. The stiffness has the standard's own factor.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

import configs
from analysis.cycles import mechanics
from analysis.events import Status
from analysis.life.conditions import conditions_of
from analysis.messages import note, warning
from analysis.method import Method, setting
from analysis.methods.base import Assessed
from analysis.methods.strain_fatigue import EN_12697_24_E, InitialCycles, StrainFatigueResult
from analysis.record import Record
from analysis.specimen.measured import measured
from analysis.specimen.product_peak import peak_of_finished_test

_USUAL_TEMPERATURE = 20.0  # °C, for a method's file that states none
_MAX_EXPONENT = 100  # keeps math.exp from overflowing, whatever temperature a record states


@dataclass(frozen=True)
class SineSettings(InitialCycles):
    """The stiffness is ΔP (`factor` + ν) / (t ΔH). The other constants are those of `poisson_at`."""

    factor: float = setting("0.274")
    poisson_least: float = setting("0.15")
    poisson_span: float = setting("0.35")
    poisson_shift: float = setting("3.1849")
    poisson_slope: float = setting("0.04233")


def poisson_at(degrees: float, settings: SineSettings) -> float:
    """Return Poisson's ratio at a temperature in °C."""
    fahrenheit = 1.8 * degrees + 32
    exponent = settings.poisson_shift - settings.poisson_slope * fahrenheit
    return settings.poisson_least + settings.poisson_span / (1 + math.exp(min(exponent, _MAX_EXPONENT)))


def _usual_temperature(method: Method) -> float:
    return _USUAL_TEMPERATURE if method.temperature is None else method.temperature


class SineFatigueResult(StrainFatigueResult):
    @classmethod
    def judged(cls, record: Record) -> Record:
        """Return the record with its life at the peak of stiffness × cycles, even if the test went on past it."""
        if record.status == Status.FAILED:
            return record
        peak = peak_of_finished_test(measured(record).cycles)
        if not peak:
            return record
        template = "Stiffness × cycles peaked in cycle {cycle}. The test itself: {status}. {reason}"
        reason = note("life.at-stiffness-peak", template, cycle=peak, status=record.status, reason=record.reason)
        return replace(record, status=Status.FAILED, end_cycle=peak, suspected_cycle=None, reason=reason)

    @classmethod
    def poisson_by(cls, method: Method, record: Record) -> float:
        degrees = conditions_of(record)["temperature"]
        return poisson_at(_usual_temperature(method) if degrees is None else degrees, method.settings_as(SineSettings))

    def mechanics_of(self, cycles: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        columns = super().mechanics_of(cycles)
        disc = self.record.geometry
        if not disc or disc.gauge_length or not {"load_peak", "horizontal_resilient"} <= cycles.keys():
            return columns
        factor = self.method.method.settings_as(SineSettings).factor + self.settings.poisson
        stiffness = mechanics.ratio(mechanics.load_range(cycles) * factor / disc.height, cycles["horizontal_resilient"])
        return columns | {"modulus_total": stiffness}

    def life_formula(self) -> str:
        if self.record.status == Status.FRACTURED:
            return super().life_formula()
        return "The fatigue life Nf is the cycle in which stiffness × cycles peaks."

    def stiffness_formula(self) -> str:
        if self.record.geometry and self.record.geometry.gauge_length:
            return super().stiffness_formula()
        return f"The stiffness is ΔP ({self.method.method.settings_as(SineSettings).factor:g} + ν) / (t ΔH)."

    def poisson_formula(self) -> str:
        if "poisson" in self.settings.given():
            return super().poisson_formula()
        settings = self.method.method.settings_as(SineSettings)
        return (
            f"ν = {settings.poisson_least:g} + {settings.poisson_span:g} / (1 + exp({settings.poisson_shift:g} − "
            f"{settings.poisson_slope:g} T)), with T the temperature in °F."
        )

    def assess(self, method: Method) -> Assessed:
        record = self.record
        assessed = super().assess(method)
        warnings = list(assessed.warnings)
        if conditions_of(record)["temperature"] is None and "poisson" not in self.settings.given():
            template = "The temperature is not recorded, so Poisson's ratio is that of {degrees:g} °C."
            warnings.append(warning("poisson.temperature-assumed", template, degrees=_usual_temperature(method)))
        if not record.failed and record.status != Status.RUNNING:
            template = "No life yet: stiffness × cycles has not clearly passed its peak."
            warnings.append(warning("life.peak-not-reached", template))
        if record.status == Status.FRACTURED:
            template = "It broke before stiffness × cycles had clearly fallen, so its life is that to fracture."
            warnings.append(warning("life.broke-before-peak", template))
        return replace(assessed, warnings=tuple(warnings))


EN_12697_24_F = replace(
    EN_12697_24_E,
    file=configs.FOLDER / "methods" / "en-12697-24-f.yaml",
    calculation="sine-fatigue",
    result=SineFatigueResult,
    settings=SineSettings,
    earlier_files=(),
)

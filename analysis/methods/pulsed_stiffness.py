"""Computes the indirect tensile stiffness modulus (ITSM) of EN 12697-26 Annex C, from a few load pulses.

The measured stiffness is P (ν + 0.27) / (t H). P is the range of the load, ν is Poisson's ratio, t is the specimen's
height and H is the recovered horizontal deformation. It is then corrected for the shape of the pulse. That shape is
given by the *load area factor*: the area below the rising load, divided by the rise time and the peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

import configs
from analysis.cycles.mechanics import load_range, ratio
from analysis.geometry import Geometry
from analysis.life.lives import grouped
from analysis.messages import warning
from analysis.method import CheckedQuantity, Method, MethodPlugin, MethodSettings, ResultQuantity, setting
from analysis.methods.base import Assessed, Choices, overridden
from analysis.methods.facts import GENERAL_CHECKS, PULSE_CHECKS, general_facts, pulse_facts
from analysis.methods.findings import Values
from analysis.methods.modulus import CONDITIONING, STIFFNESS, ModulusResult, whole_cycles
from analysis.methods.sets import SET_CHECKS, SET_QUANTITIES, Member, Summary, known, statistics
from analysis.record import Record
from analysis.specimen.pulses import rise, stored_pulses

# An earlier pulse counts as conditioning if its peak is within this share of the measured pulses' peak. The steps of
# the search for the right load are further off.
_SAME_LOAD = 0.1
_QUANTITIES = (
    STIFFNESS,
    ResultQuantity("measured_stiffness_mpa", "Stiffness, before the correction", "MPa", 3),
    ResultQuantity("load_area_factor", "Load area factor", "", 2),
    ResultQuantity("rise_time_s", "Rise time", "s", 3),
    ResultQuantity("horizontal_mm", "Horizontal deformation", "mm", 3),
    ResultQuantity("peak_load_n", "Load range, peak less contact load", "N", 4, kind="force"),
)


@dataclass(frozen=True)
class StiffnessSettings(MethodSettings):
    """The constants of the method. The last `counted` pulses give the stiffness, and `factor` is the 0.27 above.

    `correction`, `correction_log` and `area_factor` are those of `corrected`. The stiffness on a specimen's second
    diameter may be `second_above` above that on the first, or `second_below` below it.
    """

    poisson: float = setting("0.35", high="0.5")
    counted: int = setting("5")
    factor: float = setting("0.27")
    correction: float = setting("0.322")
    correction_log: float = setting("1.82")
    area_factor: float = setting("0.6")
    second_above: float = setting("10 %")
    second_below: float = setting("20 %")


def corrected(stiffness: Any, area_factor: float, settings: StiffnessSettings) -> Any:
    """Return a stiffness, or an array of them, as it would be at the method's own load area factor."""
    size = np.log10(stiffness) - settings.correction_log
    return stiffness * (1 - settings.correction * size * (settings.area_factor - area_factor))


class StiffnessTest(ModulusResult):
    modulus_label = STIFFNESS.label
    user_settings = ("poisson",)

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        poisson = choices.method.settings_as(StiffnessSettings).poisson
        return super().of(record, replace(choices, settings=choices.settings.with_defaults(poisson=poisson)))

    def _factors(self, disc: Geometry, settings: StiffnessSettings) -> tuple[float, float]:
        """Return the a and b of P (a + b ν) / (t H). The standard gives them only for the whole diameter."""
        return (disc.factors.a, disc.factors.b) if disc.gauge_length else (settings.factor, 1.0)

    def _measured_stiffness(self, disc: Geometry, settings: StiffnessSettings) -> np.ndarray:
        a, b = self._factors(disc, settings)
        load = load_range(self.record.cycles)
        return ratio(load * (a + b * self.settings.poisson) / disc.height, self.record.cycles["horizontal_resilient"])

    def _formula(self, disc: Geometry, settings: StiffnessSettings, is_corrected: bool) -> str:
        a, b = self._factors(disc, settings)
        factor = f"{a:.4g} + {b:.4g} ν" if disc.gauge_length else f"{a:g} + ν"
        text = (
            f"The measured stiffness is S = P ({factor}) / (t H), with P the range of the load, H the recovered "
            f"horizontal deformation, t the height and ν = {self.settings.poisson:g}. It is the mean of the last "
            f"{settings.counted} pulses."
        )
        if disc.gauge_length:
            text += " The factors are those of Hondros' elastic disc for the gauge length."
        if is_corrected:
            text += (
                f" The stiffness is S [1 − {settings.correction:g} (log S − {settings.correction_log:g}) "
                f"({settings.area_factor:g} − k)], with S in MPa and k the measured load area factor."
            )
        return text

    def assess(self, method: Method) -> Assessed:
        settings = method.settings_as(StiffnessSettings)
        record = self.record
        disc = record.geometry
        rows = whole_cycles(record)[-settings.counted :]
        values = Values.fromkeys(quantity.key for quantity in _QUANTITIES)
        facts = general_facts(record)
        if not disc or not len(rows) or not record.cycles["horizontal_resilient"][rows].min() > 0:
            template = "No stiffness: it needs the load, a horizontal deformation and the specimen's dimensions."
            return Assessed(values, facts, warnings=(warning("stiffness.not-measured", template),))

        stiffness = float(self._measured_stiffness(disc, settings)[rows].mean())
        deformation = float(record.cycles["horizontal_resilient"][rows].mean())
        values["stiffness_mpa"] = stiffness
        values["measured_stiffness_mpa"] = stiffness
        values["horizontal_mm"] = deformation
        values["peak_load_n"] = float(load_range(record.cycles)[rows].mean())

        pulses = list(stored_pulses(record, record.cycles["cycle"][rows].tolist()).values())
        peaks = record.cycles["load_peak"]
        earlier_peaks = peaks[: rows[0]]
        is_conditioning = np.abs(earlier_peaks / peaks[rows].mean() - 1) < _SAME_LOAD
        facts |= pulse_facts(record, pulses)
        facts["deformation"] = deformation / disc.diameter
        facts["conditioning"] = int(is_conditioning.sum())

        remarks = []
        if pulses:
            rise_time, area_factor = rise(pulses)
            values["stiffness_mpa"] = float(corrected(stiffness, area_factor, settings))
            values |= {"load_area_factor": area_factor, "rise_time_s": rise_time}
            facts |= {"load_area_factor": area_factor, "rise_time": rise_time}
        else:
            remarks.append("Without waveforms the load area factor is unknown, and the stiffness is not corrected.")
        return Assessed(
            values,
            facts,
            formulas=(self._formula(disc, settings, is_corrected=bool(pulses)),),
            remarks=tuple(remarks),
            departures=overridden(self.settings, poisson=settings.poisson),
        )

    def per_cycle(self) -> dict[str, np.ndarray]:
        """Return the columns with the method's stiffness as the total modulus."""
        columns = super().per_cycle()
        if not self.record.geometry or not self.method.values.get("stiffness_mpa"):
            return columns
        settings = self.method.method.settings_as(StiffnessSettings)
        stiffness = self._measured_stiffness(self.record.geometry, settings)
        stiffness[stiffness <= 0] = np.nan
        area_factor = self.method.values["load_area_factor"]
        return columns | {"modulus_total": corrected(stiffness, area_factor, settings) if area_factor else stiffness}

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        """Return the statistics of a set. Two runs with one specimen id are tests on its two diameters."""
        settings = method.settings_as(StiffnessSettings)
        runs_by_specimen = grouped(members, lambda member: member.name)
        specimens = []
        disagreeing = []
        for name, runs in runs_by_specimen.items():
            stiffnesses = known(runs, "stiffness_mpa")
            if not stiffnesses:
                continue
            changes = [stiffness / stiffnesses[0] - 1 for stiffness in stiffnesses]
            if -settings.second_below <= min(changes) and max(changes) <= settings.second_above:
                specimens.append(replace(runs[0], values={"stiffness_mpa": float(np.mean(stiffnesses))}))
            else:
                disagreeing.append(name)
        summary = statistics(specimens, ("stiffness_mpa",))
        facts = summary.facts | {"second_diameters": None}
        formulas = list(summary.formulas)
        if len(runs_by_specimen) < len(members):
            facts["second_diameters"] = len(disagreeing)
            formulas.append(
                f"A specimen's two diameters are averaged if the second is at most {100 * settings.second_above:g} % "
                f"above the first and {100 * settings.second_below:g} % below it."
            )
        remarks = (f"Left out, since their diameters disagree: {', '.join(disagreeing)}.",) if disagreeing else ()
        return Summary(summary.values, facts, remarks, tuple(formulas))


EN_12697_26_C = MethodPlugin(
    file=configs.FOLDER / "methods" / "en-12697-26-c.yaml",
    calculation="pulsed-stiffness",
    result=StiffnessTest,
    settings=StiffnessSettings,
    quantities=(*_QUANTITIES, *SET_QUANTITIES),
    checks=(
        *GENERAL_CHECKS,
        *PULSE_CHECKS,
        *SET_CHECKS,
        CONDITIONING,
        CheckedQuantity("rise_time", "Rise time", "time"),
        CheckedQuantity("load_area_factor", "Load area factor"),
        CheckedQuantity("deformation", "Deformation, of the diameter", "percentage"),
        CheckedQuantity("second_diameters", "Second diameters too far from the first"),
    ),
)

"""Sinusoidal fatigue, whose life is the peak of stiffness × cycles, after EN 12697-24 Annex F."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from analysis.cycles import mechanics
from analysis.life.conditions import conditions_of
from analysis.method import Method
from analysis.methods.base import Assessed, Choices
from analysis.methods.strain_fatigue import StrainFatigueResult
from analysis.record import Record
from analysis.specimen.criteria import finite_mean
from analysis.specimen.measured import measured
from analysis.specimen.product_peak import peak_of_finished_test


def poisson_at(degrees: float, settings: Mapping[str, float]) -> float:
    exponent = settings["poisson_shift"] - settings["poisson_slope"] * (1.8 * degrees + 32)
    return settings["poisson_least"] + settings["poisson_span"] / (1 + math.exp(min(exponent, 100)))


class SineFatigueResult(StrainFatigueResult):
    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        """A test that went on past the peak, to fracture or to a stop, has its life there too."""
        peak = None if record.status == "failed" else peak_of_finished_test(measured(record).cycles)
        if peak:
            reason = f"Stiffness × cycles peaked in cycle {peak}. The test itself: {record.status}. {record.reason}"
            record = replace(record, status="failed", end_cycle=peak, suspected_cycle=None, reason=reason)
        return super().of(record, choices)

    def assess(self, method: Method) -> Assessed:
        record, degrees = self.record, conditions_of(self.record)["temperature"]
        usual = method.temperature if method.temperature is not None else 20.0
        found = self.with_poisson(method, poisson := poisson_at(usual if degrees is None else degrees, method.settings))
        values, doubts = found.values, list(found.doubts)
        if record.geometry and values["stiffness_mpa"] and not record.geometry.gauge_length:
            early = self.early_rows(method)[0]
            load = mechanics.load_range(early) * (method.settings["factor"] + poisson) / record.geometry.height
            values["stiffness_mpa"] = finite_mean(mechanics.ratio(load, early["horizontal_resilient"]))
        if degrees is None:
            doubts.append(f"The temperature is not recorded, so Poisson's ratio is that of {usual:g} °C.")
        if not record.failed and record.status != "running":
            doubts.append("No life yet: stiffness × cycles has not clearly passed its peak.")
        if record.status == "fractured":
            doubts.append("It broke before stiffness × cycles had clearly fallen, so its life is that to fracture.")
        return Assessed(values, found.facts, found.remarks, tuple(doubts))


RESULT = SineFatigueResult

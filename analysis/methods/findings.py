"""What a method gives: its values, and each of its checks as passed, failed or not checkable."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analysis.method import CHECKS, Method, Range
from analysis.report.sheet import Sheet
from analysis.units import Quantity

Values = dict[str, float | None]
Facts = dict[str, float | tuple[float, ...] | None]
"""By the names of `CHECKS`, in base units. All of several figures must pass."""

_ROUNDING = 1e-3  # of a bound: a sample rate of 39.99 Hz is no failure
_VALUES = {
    "fatigue_life": ("Fatigue life", "cycles", 0),
    "service_life": ("Service life", "cycles", 0),
    "strength_mpa": ("Indirect tensile strength", "MPa", 3),
    "peak_load_n": ("Peak load", "N", 4),
    "contact_load_n": ("Contact load", "N", 2),
    "ct_index": ("CT index", "", 4),
    "fracture_energy_j_m2": ("Fracture energy Gf", "J/m²", 4),
    "work_j": ("Work of failure Wf", "J", 4),
    "l75_mm": ("Displacement l75", "mm", 3),
    "m75_kn_mm": ("Slope |m75|", "kN/mm", 3),
    "resilient_modulus_mpa": ("Resilient modulus MR", "MPa", 3),
    "instantaneous_modulus_mpa": ("Instantaneous modulus MI", "MPa", 3),
    "total_modulus_mpa": ("Total modulus MT", "MPa", 3),
    "poisson": ("Poisson's ratio, as used", "", 2),
    "measured_poisson": ("Poisson's ratio, measured", "", 2),
    "horizontal_mm": ("Horizontal deformation", "mm", 3),
    "gauge_length_mm": ("Gauge length", "mm", 4),
    "stress_mpa": ("Tensile stress", "MPa", 3),
    "stress_difference_mpa": ("Stress difference Δσ", "MPa", 3),
    "stress_ratio": ("Stress over strength", "", 3),
    "initial_strain": ("Initial strain", "µε", 3),
    "stiffness_mpa": ("Stiffness", "MPa", 3),
    "measured_stiffness_mpa": ("Stiffness, before the correction", "MPa", 3),
    "rise_time_s": ("Rise time", "s", 3),
    "load_area_factor": ("Load area factor", "", 2),
    "specimens": ("Specimens", "", 0),
    "sd": ("Standard deviation", "", 2),
    "cov": ("Coefficient of variation", "%", 2),
    "dry_strength_mpa": ("Dry strength", "MPa", 3),
    "wet_strength_mpa": ("Wet strength", "MPa", 3),
    "strength_ratio_pct": ("Wet-to-dry ratio", "%", 3),
    "k1": ("k1, of N = k1 (1/σ)^n1", "", 5),
    "k2": ("k2, of N = k2 (1/ε)^n2", "", 4),
    "k3": ("k3, of N = k3 (1/Δσ)^n3", "", 5),
    "k4": ("k4, of N = k4 (σ/RT)^n4", "", 4),
    "r_squared": ("R²", "", 4),
    "strain_r_squared": ("R² against strain", "", 4),
    "log_sd": ("Standard deviation of log N", "", 3),
    "strain_coefficient": ("C, of N = C ε^n with ε in µε", "", 4),
    "strain_exponent": ("n", "", 4),
    "strain_for_a_million": ("Strain for a million cycles", "µε", 3),
}
_SHOWN_TIMES = {"initial_strain": 1e6, "strain_for_a_million": 1e6, "cov": 100}


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """None if the record cannot show it."""
    found: str
    wanted: str


@dataclass(frozen=True)
class Findings:
    method: Method
    values: Values = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    departures: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.method.name

    def to_dict(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("name", "values", "checks", "departures", "remarks")}
        return own | {"unconfirmed": self.method.unconfirmed or None}

    def warnings(self) -> Iterator[str]:
        for check in (check for check in self.checks if check.passed is False):
            yield f"{self.name}: a check failed. {CHECKS[check.name][0]}: {check.found}, where {check.wanted} is due."

    def sheets(self) -> list[Sheet]:
        method = self.method
        if not (method.checks or self.departures):
            return []
        rows = [(label(key), shown(key, value)) for key, value in self.values.items()]
        words = {True: "passed", False: "FAILED", None: "not checkable"}
        checks = [(CHECKS[one.name][0], words[one.passed], one.found, one.wanted) for one in self.checks]
        checks += [("Departure", "noted", departure, "") for departure in self.departures]
        rule = "A figure passes if it lies within its range, with no allowance for its uncertainty."
        return [
            Sheet(f"{method.title}, by {self.name}", (), rows, " ".join([*self.remarks, method.unconfirmed]).strip()),
            Sheet("Checks", ("Check", "Result", "Found", "Due"), checks, f"After {method.source}. {rule}", 4),
        ]


def label(key: str) -> str:
    return _VALUES.get(key, (key,))[0]


def shown(key: str, value: float | None) -> str:
    _, unit, figures = _VALUES.get(key, ("", "", 4))
    if value is None or not math.isfinite(value):
        return "–"
    value *= _SHOWN_TIMES.get(key, 1)
    return f"{_figure(value, figures) if figures else f'{value:.0f}'} {unit}".strip()


def _figure(value: float, figures: int) -> str:
    rounded = float(f"{value:.{figures}g}")
    return f"{rounded:.0f}" if 10 ** (figures - 1) <= abs(rounded) < 1e9 else f"{value:#.{figures}g}"


def _wanted(one: Range) -> str:
    return (
        f"{one.low} to {one.high}" if one.low and one.high else f"{one.low} or more" if one.low else f"up to {one.high}"
    )


def _check(name: str, ranges: Sequence[Range], fact: float | tuple[float, ...] | None) -> Check:
    wanted, figures = (
        " or ".join(" ".join(_wanted(one).split()) for one in ranges),
        fact if isinstance(fact, tuple) else (fact,),
    )
    known = [figure for figure in figures if figure is not None and math.isfinite(figure)]
    if not known:
        return Check(name, None, "not recorded", wanted)

    def base(bound: Quantity) -> float:
        return bound.span if name == "temperature_drift" else bound.value

    def holds(one: Range, figure: float) -> bool:
        above = not one.low or figure >= base(one.low) - _ROUNDING * abs(base(one.low))
        return above and (not one.high or figure <= base(one.high) + _ROUNDING * abs(base(one.high)))

    unit = next(bound.unit for bound in (ranges[0].low, ranges[0].high) if bound)
    texts = (
        f"{figure / unit.factor if name == 'temperature_drift' else unit.from_base(figure):.4g}" for figure in known
    )
    found = f"{' to '.join(dict.fromkeys(texts))} {unit.symbol}".strip()
    return Check(name, any(all(holds(one, figure) for figure in known) for one in ranges), found, wanted)


def checked(bounds: Mapping[str, Sequence[Range]], facts: Facts, diameter: float | None = None) -> tuple[Check, ...]:
    def fitting(ranges: Sequence[Range]) -> Sequence[Range]:
        return [one for one in ranges if one.diameter and diameter and abs(diameter / one.diameter - 1) < 0.2] or ranges

    return tuple(_check(name, fitting(ranges), facts.get(name)) for name, ranges in bounds.items())

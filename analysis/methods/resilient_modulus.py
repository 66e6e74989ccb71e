"""Computes the resilient, instantaneous and total moduli (MR, MI and MT) of DNIT 135/2018-ME.

Each modulus is P (a + b ν) / (t H). P is the range of the load, ν is Poisson's ratio and t is the specimen's height.
H is the resilient, instantaneous or total horizontal deformation, which comes from curves that are fitted to the
recovery after a pulse. The factors a and b depend on the gauge length. A *yoke* is a frame that holds the gauges
across the whole diameter.

After the conditioning pulses, the test has a few *sets* of cycles. Only the last cycles of each set count.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

import configs
from analysis.cycles import mechanics
from analysis.geometry import Geometry
from analysis.hondros import Factors
from analysis.messages import Message, note, warning
from analysis.method import CheckedQuantity, Method, MethodPlugin, MethodSettings, ResultQuantity, setting
from analysis.methods.base import Assessed, Choices, overridden
from analysis.methods.curve import PEAK_LOAD
from analysis.methods.facts import GENERAL_CHECKS, PULSE_CHECKS, general_facts, pulse_facts, stated
from analysis.methods.findings import Values
from analysis.methods.modulus import CONDITIONING, POISSON, ModulusResult, whole_cycles
from analysis.methods.sets import SET_CHECKS, SET_QUANTITIES, Member, Summary, statistics
from analysis.record import Record
from analysis.specimen.creep import NotApplicable
from analysis.specimen.criteria import Settings
from analysis.specimen.pulses import Pulse, stored_pulses
from analysis.specimen.recovery import recovery

RESILIENT_MODULUS = ResultQuantity("resilient_modulus_mpa", "Resilient modulus MR", "MPa", 3)
LEVEL = CheckedQuantity("level", "Stress, of the strength", "percentage")
MODULI = ("resilient_modulus_mpa", "instantaneous_modulus_mpa", "total_modulus_mpa")
_YOKE_FACTORS = (0.2692, 0.9976)  # These are the a and b in the standard's formula for MR.
_PRINTED_FACTORS = {
    1.0: Factors(0.27, 1.0, 3.59, -0.06),
    0.5: Factors(0.23, 0.78, 1.07, 0.31),
    0.25: Factors(0.14, 0.45, 0.49, 0.16),
}
"""These are Hondros' factors as the standard rounds them, by the gauge length as a share of the diameter."""
_SAME_SHARE = 0.03  # A gauge length within this share of a printed one uses its factors, as 50 mm on 101.6 mm does.
# A measured Poisson's ratio outside this range is taken for an error of measurement.
_MIN_POISSON = 0.1
_MAX_POISSON = 0.5
# These are the columns of an array of deformations, or of moduli. The third column has the total ones.
_RESILIENT = 0
_INSTANT = 1


@dataclass(frozen=True)
class ModulusSettings(MethodSettings):
    poisson: float = setting("0.3", high="0.5")
    sets: int = setting("3")
    set_cycles: int = setting("15")
    counted: int = setting("5")
    """This many cycles at the end of each set count."""


class _Gauge(NamedTuple):
    """The length over which the deformation is measured, in mm, with the factors for that length."""

    length: float
    factors: Factors
    is_yoke: bool

    @classmethod
    def of(cls, disc: Geometry) -> "_Gauge":
        length = disc.gauge_length or disc.diameter
        share = min(length / disc.diameter, 1)
        for printed_share, factors in _PRINTED_FACTORS.items():
            if abs(share / printed_share - 1) < _SAME_SHARE:
                return cls(length, factors, is_yoke=printed_share == 1)
        return cls(length, disc.factors, is_yoke=False)

    @property
    def terms(self) -> list[tuple[float, float]]:
        """The a and b of P (a + b ν) / (t H), for each of `MODULI`."""
        usual = self.factors.a, self.factors.b
        return [_YOKE_FACTORS if self.is_yoke else usual, usual, usual]


@dataclass(frozen=True)
class Moduli:
    """The mean moduli of a specimen, and how they were found."""

    values: Values
    set_scatter: float | None
    """The largest relative difference between a set's modulus and the mean. It is None with only one set."""
    pulses: list[Pulse]
    remarks: tuple[str, ...]
    formula: str
    usable_poisson: float | None
    """The measured Poisson's ratio, if it is a possible one. The method then uses it, unless the user gives another."""


def poisson_departures(settings: Settings, moduli: Moduli | None, fallback: float) -> tuple[Message, ...]:
    """Return a departure if the user's Poisson's ratio is not the one that the method would have used."""
    if moduli is None or moduli.usable_poisson is None:
        return overridden(settings, poisson=fallback)
    if "poisson" not in settings.given():
        return ()
    template = "{setting} is {value:g}, as given, where the method has the measured {usual:.3g}."
    return (
        note("method.overridden", template, setting="poisson", value=settings.poisson, usual=moduli.usable_poisson),
    )


def counted_rows(record: Record, settings: ModulusSettings, up_to: float = np.inf) -> list[np.ndarray]:
    """Return, for each set, the indices of the rows that count. The sets are counted back from the cycle `up_to`."""
    rows = whole_cycles(record)
    rows = rows[record.cycles["cycle"][rows] <= up_to]
    first = max(0, len(rows) - settings.set_cycles * settings.sets)
    set_ends = sorted(range(len(rows), first, -settings.set_cycles))
    return [rows[:end][-settings.counted :] for end in set_ends]


def _fit_deformations(cycles: Sequence[int], pulses: Mapping[int, Pulse], direction: str) -> np.ndarray:
    """Return the resilient, instantaneous and total deformation of each cycle, or NaN without a whole waveform."""
    deformations = np.full((len(cycles), len(MODULI)), np.nan)
    for row, cycle in enumerate(cycles):
        fit = recovery(pulses[cycle], direction) if cycle in pulses else None
        if fit:
            deformations[row] = fit.resilient, fit.instant, fit.total
    return deformations


def _moduli(record: Record, disc: Geometry, rows: np.ndarray, opening: np.ndarray, poisson: float) -> np.ndarray:
    """Return the three moduli of each row. `opening` has the three horizontal deformations of each row."""
    factors = [a + b * poisson for a, b in _Gauge.of(disc).terms]
    load = mechanics.load_range(record.cycles)[rows]
    positive_opening = np.where(opening > 0, opening, np.nan)
    return np.asarray(load[:, None] * factors / (positive_opening * disc.height))


def _measured_poisson(gauge: _Gauge, opening: np.ndarray, flattening: np.ndarray) -> float | None:
    """Return Poisson's ratio from the instantaneous horizontal (`opening`) and vertical deformations."""
    horizontal = opening[:, _INSTANT]
    vertical = flattening[:, _INSTANT]
    if not np.isfinite(vertical).any() or not np.isfinite(horizontal).any():
        return None
    a, b, c, d = gauge.factors
    ratio = np.nanmean(horizontal) / np.nanmean(vertical)
    return float((c * ratio - a) / (b - d * ratio))


def _formula(gauge: _Gauge, sets: Sequence[np.ndarray], poisson: str, is_fitted: bool, gives_all: bool) -> str:
    resilient, usual, _ = (f"P ({a:.4g} + {b:.4g} ν) / (t H)" for a, b in gauge.terms)
    text = f"The resilient modulus is MR = {resilient}, with P the range of the load, t the height and {poisson}. "
    if is_fitted:
        text += "H is the resilient horizontal deformation, from the curves that DNIT 135 fits to each recovery. "
    else:
        text += "H is the horizontal deformation that is recovered by the end of the cycle. "
    if is_fitted and gives_all:
        text += f"MI and MT are {usual}, with the instantaneous and the total deformation of those fits. "
    return text + f"The result is the mean of the last {len(sets[-1])} cycles of each of {len(sets)} sets."


def _set_scatter(moduli: np.ma.MaskedArray, sets: Sequence[np.ndarray]) -> float | None:
    """Return the largest relative difference between a set's modulus and the mean of all sets."""
    means = moduli.mean(axis=0)
    if len(sets) < 2 or not means.count():
        return None
    boundaries = np.cumsum([len(rows) for rows in sets[:-1]])
    set_means = np.ma.array([part.mean(axis=0) for part in np.split(moduli, boundaries)])
    return float(np.ma.abs(set_means / means - 1).max())


def find_moduli(record: Record, sets: Sequence[np.ndarray], settings: Settings, gives_all: bool = True) -> Moduli:
    """Return the mean moduli of the sets' rows. `gives_all` says whether MI and MT are reported too."""
    disc = record.geometry
    if not disc or not sets:
        raise NotApplicable("it needs the load, a horizontal deformation and the specimen's dimensions")
    gauge = _Gauge.of(disc)
    rows = np.concatenate(sets)
    cycles = record.cycles["cycle"][rows].tolist()
    pulses = stored_pulses(record, cycles)
    remarks = []

    opening = _fit_deformations(cycles, pulses, "horizontal")
    is_fitted = not np.isnan(opening).all()
    if not is_fitted:
        opening[:, _RESILIENT] = record.cycles["horizontal_resilient"][rows]
        remarks.append("Without whole waveforms the curve fits cannot be made: MR is from the recovered deformation.")
    elif any(pulse.is_noisy("horizontal") for pulse in pulses.values() if "horizontal" in pulse.signals):
        remarks.append("The gauge is noisy, so its peak is read from a smoothed curve, and its start from a mean.")

    poisson = float(settings.poisson)
    poisson_text = f"ν = {poisson:g}"
    measured = None
    if disc.has_gauges_on_faces:
        measured = _measured_poisson(gauge, opening, _fit_deformations(cycles, pulses, "vertical"))
    is_possible = measured is not None and _MIN_POISSON <= measured <= _MAX_POISSON
    if measured is not None and "poisson" not in settings.given():
        if is_possible:
            poisson = measured
            poisson_text = "ν measured from the ratio of the instantaneous horizontal and vertical deformations"
        else:
            remarks.append("The measured Poisson's ratio is not possible, so the usual one is used.")
    if not gauge.is_yoke:
        remarks.append("The standard gives MR for a yoke only; here it has this gauge length's factor.")

    moduli = np.ma.masked_invalid(_moduli(record, disc, rows, opening, poisson))
    values: Values = dict(zip(MODULI, moduli.mean(axis=0).tolist(), strict=True))
    values |= {"poisson": poisson, "measured_poisson": measured, "gauge_length_mm": gauge.length}
    return Moduli(
        values=values,
        set_scatter=_set_scatter(moduli, sets),
        pulses=list(pulses.values()),
        remarks=tuple(remarks),
        formula=_formula(gauge, sets, poisson_text, is_fitted, gives_all),
        usable_poisson=measured if is_possible else None,
    )


def moduli_per_cycle(record: Record, poisson: float) -> dict[str, np.ndarray]:
    """Return the columns of `mechanics.per_cycle`, with MR as the total modulus and MI as the instantaneous one."""
    columns = mechanics.per_cycle(record.cycles, record.geometry, poisson)
    rows = whole_cycles(record)
    if not record.geometry or not len(rows):
        return columns
    cycles = record.cycles["cycle"][rows].tolist()
    opening = _fit_deformations(cycles, stored_pulses(record, cycles), "horizontal")
    if np.isnan(opening).all():
        opening[:, _RESILIENT] = record.cycles["horizontal_resilient"][rows]
    moduli = np.full((len(record.cycles["cycle"]), len(MODULI)), np.nan)
    moduli[rows] = _moduli(record, record.geometry, rows, opening, poisson)
    return columns | {"modulus_total": moduli[:, _RESILIENT], "modulus_instant": moduli[:, _INSTANT]}


class ResilientModulusTest(ModulusResult):
    user_settings = ("poisson",)

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        poisson = choices.method.settings_as(ModulusSettings).poisson
        return super().of(record, replace(choices, settings=choices.settings.with_defaults(poisson=poisson)))

    def assess(self, method: Method) -> Assessed:
        settings = method.settings_as(ModulusSettings)
        record = self.record
        sets = counted_rows(record, settings)
        facts = general_facts(record)
        try:
            moduli = find_moduli(record, sets, self.settings)
        except NotApplicable as reason:
            no_modulus = warning("modulus.not-measured", "No modulus: {reason}.", reason=reason)
            return Assessed(Values.fromkeys(MODULI), facts, warnings=(no_modulus,))

        peaks = [float(record.cycles["load_peak"][rows].mean()) for rows in sets]
        contact = float(np.nanmean(record.cycles["load_valley"])) if record.has("load_valley") else None
        facts |= pulse_facts(record, moduli.pulses)
        facts["conditioning"] = max(0, record.count - settings.sets * settings.set_cycles)
        facts["set_scatter"] = moduli.set_scatter
        strength = stated(record, "strength")
        if strength and record.geometry:
            first_and_last = (peaks[0], peaks[-1]) if len(peaks) > 1 else peaks
            facts["level"] = tuple(peak * record.geometry.stress_per_load / strength for peak in first_and_last)
        return Assessed(
            moduli.values | {"peak_load_n": float(np.mean(peaks)), "contact_load_n": contact},
            facts,
            formulas=(moduli.formula,),
            remarks=moduli.remarks,
            departures=poisson_departures(self.settings, moduli, settings.poisson),
        )

    def per_cycle(self) -> dict[str, np.ndarray]:
        return moduli_per_cycle(self.record, self.method.values.get("poisson") or self.settings.poisson)

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        return statistics(members, MODULI)


DNIT_135 = MethodPlugin(
    file=configs.FOLDER / "methods" / "dnit-135.yaml",
    calculation="resilient-modulus",
    result=ResilientModulusTest,
    settings=ModulusSettings,
    quantities=(
        RESILIENT_MODULUS,
        ResultQuantity("instantaneous_modulus_mpa", "Instantaneous modulus MI", "MPa", 3),
        ResultQuantity("total_modulus_mpa", "Total modulus MT", "MPa", 3),
        POISSON,
        ResultQuantity("measured_poisson", "Poisson's ratio, measured", "", 2),
        ResultQuantity("gauge_length_mm", "Gauge length", "mm", 4),
        PEAK_LOAD,
        ResultQuantity("contact_load_n", "Contact load", "N", 2),
        *SET_QUANTITIES,
    ),
    checks=(
        *GENERAL_CHECKS,
        *PULSE_CHECKS,
        *SET_CHECKS,
        LEVEL,
        CONDITIONING,
        CheckedQuantity("set_scatter", "Furthest set from the mean", "percentage"),
    ),
)

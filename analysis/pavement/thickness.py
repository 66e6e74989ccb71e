"""Bourdeau's second-moment form of Shook and Finn's design equation. As it is empirical, it is in inches and kips."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from analysis.errors import InputError
from analysis.messages import error, note, warning
from analysis.pavement.diffusion import equivalence
from analysis.pavement.variables import Variable

_ROAD_TEST_CBR, _POWER, _PER_LOG_AXLE = 2.9, 0.4, 2.07
_WEARING, _BASE, _SUBBASE = 2.0, 1.0, 0.75
_HEAVIEST_OF_A_PAIR = 24  # kips: the Road Test's heaviest tandem carried 48
_TRIALS = 200_000


@dataclass(frozen=True)
class Road:
    """A road for Bourdeau's design: the subgrade's CBR in percent, the number of axles, and the coefficient of
    variation of each as a fraction. Loads are in kips, and thicknesses in inches.

    >>> Road(cbr=2.5, cbr_cov=0.4, axles=1e6).axle_kip
    18.0
    """

    cbr: float
    cbr_cov: float
    axles: float
    axles_cov: float = 0.0
    axle_kip: float = 18.0
    tandem: bool = False
    """`axle_kip` is then the load on each axle of a pair."""
    base_in: float = 5.9
    subbase_in: float = 9.8
    base_friction: float | None = None
    subbase_friction: float | None = None
    """In degrees. Without an angle, a course has Shook and Finn's coefficient."""

    def __post_init__(self) -> None:
        for name, value, low, high in (
            ("the CBR, in percent,", self.cbr, 0.1, 200),
            ("the CBR's coefficient of variation, as a fraction,", self.cbr_cov, 0, 1),
            ("the number of axles", self.axles, 1, 1e12),
            ("the axles' coefficient of variation, as a fraction,", self.axles_cov, 0, 1),
            ("the axle load, in kips,", self.axle_kip, 1, 100),
            ("the base, in inches,", self.base_in, 0, 200),
            ("the subbase, in inches,", self.subbase_in, 0, 200),
        ):
            if not low <= value <= high:
                raise InputError(
                    error(
                        "road.out-of-range",
                        "{quantity} must be from {low:g} to {high:g}, not {value:g}.",
                        quantity=name,
                        low=low,
                        high=high,
                        value=value,
                    )
                )
        # Near the root of Eq. 4 the scatter of traffic outweighs the mean, and no Beta distribution has such moments.
        if (short := 2 * self.axles_cov - float(self.traffic_term(self.axles))) >= 0:
            raise InputError(
                error(
                    "road.traffic-too-light",
                    "the traffic is too light for Bourdeau's Eq. 4, which needs more than {axles:,.0f} axles of "
                    "{axle_kip:g} kip.",
                    axles=self.axles * math.exp(short / _PER_LOG_AXLE),
                    axle_kip=self.axle_kip,
                )
            )

    def traffic_term(self, axles: float | np.ndarray) -> np.ndarray:
        """Eq. 4."""
        return np.asarray(-20.5 + _PER_LOG_AXLE * np.log(axles) + (0.669 + 0.0932 * self.tandem) * self.axle_kip)

    @property
    def moments(self) -> tuple[float, float]:
        """Eqs. 5 and 6, of the equivalent thickness that is needed."""
        term, soil = float(self.traffic_term(self.axles)), (_ROAD_TEST_CBR / self.cbr) ** _POWER
        mean = term * (1 + _POWER * (1 + _POWER) / 2 * self.cbr_cov**2) - _PER_LOG_AXLE / 2 * self.axles_cov**2
        return soil * mean, soil * math.hypot(_PER_LOG_AXLE * self.axles_cov, _POWER * term * self.cbr_cov)

    @property
    def needed(self) -> Any:
        """The Beta distribution from zero to four deviations above the mean; None without scatter."""
        mean, sd = self.moments
        if sd < 1e-6 * mean:
            return None
        top, total = mean + 4 * sd, 4 * mean / sd - 1
        return stats.beta(total * mean / top, total * (1 - mean / top), scale=top)

    def design(self, reliability: float) -> float:
        return float(needed.ppf(reliability)) if (needed := self.needed) else self.moments[0]

    @property
    def coefficients(self) -> tuple[float, float, float]:
        base = _BASE if self.base_friction is None else equivalence(self.base_friction)
        return _WEARING, base, _SUBBASE if self.subbase_friction is None else equivalence(self.subbase_friction)

    def wearing_course(self, design: float) -> float:
        """Eq. 11, or Eq. 25; zero where the base and the subbase suffice."""
        wearing, base, subbase = self.coefficients
        return max(0.0, (design - base * self.base_in - subbase * self.subbase_in) / wearing)

    def trials(self, seed: int) -> np.ndarray:
        """Eq. 3 itself, taking the CBR and the traffic to be lognormal."""
        random = np.random.default_rng(seed)
        cbr, axles = (
            Variable("lognormal", mean, mean * cov).draw(_TRIALS, random)
            for mean, cov in ((self.cbr, self.cbr_cov), (self.axles, self.axles_cov))
        )
        return np.asarray(np.maximum(self.traffic_term(axles), 0) * (_ROAD_TEST_CBR / cbr) ** _POWER)


@dataclass(frozen=True)
class Figures:
    mean_in: float
    sd_in: float
    design_in: float
    reliability: float


@dataclass(frozen=True)
class ThicknessResult(Figures):
    wearing_course_in: float
    monte_carlo: Figures
    """Its `design_in` is for the same reliability, and its `reliability` is that of the same design."""
    road: Road
    seed: int
    warnings: tuple[str, ...]


def pavement_thickness(
    road: Road, *, reliability: float | None = None, design_in: float | None = None, seed: int = 0
) -> ThicknessResult:
    """The equivalent thickness for a `reliability`, 0.95 unless given, or the reliability of `design_in`."""
    mean, sd = road.moments
    if design_in is None:
        reliability = 0.95 if reliability is None else reliability
        if not 0 < reliability < 1:
            raise InputError(
                error(
                    "road.bad-reliability",
                    "the reliability must lie between 0 and 1, such as 0.95, and cannot be {reliability:g}.",
                    reliability=reliability,
                )
            )
        design_in = road.design(reliability)
    elif reliability is not None or not 0 < design_in < 1e4:
        raise InputError(
            error("road.target-unclear", "give either a reliability, or an equivalent thickness above zero.")
        )
    else:
        reliability = float(road.needed.cdf(design_in)) if road.needed else float(design_in >= mean)
    drawn, wearing, warnings = road.trials(seed), road.wearing_course(design_in), []
    reached = float(np.mean(drawn <= design_in * (1 + 1e-9)))
    check = Figures(float(drawn.mean()), float(drawn.std()), float(np.quantile(drawn, reliability)), reached)
    if 1 - reached > 1.5 * (1 - reliability) + 1e-4:
        warnings.append(
            warning(
                "road.less-reliable",
                "If the CBR is lognormal, this thickness has a reliability of only {reliability:.4f}.",
                reliability=reached,
            )
        )
    if road.tandem and road.axle_kip > _HEAVIEST_OF_A_PAIR:
        warnings.append(
            warning(
                "road.heavy-tandem",
                "The load is that of each axle, so this tandem carries {pair_kip:g} kip. If {axle_kip:g} kip is "
                "the pair's, give {half_kip:g} kip.",
                pair_kip=2 * road.axle_kip,
                axle_kip=road.axle_kip,
                half_kip=road.axle_kip / 2,
            )
        )
    if not wearing:
        warnings.append(
            note(
                "road.no-wearing-course",
                "The base and the subbase alone give this equivalent thickness. The road still needs a surface.",
            )
        )
    return ThicknessResult(mean, sd, design_in, reliability, wearing, check, road, seed, tuple(warnings))

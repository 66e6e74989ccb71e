"""Designs the thickness of a flexible pavement for a given reliability, from the traffic and the subgrade's strength.

The method is Bourdeau's second-moment form of Shook and Finn's design equation, and equation numbers are Bourdeau's.
The subgrade's strength is its California bearing ratio (CBR). The *equivalent thickness* is the sum of the courses'
thicknesses, each times its layer coefficient. The equation is empirical, so it is in inches and kips.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from analysis.errors import InputError
from analysis.messages import error, note, warning
from analysis.pavement.diffusion import equivalence
from analysis.pavement.variables import Variable

# Eqs. 3 and 4: equivalent thickness = traffic term × (_ROAD_TEST_CBR / CBR) ** _CBR_EXPONENT.
_ROAD_TEST_CBR = 2.9  # percent: the subgrade of the AASHO Road Test
_CBR_EXPONENT = 0.4
_TRAFFIC_CONSTANT = -20.5  # inches
_PER_LOG_AXLE = 2.07  # inches for each unit of the natural logarithm of the number of axles
_PER_KIP = 0.669  # inches for each kip of axle load
_PER_TANDEM_KIP = 0.0932  # further inches for each kip, if the axles are in tandem

# Shook and Finn's layer coefficients.
_WEARING_COEFFICIENT = 2.0
_BASE_COEFFICIENT = 1.0
_SUBBASE_COEFFICIENT = 0.75

_BETA_DEVIATIONS = 4  # the Beta distribution ends this many standard deviations above its mean
_DEFAULT_RELIABILITY = 0.95
_MAX_TANDEM_AXLE_KIP = 24  # the Road Test's heaviest tandem carried 48 kips on its two axles
_TRIALS = 200_000  # The Monte Carlo check has this many trials.
_RISK_RATIO = 1.5  # a warning is given if that check finds this many times the intended risk of failure
_RISK_MARGIN = 1e-4  # the risk must exceed that by this much, which matters only for a very high reliability


@dataclass(frozen=True)
class Road:
    """A road for Bourdeau's thickness design: its subgrade, its traffic, and its base and subbase.

    >>> Road(cbr=2.5, cbr_cov=0.4, axles=1e6).axle_kip
    18.0
    """

    cbr: float
    """The mean California bearing ratio (CBR) of the subgrade, in percent."""
    cbr_cov: float
    """The coefficient of variation of the CBR, as a fraction: its standard deviation divided by its mean."""
    axles: float
    """The expected number of axle loads in the life of the road."""
    axles_cov: float = 0.0
    """The coefficient of variation of that number, as a fraction."""
    axle_kip: float = 18.0
    """The load on one axle, in kips. A kip is 1000 lbf."""
    tandem: bool = False
    """Whether the axles come in pairs. `axle_kip` is then the load on each axle of a pair."""
    base_in: float = 5.9
    """The thickness of the base, in inches."""
    subbase_in: float = 9.8
    """The thickness of the subbase, in inches."""
    base_friction: float | None = None
    """The friction angle of the base, in degrees. It gives the layer coefficient. None uses Shook and Finn's."""
    subbase_friction: float | None = None
    """The friction angle of the subbase, in degrees. It gives the layer coefficient. None uses Shook and Finn's."""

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
        # Where Eq. 4 is near zero, the scatter of traffic exceeds the mean. No Beta distribution has such moments.
        shortfall = 2 * self.axles_cov - float(self.traffic_term(self.axles))
        if shortfall >= 0:
            raise InputError(
                error(
                    "road.traffic-too-light",
                    "the traffic is too light for Bourdeau's Eq. 4, which needs more than {axles:,.0f} axles of "
                    "{axle_kip:g} kip.",
                    axles=self.axles * math.exp(shortfall / _PER_LOG_AXLE),
                    axle_kip=self.axle_kip,
                )
            )

    def traffic_term(self, axles: float | np.ndarray) -> np.ndarray:
        """Return the equivalent thickness that this many axles need on the Road Test's subgrade (Eq. 4)."""
        per_kip = _PER_KIP + _PER_TANDEM_KIP if self.tandem else _PER_KIP
        return np.asarray(_TRAFFIC_CONSTANT + _PER_LOG_AXLE * np.log(axles) + per_kip * self.axle_kip)

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the required equivalent thickness (Eqs. 5 and 6)."""
        traffic = float(self.traffic_term(self.axles))
        soil_factor = (_ROAD_TEST_CBR / self.cbr) ** _CBR_EXPONENT
        # The scatter of each input shifts the mean, by the second-order term of a Taylor series.
        cbr_correction = _CBR_EXPONENT * (1 + _CBR_EXPONENT) / 2 * self.cbr_cov**2
        axles_correction = _PER_LOG_AXLE / 2 * self.axles_cov**2
        mean = soil_factor * (traffic * (1 + cbr_correction) - axles_correction)
        sd = soil_factor * math.hypot(_PER_LOG_AXLE * self.axles_cov, _CBR_EXPONENT * traffic * self.cbr_cov)
        return mean, sd

    @property
    def needed(self) -> Any:
        """The distribution of the required equivalent thickness, as a SciPy object. It is None without scatter.

        It is the Beta distribution that has these `moments`, from zero to four standard deviations above the mean.
        """
        mean, sd = self.moments
        if sd < 1e-6 * mean:
            return None
        upper_bound = mean + _BETA_DEVIATIONS * sd
        shape_sum = _BETA_DEVIATIONS * mean / sd - 1
        return stats.beta(shape_sum * mean / upper_bound, shape_sum * (1 - mean / upper_bound), scale=upper_bound)

    def design(self, reliability: float) -> float:
        """Return the equivalent thickness that is enough with this probability."""
        distribution = self.needed
        if distribution is None:
            mean, _ = self.moments
            return mean
        return float(distribution.ppf(reliability))

    @property
    def coefficients(self) -> tuple[float, float, float]:
        """The layer coefficients of the wearing course, the base and the subbase."""
        base = _BASE_COEFFICIENT if self.base_friction is None else equivalence(self.base_friction)
        subbase = _SUBBASE_COEFFICIENT if self.subbase_friction is None else equivalence(self.subbase_friction)
        return _WEARING_COEFFICIENT, base, subbase

    def wearing_course(self, design: float) -> float:
        """Return the thickness of the wearing course that completes the equivalent thickness `design` (Eq. 11 or 25).

        It is zero if the base and the subbase are enough.
        """
        wearing, base, subbase = self.coefficients
        return max(0.0, (design - base * self.base_in - subbase * self.subbase_in) / wearing)

    def trials(self, seed: int) -> np.ndarray:
        """Return the required equivalent thickness (Eq. 3) in Monte Carlo trials, with lognormal CBR and traffic."""
        random = np.random.default_rng(seed)
        cbr = Variable("lognormal", self.cbr, self.cbr * self.cbr_cov).draw(_TRIALS, random)
        axles = Variable("lognormal", self.axles, self.axles * self.axles_cov).draw(_TRIALS, random)
        return np.asarray(np.maximum(self.traffic_term(axles), 0) * (_ROAD_TEST_CBR / cbr) ** _CBR_EXPONENT)


@dataclass(frozen=True)
class Figures:
    """The mean and the standard deviation of the required equivalent thickness, and a design with its reliability."""

    mean_in: float
    sd_in: float
    design_in: float
    reliability: float


@dataclass(frozen=True)
class ThicknessResult(Figures):
    """A design by Bourdeau's method, in inches, with a Monte Carlo check."""

    wearing_course_in: float
    monte_carlo: Figures
    """The check. Its `design_in` is for the same reliability, and its `reliability` is that of the same design."""
    road: Road
    seed: int
    warnings: tuple[str, ...]


def pavement_thickness(
    road: Road, *, reliability: float | None = None, design_in: float | None = None, seed: int = 0
) -> ThicknessResult:
    """Find the equivalent thickness for a `reliability`, 0.95 unless given, or the reliability of `design_in`."""
    mean, sd = road.moments
    if design_in is None:
        if reliability is None:
            reliability = _DEFAULT_RELIABILITY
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
    elif road.needed:
        reliability = float(road.needed.cdf(design_in))
    else:
        reliability = 1.0 if design_in >= mean else 0.0

    required = road.trials(seed)
    check = Figures(
        mean_in=float(required.mean()),
        sd_in=float(required.std()),
        design_in=float(np.quantile(required, reliability)),
        reliability=float(np.mean(required <= design_in * (1 + 1e-9))),  # a tie counts, despite rounding
    )
    wearing_course = road.wearing_course(design_in)
    warnings = _warnings(road, reliability, check.reliability, wearing_course)
    return ThicknessResult(mean, sd, design_in, reliability, wearing_course, check, road, seed, warnings)


def _warnings(road: Road, reliability: float, simulated_reliability: float, wearing_course: float) -> tuple[str, ...]:
    warnings = []
    if 1 - simulated_reliability > _RISK_RATIO * (1 - reliability) + _RISK_MARGIN:
        warnings.append(
            warning(
                "road.less-reliable",
                "If the CBR is lognormal, this thickness has a reliability of only {reliability:.4f}.",
                reliability=simulated_reliability,
            )
        )
    if road.tandem and road.axle_kip > _MAX_TANDEM_AXLE_KIP:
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
    if not wearing_course:
        warnings.append(
            note(
                "road.no-wearing-course",
                "The base and the subbase alone give this equivalent thickness. The road still needs a surface.",
            )
        )
    return tuple(warnings)

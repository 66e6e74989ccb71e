"""Whether a curve that is still growing has entered its third stage."""

import numpy as np

from analysis.specimen.creep import Curve, window_fits

_FASTER = 1.25  # a gain that a change of a degree or so in the chamber does not give
_SUSTAINED = 1.8  # times the usual rate: a swing of 5 % of the secondary rise, twice in a test, reaches 1.63
_UNFADING = 0.95  # of the gain before. A parabola's gains are equal, and a wave's fade once it is past its mean
_TWELFTHS = np.linspace(0, 1, 13)


def _rates(curve: Curve, shares: np.ndarray, reach: int = 1) -> tuple[np.ndarray, np.ndarray] | None:
    """With their errors, from each share of the curve to the one `reach` further on; None if it is too sparse."""
    x = curve.x
    edges = np.searchsorted(x, x[0] + shares * np.ptp(x)).clip(max=len(x) - 1)
    if (np.diff(edges) < 1).any():
        return None
    rates, _, errors = window_fits(curve, edges[:-reach], edges[reach:])
    return rates, errors


def accelerates(curve: Curve, recovering: bool = False) -> bool:
    """Whether the last eighth surely creeps a quarter faster than an earlier stretch.

    While a specimen is `recovering` from a higher load its creep also gains speed, but ever more slowly. So then the
    first quarter does not count, and the gain itself must be growing.
    """
    eighths, quarters = (_rates(curve, np.linspace(0, 1, 9), reach) for reach in (1, 2))
    if eighths is None or quarters is None:
        return False
    rates, errors = quarters
    if recovering and np.diff(rates[2::2], 2)[0] < 4 * np.linalg.norm(errors[2::2] * (1, 2, 1)):
        return False
    least = float((rates + 2 * errors)[2 if recovering else 0 : -1].min())
    return least > 0 and bool(eighths[0][-1] - 4 * eighths[1][-1] > _FASTER * least)


def is_tertiary(curve: Curve, recovering: bool = False) -> bool:
    """Whether it accelerates as only a failing specimen does. The curve's steps and ramp-in are already out.

    A drift that sets in raises the rate once, a wave ever less, and a slow ramp-in starts from next to nothing.
    """
    whole, last = _rates(curve, _TWELFTHS), _rates(curve, np.linspace(0.82, 1, 5))
    last = last or (whole and (whole[0][-4:], whole[1][-4:]))
    if whole is None or last is None or not accelerates(curve, recovering):
        return False
    usual, (rates, errors) = float(np.median(whole[0][2:-1])), last
    gains = np.diff(rates)
    gain_errors = np.hypot(errors[1:], errors[:-1])
    if not recovering and (whole[0] + 2 * whole[1])[:2].max() < usual / 2:
        return False
    return bool(
        rates[-1] - errors[-1] > max(_SUSTAINED * usual, whole[0][4:-2].max())
        and (gains > 2 * gain_errors).all()
        and gains[-1] + gain_errors[-1] > _UNFADING * gains[:-1].max()
    )

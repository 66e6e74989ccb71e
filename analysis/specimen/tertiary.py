"""Whether the creep of a specimen that has not broken yet has entered its tertiary stage.

There are two tests. `accelerates` is the weaker one, and is enough for a forecast. `is_tertiary` also rules out the
usual false signs, so a running test may announce the onset or end a block on it.

Both expect a curve without steps and without a slow start of the load (a ramp-in). `recovering` says that the load has
been lowered. The specimen then recovers from the higher load, and as that fades, its creep also gains speed.
"""

import numpy as np

from analysis.specimen.creep import Curve, LineFits, fit_lines

_MIN_SPEED_UP = 1.25
"""Creep accelerates if its rate exceeds this multiple of an earlier rate. A change of about one degree in the chamber
gives less."""
_MIN_TERTIARY_RATE = 1.8
"""Tertiary creep exceeds this multiple of the usual rate. A periodic disturbance reaches 1.63, if it has two periods in
the test and a size of 5 % of the steady creep."""
_MIN_LAST_GAIN = 0.95
"""The last rise of the rate must exceed this share of each earlier rise. On a parabola the rises are equal, and on a
wave they fade."""

# The edges of windows, as shares of the curve so far.
_EIGHTHS = np.linspace(0, 1, 9)
_TWELFTHS = np.linspace(0, 1, 13)
_FINAL_WINDOWS = np.linspace(0.82, 1, 5)


def _fit_windows(curve: Curve, edges: np.ndarray, width: int = 1) -> LineFits | None:
    """Fit a line from each edge to the one that is `width` edges later. Return None if the curve is too sparse."""
    x = curve.x
    points = np.searchsorted(x, x[0] + edges * np.ptp(x)).clip(max=len(x) - 1)
    if (np.diff(points) < 1).any():
        return None
    return fit_lines(curve, points[:-width], points[width:])


def accelerates(curve: Curve, recovering: bool = False) -> bool:
    """Return whether the last eighth of the curve clearly creeps faster than some earlier quarter of it."""
    eighths = _fit_windows(curve, _EIGHTHS)
    quarters = _fit_windows(curve, _EIGHTHS, width=2)  # These overlap: one begins at each eighth.
    if eighths is None or quarters is None:
        return False
    earlier = slice(0, -1)
    if recovering:
        if not _gain_is_growing(quarters):
            return False
        earlier = slice(2, -1)  # The first quarter of the curve is mostly recovery.
    slowest_rate = float((quarters.slopes + 2 * quarters.errors)[earlier].min())
    last_rate = eighths.slopes[-1] - 4 * eighths.errors[-1]
    return slowest_rate > 0 and bool(last_rate > _MIN_SPEED_UP * slowest_rate)


def _gain_is_growing(quarters: LineFits) -> bool:
    """Return whether the rate rises clearly more in the last quarter than in the one before, unlike in recovery."""
    last_three = [2, 4, 6]  # the windows that begin at 2/8, 4/8 and 6/8
    second_difference = np.diff(quarters.slopes[last_three], 2)[0]
    error = np.linalg.norm(quarters.errors[last_three] * (1, 2, 1))
    return bool(second_difference >= 4 * error)


def is_tertiary(curve: Curve, recovering: bool = False) -> bool:
    """Return whether the curve accelerates in the way that only a failing specimen does."""
    twelfths = _fit_windows(curve, _TWELFTHS)
    if twelfths is None or not accelerates(curve, recovering):
        return False
    usual_rate = float(np.median(twelfths.slopes[2:-1]))

    # A curve that starts far below its usual rate is a slow ramp-in of the load.
    starting_rate = (twelfths.slopes + 2 * twelfths.errors)[:2].max()
    if not recovering and starting_rate < usual_rate / 2:
        return False

    final = _fit_windows(curve, _FINAL_WINDOWS)
    if final is None:
        rates = twelfths.slopes[-4:]
        errors = twelfths.errors[-4:]
    else:
        rates = final.slopes
        errors = final.errors
    fastest_in_the_middle = twelfths.slopes[4:-2].max()
    is_fast = rates[-1] - errors[-1] > max(_MIN_TERTIARY_RATE * usual_rate, fastest_in_the_middle)

    # A drift that sets in raises the rate only once, and a wave raises it less and less.
    gains = np.diff(rates)
    gain_errors = np.hypot(errors[1:], errors[:-1])
    keeps_gaining = (gains > 2 * gain_errors).all()
    gain_lasts = gains[-1] + gain_errors[-1] > _MIN_LAST_GAIN * gains[:-1].max()
    return bool(is_fast and keeps_gaining and gain_lasts)

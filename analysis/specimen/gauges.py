"""Checks that the gauges which give a modulus or a strain really measured the specimen.

Asphalt responds to its load with a delay: it has a phase lag, and it goes on recovering after a pulse. This delayed
part of a reading is called its *trailing part* here. The elastic deflection of the frame has no delay. Neither has
*cross-talk*, which is the load's signal leaking into a gauge's signal. So the trailing part comes from the specimen
alone. The horizontal and the vertical trailing part must then give a possible Poisson's ratio, wherever the vertical
LVDT is mounted.

A *load search* is the steps of load with which a modulus test finds the load that gives the wanted deformation.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from analysis.cycles.mechanics import load_range
from analysis.errors import InputError
from analysis.events import EventKind
from analysis.geometry import DEFAULT_STRIP_WIDTH, Geometry
from analysis.life.conditions import conditions_of
from analysis.messages import Message, warning
from analysis.record import Record
from analysis.specimen.play import find_play
from analysis.specimen.stacked_cycles import Estimate, StackedCycles, stack_cycles

_POISSON_RANGE = (0.1, 0.55)  # A Poisson's ratio outside this range shows a fault. Asphalt has 0.15 to 0.5.
_LEAST_TRAILING_POISSON = 0.14
"""This lower limit is for the ratio from the trailing parts. It is nearer to 0.15, because their confidence interval
already gives a margin."""
_LEAST_LAG = math.tan(math.radians(4))
"""A gauge with a smaller phase lag may be locked. Asphalt has twice this at 4 °C and 10 Hz."""
_LEAST_RECOVERY = 0.01
"""A gauge that recovers by less than this share of its amplitude after a pulse may be locked. Asphalt has about three
times this at 4 °C."""
_FROZEN_DEGREES = 0.0  # Below this temperature in °C, asphalt may hardly lag, so no gauge is reported as locked.
_CHANNEL_DELAY_SECONDS = 0.001  # The delays of two signal conditioners may differ by this much.
_LATE_CREEP = 0.1  # Up to this share of a cycle's permanent deformation may come after its pulse.
_HARMFUL_ERROR = 0.04  # An error of a modulus counts as harmful from this share on.
_POISSON_LAG = 0.2  # Poisson's ratio has a lag of its own, which may raise the horizontal trailing part by this share.
_LEAST_STEP = 1.5  # A load search shows play only if its highest load is at least this multiple of its lowest.
_MOST_NONLINEARITY = 0.1  # In a load search, softening of the asphalt may explain up to this share of the deformation.
_USUAL_DISC = Geometry(height=50, diameter=8 * DEFAULT_STRIP_WIDTH)
_EARLY_CYCLES = 120  # Every fatigue method takes its initial values from within this many cycles.


def early_rows(record: Record) -> np.ndarray:
    """Return the rows from which a fatigue test takes its initial values, before there is much damage."""
    if not record.has("horizontal_resilient"):
        return np.zeros(0, int)
    rows = np.flatnonzero(np.isfinite(record.cycles["horizontal_resilient"]))
    early = rows[record.cycles["cycle"][rows] <= min(_EARLY_CYCLES, record.count / 2)]
    return early if len(early) else rows[:1]


def gauge_warnings(record: Record, rows: np.ndarray) -> Iterator[Message]:
    """Yield a warning for the first check that these rows fail. One fault may fail several, so no more are given."""
    if not len(rows):
        return
    stack = None
    with contextlib.suppress(OSError, InputError):  # the samples are read only now, and the file may have been moved
        stack = stack_cycles(record, rows)
    ratio = _ratio_of_rows(record, rows)
    fault = _swapped(record, ratio)
    if stack:
        fault = fault or _locked(record, stack) or _play(stack)
        fault = fault or _opens_too_far(record, ratio) or _disagreement(record, stack)
    else:
        fault = fault or _opens_too_far(record, ratio) or _opens_too_little(record, ratio)
    fault = fault or _disproportion(record, rows)
    if fault:
        yield fault


def _poisson(record: Record, ratio: float) -> float:
    """Return the Poisson's ratio for this horizontal deformation over the vertical one."""
    a, b, c, d = (record.geometry or _USUAL_DISC).factors
    return (c * ratio - a) / max(b - d * ratio, 1e-3)


def _excludes_frame(record: Record) -> bool:
    """Return whether the vertical gauge reads the specimen alone, because it is on a face or its station says so."""
    disc = record.geometry
    is_on_a_face = bool(disc and disc.has_gauges_on_faces)
    return is_on_a_face or record.vertical_excludes_frame


def _ratio_of_rows(record: Record, rows: np.ndarray) -> Estimate | None:
    """Return the horizontal over the vertical deformation."""
    if not record.has("vertical_resilient"):
        return None
    horizontal = record.cycles["horizontal_resilient"][rows]
    vertical = record.cycles["vertical_resilient"][rows]
    known = np.isfinite(horizontal) & (vertical > 0)
    if not known.any():
        return None
    ratios = horizontal[known] / vertical[known]
    median = float(np.median(ratios))
    deviation = 1.4826 * float(np.median(np.abs(ratios - median)))
    return Estimate(median, 1.25 * deviation / math.sqrt(len(ratios)))


def _swapped(record: Record, ratio: Estimate | None) -> Message | None:
    if ratio is None or ratio.least <= 1:
        return None
    text = (
        "The horizontal gauge moves more than the vertical one, which is not possible for a disc. The two LVDT cables "
        "are probably swapped, or else a scale is far off. Moduli and strains are wrong."
    )
    return warning("gauge.swapped", text)


def _opens_too_far(record: Record, ratio: Estimate | None) -> Message | None:
    if ratio is None or _poisson(record, ratio.least) <= _POISSON_RANGE[1]:
        return None
    template = (
        "The two gauges give a Poisson's ratio of {poisson:.2f}, which is not possible for asphalt. Check each LVDT's "
        "scale and range, the gauge length, whether the cables are swapped, and whether the load's signal leaks into "
        "a gauge's (cross-talk). Moduli and strains may be wrong."
    )
    return warning("gauge.opens-too-far", template, poisson=_poisson(record, ratio.value))


def _opens_too_little(record: Record, ratio: Estimate | None) -> Message | None:
    """Return a warning if Poisson's ratio is too low, for a record that has no samples.

    The frame's deflection lowers the ratio too. If the vertical gauge may include it, the limit is therefore lower.
    """
    least = _POISSON_RANGE[0] if _excludes_frame(record) else -0.05
    if ratio is None or _poisson(record, ratio.most) >= least:
        return None
    template = (
        "The two gauges give a Poisson's ratio of {poisson:.2f}, which is not possible for asphalt. Either the "
        "vertical gauge includes the frame's deflection, or the horizontal gauge is locked, or the gauge length or a "
        "scale is wrong. The modulus may be wrong."
    )
    return warning("gauge.opens-too-little", template, poisson=_poisson(record, ratio.value))


def _locked(record: Record, stack: StackedCycles) -> Message | None:
    """Return a warning if a horizontal gauge follows the load without the delay of asphalt."""
    degrees = conditions_of(record)["temperature"]
    if degrees is not None and degrees < _FROZEN_DEGREES:
        return None
    names = ["horizontal_1", "horizontal_2"] if "horizontal_2" in stack.signals else ["horizontal"]
    for name in names:
        amplitude = abs(stack.amplitude(name).value)
        lagging = stack.lagging(name)
        recovery = stack.recovery(name)
        shows_no_lag = lagging.most < _LEAST_LAG * amplitude
        shows_no_recovery = recovery is not None and max(recovery.most, -recovery.least) < _LEAST_RECOVERY * amplitude
        recovers = recovery is not None and recovery.least > _LEAST_RECOVERY * amplitude
        if shows_no_recovery or (shows_no_lag and not recovers):
            gauge = "One of the two horizontal gauges" if len(names) > 1 else "The horizontal gauge"
            template = (
                "{gauge} follows the load at once, without the phase lag and delayed recovery of asphalt. It is "
                "probably locked or off the specimen, and shows only cross-talk from the load. Moduli and strains are"
                " then wrong."
            )
            return warning("gauge.locked", template, gauge=gauge)
    return None


def _play(stack: StackedCycles) -> Message | None:
    gap = find_play(stack, "horizontal")
    if gap < _HARMFUL_ERROR:
        return None
    template = (
        "The horizontal gauge stands still at each reversal of the load. It probably has play, or it sticks: check "
        "its mounting and its tip. Moduli are then about {share:.0%} too high, and strains too low."
    )
    return warning("gauge.play", template, share=gap)


def _trailing(stack: StackedCycles, name: str) -> Estimate:
    """Return a gauge's trailing part: its recovery after the pulse, or else the width of its hysteresis loop.

    Creep, or a delay in a signal conditioner, can look like a trailing part. The most that they could add is
    `false_part`. A third of it goes into the standard error, so that `least` and `most` allow for all of it.
    """
    # If the strip lifts off in the rest, an LVDT between the platens shows the ram there. The loop is still valid.
    trailing = None if stack.loses_contact else stack.recovery(name)
    if trailing is not None:
        false_part = _LATE_CREEP * stack.creep[name]
    else:
        trailing = stack.lagging(name)
        amplitude = stack.amplitude(name).value
        radians = stack.angular_frequency * _CHANNEL_DELAY_SECONDS if name == "vertical" else 0.0
        from_delay = radians * (amplitude + trailing.value**2 / amplitude)
        false_part = math.hypot(from_delay, stack.creep[name] / math.pi)
    return Estimate(trailing.value, math.hypot(trailing.error, false_part / 3))


def _disagreement(record: Record, stack: StackedCycles) -> Message | None:
    """Return a warning if the horizontal and the vertical gauge contradict each other.

    The ratio of their trailing parts should equal the ratio of their amplitudes. If it does not, the likely cause is
    cross-talk. It should also give a possible Poisson's ratio. If it does not, the likely cause is a wrong scale.
    """
    if "vertical" not in stack.signals:
        return None
    amplitudes = [stack.amplitude(name).value for name in ("horizontal", "vertical")]
    if min(amplitudes) <= 0:
        return None
    whole = amplitudes[0] / amplitudes[1]
    horizontal = _trailing(stack, "horizontal")
    vertical = _trailing(stack, "vertical")
    if vertical.least > 0:
        least, most = _bounds_of_ratio(horizontal, vertical)
        least /= 1 + _POISSON_LAG
        # The frame's deflection can only lower the ratio of the amplitudes.
        if whole > (1 + _HARMFUL_ERROR) * most:
            return _cross_talk("less", "Moduli are then too low, or wholly wrong if the gauge is locked.")
        if _excludes_frame(record) and whole < least:
            return _cross_talk("more", "Moduli are then too high.")
        if _poisson(record, most) < _LEAST_TRAILING_POISSON or _poisson(record, least) > _POISSON_RANGE[1]:
            return _wrong_scale(_poisson(record, horizontal.value / vertical.value))
    if _excludes_frame(record) and _poisson(record, whole) < _POISSON_RANGE[0]:
        return _wrong_scale(_poisson(record, whole))
    return None


def _bounds_of_ratio(above: Estimate, below: Estimate) -> tuple[float, float]:
    """Return Fieller's interval of `above / below`, for three standard errors. `below` must be clearly positive."""
    roots = np.roots([below.least * below.most, -2 * above.value * below.value, above.least * above.most]).real
    return float(roots.min()), float(roots.max())


def _cross_talk(less_or_more: str, consequence: str) -> Message:
    template = (
        "The horizontal gauge trails the load {comparison} than the vertical one, although both are on one specimen. "
        "Probably the load's signal leaks into its own (cross-talk): check the wiring. {consequence} Swapped cables, "
        "or play in the vertical gauge, can look the same."
    )
    return warning("gauge.cross-talk", template, comparison=less_or_more, consequence=consequence)


def _wrong_scale(poisson: float) -> Message:
    template = (
        "The two gauges give a Poisson's ratio of {poisson:.2f}, which asphalt does not have, and the frame's spring "
        "does not explain it. Check each LVDT's scale and range, the gauge length, and whether the cables are "
        "swapped. Moduli and strains may be wrong."
    )
    if poisson < 0:
        template += " The horizontal gauge hardly moves, so check first whether it is locked."
    return warning("gauge.wrong-scale", template, poisson=poisson)


def _disproportion(record: Record, rows: np.ndarray) -> Message | None:
    """Return a warning if the deformations of a load search are not proportional to its loads.

    Play takes the same length off the deformation at every load, so a line through them misses the origin.
    """
    if not any(event.kind == EventKind.LOAD_FOUND for event in record.events):
        return None
    # A gauge may have been put right in a pause.
    resumed = max((event.cycle for event in record.events if event.kind == EventKind.RESUME), default=0)
    rows = rows[record.cycles["cycle"][rows] > resumed]
    loads = load_range(record.cycles)[rows].astype(float)
    recovered = record.cycles["horizontal_resilient"][rows].astype(float)
    crept = np.diff(record.cycles["horizontal_permanent"][rows], prepend=np.nan)
    # The first pulse of a step follows a pause, in which the gauge has moved.
    counted = np.abs(np.diff(loads, prepend=np.nan)) < _MOST_NONLINEARITY * loads
    if counted.sum() < 6 or loads[counted].max() < _LEAST_STEP * loads[counted].min():
        return None
    # The creep of warm asphalt can also move one of these two lines below the origin, but not both.
    lost = min(_shortfall(loads[counted], openings[counted]) for openings in (recovered, recovered + crept))
    if not lost.least > _MOST_NONLINEARITY * recovered[-1]:
        return None
    template = (
        "The steps of the load search are not proportional: each deformation is short by about {shortfall}. The "
        "horizontal gauge probably has play, and the modulus is then too high."
    )
    return warning("gauge.disproportion", template, shortfall=record.display.show(lost.value, "length", 2))


def _shortfall(loads: np.ndarray, openings: np.ndarray) -> Estimate:
    """Return how far the line of opening against load passes below the origin."""
    (_, intercept), covariance = np.polyfit(loads, openings, 1, cov=True)
    return Estimate(-float(intercept), math.sqrt(covariance[1, 1]))

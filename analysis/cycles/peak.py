"""Finds the peak load of a strength test, in which the ram advances at a constant speed (a ramp).

The peak is not always the highest load. A stone that sticks out of the surface may give way before the specimen
does, and the halves of a split specimen may be crushed under a higher load. `read_ramp` distinguishes these cases. The
verdict of a running test, every result and the plot all take the peak from it. Loads are in N, and strokes in mm.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.cycles.filters import noise_of, running_median
from analysis.cycles.flat_top import is_clipped
from analysis.cycles.opening import horizontal_opening, split_at

PAST_THE_PEAK = 0.9  # The peak has been passed once the load has fallen below this share of it.
BEDDING_STROKE = 1.0  # A stone may give way within this stroke after contact.
LEAST_STRENGTH = 0.1  # Compacted asphalt is stronger than this, in MPa, even when wet and warm.
BEYOND_A_STONE = 0.5  # A peak above this stress, in MPa, is too high to come from a single stone.
SOFTEST_FRAME = 20_000.0  # This is the least stiffness, in N/mm, of a frame with its load cell and fixture.
_MIN_FILTER_SAMPLES = 200  # A curve with fewer samples is not filtered, since its peak may be one reading.
_QUIET = 0.001  # The wide median is used only where it changes the signal by more than this share of its range.
_FILTER_SECONDS = 0.021  # The wide median is this wide, which covers two filtered spikes or one wave of hum.
_USUAL_RATE = 1000.0
"""A record with a lower sampling rate, in Hz, is filtered over as many samples as one with this rate. A spike takes at
least one sample at any rate."""
_LOADED = 0.2  # Above this share of the highest load, the ram has ended its approach and is loading the specimen.
_STALLED = 1 / 3  # Below this share of the speed at which it loaded the specimen, the ram counts as stopped.
_COMMAND_NOISE = 0.01  # A stroke command that is this near to its highest value has not yet turned back.
_CONTACT = 0.005  # Above this share of the highest load, the strip touches the specimen.
_FREE_STROKE = 0.2  # A constant load over this first stroke shows that the strip had not yet touched.
_FREE_STROKE_PARTS = 5  # The load is constant if the medians of this many parts of that stroke agree.
_MAX_OFFSET = 0.1  # That constant load is the load cell's zero offset only if it is below this share of the highest.
# The next three are shares of the highest load.
_NEVER_A_SPLIT = 0.15  # A peak below this is not the split: crushed halves do not carry seven times that load.
_NO_EARLY_SPLIT = 0.5  # Within `BEDDING_STROKE`, a peak below this is the split only if a gauge shows it.
_LEAST_FALL = 0.03  # A smaller fall of the load is only a *ripple*, and does not make a peak.
_RIPPLE_DEVIATIONS = 6  # A fall of less than this multiple of the load's noise is a ripple too.


@dataclass(frozen=True)
class RampCurve:
    """A load curve without its spikes, for as long as the ram advanced. The integers are indices of its samples."""

    load: np.ndarray
    stroke: np.ndarray | None
    command: np.ndarray | None
    time: np.ndarray | None
    contact: int | None
    """The last sample before the load began, if the record starts before that."""
    offset: float
    """The reading of the load cell before contact."""
    peak: int
    """The first peak at which the specimen can have split."""
    valley: int
    """The least load after the peak, before any higher load."""
    second_peak: int | None
    """The top of a later rise of the load, if there is one."""
    early_peak: int | None
    """The highest peak before `peak` that was judged not to be the split."""
    clipped: bool
    """Whether the load signal is flat at the peak, as when an amplifier saturates."""
    opened_at_peak: bool = False
    """Whether the horizontal gauge shows that the specimen split at `peak`, although a higher load followed."""
    whole_at_early_peak: bool = False
    """Whether the horizontal gauge shows that the specimen had not split at `early_peak`."""

    @property
    def peak_load(self) -> float:
        return float(self.load[self.peak])

    @property
    def least_load(self) -> float:
        return float(self.load[self.valley])

    @property
    def passed(self) -> bool:
        """Whether the load fell while the ram advanced. A fall as the ram stands or withdraws is only unloading."""
        if self.opened_at_peak:
            return True
        return self.peak > 0 and self.peak_load > 0 and self.least_load < PAST_THE_PEAK * self.peak_load

    def may_be_a_stone(self, stress: float) -> bool:
        """Return whether a peak of this stress, in MPa, is too low for asphalt, or too early for asphalt that weak."""
        if stress < LEAST_STRENGTH:
            return True
        if self.stroke is None or stress > BEYOND_A_STONE:
            return False
        return bool(self.stroke[self.peak] - self.stroke[self.contact or 0] < BEDDING_STROKE / 2)

    @property
    def crushed(self) -> bool:
        """Whether, after the split, the halves took more load than the whole specimen had."""
        return self.second_peak is not None and bool(self.load[self.second_peak] > self.peak_load)


def without_spikes(load: np.ndarray, rate: float = _USUAL_RATE) -> np.ndarray:
    """Return a signal of a ramp without its spikes. A sparse curve is returned as it is.

    A narrow running median is used, except where it differs clearly from a wide one, which removes longer spikes.
    """
    if len(load) < _MIN_FILTER_SAMPLES:
        return load
    narrow = running_median(load, 3)
    wide = running_median(load, _filter_width(load, rate))
    return np.where(np.abs(narrow - wide) > _QUIET * np.ptp(wide), wide, narrow)


def _filter_width(load: np.ndarray, rate: float) -> int:
    """Return the width of the wide median in samples. It covers at most 1 % of the curve."""
    widest = round(_FILTER_SECONDS * max(rate, _USUAL_RATE))
    return max(3, min(widest, len(load) // 100))


def passes_its_peak(curve: Mapping[str, np.ndarray]) -> bool:
    return read_ramp(curve).passed


def read_ramp(curve: Mapping[str, np.ndarray]) -> RampCurve:
    """Clean a ramp's signals, and find its contact, its peak and what followed the peak.

    `curve` has the `load`, and perhaps `vertical`, `horizontal`, the stroke `command` and the `time`.
    """
    curve = _until_a_reading_is_missing(curve)
    raw_load = np.asarray(curve["load"], float)
    time = _usable_time(curve)
    rate = _USUAL_RATE if time is None else (len(time) - 1) / float(time[-1] - time[0])
    load = without_spikes(raw_load, rate)
    stroke = without_spikes(np.asarray(curve["vertical"], float), rate) if "vertical" in curve else None
    command = without_spikes(np.asarray(curve["command"], float), rate) if "command" in curve else None
    headway = _headway(load, stroke, command, time)
    end = len(headway) - int(headway[::-1].argmax())  # the ramp ends at the last sample with the most headway
    load = load[:end]

    highest = int(load.argmax())
    contact, offset = _contact(load, stroke, highest)
    noise = noise_of(raw_load, 2) if len(raw_load) > 2 else 0.0
    ripple = max(_LEAST_FALL * load[highest], _RIPPLE_DEVIATIONS * noise)

    # The peak is the highest load, unless an earlier and lower peak was the split.
    peak = highest
    early_peak = None
    opened_at_peak = False
    whole_at_early_peak = False
    opening = horizontal_opening(curve)
    for candidate, dip in _lower_peaks(load, headway, highest, ripple):
        share = load[candidate] / load[highest]
        opened = None
        if opening is not None and stroke is not None and share >= _NEVER_A_SPLIT:
            opened = split_at(load, stroke, without_spikes(opening, rate), candidate)
        is_early = stroke is None or stroke[candidate] - stroke[contact or 0] < BEDDING_STROKE
        min_share = _NO_EARLY_SPLIT if is_early else _NEVER_A_SPLIT
        is_high = share >= min_share
        is_deep = load[dip] < PAST_THE_PEAK * load[candidate]
        # The horizontal gauge decides if it can. Otherwise a deep dip after a high peak is the split.
        if opened or (opened is None and is_high and is_deep):
            peak = candidate
            opened_at_peak = bool(opened)
            break
        early_peak = candidate
        whole_at_early_peak = opened is False

    is_highest = peak == highest
    travel = np.arange(end) if stroke is None else stroke
    clipped = is_clipped(raw_load[:end], load, travel, peak)
    if not clipped:
        load, peak = _with_sharp_tip(raw_load, load, peak, _filter_width(raw_load, rate))
    fall_end = end if is_highest else highest
    valley = peak + int(load[peak:fall_end].argmin())
    return RampCurve(
        load=load,
        stroke=None if stroke is None else stroke[:end],
        command=None if command is None else command[:end],
        time=None if time is None else time[:end],
        contact=contact,
        offset=offset,
        peak=peak,
        valley=valley,
        second_peak=_later_peak(load, peak, ripple) if is_highest else highest,
        early_peak=early_peak,
        clipped=clipped,
        opened_at_peak=opened_at_peak,
        whole_at_early_peak=whole_at_early_peak,
    )


def _until_a_reading_is_missing(curve: Mapping[str, np.ndarray]) -> Mapping[str, np.ndarray]:
    """Cut the curve off at its first missing reading. Such a reading ends a run, but later samples are stored too."""
    names = [name for name in ("load", "vertical", "command") if name in curve]
    missing = np.flatnonzero(~np.isfinite([curve[name] for name in names]).all(axis=0))
    if not len(missing):
        return curve
    return {name: np.nan_to_num(values[: max(1, missing[0])]) for name, values in curve.items()}


def _usable_time(curve: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Return the time since the first sample, or None unless the record has a clock that runs forward."""
    time = np.asarray(curve.get("time", ()), float)
    if len(time) < 2 or not (np.diff(time) >= 0).all() or not time[-1] > time[0]:
        return None
    return time - time[0]


def _headway(
    load: np.ndarray, stroke: np.ndarray | None, command: np.ndarray | None, time: np.ndarray | None
) -> np.ndarray:
    """Return the *headway* at each sample, up to where the command turns back. It grows only while the ram is driven.

    It is the stroke, less what a ram at `_STALLED` of the loading speed would cover. The stroke alone would not do:
    a ram that has stopped may still creep on, and with the pressure off it sinks under its own weight.
    """
    end = len(load)
    if command is not None:
        end = int(np.flatnonzero(command >= command.max() - _COMMAND_NOISE)[-1]) + 1
    if stroke is None:
        return np.arange(end)
    highest = int(load[:end].argmax())
    loaded = int(np.argmax(load > _LOADED * load[highest]))
    if time is None or not time[highest] > time[loaded]:
        return stroke[:end]
    speed = max(0.0, (stroke[highest] - stroke[loaded]) / (time[highest] - time[loaded]))
    headway = stroke[:end] - _STALLED * speed * time[:end]
    headway[:loaded] = np.minimum(headway[:loaded], headway[loaded])  # A wait before the loading does not end it.
    return headway


def _contact(load: np.ndarray, stroke: np.ndarray | None, highest: int) -> tuple[int | None, float]:
    """Return the index of the last sample before the load began, or None, and the load cell's reading until then."""
    offset = 0.0
    free_samples = 0
    if stroke is not None:
        free_samples = int(np.argmax(stroke[: highest + 1] > stroke[0] + _FREE_STROKE))
    if free_samples > 1:
        parts = np.array_split(load[:free_samples], min(free_samples, _FREE_STROKE_PARTS))
        levels = [float(np.median(part)) for part in parts]
        is_level = np.ptp(levels) < _CONTACT / 2 * load[highest]
        if is_level and abs(levels[0]) < _MAX_OFFSET * load[highest]:
            offset = levels[0]
    loaded = int(np.argmax(load > _LOADED * load[highest]))
    untouched = np.flatnonzero(load[:loaded] < offset + _CONTACT * load[highest])
    contact = int(untouched[-1]) if len(untouched) > 1 else None
    return contact, offset


def _lower_peaks(load: np.ndarray, headway: np.ndarray, highest: int, ripple: float) -> Iterator[tuple[int, int]]:
    """Yield each peak before the highest one and its valley, if the load fell beyond ripple as the ram advanced."""
    running_max = np.maximum.accumulate(load[: highest + 1])
    new_highs = np.flatnonzero(np.diff(running_max, prepend=-np.inf) > 0)
    in_dips = np.flatnonzero(load[: highest + 1] < running_max - ripple)
    # Each dip lies between two successive new highs, of which the first is its peak.
    for next_high in np.unique(np.searchsorted(new_highs, in_dips)).tolist():
        peak = int(new_highs[next_high - 1])
        valley = peak + int(load[peak : new_highs[next_high]].argmin())
        if headway[valley] > headway[peak]:
            yield peak, valley


def _with_sharp_tip(raw_load: np.ndarray, load: np.ndarray, peak: int, width: int) -> tuple[np.ndarray, int]:
    """Return the load with the tip of a sudden break restored, and the new index of its peak.

    The running median blunts such a tip. The raw samples are put back as far as they continue the straight rise before
    them, which a spike does not do. `width` is that of the median.
    """
    fallen = np.flatnonzero(load[peak : peak + width + 1] < PAST_THE_PEAK * load[peak])
    if len(raw_load) < _MIN_FILTER_SAMPLES or not len(fallen) or peak < 4 * width:
        return load, peak
    fall = peak + int(fallen[0])
    rise = np.arange(fall - 3 * width, fall - width)
    tip = np.arange(fall - width, fall)
    continued = np.polyval(np.polyfit(rise - fall, load[rise], 1), tip - fall)
    sharp = load.copy()
    sharp[tip] = np.maximum(load[tip], np.minimum(raw_load[tip], continued))
    return sharp, int(tip[sharp[tip].argmax()])


def _later_peak(load: np.ndarray, peak: int, ripple: float) -> int | None:
    """Return the index at which the load has recovered most after the peak, if that is over a tenth of the peak."""
    regained = load[peak:] - np.minimum.accumulate(load[peak:])
    if regained.max() > max((1 - PAST_THE_PEAK) * load[peak], ripple):
        return peak + int(regained.argmax())
    return None

"""This module decides whether a brief rise of the load is a real knock on the specimen or an electrical spike.

An excursion is a brief rise of the load reading above the curve that was fitted to its cycle. The safety checks on the
samples (`guards`) ignore anything so brief, and the fit leaves it out. A knock is an excursion that the specimen really
felt. A knock moves the LVDTs in proportion, and often comes at the same phase of each cycle. A spike does neither.

A knock beyond the load limits stops the test. A smaller one gives a single warning.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from analysis.cycles.reduction import Reduction
from analysis.cycles.rows import DIRECTIONS
from analysis.events import EventKind
from analysis.messages import Message, error, warning
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import highest_load, load_floor, owner_of_limit
from rig.program.plan import Plan
from rig.station import Station

_SMALLEST_EXCURSION = 0.045  # An excursion below this share of the peak load is ignored.
_HARMLESS_SHARE = 0.5  # A load below this share of the peak does only a few per cent of a pulse's damage.
_NEIGHBOURHOOD_SECONDS = 0.025  # The gauges are examined for this long before and after an excursion.
_FEWEST_NEIGHBOURS = 8  # At least this many samples are examined on each side, so that the regression has enough.
_GAUGE_DELAY_SECONDS = 0.004  # An LVDT's signal may arrive later than the load's signal by this much at most.
_TREND_TERMS = 6  # A polynomial with this many terms is subtracted, to remove the pulse itself.
_CLEAR_ERRORS = 5.0  # A result must exceed this many standard errors. Mains hum cannot do so in the time of a spike.

# The proportion is a gauge's movement per newton of the excursion, divided by its movement per newton of a pulse.
# It is 1 for an elastic specimen. It is less for asphalt, which is stiffer under a brief knock than under a pulse.
_LOWEST_PROPORTION = 0.05  # A knock must give more than this proportion. Warm asphalt can give nearly as little.
_USUAL_PROPORTION = 0.25  # If the proportion is clearly below this and does not show a knock, it was a spike.
_HIGHEST_PROPORTION = 3.0  # If the proportion is clearly above this, a spike has reached the gauge's signal too.

_REPEATED_CYCLES = 3  # An excursion at the same phase of this many cycles in a row is not random.
_SAME_PHASE_SECONDS = 0.003


class Evidence(Enum):
    """What the LVDTs say about an excursion of the load."""

    REAL = "they moved in proportion"
    ELECTRICAL = "they would have shown it, and did not"
    UNCLEAR = "they are too noisy to tell"


def gauge_evidence(
    excursion: np.ndarray, gauge: np.ndarray, compliance: float, most_delay: int, creep: float = 0.0
) -> Evidence:
    """Return what one gauge says about an excursion, by a regression of its readings on the excursion.

    `excursion` is in N and `gauge` in mm, over the same samples. The gauge may be late by up to `most_delay` samples.
    `compliance` is the gauge's recovery after a pulse, and `creep` is the movement that remained. Both are in mm/N.
    """
    count = len(excursion) - most_delay
    delayed_gauges = [gauge[delay : delay + count] for delay in range(most_delay + 1)]
    series = np.column_stack([excursion[:count], *delayed_gauges]).astype(float)
    if count < 2 * _TREND_TERMS or not np.isfinite(series).all() or not compliance > 0:
        return Evidence.UNCLEAR
    trend = np.vander(np.linspace(-1, 1, count), _TREND_TERMS)
    series -= trend @ np.linalg.lstsq(trend, series, rcond=None)[0]

    # Fit a proportion for each delay, and keep the delay that leaves the least scatter.
    expected = compliance * series[:, 0]
    movements = series[:, 1:]
    proportions = expected @ movements / (expected @ expected)
    scatters = (movements - np.outer(expected, proportions)).std(axis=0, ddof=_TREND_TERMS + 1)
    best = int(scatters.argmin())
    proportion = proportions[best]
    standard_error = scatters[best] / np.linalg.norm(expected)

    uncertainty = _CLEAR_ERRORS * standard_error
    # A knock can also make the specimen creep, so the upper limit applies to the recovery and the creep together.
    highest_proportion = _HIGHEST_PROPORTION * (1 + max(creep, 0) / compliance)
    if max(_LOWEST_PROPORTION, uncertainty) < proportion < highest_proportion:
        return Evidence.REAL
    is_too_small = proportion + uncertainty < _USUAL_PROPORTION
    is_too_large = proportion - uncertainty > highest_proportion
    return Evidence.ELECTRICAL if is_too_small or is_too_large else Evidence.UNCLEAR


class _Excursion(NamedTuple):
    cycle: int
    phase: int
    repeats: int


class ExcursionWatch:
    """This class looks for knocks, in load cycles and in rests."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._display = plan.display
        self._rate = station.rate
        self._floor = load_floor(plan, station)
        self._lag = round(station.settings.limits.lag.value * station.rate)
        self._station_limit = station.settings.limits.load.value
        self._allowed_load = min(self._station_limit, highest_load(plan, station))
        self._last_row: np.void | None = None
        self._last_excursion: _Excursion | None = None
        self._has_warned = False

    def check_cycles(self, signals: Signals, reduced: Reduction, starts: list[int], ends: list[int]) -> Iterator[Alarm]:
        """Look for knocks in these cycles. `starts` and `ends` are the sample numbers between which each one lies."""
        if reduced.curves is None:
            return
        rows = reduced.rows
        thresholds = np.maximum(_SMALLEST_EXCURSION * rows["load_peak"], self._floor)
        is_suspect = (rows["load_raw_peak"] - rows["load_peak"] > thresholds) | (rows["spikes"] > 0)
        for index in np.flatnonzero(is_suspect).tolist():
            row = rows[index]
            target = row["load_target"]
            previous_row = rows[index - 1] if index else self._last_row
            if previous_row is not None:
                # The load lags behind its command, so a cycle may begin with the end of a higher pulse.
                target = max(target, previous_row["load_target"])
            window = slice(starts[index] - signals.first, ends[index] - signals.first)
            phases = np.arange(ends[index] - starts[index])
            fitted = np.interp(phases, reduced.curves.grid, reduced.curves.load[index])
            yield from self._check_cycle(signals, window, fitted, row, float(thresholds[index]), target)
        self._last_row = rows[-1]

    def check_rest(self, signals: Signals, start: int, end: int) -> Iterator[Alarm]:
        """Look for a knock beyond the load limits while no pulse is on."""
        window = slice(start - signals.first, end - signals.first)
        load = signals.values["load"][window]
        if self._last_row is None or not load.max() > self._allowed_load:
            return
        position = window.start + int(load.argmax())
        level = np.full(len(load), np.median(load))
        if self._evidence(signals, window, level, position, self._last_row) == Evidence.REAL:
            yield self._trip(end, float(load.max()), "the LVDTs moved with it")

    def _check_cycle(
        self, signals: Signals, window: slice, fitted: np.ndarray, row: np.void, threshold: float, target: float
    ) -> Iterator[Alarm]:
        """Judge a cycle's largest excursion. It must exceed the `fitted` and the intended load by `threshold` N."""
        load = signals.values["load"][window]
        excursion = load - fitted
        is_harmful = load > _HARMLESS_SHARE * row["load_peak"]
        phase = int(np.where(is_harmful, excursion, 0).argmax())  # It is in samples since the cycle began.
        position = window.start + phase
        commanded = signals.values["command"][max(0, position - self._lag) : position + 1].max()
        # For a slow servo, the engine raises the command above the target, so that the load reaches the target. The
        # intended load is therefore the lower of the two.
        intended = min(commanded, target)
        if not min(excursion[phase], load[phase] - intended) > threshold:
            return

        repeats = self._count_repeats(int(row["cycle"]), phase)
        evidence = self._evidence(signals, window, fitted, position, row)
        if evidence == Evidence.REAL:
            reason = "the LVDTs moved with it"
        elif repeats >= _REPEATED_CYCLES:
            reason = "it comes at the same point of each cycle"
        else:
            return

        end = signals.first + window.stop
        reach = round(_SAME_PHASE_SECONDS * self._rate)
        highest = float(load[max(0, phase - reach) : phase + reach + 1].max())
        is_mostly_hum = row["load_hum"] > excursion[phase] / 2  # Mains hum has a warning of its own.
        if highest > self._allowed_load and evidence != Evidence.ELECTRICAL:
            yield self._trip(end, highest, reason)
        elif not self._has_warned and not is_mostly_hum:
            self._has_warned = True
            message = self._warning(highest, row, reason, evidence)
            yield Alarm(end, AlarmAction.LOG, EventKind.LOAD_EXCURSION, message, highest)

    def _count_repeats(self, cycle: int, phase: int) -> int:
        """Remember an excursion, and return how many cycles in a row have now had one at this phase."""
        last = self._last_excursion
        phase_tolerance = max(1.0, _SAME_PHASE_SECONDS * self._rate)
        repeats = 1
        if last and cycle == last.cycle + 1 and abs(phase - last.phase) <= phase_tolerance:
            repeats = last.repeats + 1
        self._last_excursion = _Excursion(cycle, phase, repeats)
        return repeats

    def _evidence(self, signals: Signals, window: slice, fitted: np.ndarray, position: int, row: np.void) -> Evidence:
        """Return what the gauges together say about the excursion at `position`.

        It is real only if one gauge says so and none denies it, since a spike can reach one gauge by cross-talk.
        """
        reach = max(_FEWEST_NEIGHBOURS, round(_NEIGHBOURHOOD_SECONDS * self._rate))
        most_delay = round(_GAUGE_DELAY_SECONDS * self._rate)
        # A knock at the edge of its window needs the samples just beyond it.
        first = max(0, position - reach)
        stop = min(position + reach, window.stop + 2 * most_delay, signals.volts.shape[1])
        phases = np.arange(first, stop) - window.start
        excursion = signals.values["load"][first:stop] - fitted.take(phases, mode="clip")
        pulse_height = row["load_peak"] - row["load_valley"]

        verdicts = set()
        for direction in signals.measures.keys() & set(DIRECTIONS):
            gauge = signals.measures[direction]
            level_at_start = np.median(gauge[window][:reach])
            level_at_end = np.median(gauge[window][-reach:])
            creep = (level_at_end - level_at_start) / pulse_height
            compliance = row[f"{direction}_resilient"] / pulse_height
            # Fast creep can hide the recovery, so that the compliance seems to be zero or less although the gauge moves
            # with the load. A share of the creep is then used as the compliance.
            compliance = max(compliance, _USUAL_PROPORTION * creep)
            verdicts.add(gauge_evidence(excursion, gauge[first:stop], compliance, most_delay, creep))
        if Evidence.ELECTRICAL in verdicts:
            return Evidence.ELECTRICAL
        return Evidence.REAL if Evidence.REAL in verdicts else Evidence.UNCLEAR

    def _trip(self, sample: int, load: float, reason: str) -> Alarm:
        owner = owner_of_limit("load" if self._allowed_load == self._station_limit else None)
        message = error(
            "load.knock-beyond-limit",
            "The load briefly reached {load}, beyond {owner}, {limit}. This was a real knock and not an electrical "
            "spike: {reason}. Check the servo valve, the controller's tuning and the fixture.",
            load=self._display.show(load, "force"),
            owner=owner,
            limit=self._display.show(self._allowed_load, "force"),
            reason=reason,
        )
        return Alarm(sample, AlarmAction.FAULT, EventKind.LOAD_EXCURSION, message, load)

    def _warning(self, load: float, row: np.void, reason: str, evidence: Evidence) -> Message:
        peak = self._display.show(float(row["load_peak"]), "force")
        highest = self._display.show(load, "force")
        if evidence == Evidence.ELECTRICAL:
            return warning(
                "load.interference",
                "The load briefly reached {load}, and the recorded peak is {peak}. It comes at the same point of "
                "each cycle, but the LVDTs do not show it. It is electrical interference, or a knock that is too "
                "brief for them. Check the cables and the servo.",
                load=highest,
                peak=peak,
            )
        return warning(
            "load.knock",
            "The load briefly reached {load}, and the recorded peak is {peak}. This was a real knock and not an "
            "electrical spike: {reason}. Check the servo valve, the controller's tuning and the fixture. The column "
            "load_raw_peak has each cycle's highest sample.",
            load=highest,
            peak=peak,
            reason=reason,
        )

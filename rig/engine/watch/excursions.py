"""Tells a real knock on the specimen from an electrical spike. Both are too brief for the guards and for the fit.

A real load moves the LVDTs in proportion, and often comes at the same phase of each cycle. A spike does neither.
"""

from collections.abc import Iterator
from enum import Enum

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

_LEAST_EXCURSION = 0.045  # of the peak
_HARMLESS = 0.5  # of the peak: a load below this does a few per cent of a pulse's damage
_NEIGHBOURHOOD_SECONDS = 0.025  # on either side of the excursion
_GAUGE_DELAY_SECONDS = 0.004  # the most by which an LVDT's conditioner may trail the load's
_TREND_TERMS = 6  # of the polynomial that takes the pulse itself out of that neighbourhood
_CLEAR = 5.0  # standard errors. Mains hum on an LVDT cannot reach this within a spike
_LEAST_PROPORTION = 0.05  # of the movement under a whole pulse: warm asphalt is that much stiffer under a knock
_USUAL_PROPORTION = 0.25  # a gauge that could have shown this much, and shows nothing, denies the knock
_MOST_PROPORTION = 3.0
_REPEATS = 3  # cycles
_SAME_PHASE_SECONDS = 0.003


class Evidence(Enum):
    """What the LVDTs say about an excursion of the load."""

    REAL = "they moved in proportion"
    ELECTRICAL = "they would have shown it, and did not"
    UNCLEAR = "they are too noisy to tell"


def gauge_evidence(
    excursion: np.ndarray, gauge: np.ndarray, compliance: float, most_delay: int, creep: float = 0.0
) -> Evidence:
    """Regress a gauge on the load's excursion.

    `compliance` is the gauge's recovery after a pulse, and `creep` is the movement that remained. Both are in mm/N.
    """
    count = len(excursion) - most_delay
    trend = np.vander(np.linspace(-1, 1, count), _TREND_TERMS)
    delayed = [gauge[delay : delay + count] for delay in range(most_delay + 1)]
    series = np.column_stack([excursion[:count], *delayed]).astype(float)
    if count < 2 * trend.shape[1] or not np.isfinite(series).all() or not compliance > 0:
        return Evidence.UNCLEAR
    series -= trend @ np.linalg.lstsq(trend, series, rcond=None)[0]
    expected = compliance * series[:, 0]
    proportions = expected @ series[:, 1:] / (expected @ expected)
    scatters = (series[:, 1:] - np.outer(expected, proportions)).std(axis=0, ddof=trend.shape[1] + 1)
    best = int(scatters.argmin())
    proportion = proportions[best]
    error = scatters[best] / np.linalg.norm(expected)
    most_proportion = _MOST_PROPORTION * (1 + max(creep, 0) / compliance)
    if max(_LEAST_PROPORTION, _CLEAR * error) < proportion < most_proportion:
        return Evidence.REAL
    is_too_small = proportion + _CLEAR * error < _USUAL_PROPORTION
    is_too_large = proportion - _CLEAR * error > most_proportion
    return Evidence.ELECTRICAL if is_too_small or is_too_large else Evidence.UNCLEAR


class ExcursionWatch:
    """Watches for loads beyond their target, in pulses and in rests."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._display = plan.display
        self._rate = station.rate
        self._floor = load_floor(plan, station)
        self._lag = round(station.settings.limits.lag.value * station.rate)
        self._station_limit = station.settings.limits.load.value
        self._allowed = min(self._station_limit, highest_load(plan, station))
        self._last_row: np.void | None = None
        self._last_cycle = 0
        self._last_phase = 0
        self._repeats = 0
        self._has_warned = False

    def check_cycles(self, signals: Signals, reduced: Reduction, starts: list[int], ends: list[int]) -> Iterator[Alarm]:
        if reduced.curves is None:
            return
        rows = reduced.rows
        least = np.maximum(_LEAST_EXCURSION * rows["load_peak"], self._floor)
        is_suspect = (rows["load_raw_peak"] - rows["load_peak"] > least) | (rows["spikes"] > 0)
        for index in np.flatnonzero(is_suspect).tolist():
            previous = rows[index - 1] if index else self._last_row
            # The load trails its command, so a cycle may begin with the end of a higher pulse.
            target = max(rows[index]["load_target"], 0 if previous is None else previous["load_target"])
            window = slice(starts[index] - signals.first, ends[index] - signals.first)
            fitted = np.interp(np.arange(window.stop - window.start), reduced.curves.grid, reduced.curves.load[index])
            yield from self._check_cycle(signals, window, fitted, rows[index], float(least[index]), target)
        self._last_row = rows[-1]

    def check_rest(self, signals: Signals, start: int, end: int) -> Iterator[Alarm]:
        """Look for a knock beyond the limits while no pulse is on."""
        window = slice(start - signals.first, end - signals.first)
        load = signals.values["load"][window]
        if self._last_row is None or not load.max() > self._allowed:
            return
        position = window.start + int(load.argmax())
        level = np.full(len(load), np.median(load))
        if self._evidence(signals, window, level, position, self._last_row) == Evidence.REAL:
            yield self._trip(end, float(load.max()), "the LVDTs moved with it")

    def _check_cycle(
        self, signals: Signals, window: slice, fitted: np.ndarray, row: np.void, least: float, target: float
    ) -> Iterator[Alarm]:
        load = signals.values["load"][window]
        excursion = load - fitted
        phase = int(np.where(load > _HARMLESS * row["load_peak"], excursion, 0).argmax())
        position = window.start + phase
        commanded = signals.values["command"][max(0, position - self._lag) : position + 1].max()
        # Compensation raises the command of a slow servo above the load that is wanted.
        intended = min(commanded, target)
        if not min(excursion[phase], load[phase] - intended) > least:
            return
        repeats = self._repeats_at(int(row["cycle"]), phase)
        evidence = self._evidence(signals, window, fitted, position, row)
        if evidence != Evidence.REAL and not repeats:
            return
        reason = "the LVDTs moved with it" if evidence == Evidence.REAL else "it comes at the same point of each cycle"
        end = signals.first + window.stop
        reach = round(_SAME_PHASE_SECONDS * self._rate)
        highest = float(load[max(0, phase - reach) : phase + reach + 1].max())
        if highest > self._allowed and evidence != Evidence.ELECTRICAL:
            yield self._trip(end, highest, reason)
        elif not self._has_warned and not row["load_hum"] > excursion[phase] / 2:  # hum has its own warning
            self._has_warned = True
            yield Alarm(
                end, AlarmAction.LOG, EventKind.LOAD_EXCURSION, self._warning(highest, row, reason, evidence), highest
            )

    def _repeats_at(self, cycle: int, phase: int) -> bool:
        """Note an excursion, and return whether the cycles before had one at the same phase."""
        is_same_phase = abs(phase - self._last_phase) <= max(1.0, _SAME_PHASE_SECONDS * self._rate)
        self._repeats = self._repeats + 1 if is_same_phase and cycle == self._last_cycle + 1 else 1
        self._last_cycle = cycle
        self._last_phase = phase
        return self._repeats >= _REPEATS

    def _evidence(self, signals: Signals, window: slice, fitted: np.ndarray, position: int, row: np.void) -> Evidence:
        """It is real if one gauge says so and none denies it, since a spike can reach one gauge by cross-talk."""
        reach = max(8, round(_NEIGHBOURHOOD_SECONDS * self._rate))
        most_delay = round(_GAUGE_DELAY_SECONDS * self._rate)
        # A knock at the edge of its window needs the samples just beyond it.
        first = max(0, position - reach)
        stop = min(position + reach, window.stop + 2 * most_delay, signals.volts.shape[1])
        near = signals.values["load"][first:stop] - fitted.take(np.arange(first, stop) - window.start, mode="clip")
        verdicts = set()
        for direction in signals.measures.keys() & set(DIRECTIONS):
            gauge = signals.measures[direction]
            height = row["load_peak"] - row["load_valley"]
            compliance = row[f"{direction}_resilient"] / height
            creep = (np.median(gauge[window][-reach:]) - np.median(gauge[window][:reach])) / height
            # Fast creep can hide the recovery. The gauge has still moved with the load.
            compliance = max(compliance, _USUAL_PROPORTION * creep)
            verdicts.add(gauge_evidence(near, gauge[first:stop], compliance, most_delay, creep))
        if Evidence.ELECTRICAL in verdicts:
            return Evidence.ELECTRICAL
        return Evidence.REAL if Evidence.REAL in verdicts else Evidence.UNCLEAR

    def _trip(self, sample: int, load: float, reason: str) -> Alarm:
        owner = owner_of_limit("load" if self._allowed == self._station_limit else None)
        message = error(
            "load.knock-beyond-limit",
            "The load briefly reached {load}, beyond {owner}, {limit}. This was a real knock and no electrical "
            "spike: {reason}. Check the servo valve, the controller's tuning and the fixture.",
            load=self._display.show(load, "force"),
            owner=owner,
            limit=self._display.show(self._allowed, "force"),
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
            "The load briefly reached {load}, and the recorded peak is {peak}. This was a real knock and no "
            "electrical spike: {reason}. Check the servo valve, the controller's tuning and the fixture. The column "
            "load_raw_peak has each cycle's highest sample.",
            load=highest,
            peak=peak,
            reason=reason,
        )

"""Decides whether another machine's time series ends in fracture.

`analysis.cycles.fracture.judge` makes the decision, from the samples around the moment at which the load was lost.
This module finds that moment. A cycle is *loaded* if its peak load is near that of the cycles before it, and *unloaded*
if the peak is far lower. Several steady pulses at a far lower peak are a step down to a new load level. The thresholds
are empirical.
"""

from typing import NamedTuple

import numpy as np

from analysis.cycles.fracture import UNBROKEN, LastMoments, Verdict, judge
from analysis.cycles.rows import DIRECTIONS, columns_of
from analysis.events import Outcome
from analysis.gauge_rule import GaugeRule

# A cycle is unloaded if its peak load is below this fraction of the lowest peak of the last loaded cycles.
_UNLOADED_FRACTION = 0.25
_KEPT_LOADED_CYCLES = 3  # The first shows the expected load. The others are judged.
_KEPT_UNLOADED_CYCLES = 2
_STEADY_CYCLES = 6  # This many steady pulses at a lower load are a new level.
# Pulses are steady if their peaks differ by less than this fraction of the highest one.
_STEADY_SPREAD = 0.15
# Only this many steps down are kept and judged, which limits the memory that is needed.
_MAX_STEPS_DOWN = 20
# The noise of the load is assumed to be this fraction of the peak load.
_NOISE_FRACTION = 0.02
# A change that lasts less than this fraction of a cycle is an electrical spike.
_SPIKE_FRACTION = 0.01
_MIN_SPIKE_SAMPLES = 2


class _Cycle(NamedTuple):
    number: int
    samples: np.ndarray
    """A row of samples for each signal."""


class EndingJudge:
    """Is given every cycle in turn, and keeps the samples around the last loaded one."""

    def __init__(self, signals: list[str], gauge_rule: GaugeRule) -> None:
        self._signals = signals
        self._gauge_rule = gauge_rule
        self._loaded_cycles: list[_Cycle] = []
        self._loaded_peaks: list[float] = []
        self._unloaded_cycles: list[_Cycle] = []  # the first few after the last loaded cycle
        self._unloaded_peaks: list[float] = []  # the latest few
        self._steps_down: list[LastMoments] = []

    def observe(self, rows: np.ndarray, samples_by_cycle: list[np.ndarray]) -> None:
        numbers = rows["cycle"].tolist()
        peaks = rows["load_peak"].tolist()
        for number, peak, samples in zip(numbers, peaks, samples_by_cycle, strict=True):
            if self._loaded_peaks and peak < _UNLOADED_FRACTION * min(self._loaded_peaks):
                self._observe_unloaded(_Cycle(number, samples), peak)
            else:
                self._observe_loaded(_Cycle(number, samples), peak)

    def verdict(self, rows: np.ndarray) -> Verdict:
        """Return the verdict on the record, whose table of cycles is `rows`.

        The halves of a broken specimen may carry a steady load too. So each step down is judged first, and the end of
        the record last.
        """
        candidates = list(self._steps_down)
        if "load" in self._signals and self._has_enough_cycles():
            candidates.append(self._last_moments())
        for moments in candidates:
            # The moments leave out the first of the kept loaded cycles, so the last of them has this index.
            last_loaded_cycle = np.unique(moments.cycle)[_KEPT_LOADED_CYCLES - 2]
            earlier_rows = rows[rows["cycle"] < last_loaded_cycle]
            with np.errstate(all="ignore"):
                verdict = judge(columns_of(earlier_rows), moments)
            if verdict.outcome != Outcome.UNBROKEN:
                return verdict
        return UNBROKEN

    def _has_enough_cycles(self) -> bool:
        return len(self._loaded_cycles) == _KEPT_LOADED_CYCLES

    def _observe_loaded(self, cycle: _Cycle, peak: float) -> None:
        # If the load has come back, the unloaded cycles before this one were only an interruption.
        self._loaded_cycles = [*self._loaded_cycles, *self._unloaded_cycles, cycle][-_KEPT_LOADED_CYCLES:]
        self._loaded_peaks = [*self._loaded_peaks, peak][-_KEPT_LOADED_CYCLES:]
        self._unloaded_cycles = []
        self._unloaded_peaks = []

    def _observe_unloaded(self, cycle: _Cycle, peak: float) -> None:
        self._unloaded_peaks = [*self._unloaded_peaks, peak][-_STEADY_CYCLES:]
        if self._is_new_level(cycle):
            if self._has_enough_cycles() and len(self._steps_down) < _MAX_STEPS_DOWN:
                self._steps_down.append(self._last_moments())
            self._loaded_cycles = [cycle]
            self._loaded_peaks = [peak]
            self._unloaded_cycles = []
        elif len(self._unloaded_cycles) < _KEPT_UNLOADED_CYCLES:
            self._unloaded_cycles.append(cycle)

    def _is_new_level(self, cycle: _Cycle) -> bool:
        peaks = self._unloaded_peaks
        if len(peaks) < _STEADY_CYCLES:
            return False
        has_pulse = np.ptp(self._load_of(cycle)) > 2 * _NOISE_FRACTION * min(self._loaded_peaks)
        is_steady = np.ptp(peaks) < _STEADY_SPREAD * max(peaks)
        return bool(has_pulse and is_steady)

    def _load_of(self, cycle: _Cycle) -> np.ndarray:
        return np.asarray(cycle.samples[self._signals.index("load")])

    def _last_moments(self) -> LastMoments:
        """Return the kept samples in the form that `judge` needs.

        The record has no load command, so an earlier pulse stands for the expected load. It is not known when the
        machine stopped, so the last sample stands for that.
        """
        earlier_pulse = self._load_of(self._loaded_cycles[0])
        pulse_length = len(earlier_pulse)
        cycles = self._loaded_cycles[1:] + self._unloaded_cycles
        samples = np.hstack([cycle.samples for cycle in cycles])
        signals = self._gauge_rule.measures(dict(zip(self._signals, samples, strict=True)))
        sample_count = len(signals["load"])
        # `settled` is the sample from which the specimen is taken to be at rest: one pulse before the end.
        settled = None
        if self._unloaded_cycles and sample_count > 2 * pulse_length:
            settled = sample_count - pulse_length
        return LastMoments(
            signals={name: values for name, values in signals.items() if name in ("load", *DIRECTIONS)},
            expected_load=np.concatenate([np.resize(earlier_pulse, cycle.samples.shape[1]) for cycle in cycles]),
            cycle=np.concatenate([np.full(cycle.samples.shape[1], cycle.number) for cycle in cycles]),
            stopped=sample_count - 1,
            settled=settled,
            spike=max(_MIN_SPIKE_SAMPLES, round(_SPIKE_FRACTION * pulse_length)),
            load_noise=_NOISE_FRACTION * float(earlier_pulse.max()),
            patience=pulse_length // 2,
        )

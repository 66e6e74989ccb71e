"""Whether another machine's time series ends in fracture."""

import numpy as np

from analysis.cycles.fracture import UNBROKEN, LastMoments, Verdict, judge
from analysis.cycles.rows import DIRECTIONS, columns_of
from analysis.events import Outcome
from analysis.gauge_rule import GaugeRule

_GONE = 0.25  # of the peak that was last carried
_BEFORE, _AFTER = 2, 2  # cycles kept around the last one that carried its load
_STEADY = 6  # cycles, which make a lower load a level
_NOISE = 0.02  # of the peak
_SPIKE = 0.01  # of a cycle


class Ending:
    """Is shown every cycle, and keeps the samples around the last one that carried its load."""

    def __init__(self, signals: list[str], gauge_rule: GaugeRule) -> None:
        self._gauge_rule = gauge_rule
        self._signals = signals
        self._carried: list[tuple[int, np.ndarray]] = []
        self._since: list[tuple[int, np.ndarray]] = []
        self._peaks: list[float] = []
        self._lower: list[float] = []
        self._at_steps_down: list[LastMoments] = []

    def observe(self, rows: np.ndarray, windows: list[np.ndarray]) -> None:
        for cycle, peak, window in zip(rows["cycle"].tolist(), rows["load_peak"].tolist(), windows, strict=True):
            gone = bool(self._peaks) and peak < _GONE * min(self._peaks)
            self._lower = [*self._lower, peak][-_STEADY:] if gone else []
            if gone and self._is_a_lower_level(window):
                self._at_steps_down += [self._last_moments()][
                    : len(self._carried) > _BEFORE and len(self._at_steps_down) < 20
                ]
                self._carried, self._since, self._peaks = [(cycle, window)], [], [peak]
            elif gone:
                self._since += [(cycle, window)][: _AFTER - len(self._since)]
            else:
                self._carried = [*self._carried, *self._since, (cycle, window)][-_BEFORE - 1 :]
                self._since, self._peaks = [], [*self._peaks[-2:], peak]

    def verdict(self, rows: np.ndarray) -> Verdict:
        """The pieces of a broken specimen may carry a steady load too, so each step down is judged before the end."""
        at_the_end = "load" in self._signals and len(self._carried) > _BEFORE
        for moments in [*self._at_steps_down, *([self._last_moments()] if at_the_end else [])]:
            whole = np.unique(moments.cycle)[_BEFORE - 1]
            with np.errstate(all="ignore"):
                found = judge(columns_of(rows[rows["cycle"] < whole]), moments)
            if found.outcome != Outcome.UNBROKEN:
                return found
        return UNBROKEN

    def _is_a_lower_level(self, window: np.ndarray) -> bool:
        pulsed = np.ptp(window[self._signals.index("load")]) > 2 * _NOISE * min(self._peaks)
        return bool(len(self._lower) == _STEADY and pulsed and np.ptp(self._lower) < 0.15 * max(self._lower))

    def _last_moments(self) -> LastMoments:
        """There is no command, so an earlier cycle says what load was due, and the record's end is the stop."""
        (_, earlier), *kept = [*self._carried, *self._since]
        signals = dict(zip(self._signals, np.hstack([window for _, window in kept]), strict=True))
        signals = self._gauge_rule.measures(signals)
        pulse, count = earlier[self._signals.index("load")], len(signals["load"])
        return LastMoments(
            signals={name: values for name, values in signals.items() if name in ("load", *DIRECTIONS)},
            due=np.concatenate([np.resize(pulse, window.shape[1]) for _, window in kept]),
            cycle=np.concatenate([np.full(window.shape[1], cycle) for cycle, window in kept]),
            stopped=count - 1,
            settled=count - len(pulse) if self._since and count > 2 * len(pulse) else None,
            spike=max(2, round(_SPIKE * len(pulse))),
            load_noise=_NOISE * float(pulse.max()),
            patience=len(pulse) // 2,
        )

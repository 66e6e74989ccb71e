"""Whether another machine's time series ends in fracture."""

import numpy as np

from analysis.cycles.fracture import UNBROKEN, LastMoments, Verdict, judge
from analysis.cycles.rows import DIRECTIONS, columns_of

_GONE = 0.25  # of the peak that was last carried
_BEFORE, _AFTER = 2, 2  # cycles kept around the last one that carried its load
_NOISE = 0.02  # of the peak
_SPIKE = 0.01  # of a cycle


class Ending:
    """Is shown every cycle, and keeps the samples around the last one that carried its load."""

    def __init__(self, signals: list[str]) -> None:
        self._signals = signals
        self._carried: list[tuple[int, np.ndarray]] = []
        self._since: list[tuple[int, np.ndarray]] = []
        self._peaks: list[float] = []

    def observe(self, rows: np.ndarray, windows: list[np.ndarray]) -> None:
        for cycle, peak, window in zip(rows["cycle"].tolist(), rows["load_peak"].tolist(), windows, strict=True):
            if peak < _GONE * min(self._peaks, default=0.0):
                self._since += [(cycle, window)][: _AFTER - len(self._since)]
            else:
                self._carried = [*self._carried, *self._since, (cycle, window)][-_BEFORE - 1 :]
                self._since, self._peaks = [], [*self._peaks[-2:], peak]

    def verdict(self, rows: np.ndarray) -> Verdict:
        if "load" not in self._signals or len(self._carried) <= _BEFORE:
            return UNBROKEN
        with np.errstate(all="ignore"):
            return judge(columns_of(rows[rows["cycle"] < self._carried[-1][0]]), self._last_moments())

    def _last_moments(self) -> LastMoments:
        """There is no command, so an earlier cycle says what load was due, and the record's end is the stop."""
        (_, earlier), *kept = [*self._carried, *self._since]
        signals = dict(zip(self._signals, np.hstack([window for _, window in kept]), strict=True))
        if "horizontal_2" in signals and "horizontal" in signals:
            signals["horizontal"] = signals["horizontal"] + signals["horizontal_2"]
        pulse, count = earlier[self._signals.index("load")], len(signals["load"])
        return LastMoments(
            signals={name: values for name, values in signals.items() if name in ("load", *DIRECTIONS)},
            due=np.concatenate([np.resize(pulse, window.shape[1]) for _, window in kept]),
            cycle=np.concatenate([np.full(window.shape[1], cycle) for cycle, window in kept]),
            stopped=count - 1,
            settled=count - len(pulse) if self._since and count > 2 * len(pulse) else None,
            spike=max(2, round(_SPIKE * len(pulse))),
            load_noise=_NOISE * float(pulse.max()),
        )

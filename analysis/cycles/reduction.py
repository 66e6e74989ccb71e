"""The one reduction from samples to cycles: live, on reanalysis and on import.

A row depends on its own cycle's samples alone, so cutting the stream anywhere gives the same rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fitting import Fit, Shape, best_fit, cycle_models
from analysis.cycles.rows import DIRECTIONS, blank_rows
from analysis.gauge_rule import GaugeRule

_TAIL = 0.05
_WHOLE = 0.9  # of its period; a window that is shorter was cut off
_Windows = dict[str, np.ndarray]


@dataclass(frozen=True)
class LoadCurves:
    """The fitted load and command, a row for each cycle. A cycle that was cut off has NaN."""

    grid: np.ndarray
    """The samples from the start of a cycle at which the curves are given."""
    load: np.ndarray
    command: np.ndarray
    command_valley: np.ndarray

    @classmethod
    def blank(cls, grid: np.ndarray, count: int) -> "LoadCurves":
        curves = np.full((2, count, len(grid)), np.nan, np.float32)
        return cls(grid, curves[0], curves[1], np.full(count, np.nan))


@dataclass(frozen=True)
class Reduction:
    """All but the rows is there only where the shape of the cycle is known."""

    rows: np.ndarray
    responses: dict[str, np.ndarray]
    """How far each LVDT moved with the load. Unlike a resilient deformation, this has a sign and averages to nothing
    for a dead gauge."""
    levels: dict[str, np.ndarray] = field(default_factory=dict)
    """Where each LVDT stood when its cycle was over."""
    curves: LoadCurves | None = None
    gauge_rule: GaugeRule = GaugeRule.SINGLE

    @property
    def horizontal_response(self) -> np.ndarray:
        """How far the specimen opened with the load."""
        return self.gauge_rule.measures(self.responses)["horizontal"]

    def gauge_noise(self, name: str) -> np.ndarray:
        """Return the noise of one LVDT. Each of two horizontal ones is allowed the noise of both."""
        return np.asarray(self.rows[f"{name.removesuffix('_2')}_noise"] / self.gauge_rule.weight_of(name))

    def select(self, positions: list[int]) -> "Reduction":
        """Return the reduction of these rows alone."""
        curves = self.curves
        if curves:
            parts = (curves.load, curves.command, curves.command_valley)
            curves = LoadCurves(curves.grid, *(part[positions] for part in parts))
        return Reduction(
            self.rows[positions],
            {name: values[positions] for name, values in self.responses.items()},
            {name: values[positions] for name, values in self.levels.items()},
            curves,
            self.gauge_rule,
        )


def reduce_cycles(
    signals: Mapping[str, np.ndarray],
    starts: np.ndarray,
    ends: np.ndarray,
    shape: Shape | None,
    gauge_rule: GaugeRule = GaugeRule.SINGLE,
) -> Reduction:
    """A row for each window `starts[i]:ends[i]`. The caller fills in cycle, time, block and load_target.

    Without a `shape`, as for another machine's file, a window may start at any phase of the load.
    """
    rows = blank_rows(len(starts))
    lengths = ends - starts
    gauges = [name for name in signals if shape and name.startswith(DIRECTIONS)]
    responses = {name: np.full(len(starts), np.nan) for name in gauges}
    levels = {name: np.full(len(starts), np.nan) for name in gauges}
    curves = None
    for length in set(lengths.tolist()):
        chosen = np.flatnonzero(lengths == length)
        windows = {name: _windows(values, starts[chosen], length) for name, values in signals.items()}
        if shape is None:
            columns = _from_extremes(windows, gauge_rule)
        elif length < _WHOLE * shape.period:
            columns = _cut_off(windows, shape)
        else:
            fitted = _Fitted(windows, shape)
            for name in gauges:
                responses[name][chosen] = fitted.responses[name]
                levels[name][chosen] = fitted.levels[name]
            if "command" in windows:
                curves = curves or LoadCurves.blank(fitted.grid, len(starts))
                fitted.fill_in(curves, chosen)
            columns = fitted.columns(gauge_rule)
        if shape:
            columns["load_raw_peak"] = windows["load"].max(axis=1)
            # A fit can overshoot after a change of level, or on a flat top. Only hum can hide a true peak.
            highest_possible = columns["load_raw_peak"] + 2 * np.fmax(columns.get("load_hum", 0), 0)
            columns["load_peak"] = np.minimum(columns["load_peak"], highest_possible)
        if "temperature" in windows:
            columns["temperature"] = np.median(windows["temperature"][:, :: 1 + length // 50], axis=1)
        for name, column in columns.items():
            rows[name][chosen] = column
    return Reduction(rows, responses, levels, curves, gauge_rule)


def _windows(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    if starts[-1] - starts[0] == length * (len(starts) - 1):
        return values[starts[0] : starts[-1] + length].reshape(-1, length)
    return values[starts[:, None] + np.arange(length)]


def _cut_off(windows: _Windows, shape: Shape) -> _Windows:
    load = np.array([running_median(row, round(min(shape.samples(0.02), shape.pulse / 10))) for row in windows["load"]])
    return {"load_peak": load.max(axis=1), "load_valley": load.min(axis=1), "cut_short": np.ones(len(load))}


class _Fitted:
    """Reads cycles of a known shape from their fitted curves, each at its own lag."""

    def __init__(self, windows: _Windows, shape: Shape) -> None:
        models = cycle_models(windows["load"].shape[1], shape)
        self._model, self._shape = models[0], shape
        self._fits = {name: best_fit(models, window) for name, window in windows.items() if name != "temperature"}
        self._each = np.arange(len(windows["load"]))
        self._top = self._fits["load"].blurred.argmax(axis=1)
        self._lag = self._find_lag(self._fits["load"].blurred)
        self.grid = self._model.grid
        self.levels: _Windows = {}
        self.responses: _Windows = {}
        middle = self._lag + shape.pulse / 2
        for name, fit in self._fits.items():
            if name.startswith(DIRECTIONS):
                self.levels[name] = self._unloaded(fit, middle + shape.period / 2)
                self.responses[name] = self._at(fit, middle) - self.levels[name]

    def fill_in(self, curves: LoadCurves, positions: np.ndarray) -> None:
        command = self._fits["command"]
        curves.load[positions] = self._fits["load"].curve
        curves.command[positions] = command.curve
        curves.command_valley[positions] = self._unloaded(command, np.zeros(len(positions)))

    def _find_lag(self, load: np.ndarray) -> np.ndarray:
        """In samples, from a parabola through the top of the load."""
        shape, model = self._shape, self._model
        before, top, after = (load[self._each, (self._top + step) % load.shape[1]] for step in (-1, 0, 1))
        between = np.nan_to_num(_share(after - before, 2 * (2 * top - before - after)))
        lag = model.grid[self._top] + between * model.step - shape.pulse / 2
        early = 0.1 * shape.period
        return np.asarray((lag + early) % shape.period - early if model.periodic else lag)

    def _at(self, fit: Fit, position: np.ndarray) -> np.ndarray:
        """The curve at a number of samples into the cycle. A periodic one may be read beyond the cycle's end."""
        grid, periodic = self._model.grid, self._model.periodic
        if periodic:
            place = position % self._shape.period / self._model.step
        else:
            place = np.interp(position, grid, np.arange(len(grid)))
        left = np.fmax(place, 0).astype(int) % len(grid)
        low, high = fit.curve[self._each, left], fit.curve[self._each, (left + 1) % len(grid)]
        return np.asarray(low + (high - low) * (place % 1) + fit.creep * (position / self._shape.period - 0.5))

    def _unloaded(self, fit: Fit, trough: np.ndarray) -> np.ndarray:
        """What is left when the cycle is over. `trough` is where a sine is least."""
        shape, tail = self._shape, min(_TAIL * self._shape.period, self._shape.rest / 2)
        if not self._model.periodic:
            return np.asarray(
                fit.curve[:, np.searchsorted(self._model.grid, self._model.grid[-1] - tail) :].mean(axis=1)
            )
        return self._at(fit, self._lag + shape.period - tail if shape.rest else trough)

    def _deformation(self, direction: str, fit: Fit) -> _Windows:
        shape, grid = self._shape, self._model.grid
        top, trough = grid[fit.blurred.argmax(axis=1)], grid[fit.blurred.argmin(axis=1)]
        if self._model.periodic:  # the peak of this cycle's pulse, and the trough after it
            top = self._lag + (top - self._lag) % shape.period
            trough = top + (trough - top) % shape.period
        peak, permanent = self._at(fit, top), self._unloaded(fit, trough)
        columns = {"permanent": permanent, "resilient": peak - permanent, "noise": fit.noise, "hum": fit.hum}
        if shape.rest:
            columns["instant"] = peak - self._at(fit, self._lag + shape.pulse)
        return {f"{direction}_{name}": column for name, column in columns.items()}

    def columns(self, gauge_rule: GaugeRule) -> _Windows:
        fits, load = dict(self._fits), self._fits["load"]
        columns = {
            "load_peak": load.curve.max(axis=1),
            "load_valley": self._unloaded(load, self._model.grid[load.curve.argmin(axis=1)]),
            "load_noise": load.noise,
            "load_hum": load.hum,
            "lag": self._lag / (self._shape.rate or np.nan),
            "spikes": sum(fit.spikes for fit in fits.values()) + np.zeros(len(self._each), int),
        }
        if "horizontal_2" in fits:
            first, second = self.responses["horizontal"], self.responses["horizontal_2"]
            columns["horizontal_mismatch"] = _share(first - second, first + second)
            fits["horizontal"] = _combined(fits["horizontal"], fits["horizontal_2"], gauge_rule)
        gauges = [name for name in DIRECTIONS if name in fits]
        for direction in gauges:
            columns |= self._deformation(direction, fits[direction])
        if gauges:
            columns["loop_area"] = _loop_area(load.curve, fits[gauges[0]].curve)
        if "command" in fits:
            pulse = slice(int(np.searchsorted(self._model.grid, self._shape.pulse)))
            columns["waveform_error"] = _shape_error(load.curve[:, pulse], fits["command"].curve[:, pulse])
        return columns


def _combined(first: Fit, second: Fit, gauge_rule: GaugeRule) -> Fit:
    """Return the fit of the specimen's deformation from those of its two gauges, whose noise is independent."""
    parts = {name: gauge_rule.combine(values, getattr(second, name)) for name, values in vars(first).items()}
    parts["noise"] = gauge_rule.weight * np.hypot(first.noise, second.noise)
    parts["spikes"] = first.spikes + second.spikes
    return Fit(**parts)


def _from_extremes(windows: _Windows, gauge_rule: GaugeRule) -> _Windows:
    load, columns = windows.get("load"), {}
    if load is not None:
        columns["load_peak"], columns["load_valley"] = load.max(axis=1), load.min(axis=1)
    if "horizontal_2" in windows:
        first, second = (np.ptp(windows[name], axis=1) for name in ("horizontal", "horizontal_2"))
        columns["horizontal_mismatch"] = _share(first - second, first + second)
        windows = gauge_rule.measures(windows)
    sine = None if load is None else _sine_amplitude(load)
    for direction in (name for name in DIRECTIONS if name in windows):
        window = windows[direction]
        permanent = window.min(axis=1) if load is None else _when_last_unloaded(window, load)
        columns[f"{direction}_permanent"], columns[f"{direction}_resilient"] = permanent, window.max(axis=1) - permanent
        if sine is not None and load is not None:  # the deformation lags, and is not least when the load is
            of_a_sine = np.ptp(load, axis=1) * _share(_fundamental(window)[0], sine)
            columns[f"{direction}_resilient"] = np.where(sine > 0, of_a_sine, columns[f"{direction}_resilient"])
        if load is not None and "loop_area" not in columns:
            columns["loop_area"] = _loop_area(load, window)
    return columns


def _fundamental(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amplitude of one wave in each window, beside a drift; and the RMS of what that leaves."""
    phase = np.arange(windows.shape[1]) / windows.shape[1]
    basis = np.column_stack([np.cos(2 * np.pi * phase), np.sin(2 * np.pi * phase), np.ones(len(phase)), phase])
    terms = (windows - windows[:, :1]) @ np.linalg.pinv(basis).T
    return np.hypot(terms[:, 0], terms[:, 1]), (windows - windows[:, :1] - terms @ basis.T).std(axis=1)


def _sine_amplitude(load: np.ndarray) -> np.ndarray | None:
    """0 for a window that is no whole sine, and None if none is."""
    low, high = load.min(axis=1), load.max(axis=1)
    if load.shape[1] < 8 or not (np.abs(2 * load.mean(axis=1) - low - high) < 0.15 * (high - low)).any():
        return None
    amplitude, rest = _fundamental(load)
    return np.where(rest < 0.1 * amplitude, amplitude, 0)


def _when_last_unloaded(deformation: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The mean over the last samples at which the load is near its valley, wherever in the window those are."""
    low = load.min(axis=1, keepdims=True)
    unloaded = load <= low + 0.02 * (load.max(axis=1, keepdims=True) - low)
    last = unloaded & (np.cumsum(unloaded[:, ::-1], axis=1)[:, ::-1] <= max(1, _TAIL * load.shape[1]))
    return _share(np.where(last, deformation, 0).sum(axis=1), last.sum(axis=1))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)


def _loop_area(load: np.ndarray, deformation: np.ndarray) -> np.ndarray:
    """The area of the closed polygon of load against deformation."""
    load, deformation = load - load[:, :1], deformation - deformation[:, :1]
    return 0.5 * (load[:, :-1] * deformation[:, 1:] - load[:, 1:] * deformation[:, :-1]).sum(axis=1)


def _shape_error(load: np.ndarray, command: np.ndarray) -> np.ndarray:
    """RMS difference between load and command during the pulse, each scaled to its own range."""

    def scaled(values: np.ndarray) -> np.ndarray:
        low = values.min(axis=1, keepdims=True)
        return (values - low) / np.maximum(values.max(axis=1, keepdims=True) - low, 1e-12)

    return np.sqrt(np.square(scaled(load) - scaled(command)).mean(axis=1))

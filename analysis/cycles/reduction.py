"""Reduces sampled signals to one row of results for each load cycle: live, on reanalysis and on import.

`reduce_cycles` is the entry point. A *window* is the samples of one signal in one cycle. There are three cases:

- If the programmed shape of the cycle is known, the results come from a fitted curve (`_FittedCycles`).
- If such a cycle was cut short, only its highest and lowest load are kept (`_cut_short_columns`).
- If the shape is not known, as in another machine's file, they come from the raw samples (`_columns_from_extremes`).

A row depends on its own cycle's samples. A cycle without a long rest also takes its creep from the rise since the
cycle before. If the caller passes on `Reduction.last_means`, cutting the stream anywhere gives the same rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fitting import Fit, Shape, best_fit, cycle_models, refit_with_creep
from analysis.cycles.mechanics import ratio
from analysis.cycles.rows import DIRECTIONS, blank_rows
from analysis.gauge_rule import GaugeRule

_TAIL = 0.05  # The unloaded value of a signal is read from the end of the cycle, over this share of the period.
_COMPLETE_CYCLE = 0.9  # A window that is shorter than this share of the period was cut short.
_MAX_LEAD = 0.1  # A periodic load that seems to lead its command by more than this share of the period lags instead.
_TEMPERATURE_SAMPLES = 50  # The temperature is the median of at most this many samples, since it changes slowly.
_CUT_SHORT_FILTER_SECONDS = 0.02  # A median of this width takes the spikes out of a cycle that is not fitted.
_CUT_SHORT_FILTERS_PER_PULSE = 10  # Its width is at most the pulse's length divided by this, which keeps the peak.
_STEADY_LOAD = 0.02  # If the mean load changes by more than this share of its range, a gauge's rise is not only creep.

# For cycles of unknown shape.
_UNLOADED_BAND = 0.02  # A load counts as unloaded if it is within this share of its range from its valley.
_MIN_SINE_SAMPLES = 8  # A window with fewer samples never counts as a sine.
_SINE_ASYMMETRY = 0.15  # The mean of a sine lies within this share of its amplitude from the middle of its range.
_SINE_RESIDUAL = 0.1  # The RMS difference of a sine from its fundamental is below this share of its amplitude.

_Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class LoadCurves:
    """The fitted load and command, with one row for each cycle. A cycle that was cut short has NaN."""

    grid: np.ndarray
    """The positions at which the curves are given, in samples from the start of a cycle."""
    load: np.ndarray
    command: np.ndarray
    command_valley: np.ndarray

    @classmethod
    def blank(cls, grid: np.ndarray, count: int) -> "LoadCurves":
        curves = np.full((2, count, len(grid)), np.nan, np.float32)
        return cls(grid, curves[0], curves[1], np.full(count, np.nan))


@dataclass(frozen=True)
class Reduction:
    """The result of `reduce_cycles`. It has `responses`, `levels` and `curves` only if the cycle's shape is known."""

    rows: np.ndarray
    responses: dict[str, np.ndarray]
    """How far each LVDT moved with the load in each cycle.

    Unlike a resilient deformation, this has a sign, and averages to zero for a dead gauge.
    """
    levels: dict[str, np.ndarray] = field(default_factory=dict)
    """The reading of each LVDT at the end of each cycle."""
    curves: LoadCurves | None = None
    gauge_rule: GaugeRule = GaugeRule.SINGLE
    last_means: dict[str, float] = field(default_factory=dict)
    """The mean of each signal over the last cycle. The next call takes this as `means_before`."""

    @property
    def horizontal_response(self) -> np.ndarray:
        """How far the specimen opened with the load in each cycle."""
        return self.gauge_rule.measures(self.responses)["horizontal"]

    def gauge_noise(self, name: str) -> np.ndarray:
        """Return the noise of one LVDT. For each of two horizontal ones, it is the noise of both together."""
        return np.asarray(self.rows[f"{name.removesuffix('_2')}_noise"] / self.gauge_rule.weight_of(name))

    def select(self, positions: list[int]) -> "Reduction":
        """Return the reduction of these rows alone."""
        curves = self.curves
        if curves:
            curves = LoadCurves(
                curves.grid, curves.load[positions], curves.command[positions], curves.command_valley[positions]
            )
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
    means_before: Mapping[str, float] | None = None,
) -> Reduction:
    """Reduce each window `starts[i]:ends[i]` to a row. The caller fills in cycle, time, block and load_target.

    Without a `shape`, as for another machine's file, a window may start at any phase of the load. `means_before` is
    for the cycle that ends where the first window starts.
    """
    rows = blank_rows(len(starts))
    lengths = ends - starts
    gauges = []
    if shape:
        gauges = [name for name in signals if name.startswith(DIRECTIONS)]
    responses = {name: np.full(len(starts), np.nan) for name in gauges}
    levels = {name: np.full(len(starts), np.nan) for name in gauges}
    curves = None
    # All cycles of one length are reduced together, as the rows of one array.
    groups = [_Group.of_length(length, signals, starts, ends, shape) for length in set(lengths.tolist())]
    means = _means(groups, len(starts))
    rises = _rises(means, means_before or {}, starts, ends)
    for group in groups:
        indices = group.indices
        windows = group.windows
        if shape is None:
            columns = _columns_from_extremes(windows, gauge_rule)
        elif not group.fits:
            columns = _cut_short_columns(windows, shape)
        else:
            fitted = _FittedCycles(group, shape, {name: rise[indices] for name, rise in rises.items()})
            for name in gauges:
                responses[name][indices] = fitted.responses[name]
                levels[name][indices] = fitted.levels[name]
            if "command" in windows:
                curves = curves or LoadCurves.blank(fitted.grid, len(starts))
                fitted.copy_curves_to(curves, indices)
            columns = fitted.columns(gauge_rule)
        if shape:
            columns["load_raw_peak"] = windows["load"].max(axis=1)
            # A fit can overshoot after a change of the peak load, or on a flat top. So it is limited to the highest
            # sample, plus what hum may have taken off that sample.
            highest_possible = columns["load_raw_peak"] + 2 * np.fmax(columns.get("load_hum", 0), 0)
            columns["load_peak"] = np.minimum(columns["load_peak"], highest_possible)
        if "temperature" in windows:
            stride = 1 + group.length // _TEMPERATURE_SAMPLES
            columns["temperature"] = np.median(windows["temperature"][:, ::stride], axis=1)
        for name, column in columns.items():
            rows[name][indices] = column
    last_means = {name: float(values[-1]) for name, values in means.items()}
    return Reduction(rows, responses, levels, curves, gauge_rule, last_means)


@dataclass(frozen=True)
class _Group:
    """The cycles that have one number of samples."""

    length: int
    indices: np.ndarray
    """Their positions among all the cycles."""
    windows: _Arrays
    fits: dict[str, Fit]
    """Empty if their shape is not known, or if they were cut short."""

    @classmethod
    def of_length(
        cls, length: int, signals: Mapping[str, np.ndarray], starts: np.ndarray, ends: np.ndarray, shape: Shape | None
    ) -> "_Group":
        indices = np.flatnonzero(ends - starts == length)
        windows = {name: _cut_windows(values, starts[indices], length) for name, values in signals.items()}
        if shape is None or length < _COMPLETE_CYCLE * shape.period:
            return cls(length, indices, windows, {})
        # One call for all signals is quicker than one for each, and a live test fits every cycle by itself.
        names = [name for name in windows if name != "temperature"]
        fit = best_fit(cycle_models(length, shape), np.concatenate([windows[name] for name in names]))
        fits = dict(zip(names, fit.split(len(names)), strict=True))
        return cls(length, indices, windows, fits)


def _means(groups: list[_Group], count: int) -> _Arrays:
    """Return each fitted signal's mean in every cycle, or NaN where it is not known."""
    means: _Arrays = {}
    for group in groups:
        for name, fit in group.fits.items():
            means.setdefault(name, np.full(count, np.nan))[group.indices] = fit.mean
    return means


def _rises(means: _Arrays, means_before: Mapping[str, float], starts: np.ndarray, ends: np.ndarray) -> _Arrays:
    """Return how far each signal's mean has risen since the cycle before, or NaN after a gap."""
    follows_gap = np.zeros(len(starts), bool)
    follows_gap[1:] = starts[1:] != ends[:-1]
    rises = {}
    for name, values in means.items():
        earlier = np.concatenate([[means_before.get(name, np.nan)], values[:-1]])
        rises[name] = np.where(follows_gap, np.nan, values - earlier)
    return rises


def _cut_windows(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return an array with one row of `length` samples for each start. Adjacent windows need no copy."""
    are_adjacent = starts[-1] - starts[0] == length * (len(starts) - 1)
    if are_adjacent:
        return values[starts[0] : starts[-1] + length].reshape(-1, length)
    return values[starts[:, None] + np.arange(length)]


def _cut_short_columns(windows: _Arrays, shape: Shape) -> _Arrays:
    """Return the few columns that have a meaning for cycles that were cut short."""
    width = round(min(shape.samples(_CUT_SHORT_FILTER_SECONDS), shape.pulse / _CUT_SHORT_FILTERS_PER_PULSE))
    load = np.array([running_median(window, width) for window in windows["load"]])
    return {"load_peak": load.max(axis=1), "load_valley": load.min(axis=1), "cut_short": np.ones(len(load))}


class _FittedCycles:
    """Fits cycles of a known shape and of one length, and reads their results from the fitted curves.

    The load lags its command. The lag is measured for each cycle, and shifts the times at which that cycle is read.
    """

    def __init__(self, group: _Group, shape: Shape, rises: _Arrays) -> None:
        self._model = cycle_models(group.length, shape)[0]
        self._shape = shape
        self._fits = dict(group.fits)
        if shape.is_periodic:
            self._take_creep_from(rises, group)
        self._cycle_indices = np.arange(len(group.indices))
        self._lag = self._find_lag(self._fits["load"].blurred)
        self.grid = self._model.grid
        self.levels: _Arrays = {}
        self.responses: _Arrays = {}
        pulse_middle = self._lag + shape.pulse / 2
        for name, fit in self._fits.items():
            if name.startswith(DIRECTIONS):
                self.levels[name] = self._unloaded_value(fit, pulse_middle + shape.period / 2)
                self.responses[name] = self._value_at(fit, pulse_middle) - self.levels[name]

    def _take_creep_from(self, rises: _Arrays, group: _Group) -> None:
        """Use each gauge's rise since the cycle before as its creep. It is several times more exact than a trend."""
        load_range = np.ptp(self._fits["load"].curve, axis=1)
        is_steady = np.abs(rises["load"]) < _STEADY_LOAD * load_range
        gauges = [name for name in self._fits if name.startswith(DIRECTIONS)]
        if not gauges or not is_steady.any():
            return
        windows = np.concatenate([group.windows[name] for name in gauges])
        first_fit = Fit.joined([self._fits[name] for name in gauges])
        creep = np.concatenate([np.where(is_steady, rises[name], np.nan) for name in gauges])
        fit = refit_with_creep(cycle_models(group.length, self._shape), windows, first_fit, creep)
        self._fits |= zip(gauges, fit.split(len(gauges)), strict=True)

    def copy_curves_to(self, curves: LoadCurves, indices: np.ndarray) -> None:
        """Write the fitted load and command into these rows of `curves`."""
        command = self._fits["command"]
        curves.load[indices] = self._fits["load"].curve
        curves.command[indices] = command.curve
        curves.command_valley[indices] = self._unloaded_value(command, np.zeros(len(indices)))

    def _find_lag(self, load: np.ndarray) -> np.ndarray:
        """Return the number of samples by which each cycle's peak load follows the middle of its programmed pulse."""
        shape = self._shape
        model = self._model
        # A parabola through the highest point and its two neighbours places the peak between the points of the grid.
        top_index = load.argmax(axis=1)
        before = load[self._cycle_indices, top_index - 1]
        top = load[self._cycle_indices, top_index]
        after = load[self._cycle_indices, (top_index + 1) % load.shape[1]]
        vertex_offset = ratio(after - before, 2 * (2 * top - before - after))
        vertex_offset[np.isnan(vertex_offset)] = 0
        lag = model.grid[top_index] + vertex_offset * model.step - shape.pulse / 2
        if model.periodic:
            max_lead = _MAX_LEAD * shape.period
            lag = (lag + max_lead) % shape.period - max_lead
        return np.asarray(lag)

    def _value_at(self, fit: Fit, position: np.ndarray) -> np.ndarray:
        """Return each cycle's curve, with its creep, at a number of samples into that cycle.

        A periodic curve may be read beyond the end of the cycle.
        """
        grid = self._model.grid
        if self._model.periodic:
            grid_position = position % self._shape.period / self._model.step
        else:
            grid_position = np.interp(position, grid, np.arange(len(grid)))
        left_index = np.fmax(grid_position, 0).astype(int) % len(grid)
        left = fit.curve[self._cycle_indices, left_index]
        right = fit.curve[self._cycle_indices, (left_index + 1) % len(grid)]
        interpolated = left + (right - left) * (grid_position % 1)
        creep = fit.creep * (position / self._shape.period - 0.5)
        return np.asarray(interpolated + creep)

    def _unloaded_value(self, fit: Fit, trough: np.ndarray) -> np.ndarray:
        """Return each cycle's value at the end of its rest. A sine has no rest, and is read at position `trough`."""
        shape = self._shape
        grid = self._model.grid
        tail = min(_TAIL * shape.period, shape.rest / 2)
        if not self._model.periodic:
            tail_start = np.searchsorted(grid, grid[-1] - tail)
            return np.asarray(fit.curve[:, tail_start:].mean(axis=1))
        if shape.rest:
            return self._value_at(fit, self._lag + shape.period - tail)
        return self._value_at(fit, trough)

    def _deformation_columns(self, direction: str, fit: Fit) -> _Arrays:
        """Return the columns of one direction. The instantaneous deformation is that recovered by the pulse's end."""
        shape = self._shape
        top = self.grid[fit.blurred.argmax(axis=1)]
        trough = self.grid[fit.blurred.argmin(axis=1)]
        if self._model.periodic:
            # Take the peak of this cycle's own pulse, and the trough after it.
            top = self._lag + (top - self._lag) % shape.period
            trough = top + (trough - top) % shape.period
        peak = self._value_at(fit, top)
        permanent = self._unloaded_value(fit, trough)
        columns = {"permanent": permanent, "resilient": peak - permanent, "noise": fit.noise, "hum": fit.hum}
        if shape.rest:
            columns["instant"] = peak - self._value_at(fit, self._lag + shape.pulse)
        return {f"{direction}_{name}": column for name, column in columns.items()}

    def columns(self, gauge_rule: GaugeRule) -> _Arrays:
        """Return every column that the fits give, by its name in the table of cycles."""
        fits = dict(self._fits)
        load = fits["load"]
        columns = {
            "load_peak": load.curve.max(axis=1),
            "load_valley": self._unloaded_value(load, self.grid[load.curve.argmin(axis=1)]),
            "load_noise": load.noise,
            "load_hum": load.hum,
            "lag": self._lag / (self._shape.rate or np.nan),
            "spikes": np.asarray(sum(fit.spikes for fit in fits.values())),
        }
        if "horizontal_2" in fits:
            columns["horizontal_mismatch"] = _mismatch(self.responses["horizontal"], self.responses["horizontal_2"])
            fits["horizontal"] = _combined_fit(fits["horizontal"], fits["horizontal_2"], gauge_rule)
        directions = [name for name in DIRECTIONS if name in fits]
        for direction in directions:
            columns |= self._deformation_columns(direction, fits[direction])
        if directions:
            columns["loop_area"] = _loop_area(load.curve, fits[directions[0]].curve)
        if "command" in fits:
            pulse_end = int(np.searchsorted(self.grid, self._shape.pulse))
            columns["waveform_error"] = _waveform_error(load.curve[:, :pulse_end], fits["command"].curve[:, :pulse_end])
        return columns


def _combined_fit(first: Fit, second: Fit, gauge_rule: GaugeRule) -> Fit:
    """Return the fit of the specimen's deformation from those of its two gauges, whose noise is independent."""
    parts = {name: gauge_rule.combine(values, getattr(second, name)) for name, values in vars(first).items()}
    parts["noise"] = gauge_rule.weight * np.hypot(first.noise, second.noise)
    parts["spikes"] = first.spikes + second.spikes
    return Fit(**parts)


def _columns_from_extremes(windows: _Arrays, gauge_rule: GaugeRule) -> _Arrays:
    """Return the columns of cycles whose shape is not known, mostly from their highest and lowest samples."""
    columns = {}
    load = windows.get("load")
    sine_amplitude = None
    if load is not None:
        columns["load_peak"] = load.max(axis=1)
        columns["load_valley"] = load.min(axis=1)
        sine_amplitude = _sine_amplitude(load)
    if "horizontal_2" in windows:
        first_range = np.ptp(windows["horizontal"], axis=1)
        second_range = np.ptp(windows["horizontal_2"], axis=1)
        columns["horizontal_mismatch"] = _mismatch(first_range, second_range)
        windows = gauge_rule.measures(windows)
    directions = [name for name in DIRECTIONS if name in windows]
    for direction in directions:
        deformation = windows[direction]
        permanent = deformation.min(axis=1) if load is None else _when_last_unloaded(deformation, load)
        resilient = deformation.max(axis=1) - permanent
        if load is not None and sine_amplitude is not None:
            # Under a sine the deformation lags, and is not least when the load is. So the amplitudes are compared.
            amplitude, _ = _fundamental(deformation)
            resilient_under_sine = np.ptp(load, axis=1) * ratio(amplitude, sine_amplitude)
            resilient = np.where(sine_amplitude > 0, resilient_under_sine, resilient)
        columns[f"{direction}_permanent"] = permanent
        columns[f"{direction}_resilient"] = resilient
    if load is not None and directions:
        columns["loop_area"] = _loop_area(load, windows[directions[0]])
    return columns


def _fundamental(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit one whole sine wave and a straight line to each window. Return the amplitudes and the RMS residuals."""
    phase = np.arange(windows.shape[1]) / windows.shape[1]
    basis = np.column_stack([np.cos(2 * np.pi * phase), np.sin(2 * np.pi * phase), np.ones(len(phase)), phase])
    changes = windows - windows[:, :1]
    terms = changes @ np.linalg.pinv(basis).T
    residuals = changes - terms @ basis.T
    return np.hypot(terms[:, 0], terms[:, 1]), residuals.std(axis=1)


def _sine_amplitude(load: np.ndarray) -> np.ndarray | None:
    """Return the load's amplitude in each window that is a whole sine, and 0 in the others.

    The result is None if a quick test shows that no window can be a sine.
    """
    low = load.min(axis=1)
    high = load.max(axis=1)
    if load.shape[1] < _MIN_SINE_SAMPLES:
        return None
    is_symmetric = np.abs(2 * load.mean(axis=1) - low - high) < _SINE_ASYMMETRY * (high - low)
    if not is_symmetric.any():
        return None
    amplitude, residual = _fundamental(load)
    return np.where(residual < _SINE_RESIDUAL * amplitude, amplitude, 0)


def _when_last_unloaded(deformation: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Return the mean deformation over the last samples of each window at which the load is near its valley."""
    low = load.min(axis=1, keepdims=True)
    high = load.max(axis=1, keepdims=True)
    is_unloaded = load <= low + _UNLOADED_BAND * (high - low)
    rank_from_end = np.cumsum(is_unloaded[:, ::-1], axis=1)[:, ::-1]
    is_used = is_unloaded & (rank_from_end <= max(1, _TAIL * load.shape[1]))
    return ratio(np.where(is_used, deformation, 0).sum(axis=1), is_used.sum(axis=1))


def _mismatch(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the difference between the movements of two gauges, as a share of their sum."""
    return ratio(first - second, first + second)


def _loop_area(load: np.ndarray, deformation: np.ndarray) -> np.ndarray:
    """Return the area of each cycle's hysteresis loop of load against deformation, by the shoelace formula."""
    load = load - load[:, :1]
    deformation = deformation - deformation[:, :1]
    return 0.5 * (load[:, :-1] * deformation[:, 1:] - load[:, 1:] * deformation[:, :-1]).sum(axis=1)


def _waveform_error(load: np.ndarray, command: np.ndarray) -> np.ndarray:
    """Return the RMS difference between the load and the command of each pulse, each scaled to its own range."""

    def scaled(values: np.ndarray) -> np.ndarray:
        low = values.min(axis=1, keepdims=True)
        return (values - low) / np.maximum(values.max(axis=1, keepdims=True) - low, 1e-12)

    return np.sqrt(np.square(scaled(load) - scaled(command)).mean(axis=1))

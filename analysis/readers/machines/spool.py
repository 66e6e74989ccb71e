"""The first pass over a time series: it parses the samples into a temporary file, the *spool*, and surveys them.

The sign of each signal, its zero and the size of a pulse can only be judged from the whole record, which may be larger
than the memory. The second pass reads the spool back, with signs and zeros corrected and mains hum removed.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.cycles.filters import noise_of
from analysis.cycles.interference import find_hum, remove_hum, remove_spikes
from analysis.messages import error, note, warning
from analysis.readers.machines.counting import CycleCounter
from analysis.readers.machines.gaps import GAP_INTERVALS
from analysis.readers.machines.readings import ReadingConverter
from analysis.readers.tables.table import Chunk, Table

MECHANICAL_SIGNALS = ("load", "horizontal", "horizontal_2", "vertical")

_CHUNK_ROWS = 200_000
_SURVEYED_ROWS = 10_000  # This many rows of a chunk are enough to show its noise, its signs and its sample interval.
_NOISE_ORDER = 4  # The noise is estimated from differences of this order, which a smooth pulse hardly affects.
_TIME_MARGIN = 1e-12  # s: this keeps rounding errors from being taken for gaps
# Signs are found from how the signals change over a few samples, which makes the change larger than the noise.
_SIGN_STRIDE = 3
_MIN_ROWS_FOR_STRIDE = 301


class _Correction(NamedTuple):
    """A corrected reading is `sign * (reading - zero)`."""

    sign: float
    zero: float


def warn_of_spikes(table: Table, signal: str, count: int) -> None:
    if count:
        template = "spikes under {header!q} were smoothed away: {count}."
        table.warn(warning("record.spikes-removed", template, header=table.columns[signal].header, count=count))


class Spool:
    """Reads all the table's chunks when it is made. The temporary file is made in the folder `scratch`, if given."""

    def __init__(self, table: Table, chunks: Iterator[Chunk], scratch: Path | None) -> None:
        self._table = table
        self._mechanical_signals = [name for name in MECHANICAL_SIGNALS if name in table.columns]
        self.signals = [name for name in (*MECHANICAL_SIGNALS, "temperature") if name in table.columns]
        fields: list[tuple[str, str]] = [(name, "f8") for name in ("cycle", "time", "step") if name in table.columns]
        fields += [(name, "f4") for name in self.signals]
        self.sample_type = np.dtype(fields)
        self.notes: list[str] = []
        self.rate: float | None = None
        """The samples per second, if the record has a time."""
        self.gap_count = 0
        self.load_noise = np.inf
        self._lowest_load = np.inf
        self._highest_load = -np.inf
        # Each of these sums is positive if its signal rises when the load rises.
        self._agreement_with_load = dict.fromkeys(self.signals, 0.0)
        self._first_sample: np.void | None = None
        self._last_sample: np.void | None = None
        self._zeros_after_jump: dict[str, float] = {}
        self._spike_counts = dict.fromkeys(self._mechanical_signals, 0)
        self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        try:
            self._write(chunks)
        except BaseException:
            self.close()
            raise

    @property
    def load_range(self) -> float:
        return self._highest_load - self._lowest_load if self._highest_load > self._lowest_load else 0.0

    def close(self) -> None:
        self._file.close()

    def corrected_chunks(self) -> Iterator[np.ndarray]:
        """Yield the samples as structured arrays, with the load and the deformations positive under load."""
        corrections = {name: self._correction_of(name) for name in self.signals}
        self._note_corrections(corrections)
        hum_frequencies = None
        self._file.seek(0)
        while True:
            data = self._file.read(_CHUNK_ROWS * self.sample_type.itemsize)
            if not data:
                return
            samples = np.frombuffer(data, self.sample_type).copy()
            for name, (sign, zero) in corrections.items():
                samples[name] = sign * (samples[name] - zero)
            if hum_frequencies is None:
                hum_frequencies = self._find_hum_frequencies(samples)
            for name, hertz in hum_frequencies.items():
                remove_hum(samples[name], samples["time"], hertz, self.rate or 0.0)
            yield samples

    def _write(self, chunks: Iterator[Chunk]) -> None:
        table = self._table
        counter = CycleCounter(table)
        converter = ReadingConverter(table)
        # A row is of no use without its load. If the record has no load, a row needs some deformation.
        needed_signals = ["load"] if "load" in self.signals else self._mechanical_signals
        empty_row_count = 0
        for chunk in chunks:
            converted = converter.convert(chunk)
            readings = {name: converted[name] for name in self.sample_type.names or ()}
            lines = chunk.lines
            is_empty = np.isnan([readings[name] for name in needed_signals]).all(axis=0)
            if is_empty.any():
                empty_row_count += int(is_empty.sum())
                readings = {name: values[~is_empty] for name, values in readings.items()}
                lines = lines[~is_empty]
            if not len(lines):
                continue
            samples = self._without_spikes(readings, len(lines))
            if "cycle" in readings:
                samples["cycle"] = counter.cycle_numbers(readings["cycle"], readings.get("step"), lines)
            self._survey(samples)
            self._file.write(samples.tobytes())

        if self._first_sample is None:
            raise table.error(error("record.no-readings", "has no row with a reading."))
        converter.warn_of_sentinels()
        if empty_row_count:
            template = "Rows left out for lack of a reading: {count}."
            table.warn(warning("record.empty-rows", template, count=empty_row_count))
        for name, count in self._spike_counts.items():
            warn_of_spikes(table, name, count)
        self.notes += converter.notes()
        counter.report_restarts()

    def _without_spikes(self, readings: dict[str, np.ndarray], row_count: int) -> np.ndarray:
        """Return the readings as one structured array, with their electrical spikes removed."""
        samples = np.zeros(row_count, self.sample_type)
        for name, values in readings.items():
            if name in self._mechanical_signals:
                values = values.astype("f4")
                self._spike_counts[name] += remove_spikes(values, partial(_rows_after_gaps, readings))
            samples[name] = values
        return samples

    def _survey(self, samples: np.ndarray) -> None:
        if self._first_sample is None:
            self._first_sample = samples[0].copy()
            self._find_zeroing_jumps(samples)
        if "time" in self._table.columns:
            self._survey_time(samples["time"])
        if "load" in self.signals and len(samples) > _NOISE_ORDER:
            self._survey_load(samples)
        self._last_sample = samples[-1].copy()

    def _find_zeroing_jumps(self, samples: np.ndarray) -> None:
        if "load" not in self.signals:
            return
        for name in self._mechanical_signals:
            if name == "load":
                continue
            zero = _reading_after_zeroing(samples["load"], samples[name])
            if zero is not None:
                self._zeros_after_jump[name] = zero

    def _survey_time(self, time: np.ndarray) -> None:
        previous_time = np.nan
        if self.rate and self._last_sample is not None:
            previous_time = self._last_sample["time"]
        if self.rate is None and len(time) > 1:
            interval = float(np.median(np.nan_to_num(np.diff(time))))
            self.rate = 1 / interval if interval > 0 else None
        if self.rate:
            is_gap = np.diff(time, prepend=previous_time) > GAP_INTERVALS / self.rate
            self.gap_count += int(np.count_nonzero(is_gap))

    def _survey_load(self, samples: np.ndarray) -> None:
        load = samples["load"].astype(float)
        self._lowest_load = min(self._lowest_load, load.min())
        self._highest_load = max(self._highest_load, load.max())
        load = load[:_SURVEYED_ROWS]
        samples = samples[:_SURVEYED_ROWS]
        self.load_noise = min(self.load_noise, noise_of(load, _NOISE_ORDER))
        # A record with a counter may have only two or three samples in a cycle, which a stride would skip.
        can_stride = len(samples) >= _MIN_ROWS_FOR_STRIDE and "cycle" not in self._table.columns
        stride = _SIGN_STRIDE if can_stride else 1
        load_changes = load[stride:] - load[:-stride]
        for name in self.signals:
            directions = np.sign(np.nan_to_num(samples[name][stride:] - samples[name][:-stride]))
            self._agreement_with_load[name] += float(load_changes @ directions)

    def _correction_of(self, signal: str) -> _Correction:
        """Make the larger extreme of the load positive. Make each deformation start at zero and rise with the load."""
        assert self._first_sample is not None and self._last_sample is not None
        # Without any surveyed load, the highest load is still -inf, and the sign is left alone.
        is_load_negative = -self._lowest_load > self._highest_load > -np.inf
        load_sign = -1.0 if is_load_negative else 1.0
        if signal == "load":
            return _Correction(load_sign, 0.0)
        if signal == "temperature":
            return _Correction(1.0, 0.0)
        first_reading = float(np.nan_to_num(self._first_sample[signal]))
        last_reading = float(np.nan_to_num(self._last_sample[signal]))
        if "load" in self.signals:
            is_reversed = self._agreement_with_load[signal] * load_sign < 0
        else:
            is_reversed = last_reading < first_reading
        return _Correction(-1.0 if is_reversed else 1.0, self._zeros_after_jump.get(signal, first_reading))

    def _note_corrections(self, corrections: dict[str, _Correction]) -> None:
        reversed_signals = [name for name, correction in corrections.items() if correction.sign < 0]
        if reversed_signals:
            template = "The sign of {signals} was reversed."
            self.notes.append(note("record.sign-reversed", template, signals=" and ".join(reversed_signals)))
        if self._zeros_after_jump:
            signals = " and ".join(self._zeros_after_jump).capitalize()
            template = "{signals} jumps before the first pulse, and counts from there."
            self.notes.append(note("record.zeroed-after-jump", template, signals=signals))
        elif any(correction.zero for correction in corrections.values()):
            self.notes.append(note("record.zeroed-at-first-sample", "Deformations count from the first sample."))

    def _find_hum_frequencies(self, samples: np.ndarray) -> dict[str, float]:
        """Return the frequency of the mains hum in each signal that has any, and add a note for each."""
        if not self.rate:
            return {}
        frequencies = {}
        for name in self._mechanical_signals:
            hum = find_hum(samples[name], self.rate)
            if not hum:
                continue
            hertz, amplitude = hum
            frequencies[name] = hertz
            unit = "N" if name == "load" else "mm"
            size = f"{amplitude:.2g} {unit}"
            template = "Mains hum of ±{size} at {hertz:.0f} Hz was taken out of {signal}."
            self.notes.append(note("record.hum-removed", template, size=size, hertz=hertz, signal=name))
        return frequencies


def _rows_after_gaps(readings: dict[str, np.ndarray]) -> np.ndarray:
    """Return the indices of the rows that follow a jump of the time or of the cycle counter."""
    before_gaps = np.zeros(0, int)
    if "time" in readings:
        intervals = np.diff(readings["time"])
        longest_normal = GAP_INTERVALS * np.median(intervals[:_SURVEYED_ROWS]) + _TIME_MARGIN
        before_gaps = np.flatnonzero(intervals > longest_normal)
    if "cycle" in readings:
        before_gaps = np.union1d(before_gaps, np.flatnonzero(np.diff(readings["cycle"]) > 1))
    return before_gaps + 1


def _reading_after_zeroing(load: np.ndarray, deformation: np.ndarray) -> float | None:
    """Return a gauge's reading just after it was zeroed, or None if it was not zeroed during the record.

    Zeroing shows as one jump before the first pulse, larger than the whole range of the readings that follow.
    """
    has_load_moved = np.abs(load - load[0]) > np.ptp(load) / 4
    first_pulse = int(np.argmax(has_load_moved))
    jumps = np.nan_to_num(np.abs(np.diff(deformation[:first_pulse])))
    if not jumps.any():
        return None
    after_jump = deformation[int(jumps.argmax()) + 1 :]
    if jumps.max() > np.ptp(after_jump[np.isfinite(after_jump)]):
        return float(after_jump[0])
    return None

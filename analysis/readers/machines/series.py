"""A time series of any length as rows of cycles.

Signs, zeros and thresholds depend on the whole record, so the numbers are parsed once into a temporary file, and
reduced from there.
"""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from analysis.cycles.filters import noise_of
from analysis.cycles.interference import find_hum, remove_hum, remove_spikes
from analysis.cycles.reduction import reduce_cycles
from analysis.gauge_rule import GaugeRule
from analysis.messages import error, note, warning
from analysis.readers.machines.counting import Counter, Detector
from analysis.readers.machines.gaps import GAP, Gaps
from analysis.readers.machines.readings import Readings
from analysis.readers.tables.table import Chunk, Table
from analysis.remedies import OmitColumn

SIGNALS = ("load", "horizontal", "horizontal_2", "vertical", "temperature")
MAX_CYCLE_ROWS = 2_000_000
_CHUNK = 200_000
_SAMPLE = 10_000  # rows of a chunk that say enough of its noise and signs


@dataclass(frozen=True)
class Piece:
    """Some cycles. Their `block` is the machine's step, if it has any."""

    rows: np.ndarray
    windows: list[np.ndarray]
    """For each, its samples: a row for each of the series' `signals`."""


def _seams(values: dict[str, np.ndarray]) -> np.ndarray:
    """The rows that follow a gap in the logging."""
    steps = np.diff(values["time"]) if "time" in values else np.zeros(1)
    skips = np.flatnonzero(np.diff(values["cycle"]) > 1) if "cycle" in values else np.zeros(0, int)
    return np.union1d(np.flatnonzero(steps > GAP * np.median(steps[:_SAMPLE]) + 1e-12), skips) + 1


def _after_zeroing(load: np.ndarray, deformation: np.ndarray) -> float | None:
    """Where a gauge stands after it was zeroed before the first pulse: in one step larger than all that follows."""
    risen = int(np.argmax(np.abs(load - load[0]) > np.ptp(load) / 4))
    steps = np.nan_to_num(np.abs(np.diff(deformation[:risen])))
    if not steps.any():
        return None
    after = deformation[int(steps.argmax()) + 1 :]
    return float(after[0]) if steps.max() > np.ptp(after[np.isfinite(after)]) else None


class Series:
    def __init__(self, table: Table, chunks: Iterator[Chunk], scratch: Path | None, gauge_rule: GaugeRule) -> None:
        self._gauge_rule = gauge_rule
        self._table, self.notes = table, list[str]()
        self.signals = [name for name in SIGNALS if name in table.columns]
        self._type = np.dtype(
            [
                *((name, "f8") for name in ("cycle", "time", "step") if name in table.columns),
                *((name, "f4") for name in self.signals),
            ]
        )
        self._spool = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        self._low, self._high, self._noise = np.inf, -np.inf, np.inf
        self._together = dict.fromkeys(self.signals, 0.0)
        self._ends: list[np.void] = []
        self._zeroed: dict[str, float] = {}
        self._spikes = dict.fromkeys((name for name in self.signals if name != "temperature"), 0)
        self._gap_count = 0
        self._lengths: list[np.ndarray] = []
        self._swings: list[np.ndarray] = []
        self.rate: float | None = None
        self.before_the_first: np.ndarray | None = None
        """The last samples before the first pulse."""
        try:
            self._survey(chunks)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._spool.close()

    def _survey(self, chunks: Iterator[Chunk]) -> None:
        table, counter, readings, empty = self._table, Counter(self._table), Readings(self._table), 0
        for chunk in chunks:
            values = readings.of(chunk)
            unread = np.isnan([values[name] for name in (["load"] if "load" in values else self._spikes)]).all(axis=0)
            whole, empty = ~unread if unread.any() else slice(None), empty + int(unread.sum())
            data = np.zeros(np.count_nonzero(~unread), self._type)
            if not len(data):
                continue
            values = {name: values[name][whole] for name in self._type.names or ()}
            for name, column in values.items():
                if name in self._spikes:
                    self._spikes[name] += remove_spikes(column := column.astype("f4"), partial(_seams, values))
                data[name] = column
            if "cycle" in table.columns:
                data["cycle"] = counter.follow(
                    data["cycle"], data["step"] if "step" in table.columns else None, chunk.lines[whole]
                )
            self._observe(data)
            self._spool.write(data.tobytes())
        if not self._ends:
            raise table.error(error("record.no-readings", "has no row with a reading."))
        self.notes += readings.close()
        if empty:
            table.warn(warning("record.empty-rows", "Rows left out for lack of a reading: {count}.", count=empty))
        for name in (name for name, count in self._spikes.items() if count):
            table.warn(
                warning(
                    "record.spikes-removed",
                    "spikes under {header!q} were smoothed away: {count}.",
                    header=table.columns[name].header,
                    count=self._spikes[name],
                )
            )
        if counter.restarts:
            self.notes.append(
                note(
                    "counter.restarts",
                    "The cycle counter starts again {count} times, and was carried on.",
                    count=counter.restarts,
                )
            )

    def _observe(self, data: np.ndarray) -> None:
        last_time = self._ends[-1]["time"] if self._ends and self.rate else np.nan
        for name in self._spikes if not self._ends and "load" in self.signals else ():
            if name != "load" and (zero := _after_zeroing(data["load"], data[name])) is not None:
                self._zeroed[name] = zero
        self._ends = [self._ends[0] if self._ends else data[0].copy(), data[-1].copy()]
        if self.rate is None and "time" in self._table.columns and len(data) > 1:
            step = float(np.median(np.nan_to_num(np.diff(data["time"]))))
            self.rate = 1 / step if step > 0 else None
        if self.rate:
            self._gap_count += int(np.count_nonzero(np.diff(data["time"], prepend=last_time) > GAP / self.rate))
        if "load" in self.signals and len(data) > 4:
            load = data["load"].astype(float)
            self._low, self._high = min(self._low, load.min()), max(self._high, load.max())
            load, data = load[:_SAMPLE], data[:_SAMPLE]
            self._noise = min(self._noise, noise_of(load, 4))
            stride = 3 if len(data) > 300 and "cycle" not in self._table.columns else 1
            for name in self.signals:
                moves = np.sign(np.nan_to_num(data[name][stride:] - data[name][:-stride]))
                self._together[name] += float((load[stride:] - load[:-stride]) @ moves)

    def _calibration(self) -> dict[str, tuple[float, float]]:
        """Sign and zero, so that the larger load is positive, and each deformation starts at 0 and rises with it."""
        load_sign = -1.0 if -self._low > self._high > -np.inf else 1.0
        found = {}
        for name in self.signals:
            first, last = (float(np.nan_to_num(end[name])) for end in self._ends)
            lean = self._together[name] * load_sign if "load" in self.signals else last - first
            found[name] = {"load": (load_sign, 0.0), "temperature": (1.0, 0.0)}.get(
                name, (-1.0 if lean < 0 else 1.0, self._zeroed.get(name, first))
            )
        if turned := [name for name, (sign, _) in found.items() if sign < 0]:
            self.notes.append(
                note("record.sign-reversed", "The sign of {signals} was reversed.", signals=" and ".join(turned))
            )
        if self._zeroed:
            self.notes.append(
                note(
                    "record.zeroed-after-jump",
                    "{signals} jumps before the first pulse, and counts from there.",
                    signals=" and ".join(self._zeroed).capitalize(),
                )
            )
        elif any(zero for _, zero in found.values()):
            self.notes.append(note("record.zeroed-at-first-sample", "Deformations count from the first sample."))
        return found

    def _chunks(self) -> Iterator[np.ndarray]:
        calibration, hum = self._calibration(), None
        self._spool.seek(0)
        while data := self._spool.read(_CHUNK * self._type.itemsize):
            chunk = np.frombuffer(data, self._type).copy()
            for name, (sign, zero) in calibration.items():
                chunk[name] = sign * (chunk[name] - zero)
            hum = self._find_hum(chunk) if hum is None else hum
            for name, hertz in hum.items():
                remove_hum(chunk[name], chunk["time"], hertz, self.rate or 0.0)
            yield chunk

    def _find_hum(self, chunk: np.ndarray) -> dict[str, float]:
        found = {name: hum for name in self._spikes if self.rate and (hum := find_hum(chunk[name], self.rate))}
        for name, (hertz, amplitude) in found.items():
            size = f"{amplitude:.2g} {'N' if name == 'load' else 'mm'}"
            self.notes.append(
                note(
                    "record.hum-removed",
                    "Mains hum of ±{size} at {hertz:.0f} Hz was taken out of {signal}.",
                    size=size,
                    hertz=hertz,
                    signal=name,
                )
            )
        return {name: hertz for name, (hertz, _) in found.items()}

    def pieces(self) -> Iterator[Piece]:
        counted = "cycle" in self._table.columns
        span = self._high - self._low if self._high > self._low else 0.0
        # In a coarsely sampled record the pulses themselves look like noise.
        detector = Detector(span, min(self._noise, span / 40))
        pending, first, done = np.zeros(0, self._type), 0, 0
        is_open = counted
        gaps = Gaps(self._gap_count, 1 / self.rate) if self.rate and self._gap_count and not counted else None
        for chunk in itertools.chain(self._chunks(), [None]):
            if chunk is None:
                edges = [len(pending)]
            else:
                detected = [] if counted else detector.starts(chunk["load"], first + len(pending))
                pending = np.concatenate([pending, chunk])
                edges = (
                    (np.flatnonzero(np.diff(pending["cycle"])) + 1).tolist()
                    if counted
                    else [at - first for at in detected]
                )
                if gaps:  # a pulse straight after a gap begins after it
                    edges = [at + int(np.ptp(pending["time"][at : at + 2]) > GAP / (self.rate or 1)) for at in edges]
                if counted and not done and "load" in self.signals:
                    self._doubt_the_counter(len(edges) + 1, len(detector.starts(chunk["load"], 0)))
            if edges and not is_open and chunk is not None:
                self.before_the_first = np.stack([pending[name][: edges[0]][-200:] for name in self.signals])
            bounds = np.array([0] * is_open + edges, int)
            if len(bounds) > 1:
                yield self._piece(pending, bounds, done, gaps)
                done += len(bounds) - 1
            if edges:
                if not is_open and edges[0] and chunk is not None:
                    self.notes.append(
                        note(
                            "record.rows-before-first-pulse",
                            "Rows before the first pulse belong to no cycle: {count}.",
                            count=edges[0],
                        )
                    )
                pending, first, is_open = pending[edges[-1] :], first + edges[-1], True
            if len(pending) > MAX_CYCLE_ROWS:
                raise self._table.error(
                    error(
                        "record.cycle-too-long",
                        "has more than {limit:,} rows in one cycle, which is the limit.",
                        limit=MAX_CYCLE_ROWS,
                    )
                )
        if not done:
            raise self._table.error(error("record.no-cycles", "has no cycle column, and its load shows no cycle."))
        if not counted:
            self._doubt_the_count(gaps)

    def _doubt_the_counter(self, counts: int, pulses: int) -> None:
        if pulses >= 5 and abs(counts - pulses) > 3 and not 0.6 < counts / pulses < 1.5:
            self._table.warn(
                warning(
                    "counter.disagrees",
                    "{header!q} counts {counts} where the load shows {pulses} pulses. To count the pulses, give "
                    "{advice}.",
                    header=self._table.columns["cycle"].header,
                    counts=counts,
                    pulses=pulses,
                    advice=self._table.advice(OmitColumn("cycle")),
                )
            )

    def _doubt_the_count(self, gaps: Gaps | None) -> None:
        lengths, swings = np.concatenate(self._lengths)[:-1], np.concatenate(self._swings)[:-1]
        large = swings >= swings.max(initial=0) / 2
        if large.any() and (stray := ~large & (lengths < np.median(lengths[large]) / 2)).any():
            self._table.warn(
                warning(
                    "record.small-cycles",
                    "{count} of its cycles are small and brief. If they are noise, the count is too high.",
                    count=stray.sum(),
                )
            )
        elif large.any() and (long := lengths > 2.5 * np.median(lengths)).any() and not gaps:
            self._table.warn(
                warning(
                    "record.rests-assumed",
                    "the load does not pulse for {count} stretches, which are taken for rests.",
                    count=long.sum(),
                )
            )
        if gaps and gaps.missed:
            self._table.warn(
                warning(
                    "record.gaps-bridged",
                    "has {gaps} gaps in time, in which {cycles} cycles are taken to have gone on. If the machine "
                    "stood still in them, give {advice}.",
                    gaps=gaps.bridged,
                    cycles=gaps.missed,
                    advice=self._table.advice(OmitColumn("time")),
                )
            )
        if gaps and gaps.pauses:
            self._table.warn(
                warning(
                    "record.pauses-assumed",
                    "has {count} gaps in time without any creep, which are taken for pauses.",
                    count=gaps.pauses,
                )
            )

    def _piece(self, data: np.ndarray, bounds: np.ndarray, done: int, gaps: Gaps | None) -> Piece:
        samples, starts = np.stack([data[name] for name in self.signals]), bounds[:-1]
        with np.errstate(invalid="ignore", over="ignore"):
            signals = dict(zip(self.signals, samples, strict=True))
            rows = reduce_cycles(signals, starts, bounds[1:], None, self._gauge_rule).rows
        names = self._type.names or ()
        rows["cycle"] = data["cycle"][starts] if "cycle" in names else done + 1 + np.arange(len(starts))
        if gaps:
            rows["cycle"] += gaps.numbers_ahead(rows, data["time"], data["load"], bounds)
        self._lengths.append(np.diff(bounds).astype("i4"))
        self._swings.append(rows["load_peak"] - rows["load_valley"])
        rows["time"] = data["time"][starts] if "time" in names else np.nan
        rows["block"] = np.nan_to_num(data["step"][bounds[1:] - 1]).clip(-1e9, 1e9) if "step" in names else 0
        return Piece(rows, [samples[:, start:end] for start, end in itertools.pairwise(bounds.tolist())])

"""A time series of any length as rows of cycles.

Signs, zeros and thresholds depend on the whole record, so the numbers are parsed once into a temporary file, and
reduced from there.
"""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.cycles.reduction import reduce_cycles
from analysis.readers.machines.counting import Counter, Detector
from analysis.readers.tables.table import Chunk, Table

SIGNALS = ("load", "horizontal", "horizontal_2", "vertical", "temperature")
MAX_CYCLE_ROWS = 2_000_000
_CHUNK = 200_000


@dataclass(frozen=True)
class Piece:
    """Some cycles. Their `block` is the machine's step, if it has any."""

    rows: np.ndarray
    windows: list[np.ndarray]
    """For each, its samples: a row for each of the series' `signals`."""


class Series:
    def __init__(self, table: Table, chunks: Iterator[Chunk], scratch: Path | None) -> None:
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
        self.rate: float | None = None
        try:
            self._survey(chunks)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._spool.close()

    def _survey(self, chunks: Iterator[Chunk]) -> None:
        table, counter, gaps = self._table, Counter(self._table), 0
        for chunk in chunks:
            whole = ~np.isnan([chunk.numbers[name] for name in self.signals if name != "temperature"]).all(axis=0)
            whole &= ~np.isnan(chunk.numbers.get("load", 0.0))
            gaps += int((~whole).sum())
            data = np.zeros(whole.sum(), self._type)
            if not len(data):
                continue
            for name in self._type.names or ():
                data[name] = table.in_base_units(name, chunk)[whole]
            if "cycle" in table.columns:
                data["cycle"] = counter.follow(
                    data["cycle"], data["step"] if "step" in table.columns else None, chunk.lines[whole]
                )
            self._observe(data)
            self._spool.write(data.tobytes())
        if not self._ends:
            raise table.error("has no row with a reading.")
        if gaps:
            table.warn(f"{gaps} rows without a reading were left out.")
        if counter.restarts:
            self.notes.append(f"The cycle counter starts again {counter.restarts} times, and was carried on")

    def _observe(self, data: np.ndarray) -> None:
        self._ends = [self._ends[0] if self._ends else data[0].copy(), data[-1].copy()]
        if self.rate is None and "time" in self._table.columns and len(data) > 1:
            step = float(np.median(np.nan_to_num(np.diff(data["time"]))))
            self.rate = 1 / step if step > 0 else None
        if "load" in self.signals and len(data) > 4:
            load = data["load"].astype(float)
            self._low, self._high = min(self._low, load.min()), max(self._high, load.max())
            self._noise = min(self._noise, 1.4826 * float(np.median(np.abs(np.diff(load, 4)))) / 70**0.5)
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
                name, (-1.0 if lean < 0 else 1.0, first)
            )
        if turned := [name for name, (sign, _) in found.items() if sign < 0]:
            self.notes.append(f"The sign of {' and '.join(turned)} was reversed")
        if any(zero for _, zero in found.values()):
            self.notes.append("Deformations count from the first sample")
        return found

    def _chunks(self) -> Iterator[np.ndarray]:
        calibration = self._calibration()
        self._spool.seek(0)
        while data := self._spool.read(_CHUNK * self._type.itemsize):
            chunk = np.frombuffer(data, self._type).copy()
            for name, (sign, zero) in calibration.items():
                chunk[name] = sign * (chunk[name] - zero)
            yield chunk

    def pieces(self) -> Iterator[Piece]:
        counted = "cycle" in self._table.columns
        span = self._high - self._low if self._high > self._low else 0.0
        # In a coarsely sampled record the pulses themselves look like noise.
        detector = Detector(span, min(self._noise, span / 40))
        pending, first, done = np.zeros(0, self._type), 0, 0
        is_open = counted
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
            bounds = np.array([0] * is_open + edges, int)
            if len(bounds) > 1:
                yield self._piece(pending, bounds, done)
                done += len(bounds) - 1
            if edges:
                if not is_open and edges[0] and chunk is not None:
                    self.notes.append(f"{edges[0]} rows before the first pulse belong to no cycle")
                pending, first, is_open = pending[edges[-1] :], first + edges[-1], True
            if len(pending) > MAX_CYCLE_ROWS:
                raise self._table.error(f"has more than {MAX_CYCLE_ROWS:,} rows in one cycle, which is the limit.")
        if not done:
            raise self._table.error("has no cycle column, and its load shows no cycle.")

    def _piece(self, data: np.ndarray, bounds: np.ndarray, done: int) -> Piece:
        samples, starts = np.stack([data[name] for name in self.signals]), bounds[:-1]
        with np.errstate(invalid="ignore", over="ignore"):
            rows = reduce_cycles(dict(zip(self.signals, samples, strict=True)), starts, bounds[1:], None).rows
        names = self._type.names or ()
        rows["cycle"] = data["cycle"][starts] if "cycle" in names else done + 1 + np.arange(len(starts))
        rows["time"] = data["time"][starts] if "time" in names else np.nan
        rows["block"] = np.nan_to_num(data["step"][bounds[1:] - 1]).clip(-1e9, 1e9) if "step" in names else 0
        return Piece(rows, [samples[:, start:end] for start, end in itertools.pairwise(bounds.tolist())])

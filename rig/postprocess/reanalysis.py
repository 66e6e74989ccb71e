"""A run's cycles worked out again from its waveforms, perhaps with a corrected calibration, into a new file."""

import hashlib
import uuid
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.cycles.fitting import Shape
from analysis.cycles.mechanics import ratio
from analysis.cycles.reduction import reduce_cycles
from analysis.cycles.rows import LABELS, ROW, mark_cut_short
from analysis.errors import InputError, as_path
from analysis.events import EventKind
from analysis.gauge_rule import SECOND_GAUGE, single_gauge_columns
from analysis.messages import error, note
from analysis.record import Event
from rig.station import LVDTS, load_station
from rig.store import locks
from rig.store.contents import HOLD, Batch, Header, now
from rig.store.reader import Run, run_file
from rig.store.recorder import refuse_existing
from rig.store.review import read_review, update_review
from rig.store.waveforms import scaled
from rig.store.writer import build


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Correction:
    """A calibration is a straight line, so a value read with one can be turned into that of another."""

    def __init__(self, old: Header, new: Header, tared: bool) -> None:
        self._zeroed = (*LVDTS, "load") if tared else LVDTS
        self._old_rule = old.gauge_rule
        self._new_rule = new.gauge_rule
        self._single_gauge_columns = single_gauge_columns(old.table_roles)
        self.gains = {name: new.channels[name]["scale"] / channel["scale"] for name, channel in old.channels.items()}
        self._shifts = {
            name: (channel["offset"] - new.channels[name]["offset"]) * new.channels[name]["scale"]
            for name, channel in old.channels.items()
        }

    def zeros(self, zeros: dict[str, float] | None) -> dict[str, float] | None:
        return zeros and {name: zero * self.gains[name] + self._shifts[name] for name, zero in zeros.items()}

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """Return rows or holds as the new calibration and the new rule for the gauges would have given them."""
        rows = self._new_rule.recombined_rows(rows, self._old_rule, self._single_gauge_columns).copy()
        gains: dict[str, float | np.ndarray] = dict(self.gains)
        if SECOND_GAUGE in gains:
            gains["horizontal"] = self._correct_mismatch(rows)
        for name in set(rows.dtype.names or ()) - {*LABELS, "horizontal_mismatch"}:
            channel = name.partition("_")[0]
            if channel in gains:
                relative = channel in self._zeroed or name.endswith(("_noise", "_hum"))
                rows[name] = rows[name] * gains[channel] + (0 if relative else self._shifts[channel])
            elif name == "loop_area":
                rows[name] *= gains.get("load", 1) * gains.get("horizontal", 1)
        return rows

    def _correct_mismatch(self, rows: np.ndarray) -> float | np.ndarray:
        """Correct the mismatch of two gauges in place, and return the gain of their combined deformation.

        Each gauge's gain counts by its share of the movement. Where that is not known, the shares are taken as equal.
        """
        first_gain = self.gains["horizontal"]
        second_gain = self.gains[SECOND_GAUGE]
        if first_gain == second_gain or "horizontal_mismatch" not in (rows.dtype.names or ()):
            return (first_gain + second_gain) / 2
        is_known = np.isfinite(rows["horizontal_mismatch"])
        mismatch = np.where(is_known, rows["horizontal_mismatch"], 0.0)
        first = first_gain * (1 + mismatch) / 2
        second = second_gain * (1 - mismatch) / 2
        rows["horizontal_mismatch"] = np.where(is_known, ratio(first - second, first + second), np.nan)
        return np.asarray(first + second)


def reanalyze(path: str | Path, out: str | Path, *, station: str | Path | None = None) -> Run:
    """Work out a run's cycles again, into a new file. `station` is a file with the corrected calibration.

    Cycles without a stored waveform are rescaled.

    >>> reanalyze("101.h5", "101-again.h5")
    <Run: 101-again.h5, fractured, 384 cycles>
    """
    run, out = Run(as_path("path", path)), as_path("out", out)
    if run.unfinished:
        raise InputError(error("run.not-closed", "is not closed. Let it finish, or recover it, first."), run.path)
    origin = {"name": run.path.name, "sha256": sha256(run.path), "run_id": run.header.run_id}
    setup = run.header.setup | {"reanalysis": origin, "horizontal_gauges": run.record.gauge_rule.value}
    header = replace(run.header, run_id=str(uuid.uuid4()), setup=setup)
    if station is not None:
        corrected = load_station(station)
        kinds = [
            [(name, one["scaled_unit"]) for name, one in both.items()]
            for both in (header.channels, corrected.calibrations)
        ]
        if not header.station or kinds[0] != kinds[1]:
            template = "does not have the channels with which {run} was recorded."
            raise InputError(error("reanalysis.other-channels", template, run=run.path), station)
        header = replace(header, channels=corrected.calibrations, station=corrected.document.text)
    correction = _Correction(run.header, header, "load" in (run.state.zeros or {}))
    missing = len(run.record.cycles["cycle"]) - len(run.stored_cycles)
    if missing and min(correction.gains.values(), default=1) < 0:
        template = "a scale cannot change its sign, since {cycles} cycles have no stored waveform."
        raise InputError(error("reanalysis.reversed-scale", template, cycles=missing), run.path)
    refuse_existing(out)
    with locks.own_run(out):
        build(out, header, _batches(run, header, correction, missing))
        if amendments := read_review(run.path, run.header.run_id).amendments:
            update_review(out, header.run_id, amendments=amendments)
    return Run(out)


def _shape(header: Header, row: np.void) -> Shape | None:
    """Return the shape of that row's cycle, unless it comes from another machine."""
    timing = header.timing_near(float(row["period"]), float(row["pulse_duration"]))
    if timing is None:
        return None
    rate = header.setup["sample_rate"]
    return Shape(timing[0] * rate, timing[1] * rate, rate)


def _batches(run: Run, header: Header, correction: _Correction, missing: int) -> Iterator[Batch]:
    state = replace(run.state, zeros=correction.zeros(run.state.zeros))
    with run_file(run.path) as stored:
        rows = correction.rows(stored.rows("cycles", ROW, 0, len(run.record.cycles["cycle"])))
        for batch in stored.batches():
            # A row that is no cycle is only rescaled.
            for waveform in batch.waveforms if header.traits.has_cycles else ():
                signals = scaled(header, state, waveform)
                del signals["time"]
                if any(
                    event.kind == EventKind.GAUGE_OFF and event.cycle < waveform.cycle for event in run.record.events
                ):
                    signals = {name: values for name, values in signals.items() if not name.startswith("horizontal")}
                ends = np.array([waveform.samples.shape[1]])
                position = np.searchsorted(rows["cycle"], waveform.cycle)
                shape = _shape(header, rows[position])
                fresh = reduce_cycles(signals, np.array([0]), ends, shape, header.gauge_rule).rows
                for name in LABELS:
                    fresh[name] = run.record.cycles[name][position]
                fresh["spikes"] = max(fresh["spikes"][0], rows["spikes"][position])  # Sync is not stored
                mark_cut_short(fresh, fresh["cut_short"] == 1)
                rows[position] = fresh[0]
            yield Batch(
                state, holds=correction.rows(batch.holds).astype(HOLD), waveforms=batch.waveforms, events=batch.events
            )
    gains = (
        ", ".join(f"{name} × {gain:.5g}" for name, gain in correction.gains.items() if gain != 1) or "no scale changed"
    )
    template = "Recomputed from {run} ({gains}): {recomputed} cycles from their waveforms, {rescaled} rescaled."
    message = note(
        "reanalysis.done", template, run=run.path.name, gains=gains, recomputed=len(run.stored_cycles), rescaled=missing
    )
    yield Batch(state, rows, events=(Event(state.time, run.record.count, EventKind.REANALYSIS, message, None, now()),))

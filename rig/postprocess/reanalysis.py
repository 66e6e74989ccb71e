"""Computes a run's cycles again from its stored waveforms, and writes them to a new run file.

The user may give a corrected calibration. A run does not keep the waveform of every cycle, so the other cycles are
*rescaled*: their stored values are converted from the old calibration to the new one.
"""

import hashlib
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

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
from analysis.shadowing import naming_shadows
from rig.station import LVDTS, load_station
from rig.store import locks
from rig.store.contents import HOLD, Batch, Header, State, Waveform, now
from rig.store.reader import Run, run_file
from rig.store.recorder import refuse_existing
from rig.store.review import Review, read_review, update_review
from rig.store.waveforms import scaled
from rig.store.writer import build


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Correction:
    """Converts stored values from one calibration to another.

    Both are straight lines, so the new value is the old one times a gain, plus a shift. A value that is measured from
    a zero, such as a deformation or a tared load, needs only the gain.
    """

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
        """Return the zeros of the channels as the new calibration would have read them."""
        if zeros is None:
            return None
        return {name: zero * self.gains[name] + self._shifts[name] for name, zero in zeros.items()}

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """Return rows or holds as the new calibration and the new rule for the gauges would have given them."""
        rows = self._new_rule.recombined_rows(rows, self._old_rule, self._single_gauge_columns).copy()
        gains: dict[str, float | np.ndarray] = dict(self.gains)
        if SECOND_GAUGE in gains:
            gains["horizontal"] = self._correct_mismatch(rows)
        for name in set(rows.dtype.names or ()) - {*LABELS, "horizontal_mismatch"}:
            channel = name.partition("_")[0]
            if channel in gains:
                is_difference = channel in self._zeroed or name.endswith(("_noise", "_hum"))
                shift = 0 if is_difference else self._shifts[channel]
                rows[name] = rows[name] * gains[channel] + shift
            elif name == "loop_area":
                rows[name] *= gains.get("load", 1) * gains.get("horizontal", 1)
        return rows

    def _correct_mismatch(self, rows: np.ndarray) -> float | np.ndarray:
        """Correct the mismatch of two gauges in place, and return the gain of their combined deformation.

        The mismatch m is (first − second) / (first + second), so the gauges' shares of the movement are (1 + m) / 2 and
        (1 − m) / 2. Each gauge's gain is weighted by its share. Where m is not known, the shares are taken as equal.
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


@naming_shadows()
def reanalyze(path: str | Path, out: str | Path, *, station: str | Path | None = None) -> Run:
    """Calculate a run's cycles again from its stored waveforms, and write them to a new run file.

    A cycle without a stored waveform is only rescaled: its values are converted to the new calibration.

    Args:
        path: The run file, which must be closed. It is not changed.
        out: The file for the new run. It must not exist yet.
        station: A station file with a corrected calibration of the same channels. Without it, the run's own
            calibration is used.

    Returns:
        The new run. It has the amendments of the original.

    >>> reanalyze("101.h5", "101-again.h5")
    <Run: 101-again.h5, fractured, 384 cycles>
    """
    run = Run(as_path("path", path))
    out = as_path("out", out)
    if run.unfinished:
        raise InputError(error("run.not-closed", "is not closed. Let it finish, or recover it, first."), run.path)
    origin = {"name": run.path.name, "sha256": sha256(run.path), "run_id": run.header.run_id}
    if "reanalysis" in run.header.setup:
        origin["original_run_id"] = run.header.original_run_id
    setup = run.header.setup | {"reanalysis": origin, "horizontal_gauges": run.record.gauge_rule.value}
    header = replace(run.header, run_id=str(uuid.uuid4()), setup=setup)
    if station is not None:
        corrected = load_station(station)
        if not header.station or _names_and_units(header.channels) != _names_and_units(corrected.calibrations):
            template = "does not have the channels with which {run} was recorded."
            raise InputError(error("reanalysis.other-channels", template, run=run.path), station)
        header = replace(header, channels=corrected.calibrations, station=corrected.document.text)
    correction = _Correction(run.header, header, tared="load" in (run.state.zeros or {}))
    rescaled_count = len(run.record.cycles["cycle"]) - len(run.stored_cycles)
    if rescaled_count and any(gain < 0 for gain in correction.gains.values()):
        template = "a scale cannot change its sign, since {cycles} cycles have no stored waveform."
        raise InputError(error("reanalysis.reversed-scale", template, cycles=rescaled_count), run.path)
    refuse_existing(out)
    with locks.own_run(out):
        build(out, header, _batches(run, header, correction))
        review = read_review(run.path, run.header.run_id)
        if review != Review():
            update_review(out, header.run_id, **vars(review))
    return Run(out)


def _names_and_units(channels: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, str]]:
    return [(name, channel["scaled_unit"]) for name, channel in channels.items()]


def _shape(header: Header, row: np.void) -> Shape | None:
    """Return the programmed timing of a row's cycle, in samples. An imported run has no program, and gives None."""
    timing = header.timing_near(float(row["period"]), float(row["pulse_duration"]))
    if timing is None:
        return None
    rate = header.setup["sample_rate"]
    period, pulse_duration = timing
    return Shape(period * rate, pulse_duration * rate, rate)


class _Recomputer:
    """Replaces rows with those that their waveforms give. The waveforms must come in the order of their cycles."""

    def __init__(self, run: Run, header: Header, state: State, rows: np.ndarray) -> None:
        self._record = run.record
        self._header = header
        self._state = state
        self._rows = rows
        self._previous: Waveform | None = None
        self._previous_means: dict[str, float] = {}
        self.count = 0
        """The number of rows that have been replaced."""

    def recompute(self, waveform: Waveform) -> None:
        position = int(np.searchsorted(self._rows["cycle"], waveform.cycle))
        shape = _shape(self._header, self._rows[position])
        needs_earlier_cycle = shape is not None and shape.is_periodic and self._lacks_cycle_before(position, shape)
        means_before = self._previous_means if shape and self._joins_previous(waveform) else None
        ends = np.array([waveform.samples.shape[1]])
        signals = self._signals(waveform)
        reduction = reduce_cycles(signals, np.array([0]), ends, shape, self._header.gauge_rule, means_before)
        self._previous = waveform
        self._previous_means = reduction.last_means
        # A cycle without a long rest, such as a sine, takes its creep from the rise since the cycle before. If the
        # waveform of that cycle was not stored, the rescaled row is more exact than a new one.
        if not needs_earlier_cycle:
            self._replace_row(position, reduction.rows)

    def _signals(self, waveform: Waveform) -> dict[str, np.ndarray]:
        signals = scaled(self._header, self._state, waveform)
        del signals["time"]
        events = self._record.events
        if any(event.kind == EventKind.GAUGE_OFF and event.cycle < waveform.cycle for event in events):
            return {name: values for name, values in signals.items() if not name.startswith("horizontal")}
        return signals

    def _lacks_cycle_before(self, position: int, shape: Shape) -> bool:
        """Return whether this row came straight after a cycle whose waveform was not kept."""
        if position == 0:
            return False
        before = self._rows[position - 1]
        if self._previous is not None and self._previous.cycle == before["cycle"]:
            return False
        seconds_between = self._rows["time"][position] - before["time"]
        return bool(shape.samples(seconds_between) < 2 * shape.period)

    def _joins_previous(self, waveform: Waveform) -> bool:
        """Return whether this waveform starts at the sample after the previous one's last."""
        if self._previous is None:
            return False
        samples_between = (waveform.time - self._previous.time) * self._header.setup["sample_rate"]
        return bool(round(samples_between) == self._previous.samples.shape[1])

    def _replace_row(self, position: int, new_rows: np.ndarray) -> None:
        for name in LABELS:
            new_rows[name] = self._record.cycles[name][position]
        # The larger count is kept. The original one includes spikes on the Sync signal, whose samples are not stored.
        new_rows["spikes"] = max(new_rows["spikes"][0], self._rows["spikes"][position])
        mark_cut_short(new_rows, new_rows["cut_short"] == 1)
        self._rows[position] = new_rows[0]
        self.count += 1


def _batches(run: Run, header: Header, correction: _Correction) -> Iterator[Batch]:
    """Yield the content of the new run. Its rows come last, since every waveform may change one of them."""
    state = replace(run.state, zeros=correction.zeros(run.state.zeros))
    with run_file(run.path) as stored:
        rows = correction.rows(stored.rows("cycles", ROW, 0, len(run.record.cycles["cycle"])))
        recomputer = _Recomputer(run, header, state, rows)
        for batch in stored.batches():
            # The one row of a strength test is not a cycle, so it is only rescaled.
            if header.traits.has_cycles:
                for waveform in batch.waveforms:
                    recomputer.recompute(waveform)
            holds = correction.rows(batch.holds).astype(HOLD)
            yield Batch(state, holds=holds, waveforms=batch.waveforms, events=batch.events)
    changed_gains = [f"{name} × {gain:.5g}" for name, gain in correction.gains.items() if gain != 1]
    message = note(
        "reanalysis.done",
        "Recomputed from {run} ({gains}): {recomputed} cycles from their waveforms, {rescaled} rescaled.",
        run=run.path.name,
        gains=", ".join(changed_gains) or "no scale changed",
        recomputed=recomputer.count,
        rescaled=len(rows) - recomputer.count,
    )
    event = Event(state.time, run.record.count, EventKind.REANALYSIS, message, None, now())
    yield Batch(state, rows, events=(event,))

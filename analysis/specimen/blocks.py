"""What a specimen received: cycles and achieved stress, block by block."""

from dataclasses import dataclass

import numpy as np

from analysis.cycles.rows import begins_stretch, stretches
from analysis.events import Status
from analysis.record import Record


@dataclass(frozen=True)
class Block:
    """One level of one block. A random block has an entry for each of its levels."""

    number: int
    first_cycle: int
    cycles: int
    load_n: float | None
    stress_mpa: float | None
    """From the mean peak that was measured."""
    target_mpa: float | None
    period_s: float | None = None
    """As programmed, where the record says."""
    stretch: int = 1
    """It counts up at each change of timing, and after each hold. Stiffness and creep rate differ between stretches."""

    def as_row(self, cycle_ratio: float | None) -> dict[str, float | None]:
        """Return its fields and its cycle ratio. Later fields come last, so that released columns keep their places."""
        row: dict[str, float | None] = vars(self) | {"cycle_ratio": cycle_ratio}
        for name in ("period_s", "stretch"):
            row[name] = row.pop(name)
        return row


def is_mixed(record: Record) -> bool:
    """Return whether the specimen had a hold, or cycles of more than one timing."""
    return bool(record.holds) or len(stretches(record.cycles)) > 1


def find_blocks(record: Record) -> tuple[list[Block], np.ndarray]:
    """The blocks, and for each row the position of its block among them."""
    cycle = record.cycles["cycle"]
    if not len(cycle):
        return [], np.zeros(0, int)
    number = record.cycles.get("block", np.ones(len(cycle), int))
    target = record.cycles["load_target"] if record.has("load_target") else np.zeros(len(cycle))
    starts = np.flatnonzero(np.append(True, (number[1:] != number[:-1]) | (target[1:] != target[:-1])))
    rows = np.diff(starts, append=len(cycle))
    # Where only some cycles were stored, those in a gap belong to the row after it.
    counts = np.diff(cycle[starts + rows - 1], prepend=0)
    _, firsts, block_of_run = np.unique(number[starts] + 1j * target[starts], return_index=True, return_inverse=True)
    block_of_run, firsts = np.argsort(np.argsort(firsts))[block_of_run], np.sort(firsts)
    loads = _mean_peaks(record, starts, block_of_run)
    per_load = record.geometry.stress_per_load if record.geometry else np.nan
    totals = np.bincount(block_of_run, counts)
    period = record.cycles.get("period", np.zeros(len(cycle)))
    stretch_of_row = np.cumsum(np.append(True, begins_stretch(record.cycles)[1:]))
    blocks = [
        Block(
            number=int(number[starts[first]]),
            first_cycle=int(cycle[starts[first] - 1]) + 1 if first else 1,
            cycles=int(total),
            load_n=_known(load),
            stress_mpa=_known(load * per_load),
            target_mpa=_known(float(target[starts[first]]) * per_load),
            period_s=_known(float(f"{period[starts[first]]:.7g}")),
            stretch=int(stretch_of_row[starts[first]]),
        )
        for first, total, load in zip(firsts, totals, loads, strict=True)
    ]
    return blocks, np.repeat(block_of_run, rows)


def _mean_peaks(record: Record, starts: np.ndarray, block_of_run: np.ndarray) -> np.ndarray:
    if not record.has("load_peak"):
        return np.full(block_of_run.max() + 1, np.nan)
    peak = record.cycles["load_peak"]
    counted = np.isfinite(peak)
    # Fracture or a stop may have cut the last pulse short, so it counts only if its block has no other.
    if record.status not in (Status.COMPLETED, Status.RUNOUT) and starts[-1] < len(peak) - 1:
        counted[-1] = False
    cycle, weights = record.cycles["cycle"], counted
    if cycle[-1] > len(cycle):  # a row stands for the cycles that are nearer to it than to its neighbours
        edges = np.concatenate([[0.5], (cycle[1:] + cycle[:-1]) / 2, [cycle[-1] + 0.5]])
        counted[-1] |= np.isfinite(peak[-1]) and peak[-1] > 0.95 * peak[-2:][0]
        weights = counted * np.diff(edges)
    sums = np.bincount(block_of_run, np.add.reduceat(np.where(counted, peak, 0) * weights, starts, dtype=float))
    counts = np.bincount(block_of_run, np.add.reduceat(weights, starts, dtype=float))
    return np.asarray(np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0))


def _known(value: float) -> float | None:
    return float(value) if value > 0 else None

"""What a specimen received: cycles and achieved stress, block by block."""

from dataclasses import dataclass

import numpy as np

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
    _, firsts, of_stretch = np.unique(number[starts] + 1j * target[starts], return_index=True, return_inverse=True)
    of_stretch, firsts = np.argsort(np.argsort(firsts))[of_stretch], np.sort(firsts)
    loads = _mean_peaks(record, starts, of_stretch)
    per_load = record.geometry.stress_per_load if record.geometry else np.nan
    totals = np.bincount(of_stretch, counts)
    blocks = [
        Block(
            number=int(number[starts[first]]),
            first_cycle=int(cycle[starts[first] - 1]) + 1 if first else 1,
            cycles=int(total),
            load_n=_known(load),
            stress_mpa=_known(load * per_load),
            target_mpa=_known(float(target[starts[first]]) * per_load),
        )
        for first, total, load in zip(firsts, totals, loads, strict=True)
    ]
    return blocks, np.repeat(of_stretch, rows)


def _mean_peaks(record: Record, starts: np.ndarray, of_stretch: np.ndarray) -> np.ndarray:
    if not record.has("load_peak"):
        return np.full(of_stretch.max() + 1, np.nan)
    peak = record.cycles["load_peak"]
    counted = np.isfinite(peak)
    # Fracture or a stop may have cut the last pulse short, so it counts only if its block has no other.
    if record.status not in ("completed", "runout") and starts[-1] < len(peak) - 1:
        counted[-1] = False
    cycle, weights = record.cycles["cycle"], counted
    if cycle[-1] > len(cycle):  # a row stands for the cycles that are nearer to it than to its neighbours
        edges = np.concatenate([[0.5], (cycle[1:] + cycle[:-1]) / 2, [cycle[-1] + 0.5]])
        counted[-1] |= np.isfinite(peak[-1]) and peak[-1] > 0.95 * peak[-2:][0]
        weights = counted * np.diff(edges)
    sums = np.bincount(of_stretch, np.add.reduceat(np.where(counted, peak, 0) * weights, starts, dtype=float))
    counts = np.bincount(of_stretch, np.add.reduceat(weights, starts, dtype=float))
    return np.asarray(np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0))


def _known(value: float) -> float | None:
    return float(value) if value > 0 else None

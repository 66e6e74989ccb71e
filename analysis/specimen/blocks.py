"""The loading that a specimen received: its cycles and its achieved stress, block by block."""

from dataclasses import dataclass

import numpy as np

from analysis.cycles.rows import begins_stretch, stretches
from analysis.events import Status
from analysis.record import Record

_FULL_PEAK = 0.95  # A last pulse that exceeds this share of the peak before it was not cut short.


@dataclass(frozen=True)
class Block:
    """One level of load in one block of a program. A random block has an entry for each of its levels."""

    number: int
    first_cycle: int
    cycles: int
    load_n: float | None
    """The mean of the measured peak loads."""
    stress_mpa: float | None
    """The tensile stress that `load_n` gives."""
    target_mpa: float | None
    period_s: float | None = None
    """The programmed period, if the record has it."""
    stretch: int = 1
    """The number of its *stretch*: a run of cycles that have one timing, and no hold between them."""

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
    """Return the blocks in the order in which they began, and for each row the index of its block.

    The rows are first cut into *groups*: consecutive rows with the same block number and target load. An ordinary
    block is one group. A level of a random block has many.
    """
    cycle = record.cycles["cycle"]
    if not len(cycle):
        return [], np.zeros(0, int)
    number = record.cycles.get("block", np.ones(len(cycle), int))
    target = record.cycles["load_target"] if record.has("load_target") else np.zeros(len(cycle))
    period = record.cycles.get("period", np.zeros(len(cycle)))
    stretch = np.cumsum(np.append(True, begins_stretch(record.cycles)[1:]))

    changes = (number[1:] != number[:-1]) | (target[1:] != target[:-1])
    group_starts = np.flatnonzero(np.append(True, changes))
    group_rows = np.diff(group_starts, append=len(cycle))
    # Where only some cycles were stored, those in a gap belong to the row after it.
    group_cycles = np.diff(cycle[group_starts + group_rows - 1], prepend=0)
    first_groups, block_of_group = _distinct_pairs(number[group_starts], target[group_starts])

    loads = _mean_peaks(record, group_starts, block_of_group)
    block_cycles = np.bincount(block_of_group, group_cycles)
    stress_per_load = record.geometry.stress_per_load if record.geometry else np.nan
    blocks = []
    for row, cycles, load in zip(group_starts[first_groups], block_cycles, loads, strict=True):
        block = Block(
            number=int(number[row]),
            first_cycle=int(cycle[row - 1]) + 1 if row > 0 else 1,
            cycles=int(cycles),
            load_n=_positive_or_none(load),
            stress_mpa=_positive_or_none(load * stress_per_load),
            target_mpa=_positive_or_none(float(target[row]) * stress_per_load),
            period_s=_positive_or_none(float(f"{period[row]:.7g}")),  # It is stored in single precision.
            stretch=int(stretch[row]),
        )
        blocks.append(block)
    return blocks, np.repeat(block_of_group, group_rows)


def _distinct_pairs(numbers: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each distinct pair first occurs, in order, and for every pair its index among those."""
    pairs = numbers + 1j * targets  # As complex numbers, the pairs are sorted much faster than as rows.
    _, first_places, sorted_index = np.unique(pairs, return_index=True, return_inverse=True)
    order_of_appearance = np.argsort(np.argsort(first_places))
    return np.sort(first_places), order_of_appearance[sorted_index]


def _mean_peaks(record: Record, group_starts: np.ndarray, block_of_group: np.ndarray) -> np.ndarray:
    """Return the mean peak load of each block, or NaN for a block without one."""
    if not record.has("load_peak"):
        return np.full(block_of_group.max() + 1, np.nan)
    peak = record.cycles["load_peak"]
    cycle = record.cycles["cycle"]
    is_counted = np.isfinite(peak)
    # Fracture or a stop may have cut the last pulse short, so it counts only if its group has no other.
    ended_normally = record.status in (Status.COMPLETED, Status.RUNOUT)
    if not ended_normally and group_starts[-1] < len(peak) - 1:
        is_counted[-1] = False

    weights = is_counted
    if cycle[-1] > len(cycle):
        # Only some cycles were stored. Each row stands for the cycles that are nearer to it than to its neighbours.
        previous_peak = peak[max(0, len(peak) - 2)]
        if np.isfinite(peak[-1]) and peak[-1] > _FULL_PEAK * previous_peak:
            is_counted[-1] = True
        edges = np.concatenate([[0.5], (cycle[1:] + cycle[:-1]) / 2, [cycle[-1] + 0.5]])
        weights = np.where(is_counted, np.diff(edges), 0)

    def sum_by_block(values: np.ndarray) -> np.ndarray:
        return np.bincount(block_of_group, np.add.reduceat(values, group_starts, dtype=float))

    sums = sum_by_block(np.where(is_counted, peak, 0) * weights)
    counts = sum_by_block(weights)
    return np.asarray(np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0))


def _positive_or_none(value: float) -> float | None:
    return float(value) if value > 0 else None

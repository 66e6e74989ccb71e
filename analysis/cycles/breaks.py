"""What the rows alone show of a break: a flow, a crack, or the slip of one gauge that only looks like one."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.cycles.mechanics import load_range, ratio
from analysis.cycles.rows import DIRECTIONS, Columns

_FLOW_MM = 0.04  # in a cycle: a 100 mm disc would be open by 1 % within 25 cycles
_SUDDEN = 3.0  # times the rate before. Tertiary creep does not gain that within two cycles
_FEWEST_CYCLES = 25  # in a shorter life it does
_ONE_LEVEL, _MIXED_ROWS = 0.1, 30
_CRACK_MM, _CRACKED_STIFFNESS = 0.1, 0.7
_SLIP_MM = 0.005
_SLIP_FACTOR = 4  # times the steps before and after it, which neither creep nor noise reaches in one cycle
_SLIP_OVER_NOISE = 6  # standard deviations of the steps around it, which are few
_NOISE_STEPS = 8  # fewer than the rows that the engine always has in view
_LEAST_SHARED = 0.05  # of one gauge's creep; a disc opens by a tenth to a fifth of what it flattens
LEAST_REST_SECONDS = 0.5  # beyond a cycle's own period; less may be the rounding of a clock
SLIP_DELAY, CRACK_DELAY = 2, 3
"""How many more rows it takes to know one."""


def gauges(rows: Columns) -> list[str]:
    return [name for name in DIRECTIONS if np.isfinite(rows.get(f"{name}_permanent", np.nan)).any()]


def stiffness(rows: Columns) -> np.ndarray | None:
    """Cyclic load over recovered deformation, to which the modulus is proportional."""
    for name in (f"{direction}_resilient" for direction in DIRECTIONS):
        if "load_peak" in rows and np.isfinite(rows.get(name, np.nan)).any():
            return ratio(load_range(rows), rows[name])
    return None


@dataclass(frozen=True)
class Flow:
    cycle: int
    """In which it began."""
    mm_per_cycle: float
    certain: bool
    """It began at once, under an unchanged load, on every gauge that works."""


def _flow_along(rows: Columns, direction: str) -> Flow | None:
    known = np.isfinite(rows[f"{direction}_permanent"])
    cycle, peak, permanent = (rows[name][known] for name in ("cycle", "load_peak", f"{direction}_permanent"))
    rates = np.diff(permanent) / np.diff(cycle)
    cycle, peak = cycle[1:], peak[1:]
    flow, changes = _flow_in(cycle, peak, rates), np.abs(np.diff(peak[-_MIXED_ROWS:])) > _ONE_LEVEL * peak[-1:]
    if np.count_nonzero(changes) < 3 or not rates[-_MIXED_ROWS:].max() > _FLOW_MM:
        return flow
    # Under mixed levels, light pulses hide a flow and heavy ones feign its start. Each level is held against itself.
    starts = []
    for level in set(peak[-_MIXED_ROWS:].tolist()):
        own = np.abs(peak - level) < _ONE_LEVEL / 2 * level
        if (found := _flow_in(cycle[own], peak[own], rates[own])) and found.certain:
            calm = cycle[own & (cycle < found.cycle)].max()
            usual = np.abs(rates[cycle <= calm][-_MIXED_ROWS:]).max()
            first = cycle[(cycle > calm) & (rates > _SUDDEN * usual)].min(initial=found.cycle)
            starts.append(replace(found, cycle=int(first)))
    return min(starts, key=lambda one: one.cycle, default=flow)


def _flow_in(cycle: np.ndarray, peak: np.ndarray, rates: np.ndarray) -> Flow | None:
    if len(rates) < 6 or (rate := float(rates[-2:].min())) < _FLOW_MM or rate < _SUDDEN * np.percentile(rates, 10):
        return None
    first = len(rates) - int(np.argmax(np.append(rates[::-1] < rate / 2, True)))
    before = rates[max(0, first - 4) : max(0, first - 1)]
    lasted = len(rates) - first >= 3 or rates[first:].sum() > 1
    around = peak[max(0, first - 4) : first + 2]
    sudden = (
        len(before) == 3 and cycle[first] > _FEWEST_CYCLES and _SUDDEN * before.max() < rates[first : first + 2].max()
    )
    if not (sudden and lasted and np.ptp(around) < _ONE_LEVEL * around.max()):
        return Flow(int(cycle[-1]), rate, certain=False)
    begun = rates[first - 1] > np.median(before) + 0.1 * rate  # part of the way through the cycle before
    return Flow(int(cycle[first - begun]), rate, certain=True)


def find_flow(rows: Columns, lost: Collection[str] = ()) -> Flow | None:
    """Deformation that races away in the last rows, while the pieces still carry the load."""
    flows = [_flow_along(rows, name) for name in gauges(rows) if name not in lost]
    found = [flow for flow in flows if flow]
    if not found:
        return None
    certain = [flow.cycle for flow in found if flow.certain]
    agreed = len(found) == len(flows) and bool(certain) and max(certain) - min(certain) <= 1
    return Flow(min(certain or [flow.cycle for flow in found]), found[0].mm_per_cycle, agreed)


def find_cracks(rows: Columns) -> np.ndarray:
    """The rows in which every gauge steps on, and after which the specimen is much softer."""
    stiff, before = stiffness(rows), 4
    if stiff is None or len(stiff) <= before + CRACK_DELAY:
        return np.zeros(0, int)
    if not all((np.diff(rows[f"{name}_permanent"]) > _CRACK_MM).any() for name in gauges(rows)):
        return np.zeros(0, int)  # as in nearly every cycle of a live test
    cracked = np.diff(rows["cycle"])[before - 1 : -CRACK_DELAY] <= 2  # over missing cycles, creep looks like a step
    for name in gauges(rows):
        steps = sliding_window_view(np.diff(rows[f"{name}_permanent"]), before + CRACK_DELAY)
        step = steps[:, before - 1]
        cracked &= (step > _CRACK_MM) & (step > 5 * np.abs(steps[:, :2]).max(axis=1)) & (step == steps.max(axis=1))
    if cracked.any():
        around = sliding_window_view(stiff, before + CRACK_DELAY + 1)
        cracked &= np.median(around[:, -3:], axis=1) < _CRACKED_STIFFNESS * np.median(around[:, :3], axis=1)
    return np.flatnonzero(cracked) + before


def find_slips(rows: Columns, direction: str, weight: float = 1.0) -> list[tuple[int, float]]:
    """Return the rows in which that deformation steps and then goes on as before, each with the step in mm.

    `weight` is the share of one gauge's reading that goes into the deformation, and so also the share of its slip.
    """
    steps = np.diff(rows[f"{direction}_permanent"])
    slips = []
    for at in (np.flatnonzero(np.abs(steps[2:-SLIP_DELAY]) > weight * _SLIP_MM) + 2).tolist():
        near = np.abs(steps[at - 2 : at + 3])
        span = slice(at - 2, at + 4)
        # A rest or a change of level moves the curve too, by up to about what a pulse recovers.
        steady = np.ptp(np.diff(rows["time"][span])) < 0.01 and not np.ptp(rows["load_target"][span])
        allowed = 0 if steady else np.median(np.abs(rows[f"{direction}_resilient"][span]))
        creep = abs(steps[at - 2] + steps[at + 2]) / 2
        scatter = max(near[0], near[4]) - creep
        # The weight shrinks a slip. It shrinks neither what the specimen does nor the margin for noise.
        others = np.append(steps[max(0, at - _NOISE_STEPS) : at - 1], steps[at + 2])
        noise = np.nan_to_num(np.std(others), nan=_SLIP_MM)
        least_slip = np.clip(_SLIP_OVER_NOISE * noise, weight * _SLIP_MM, _SLIP_MM)
        margin = allowed + least_slip + _SLIP_FACTOR * scatter + weight * (_SLIP_FACTOR - 1) * creep
        is_slip = near.argmax() == 2 and near[2] > creep + margin
        if is_slip and not _moved_by_itself(rows, direction, at):
            slips.append((at + 1, float(steps[at - 1 : at + 2].sum() - 1.5 * (steps[at - 2] + steps[at + 2]))))
    return slips


def _moved_by_itself(rows: Columns, direction: str, at: int) -> bool:
    """Say whether the step after row `at` is the specimen's own movement in a rest, or just after one."""
    intervals = np.diff(rows["time"][at - 2 : at + 4])
    if not intervals[:3].max() > intervals.min() + LEAST_REST_SECONDS:
        return False
    before, after = rows[f"{direction}_permanent"][at : at + 2]
    if after < before:
        # It can recover all that it has crept since the gauge was zeroed, but no more.
        return bool(after > -_SLIP_MM)
    # Creep under the preload, or under the first pulses, moves the other gauge on as well.
    others = [rows[f"{name}_permanent"] for name in gauges(rows) if name != direction]
    return any(other[at + 1] - other[at] > _LEAST_SHARED * (after - before) for other in others)

"""Finds signs of failure in the table of cycles (`rows`), without the raw samples.

- A *flow* is a permanent deformation that suddenly grows fast, while the specimen still carries its load.
- A *crack* is a step of the permanent deformation on every gauge, after which the specimen is much softer.
- A *slip* is a step of one gauge, which then goes on as before. The gauge has moved, and the specimen has not.

A *step* is the change of the permanent deformation from one row to the next: step i leads from row i to row i + 1.
A *level* is one size of the peak load. A program may mix several levels.

The thresholds are empirical, and were tuned on the simulator. Deformations are in mm.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.cycles.filters import first_true
from analysis.cycles.mechanics import load_range, ratio
from analysis.cycles.rows import DIRECTIONS, Columns

# Flows. A rate is the growth of the permanent deformation in mm per cycle.
_FLOW_RATE = 0.04  # A flow is at least this fast. A 100 mm disc would then open by 1 % within 25 cycles.
_SUDDEN_RISE = 3.0  # A flow multiplies the rate by at least this within two cycles. Tertiary creep does not.
_MIN_LIFE_CYCLES = 25  # An earlier flow is never certain, since tertiary creep is sudden too in so short a life.
_MIN_RATES = 6  # No flow is looked for in fewer rates than this.
_SLOW_PERCENTILE = 10  # This percentile of all rates is taken as the rate of ordinary creep.
_REFERENCE_ROWS = 3  # The rate before a flow is taken from this many rows.
_LASTING_ROWS = 3  # A flow is certain only if it lasts for this many rows, or adds more than `_LASTING_MM`.
_LASTING_MM = 1
_PARTIAL_START = 0.1  # The row before a flow belongs to it if its rate is raised by this share of the flow's rate.
_LEVEL_TOLERANCE = 0.1  # Peak loads that differ by less than this share belong to one level.
_RECENT_ROWS = 30  # This many of the last rows show whether the levels are mixed.
_MIXED_LEVEL_CHANGES = 3  # The levels are mixed if the level changes this many times in those rows.

# Cracks.
_CRACK_STEP_MM = 0.1  # In a crack, every gauge steps by more than this.
_CRACK_STEP_RATIO = 5  # The step must exceed this multiple of the earlier steps, which rules out fast creep.
_CRACKED_STIFFNESS = 0.7  # A cracked specimen has less than this share of its earlier stiffness.
_ROWS_BEFORE_CRACK = 4  # A crack is compared with this many earlier rows.
_MAX_CYCLE_GAP = 2  # Between rows that are more cycles apart than this, ordinary creep looks like a crack.
CRACK_DELAY = 3
"""The number of later rows that it takes to recognise a crack."""

# Slips.
_SLIP_STEP_MM = 0.005  # A gauge that moves by less than this has not slipped.
_SLIP_STEP_RATIO = 4  # A slip exceeds this multiple of the steps around it. Neither creep nor noise does so.
_SLIP_OVER_NOISE = 6
"""With two averaged gauges, a step below `_SLIP_STEP_MM` may be a slip. It must then exceed this many standard
deviations of the noise. The number is high, because the noise is estimated from only a few steps."""
_NOISE_STEPS = 8  # The noise is taken from up to this many steps back. A running test keeps more rows than this.
_EVEN_TIMING_SECONDS = 0.01  # If the intervals between rows differ by less, there was no rest among them.
_MIN_SHARED_CREEP = 0.05
"""When one gauge steps because of creep, the other gauge steps by more than this share of it. The share is small
because a disc opens horizontally by only 0.1 to 0.2 of its vertical deformation."""
LEAST_REST_SECONDS = 0.5
"""The shortest time beyond a cycle's own period that counts as a rest. Less may be the rounding of a clock."""
SLIP_DELAY = 2
"""The number of later rows that it takes to recognise a slip."""


def gauges(rows: Columns) -> list[str]:
    """Return the directions in which the rows have a permanent deformation."""
    return [name for name in DIRECTIONS if np.isfinite(rows.get(f"{name}_permanent", np.nan)).any()]


def stiffness(rows: Columns) -> np.ndarray | None:
    """Return each row's cyclic load over its resilient deformation, to which the modulus is proportional.

    The horizontal gauge is preferred. The result is None if the rows lack the load or a deformation.
    """
    for direction in DIRECTIONS:
        column = f"{direction}_resilient"
        if "load_peak" in rows and np.isfinite(rows.get(column, np.nan)).any():
            return ratio(load_range(rows), rows[column])
    return None


@dataclass(frozen=True)
class Flow:
    """A fast growth of the permanent deformation in the last cycles of a test."""

    cycle: int
    """The cycle in which the flow began, or the last cycle if it had no clear start."""
    mm_per_cycle: float
    certain: bool
    """Whether the flow began suddenly, under an unchanged load, on every gauge that works."""


def find_flow(rows: Columns, lost: Collection[str] = ()) -> Flow | None:
    """Return the flow in the last rows, if there is one. `lost` names the gauges to leave out."""
    by_gauge = [_flow_on_gauge(rows, name) for name in gauges(rows) if name not in lost]
    flows = [flow for flow in by_gauge if flow]
    if not flows:
        return None
    rate = flows[0].mm_per_cycle
    certain_starts = [flow.cycle for flow in flows if flow.certain]
    if not certain_starts:
        return Flow(min(flow.cycle for flow in flows), rate, certain=False)
    every_gauge_flows = len(flows) == len(by_gauge)
    starts_agree = max(certain_starts) - min(certain_starts) <= 1
    return Flow(min(certain_starts), rate, certain=every_gauge_flows and starts_agree)


def _flow_on_gauge(rows: Columns, direction: str) -> Flow | None:
    """Return the flow that one gauge shows, if there is one."""
    permanent = rows[f"{direction}_permanent"]
    is_measured = np.isfinite(permanent)
    measured_cycles = rows["cycle"][is_measured]
    rates = np.diff(permanent[is_measured]) / np.diff(measured_cycles)
    cycles = measured_cycles[1:]
    peak_loads = rows["load_peak"][is_measured][1:]
    flow = _flow_in_rates(cycles, peak_loads, rates)

    recent_loads = peak_loads[-_RECENT_ROWS:]
    level_changes = np.count_nonzero(np.abs(np.diff(recent_loads)) > _LEVEL_TOLERANCE * recent_loads[-1:])
    if level_changes >= _MIXED_LEVEL_CHANGES and rates[-_RECENT_ROWS:].max() > _FLOW_RATE:
        return _flow_under_mixed_levels(cycles, peak_loads, rates) or flow
    return flow


def _flow_under_mixed_levels(cycles: np.ndarray, peak_loads: np.ndarray, rates: np.ndarray) -> Flow | None:
    """Return the earliest certain flow among the cycles of any one load level.

    Light pulses hide a flow, and heavy ones look like its start. So each level is compared only with itself.
    """
    flows = []
    for level in set(peak_loads[-_RECENT_ROWS:].tolist()):
        at_level = np.abs(peak_loads - level) < _LEVEL_TOLERANCE / 2 * level
        flow = _flow_in_rates(cycles[at_level], peak_loads[at_level], rates[at_level])
        if flow and flow.certain:
            # The flow may have begun under another level, after the last ordinary cycle of this one.
            last_ordinary_cycle = cycles[at_level & (cycles < flow.cycle)].max()
            ordinary_rate = np.abs(rates[cycles <= last_ordinary_cycle][-_RECENT_ROWS:]).max()
            is_flowing = (cycles > last_ordinary_cycle) & (rates > _SUDDEN_RISE * ordinary_rate)
            first_cycle = cycles[is_flowing].min(initial=flow.cycle)
            flows.append(replace(flow, cycle=int(first_cycle)))
    return min(flows, key=lambda flow: flow.cycle, default=None)


def _flow_in_rates(cycles: np.ndarray, peak_loads: np.ndarray, rates: np.ndarray) -> Flow | None:
    """Return a flow if the last two rates are both high, and far above those of ordinary creep."""
    if len(rates) < _MIN_RATES:
        return None
    final_rate = float(rates[-2:].min())
    if final_rate < _FLOW_RATE or final_rate < _SUDDEN_RISE * np.percentile(rates, _SLOW_PERCENTILE):
        return None

    # The flow is the last unbroken series of rows with at least half of the final rate.
    flowing_rows = first_true(rates[::-1] < final_rate / 2)
    start = len(rates) - flowing_rows
    # The row just before the start may hold a part of the flow, so it is no reference.
    reference_start = max(0, start - 1 - _REFERENCE_ROWS)
    reference_rates = rates[reference_start : max(0, start - 1)]
    loads_around_start = peak_loads[reference_start : start + 2]
    has_lasted = flowing_rows >= _LASTING_ROWS or rates[start:].sum() > _LASTING_MM
    is_sudden = (
        len(reference_rates) == _REFERENCE_ROWS
        and cycles[start] > _MIN_LIFE_CYCLES
        and _SUDDEN_RISE * reference_rates.max() < rates[start : start + 2].max()
    )
    is_certain = is_sudden and has_lasted and np.ptp(loads_around_start) < _LEVEL_TOLERANCE * loads_around_start.max()
    if not is_certain:
        return Flow(int(cycles[-1]), final_rate, certain=False)
    if rates[start - 1] > np.median(reference_rates) + _PARTIAL_START * final_rate:
        start -= 1  # the flow began part of the way through the cycle before
    return Flow(int(cycles[start]), final_rate, certain=True)


def find_cracks(rows: Columns) -> np.ndarray:
    """Return the indices of the rows in which every gauge steps up, and after which the specimen is much softer."""
    stiffnesses = stiffness(rows)
    window_steps = _ROWS_BEFORE_CRACK + CRACK_DELAY
    if stiffnesses is None or len(stiffnesses) <= window_steps:
        return np.zeros(0, int)
    steps_by_gauge = [np.diff(rows[f"{name}_permanent"]) for name in gauges(rows)]
    if not all((steps > _CRACK_STEP_MM).any() for steps in steps_by_gauge):
        return np.zeros(0, int)  # a quick way out, which nearly every cycle of a live test takes

    # Each candidate row has a window of steps around it. Its own step has this index in the window.
    own_step = _ROWS_BEFORE_CRACK - 1
    is_crack = np.diff(rows["cycle"])[own_step:-CRACK_DELAY] <= _MAX_CYCLE_GAP
    for steps in steps_by_gauge:
        windows = sliding_window_view(steps, window_steps)
        step = windows[:, own_step]
        # The step just before the candidate is left out, since it may hold the start of the crack.
        earlier_step = np.abs(windows[:, : own_step - 1]).max(axis=1)
        is_crack &= step > _CRACK_STEP_MM
        is_crack &= step > _CRACK_STEP_RATIO * earlier_step
        is_crack &= step == windows.max(axis=1)
    if is_crack.any():
        # These windows hold rows, and not steps. The candidate row and the row before it are in neither median.
        windows = sliding_window_view(stiffnesses, window_steps + 1)
        stiffness_before = np.median(windows[:, :own_step], axis=1)
        stiffness_after = np.median(windows[:, -CRACK_DELAY:], axis=1)
        is_crack &= stiffness_after < _CRACKED_STIFFNESS * stiffness_before
    return np.flatnonzero(is_crack) + _ROWS_BEFORE_CRACK


def find_slips(rows: Columns, direction: str, weight: float = 1.0) -> list[tuple[int, float]]:
    """Return each slip in the deformation of one direction, as the index of its row and its size in mm.

    `weight` is the share of one gauge's reading that goes into the deformation. It is 0.5 if two gauges are averaged,
    and otherwise 1. With 0.5, a slip of one gauge shows at half its size, so the thresholds are lowered to match.
    """
    steps = np.diff(rows[f"{direction}_permanent"])
    # A step is compared with the two steps on either side of it.
    candidates = np.flatnonzero(np.abs(steps[2:-SLIP_DELAY]) > weight * _SLIP_STEP_MM) + 2
    slips = []
    for index in candidates.tolist():
        stands_out = _step_stands_out(rows, direction, steps, index, weight)
        if stands_out and not _is_movement_in_rest(rows, direction, index):
            # A slip may spread over three steps. Their ordinary creep is estimated from the two steps outside them.
            creep = 3 / 2 * (steps[index - 2] + steps[index + 2])
            size = steps[index - 1 : index + 2].sum() - creep
            slips.append((index + 1, float(size)))
    return slips


def _step_stands_out(rows: Columns, direction: str, steps: np.ndarray, index: int, weight: float) -> bool:
    """Return whether the step after row `index` is far larger than the steps around it.

    The two outer steps, two rows before and two rows after it, show the ordinary `creep`. The step must exceed that
    creep by a margin, which is the sum of four terms:

    1. `allowance` is what a rest or a change of level may have moved the reading by.
    2. `least_slip` is the smallest slip that counts. It rises with the noise, up to `_SLIP_STEP_MM`.
    3. The third term is a multiple of `scatter`, which is half the difference between the two outer steps.
    4. The last term is a multiple of the creep.

    With a weight of 1, the creep and the last two terms add up to `_SLIP_STEP_RATIO` times the larger outer step.
    """
    nearby_rows = slice(index - 2, index + 4)
    has_even_timing = np.ptp(np.diff(rows["time"][nearby_rows])) < _EVEN_TIMING_SECONDS
    if has_even_timing and not np.ptp(rows["load_target"][nearby_rows]):
        allowance = 0
    else:
        # A rest or a change of level moves the curve too, by up to about the resilient deformation.
        allowance = np.median(np.abs(rows[f"{direction}_resilient"][nearby_rows]))
    sizes = np.abs(steps[index - 2 : index + 3])
    creep = abs(steps[index - 2] + steps[index + 2]) / 2
    scatter = max(sizes[0], sizes[-1]) - creep
    other_steps = np.append(steps[max(0, index - _NOISE_STEPS) : index - 1], steps[index + 2])
    noise = np.nan_to_num(np.std(other_steps), nan=_SLIP_STEP_MM)
    # The weight scales only the terms for the size of a slip, and not those for noise or for the specimen's movement.
    least_slip = np.clip(_SLIP_OVER_NOISE * noise, weight * _SLIP_STEP_MM, _SLIP_STEP_MM)
    margin = allowance + least_slip + _SLIP_STEP_RATIO * scatter + weight * (_SLIP_STEP_RATIO - 1) * creep
    middle = 2
    return bool(sizes.argmax() == middle and sizes[middle] > creep + margin)


def _is_movement_in_rest(rows: Columns, direction: str, index: int) -> bool:
    """Return whether the step after row `index` is the specimen's own movement in a rest, or just after one."""
    intervals = np.diff(rows["time"][index - 2 : index + 4])
    follows_rest = intervals[:3].max() > intervals.min() + LEAST_REST_SECONDS
    if not follows_rest:
        return False
    before, after = rows[f"{direction}_permanent"][index : index + 2]
    if after < before:
        # The specimen can recover all that it has crept since the gauge was zeroed, but no more.
        return bool(after > -_SLIP_STEP_MM)
    # Creep under the preload, or under the first pulses, moves the other gauge too. A slip does not.
    others = [rows[f"{name}_permanent"] for name in gauges(rows) if name != direction]
    return any(other[index + 1] - other[index] > _MIN_SHARED_CREEP * (after - before) for other in others)

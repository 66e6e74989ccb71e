"""Decides how a run has ended, and which of its last cycles count.

The reason why the rig stopped is not always the result. When a specimen fractures, for example, it is a guard (a safety
check on the samples) that stops the rig. So that reason is combined with the verdict, which says whether the specimen
broke and is made after the stop. The result is the run's `Ending`: its status, its reason and its outcome.
"""

from dataclasses import replace

import numpy as np

from analysis.cycles.fracture import UNBROKEN, Verdict, crack_verdict
from analysis.cycles.rows import mark_cut_short
from analysis.events import EventKind, Outcome, Status
from analysis.messages import joined, note
from rig.engine.monitor import Scan
from rig.engine.starting_point import StartingPoint, verdict_message
from rig.engine.states import Alarm, Ending
from rig.program.plan import Plan

_PLANNED_ENDS = {
    Status.RUNOUT: note("test.runout", "The test reached its run-out."),
    Status.COMPLETED: note("test.completed", "The program is complete."),
}
_CYCLE_END_MARGIN = 0.02  # A stop within this share of a period from a cycle's end may be on either side of that end.
_WINDOW_END_SECONDS = 0.1  # Rests and holds are stored as short windows. Each ends this long after its stored time.


def merge_prior_verdict(verdict: Verdict, crack_cycle: int | None, start: StartingPoint, last_cycle: int) -> Verdict:
    """Combine the verdict on the last moments with what was known before them.

    A cycle that a person has declared unbroken stays so. An earlier crack or unsure verdict holds, unless the specimen
    has now clearly fractured.
    """
    is_in_a_cycle = not verdict.when
    if is_in_a_cycle and verdict.cycle is not None and verdict.cycle <= start.confirmed_unbroken_until:
        next_cycle = start.confirmed_unbroken_until + 1
        if last_cycle > next_cycle:
            verdict = Verdict(
                "unsure", next_cycle, "the signs of fracture that a person dismissed before the resume have continued"
            )
        else:
            verdict = UNBROKEN
    if verdict.outcome == Outcome.FRACTURED:
        return verdict
    if start.unsure_verdict:
        return start.unsure_verdict
    if crack_cycle:
        return crack_verdict(crack_cycle)
    return verdict


def final_ending(stop: Ending, verdict: Verdict, trip: Alarm | None) -> Ending:
    """Return how the run has ended. `stop` says why the rig stopped, and `trip` is the alarm that stopped it."""
    if verdict.outcome == Outcome.FRACTURED:
        return Ending(Status.FRACTURED, verdict_message(verdict), outcome=Outcome.FRACTURED, cycle=verdict.cycle)
    if trip and trip.kind == EventKind.FAILURE:
        return Ending(Status.FAILED, trip.message, outcome=Outcome.FAILED, cycle=int(trip.value or 0))
    if verdict.outcome == Outcome.UNSURE:
        # The usual reason of a planned end calls the specimen unbroken, so it is replaced.
        why_it_stopped = _PLANNED_ENDS.get(stop.status, stop.reason)
        reason = joined(" ", [verdict_message(verdict), why_it_stopped])
        return Ending(stop.status, reason, outcome=Outcome.UNSURE, cycle=verdict.cycle)
    return stop


def trim_after_stop(scan: Scan, plan: Plan, stop_time: float, ending: Ending) -> Scan:
    """Return the scan without what the specimen did not receive. A cycle that the stop cut short is marked so.

    The loader may go on giving Sync pulses for a moment after the stop, although the pressure is off.
    """
    rows = scan.rows
    ends = rows["time"] + rows["period"]
    margin = _CYCLE_END_MARGIN * rows["period"]
    began_before_stop = rows["time"] < stop_time
    # A cycle beyond the program has no target. Twice the preload is used in its place.
    targets = np.nan_to_num(rows["load_target"], nan=2 * plan.preload)
    was_loaded = rows["load_peak"] > (plan.preload + targets) / 2  # The load rose at least half-way.

    if ending.status == Status.FRACTURED and ending.cycle is not None:
        ended_before_stop = ends + margin < stop_time
        counts = (rows["cycle"] <= ending.cycle) | (was_loaded & began_before_stop) | ended_before_stop
    else:
        counts = began_before_stop | was_loaded
    # Cycle numbers have no gaps, so every row up to the last one that counts is kept.
    kept = int(np.flatnonzero(counts).max(initial=-1)) + 1

    if not plan.keeps_curve:
        mark_cut_short(rows, ends - margin > stop_time)
    holds = scan.holds[scan.holds["time"] < stop_time - _WINDOW_END_SECONDS]
    return replace(scan, rows=rows[:kept], waveforms=scan.waveforms[:kept], holds=holds)

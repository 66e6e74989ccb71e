"""From why the rig stopped and what the evidence says, to how the run ends and which of its last cycles count."""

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


def merge_prior_verdict(verdict: Verdict, crack: int | None, start: StartingPoint, begun: int) -> Verdict:
    """An earlier doubt stands until a fracture or a person ends it, and what a person has ruled out stays so."""
    is_in_a_cycle = not verdict.when
    if is_in_a_cycle and verdict.cycle is not None and verdict.cycle <= start.ruled_whole:
        again = Verdict("unsure", start.ruled_whole + 1, "what was ruled out before it was resumed has gone on")
        verdict = again if begun > start.ruled_whole + 1 else UNBROKEN
    doubt = start.doubt or (crack_verdict(crack) if crack else None)
    return doubt if doubt and verdict.outcome != Outcome.FRACTURED else verdict


def concluded(stop: Ending, verdict: Verdict, trip: Alarm | None) -> Ending:
    if verdict.outcome == Outcome.FRACTURED:
        return Ending(Status.FRACTURED, verdict_message(verdict), outcome=Outcome.FRACTURED, cycle=verdict.cycle)
    if trip and trip.kind == EventKind.FAILURE:
        return Ending(Status.FAILED, trip.message, outcome=Outcome.FAILED, cycle=int(trip.value or 0))
    if verdict.outcome == Outcome.UNSURE:
        # The reason of a planned end calls the specimen unbroken.
        why_it_stopped = _PLANNED_ENDS.get(stop.status, stop.reason)
        reason = joined(" ", [verdict_message(verdict), why_it_stopped])
        return Ending(stop.status, reason, outcome=Outcome.UNSURE, cycle=verdict.cycle)
    return stop


def applied(scan: Scan, plan: Plan, stopped: float, ending: Ending) -> Scan:
    """Sync may run on for a moment after the stop, at time `stopped`. Such a cycle counts only if it was felt."""
    rows, broke_in = scan.rows, ending.cycle if ending.status == Status.FRACTURED else None
    felt = rows["load_peak"] > (plan.preload + np.nan_to_num(rows["load_target"], nan=2 * plan.preload)) / 2
    period = rows["period"]
    ends = rows["time"] + period
    if broke_in is None:
        kept = (rows["time"] < stopped) | felt
    else:
        kept = (rows["cycle"] <= broke_in) | (felt & (rows["time"] < stopped)) | (ends + 0.02 * period < stopped)
    count = int(np.flatnonzero(np.append(True, kept))[-1])
    if not plan.keeps_curve:
        mark_cut_short(rows, ends - 0.02 * period > stopped)
    holds = scan.holds[scan.holds["time"] < stopped - 0.1]
    return replace(scan, rows=rows[:count], waveforms=scan.waveforms[:count], holds=holds)

"""Says where an engine starts: at the beginning of the program, or where an earlier engine left the same run.

For a resumed run, everything is read from the run's file. If the earlier engine crashed, the loader may have gone on
until the watchdog dropped the hydraulics. This module also estimates how many cycles that can have been.
"""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from analysis.cycles.breaks import gauges
from analysis.cycles.fracture import Verdict, crack_verdict
from analysis.cycles.rows import DIRECTIONS, UNITS, blank_rows, columns_of
from analysis.events import EventKind, Outcome, Status
from analysis.gauge_rule import GaugeRule
from analysis.messages import Message, note, warning
from analysis.record import Event, Hold
from analysis.specimen.measured import measured
from analysis.units import show_duration
from rig.engine.hold_progress import HoldProgress, closing_event, has_ended_compensation
from rig.engine.watch.slips import slips_in
from rig.program.plan import Plan
from rig.station import Station
from rig.store.contents import now
from rig.store.holds import LEAST_REMAINDER
from rig.store.reader import Run
from rig.store.recorder import STALL_SECONDS

_UNWRITTEN_SECONDS = 1  # a crash loses at most this much of the record, unless the disk has stalled


@dataclass(frozen=True)
class StartingPoint:
    """All that an engine must know of the earlier part of its run. The defaults are those of a new run."""

    cycles: int = 0
    time: float = 0.0
    """The seconds since the start of the run, including the time for which it was stopped."""
    rested: float = 0.0
    """The seconds since the last cycle or hold ended."""
    zeros: dict[str, float] | None = None
    trim: float = 1.0
    """The gain of compensation, which scales the command so that the load reaches its target peak."""
    lift: float = 0.0
    """The newtons by which compensation raises a whole sine."""
    gauge_is_off: bool = False
    """Whether the operator has been asked to take the horizontal gauge off, so that it measures nothing any more."""
    prompt_is_open: bool = False
    """Whether no cycle has followed that prompt, so that the gauge may still be on the specimen."""
    shifts: dict[str, float] = field(default_factory=dict)
    """How far each zero has been shifted since it was set."""
    slipped: dict[str, float] = field(default_factory=dict)
    """How far each gauge has slipped so far, in mm."""
    unsure_verdict: Verdict | None = None
    """The verdict on a crack, or on an unsure ending, that nobody has ruled out since."""
    confirmed_unbroken_until: int = 0
    """The cycle up to which a person has said that the specimen is unbroken."""
    rows: np.ndarray = field(default_factory=lambda: blank_rows(0))
    """The rows of the complete cycles."""
    messages: frozenset[str] = frozenset()
    """The messages that the run has logged. They show which of the program's limits have already acted."""
    events: tuple[Event, ...] = ()
    """The events that the new engine must log first."""
    deformations: dict[str, float] = field(default_factory=dict)
    """The last deformation in each direction, in mm."""
    gauge_rule: GaugeRule | None = None
    """How the horizontal gauges are combined. That depends on the dimensions, which may have been amended."""
    stored_gauge_rule: GaugeRule | None = None
    """How they were combined for the rows in the file. The new rows must be stored in the same way."""
    holds: HoldProgress = field(default_factory=HoldProgress)
    moved_in_hold: dict[str, float] = field(default_factory=dict)
    """How far each LVDT moved in the last hold, if no cycle has followed it."""
    compensation_is_off: bool = False
    """Whether a hold has shown that the load channel is unreliable. A new scale check might not show that again."""

    @classmethod
    def after(cls, run: Run, plan: Plan, station: Station) -> "StartingPoint":
        """Return the point at which this run goes on, if it is resumed now."""
        record = run.record
        state = run.state
        cycles = record.count
        load_ended = _end_of_last_load(run, plan)
        time = max(state.time + _seconds_since_stop(run), load_ended)
        rested = time - load_ended

        progress, events = hold_progress(run, plan)
        events.append(Event(time, cycles, EventKind.RESUME, resume_note(cycles, rested), rested, now()))
        unrecorded = unrecorded_cycles(run, plan, station)
        if unrecorded:
            message, count = unrecorded
            events.append(Event(time, cycles, EventKind.UNCERTAINTY, message, count, now()))
        unsure = None
        if record.outcome == Outcome.UNSURE:
            unsure = Verdict("unsure", record.suspected_cycle, "that was already uncertain when the run was resumed")
            events.append(Event(time, cycles, EventKind.UNCERTAINTY, verdict_message(unsure), None, now()))

        rows = _complete_rows(run)
        columns = columns_of(rows)
        deformations = {}
        slipped = {}
        for name in gauges(columns):
            deformations[name] = _last_known(columns[f"{name}_permanent"])
            slipped[name] = sum(size for _, size in slips_in(columns, name, record.gauge_rule))
        moved_in_hold = {}
        for name, readings in _readings_in_last_hold(run).items():
            deformations[name] = float(readings[-1])
            moved_in_hold[name] = float(np.ptp(readings))

        # A gain that was found at one frequency may overload the specimen at another.
        keeps_timing = plan.timing_of(cycles) == plan.timing_of(cycles + 1)
        return cls(
            cycles=cycles,
            time=time,
            rested=rested,
            zeros=state.zeros,
            trim=state.trim if keeps_timing else 1.0,
            lift=state.lift if keeps_timing else 0.0,
            gauge_is_off=any(event.kind == EventKind.GAUGE_OFF for event in record.events),
            prompt_is_open=prompt_is_open(run),
            shifts=state.shifts or {},
            slipped=slipped,
            unsure_verdict=crack_verdict(record.crack) if record.crack else unsure,
            confirmed_unbroken_until=cycles if record.status == Status.UNBROKEN else 0,
            rows=rows,
            gauge_rule=record.gauge_rule,
            stored_gauge_rule=run.header.gauge_rule,
            messages=frozenset(event.message for event in record.events),
            events=tuple(events),
            deformations=deformations,
            holds=progress,
            moved_in_hold=moved_in_hold,
            compensation_is_off=has_ended_compensation(record.events),
        )


def _seconds_since_stop(run: Run) -> float:
    last_written = datetime.fromisoformat(run.state.date or run.header.started)
    return max(0.0, (datetime.now().astimezone() - last_written).total_seconds())


def _last_hold(run: Run) -> Hold | None:
    """Return the run's last hold, if no cycle has followed it."""
    holds = run.record.holds
    if holds and holds[-1].after_cycle == run.record.count:
        return holds[-1]
    return None


def _end_of_last_load(run: Run, plan: Plan) -> float:
    """Return the time at which the last hold or cycle ended."""
    hold = _last_hold(run)
    if hold:
        return hold.end or run.state.time
    if run.record.count:
        return float(run.record.cycles["time"][-1]) + plan.timing_of(run.record.count).period
    return run.state.time


def hold_progress(run: Run, plan: Plan) -> tuple[HoldProgress, list[Event]]:
    """Return how far the holds have come, and the event that closes a hold in which the run ended, if it did."""
    holds = run.record.holds
    cycles = run.record.count
    if not holds or holds[-1].end is not None:
        return HoldProgress.of(holds, cycles), []
    before = HoldProgress.of(holds[:-1], cycles)
    segment = plan.next_load(cycles, before.done)
    remainder = segment.timing.loaded - before.seconds_of_next if segment else 0.0
    seconds = min(holds[-1].seconds, remainder)
    is_complete = holds[-1].is_complete or seconds > remainder - LEAST_REMAINDER
    kind, message = closing_event(seconds, is_complete)
    return before.after(seconds, is_complete), [Event(run.state.time, cycles, kind, message, seconds, now())]


def _readings_in_last_hold(run: Run) -> dict[str, np.ndarray]:
    """Return the readings of each gauge that has any in the last hold. There are none if a cycle has followed it."""
    hold = _last_hold(run)
    if hold is None:
        return {}
    readings = {name: hold.curve[name][np.isfinite(hold.curve[name])] for name in DIRECTIONS}
    return {name: values for name, values in readings.items() if len(values)}


def prompt_is_open(run: Run) -> bool:
    """Return whether the run ended while it waited for its horizontal gauge to be taken off."""
    prompts = [event.cycle for event in run.record.events if event.kind == EventKind.GAUGE_OFF]
    return bool(prompts) and run.record.count <= prompts[-1]


def _complete_rows(run: Run) -> np.ndarray:
    columns = measured(replace(run.record, end_cycle=None)).cycles
    rows = blank_rows(len(columns["cycle"]))
    for name in UNITS:
        rows[name] = columns[name]
    return rows[rows["cut_short"] == 0]


def _last_known(values: np.ndarray) -> float:
    return float(values[np.isfinite(values)][-1])


def verdict_message(verdict: Verdict) -> Message:
    """Return the verdict on a specimen that has fractured, or may have."""
    if verdict.outcome == Outcome.FRACTURED:
        return note("specimen.fractured", "{sentence}", sentence=verdict.sentence, cycle=verdict.cycle)
    return warning("specimen.may-have-fractured", "{sentence}", sentence=verdict.sentence, cycle=verdict.cycle)


def resume_note(cycle: int, seconds: float) -> Message:
    """Return the note with which a test goes on after a rest of this many seconds."""
    return note(
        "test.resumed",
        "Resumed after cycle {cycle}. The specimen rested for {rest}, and may have healed.",
        cycle=cycle,
        rest=show_duration(seconds),
    )


def _loader_was_idle(run: Run) -> bool:
    """Return whether the loader had been held, or never started, when the run ended."""
    for event in reversed(run.record.events):
        if event.kind in (EventKind.PAUSE, EventKind.SCALE_REFUSED):
            return True
        if event.kind == EventKind.RESUME:
            return False
    return False


def _unrecorded_hold(station: Station) -> Message:
    if station.settings.interlock is None:
        return warning(
            "hold.unrecorded",
            "The station has no interlock: the loader may have played the whole hold while nothing was recording.",
        )
    return warning(
        "hold.unrecorded",
        "The held load may have stayed on for up to {seconds:.0f} s after the record ends, before the hydraulics "
        "dropped.",
        seconds=_UNWRITTEN_SECONDS + STALL_SECONDS + station.settings.watchdog.value,
    )


def unrecorded_cycles(run: Run, plan: Plan, station: Station) -> tuple[Message, float | None] | None:
    """Return a warning of the loads that the specimen may have received while nothing was recording.

    With it comes the largest possible number of such cycles, or None if that is not known. If there can have been no
    such load, the result is None.
    """
    if run.state.status in (Status.STOPPED, Status.FRACTURED, Status.FAILED):
        return None
    if run.state.status == Status.FAULT and _loader_was_idle(run):
        return None
    if any(event.kind == EventKind.DAMAGE and event.cycle == run.record.count for event in run.record.events):
        message = warning(
            "cycles.lost", "Part of the record was lost: any number of cycles may be missing from its end."
        )
        return message, None
    if not plan.is_uniform:
        holds = run.record.holds
        if holds and holds[-1].end is None:
            return _unrecorded_hold(station), None
        upcoming = plan.next_load(run.record.count, HoldProgress.of(holds, run.record.count).done)
        if upcoming is None or not upcoming.shape.is_counted:  # the loader had no pulse left to play
            return None
    if station.settings.interlock is None:
        message = warning(
            "cycles.unrecorded-without-interlock",
            "The station has no interlock: any number of cycles may have been applied while nothing was recording.",
        )
        return message, None
    period = plan.timing_of(run.record.count + 1).period
    watchdog = station.settings.watchdog.value
    usual = math.ceil((_UNWRITTEN_SECONDS + watchdog) / period) + 1
    most = math.ceil((_UNWRITTEN_SECONDS + STALL_SECONDS + watchdog) / period) + 1
    template = "Up to {usual} cycles may have been applied after the last recorded one, before the hydraulics dropped"
    if run.state.status == Status.FAULT:
        return warning("cycles.unrecorded", template + ".", usual=usual), usual
    # A stall of the disk just before a crash leaves no trace in the file, so it cannot be ruled out.
    template += "; or up to {most}, if the disk had stalled when the engine died."
    return warning("cycles.unrecorded", template, usual=usual, most=most), most

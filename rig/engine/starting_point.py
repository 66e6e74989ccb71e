"""Where an engine takes up the program: at its start, or after the cycles of an earlier engine."""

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


@dataclass(frozen=True)
class StartingPoint:
    cycles: int = 0
    time: float = 0.0
    rested: float = 0.0
    """Seconds since the last cycle or hold ended."""
    zeros: dict[str, float] | None = None
    trim: float = 1.0
    lift: float = 0.0
    gauge_is_off: bool = False
    """The prompt to take it off was given, so it measures nothing any more."""
    prompt_is_open: bool = False
    """No cycle has followed that prompt, so nobody may have acted on it."""
    shifts: dict[str, float] = field(default_factory=dict)
    slipped: dict[str, float] = field(default_factory=dict)
    doubt: Verdict | None = None
    """A crack, or an unsure ending, that nobody has ruled out since."""
    ruled_whole: int = 0
    """The cycle up to which a person has said that the specimen is unbroken."""
    rows: np.ndarray = field(default_factory=lambda: blank_rows(0))
    """Of the whole cycles."""
    messages: frozenset[str] = frozenset()
    events: tuple[Event, ...] = ()
    """To be logged first."""
    deformations: dict[str, float] = field(default_factory=dict)
    """Where the LVDTs last stood."""
    gauge_rule: GaugeRule | None = None
    """The rule of a resumed run, whose dimensions may have been amended."""
    stored_gauge_rule: GaugeRule | None = None
    """The rule of the rows in its file, which the new rows must keep to."""
    holds: HoldProgress = field(default_factory=HoldProgress)
    moved_in_hold: dict[str, float] = field(default_factory=dict)
    """How far each LVDT moved in the last hold, if no cycle has followed it."""
    compensation_is_off: bool = False
    """A hold has shown that the load channel cannot be relied on, which a check at a low load may not show again."""

    @classmethod
    def after(cls, run: Run, plan: Plan, station: Station) -> "StartingPoint":
        record, state, cycles = run.record, run.state, run.record.count
        away = max(
            0.0,
            (datetime.now().astimezone() - datetime.fromisoformat(state.date or run.header.started)).total_seconds(),
        )
        ended = float(record.cycles["time"][-1]) + plan.timing_of(cycles).period if cycles else state.time
        last_hold = record.holds[-1] if record.holds and record.holds[-1].after_cycle == cycles else None
        if last_hold:
            ended = last_hold.end or state.time
        time = max(state.time + away, ended)
        message = resumed(cycles, time - ended)
        progress, events = hold_progress(run, plan)
        events.append(Event(time, cycles, EventKind.RESUME, message, time - ended, now()))
        if doubt := unrecorded_cycles(run, plan, station):
            events.append(Event(time, cycles, EventKind.UNCERTAINTY, doubt[0], doubt[1], now()))
        unsure = None
        if record.outcome == Outcome.UNSURE:
            unsure = Verdict("unsure", record.suspected_cycle, "that was in doubt when the run was resumed")
            events.append(Event(time, cycles, EventKind.UNCERTAINTY, verdict_message(unsure), None, now()))
        rows = _whole_rows(run)
        columns = columns_of(rows)
        deformations = {name: _last_known(columns[f"{name}_permanent"]) for name in gauges(columns)}
        in_hold = _deformations(last_hold) if last_hold else {}
        deformations |= {name: float(values[-1]) for name, values in in_hold.items()}
        # A gain that was found at one frequency may overload the specimen at another.
        keeps_timing = plan.timing_of(cycles) == plan.timing_of(cycles + 1)
        return cls(
            cycles=cycles,
            time=time,
            rested=time - ended,
            zeros=state.zeros,
            trim=state.trim if keeps_timing else 1.0,
            lift=state.lift if keeps_timing else 0.0,
            gauge_is_off=any(event.kind == EventKind.GAUGE_OFF for event in record.events),
            prompt_is_open=prompt_is_open(run),
            shifts=state.shifts or {},
            slipped={
                name: sum(size for _, size in slips_in(columns, name, record.gauge_rule)) for name in gauges(columns)
            },
            doubt=crack_verdict(record.crack) if record.crack else unsure,
            ruled_whole=cycles * (record.status == Status.UNBROKEN),
            rows=rows,
            gauge_rule=record.gauge_rule,
            stored_gauge_rule=run.header.gauge_rule,
            messages=frozenset(event.message for event in record.events),
            events=tuple(events),
            deformations=deformations,
            holds=progress,
            moved_in_hold={name: float(np.ptp(values)) for name, values in in_hold.items()},
            compensation_is_off=has_ended_compensation(record.events),
        )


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


def _deformations(hold: Hold) -> dict[str, np.ndarray]:
    """Return the readings of each gauge that has any in this hold's curve."""
    readings = {name: hold.curve[name][np.isfinite(hold.curve[name])] for name in DIRECTIONS}
    return {name: values for name, values in readings.items() if len(values)}


def prompt_is_open(run: Run) -> bool:
    """Return whether the run ended while it waited for its horizontal gauge to be taken off."""
    prompts = [event.cycle for event in run.record.events if event.kind == EventKind.GAUGE_OFF]
    return bool(prompts) and run.record.count <= prompts[-1]


def _whole_rows(run: Run) -> np.ndarray:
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


def resumed(cycle: int, seconds: float) -> Message:
    """Return the note with which a test goes on after a rest of so many seconds."""
    return note(
        "test.resumed",
        "Resumed after cycle {cycle}. The specimen rested for {rest}, and may have healed.",
        cycle=cycle,
        rest=show_duration(seconds),
    )


def _stood_still(run: Run) -> bool:
    """Return whether the loader had been held, or never started, when the run ended."""
    kinds = [
        event.kind
        for event in run.record.events
        if event.kind in (EventKind.PAUSE, EventKind.RESUME, EventKind.SCALE_REFUSED)
    ]
    return bool(kinds) and kinds[-1] != EventKind.RESUME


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
        seconds=1 + STALL_SECONDS + station.settings.watchdog.value,
    )


def unrecorded_cycles(run: Run, plan: Plan, station: Station) -> tuple[Message, float | None] | None:
    """What the specimen may have received while nothing was recording."""
    if run.state.status in (Status.STOPPED, Status.FRACTURED, Status.FAILED):
        return None
    if run.state.status == Status.FAULT and _stood_still(run):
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
        return (
            message,
            None,
        )
    period = plan.timing_of(run.record.count + 1).period
    usual, most = (
        int(np.ceil((unwritten + station.settings.watchdog.value) / period)) + 1 for unwritten in (1, 1 + STALL_SECONDS)
    )
    template = "Up to {usual} cycles may have been applied after the last recorded one, before the hydraulics dropped"
    if run.state.status == Status.FAULT:
        return warning("cycles.unrecorded", template + ".", usual=usual), usual
    # The disk that would have recorded its own stall is the one that stalled.
    template += "; or up to {most}, if the disk had stalled when the engine died."
    return warning("cycles.unrecorded", template, usual=usual, most=most), most

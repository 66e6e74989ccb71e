"""Prepares an engine for a new run, or for a run that is resumed.

`ready_engine` is the entry point. It checks the job, locks the run's file and the station's devices, and opens the
file. Nothing moves until the engine is run.
"""

import contextlib
import os
import secrets
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from analysis.errors import InputError, excerpt
from analysis.events import EventKind, Status
from analysis.gauge_rule import gauge_rule
from analysis.life_curve import LifeCurve
from analysis.messages import error, note, warning
from analysis.record import Broken, Event
from analysis.units import show_duration
from rig.engine.drivers import make_instruments, own_instruments
from rig.engine.engine import Engine
from rig.engine.preflight import preflight, require_space
from rig.engine.simulators import scanner_type_for, station_for_plan
from rig.engine.starting_point import StartingPoint, hold_progress, prompt_is_open, unrecorded_cycles
from rig.engine.watch.program_limits import spent_limits
from rig.notify import recipients
from rig.program.basis import ASSUMED_STRENGTH, Basis
from rig.program.plan import Plan
from rig.program.reading import parse_program, stored_plan
from rig.station import Station, parse_station
from rig.store import locks, recovery, seal
from rig.store.contents import Header, State, journal_path, method_keys, now
from rig.store.reader import Run
from rig.store.recorder import Recorder, refuse_existing

PREVIOUS_SPEED = 0.0
"""As a job's speed, this means the speed that the resumed run had."""
RESUME_QUESTION = "Is the same specimen in place and whole, with its LVDTs set?"

_MIN_SPEED = 0.1
_MAX_SPEED = 1e9
_SEED_COUNT = 10**9  # a random seed has at most nine digits, so that it is easy to type again
_RESUME_SPACE = 3  # A resumed run needs extra disk space of this many times the size of its file.


@dataclass(frozen=True)
class Job:
    """A request to run a test. It can be sent to the engine's process as JSON."""

    path: Path
    plan: Plan | None = None
    """If this is None, the run at `path` is resumed, on its own station unless another is given."""
    station: Station | None = None
    seed: int | None = None
    """The seed of a simulator. If it is None, a random one is drawn."""
    speed: float | None = 1.0
    """The speed of a simulator, as a multiple of real time. None means as fast as possible."""
    attended: bool = False
    """Whether the engine waits for the operator to ask for the preload and for the start."""

    def to_json(self) -> dict:
        data: dict[str, Any] = vars(self) | {"path": str(self.path), "similar": None, "basis": None}
        plan = self.plan
        if plan:
            data["plan"] = [plan.document.text, plan.document.name, _reference_as_json(plan)]
            data["similar"] = [asdict(specimen) for specimen in plan.similar]
            data["basis"] = asdict(plan.basis)
        if self.station:
            data["station"] = [self.station.document.text, self.station.document.name]
        return data

    @classmethod
    def from_json(cls, data: dict) -> "Job":
        plan = None
        if data["plan"]:
            text, name, reference = data["plan"]
            basis = Basis(**(data.get("basis") or {}))
            plan = parse_program(text, name, None, LifeCurve.stored(reference), basis)
            plan = replace(plan, similar=Broken.stored(data.get("similar")))
        station = parse_station(*data["station"]) if data["station"] else None
        return cls(Path(data["path"]), plan, station, data["seed"], data["speed"], data["attended"])


def _reference_as_json(plan: Plan) -> dict | None:
    return asdict(plan.reference) if plan.reference else None


def parse_speed(given: float | str | None) -> float | None:
    """Return a job's speed. A user gives a multiple of real time, or "max", or None for the speed that the run had."""
    if given is None:
        return PREVIOUS_SPEED
    if str(given).lower() == "max":
        return None
    with contextlib.suppress(ValueError):
        if _MIN_SPEED <= float(given) <= _MAX_SPEED:
            return float(given)
    cause = error(
        "speed.invalid", "the speed must be 'max' or a number from 0.1 up, not {given}.", given=excerpt(str(given))
    )
    raise InputError(cause)


# A new run


def _new_header(job: Job, plan: Plan, station: Station) -> Header:
    """Return what the run's file says of the specimen, the program and the station."""
    mix_properties = {}
    if plan.basis.strength:
        mix_properties["strength"] = f"{plan.basis.strength:g} MPa"
    if plan.basis.modulus:
        mix_properties["modulus"] = f"{plan.basis.modulus:g} MPa"
    if plan.assumes_strength:
        mix_properties["strength"] = f"{ASSUMED_STRENGTH:g} MPa"
    return Header(
        plan.program.specimen.as_texts() | mix_properties,
        station.calibrations,
        _setup(job, plan, station),
        plan.document.text,
        station.document.text,
    )


def _setup(job: Job, plan: Plan, station: Station) -> dict[str, Any]:
    """Return the settings that are stored with the run, so that it can be analysed without its program."""
    program = plan.program
    setup = {
        **method_keys(plan.method.name if plan.method else plan.calculation, plan.traits),
        "name": program.name,
        "program_file": plan.document.name,
        "station_file": station.document.name,
        "geometry": asdict(program.specimen.geometry),
        "horizontal_gauges": gauge_rule(station.channels, program.specimen.geometry).value,
        "display": asdict(plan.display),
        "sample_rate": station.rate,
        "preload": plan.preload,
        "period": plan.timings[0].period,
        "pulse": plan.timings[0].loaded,
        "loading": [[list(stage.shares.items()), stage.cycles, stage.seconds] for stage in plan.stages()],
        "reference": _reference_as_json(plan),
    }
    if len(plan.timings) > 1:
        setup["timings"] = [[timing.period, timing.loaded] for timing in plan.timings]
    if plan.basis != Basis():
        setup["basis"] = asdict(plan.basis)
        # The departures of an edited method are left out, since they follow from its stored file.
        of_method = plan.method.departures if plan.method else ()
        setup["departures"] = [departure for departure in plan.departures if departure not in of_method]
    setup["vertical_excludes_frame"] = not station.settings.channels.vertical.includes_frame
    if plan.similar:
        setup["similar"] = [asdict(specimen) for specimen in plan.similar]
    if station.in_process:
        setup["seed"] = secrets.randbelow(_SEED_COUNT) if job.seed is None else job.seed
        setup["speed"] = job.speed
    return setup


# A resumed run


def resumable(run: Run, station: Station | None = None) -> tuple[Plan, Station]:
    """Return the plan and the station with which the run would go on. Raise InputError if it cannot."""
    _check_can_resume(run)
    own_station = parse_station(run.header.station, run.header.setup["station_file"])
    plan = stored_plan(run.header)
    if station:
        station = station_for_plan(plan, station)
        _check_same_rig(run, own_station, station)
    # The plan changed as the run went, and the events say how.
    for event in run.record.events:
        if event.kind == EventKind.BLOCK_END:
            plan = plan.with_onset(event.cycle)
        elif event.kind in (EventKind.LOAD_SEARCH, EventKind.LOAD_FOUND):
            plan = plan.with_load(event.cycle, event.value or 0.0, event.kind == EventKind.LOAD_FOUND)
    return plan, station or own_station


def _check_can_resume(run: Run) -> None:
    header = run.header
    if not header.program or "reanalysis" in header.setup:
        cause = error("resume.not-a-test", "was imported or recomputed, so there is no test to resume.")
        raise InputError(cause, run.path)
    if not header.can_resume:
        cause = error("resume.strength-test", "is a strength test, which cannot be resumed.")
        raise InputError(cause, run.path)
    record = run.record
    if record.resumable:
        return
    status: str
    if record.failed:
        status = record.status
        hint = " If the specimen is whole, amend it to unbroken first."
    else:
        status = record.recorded_status or record.status
        hint = ""
    cause = error("resume.ended", "cannot be resumed: its status is '{status}'.{hint}", status=status, hint=hint)
    raise InputError(cause, run.path)


def _check_same_rig(run: Run, own_station: Station, station: Station) -> None:
    """Raise InputError if this station's samples could not be stored with those that the run already has."""
    is_same = (
        station.calibrations == run.header.channels
        and station.rate == own_station.rate
        and station.simulated == own_station.simulated
    )
    if not is_same:
        cause = error(
            "resume.other-station",
            "differs from the run's own station in its channels, calibration, sample rate or kind.",
        )
        raise InputError(cause, station.document.name)


def _where_it_goes_on(run: Run, plan: Plan) -> str:
    progress, _ = hold_progress(run, plan)
    segment = plan.next_load(run.record.count, progress.done)
    if segment is None:
        return "in the closing rest"
    where = f"in block {segment.block}, at {plan.display.show(segment.level, 'force')}"
    if segment.shape.is_counted:
        return where
    return f"{where}, held for {show_duration(segment.timing.loaded - progress.seconds_of_next)}"


def resume_briefing(run: Run, station: Station | None = None) -> list[str]:
    """Return the messages that a person should read before agreeing to resume this run."""
    plan, station = resumable(run, station)
    record = run.record
    unrecorded = unrecorded_cycles(run, plan, station)
    spent = spent_limits(plan.program, {event.message for event in record.events})
    is_resized = record.geometry != plan.program.specimen.geometry
    notify_problem = recipients.find_obstacle(station.settings.notify.to) if station.settings.notify else None
    briefing: list[str] = [
        note(
            "resume.state",
            "{run}: {status} after cycle {cycle}. {reason}",
            run=run.path,
            status=record.status,
            cycle=record.count,
            reason=record.reason,
        )
    ]
    if unrecorded:
        message, _ = unrecorded
        briefing.append(message)
    for limit in spent:
        briefing.append(
            warning("resume.limit-spent", "This limit has acted, and will not again: {limit}", limit=limit.message)
        )
    if is_resized:
        briefing.append(
            warning(
                "resume.dimensions-amended", "Its dimensions were amended, but its loads stay those of the program."
            )
        )
    if notify_problem:
        briefing.append(
            warning("resume.no-notifications", "Notifications cannot be sent: {reason}", reason=notify_problem)
        )
    if prompt_is_open(run):
        briefing.append(
            warning(
                "resume.gauge-still-on",
                "Take the horizontal gauge off the specimen now. The test will pause for this once more.",
            )
        )
    briefing.append(
        note(
            "resume.position",
            "It will continue {position}, on {station}.",
            position=_where_it_goes_on(run, plan),
            station=station.name,
        )
    )
    return briefing


def _load_run(job: Job) -> tuple[Plan, Station, Header, State, StartingPoint]:
    """Read the run that the job resumes. After a crash, its file is first rebuilt from the journal."""
    if journal_path(job.path).exists():
        recovery.rebuild_or_refuse(job.path)
    run = Run(job.path)
    plan, station = resumable(run, job.station)
    if not seal.is_intact(job.path):
        cause = error("resume.file-changed", "has been changed or damaged since it was closed, so it is not resumed.")
        raise InputError(cause, job.path)
    start_from = StartingPoint.after(run, plan, station)
    header = run.header
    if station.document.text != header.station:
        message = note("station.changed", "The station changed. Until now it was:\n{earlier}", earlier=header.station)
        start_from = _with_event(start_from, EventKind.STATION, message)
        header = replace(header, station=station.document.text)
    return plan, station, header, run.state, start_from


# New and resumed runs


def _with_event(start_from: StartingPoint, kind: EventKind, message: str) -> StartingPoint:
    """Return the starting point with one more event for the engine to log at its start."""
    event = Event(start_from.time, start_from.cycles, kind, message, None, now())
    return replace(start_from, events=(*start_from.events, event))


@contextlib.contextmanager
def ready_engine(job: Job) -> Iterator[Engine]:
    """Yield an engine that has locked its run and its station. The caller must then run it.

    An InputError from here means that nothing has moved.
    """
    with contextlib.ExitStack() as held_locks:
        if job.plan:
            refuse_existing(job.path)
        held_locks.enter_context(locks.own_run(job.path))
        if job.plan and job.station:
            plan = job.plan
            station = station_for_plan(plan, job.station)
            header = _new_header(job, plan, station)
            state = State(simulated=job.station.simulated)
            start_from = StartingPoint()
        else:
            plan, station, header, state, start_from = _load_run(job)

        estimate = preflight(plan, station)
        needed_bytes = estimate.peak_bytes
        if not job.plan:
            needed_bytes += _RESUME_SPACE * job.path.stat().st_size
        require_space(job.path, needed_bytes)

        held_locks.enter_context(own_instruments(station))
        speed = header.setup.get("speed") if job.speed == PREVIOUS_SPEED else job.speed
        seed = header.setup.get("seed", 0)
        instruments = make_instruments(plan, station, seed, speed, state.checkpoint, start_from.rested)

        for message in estimate.warnings:
            start_from = _with_event(start_from, EventKind.WARNING, message)
        state = replace(
            state,
            status=Status.RUNNING,
            reason="",
            outcome="",
            outcome_cycle=None,
            date=state.date or now(),
            pid=os.getpid(),
        )
        open_recorder = Recorder.create if job.plan else Recorder.reopen
        recorder = open_recorder(job.path, header, state)
        scanner_type = scanner_type_for(station, instruments)
        yield Engine(plan, station, instruments, recorder, state, start_from, job.attended, scanner_type)

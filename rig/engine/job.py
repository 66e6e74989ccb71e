"""A run to start or to resume: everything that is checked and taken hold of before the engine turns."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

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
from rig.engine.simulators import scanner_type_for, suited
from rig.engine.starting_point import StartingPoint, hold_progress, prompt_is_open, unrecorded_cycles
from rig.engine.watch.program_limits import spent_limits
from rig.notify import recipients
from rig.program.method import ASSUMED_STRENGTH, Basis
from rig.program.plan import Plan
from rig.program.reading import parse_program, stored_plan
from rig.station import Station, parse_station
from rig.store import locks, recovery, seal
from rig.store.contents import Header, State, journal_path, method_keys, now
from rig.store.reader import Run
from rig.store.recorder import Recorder, refuse_existing

AS_BEFORE = 0.0
RESUME_QUESTION = "Is the same specimen in place and whole, with its LVDTs set?"


@dataclass(frozen=True)
class Job:
    path: Path
    plan: Plan | None = None
    """None resumes the run at `path`, on its own station unless another is given."""
    station: Station | None = None
    seed: int | None = None
    speed: float | None = 1.0
    """None is flat out."""
    attended: bool = False

    def to_json(self) -> dict:
        plan, station = self.plan, self.station
        return vars(self) | {
            "path": str(self.path),
            "plan": plan and [plan.document.text, plan.document.name, plan.reference and asdict(plan.reference)],
            "similar": plan and [asdict(one) for one in plan.similar],
            "basis": plan and asdict(plan.basis),
            "station": station and [station.document.text, station.document.name],
        }

    @classmethod
    def from_json(cls, data: dict) -> "Job":
        text, name, reference = data["plan"] or ("", "", None)
        basis = Basis(**data.get("basis") or {})
        plan = parse_program(text, name, None, LifeCurve.stored(reference), basis) if text else None
        plan = plan and replace(plan, similar=Broken.stored(data.get("similar")))
        station = data["station"] and parse_station(*data["station"])
        return cls(Path(data["path"]), plan, station, data["seed"], data["speed"], data["attended"])


def parse_speed(given: float | str | None) -> float | None:
    """A job's speed from a number of times real time, `max`, or None for the speed that the run had."""
    if given is None or str(given).lower() == "max":
        return AS_BEFORE if given is None else None
    try:
        if 0.1 <= float(given) <= 1e9:
            return float(given)
    except ValueError:
        pass
    cause = error(
        "speed.invalid", "the speed must be 'max' or a number from 0.1 up, not {given}.", given=excerpt(str(given))
    )
    raise InputError(cause)


def _header(job: Job, plan: Plan, station: Station) -> Header:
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
        "reference": plan.reference and asdict(plan.reference),
    }
    if len(plan.timings) > 1:
        setup["timings"] = [[timing.period, timing.loaded] for timing in plan.timings]
    if plan.basis != Basis():
        # Those of an edited method follow from its stored file.
        of_method = plan.method.departures if plan.method else ()
        departures = [departure for departure in plan.departures if departure not in of_method]
        setup |= {"basis": asdict(plan.basis), "departures": departures}
    of_the_mix = {key: f"{value:g} MPa" for key in ("strength", "modulus") if (value := getattr(plan.basis, key))}
    if plan.assumes_strength:
        of_the_mix["strength"] = f"{ASSUMED_STRENGTH:g} MPa"
    setup["vertical_excludes_frame"] = not station.settings.channels.vertical.includes_frame
    if plan.similar:
        setup["similar"] = [asdict(one) for one in plan.similar]
    if station.in_process:
        setup |= {"seed": secrets.randbelow(10**9) if job.seed is None else job.seed, "speed": job.speed}
    return Header(
        program.specimen.sheet() | of_the_mix,
        station.calibrations,
        setup,
        plan.document.text,
        station.document.text,
    )


def resumable(run: Run, station: Station | None = None) -> tuple[Plan, Station]:
    """The plan and the station with which `run` would go on."""
    header = run.header
    if not header.program or "reanalysis" in header.setup:
        cause = error("resume.not-a-test", "was imported or recomputed, so there is no test to resume.")
        raise InputError(cause, run.path)
    if not header.can_resume:
        cause = error("resume.strength-test", "is a strength test, which cannot be resumed.")
        raise InputError(cause, run.path)
    if not run.record.resumable:
        hint = " If the specimen is whole, amend it to unbroken first." if run.record.failed else ""
        status = run.record.status if run.record.failed else run.record.recorded_status or run.record.status
        cause = error("resume.ended", "cannot be resumed: its status is '{status}'.{hint}", status=status, hint=hint)
        raise InputError(cause, run.path)
    own, plan = parse_station(header.station, header.setup["station_file"]), stored_plan(header)
    station = station and suited(plan, station)
    if station and (station.calibrations, station.rate, station.simulated) != (
        header.channels,
        own.rate,
        own.simulated,
    ):
        cause = error(
            "resume.other-station",
            "differs from the run's own station in its channels, calibration, sample rate or kind.",
        )
        raise InputError(
            cause,
            station.document.name,
        )
    for event in run.record.events:
        if event.kind == EventKind.BLOCK_END:
            plan = plan.with_onset(event.cycle)
        elif event.kind in (EventKind.LOAD_SEARCH, EventKind.LOAD_FOUND):
            plan = plan.with_load(event.cycle, event.value or 0.0, event.kind == EventKind.LOAD_FOUND)
    return plan, station or own


def _where_it_goes_on(run: Run, plan: Plan) -> str:
    progress = hold_progress(run, plan)[0]
    segment = plan.next_load(run.record.count, progress.done)
    if segment is None:
        return "in the closing rest"
    where = f"in block {segment.block}, at {plan.display.show(segment.level, 'force')}"
    if segment.shape.is_counted:
        return where
    return f"{where}, held for {show_duration(segment.timing.loaded - progress.seconds_of_next)}"


def resume_briefing(run: Run, station: Station | None = None) -> list[str]:
    """What a person should know before saying yes."""
    plan, station = resumable(run, station)
    record = run.record
    unrecorded = unrecorded_cycles(run, plan, station)
    spent = spent_limits(plan.program, {event.message for event in record.events})
    resized = record.geometry != plan.program.specimen.geometry
    silenced = recipients.obstacle(station.settings.notify.to) if station.settings.notify else None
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
        briefing.append(unrecorded[0])
    for limit in spent:
        briefing.append(
            warning("resume.limit-spent", "This limit has acted, and will not again: {limit}", limit=limit.message)
        )
    if resized:
        briefing.append(
            warning(
                "resume.dimensions-amended", "Its dimensions were amended, but its loads stay those of the program."
            )
        )
    if silenced:
        briefing.append(warning("resume.no-notifications", "Word of it cannot be sent: {reason}", reason=silenced))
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
            "It would go on {position}, on {station}.",
            position=_where_it_goes_on(run, plan),
            station=station.name,
        )
    )
    return briefing


def _take_up(job: Job) -> tuple[Plan, Station, Header, State, StartingPoint]:
    if journal_path(job.path).exists():
        recovery.rebuild_or_refuse(job.path)
    run = Run(job.path)
    plan, station = resumable(run, job.station)
    if not seal.is_intact(job.path):
        cause = error("resume.file-changed", "has been changed or damaged since it was closed, so it is not resumed.")
        raise InputError(cause, job.path)
    start_from, header = StartingPoint.after(run, plan, station), run.header
    if station.document.text != header.station:
        event = Event(
            start_from.time,
            start_from.cycles,
            EventKind.STATION,
            note("station.changed", "The station changed. Until now it was:\n{earlier}", earlier=header.station),
            None,
            now(),
        )
        start_from, header = (
            replace(start_from, events=(*start_from.events, event)),
            replace(header, station=station.document.text),
        )
    return plan, station, header, run.state, start_from


@contextlib.contextmanager
def ready_engine(job: Job) -> Iterator[Engine]:
    """An engine that owns its run and its station, and must then be run. An InputError means that nothing has moved."""
    with contextlib.ExitStack() as held:
        if job.plan:
            refuse_existing(job.path)
        held.enter_context(locks.own_run(job.path))
        if job.plan and job.station:
            plan, station, state, start_from = (
                job.plan,
                suited(job.plan, job.station),
                State(simulated=job.station.simulated),
                StartingPoint(),
            )
            header = _header(job, plan, station)
        else:
            plan, station, header, state, start_from = _take_up(job)
        estimate = preflight(plan, station)
        require_space(job.path, estimate.peak_bytes + (0 if job.plan else 3 * job.path.stat().st_size))
        held.enter_context(own_instruments(station))
        speed = header.setup.get("speed") if job.speed == AS_BEFORE else job.speed
        seed = header.setup.get("seed", 0)
        instruments = make_instruments(plan, station, seed, speed, state.checkpoint, start_from.rested)
        warnings = tuple(
            Event(start_from.time, start_from.cycles, EventKind.WARNING, text, None, now())
            for text in estimate.warnings
        )
        state = replace(
            state,
            status=Status.RUNNING,
            reason="",
            outcome="",
            outcome_cycle=None,
            date=state.date or now(),
            pid=os.getpid(),
        )
        recorder = (Recorder.create if job.plan else Recorder.reopen)(job.path, header, state)
        yield Engine(
            plan,
            station,
            instruments,
            recorder,
            state,
            replace(start_from, events=start_from.events + warnings),
            job.attended,
            scanner_type_for(station, instruments),
        )

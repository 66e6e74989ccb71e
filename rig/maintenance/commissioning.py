"""The check of a new station: a few low pulses on a dummy specimen, then a real trip of the watchdog, then a survey.

Both are ordinary runs with every guard on. In the first, feeding stops after the last pulse.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.events import EventKind, Status
from analysis.messages import note, warning
from analysis.record import Record
from analysis.remedies import StationLimit
from analysis.report.data import plain
from analysis.report.text_table import TextTable, titled
from drivers.ports import Interlock
from rig.control.host import on_interrupt
from rig.control.last_order import remembering_orders
from rig.control.protocol import View
from rig.control.view import view
from rig.engine.engine import Engine
from rig.engine.job import Job, ready_engine
from rig.engine.states import Alarm
from rig.maintenance import survey
from rig.maintenance.last_check import remember_check
from rig.program.reading import parse_program
from rig.station import LVDTS, Limits, Station
from rig.store.reader import Run

STEPS = ("Preload and slow pulses", "The watchdog drops the hydraulics", "Short pulses")
PULSES = 8
_PERIOD = 0.5
_GAIN_TOLERANCE = 0.05
_PROGRAM = """
specimen: {{id: dummy, height: 50 mm, diameter: 100 mm}}
pulse: {{frequency: 2 Hz, duration: 0.3 s}}
preload: {preload:.1f} N
preload_hold: 0.5 s
compensation: 0 %
blocks: [{{load: {peak:.1f} N, cycles: {pulses}}}, {{rest: {rest} s}}]
"""


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """None if it could not be tried."""
    finding: str


@dataclass(frozen=True)
class Findings:
    station: Station
    checks: list[Check]
    measured: survey.Survey | None
    stopped: bool = False
    """By the operator, so that it says nothing of the station."""

    @property
    def passed(self) -> bool:
        return not self.stopped and not any(check.passed is False for check in self.checks)

    @property
    def proposed_limits(self) -> dict[str, str] | None:
        return self.measured.proposed_limits(self.station) if self.measured else None

    def text_tables(self) -> list[TextTable]:
        rows = [(one.name, {True: "pass", False: "FAIL", None: "-"}[one.passed], one.finding) for one in self.checks]
        verdict = "stopped" if self.stopped else "passed" if self.passed else "FAILED"
        title = titled(f"Check of {self.station.name}: {verdict}", self.station.simulated)
        return [
            TextTable(title, (), rows, text_columns=3),
            *(self.measured.text_tables(self.station) if self.measured else ()),
        ]

    def to_dict(self) -> dict[str, Any]:
        found = {"checks": self.checks, "measured": self.measured, "proposed_limits": self.proposed_limits}
        return dict(plain({"passed": self.passed, "simulated": self.station.simulated} | found))


class _Starved:
    """An interlock that is no longer fed once the pulses are over."""

    def __init__(self, interlock: Interlock, engine: Engine) -> None:
        self._interlock, self._engine = interlock, engine
        self.open, self.enable, self.disable = interlock.open, interlock.enable, interlock.disable
        self.check, self.close = interlock.check, interlock.close
        self.since: float | None = None

    def feed(self) -> None:
        monitor = self._engine.monitor
        if monitor.cutter.begun < PULSES or monitor.cutter.in_cycle:
            self._interlock.feed()
        elif self.since is None:
            self.since = monitor.time(monitor.signals.end)


class Commissioning:
    """`peak` is in newtons, and 5 % of the station's limit unless given."""

    def __init__(self, station: Station, peak: float | None = None) -> None:
        self._station, self._peak = station, peak or 0.05 * station.capacity
        self._engine: Engine | None = None
        self._starved: _Starved | None = None
        self._stopped = False
        self._step = 0

    def instructions(self) -> list[str]:
        name, peak = self._station.name, self._peak
        return [
            f"This applies {PULSES} pulses of {peak:.0f} N on {name}, then lets the watchdog drop the hydraulics.",
            f"If all is well, {survey.PULSES} short pulses to the same load follow, which measure the servo.",
            "1. Put in a dummy specimen that deforms measurably, such as a polymer disc, with the LVDTs on it.",
            "2. Set the controller's own load and stroke limits, and stand by the emergency stop.",
            "3. Both times that the relay closes, reset the safety chain and bring the pressure up within a minute.",
        ]

    def stop(self) -> None:
        """From any thread."""
        self._stopped = True
        if self._engine:
            self._engine.request("stop")

    def progress(self) -> tuple[int, View | None]:
        """From any thread: which of `STEPS` it is at, and what its engine shows."""
        waiting = self._step == 0 and self._starved and self._starved.since is not None
        return 1 if waiting else self._step, view(self._engine, detailed=True) if self._engine else None

    def run(self) -> Findings:
        """This loads whatever is in the frame. Its result is remembered, unless it was stopped."""
        found = self._check()
        if self._stopped:
            return Findings(self._station, [Check("Check", None, "Stopped before its end.")], None, stopped=True)
        remember_check(self._station, found.passed, found.text_tables(), found.proposed_limits or {})
        return found

    def _check(self) -> Findings:
        station, peak = self._station, self._peak
        rest = station.settings.watchdog.value + 3 if station.settings.interlock else 0.5
        with tempfile.TemporaryDirectory() as folder:
            program = _PROGRAM.format(preload=peak / 4, peak=peak, pulses=PULSES, rest=rest)
            run = self._run(Path(folder, "check.h5"), program, _allowing(station, lag="200 ms"), starve=True)
            trip = self._engine.trip if self._engine else None
            checks = [*_signal_checks(run, station), _watchdog_check(run.record, station, self._starved, trip)]
            if any(check.passed is False for check in checks if check.name != "Lag"):
                return Findings(station, checks, None)
            self._step = 2
            patient = _allowing(station, lag="200 ms", following_error="50 %")
            quick = self._run(Path(folder, "survey.h5"), survey.program(station, peak), patient, starve=False)
            whole = quick.record.status == Status.COMPLETED
            checks.append(Check("Short pulses", whole, "They passed every guard." if whole else quick.record.reason))
            return Findings(station, checks, survey.Survey.of(run, quick) if whole else None)

    def _run(self, path: Path, program: str, station: Station, starve: bool) -> Run:
        job = Job(path, parse_program(program, "the station check", None), station, seed=0, speed=4.0)
        with ready_engine(job) as engine, remembering_orders(engine), on_interrupt(self.stop):
            if starve and engine.instruments.interlock:
                self._starved = _Starved(engine.instruments.interlock, engine)
                engine.instruments = replace(engine.instruments, interlock=self._starved)
            self._engine = engine
            if self._stopped:
                self.stop()
            engine.run()
        return Run(path)


def _allowing(station: Station, **limits: str) -> Station:
    """A servo is let be slower than the station says, so that it can be measured. The limits of load stay."""
    wider = Limits.model_validate(station.document.data["limits"] | limits)
    return replace(station, settings=station.settings.model_copy(update={"limits": wider}))


def _signal_checks(run: Run, station: Station) -> Iterator[Check]:
    record = run.record
    identities = [event.message for event in record.events if event.kind == EventKind.DEVICE][:3]
    yield Check("Identities", len(identities) == 3, "; ".join(identities) if len(identities) == 3 else record.reason)
    if len(identities) == 3:
        whole = record.count == PULSES
        yield Check("Preload and pulses", whole, f"{PULSES} pulses passed every guard." if whole else record.reason)
    if record.count < 2:
        for name in ("Polarity", "Volts to load", "Lag", "Sync"):
            yield Check(name, None, "Not reached.")
        return
    pulse, rows = survey.typical_pulse(run), record.cycles
    wrong = [name for name in LVDTS if name in pulse and not _correlation(pulse["load"], pulse[name]) > 0.5]
    template = "Not rising with the load: {channels}. Check the wiring, and the sign of the scale."
    finding = warning("commissioning.polarity", template, channels=", ".join(wrong))
    yield Check("Polarity", not wrong, finding if wrong else "Load, opening and stroke all rise under compression.")
    target = float(rows["load_target"][1])
    command = float(np.ptp(pulse["command"])) / (0.75 * target)
    # Friction lowers the peak and raises the valley alike, so their sum shows the gain alone.
    load = float(np.median(rows["load_peak"] + rows["load_valley"])) / (1.25 * target)
    yield Check(
        "Volts to load",
        max(abs(command - 1), abs(load - 1)) <= _GAIN_TOLERANCE,
        f"The command reads back at {command:.1%}, and the load is {load:.1%} of what was asked (within "
        f"{_GAIN_TOLERANCE:.0%} is needed).",
    )
    lag, allowed = float(np.nanmedian(rows["lag"])), station.settings.limits.lag
    is_prompt = lag < allowed.value
    make = note if is_prompt else warning
    template = "The load lags by {milliseconds:.0f} ms; {limit} allows {allowed}."
    finding = make("commissioning.lag", template, milliseconds=1000 * lag, limit=StationLimit("lag"), allowed=allowed)
    yield Check("Lag", is_prompt, finding)
    period = float(np.diff(record.cycles["time"]).mean())
    yield Check(
        "Sync",
        abs(period / _PERIOD - 1) < 0.005,
        f"{record.count} edges, {period:.4f} s apart where {_PERIOD} s is due.",
    )


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def _watchdog_check(record: Record, station: Station, starved: _Starved | None, trip: Alarm | None) -> Check:
    if starved is None:
        text = "The station has no interlock: nothing stops this rig if the PC dies."
        return Check("Watchdog", None, warning("station.no-interlock", text))
    if starved.since is None:
        return Check("Watchdog", None, "Not reached.")
    if record.status != Status.FAULT:
        text = "The load was STILL THERE long after feeding stopped. The relay is not in the hydraulic chain."
        return Check("Watchdog", False, warning("commissioning.watchdog-ineffective", text))
    seconds = next(event.time for event in record.events if event.kind == EventKind.FAULT) - starved.since
    # A stall or a failed instrument would have been added to the trip's own message.
    lost_its_load = trip is not None and trip.kind == EventKind.FOLLOWING_ERROR and record.reason == trip.message
    # Any other loss of pressure would look the same, but would hardly come just at the timeout.
    if seconds < int(station.settings.watchdog.value) - 0.5 or not lost_its_load:
        template = "The check ended before the watchdog had acted: {reason}"
        return Check("Watchdog", False, warning("commissioning.ended-early", template, reason=record.reason))
    timeout = station.settings.watchdog
    return Check(
        "Watchdog",
        seconds <= timeout.value + 1,
        f"The load fell {seconds:.1f} s after feeding stopped; the timeout is {timeout}.",
    )

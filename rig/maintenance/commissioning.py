"""Commissioning checks a new station by loading a dummy specimen. It makes two ordinary runs, with every guard on.

1. A few slow pulses at a low load check the wiring, the scales and the timing. After the last pulse the watchdog is no
   longer fed. It must then drop the hydraulics, which the engine sees as a loss of load.
2. If all is well, short pulses measure the response of the servo. survey.py evaluates them.

A *station* is one rig, and the *engine* runs a test on it. A *guard* is a safety check that stops the test. The
*watchdog* is a timer in the interlock, which switches the hydraulics off unless the engine *feeds* (restarts) it. Both
programs have `compensation: 0 %`, so that no automatic correction of the peak load hides an error of the rig.
"""

import tempfile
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
from rig.maintenance.last_check import save_check
from rig.program.reading import parse_program
from rig.station import LVDTS, PORTS, Limits, Station
from rig.store.reader import Run

COMMISSIONING_STEPS = ("Preload and slow pulses", "The watchdog drops the hydraulics", "Short pulses")
_SLOW_PULSES_STEP, _WATCHDOG_STEP, _SHORT_PULSES_STEP = range(len(COMMISSIONING_STEPS))

_SLOW_PULSE_COUNT = 8
_PERIOD_SECONDS = 0.5  # This is the program's 2 Hz.
_DEFAULT_PEAK_FRACTION = 0.05  # This is a fraction of the station's load limit.
_PRELOAD_FRACTION = 0.25  # This is a fraction of the peak load.
_SLOW_PROGRAM = """
specimen: {{id: dummy, height: 50 mm, diameter: 100 mm}}
pulse: {{frequency: 2 Hz, duration: 0.3 s}}
preload: {preload:.1f} N
preload_hold: 0.5 s
compensation: 0 %
blocks: [{{load: {peak:.1f} N, cycles: {pulses}}}, {{rest: {rest} s}}]
"""
# The final rest lasts this much longer than the watchdog's timeout, so that the loss of load falls within it.
_REST_AFTER_TIMEOUT_SECONDS = 3
_REST_WITHOUT_INTERLOCK_SECONDS = 0.5
_SIMULATOR_SPEED = 4.0  # This is a multiple of real time. A real rig ignores it.

_GAIN_TOLERANCE = 0.05  # The command and the load may each differ from their target by this fraction.
_PERIOD_TOLERANCE = 0.005  # The measured period may differ from the program's by this fraction.
# An LVDT's correlation with the load must exceed this. It is near +1 if the sign is right, and near −1 if it is wrong.
_MIN_CORRELATION = 0.5
# The load must fall at the watchdog's timeout. It may fall this much earlier, or this much later.
_EARLY_TRIP_SECONDS = 0.5
_LATE_TRIP_SECONDS = 1


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """This is None if the check could not be made."""
    finding: str


@dataclass(frozen=True)
class Findings:
    """These are the results of commissioning a station."""

    station: Station
    checks: list[Check]
    measured: survey.Survey | None
    """This is None unless the short pulses were completed."""
    stopped: bool = False
    """This is True if the operator stopped the check. The result then says nothing about the station."""

    @property
    def passed(self) -> bool:
        return not self.stopped and not any(check.passed is False for check in self.checks)

    @property
    def proposed_limits(self) -> dict[str, str] | None:
        return self.measured.proposed_limits(self.station) if self.measured else None

    def text_tables(self) -> list[TextTable]:
        if self.stopped:
            verdict = "stopped"
        elif self.passed:
            verdict = "passed"
        else:
            verdict = "FAILED"
        title = titled(f"Check of {self.station.name}: {verdict}", self.station.simulated)
        labels = {True: "pass", False: "FAIL", None: "-"}
        rows = [(check.name, labels[check.passed], check.finding) for check in self.checks]
        tables = [TextTable(title, (), rows, text_columns=3)]
        if self.measured:
            tables += self.measured.text_tables(self.station)
        return tables

    def to_dict(self) -> dict[str, Any]:
        data = {
            "passed": self.passed,
            "simulated": self.station.simulated,
            "checks": self.checks,
            "measured": self.measured,
            "proposed_limits": self.proposed_limits,
        }
        return dict(plain(data))


class _InterlockUnderTest:
    """This wraps the real interlock, and stops feeding its watchdog when the slow pulses are over."""

    def __init__(self, interlock: Interlock, engine: Engine) -> None:
        self._interlock = interlock
        self._engine = engine
        self.open = interlock.open
        self.enable = interlock.enable
        self.disable = interlock.disable
        self.check = interlock.check
        self.close = interlock.close
        self.feeding_stopped_at: float | None = None
        """This is in seconds from the start of the run."""

    def feed(self) -> None:
        monitor = self._engine.monitor
        if monitor.cutter.begun < _SLOW_PULSE_COUNT or monitor.cutter.in_cycle:
            self._interlock.feed()
        elif self.feeding_stopped_at is None:
            self.feeding_stopped_at = monitor.time(monitor.signals.end)


class Commissioning:
    """This commissions one station. Show its `instructions`, get a confirmation, and then call `run`."""

    def __init__(self, station: Station, peak_load: float | None = None) -> None:
        """`peak_load` is in N. The default is 5 % of the station's load limit."""
        self._station = station
        self._peak_load = peak_load or _DEFAULT_PEAK_FRACTION * station.capacity
        self._engine: Engine | None = None
        self._interlock: _InterlockUnderTest | None = None
        self._is_stopped = False
        self._step = _SLOW_PULSES_STEP

    def instructions(self) -> list[str]:
        return [
            f"This applies {_SLOW_PULSE_COUNT} pulses of {self._peak_load:.0f} N on {self._station.name}, then lets "
            "the watchdog drop the hydraulics.",
            f"If all is well, {survey.SHORT_PULSE_COUNT} short pulses to the same load follow, which measure the "
            "servo.",
            "1. Put in a dummy specimen that deforms measurably, such as a polymer disc, with the LVDTs on it.",
            "2. Set the controller's own load and stroke limits, and stand by the emergency stop.",
            "3. Both times that the relay closes, reset the safety chain and bring the pressure up within a minute.",
        ]

    def stop(self) -> None:
        """Stop the check. This may be called from any thread."""
        self._is_stopped = True
        if self._engine:
            self._engine.request("stop")

    def progress(self) -> tuple[int, View | None]:
        """Return the index of the present step in `COMMISSIONING_STEPS`, and the engine's state.

        Any thread may call this.
        """
        step = self._step
        if step == _SLOW_PULSES_STEP and self._interlock and self._interlock.feeding_stopped_at is not None:
            step = _WATCHDOG_STEP
        engine_view = view(self._engine, detailed=True) if self._engine else None
        return step, engine_view

    def run(self) -> Findings:
        """Make the check, which loads whatever is in the frame. The result is saved, unless the check was stopped."""
        with tempfile.TemporaryDirectory() as folder:
            findings = self._run_both_parts(Path(folder))
        if self._is_stopped:
            return Findings(self._station, [Check("Check", None, "Stopped before its end.")], None, stopped=True)
        save_check(self._station, findings.passed, findings.text_tables(), findings.proposed_limits or {})
        return findings

    def _run_both_parts(self, folder: Path) -> Findings:
        station = self._station
        tolerant_station = _with_limits(station, lag="200 ms")
        slow_run = self._run_program(folder / "check.h5", self._slow_program(), tolerant_station, test_watchdog=True)
        trip = self._engine.trip if self._engine else None
        checks = _check_signals(slow_run, station)
        checks.append(_check_watchdog(slow_run.record, station, self._interlock, trip))
        # Too much lag does not end the check, because the short pulses lead to a better limit for it.
        if any(check.passed is False for check in checks if check.name != "Lag"):
            return Findings(station, checks, None)

        self._step = _SHORT_PULSES_STEP
        tolerant_station = _with_limits(station, lag="200 ms", following_error="50 %")
        program = survey.short_pulse_program(station, self._peak_load)
        short_run = self._run_program(folder / "survey.h5", program, tolerant_station, test_watchdog=False)
        if short_run.record.status != Status.COMPLETED:
            checks.append(Check("Short pulses", False, short_run.record.reason))
            return Findings(station, checks, None)
        checks.append(Check("Short pulses", True, "They passed every guard."))
        return Findings(station, checks, survey.measure(slow_run, short_run))

    def _slow_program(self) -> str:
        settings = self._station.settings
        if settings.interlock:
            rest_seconds = settings.watchdog.value + _REST_AFTER_TIMEOUT_SECONDS
        else:
            rest_seconds = _REST_WITHOUT_INTERLOCK_SECONDS
        preload = _PRELOAD_FRACTION * self._peak_load
        return _SLOW_PROGRAM.format(preload=preload, peak=self._peak_load, pulses=_SLOW_PULSE_COUNT, rest=rest_seconds)

    def _run_program(self, path: Path, program: str, station: Station, test_watchdog: bool) -> Run:
        job = Job(path, parse_program(program, "the station check", None), station, seed=0, speed=_SIMULATOR_SPEED)
        with ready_engine(job) as engine, remembering_orders(engine), on_interrupt(self.stop):
            if test_watchdog and engine.instruments.interlock:
                self._interlock = _InterlockUnderTest(engine.instruments.interlock, engine)
                engine.instruments = replace(engine.instruments, interlock=self._interlock)
            self._engine = engine
            if self._is_stopped:  # The stop came before this engine existed.
                self.stop()
            engine.run()
        return Run(path)


def _with_limits(station: Station, **limits: str) -> Station:
    """Return the station with some limits replaced. A slow servo can be measured only if it trips no guard."""
    new_limits = Limits.model_validate(station.document.data["limits"] | limits)
    return replace(station, settings=station.settings.model_copy(update={"limits": new_limits}))


def _check_signals(run: Run, station: Station) -> list[Check]:
    """Return the checks of the slow pulses."""
    record = run.record
    checks = []
    # The first event about each instrument gives its identity.
    device_messages = [event.message for event in record.events if event.kind == EventKind.DEVICE]
    if len(device_messages) >= len(PORTS):
        checks.append(Check("Identities", True, "; ".join(device_messages[: len(PORTS)])))
        checks.append(_check_pulse_count(record))
    else:
        checks.append(Check("Identities", False, record.reason))

    if record.count < 2:
        checks += [Check(name, None, "Not reached.") for name in ("Polarity", "Volts to load", "Lag", "Sync")]
        return checks
    pulse = survey.typical_pulse(run)
    checks += [_check_polarity(pulse), _check_gain(record, pulse), _check_lag(record, station), _check_sync(record)]
    return checks


def _check_pulse_count(record: Record) -> Check:
    if record.count == _SLOW_PULSE_COUNT:
        return Check("Preload and pulses", True, f"{_SLOW_PULSE_COUNT} pulses passed every guard.")
    return Check("Preload and pulses", False, record.reason)


def _rises_with_load(deformation: np.ndarray, load: np.ndarray) -> bool:
    if np.ptp(load) == 0 or np.ptp(deformation) == 0:
        return False
    return bool(np.corrcoef(load, deformation)[0, 1] > _MIN_CORRELATION)


def _check_polarity(pulse: dict[str, np.ndarray]) -> Check:
    wrong_channels = [name for name in LVDTS if name in pulse and not _rises_with_load(pulse[name], pulse["load"])]
    if wrong_channels:
        template = "Not rising with the load: {channels}. Check the wiring, and the sign of the scale."
        return Check("Polarity", False, warning("commissioning.polarity", template, channels=", ".join(wrong_channels)))
    return Check("Polarity", True, "Load, opening and stroke all rise under compression.")


def _check_gain(record: Record, pulse: dict[str, np.ndarray]) -> Check:
    """Check that the command signal and the load both have the size that the program asked for."""
    cycles = record.cycles
    target_peak = float(cycles["load_target"][1])  # All the pulses have the same target.
    target_range = (1 - _PRELOAD_FRACTION) * target_peak
    command_gain = float(np.ptp(pulse["command"])) / target_range
    # Friction lowers the peak and raises the valley by the same amount, so their sum depends only on the gain.
    target_sum = (1 + _PRELOAD_FRACTION) * target_peak
    load_gain = float(np.median(cycles["load_peak"] + cycles["load_valley"])) / target_sum
    passed = max(abs(command_gain - 1), abs(load_gain - 1)) <= _GAIN_TOLERANCE
    finding = (
        f"The command reads back at {command_gain:.1%}, and the load is {load_gain:.1%} of what was asked (within "
        f"{_GAIN_TOLERANCE:.0%} is needed)."
    )
    return Check("Volts to load", passed, finding)


def _check_lag(record: Record, station: Station) -> Check:
    lag_seconds = float(np.nanmedian(record.cycles["lag"]))
    allowed = station.settings.limits.lag
    passed = lag_seconds < allowed.value
    make_message = note if passed else warning
    template = "The load lags by {milliseconds:.0f} ms; {limit} allows {allowed}."
    finding = make_message(
        "commissioning.lag", template, milliseconds=1000 * lag_seconds, limit=StationLimit("lag"), allowed=allowed
    )
    return Check("Lag", passed, finding)


def _check_sync(record: Record) -> Check:
    """Check the period of the Sync signal, whose edges mark the start of each cycle."""
    period = float(np.diff(record.cycles["time"]).mean())
    passed = abs(period / _PERIOD_SECONDS - 1) < _PERIOD_TOLERANCE
    return Check("Sync", passed, f"{record.count} edges, {period:.4f} s apart; the target is {_PERIOD_SECONDS} s.")


def _check_watchdog(
    record: Record, station: Station, interlock: _InterlockUnderTest | None, trip: Alarm | None
) -> Check:
    """Check that the load fell at the watchdog's timeout. `trip` is the alarm that ended the run, if any did."""
    if interlock is None:
        text = "The station has no interlock: nothing stops this rig if the PC dies."
        return Check("Watchdog", None, warning("station.no-interlock", text))
    if interlock.feeding_stopped_at is None:
        return Check("Watchdog", None, "Not reached.")
    if record.status != Status.FAULT:
        text = "The load was STILL THERE long after feeding stopped. The relay is not in the hydraulic chain."
        return Check("Watchdog", False, warning("commissioning.watchdog-ineffective", text))

    fault_time = next(event.time for event in record.events if event.kind == EventKind.FAULT)
    delay = fault_time - interlock.feeding_stopped_at
    timeout = station.settings.watchdog
    # The run must have ended only because the load fell. If the PC had stalled or an instrument had failed too, the
    # run's reason would have more text than the trip's message.
    only_lost_its_load = trip is not None and trip.kind == EventKind.FOLLOWING_ERROR and record.reason == trip.message
    # Any other loss of pressure looks the same, but is unlikely to come just at the timeout. The timeout is rounded
    # down here, because a LabJack T7 counts only whole seconds.
    is_too_early = delay < int(timeout.value) - _EARLY_TRIP_SECONDS
    if is_too_early or not only_lost_its_load:
        template = "The check ended before the watchdog had acted: {reason}"
        return Check("Watchdog", False, warning("commissioning.ended-early", template, reason=record.reason))
    passed = delay <= timeout.value + _LATE_TRIP_SECONDS
    return Check("Watchdog", passed, f"The load fell {delay:.1f} s after feeding stopped; the timeout is {timeout}.")

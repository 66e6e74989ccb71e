"""Runs one test, from opening the instruments to closing the file.

Each turn of the loop reads samples, acts on their alarms, feeds the interlock's watchdog and records the new rows.
The work is divided thus:

- The scanner reads the samples, and the monitor turns them into rows and alarms.
- The sequencer takes the test through its phases, and controls the loader, which generates the command signal.
- The logbook passes rows and events to the recorder.

A row holds the results of one cycle. A guard is a safety check on the samples. A trip is an alarm that stops the test.
An ending says how and why the test ended. However the loop ends, the rig is first made safe. The engine then reads on
for a moment, because those samples (the aftermath) show whether the specimen has fractured.
"""

import queue
import traceback
from dataclasses import replace

from analysis.cycles.fracture import Verdict
from analysis.events import EventKind, Outcome, Status, kind_of_ending
from analysis.messages import error, joined, note, text_of, warning
from drivers.identity import is_emulated
from drivers.ports import DeviceError
from rig.engine.ending import final_ending, merge_prior_verdict, trim_after_stop
from rig.engine.instruments import Instruments, device_failure
from rig.engine.kinds.kind import kind_of
from rig.engine.logbook import Logbook
from rig.engine.monitor import Scan
from rig.engine.scanner import Scanner
from rig.engine.shutdown import Shutdown, Step
from rig.engine.stalls import StallWatch
from rig.engine.starting_point import StartingPoint
from rig.engine.states import BY_THE_OPERATOR, Alarm, AlarmAction, Ending, Phase
from rig.engine.watch.evidence import AFTERMATH_SECONDS
from rig.program.plan import Plan
from rig.station import Station
from rig.store.contents import State
from rig.store.disk import StorageError
from rig.store.recorder import Recorder

REQUESTS = ("preload", "zero", "start", "pause", "resume", "stop", "note")
_SLOW_DISK_SECONDS = 1.0
_TRIPS = (AlarmAction.FAULT, AlarmAction.STOP)
_LOGGED_BY_THE_ENDING = (AlarmAction.FAULT, AlarmAction.FINISH)
_IGNORED_AFTER_A_TRIP = (AlarmAction.TRIM, AlarmAction.REPLAN, AlarmAction.PROMPT)
_LOST_GAUGES = (EventKind.HORIZONTAL_LOST, EventKind.VERTICAL_LOST)


class Engine:
    """Runs one test, once. If `attended`, it waits for the requests `preload` and `start`."""

    def __init__(
        self,
        plan: Plan,
        station: Station,
        instruments: Instruments,
        recorder: Recorder,
        state: State,
        start_from: StartingPoint | None = None,
        attended: bool = False,
        scanner_type: type[Scanner] = Scanner,
    ) -> None:
        start_from = start_from or StartingPoint()
        kind = kind_of(plan)
        self.plan = plan
        self.station = station
        self.instruments = instruments
        self.monitor = kind.monitor(plan, station, instruments.daq.full_scale, start_from, instruments.loader.loader)
        self.logbook = Logbook(plan, self.monitor, recorder, state, start_from.events)
        self.stalls = StallWatch(instruments.clock, station)
        self.ending: Ending | None = None
        """It is None until the test is over and the file is closed."""

        self._recorder = recorder
        self._start_from = start_from
        self._sequencer = kind.sequencer(
            plan, station, instruments, self.monitor, start_from, self.logbook.log, attended, kind.schedule
        )
        self._requests: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        self._scanner = scanner_type(plan, station, instruments, self.monitor, lambda: not self._requests.empty())
        self._shutdown = Shutdown()
        self._unrecorded: list[Scan] = []
        self._trip: Alarm | None = None
        self._trip_cycle = 0
        self._first_crack_cycle = 0
        self._can_read = False
        self._disk_was_slow = False

    @property
    def phase(self) -> Phase:
        return self._sequencer.phase

    @property
    def pause_causes(self) -> frozenset[str]:
        return self._sequencer.pause_causes

    @property
    def trip(self) -> Alarm | None:
        """The alarm that stopped the test, if one did."""
        return self._trip

    @property
    def run_id(self) -> str:
        return self._recorder.run_id

    @property
    def recorder(self) -> Recorder:
        return self._recorder

    def request(self, name: str, text: str = "") -> None:
        """Queue one of the `REQUESTS`, from any thread. It is carried out after the block that is being read."""
        if name not in REQUESTS:
            raise ValueError(f"unknown request {name!r}")
        self._requests.put((name, text))

    def run(self) -> Ending:
        """Run the test to its end. However it ends, the rig is made safe and the run is closed."""
        failure = None
        try:
            self._open()
            ending = None
            while ending is None:
                ending = self._turn()
        except KeyboardInterrupt:
            ending = Ending(Status.STOPPED, note("stop.interrupt", "Stopped by Ctrl+C."))
        except BaseException as raised:
            self._make_safe()
            failure = raised
            ending = Ending(Status.FAULT, self._explain(failure))
        self._make_safe()
        self.ending = self._close(ending, failure)
        return self.ending

    def _open(self) -> None:
        instruments = self.instruments
        # The interlock comes first: opening it drops whatever an earlier engine left enabled.
        devices = {
            "Interlock": instruments.interlock,
            "Loader": instruments.loader.loader,
            "Acquisition": instruments.daq,
        }
        for role, device in devices.items():
            identity = device.open() if device else "none"
            self.logbook.log(
                EventKind.DEVICE, note("device.opened", "{role}: {identity}", role=role, identity=identity)
            )
            if is_emulated(identity):
                self.logbook.state = replace(self.logbook.state, simulated=True)
        instruments.daq.start(self.station.inputs, self.station.rate)
        self._can_read = True
        self.stalls.start()
        self._sequencer.begin()

    # One turn of the loop

    def _turn(self) -> Ending | None:
        """Scan the next samples and act on them. Return the ending, if the test is over."""
        scan = self._read(self._sequencer.deadline)
        if scan is None:
            return self._obey(has_samples=False) or self._sequencer.ending
        ending = self._react(scan)
        if ending:
            return ending
        self._feed_watchdog()
        self._check_loader_and_disk()
        self.logbook.add_scan(self._unrecorded.pop())
        self.monitor.blocks.forget_before(self.monitor.cutter.begun)
        ending = self._obey(has_samples=True)
        if ending:
            return ending
        self._sequencer.advance()
        self.logbook.flush(self.instruments.clock.checkpoint(), self.instruments.clock.can_wait)
        return self._sequencer.ending

    def _read(self, deadline: float) -> Scan | None:
        """Return the next scan, or None if no samples came. After an exception here, nothing more is read."""
        self._can_read = False
        asked_at = self.instruments.clock.monotonic()
        scan = self._scanner.next_scan(deadline)
        if scan is None:
            self.stalls.note_empty_read(asked_at)
        else:
            self._unrecorded.append(scan)
            self._log_stall(self.stalls.note_arrival(), scan)
        self._can_read = True
        return scan

    def _log_stall(self, seconds: float | None, scan: Scan) -> None:
        if seconds:
            message = warning("engine.stall", "No samples were handled for {seconds:.1f} s.", seconds=seconds)
            signals = self.monitor.signals
            self.logbook.log(EventKind.STALL, message, seconds, signals.first + signals.fresh, scan.begun_before)

    def _react(self, scan: Scan) -> Ending | None:
        """Act on the scan's alarms. A trip makes the rig safe before anything else is done."""
        trip = next((alarm for alarm in scan.alarms if alarm.action in _TRIPS), None)
        if trip:
            self._make_safe()
            self._trip = trip
            self._trip_cycle = scan.cycle_at(trip.sample)
        for alarm in scan.alarms:
            if alarm.kind == EventKind.CRACK and not self._first_crack_cycle:
                self._first_crack_cycle = int(alarm.value or 0)
            if trip and alarm.action in _IGNORED_AFTER_A_TRIP:
                continue
            if alarm.action not in _LOGGED_BY_THE_ENDING:
                self.logbook.log(alarm.kind, alarm.message, alarm.value, alarm.sample, scan.cycle_at(alarm.sample))
            if not trip:
                self._act(alarm)
        if not trip:
            return None
        return Ending(Status.FAULT if trip.action == AlarmAction.FAULT else Status.STOPPED, trip.message)

    def _act(self, alarm: Alarm) -> None:
        match alarm.action:
            case AlarmAction.TRIM:
                self._sequencer.send_trim()
            case AlarmAction.REPLAN | AlarmAction.PROMPT:
                self._sequencer.pause_for(alarm)
            case AlarmAction.PAUSE:
                cause = alarm.kind if alarm.kind == EventKind.TEMPERATURE else EventKind.LIMIT
                self._sequencer.pause(cause)
            case AlarmAction.NEXT:
                self._sequencer.pause(EventKind.BLOCK_END)
            case AlarmAction.FINISH:
                self._sequencer.finish()

    def _feed_watchdog(self) -> None:
        if self.instruments.interlock and self.phase not in (Phase.PREPARING, Phase.READY):
            self.instruments.interlock.feed()

    def _check_loader_and_disk(self) -> None:
        """Raise if either has failed, and log what their threads have to report."""
        self.instruments.loader.idle()
        self._recorder.check()
        is_slow = self._recorder.delay > _SLOW_DISK_SECONDS and not self.instruments.clock.can_wait
        if is_slow and not self._disk_was_slow:
            text = "The disk is more than a second behind. A power cut now would lose that much."
            self.logbook.log(EventKind.SLOW_DISK, warning("disk.slow", text))
        self._disk_was_slow = is_slow
        for kind, message in (*self.instruments.retries(), *self._recorder.take_notices()):
            self.logbook.log(kind, message)

    def _obey(self, has_samples: bool) -> Ending | None:
        """Carry out the requests. While no samples come, all but "stop" and "note" must wait."""
        waiting = []
        while not self._requests.empty():
            name, text = self._requests.get()
            if name == "stop":
                return Ending(Status.STOPPED, text or BY_THE_OPERATOR)
            if name == "note":
                self.logbook.log(EventKind.NOTE, text)
            elif has_samples:
                self._sequencer.obey(name)
            else:
                waiting.append((name, text))
        for request in waiting:
            self._requests.put(request)
        return None

    # The end of the test

    def _make_safe(self) -> None:
        if self.phase in (Phase.UNLOADING, Phase.CLOSED):
            return
        self._shutdown.make_safe(self.instruments)
        self._sequencer.move(Phase.UNLOADING)

    def _explain(self, failure: BaseException) -> str:
        """Return the reason for a test that this exception has ended. An unexpected one is logged in full."""
        if isinstance(failure, StorageError):
            return text_of(failure)
        if isinstance(failure, DeviceError):
            return device_failure(failure)
        self.logbook.log(EventKind.TRACEBACK, "".join(traceback.format_exception(failure)))
        template = "Internal error: {exception}. The event log has the details; please report it."
        return error("engine.internal-error", template, exception=repr(failure))

    def _close(self, ending: Ending, failure: BaseException | None) -> Ending:
        """Close the instruments and the run. The `failure` is the exception that ended the test, if one did."""
        shutdown = self._shutdown
        stopped_at = self._trip.sample if self._trip else self.monitor.signals.end

        def record_ending() -> None:
            nonlocal ending
            ending = self._record_ending(ending, stopped_at)

        shutdown.attempt(Step.READ_AFTERMATH, lambda: self._read_aftermath(stopped_at))
        shutdown.close_instruments(self.instruments)
        shutdown.attempt(Step.RECORD_ENDING, record_ending)
        shutdown.close_recorder(self._recorder, failure)
        self._sequencer.move(Phase.CLOSED)
        return replace(
            ending,
            problems=tuple(shutdown.problems.values()),
            interlock_failed=Step.DROP_HYDRAULICS in shutdown.problems,
        )

    def _read_aftermath(self, stopped_at: int) -> None:
        last = stopped_at + round(AFTERMATH_SECONDS * self.station.rate)
        try:
            while self._can_read and self.monitor.signals.end <= last:
                self._read(last)
        except DeviceError as failure:
            message = warning("device.failed-after-stop", "After the stop: {cause}", cause=failure)
            self.logbook.log(EventKind.DEVICE, message)

    def _record_ending(self, ending: Ending, stopped_at: int) -> Ending:
        """Judge the specimen, hand the last rows and events to the recorder, and return the final ending."""
        scans = [*self._unrecorded, self.monitor.finish()]
        verdict = self._judge(stopped_at)
        if ending.status == Status.FAULT:
            ending = replace(ending, reason=self._with_causes(ending.reason))
        ending = final_ending(ending, verdict, self._trip)
        for scan in scans:
            self.logbook.add_scan(trim_after_stop(scan, self.plan, self.monitor.time(stopped_at), ending))
        self._log_ending(ending)
        self.logbook.finish(ending)
        self.logbook.flush(self.instruments.clock.checkpoint(), may_wait=False)
        return ending

    def _judge(self, stopped_at: int) -> Verdict:
        last_cycle = self.monitor.cutter.begun
        verdict = Verdict(Outcome.UNSURE.value, last_cycle, "the signals could not be evaluated")

        def judge() -> None:
            nonlocal verdict
            verdict = self.monitor.judge(stopped_at, self._trip)

        self._shutdown.attempt(Step.JUDGE_SPECIMEN, judge)
        return merge_prior_verdict(verdict, self._first_crack_cycle, self._start_from, last_cycle)

    def _with_causes(self, reason: str) -> str:
        """Put a stall or an instrument's failure before the reason, since a guard often sees only their effect."""
        causes: list[str] = []
        stall = self.stalls.cause_of_fault()
        if stall:
            causes.append(stall)
        if self._trip:
            causes += self.instruments.failures()
        return joined(" ", [*causes, reason]) if causes else reason

    def _log_ending(self, ending: Ending) -> None:
        trip = self._trip
        kind = kind_of_ending(ending.status)
        if trip and trip.kind in _LOST_GAUGES:
            left_out = warning("gauge.lost", "That gauge's last {cycles:.0f} cycles are left out.", cycles=trip.value)
            self.logbook.log(trip.kind, left_out, trip.value, trip.sample, self._trip_cycle)
        if trip and trip.kind == EventKind.LOAD_EXCURSION and ending.status == Status.FRACTURED:
            # The ending's reason is then the fracture, but the result must say what may have caused it.
            knock = warning("load.knock-before-fracture", "{knock}", knock=trip.message)
            self.logbook.log(trip.kind, knock, trip.value, trip.sample, self._trip_cycle)
        if trip:
            self.logbook.log(kind, ending.reason, trip.value, trip.sample, self._trip_cycle)
        else:
            self.logbook.log(kind, ending.reason)
        for step, problem in self._shutdown.problems.items():
            kind = EventKind.INTERLOCK_FAILED if step == Step.DROP_HYDRAULICS else EventKind.SHUTDOWN
            self.logbook.log(kind, problem)

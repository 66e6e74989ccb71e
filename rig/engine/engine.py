"""The loop that reads, guards, feeds the interlock and records; and the one way out of it."""

import queue
import traceback
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from analysis.cycles.fracture import Verdict
from drivers.ports import DeviceError, Samples
from rig.engine.ending import applied, concluded, with_the_past
from rig.engine.instruments import Instruments
from rig.engine.kinds.kind import kind_of
from rig.engine.logbook import Logbook
from rig.engine.monitor import Scan
from rig.engine.starting_point import StartingPoint
from rig.engine.states import BY_THE_OPERATOR, DROPPING, Alarm, Ending, Phase
from rig.engine.watch.evidence import AFTERMATH_SECONDS
from rig.engine.watch.glance import Glance
from rig.engine.watch.program_limits import BAND
from rig.engine.watch.trends import CRACK
from rig.program.plan import BLOCK_END, Plan
from rig.station import Station
from rig.store.contents import State
from rig.store.disk import StorageError
from rig.store.recorder import Recorder
from sim.snapshot import Snapshot

REQUESTS = ("preload", "zero", "start", "pause", "resume", "stop", "note")
SILENCE_SECONDS = 1.0
EMULATED = "EMULATED"
_LONGEST_READ = 0.15
_GATHERED_SECONDS = 0.06
_SLOW_DISK_SECONDS = _STALL_SECONDS = 1.0


class Engine:
    """Runs one test, once. `attended` waits for the requests `preload` and `start`."""

    def __init__(
        self,
        plan: Plan,
        station: Station,
        instruments: Instruments,
        recorder: Recorder,
        state: State,
        start_from: StartingPoint | None = None,
        attended: bool = False,
    ) -> None:
        start_from = start_from or StartingPoint()
        self.plan, self.station, self.instruments, self._recorder = plan, station, instruments, recorder
        kind = kind_of(plan)
        self.monitor = kind.monitor(plan, station, instruments.daq.full_scale, start_from, instruments.loader.loader)
        self.logbook = Logbook(plan, self.monitor, recorder, state, start_from.events)
        self._sequencer = kind.sequencer(
            plan, station, instruments, self.monitor, start_from, self.logbook.log, attended, kind.schedule
        )
        self._requests: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        self._trip: Alarm | None = None
        self._trip_cycle, self._silent_for, self._crack, self._start_from = 0, 0.0, 0, start_from
        self._stall: tuple[float, float] = -np.inf, 0.0
        """When the PC last stood still, and for how long."""
        self._glance = Glance(plan, station, instruments.daq.full_scale)
        self._read_failure: DeviceError | None = None
        self._unrecorded: list[Scan] = []
        self._problems: list[str] = []
        self._streaming = self._disk_was_slow = False
        self.ending: Ending | None = None
        """Set when all is over and the file is closed."""
        self.heard = instruments.clock.monotonic()

    @property
    def phase(self) -> Phase:
        return self._sequencer.phase

    @property
    def pause_causes(self) -> frozenset[str]:
        return self._sequencer.pause_causes

    @property
    def run_id(self) -> str:
        return self._recorder.run_id

    @property
    def recorder(self) -> Recorder:
        return self._recorder

    def request(self, name: str, text: str = "") -> None:
        """From any thread. It is carried out after the block that is being read."""
        if name not in REQUESTS:
            raise ValueError(f"unknown request {name!r}")
        self._requests.put((name, text))

    def run(self) -> Ending:
        try:
            self._open()
            while (ending := self._turn()) is None:
                pass
        except KeyboardInterrupt:
            ending = Ending("stopped", "Stopped by Ctrl+C.")
        except BaseException as error:
            self._make_safe()
            ending = Ending("fault", self._explain(error))
        self._make_safe()
        self.ending = self._close(ending)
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
            self.logbook.log("device", f"{role}: {identity}")
            if EMULATED in identity:
                self.logbook.state = replace(self.logbook.state, simulated=True)
        instruments.daq.start(self.station.inputs, self.station.rate)
        self._streaming, self.heard = True, instruments.clock.monotonic()
        self._sequencer.begin()

    def _turn(self) -> Ending | None:
        scan = self._read(self._sequencer.deadline, lambda scan: scan.alarms)
        ending = self._react(scan) if scan else None
        if scan and not ending:
            if self.instruments.interlock and self.phase not in (Phase.PREPARING, Phase.READY):
                self.instruments.interlock.feed()
            self.instruments.loader.idle()
            self._check_disk()
            for retry in (*self.instruments.retries(), *self._recorder.take_notices()):
                self.logbook.log(*retry)
            self.logbook.take(self._unrecorded.pop())
            self.monitor.blocks.forget_before(self.monitor.cutter.begun)
        ending = ending or self._obey(bool(scan))
        if scan and not ending:
            self._sequencer.advance()
            self.logbook.hand_over(self.instruments.clock.checkpoint(), self.instruments.clock.can_wait)
        return ending or self._sequencer.ending

    def _read(self, deadline: float, acted_on: Callable[[Scan], list[Alarm]]) -> Scan | None:
        """The next block, scanned. A simulator that has run on past something to act on is taken back to it."""
        self._streaming, asked = False, self.instruments.clock.monotonic()
        block = self.instruments.daq.read() if self.instruments.clock.can_rewind else self._gather(deadline)
        if not block.volts.size:
            # Time in which the whole PC stood still is not the instrument's silence.
            self._silent_for += min(self.instruments.clock.monotonic() - asked, _LONGEST_READ)
            if self._silent_for > SILENCE_SECONDS:
                raise DeviceError("Acquisition", f"no samples came for {SILENCE_SECONDS} s. Check its cable.")
            self._streaming = True
            return None
        self._note_arrival()
        block = self._cut(deadline) or block
        before = Snapshot(self.monitor if self.instruments.clock.can_rewind else None)
        scan = self.monitor.scan(block)
        if (alarms := acted_on(scan)) and (shorter := self._cut(alarms[0].sample)):
            before.restore()
            scan = self.monitor.scan(shorter)
        self._streaming = True
        self._unrecorded.append(scan)
        return scan

    def _gather(self, deadline: float) -> Samples:
        """Real blocks, joined for as long as they are calm and nothing else is due."""
        if self._read_failure:
            raise self._read_failure
        blocks, scanned = [self.instruments.daq.read()], self.monitor.signals
        until = min(deadline, scanned.end + _GATHERED_SECONDS * self.station.rate)
        while (last := blocks[-1]).volts.size and (end := last.first + last.volts.shape[1]) < until:
            if not self._requests.empty() or not self._glance.is_calm(last.volts, scanned):
                break
            try:
                blocks.append(scanned.in_step(self.instruments.daq.read(), end))
            except DeviceError as error:  # what came before it is sound, and is scanned first
                self._read_failure = error
                break
        return Samples(blocks[0].first, np.hstack([block.volts for block in blocks]))

    def _note_arrival(self) -> None:
        now = self.instruments.clock.monotonic()
        if now - self.heard > _STALL_SECONDS and not self.instruments.clock.can_wait:
            self._stall = now, now - self.heard
            self.logbook.log("stall", f"No samples were handled for {now - self.heard:.1f} s.", now - self.heard)
        self.heard, self._silent_for = now, 0.0

    def _cut(self, sample: float) -> Samples | None:
        return self.instruments.clock.rewind(int(sample)) if np.isfinite(sample) else None

    def _react(self, scan: Scan) -> Ending | None:
        final = next((alarm for alarm in scan.alarms if alarm.action in ("fault", "stop")), None)
        if final:
            self._make_safe()
            self._trip, self._trip_cycle = final, scan.cycle_at(final.sample)
        for alarm in scan.alarms:
            if alarm.kind == CRACK and not self._crack:
                self._crack = int(alarm.value or 0)
            if alarm.action not in ("fault", "finish") and not (final and alarm.action in ("trim", "replan", "prompt")):
                self.logbook.log(alarm.kind, alarm.message, alarm.value, alarm.sample, scan.cycle_at(alarm.sample))
            if not final:
                self._act(alarm)
        return Ending("fault" if final.action == "fault" else "stopped", final.message) if final else None

    def _act(self, alarm: Alarm) -> None:
        if alarm.action == "trim":
            self._sequencer.send_trim()
        elif alarm.action in ("replan", "prompt"):
            self._sequencer.pause_for(alarm)
        elif alarm.action == "pause":
            self._sequencer.pause(BAND if alarm.kind == BAND else "limit")
        elif alarm.action == "next":
            self._sequencer.pause(BLOCK_END)
        elif alarm.action == "finish":
            self._sequencer.finish()

    def _obey(self, sampled: bool) -> Ending | None:
        waiting = []
        while not self._requests.empty():
            name, text = self._requests.get()
            if name == "stop":
                return Ending("stopped", text or BY_THE_OPERATOR)
            if name == "note":
                self.logbook.log("note", text)
            elif sampled:
                self._sequencer.obey(name)
            else:
                waiting.append((name, text))
        for request in waiting:
            self._requests.put(request)
        return None

    def _check_disk(self) -> None:
        self._recorder.check()
        slow = self._recorder.delay > _SLOW_DISK_SECONDS and not self.instruments.clock.can_wait
        if slow and not self._disk_was_slow:
            self.logbook.log(
                "slow disk", "The disk is more than a second behind. A power cut now would lose that much."
            )
        self._disk_was_slow = slow

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, DeviceError | StorageError):
            return str(error)
        self.logbook.log("traceback", "".join(traceback.format_exception(error)))
        return f"Internal error: {error!r}. The event log has the details; please report it."

    def _attempt(self, what: str, step: Callable[[], object]) -> None:
        try:
            step()
        except BaseException as error:  # not even Ctrl+C may skip the steps that follow
            self._problems.append(f"{what} failed: {str(error) or type(error).__name__}")

    def _make_safe(self) -> None:
        if self.phase in (Phase.UNLOADING, Phase.CLOSED):
            return
        # The loader's order only joins a queue, whereas a dead link to the interlock would hold it up.
        self._attempt("Stopping the loader", self.instruments.loader.stop)
        if self.instruments.interlock:
            self._attempt(DROPPING, self.instruments.interlock.disable)
        self._sequencer.move(Phase.UNLOADING)

    def _close(self, ending: Ending) -> Ending:
        stopped_at = self._trip.sample if self._trip else self.monitor.signals.end
        self._attempt("Reading the last samples", lambda: self._read_aftermath(stopped_at))
        self._attempt("Closing the acquisition", self.instruments.daq.close)
        self._attempt("Closing the loader", self.instruments.loader.close)
        if self.instruments.interlock:
            self._attempt("Closing the interlock", self.instruments.interlock.close)
        endings = [ending]
        self._attempt("Recording the last cycles", lambda: endings.append(self._record_end(ending, stopped_at)))
        try:
            self._recorder.close()
        except BaseException as error:
            command = f'fatigue-rig recover "{self._recorder.path}"'
            advice = f"The cycles written so far are safe in the journal. When the disk is well again, run: {command}"
            self._problems.append(advice if str(error) == ending.reason else f"{error} {advice}")
        self._sequencer.move(Phase.CLOSED)
        return replace(endings[-1], problems=tuple(self._problems))

    def _read_aftermath(self, stopped_at: int) -> None:
        last = stopped_at + round(AFTERMATH_SECONDS * self.station.rate)
        try:
            while self._streaming and self.monitor.signals.end <= last:
                self._read(last, lambda scan: [])
        except DeviceError as error:
            self.logbook.log("device", f"After the stop: {error}")

    def _record_end(self, ending: Ending, stopped_at: int) -> Ending:
        trip, logbook = self._trip, self.logbook
        scans = [*self._unrecorded, self.monitor.finish()]
        verdicts = [Verdict("unsure", self.monitor.cutter.begun, "the evidence could not be weighed")]
        self._attempt("Judging the specimen", lambda: verdicts.append(self.monitor.judge(stopped_at, trip)))
        verdict = with_the_past(verdicts[-1], self._crack, self._start_from, self.monitor.cutter.begun)
        if ending.status == "fault":
            causes = self._device_failures() if trip else ()
            ending = replace(ending, reason=" ".join([*self._stall_to_blame(), *causes, ending.reason]))
        ending = concluded(ending, verdict, trip)
        for scan in scans:
            logbook.take(applied(scan, self.plan, self.monitor.time(stopped_at), ending))
        if trip and trip.kind.endswith(" lost"):
            logbook.log(
                trip.kind,
                f"That gauge's last {trip.value:.0f} cycles are left out.",
                trip.value,
                trip.sample,
                self._trip_cycle,
            )
        kind = "fracture" if ending.status == "fractured" else ending.status
        logbook.log(kind, ending.reason, *((trip.value, trip.sample, self._trip_cycle) if trip else ()))
        for problem in self._problems:
            logbook.log("shutdown", problem)
        logbook.finish(ending)
        logbook.hand_over(self.instruments.clock.checkpoint(), False)
        return ending

    def _stall_to_blame(self) -> Iterator[str]:
        (when, seconds), watchdog = self._stall, self.station.settings.watchdog
        if self.heard - when < 3 * _STALL_SECONDS and seconds > watchdog.value - _STALL_SECONDS / 2:
            yield (
                f"This PC, or its link to the acquisition, stood still for {seconds:.1f} s, and the station's "
                f"watchdog allows {watchdog}."
            )

    def _device_failures(self) -> Iterator[str]:
        """A guard often sees the effect of a failed instrument before its driver sees the cause."""
        if self.instruments.loader.failure:
            yield str(self.instruments.loader.failure)
        try:
            if self.instruments.interlock:
                self.instruments.interlock.check()
        except DeviceError as error:
            yield str(error)

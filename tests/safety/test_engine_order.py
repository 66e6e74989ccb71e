"""The order of the engine's safety steps, on the path that a real rig takes, with spies for the instruments."""

import numpy as np
import pytest

from drivers.identity import Identity
from drivers.ports import DeviceError, Samples
from rig.engine.engine import Engine
from rig.engine.instruments import DirectLoader, Instruments, WallClock
from rig.store.contents import State
from rig.store.disk import StorageError
from tests.safety.made_up import FULL_SCALE, PRELOAD, plan, station, volts

BLOCK = 20  # samples
UNDER_PRESSURE = 1000  # a sample by which the hydraulics are on
LAST_SAMPLE = 1500
MAKING_SAFE = ["loader.stop", "interlock.disable"]
CLOSING = ["daq.close", "loader.close", "interlock.close", "recorder.close"]


class Spy:
    """Notes each call of the given methods in the bench's list, and fails if the bench says so."""

    def __init__(self, bench, role, methods):
        for method in methods.split():
            setattr(self, method, self._method(bench, f"{role}.{method}"))

    @staticmethod
    def _method(bench, name):
        def call(*arguments):
            bench.note(name, arguments)
            return "a spy"

        return call


class Bench(WallClock):
    """A rig whose load follows its command. It is the engine's clock as well, and counts time in samples.

    From sample `start` on, the channels read as `readings`, and the calls in `failures` raise their errors.
    """

    def __init__(self, start=UNDER_PRESSURE, readings=None, failures=None, attended=False):
        self.start = start
        self.readings = readings or {}
        self.failures = failures or {}
        self.sample = 0
        self.seconds = 0.0
        self.silent_reads = 0
        self.calls = []
        self.arguments = {}
        self.first_call_after_start = None

        daq = Spy(self, "daq", "open start close")
        daq.full_scale = FULL_SCALE
        daq.read = self.read
        loader = Spy(self, "loader", "open prepare seat start trim hold stop check close")
        interlock = Spy(self, "interlock", "open enable feed disable check close")
        recorder = Spy(self, "recorder", "add check close")
        recorder.path = "run.h5"
        recorder.delay = 0.0
        recorder.take_notices = list
        instruments = Instruments(DirectLoader(loader), daq, interlock, self)
        self.engine = Engine(plan(), station(), instruments, recorder, State(), attended=attended)

    def monotonic(self):
        return self.seconds

    def note(self, name, arguments=()):
        self.calls.append(name)
        self.arguments[name] = arguments
        if self.sample >= self.start and name in self.failures:
            raise self.failures[name]

    def read(self):
        self.seconds += BLOCK / 1000
        has_started = self.sample >= self.start
        if has_started and self.first_call_after_start is None:
            self.first_call_after_start = len(self.calls)
        self.note("daq.read")
        if has_started and self.silent_reads:
            self.silent_reads -= 1
            return Samples(self.sample, np.zeros((len(station().inputs), 0), np.float32))
        if self.sample >= LAST_SAMPLE:
            self.engine.request("stop")
        command = PRELOAD if "loader.seat" in self.calls else 0.0
        readings = {"load": command, "command": command} | (self.readings if has_started else {})
        self.sample += BLOCK
        return Samples(self.sample - BLOCK, volts(station(), BLOCK, **readings))

    def after_start(self):
        return self.calls[self.first_call_after_start :]


def only(calls, names):
    return [call for call in calls if call in names]


def test_the_interlock_is_opened_first_and_enabled_only_after_the_signals_were_seen():
    bench = Bench()
    assert bench.engine.run().status == "stopped"
    assert bench.calls[:5] == ["interlock.open", "loader.open", "daq.open", "daq.start", "loader.prepare"]
    before_pressure = bench.calls[: bench.calls.index("interlock.enable")]
    assert before_pressure.count("daq.read") * BLOCK >= 250
    assert only(before_pressure, ["interlock.feed", "loader.seat", "loader.start"]) == []
    assert bench.arguments["interlock.enable"] == (2.0,)


@pytest.mark.parametrize("device", ["interlock", "loader", "daq"])
def test_a_device_that_cannot_be_opened_leaves_the_rig_safe(device):
    bench = Bench(0, failures={f"{device}.open": DeviceError(device, "it is not there.")})
    assert bench.engine.run().status == "fault"
    assert only(bench.calls, [*MAKING_SAFE, *CLOSING, "interlock.enable"]) == MAKING_SAFE + CLOSING


def test_there_is_no_pressure_until_a_person_who_attends_asks_for_it():
    bench = Bench(attended=True)
    bench.engine.run()
    assert only(bench.calls, ["interlock.enable", "interlock.feed", "loader.seat"]) == []


@pytest.mark.parametrize(("command", "refused"), [(139, False), (141, True), (-139, False), (-141, True)])
def test_a_stray_command_beyond_the_preload_and_the_floor_refuses_pressure(command, refused):
    bench = Bench(0, {"command": command})
    ending = bench.engine.run()
    assert ("interlock.enable" not in bench.calls) == refused
    assert ("before any load was asked for" in ending.reason) == refused


@pytest.mark.parametrize("readings", [{"load": 9000}, {"vertical": 7}, {"load": np.nan}])
def test_a_trip_makes_the_rig_safe_before_the_next_read_feed_or_write(readings):
    bench = Bench(readings=readings)
    ending = bench.engine.run()
    assert ending.status in ("fault", "fractured")
    assert "interlock.feed" in bench.calls[: bench.first_call_after_start]
    assert bench.after_start()[:3] == ["daq.read", *MAKING_SAFE]
    assert "interlock.feed" not in bench.after_start()
    assert only(bench.after_start(), ["recorder.add", *CLOSING])[-2:] == ["recorder.add", "recorder.close"]


def test_the_rig_is_safe_before_an_alarm_is_even_logged():
    bench = Bench(readings={"load": 9000})
    bench.engine.logbook.log = lambda *arguments: bench.calls.append("log")
    bench.engine.run()
    assert only(bench.after_start(), [*MAKING_SAFE, "log"])[:3] == [*MAKING_SAFE, "log"]


@pytest.mark.parametrize(
    ("call", "error", "status"),
    [
        ("daq.read", DeviceError("Acquisition", "it is gone."), "fault"),
        ("daq.read", ZeroDivisionError(), "fault"),
        ("daq.read", KeyboardInterrupt(), "stopped"),
        ("interlock.feed", DeviceError("Interlock", "it has dropped."), "fault"),
        ("loader.check", DeviceError("Loader", "it has stopped."), "fault"),
        ("recorder.check", StorageError("The disk is full."), "fault"),
    ],
)
def test_any_failure_makes_the_rig_safe_before_anything_is_written(call, error, status):
    bench = Bench(failures={call: error})
    assert bench.engine.run().status == status
    stop = bench.calls.index("loader.stop")
    assert bench.calls[stop : stop + 2] == MAKING_SAFE
    assert call in bench.calls[stop - 4 : stop]
    assert bench.calls[: stop + 1].count("daq.read") * BLOCK <= UNDER_PRESSURE + 4 * BLOCK
    assert only(bench.calls[stop:], CLOSING) == CLOSING


@pytest.mark.parametrize("error", [DeviceError("Device", "it is stuck."), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", [*([step] for step in MAKING_SAFE + CLOSING), MAKING_SAFE + CLOSING])
def test_each_shutdown_step_runs_although_those_before_it_failed(failing, error):
    bench = Bench(failures=dict.fromkeys(failing, error))
    ending = bench.engine.run()
    assert only(bench.calls, MAKING_SAFE + CLOSING) == MAKING_SAFE + CLOSING
    assert len(ending.problems) == len(failing)
    assert ending.failed


def test_the_watchdog_is_fed_once_after_each_clean_scan():
    bench = Bench()
    scan = bench.engine.monitor.scan

    def noted_scan(block):
        bench.calls.append("scan")
        return scan(block)

    bench.engine.monitor.scan = noted_scan
    bench.engine.run()
    under_pressure = bench.calls[bench.calls.index("interlock.enable") : bench.calls.index("loader.stop")]
    steps = only(under_pressure, ["scan", "interlock.feed"])
    assert steps == ["scan", "interlock.feed"] * (len(steps) // 2)
    assert len(steps) // 2 >= 1000 / 80  # calm blocks are gathered for 60 ms, and at most one block more


@pytest.mark.parametrize(("silent_reads", "status"), [(49, "stopped"), (52, "fault")])
def test_a_second_without_samples_is_a_fault(silent_reads, status):
    bench = Bench()
    bench.silent_reads = silent_reads
    assert bench.engine.run().status == status


def test_the_watchdog_is_not_fed_without_samples():
    bench = Bench()
    bench.silent_reads = 1000
    bench.engine.run()
    assert bench.after_start().count("interlock.feed") <= 1  # for the samples that came just before the silence


def test_calm_blocks_are_scanned_every_60_ms_whatever_came_between():
    bench = Bench()
    ends = []
    scan = bench.engine.monitor.scan

    def noted_scan(block):
        ends.append(bench.sample)
        return scan(block)

    bench.engine.monitor.scan = noted_scan
    bench.engine.run()
    # The first block has nothing to be compared with, and the sequencer's first deadline is at 250 ms.
    assert [end for end in ends if end <= LAST_SAMPLE] == sorted([20, 260, *range(60, LAST_SAMPLE + 1, 60)])


@pytest.mark.parametrize(
    ("identity", "simulated"),
    [
        ("A DAQ, serial 1234", False),
        ("A DAQ, serial EMULATED", True),
        (Identity("A DAQ", emulated=True), True),
        (Identity("A DAQ with an EMULATED port"), False),
    ],
)
def test_an_emulated_device_marks_the_run_as_simulated(identity, simulated):
    bench = Bench()
    bench.engine.instruments.daq.open = lambda: identity
    bench.engine.run()
    assert bench.engine.logbook.state.simulated == simulated


@pytest.mark.parametrize("is_the_same", [True, False])
def test_a_failure_of_the_disk_is_told_once_and_a_second_one_too(is_the_same):
    first = StorageError("The disk is full.")
    second = first if is_the_same else StorageError("The disk is gone.")
    ending = Bench(failures={"recorder.check": first, "recorder.close": second}).engine.run()
    assert ending.reason == "The disk is full."
    assert ending.problems[0].startswith("The cycles written" if is_the_same else "The disk is gone. The cycles")


def test_a_read_that_fails_only_once_is_a_fault_after_the_samples_before_it_were_scanned():
    bench = Bench()
    failures = [DeviceError("Acquisition", "it is gone.")]

    def read():
        if bench.sample == 1040 and failures:  # in the middle of the blocks of one scan
            raise failures.pop()
        return bench.read()

    bench.engine.instruments.daq.read = read
    assert "it is gone" in bench.engine.run().reason
    assert bench.engine.monitor.signals.end == 1040


@pytest.mark.parametrize(("error", "cause"), [(OSError("stuck"), "stuck"), (KeyboardInterrupt(), "KeyboardInterrupt")])
def test_a_failed_step_is_told_with_its_cause(error, cause):
    assert Bench(failures={"daq.close": error}).engine.run().problems[0].endswith(cause)

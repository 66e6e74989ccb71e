"""Each NI driver by itself."""

import contextlib
import sys
import threading
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import configs
from analysis import InputError
from drivers import DeviceError, Rest, Schedule, Train
from drivers.contract import schedule
from drivers.ni.waveform import RATE, Correction, Waveform
from rig.engine.drivers import GROUP, addresses, entry_points, make_device
from rig.engine.kinds.kind import kind_of
from rig.engine.preflight import preflight
from rig.station import PORTS, load_station, parse_station
from sim.emulators.assumptions import Assumptions
from sim.emulators.ni_rack import NiRack, NiRackWithT7
from tests.drivers.emulated import STEP_MS
from tests.support import make_plan, wait_for, write_program

EXAMPLE = configs.FOLDER / "stations" / "ni-rig.yaml"
INPUTS = {"load": 0, "command": 3, "sync": 4}

pytestmark = pytest.mark.usefixtures("steady_clock")


@contextlib.contextmanager
def opened(rack, port, old="", new=""):
    device = make_device(parse_station(rack.station_text().replace(old, new), "emulated"), port)
    with contextlib.closing(device):
        device.open()
        yield device


def test_an_endless_random_program_is_taken_and_streamed_as_planned():
    levels = "{load: 500 N, share: 0.5}, {load: 900 N, share: 0.3}, {load: 1500 N, share: 0.2}"
    plan = make_plan(f"{{random: [{levels}], seed: 1, until: fracture}}", "pulse: {shape: sine, frequency: 30 Hz}")
    station = load_station(EXAMPLE)
    assert preflight(plan, station).cycles is None and len(addresses(station)) == 1
    cycles = list(islice(Waveform(kind_of(plan).schedule(plan, station, 0, 0, None)).pieces(), 6000))
    planned = list(islice((step.peak for step in plan.steps() for _ in range(step.cycles)), 6000))
    assert [500 * cycle[0].max() for cycle in cycles] == pytest.approx(planned, rel=1e-3)
    assert [500 * cycle[0, -1] for cycle in cycles] == pytest.approx([plan.preload] * 6000, abs=4)
    assert sum(cycle.shape[1] for cycle in cycles) == 200 * RATE  # though a period is 66⅔ samples


@pytest.mark.parametrize("done", [1000, 1001, 2499, 2500, 2510, 4700, 5020])
def test_a_random_block_is_taken_up_where_it_was_left(done):
    levels = "{load: 500 N, share: 0.6665}, {load: 900 N, share: 0.333}, {load: 1500 N, share: 0.0005}"
    inner = f"{{random: [{levels}], seed: 1, cycles: 2500}}, {{rest: 1 s}}, {{load: 300 N, cycles: 10}}"
    plan = make_plan(f"{{repeat: 2, blocks: [{inner}]}}")
    whole, rest = ([(step.block, step.peak) for step in plan.steps(at) for _ in range(step.cycles)] for at in (0, done))
    assert rest == whole[done:]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("correction", "valley", "peaks"),
    [
        (Correction(1.1, {0.5: 0.9, -0.5: 0.9}), 0.1, [0.46, 1.09]),
        (Correction(1.0, {0.5: 7, -0.5: 7}), 0.1, [0.58, 1.0]),
        (Correction(1.0, lift=-0.3), 0.0, [0.4, 0.9]),
        (Correction(1.2, lift=0.05), 0.15, [0.58, 1.18]),
    ],
)
def test_corrections_are_bounded_for_each_level(sign, correction, valley, peaks):
    waveform = Waveform(schedule(Train(sign * 0.5, 1), Train(sign * 1.0, 1), sign=sign))
    waveform.correction = replace(correction, lift=sign * correction.lift)
    commands = [sign * piece[0] for piece in waveform.pieces()]
    assert [command.max() for command in commands] == pytest.approx(peaks)
    assert [command.min() for command in commands] == pytest.approx([valley] * 2)


def test_a_stream_is_stopped_between_pulses():
    waveform = Waveform(schedule(Train(1.0, 2), Rest(1), Train(1.0, 1)))
    command = np.hstack(list(waveform.pieces()))[0]
    stops = np.array([waveform.next_stop(sample) for sample in range(len(command))])
    assert ((waits := stops - np.arange(len(command))) >= 0).all() and waits.max() <= 0.12 * RATE
    assert all(command[stop : stop + 40].max() == 0.1 for stop in set(stops))


@pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions.opposite()], ids=["assumed", "opposite"])
def test_an_overrun_is_an_error_and_no_gap(assumptions):
    with NiRack(assumptions=assumptions).running() as rack, opened(rack, "daq") as daq:
        daq.start(INPUTS, 1000)
        with rack.lock:
            task = rack.card.running("ai")
            assert task.buffer_size >= 20_000
            task.buffer_size = 100
            rack.skip(0.2)
        with pytest.raises(DeviceError, match="input overflowed"):
            daq.read()


def test_a_ramp_that_runs_dry_is_taken_back_to_zero(ni_rack):
    ramp = Schedule(20, 10, 0.1, 5.0, 1.0, lambda: iter([Train(5.0, 1)]), ramp=True)
    with opened(ni_rack, "loader") as loader:
        loader.prepare(ramp)
        loader.start()
        with ni_rack.lock:
            ni_rack.skip(3)
            assert ni_rack.card.outputs[0] > 1
        wait_for(lambda: not ni_rack.card.outputs.any())
        with pytest.raises(DeviceError, match="ran dry"):
            loader.check()


def test_a_call_that_never_returns_is_noticed(ni_rack):
    released = threading.Event()
    with opened(ni_rack, "loader", "loader: {", "loader: {buffer: 0.2, ") as loader:
        loader.prepare(schedule(Train(1.0, None)))
        ni_rack.server.before = lambda call: call == "GetWriteAttributeUInt64" and released.wait(30)
        loader.start()
        with pytest.raises(DeviceError, match="ran dry"):
            wait_for(loader.check)
        assert ni_rack.card.outputs[0] == pytest.approx(0.1)
        released.set()
    assert not ni_rack.card.outputs.any()


@pytest.mark.parametrize(
    ("assumptions", "seconds"), [(Assumptions(), 0), (Assumptions(), 1.1), (Assumptions.opposite(), 1.1)]
)
def test_what_a_dead_engine_left_is_cleared_without_enabling(assumptions, seconds):
    with NiRack(assumptions=assumptions).running() as rack:
        station = parse_station(rack.station_text(), "emulated")
        loader, daq, interlock = (make_device(station, port) for port in PORTS)
        assert all(device.open() for device in (interlock, loader, daq))
        daq.start(INPUTS, 1000)
        interlock.enable(1)
        loader._outputs.set(1.0)
        rack.skip(seconds)
        with opened(rack, "interlock") as interlock, opened(rack, "loader"), opened(rack, "daq") as daq:
            daq.start(INPUTS, 1000)
            assert not rack.frame.pressure and not rack.card.outputs.any()
            interlock.enable(10)
            assert rack.frame.pressure


def test_a_line_that_cannot_be_dropped_is_left_to_the_watchdog(ni_rack):
    with pytest.raises(DeviceError, match="enable line low failed"), opened(ni_rack, "interlock") as interlock:
        interlock.enable(10)
        with ni_rack.lock:
            ni_rack.card.abort_tasks()
    assert ni_rack.frame.pressure
    ni_rack.skip(10 + STEP_MS / 1000)
    assert not ni_rack.frame.pressure


def test_a_device_that_is_reset_is_named(ni_rack):
    with opened(ni_rack, "interlock") as interlock, opened(ni_rack, "daq") as daq:
        daq.start(INPUTS, 1000)
        interlock.enable(10)
        with ni_rack.lock:
            ni_rack.card.reset()
        for call in (daq.read, interlock.feed, interlock.check):
            with pytest.raises(DeviceError, match="unplugged or reset"):
                call()
        assert not ni_rack.frame.pressure


def test_wrong_devices_and_settings_are_named():
    with NiRackWithT7().running() as rack:
        for port, old, new, words in (
            ("daq", "Dev1", "Dev2", "no device of that name"),
            ("loader", "loader: {", "loader: {serial: 01A2B3C4, ", "serial number is 00000000"),
            ("loader", "loader: {", "loader: {sync: 5, ", "Dev1/ao5 failed"),
            ("interlock", rack._devices()["interlock"], rack._devices()["daq"], "no watchdog"),
        ):
            with pytest.raises(DeviceError, match=words), opened(rack, port, old, new):
                pass
        with opened(rack, "daq") as daq, pytest.raises(DeviceError, match="cannot give exactly 3000 Hz"):
            daq.start(INPUTS, 3000)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("YourDevice, command", '"Dev1/ao1,Dev2", command', "line 4: device: write it as in Dev1"),
        ("port0/line0", '"port0/line0:7"', "line 6: line: write it as in port0/line0"),
        ("sync: 1}", "sync: 0}", "line 4: .*different outputs"),
    ],
)
def test_a_name_cannot_bring_in_other_channels(old, new, words):
    with pytest.raises(InputError, match=words):
        addresses(parse_station(EXAMPLE.read_text().replace(old, new), "ni.yaml"))


def test_without_the_extra_only_ni_stations_are_refused(cli, tmp_path, monkeypatch):
    for name in list(sys.modules):
        if name.partition(".")[0] in ("nidaqmx", "grpc"):
            monkeypatch.setitem(sys.modules, name, None)
        elif name.startswith("sim.emulators.ni_"):
            monkeypatch.delitem(sys.modules, name)
    program, advice = write_program(tmp_path, "{load: 600 N, cycles: 4}"), 'pip install ".[ni]"'
    assert cli("check", program, "--station", EXAMPLE.with_name("reference-rig.yaml")).code == 0
    refused = cli("run", program, "--station", EXAMPLE, "--out", tmp_path / "r.h5")
    assert refused.code == 2 and "ni-rig.yaml, line 4" in refused.err and advice in refused.err
    assert advice in cli("emulate", "--instruments", "ni", "--write-station", tmp_path / "s.yaml").err


@pytest.mark.parametrize("port", PORTS)
def test_every_setting_of_every_driver_explains_itself(port):
    ours = [entry.load() for entry in entry_points(group=GROUP.format(port=port)) if entry.value.startswith("drivers.")]
    assert len(ours) == 2
    for driver in ours:
        fields = driver.Settings.model_fields
        assert all(field.title and field.description for field in fields.values())
        assert driver.Settings(**{name: field.examples[0] for name, field in fields.items()})

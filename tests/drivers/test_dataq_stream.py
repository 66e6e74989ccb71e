import socket
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import DeviceError, dataq_di2108
from drivers.dataq_di2108 import DataqDi2108, _Stream
from rig.engine import stalls
from sim.emulators.assumptions import Assumptions
from sim.emulators.di2108 import Di2108
from sim.emulators.rack import Rack
from tests.support import wait_for

INPUTS = {"load": 0, "horizontal": 1, "command": 3, "sync": 4}


def scans(level):
    noise = np.random.default_rng(level % 7).integers(-2, 3, (100, 2))
    sync = np.where(np.arange(100) % 20 < 5, 10813, 0)
    return np.column_stack([noise + np.array([level, -19661]), np.full(100, level), sync, np.full(100, -32768)]).astype(
        "<i2"
    )


def drain(stream, pieces):
    blocks = []
    with pytest.raises(DeviceError):
        for piece in pieces:
            stream.take(piece)
            blocks.append(stream.samples().volts)
        stream.samples()
    return np.rint(np.hstack([np.zeros((4, 0)), *blocks]) * 3276.8)


@settings(max_examples=400)
@given(st.integers(30, 900), st.integers(1, 9), st.integers(1, 300), st.sampled_from([0, 128, 282, 10813, -500]))
def test_lost_bytes_are_noticed_and_never_passed_on(position, lost, piece, level):
    data = scans(level).tobytes()
    data = data[:position] + data[position + lost :]
    passed = drain(_Stream("DAQ", 5, 3, 1000), [data[at : at + piece] for at in range(0, len(data), piece)])
    assert np.array_equal(passed, scans(level)[: passed.shape[1], :4].T)
    assert passed.shape[1] >= position // 10 - 3


def test_whole_scans_that_go_missing_are_noticed_by_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(dataq_di2108.time, "monotonic", lambda: now[0])
    stream = _Stream("DAQ", 5, 3, 1000)

    def deliver(blocks, seconds):
        for _ in range(blocks):
            now[0] += seconds
            stream.take(scans(0).tobytes())
            stream.samples()

    deliver(3000, 0.1 * (1 + 2e-4))  # clocks that drift apart
    deliver(1, 0.7)  # a PC that stands still, and catches up
    deliver(6, 0)
    deliver(20, 0.1)
    with pytest.raises(DeviceError, match="some were lost"):
        deliver(30, 0.2)
        stream.samples()


def test_the_driver_names_a_silence_before_the_engine_does():
    stream = _Stream("DAQ", 5, 3, 1000)
    empty_reads = 0
    with pytest.raises(DeviceError, match="sent nothing"):
        while empty_reads * dataq_di2108._BLOCK_SECONDS < 0.9 * stalls.SILENCE_SECONDS:
            stream.take(b"")
            stream.samples()
            empty_reads += 1
    assert empty_reads * dataq_di2108._BLOCK_SECONDS == pytest.approx(0.8, abs=0.02)


def read_until_it_fails(daq):
    deadline = time.monotonic() + 30
    with pytest.raises(DeviceError) as failure:
        while time.monotonic() < deadline:
            daq.read()
    daq.close()
    return str(failure.value)


def connect(rack):
    daq = DataqDi2108(DataqDi2108.Settings(port=f"socket://127.0.0.1:{rack.links['daq'].port}"))
    daq.open()
    daq.start(INPUTS, 1000)
    return daq


@pytest.mark.usefixtures("steady_clock")
@pytest.mark.parametrize(("silent", "words"), [(False, "overflowed"), (True, "sent nothing")])
def test_overflow(silent, words):
    with Rack(assumptions=Assumptions(silent_overflow=silent)).running() as rack:
        daq = connect(rack)
        while not daq.read().volts.size:
            pass
        with rack.lock:
            rack.links["daq"].stream(rack.daq.overflow())
        assert words in read_until_it_fails(daq)


@pytest.mark.usefixtures("steady_clock")
@pytest.mark.parametrize("kept", [False, True])
def test_a_unit_left_streaming_a_longer_list(kept):
    with Rack(assumptions=Assumptions(list_is_kept=kept)).running() as rack:
        with socket.create_connection(("127.0.0.1", rack.links["daq"].port)) as earlier:
            earlier.sendall("".join(f"slist {n} {n}\r" for n in range(8)).encode() + b"eol 1\rstart\r")
            while len(earlier.recv(4096)) and not rack.daq.scanning:
                pass
        wait_for(lambda: rack.daq.scanning and not rack.links["daq"].in_use)
        daq = connect(rack)
        if kept:
            assert "out of step" in read_until_it_fails(daq)
        else:
            volts = daq.read().volts
            while volts.shape[1] < 150:
                volts = np.hstack([volts, daq.read().volts])
            daq.close()
            assert volts[1] == pytest.approx(-6, abs=0.01)


def test_the_driver_makes_good_the_filters_start_and_its_droop():
    unit, equaliser = Di2108(Assumptions()), dataq_di2108._Equaliser(2, sync=1)
    unit.receive(bytearray(b"encode 0\rslist 0 0\rslist 1 1\rfilter * 1\rdec 20\rsrate 3000\rstart\r"))
    sine = 5 + np.sin(2 * np.pi * 30 * np.arange(1200) / 1000)
    raw = np.frombuffer(unit.sample(np.tile(sine, (8, 1)), 1000), "<i2").reshape(-1, 2).T / 3276.8
    corrected = np.hstack([equaliser.correct(part).volts for part in np.array_split(raw, 200, axis=1)])[:, :1000]
    assert np.sqrt(2) * corrected.std(axis=1) == pytest.approx([1, 0.9765], abs=0.002)
    assert corrected.mean(axis=1) == pytest.approx(5, abs=0.001)


def test_a_smeared_spike_on_sync_is_no_loss_of_bytes():
    data, stream = scans(0), _Stream("DAQ", 5, 3, 1000)
    data[50:56, 3] = -6000
    stream.take(data.tobytes())
    assert stream.samples().volts.shape[1] == 98

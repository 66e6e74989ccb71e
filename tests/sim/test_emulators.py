"""The emulators have the instruments' documented traps. These tests speak bytes, and use none of our drivers."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.emulators.assumptions import Assumptions
from sim.emulators.di2108 import Di2108
from sim.emulators.t7 import T7
from sim.emulators.trueform import Trueform


def say(instrument, text):
    return instrument.receive(bytearray(text if isinstance(text, bytes) else text.encode() + b"\n")).decode().strip()


def playing(steps, assumptions=None):
    generator = Trueform(assumptions or Assumptions())
    descriptor = f"seq,{steps}"
    say(generator, "DATA:ARB:DAC low," + ",".join(["-32767"] * 10) + "\nDATA:ARB high," + ",".join(["1"] * 10))
    say(
        generator,
        f"DATA:SEQ #2{len(descriptor)}{descriptor}\nOUTPut1:LOAD INFinity;:TRIG:SOUR BUS;:FUNC:ARB seq;:FUNC ARB",
    )
    say(generator, "FUNC:ARB:ADV SRAT;SRAT 1000;:VOLT:RANG:AUTO OFF;:SOUR1:VOLT:HIGH 2;LOW 1;:OUTP ON")
    assert say(generator, "SYST:ERR?") == '+0,"No error"'
    return generator


def test_at_50_ohms_an_open_input_gets_twice_the_volts():
    generator = Trueform(Assumptions())
    say(generator, "FUNC DC\nVOLT:HIGH 3\nVOLT:LOW 1\nOUTP ON")
    assert generator.render(10, 1000)[0][-1] == pytest.approx(4)
    assert float(say(generator, "OUTP:LOAD INF\nVOLT:HIGH?")) == pytest.approx(6)


def test_a_bad_level_is_clipped_applied_and_reported():
    generator = Trueform(Assumptions())
    assert float(say(generator, "VOLT:HIGH 7\nVOLT:HIGH?")) == 5
    assert say(generator, "SYST:ERR?").startswith("-222")
    assert say(generator, "VOLT:LIM:HIGH 1\nVOLT:LIM:STAT ON\nVOLT:LIM:STAT?") == "0"
    assert say(generator, "NONSENSE\n" * 30 + "SYST:ERR?\n" * 21).splitlines()[-2][:4] == "-350"


def test_abort_restarts_and_opc_blocks():
    generator = playing("high,2,repeat,maintain,4,low,1,repeatInf,maintain,4")
    assert generator.render(50, 1000)[0].tolist() == [2] * 20 + [1] * 30
    say(generator, "ABOR")
    assert generator.render(5, 1000)[0][0] == 2
    assert say(generator, "*OPC?\n*IDN?") == ""


@pytest.mark.parametrize(("assumptions", "held"), [(Assumptions(), 1), (Assumptions(waits_at_offset=True), 1.5)])
def test_the_level_while_waiting_for_a_trigger(assumptions, held):
    generator = playing("low,1,onceWaitTrig,maintain,4,high,1,repeatInf,maintain,4", assumptions)
    say(generator, "*TRG")  # too early: the segment has not finished
    assert generator.render(30, 1000)[0][-1] == held
    say(generator, "*TRG")
    assert generator.render(5, 1000)[0][-1] == 2


def test_blocks_are_read_by_length_and_names_cannot_be_reused():
    generator, message = Trueform(Assumptions()), b"DATA:ARB:DAC a,#216" + b"\n;" * 8 + b"\nSYST:ERR?\n"
    assert say(generator, message).startswith("+0")
    assert say(generator, message).startswith("+786")


def test_the_generator_s_clock_drifts():
    generator = playing("low,1,once,highAtStart,4,high,1,once,lowAtStart,4")
    say(generator, "OUTP:SYNC:MODE MARK")
    sync = generator.render(800_000, 1000)[1]
    assert np.count_nonzero(sync[1:] > sync[:-1]) == 40_001  # 50 ppm: two more than the PC's clock would give


def modbus(t7, function, address, *words):
    body = struct.pack(">BHH", function, address, max(1, len(words)))
    body += bytes([2 * len(words)]) + struct.pack(f">{len(words)}H", *words) if words else b""
    return t7.receive(bytearray(struct.pack(">HHHB", 1, 0, len(body) + 1, 1) + body))[7:]


def test_reading_a_pin_makes_it_an_input():
    t7 = T7(Assumptions())
    modbus(t7, 16, 2000, 1)
    assert modbus(t7, 4, 2500) == b"\x04\x02\x00\x01" and t7.drives_high(0)
    modbus(t7, 4, 2000)
    assert not t7.drives_high(0)


@pytest.mark.parametrize("strict", [0, 1])
def test_any_traffic_feeds_the_watchdog_unless_it_is_strict(strict):
    t7 = T7(Assumptions())
    for address, value in ((61604, 1), (61610, strict), (61612, 5), (61630, 1), (61634, 1), (61600, 1)):
        modbus(t7, 16, address, 0, value)
    assert modbus(t7, 16, 61604, 0, 9) == b"\x90\x03"
    modbus(t7, 16, 2000, 1)
    for _ in range(3):
        modbus(t7, 16, 61614, 0, 4)
        t7.pass_time(0.4)
    assert t7.drives_high(0) != strict


def test_the_daq_echoes_only_when_idle_and_sends_whole_packets():
    daq = Di2108(Assumptions())
    assert say(daq, b"srate 10\r") == "Command not found"
    assert (
        say(daq, b"info 1\rencode 0\rslist 0 2\rslist 1 8\rstart 0\rinfo 1\r")
        == "info 1 2108\rencode 0\rslist 0 2\rslist 1 8"
    )
    scans = np.frombuffer(daq.sample(np.full((8, 6), 5.0), 1000), "<i2").reshape(4, 2)
    assert (scans[:, 1] == 0x7F00).all() and (scans[:, 0] % 16 == 0).all()  # 12 bits
    assert scans[:, 0] == pytest.approx(16384, abs=32)


def test_the_daqs_filter_has_the_step_response_of_its_firmware():
    daq = Di2108(Assumptions())
    say(daq, b"encode 0\rfilter 0 1\rdec 10\rsrate 6000\rstart\r")
    step = np.frombuffer(daq.sample(np.full((8, 8), 5.0), 1000), "<i2") / 16384
    assert step == pytest.approx([0.004, 0.055, 0.238, 0.550, 0.834, 0.970, 0.999, 1], abs=0.001)


@given(st.binary(max_size=60) | st.text(' ;:#*?,"\r\n019VOLTDASEQinfslt', max_size=40).map(str.encode))
def test_nonsense_does_not_bring_an_emulator_down(data):
    for instrument in (Trueform(Assumptions()), Di2108(Assumptions()), T7(Assumptions())):
        assert isinstance(instrument.receive(bytearray(data + b"\r\n")), bytes)

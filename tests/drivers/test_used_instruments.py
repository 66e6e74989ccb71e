"""Instruments as an earlier user or an older factory left them, and links that stall."""

import socket

import pytest

from drivers import DeviceError, LinkError
from drivers.contract import schedule
from drivers.ports import Train
from drivers.scpi import ScpiLink
from rig.engine.drivers import make_device
from rig.station import parse_station


@pytest.fixture
def device(rack):
    made = []

    def make(port):
        made.append(make_device(parse_station(rack.station_text(), "emulated"), port))
        return made[-1]

    yield make
    for one in made:
        one.close()


@pytest.mark.parametrize(("firmware", "words"), [("86", "firmware is 1.34"), ("?", "as its firmware's version")])
def test_an_old_or_unknown_firmware_is_refused(rack, device, firmware, words):
    rack.daq.firmware = firmware
    with pytest.raises(DeviceError, match=words):
        device("daq").open()


def test_a_daq_left_ending_its_lines_in_line_feeds(rack, device):
    with rack.lock:
        assert rack.daq.receive(bytearray(b"eol 1\r")) == b"eol 1\n"
        rack.daq.firmware = "87"
    assert device("daq").open().endswith("firmware 1.35")


def test_a_t7_does_not_restore_a_saved_high_line_at_the_timeout(rack, device):
    rack.t7.saved_high = 1
    rack.t7.flash |= {61602: 1, 61640: 1, 61650: 1}
    interlock = device("interlock")
    interlock.open()
    interlock.enable(10)
    with rack.lock:
        assert rack.t7.drives_high(0)
        rack.t7.pass_time(10)
        assert not rack.t7.drives_high(0) and not rack.t7.flash[61640] and not rack.t7.flash[61650]


def test_a_relay_too_heavy_for_the_t7_is_named(rack, device):
    rack.t7.overloaded = 1
    interlock = device("interlock")
    interlock.open()
    with pytest.raises(DeviceError, match="too heavily loaded"):
        interlock.enable(2)
    assert not rack.t7.drives_high(0)


def test_a_generator_without_arbitrary_waveforms_is_named(rack, device):
    rack.generator.identity, rack.generator.has_arbs = "Keysight Technologies,33509B,EMULATED,1", False
    loader = device("loader")
    loader.open()
    with pytest.raises(DeviceError, match="33509B is sold without arbitrary waveforms"):
        loader.prepare(schedule(Train(1.0, 1)))
    assert not rack.generator.switches["OUTP"]


def test_an_upload_to_an_instrument_that_has_stopped_reading_ends():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        link = ScpiLink("Generator", f"TCPIP0::127.0.0.1::{deaf.getsockname()[1]}::SOCKET", "@py")
        with pytest.raises(LinkError, match="no whole reply"):
            link.send(bytes(30_000_000), seconds=0.2)

"""What the T7's driver writes, and in which order. A table of registers stands in for the Modbus client.

The addresses are those of LabJack's Modbus map, written out here so that a slip in the driver's table shows.
"""

import struct
from types import SimpleNamespace

import pymodbus.client
import pytest
from pydantic import ValidationError

from drivers.labjack_t7 import LabJackT7
from drivers.ports import DeviceError, LinkError

FIO0 = 2000
FIO_STATE = 2500
FIO_DIRECTION = 2600
TEST = 55100
PRODUCT_ID = 60000
FIRMWARE = 60004
SERIAL = 60028
ENABLE = 61600
TIMEOUT = 61604
STARTUP_DELAY = 61606
STRICT = 61610
KEY = 61612
CLEAR = 61614
LINE = 3
RELAY = FIO0 + LINE
WATCHDOG = {
    ENABLE: 1,
    61602: 0,  # no advanced options
    TIMEOUT: 2,
    STARTUP_DELAY: 2,
    STRICT: 1,
    KEY: int.from_bytes(b"FRIG"),
    61620: 0,  # no restart
    61630: 1,  # a timeout sets the digital lines,
    61632: 0,  # to low,
    61634: 0b1000,  # with ours as an output,
    61636: 0b111_1111_1111_1111_1111_0111,  # and leaves the other 22 alone
    61640: 0,  # and both analogue outputs
    61650: 0,
}
FEED = (CLEAR, WATCHDOG[KEY])


def bits_of(number):
    return int.from_bytes(struct.pack(">f", number))


class Registers:
    def __init__(self):
        self.values = dict.fromkeys(WATCHDOG, 99)
        self.values |= {TEST: 0x00112233, PRODUCT_ID: bits_of(7), FIRMWARE: bits_of(1.0299), SERIAL: 470000001}
        self.values |= {FIO_STATE: 0b1111_0111, FIO_DIRECTION: 0}  # the other lines are pulled up
        self.writes = []
        self.stuck = set()
        self.mishaps = {}
        """For a register, what becomes of its next requests: "lost", "refused" or "short"."""
        self.closings = 0

    def connect(self, host, **options):
        self.options = {"host": host} | options
        return self

    def close(self):
        self.closings += 1

    def read_input_registers(self, register, count):
        assert count == self._words(register)
        return self._reply(register, list(struct.unpack(f">{count}H", self.values[register].to_bytes(2 * count))))

    def write_registers(self, register, values):
        assert len(values) == self._words(register)
        reply = self._reply(register, [])
        if not reply.isError():
            value = int.from_bytes(struct.pack(f">{len(values)}H", *values))
            self.writes.append((register, value))
            if register == RELAY:
                self._set(FIO_STATE, 0b1111_0111 | value << LINE)
                self._set(FIO_DIRECTION, 1 << LINE)
            else:
                self._set(register, value)
        return reply

    def _set(self, register, value):
        if register not in self.stuck:
            self.values[register] = value

    def _words(self, register):
        return 1 if register < 3000 else 2

    def _reply(self, register, words):
        mishap = self.mishaps[register].pop(0) if self.mishaps.get(register) else None
        if mishap == "lost":
            raise TimeoutError
        return SimpleNamespace(registers=[] if mishap == "short" else words, isError=lambda: mishap == "refused")


@pytest.fixture
def t7(monkeypatch):
    registers = Registers()
    monkeypatch.setattr(pymodbus.client, "ModbusTcpClient", registers.connect)
    return registers


def make_driver(**settings):
    return LabJackT7(LabJackT7.Settings(**{"host": "127.0.0.1", "line": LINE} | settings))


@pytest.fixture
def opened(t7):
    driver = make_driver()
    driver.open()
    t7.writes.clear()
    return driver


@pytest.fixture
def enabled(t7, opened):
    opened.enable(2)
    t7.writes.clear()
    return opened


def test_the_defaults_and_the_ranges_of_the_settings():
    settings = LabJackT7.Settings(host="127.0.0.1")
    assert (settings.port, settings.line) == (502, 0)
    for name, lowest, highest in [("port", 1, 65535), ("line", 0, 7)]:
        make_driver(**{name: lowest})
        make_driver(**{name: highest})
        for value in (lowest - 1, highest + 1):
            with pytest.raises(ValidationError):
                make_driver(**{name: value})


def test_opening_drops_a_line_that_was_left_high(t7):
    t7.values[FIO_STATE] = 0xFF
    assert make_driver(serial=470000001).open() == "LabJack T7, serial 470000001, firmware 1.0299"
    assert t7.writes == [(RELAY, 0)]
    assert t7.options == {"host": "127.0.0.1", "port": 502, "timeout": 1.0, "retries": 0}


@pytest.mark.parametrize(("register", "value"), [(TEST, 0x22330011), (PRODUCT_ID, bits_of(4)), (SERIAL, 470000002)])
def test_nothing_is_written_to_another_instrument(t7, register, value):
    t7.values[register] = value
    driver = make_driver(serial=470000001)
    with pytest.raises(DeviceError):
        driver.open()
    driver.disable()
    driver.close()
    assert t7.writes == []


def test_a_driver_that_was_never_opened_can_be_closed(t7):
    make_driver().close()
    assert (t7.writes, t7.closings) == ([], 0)


def test_the_watchdog_is_set_up_armed_and_fed_before_the_line_goes_high(t7, opened):
    opened.enable(2)
    assert {register: t7.values[register] for register in WATCHDOG} == WATCHDOG
    assert t7.writes[0] == (ENABLE, 0)
    assert t7.writes[-4:] == [(ENABLE, 1), FEED, (RELAY, 1), FEED]
    assert t7.writes.count((RELAY, 1)) == 1


@pytest.mark.parametrize(("timeout", "seconds"), [(1, 1), (1.99, 1), (2, 2), (2.5, 2), (9.99, 9), (0.5, 1)])
def test_the_timeout_is_rounded_down_but_is_at_least_the_t7s_one_second(t7, opened, timeout, seconds):
    opened.enable(timeout)
    assert (t7.values[TIMEOUT], t7.values[STARTUP_DELAY]) == (seconds, seconds)


def test_settings_that_are_right_are_not_written_to_flash_again(t7, enabled):
    enabled.enable(2)
    assert t7.writes == [FEED, (RELAY, 1), FEED]


@pytest.mark.parametrize("register", WATCHDOG)
def test_a_setting_that_does_not_take_refuses_pressure(t7, opened, register):
    t7.stuck.add(register)
    with pytest.raises(DeviceError, match=f"{register} reads back"):
        opened.enable(2)
    assert (RELAY, 1) not in t7.writes


def test_a_line_that_does_not_rise_is_driven_low_again(t7, opened):
    t7.stuck.add(FIO_STATE)
    with pytest.raises(DeviceError, match="dropped"):
        opened.enable(2)
    assert t7.writes[-2:] == [(RELAY, 1), (RELAY, 0)]


def test_a_link_that_is_lost_while_enabling_is_raised_and_closing_drops_the_line(t7, opened):
    t7.mishaps[FIO_STATE] = ["lost"]
    with pytest.raises(LinkError):
        opened.enable(2)
    assert t7.writes[-1] == (RELAY, 1)
    opened.close()
    assert t7.writes[-1] == (RELAY, 0)


def test_a_feed_writes_only_the_key(t7, enabled):
    enabled.feed()
    assert t7.writes == [FEED]


def test_a_line_that_has_dropped_is_never_fed_again(t7, enabled):
    for state in (0b1111_0111, 0xFF):
        t7.values[FIO_STATE] = state
        with pytest.raises(DeviceError, match="dropped"):
            enabled.feed()
    assert t7.writes == []


def test_a_line_that_we_did_not_enable_is_not_fed(t7, enabled):
    enabled.disable()
    t7.values[FIO_STATE] = 0xFF
    for driver in (enabled, make_driver()):
        with pytest.raises(DeviceError, match="dropped"):
            driver.feed()
    assert t7.writes == [(RELAY, 0)]


@pytest.mark.parametrize("mishap", ["lost", "short"])
def test_a_lost_link_is_closed_and_remembered_until_a_feed_succeeds(t7, enabled, mishap):
    enabled.check()
    t7.mishaps[FIO_STATE] = [mishap]
    with pytest.raises(LinkError):
        enabled.feed()
    assert t7.closings == 1
    with pytest.raises(LinkError):
        enabled.check()
    enabled.feed()
    enabled.check()
    assert t7.writes == [FEED]


def test_a_restart_behind_a_lost_link_is_noticed_though_the_line_reads_high(t7, enabled):
    t7.mishaps[FIO_STATE] = ["lost"]
    with pytest.raises(LinkError):
        enabled.feed()
    t7.values[FIO_DIRECTION] = 0b1111_0111
    with pytest.raises(DeviceError, match="restarted"):
        enabled.feed()
    t7.values[FIO_DIRECTION] = 0xFF
    with pytest.raises(DeviceError, match="dropped"):
        enabled.feed()
    assert t7.writes == []


def test_a_refused_feed_is_no_lost_link(t7, enabled):
    t7.mishaps[CLEAR] = ["refused"]
    with pytest.raises(DeviceError, match="refused") as caught:
        enabled.feed()
    assert not isinstance(caught.value, LinkError)
    assert f"> write_registers {CLEAR}" in str(enabled.transcript).splitlines()[-2]
    assert "< namespace" in str(enabled.transcript).splitlines()[-1]


def test_the_transcript_has_each_reply(t7):
    driver = make_driver()
    driver.open()
    assert f"< {[0x0011, 0x2233]}" in str(driver.transcript)  # the two words of the test register


def test_dropping_the_line_is_tried_twice(t7, enabled):
    t7.mishaps[RELAY] = ["lost"]
    enabled.disable()
    assert t7.writes == [(RELAY, 0)]


def test_a_line_that_stays_high_is_reported_and_the_link_is_still_closed(t7, enabled):
    t7.stuck.add(FIO_STATE)
    with pytest.raises(DeviceError, match="emergency stop"):
        enabled.close()
    assert t7.closings == 1


def test_closing_drops_the_line_once_and_leaves_the_watchdog_armed(t7, enabled):
    enabled.close()
    enabled.close()
    enabled.disable()
    assert t7.writes == [(RELAY, 0)]


@pytest.mark.parametrize(("armed", "state"), [(0, "found off"), (1, "found armed, with a timeout of 99 s")])
def test_an_examination_arms_the_watchdog_and_never_raises_the_line(t7, opened, armed, state):
    t7.values[ENABLE] = armed
    observations = list(opened.examine(None))
    assert [well for _, well in observations] == [True, True, True, None]
    assert state in observations[1][0]
    assert {register: t7.values[register] for register in WATCHDOG} == WATCHDOG | {TIMEOUT: 1, STARTUP_DELAY: 1}
    assert (RELAY, 1) not in t7.writes

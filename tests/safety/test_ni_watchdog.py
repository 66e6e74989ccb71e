"""What the NI interlock asks of its card, and in which order. A small model stands in for NI's package."""

import subprocess
from types import SimpleNamespace

import pytest

from drivers.ni import interlock as module
from drivers.ni.device import NiDevice, NiError
from drivers.ni.interlock import NiInterlock
from drivers.ports import DeviceError

constants = pytest.importorskip("nidaqmx.constants")

RAN_OUT = -200678  # NI's status codes
UNPLUGGED = -88709
SETTINGS = NiInterlock.Settings(device="Dev1", line="port0/line3")
DISARMING = ["clear", "low", "close watchdog"]
RELEASING = [*DISARMING, "close line", "close device"]
OPENING = ["take Dev1/port0/line3", "low", "watchdog 10 s", "expire low", "start", "clear", "low", *DISARMING]


class DaqError(Exception):
    def __init__(self, error_code):
        self.error_code = error_code


class Card:
    """The card, its line and its watchdog in one. `steps` lists what was done to it."""

    def __init__(self):
        self.steps = []
        self.errors = {}
        """For a step, the codes with which its next attempts fail. None lets one pass."""
        self.is_high = False
        self.stuck_at = None
        self.expired = False
        self.timeout_error = 0.0

    def do(self, step):
        code = self.errors[step].pop(0) if self.errors.get(step) else None
        if code:
            raise DaqError(code)
        self.steps.append(step)

    def write_one_sample_one_line(self, high):
        self.do("high" if high else "low")
        self.is_high = high

    def read_one_sample_one_line(self):
        return self.is_high if self.stuck_at is None else self.stuck_at

    def task(self, purpose):
        channels = SimpleNamespace(add_do_chan=lambda name: self.do(f"take {name}"))
        return SimpleNamespace(
            do_channels=channels, out_stream=self, in_stream=self, close=lambda: self.do("close line")
        )

    def watchdog(self, timeout):
        self.do(f"watchdog {timeout:g} s")
        self.timeout = timeout + self.timeout_error
        return self

    def cfg_watchdog_do_expir_states(self, states):
        assert states == [("Dev1/port0/line3", constants.Level.LOW)]
        self.do("expire low")

    def start(self):
        self.do("start")

    def clear_expiration(self):
        self.do("clear")

    def reset_timer(self):
        self.do("feed")

    def close(self):
        self.do("close watchdog")


@pytest.fixture
def card(monkeypatch):
    card = Card()
    monkeypatch.setattr(NiDevice, "open", lambda device: "a card")
    monkeypatch.setattr(NiDevice, "close", lambda device: card.do("close device"))
    monkeypatch.setattr(NiDevice, "reset", lambda device: card.do("reset"))
    monkeypatch.setattr(NiDevice, "task", card.task)
    monkeypatch.setattr(NiDevice, "watchdog", card.watchdog)
    monkeypatch.setattr("nidaqmx.stream_writers.DigitalSingleChannelWriter", lambda stream: stream)
    monkeypatch.setattr("nidaqmx.stream_readers.DigitalSingleChannelReader", lambda stream: stream)
    return card


@pytest.fixture
def opened(card):
    driver = NiInterlock(SETTINGS)
    driver.open()
    card.steps.clear()
    return driver


@pytest.fixture
def enabled(card, opened):
    opened.enable(2)
    card.steps.clear()
    return opened


def test_opening_drops_the_line_before_it_touches_an_earlier_watchdog(card):
    assert NiInterlock(SETTINGS).open() == "a card"
    assert card.steps == OPENING


def test_a_watchdog_that_was_left_expired_is_cleared_by_a_reset(card):
    card.errors["start"] = [RAN_OUT]
    NiInterlock(SETTINGS).open()
    assert card.steps == [*OPENING[:4], *DISARMING, "close line", "reset", *OPENING]


def test_no_other_failure_resets_the_card(card):
    card.errors["start"] = [UNPLUGGED]
    with pytest.raises(NiError, match="unplugged"):
        NiInterlock(SETTINGS).open()
    assert "reset" not in card.steps


def test_a_driver_that_was_never_opened_touches_nothing(card):
    driver = NiInterlock(SETTINGS)
    driver.check()
    with pytest.raises(DeviceError, match="dropped"):
        driver.feed()
    driver.disable()
    driver.close()
    assert card.steps == ["close device"]
    assert driver.address == "NI-DAQmx local Dev1"


def test_the_watchdog_runs_before_the_line_goes_high(card, opened):
    opened.enable(2.5)
    assert card.steps == ["low", "watchdog 2.5 s", "expire low", "start", "clear", "high", "feed"]


def test_enabling_again_drops_the_line_before_it_replaces_the_watchdog(card, enabled):
    enabled.enable(3)
    assert card.steps == ["low", *DISARMING, "watchdog 3 s", "expire low", "start", "clear", "high", "feed"]


@pytest.mark.parametrize(("error", "refused"), [(0.009, False), (0.011, True), (-0.009, False), (-0.011, True)])
def test_a_timeout_that_reads_back_wrong_refuses_pressure(card, opened, error, refused):
    card.timeout_error = error
    if refused:
        with pytest.raises(DeviceError, match="reads back"):
            opened.enable(2)
    else:
        opened.enable(2)
    assert ("high" in card.steps) == (not refused)


def test_a_watchdog_that_stays_expired_refuses_pressure(card, opened):
    card.expired = True
    with pytest.raises(NiError, match="ran out"):
        opened.enable(2)
    assert "high" not in card.steps


def test_each_feed_restarts_the_timer(card, enabled):
    enabled.feed()
    enabled.feed()
    assert card.steps == ["feed", "feed"]


@pytest.mark.parametrize(("fault", "value", "cause"), [("expired", True, "ran out"), ("is_high", False, "reads low")])
def test_a_line_that_has_dropped_is_never_fed_again(card, enabled, fault, value, cause):
    setattr(card, fault, value)
    with pytest.raises(DeviceError, match=cause):
        enabled.feed()
    setattr(card, fault, not value)
    with pytest.raises(DeviceError, match="dropped"):
        enabled.feed()
    assert card.steps == []
    enabled.check()  # the link is sound


def test_a_line_that_we_dropped_is_not_fed_though_it_reads_high(card, enabled):
    enabled.disable()
    card.stuck_at = True
    with pytest.raises(DeviceError, match="dropped"):
        enabled.feed()
    assert card.steps == ["low"]


def test_a_failed_link_is_remembered_until_it_is_opened_again(card, enabled):
    card.errors["feed"] = [UNPLUGGED]
    for attempt in (enabled.feed, enabled.feed):
        with pytest.raises(NiError):
            attempt()
        with pytest.raises(NiError, match="unplugged"):
            enabled.check()
    enabled.open()
    enabled.check()


def test_a_failed_write_says_which_level_it_was_to_set(card, opened):
    card.errors["high"] = [UNPLUGGED]
    with pytest.raises(NiError):
        opened.enable(2)
    assert "setting its enable line high" in str(opened.transcript).splitlines()[-2]


def test_a_line_that_never_went_high_is_released_even_if_opening_failed(card):
    card.errors["low"] = [UNPLUGGED, UNPLUGGED]
    driver = NiInterlock(SETTINGS)
    with pytest.raises(NiError, match="unplugged"):
        driver.open()
    driver.close()
    assert card.steps[-2:] == ["close line", "close device"]


def test_closing_drops_the_line_before_it_disarms_the_watchdog(card, enabled):
    enabled.close()
    enabled.close()
    assert card.steps == ["low", *RELEASING, "close device"]


def test_a_line_that_the_watchdog_holds_low_counts_as_dropped(card, enabled):
    card.errors["low"] = [RAN_OUT]
    enabled.close()
    assert card.steps == RELEASING


def test_the_watchdog_stays_armed_over_a_line_that_stays_high(card, enabled):
    card.stuck_at = True
    with pytest.raises(DeviceError, match="emergency stop"):
        enabled.close()
    assert card.steps == ["low", "close device"]


def test_the_watchdog_stays_armed_if_the_line_may_have_gone_high(card, opened):
    card.errors = {"high": [UNPLUGGED], "low": [None, UNPLUGGED]}
    with pytest.raises(NiError):
        opened.enable(2)
    with pytest.raises(NiError, match="unplugged"):
        opened.close()
    assert card.steps[-2:] == ["clear", "close device"]


@pytest.fixture
def examine(card, opened, monkeypatch):
    """Examine without waiting, and without a second process. `after_its_death` is the code that a write then gets."""

    def run(exit_code=0, after_its_death=None, runs_out=True):
        def sleep(seconds):
            card.do(f"wait {seconds:g} s")
            card.expired = runs_out and "other process" not in card.steps

        def other_process(command, stdin, capture_output, timeout):
            card.do("other process")
            card.expired = False
            card.errors["low"] = [after_its_death]
            assert command[-1] == SETTINGS.model_dump_json()
            return SimpleNamespace(returncode=exit_code, stderr=b"first\nsecond\nlast" if capture_output else None)

        monkeypatch.setattr(module, "time", SimpleNamespace(sleep=sleep))
        monkeypatch.setattr(subprocess, "run", other_process)
        return [well for _, well in opened.examine(None)]

    return run


def test_an_examination_lets_the_watchdog_run_out_twice_over_a_low_line(card, examine):
    assert examine(after_its_death=RAN_OUT) == [True, True, True, True]
    unfed = ["watchdog 0.3 s", "expire low", "start", "clear", "wait 0.6 s", *DISARMING, "close line"]
    abandoned = ["other process", "wait 0.6 s", "take Dev1/port0/line3", "close line"]
    assert card.steps == unfed + abandoned + OPENING


@pytest.mark.parametrize(
    ("case", "results"),
    [
        ({"runs_out": False, "after_its_death": RAN_OUT}, [True, False, True, True]),
        ({}, [True, True, False, True]),
        ({"exit_code": 1}, [True, True, None, True]),
    ],
)
def test_an_examination_tells_of_a_watchdog_that_does_not_act(examine, case, results):
    assert examine(**case) == results


def test_the_transcript_says_why_the_second_process_failed(opened, examine):
    examine(exit_code=1)
    assert "> arming its watchdog in another process" in str(opened.transcript)
    assert "< [b'last']" in str(opened.transcript)


def test_an_unplugged_card_does_not_pass_for_a_watchdog_that_acted(examine):
    with pytest.raises(NiError, match="unplugged"):
        examine(after_its_death=UNPLUGGED)


def test_the_trial_process_dies_with_the_watchdog_armed_and_the_line_low(card, monkeypatch):
    monkeypatch.setattr(module, "os", SimpleNamespace(_exit=lambda code: card.do(f"exit {code}")))
    module.abandon_watchdog(SETTINGS.model_dump_json())
    assert card.steps == [*OPENING, "watchdog 0.3 s", "expire low", "start", "clear", "exit 0"]

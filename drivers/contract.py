"""These pytest tests state what any set of drivers must do.

Subclass `RigContract` under a name that starts with `Test`, and give it a fixture `rig` that returns a `Rig` whose
devices are not yet open. The tests play up to 1.2 V and enable the hydraulics: use an emulator, or a dummy specimen.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from drivers.examination import sync_edges as edges
from drivers.ports import (
    Daq,
    DeviceError,
    Dwell,
    DwellingLoader,
    Interlock,
    Loader,
    Rest,
    Schedule,
    StreamingLoader,
    Train,
)

RATE = 1000.0  # samples per second
PERIOD = 0.2  # seconds
PULSE = 0.1  # seconds
PRELOAD = 0.1  # volts


@dataclass
class Rig:
    """A rig holds the three drivers that are tested, and the numbers of the inputs that its signals are wired to."""

    loader: Loader
    daq: Daq
    interlock: Interlock
    inputs: Mapping[str, int]
    """The inputs must include `load`, `command` and `sync`. A volt of command must give about a volt of load."""
    _samples_read: int = field(default=0, init=False)

    @contextlib.contextmanager
    def opened(self) -> Iterator[list[str]]:
        """Open the devices, start sampling, and yield their identities. Afterwards, make the rig safe and close it."""
        with contextlib.ExitStack() as cleanup:
            # These run from last to first, and each runs even if the one before it failed.
            cleanup.callback(self.daq.close)
            cleanup.callback(self.loader.close)
            cleanup.callback(self.interlock.close)
            cleanup.callback(self.loader.stop)
            cleanup.callback(self.interlock.disable)
            identities = [device.open() for device in (self.interlock, self.loader, self.daq)]
            self.daq.start(self.inputs, RATE)
            yield identities

    def listen(self, seconds: float, each_block: Callable[[], None] = lambda: None) -> dict[str, np.ndarray]:
        """Return each channel's volts: those that were waiting to be read, and `seconds` more.

        `each_block` is called after every read.
        """
        blocks: list[np.ndarray] = []
        # The first block holds what was waiting, so it does not count towards the time.
        while sum(block.shape[1] for block in blocks[1:]) < seconds * RATE:
            block = self.daq.read()
            assert block.first == self._samples_read, "samples must be numbered without a gap"
            assert len(block.volts) == len(self.inputs), "a block must have a row for each input"
            self._samples_read += block.volts.shape[1]
            blocks.append(block.volts)
            each_block()
        return dict(zip(self.inputs, np.hstack(blocks), strict=True))

    def seat(self, *steps: Train | Rest, sign: int = 1) -> None:
        """Prepare a schedule of these steps, ramp to the preload, and discard the samples of the ramp."""
        self.loader.prepare(schedule(*steps, sign=sign))
        self.loader.seat(0.1)
        self.listen(0.2)


def schedule(*steps: Train | Rest, sign: int = 1) -> Schedule:
    """Return a schedule of these steps with the tests' usual timing. `sign` is the sign of the preload."""
    highest = max((step.peak for step in steps if isinstance(step, Train)), key=abs)
    return Schedule(PERIOD, PULSE, sign * PRELOAD, highest, max_trim=1.2, steps=lambda: iter(steps))


def peaks(heard: Mapping[str, np.ndarray]) -> list[float]:
    """Return the largest absolute command, in volts, of each pulse that Sync marks."""
    pulse_samples = round(PULSE * RATE)
    pulses = [heard["command"][edge : edge + pulse_samples] for edge in edges(heard)]
    return [float(np.abs(pulse).max()) for pulse in pulses]


def _near(actual: object, expected: object, tolerance: float = 0.01) -> bool:
    """Return whether all values are within `tolerance` of `expected`: a single number, or one for each value."""
    actual = np.asarray(actual)
    expected = np.asarray(expected)
    if expected.ndim > 0 and actual.shape != expected.shape:
        return False
    return bool(np.all(np.abs(actual - expected) <= tolerance))


def _refuses(action: Callable[[], object]) -> bool:
    """Return whether the action raises DeviceError."""
    try:
        action()
    except DeviceError:
        return True
    return False


def _lead_seconds(loader: Loader) -> float:
    """Return how long a change takes to reach the loader's output."""
    return loader.lead if isinstance(loader, StreamingLoader) else 0


class RigContract:
    """Every rig must pass these tests."""

    def test_open_and_prepare_leave_it_harmless(self, rig: Rig) -> None:
        with rig.opened() as identities:
            assert all(identities)
            rig.loader.prepare(schedule(Train(1.0, 3)))
            heard = rig.listen(0.5)
            assert _near(heard["command"], 0)
            assert _near(heard["load"], 0)
            assert not len(edges(heard))
            assert _refuses(rig.interlock.feed)
        for device in (rig.loader, rig.daq, rig.interlock):
            device.close()

    def test_levels_switch_on_the_cycle_and_the_schedule_plays_once(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(0.5, 3), Train(1.0, 2), Rest(0.4), Train(0.7, 1))
            rig.loader.start()
            heard = rig.listen(2.4)
            rig.loader.check()
            rig.interlock.check()
        assert _near(peaks(heard), [0.5, 0.5, 0.5, 1.0, 1.0, 0.7])
        assert _near(np.diff(edges(heard)) / RATE, [0.2, 0.2, 0.2, 0.2, 0.6], 0.02)
        assert _near(heard["command"][-500:], PRELOAD)

    def test_a_frame_whose_command_is_negative(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(-0.5, 1), Train(-1.0, 1), sign=-1)
            rig.loader.start()
            heard = rig.listen(0.8)
        assert _near(peaks(heard), [0.5, 1.0])
        assert _near(heard["command"][-100:], -PRELOAD)

    def test_trim_scales_above_the_preload_and_is_bounded(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(1.0, None))
            rig.loader.start()
            lead = _lead_seconds(rig.loader)
            # The second gain is limited to the schedule's `max_trim`.
            for gain, peak in ((0.9, 0.91), (5.0, 1.18)):
                rig.loader.trim(gain)
                heard = rig.listen(0.8 + lead)
                assert _near(peaks(heard)[-2], peak)
                assert _near(heard["command"].min(), PRELOAD)

    def test_hold_keeps_the_preload_and_another_schedule_can_follow(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(1.0, None))
            rig.loader.start()
            rig.listen(0.3)
            rig.loader.hold()
            rig.listen(0.3)
            assert _near(rig.listen(0.6)["command"], PRELOAD)
            rig.loader.prepare(schedule(Train(0.6, 2)))
            rig.loader.seat(0.1)
            assert rig.listen(0.2)["command"].max() < PRELOAD + 0.01
            rig.loader.start()
            assert _near(peaks(rig.listen(0.9)), [0.6, 0.6])

    def test_stop_commands_zero(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(1.0, None))
            rig.loader.start()
            rig.listen(0.25)
            rig.loader.stop()
            rig.listen(0.1)
            assert _near(rig.listen(0.5)["command"], 0)

    def test_what_cannot_be_played_is_refused(self, rig: Rig) -> None:
        assert rig.loader.refusal(schedule(Train(1000.0, 1)))
        assert not rig.loader.refusal(schedule(Train(1.0, 1)))
        assert rig.daq.refusal({"sync": 999}, RATE)
        assert not rig.daq.refusal(rig.inputs, RATE)
        with rig.opened():
            assert _refuses(lambda: rig.loader.prepare(schedule(Train(1000.0, 1))))

    def test_the_hydraulics_stay_on_only_while_fed_and_never_come_back(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(1.0, 1))
            rig.interlock.enable(1)
            assert _near(rig.listen(1.6, rig.interlock.feed)["load"][-1000:], PRELOAD, 0.02)
            assert _near(rig.listen(1.5)["load"][-100:], 0)
            assert _refuses(rig.interlock.feed)
            assert _refuses(rig.interlock.feed)
            assert _near(rig.listen(0.3)["load"], 0)

    def test_disable_drops_the_hydraulics(self, rig: Rig) -> None:
        with rig.opened():
            rig.seat(Train(1.0, 1))
            rig.interlock.enable(2)
            assert _near(rig.listen(0.3)["load"][-1], PRELOAD, 0.02)
            rig.interlock.disable()
            assert _near(rig.listen(0.3)["load"][-100:], 0)


class DwellContract:
    """Add this to the test class of a rig whose loader is a `DwellingLoader`."""

    def _start(self, rig: Rig, dwell: Dwell) -> None:
        """Prepare the dwell, check that the command reaches the preload, and start playing."""
        assert isinstance(rig.loader, DwellingLoader)
        rig.loader.prepare_dwell(dwell)
        rig.loader.seat(0.1)
        assert _near(rig.listen(0.3)["command"][-50:], dwell.preload)
        rig.loader.start()

    def test_a_dwell_rises_stays_and_returns_without_sync(self, rig: Rig) -> None:
        with rig.opened():
            self._start(rig, Dwell(-PRELOAD, -1.1, rise=0.25, seconds=0.5, max_trim=1.1))
            heard = rig.listen(1.6)
            rig.loader.check()
        height = -heard["command"] - PRELOAD
        assert _near(height.max(), 1.0)
        assert _near(height[-100:], 0)
        assert not len(edges(heard))
        # On linear ramps, the time above each share of the height falls in a straight line.
        seconds_above = [np.count_nonzero(height > share) / RATE for share in (0.1, 0.5, 0.9)]
        assert _near(seconds_above, [0.95, 0.75, 0.55], 0.03)

    def test_a_dwell_is_trimmed_within_its_bound_and_returns_evenly_when_held(self, rig: Rig) -> None:
        with rig.opened():
            self._start(rig, Dwell(PRELOAD, 1.1, rise=0.3, seconds=3600, max_trim=1.1))
            lead = _lead_seconds(rig.loader)
            rig.loader.trim(5.0)
            assert _near(rig.listen(0.8 + lead)["command"][-50:], 1.2)
            rig.loader.hold()
            command = rig.listen(1.0 + lead)["command"]
            assert _near(command[-100:], PRELOAD)
            assert np.abs(np.diff(command)).max() < 0.2

    def test_a_dwell_stops_at_once_and_is_refused_beyond_the_range(self, rig: Rig) -> None:
        assert isinstance(rig.loader, DwellingLoader)
        assert rig.loader.dwell_refusal(Dwell(PRELOAD, 1000.0, 1, 1, 1.1))
        with rig.opened():
            self._start(rig, Dwell(PRELOAD, 1.0, rise=0.1, seconds=3600, max_trim=1.1))
            rig.listen(0.3)
            rig.loader.stop()
            rig.listen(0.1)
            assert _near(rig.listen(0.3)["command"], 0)

"""The checks of whole cycles, each alone: the peak, the LVDTs' travel and Sync."""

import numpy as np
import pytest

from analysis.cycles.rows import blank_rows
from rig.engine.block_tracker import BlockTracker
from rig.engine.cutter import Cutter
from rig.engine.kinds.pulses import _compliances
from rig.engine.watch.response import PeakWatch
from rig.engine.watch.travel import TravelWatch
from tests.safety.made_up import FULL_SCALE, PRELOAD, plan, station, stream, stretch, volts


def peak_alarms(peaks, targets=None, pause=0):
    """Return the cycle and the kind of each alarm. The target is 4000 N unless given, and `pause` is in samples."""
    watch = PeakWatch(plan(), station())
    alarms = []
    for cycle, (peak, target) in enumerate(zip(peaks, targets or [4000] * len(peaks), strict=True), 1):
        start = cycle * (1000 + pause)
        alarm = watch.observe(start, start + 1000, target, peak)
        if alarm:
            assert (alarm.action, alarm.sample, alarm.value) == ("fault", start + 1000, peak)
            alarms.append((cycle, alarm.kind))
    return alarms


@pytest.mark.parametrize(
    ("peaks", "expected"),
    [
        # The margin is 25 % and the floor: 1040 N.
        ([5040] * 4, []),
        ([5041] * 3, [(3, "peak")]),
        ([2960] * 4, []),
        ([2959] * 3, [(3, "peak")]),
        ([2959, 5041, 2959], [(3, "peak")]),
        ([2959, 2959, 4000, 2959, 2959], []),
        # A collapse is to under 30 % of the 3900 N above the preload, straight after a good peak.
        ([4000, 1271], []),
        ([4000, 1269], [(2, "peak")]),
        ([1269], []),
        ([2959, 1269], []),
        ([8000], []),
        ([8001], [(1, "load limit")]),
    ],
)
def test_peaks_that_miss_their_target(peaks, expected):
    assert peak_alarms(peaks) == expected


def test_one_peak_beyond_the_stations_limit_trips_though_it_is_near_its_target():
    assert peak_alarms([8000, 8001], [7500, 7500]) == [(2, "load limit")]


@pytest.mark.parametrize(("pause", "expected"), [(0, []), (1, []), (2, [(4, "peak")])])
@pytest.mark.parametrize(("first", "second"), [(2000, 4000), (4000, 2000)])
def test_a_peak_may_still_be_that_of_the_level_before_unless_there_was_a_pause(first, second, pause, expected):
    assert peak_alarms([first] * 4, [first, second, second, second], pause) == expected


def travel_alarms(watch, rig, channel, reading, resilient=0.0):
    rows = blank_rows(2)
    rows["horizontal_resilient"] = 0
    rows["vertical_resilient"] = 0
    rows[f"{channel.removesuffix('_2')}_resilient"] = resilient
    _, signals = stream(rig, volts(rig, **{channel: reading}), [400])
    return list(watch.check(signals, rows, [500, 700]))


@pytest.mark.parametrize(("channel", "scale"), [("vertical", 1), ("vertical", -1), ("horizontal_2", 0.5)])
@pytest.mark.parametrize(
    ("reading", "resilient", "left"),
    # In volts. The range is 20 V, and the warning comes with a tenth of it left.
    [(8, 0, None), (8.01, 0, 1.99), (7, 1, None), (7, 1.01, 1.99), (-9, 0, None)],
)
def test_an_lvdt_is_near_the_end_of_its_travel(channel, scale, reading, resilient, left):
    rig = station({channel: f"{scale} mm/V"})
    watch = TravelWatch(rig, FULL_SCALE, plan().display)
    alarms = travel_alarms(watch, rig, channel, stretch(reading * abs(scale), 600), resilient * abs(scale))
    if left is None:
        assert alarms == []
    else:
        (alarm,) = alarms
        assert (alarm.kind, alarm.action, alarm.sample) == ("travel", "log", 700)
        assert alarm.value == pytest.approx(left * abs(scale), abs=1e-5)


def test_a_spike_is_not_travel():
    watch = TravelWatch(station(), FULL_SCALE, plan().display)
    for start in range(680, 700):
        assert travel_alarms(watch, station(), "vertical", stretch(9, start, 7)) == []


def test_travel_is_read_just_before_the_next_pulse_and_a_dropout_does_not_hide_it():
    for dropout in range(685, 700):
        reading = stretch(9, 685, 15)
        reading[dropout] = 0
        watch = TravelWatch(station(), FULL_SCALE, plan().display)
        assert len(travel_alarms(watch, station(), "vertical", reading)) == 1


def test_each_lvdt_is_warned_of_once_until_it_is_reseated():
    watch = TravelWatch(station(), FULL_SCALE, plan().display)
    assert len(travel_alarms(watch, station(), "vertical", 9)) == 1
    assert len(travel_alarms(watch, station(), "vertical", 9)) == 0
    assert len(travel_alarms(watch, station(), "horizontal", 4.5)) == 1
    watch.rearm()
    assert len(travel_alarms(watch, station(), "vertical", 9)) == 1


THREE_CYCLES = "{load: 4000 N, cycles: 3}"
WITH_A_REST = "{load: 4000 N, cycles: 1}, {rest: 2 s}, {load: 4000 N, cycles: 1}"


def cut_up(edges, blocks=THREE_CYCLES, pulses=None, sync_width=200, height=3900, prepare=None):
    """Return the cycles begun and the samples of the alarms. A pulse of 0.4 s in each second is due from sample 100."""
    length = 6500
    sync = np.zeros(length)
    command = np.full(length, PRELOAD)
    for edge in edges:
        sync[edge : edge + sync_width] = 3.3
    for start in edges if pulses is None else pulses:
        command[start : start + 400] += height * np.sin(np.pi * np.arange(400) / 400) ** 2
    cutter = Cutter(BlockTracker(plan(blocks=blocks), 0), 1000, 0)
    cutter.expect_start(100)
    if prepare:
        prepare(cutter)
    all_volts = volts(station(), length, sync=sync, command=command)
    alarms = []
    for signals in stream(station(), all_volts, range(130, length, 130), history=2000):
        alarms += cutter.cut(signals).alarms
    assert all((alarm.kind, alarm.action) == ("sync", "fault") for alarm in alarms)
    return cutter.begun, [alarm.sample for alarm in alarms]


@pytest.mark.parametrize(
    ("edges", "blocks", "alarms"),
    [
        ([200, 1200, 2200], THREE_CYCLES, []),
        # A pulse may be early or late by 40 % of the period.
        ([200, 800, 1800], THREE_CYCLES, []),
        ([200, 799, 1799], THREE_CYCLES, [799]),
        ([200, 1600, 2600], THREE_CYCLES, []),
        ([200, 1602, 2602], THREE_CYCLES, [1601]),
        ([200, 1200], THREE_CYCLES, [2601]),
        ([200, 1200, 2200, 3200], THREE_CYCLES, [3200]),
        # The loader has 5 s to start.
        ([5100], "{load: 4000 N, cycles: 1}", []),
        ([5102], "{load: 4000 N, cycles: 1}", [5101]),
        ([], THREE_CYCLES, [5101]),
        # A rest adds 0.1 s, and 0.03 % of its length, on either side.
        ([200, 2700], WITH_A_REST, []),
        ([200, 2699], WITH_A_REST, [2699]),
        ([200, 3700], WITH_A_REST, []),
        ([200, 3702], WITH_A_REST, [3701]),
    ],
)
def test_a_pulse_that_is_early_late_missing_or_extra(edges, blocks, alarms):
    assert cut_up(edges, blocks) == (len(edges), alarms)


def test_a_sync_edge_without_a_pulse_is_noise():
    assert cut_up([200, 700, 1200, 2200, 3200], pulses=[200, 1200, 2200]) == (3, [])


@pytest.mark.parametrize(("height", "expected"), [(3900, (3, [])), (500, (0, [5101]))])
def test_a_sync_that_is_only_a_blip_counts_if_the_command_rises(height, expected):
    assert cut_up([200, 1200, 2200], sync_width=1, height=height) == expected


def test_no_pulse_is_missed_once_the_loader_is_told_to_hold():
    assert cut_up([200], prepare=Cutter.wind_down) == (1, [])
    assert cut_up([], prepare=Cutter.expect_nothing) == (0, [])


def test_a_cycle_without_a_stiffness_does_not_count_as_a_stiff_one():
    rows = blank_rows(2)
    rows["load_peak"] = 1000
    rows["horizontal_resilient"] = [0.01, -0.01]
    assert _compliances(rows) == pytest.approx([1e-5, np.nan], nan_ok=True)

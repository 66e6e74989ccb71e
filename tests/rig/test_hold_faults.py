"""Holds that end badly, and holds under a load channel that reads wrongly. The simulated frame gives 97 %."""

import shutil

import numpy as np
import pytest

import rig
from analysis import analyze
from analysis.report.holds import holds_table
from rig.store.reader import Run
from tests.support import each_block, events, simulate

HOLD_AND_PULSES = "{load: 2000 N, hold: 8 s}, {load: 2000 N, hold: 3 s}, {load: 2000 N, cycles: 4}"
EXACT_FRAME = ("gain: 0.97", "gain: 1")


def seconds_in_hold(engine, begun):
    """Return the seconds since the first hold began to rise, or -1 before then. `begun` keeps that moment."""
    now = engine.monitor.signals.end / engine.station.rate
    if engine.monitor.hold_watch and not begun:
        begun.append(now)
    return now - begun[0] if begun else -1


def stopped_run(folder, blocks, stop_at, pause_at=np.inf):
    """Stop so many seconds into the first hold. `crash.h5` is what a crash at that moment leaves."""

    def meddle(engine):
        begun = []

        def act(block):
            seconds = seconds_in_hold(engine, begun)
            if seconds > pause_at:
                engine.request("pause")
            if seconds > stop_at and not (folder / "crash.h5.journal").exists():
                while engine.recorder.delay:
                    pass
                shutil.copy(folder / "stop.h5.journal", folder / "crash.h5.journal")
                engine.request("stop")

        each_block(engine, act)

    return simulate(folder / "stop.h5", blocks, meddle=meddle)


def misread_run(path, reading, blocks=HOLD_AND_PULSES, station=()):
    """Return the run and its highest command in newtons. `reading` takes kilonewtons, and the seconds in the hold."""
    commands = []

    def meddle(engine):
        row = list(engine.station.inputs).index("command")
        begun = []

        def act(block):
            commands.append(1000 * block.volts[row].max())
            block.volts[0] = reading(block.volts[0], seconds_in_hold(engine, begun))

        each_block(engine, act)

    return simulate(path, blocks, station=station, meddle=meddle), np.array(commands)


def codes(messages):
    return [message.code for message in messages]


def load_warnings(run):
    return codes(event.message for event in events(run, "load peak"))


@pytest.mark.parametrize(
    ("stop_at", "pause_at", "held"), [(12, np.inf, 2), (15.7, np.inf, 5), (20, np.inf, 5), (12.8, 12, 2), (17, 12, 2)]
)
def test_the_ramps_of_a_hold_are_no_time_at_its_level(tmp_path, stop_at, pause_at, held):
    stopped = stopped_run(tmp_path, "{load: 1000 N, hold: 5 s, rise: 10 s}", stop_at, pause_at)
    for record in (stopped.record, Run(tmp_path / "crash.h5").record):
        (hold,) = record.holds
        assert hold.seconds == pytest.approx(held, abs=0.3)
        assert hold.is_complete == (held == 5)


def test_a_hold_that_is_stopped_in_its_return_is_listed_as_a_whole_one_and_not_repeated(tmp_path):
    blocks = "{load: 1000 N, hold: 5 s, rise: 10 s}"
    whole = simulate(tmp_path / "whole.h5", blocks).record
    stopped = stopped_run(tmp_path, blocks, 20).record
    assert holds_table(stopped).rows == holds_table(whole).rows
    assert [hold.is_complete for hold in rig.resume(tmp_path / "crash.h5", speed="max").record.holds] == [True]


def test_a_stop_in_the_recovery_after_a_hold_is_warned_of(tmp_path):
    stopped = stopped_run(tmp_path, "{load: 1000 N, hold: 1 s}, {rest: 6 s}", 5)
    assert "hold.recovery-interrupted" not in codes(analyze(stopped.record).warnings)
    for name in ("stop.h5", "crash.h5"):
        resumed = rig.resume(tmp_path / name, speed="max")
        assert codes(analyze(resumed.record).warnings).count("hold.recovery-interrupted") == 1


def test_a_hold_in_which_the_specimen_broke_gives_the_time_to_rupture(tmp_path):
    def rupture(engine):
        begun = []

        def act(block):
            if seconds_in_hold(engine, begun) > 4:
                block.volts[0] *= 0.01
                block.volts[1:3] += 3

        each_block(engine, act)

    record = simulate(tmp_path / "r.h5", "{load: 2000 N, hold: 20 s}", meddle=rupture).record
    assert record.holds[0].seconds == pytest.approx(3, abs=0.2)
    assert holds_table(record).rows[0][4].endswith(" s to rupture")


@pytest.mark.parametrize(
    "reading",
    [
        lambda load, seconds: np.minimum(load, 1.89),
        lambda load, seconds: load * (0.95 if seconds > 4.5 else 1),
        lambda load, seconds: load * np.clip(1 - 0.02 * (seconds - 2), 0.9, 1),
        lambda load, seconds: load * (0.9 if seconds > 0 else 1),
    ],
    ids=["clipped", "step", "drift", "low"],
)
def test_a_reading_that_is_low_in_a_hold_raises_no_load_then_or_later(tmp_path, reading):
    run, commands = misread_run(tmp_path / "r.h5", reading, station=[EXACT_FRAME])
    assert load_warnings(run) == ["hold.level-missed"]
    assert run.record.count == 4
    assert commands.max() < 1.01 * 2000  # the frame itself loses 0.6 % at this load


def test_a_small_error_that_the_scale_check_did_not_show_is_not_corrected(tmp_path):
    def reading(load, seconds):
        return load * (0.97 if seconds > 0 else 1)

    blocks = "{load: 2000 N, hold: 6 s}"
    run, commands = misread_run(tmp_path / "a.h5", reading, blocks, [EXACT_FRAME])
    assert not load_warnings(run) and commands.max() < 1.01 * 2000
    strict = ("limits: {", "limits: {scale_error: 2 %, ")
    run, _ = misread_run(tmp_path / "b.h5", reading, blocks, [EXACT_FRAME, strict])
    assert load_warnings(run) == ["hold.level-missed"]


def test_a_correction_that_the_reading_does_not_follow_is_taken_back_for_good(tmp_path):
    def clipped(load, seconds):
        return np.minimum(load, 1.935)

    run, commands = misread_run(tmp_path / "r.h5", clipped)
    assert load_warnings(run) == ["hold.correction-not-followed"]
    raised = np.flatnonzero(commands > 2005)
    assert 0 < np.ptp(raised) < 2 / run.state.time * len(commands)  # for less than 2 s


def test_compensation_stays_off_after_a_resume(tmp_path):
    def meddle(engine):
        def act(block):
            np.minimum(block.volts[0], 1.8, out=block.volts[0])
            if engine.monitor.progress.done:
                engine.request("stop")

        each_block(engine, act)

    simulate(tmp_path / "r.h5", HOLD_AND_PULSES, meddle=meddle)
    resumed = rig.resume(tmp_path / "r.h5", speed="max")
    assert resumed.record.count == 4 and not events(resumed, "compensation")

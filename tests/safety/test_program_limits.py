"""A program's own limits and its temperature band, each alone."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from analysis.cycles.rows import blank_rows
from analysis.messages import warning
from rig.engine.watch.program_limits import ProgramLimits, spent_limits
from tests.safety.made_up import AT_REST, LENGTH, plan, station, stream, stretch, volts, ways_to_cut

BAND = "temperature: {target: 20 degC, band: 2.5 degC}"


def armed(extra, past_messages=(), lvdts_seated=True):
    limits = ProgramLimits(plan(extra).program, station(), past_messages)
    limits.active = True
    if lvdts_seated:
        limits.lvdts_seated = True
    return limits


def alarms_of(limits, readings, cuts=(), rows=None, ends=()):
    rows = blank_rows(0) if rows is None else rows
    blocks = stream(station(), volts(station(), **readings), cuts)
    return [alarm for signals in blocks for alarm in limits.check(signals, rows, list(ends))]


@pytest.mark.parametrize(
    ("channel", "limit", "threshold", "beyond", "spike"),
    [
        ("load", "above: 3000 N", 3000, 3001, 10),
        ("load", "below: 50 N", 50, 49, 10),
        ("horizontal", "above: 1 mm", 1, 1.001, 10),
        ("vertical", "above: 2 mm, below: -1 mm", -1, -1.001, 10),
        ("temperature", "above: 30 degC", 30, 30.01, 49),
    ],
)
def test_a_limit_acts_when_it_is_passed_for_longer_than_a_spike(channel, limit, threshold, beyond, spike):
    extra = f"limits: [{{watch: {channel}, {limit}}}]"
    rest = AT_REST.get(channel, 0)
    for cuts in ways_to_cut(300 + spike):
        assert alarms_of(armed(extra), {channel: stretch(threshold, rest=rest)}, cuts) == []
        assert alarms_of(armed(extra), {channel: stretch(beyond, samples=spike, rest=rest)}, cuts) == []
        (alarm,) = alarms_of(armed(extra), {channel: stretch(beyond, samples=spike + 1, rest=rest)}, cuts)
        assert (alarm.kind, alarm.action, alarm.sample) == ("limit", "stop", 300 + spike)
        assert alarm.value == pytest.approx(beyond)


@pytest.mark.parametrize(("channel", "limit", "samples"), [("load", "3000 N", [404]), ("temperature", "30 degC", [])])
def test_an_oscillation_counts_except_in_the_temperature(channel, limit, samples):
    readings = stretch(0)
    readings[300:700:4] = 3001 if channel == "load" else 31
    for cuts in ways_to_cut(404):
        alarms = alarms_of(armed(f"limits: [{{watch: {channel}, above: {limit}}}]"), {channel: readings}, cuts)
        assert [alarm.sample for alarm in alarms] == samples


def test_each_limit_acts_once_with_its_own_action():
    limits = armed("limits: [{watch: load, above: 1000 N, action: log}, {watch: load, above: 2000 N, action: pause}]")
    alarms = alarms_of(limits, {"load": stretch(1001, 0) + stretch(1000, 500)}, range(70, LENGTH, 70))
    assert [(alarm.action, alarm.sample) for alarm in alarms] == [("log", 10), ("pause", 510)]


def test_limits_wait_until_they_are_active_and_the_lvdts_are_seated():
    extra = "limits: [{watch: vertical, above: 1 mm}, {watch: load, above: 1000 N}]"
    readings = {"vertical": 2, "load": 2000}
    assert alarms_of(ProgramLimits(plan(extra).program, station(), ()), readings) == []
    assert [alarm.value for alarm in alarms_of(armed(extra, lvdts_seated=False), readings)] == [2000]
    assert [alarm.value for alarm in alarms_of(armed(extra), readings)] == [2, 2000]


def test_what_was_read_before_a_limit_became_active_does_not_count():
    limits = armed("limits: [{watch: load, above: 1000 N}]")
    _, signals = stream(station(), volts(station(), load=stretch(2000, samples=11)), [311])
    assert list(limits.check(signals, blank_rows(0), [])) == []


def test_only_a_deformation_limit_stays_spent_after_a_resume():
    extra = "limits: [{watch: vertical, above: 1 mm}, {watch: load, above: 1000 N}, {watch: horizontal, above: 1 mm}]"
    messages = [alarm.message for alarm in alarms_of(armed(extra), {"vertical": 2, "load": 2000})]
    assert [detector.watch for detector in spent_limits(plan(extra).program, messages)] == ["vertical"]
    alarms = alarms_of(armed(extra, messages), {"vertical": 2, "load": 2000, "horizontal": 3})
    assert [alarm.value for alarm in alarms] == [2000, 3]


def test_a_spent_limit_is_known_by_its_data_or_by_an_earlier_format_s_sentence():
    program = plan("limits: [{watch: vertical, above: 1 mm}, {watch: vertical, above: 2 mm}]").program
    reworded = warning(
        "limit.passed", "Other words", watch="vertical", direction="above", threshold="2 mm", action="stop"
    )
    earlier = "The vertical reading went above 1 mm (stop)."
    assert [detector.threshold for detector in spent_limits(program, [reworded])] == [2]
    assert [detector.threshold for detector in spent_limits(program, [earlier])] == [1]


@pytest.mark.parametrize(
    ("limit", "columns", "expected"),
    [
        ("watch: load, above: 3000 N", {"load_peak": [3000, 3000, 3000]}, []),
        ("watch: load, above: 3000 N", {"load_peak": [3000, 3001, 3002]}, [(400, 3001)]),
        ("watch: load, below: 50 N", {"load_peak": [3000, 3000, 3000]}, []),
        ("watch: vertical, above: 2 mm", {"vertical_permanent": 1.5, "vertical_resilient": 0.5}, []),
        ("watch: vertical, above: 2 mm", {"vertical_permanent": 1.5, "vertical_resilient": 0.625}, [(200, 2.125)]),
        ("watch: temperature, above: 30 degC", {"temperature": 40}, []),
    ],
)
def test_a_tip_that_is_briefer_than_a_spike_is_caught_by_its_cycles_peak(limit, columns, expected):
    rows = blank_rows(3)
    for name, values in columns.items():
        rows[name] = values
    alarms = alarms_of(armed(f"limits: [{{{limit}}}]"), {}, rows=rows, ends=[200, 400, 600])
    assert [(alarm.sample, alarm.value) for alarm in alarms] == expected


@pytest.mark.parametrize(
    ("temperature", "samples", "expected"),
    [(22.5, 400, []), (22.51, 49, []), (22.51, 50, [349]), (17.5, 400, []), (17.49, 50, [349]), (30, 400, [349])],
)
def test_the_temperature_leaves_its_band(temperature, samples, expected):
    for cuts in ways_to_cut(349):
        alarms = alarms_of(armed(BAND), {"temperature": stretch(temperature, samples=samples, rest=20)}, cuts)
        assert [alarm.sample for alarm in alarms] == expected
        assert all((alarm.kind, alarm.action) == ("temperature", "pause") for alarm in alarms)


@pytest.mark.parametrize(
    ("between", "samples", "expected"),
    [(22, 100, [49]), (21.99, 49, [49]), (21.99, 50, [49, 499]), (18, 100, [49]), (18.01, 50, [49, 499])],
)
def test_the_band_acts_again_only_after_a_return_to_within_80_percent(between, samples, expected):
    temperature = stretch(between, 400, samples, rest=25)
    for cuts in ([100], [100, 449, 450], range(70, LENGTH, 70)):
        alarms = alarms_of(armed(BAND), {"temperature": temperature}, cuts)
        assert [alarm.sample for alarm in alarms] == expected


def test_a_temperature_that_is_out_from_the_first_sample_counts_from_there():
    alarms = alarms_of(armed(BAND), {"temperature": stretch(25, 0, 50, rest=20)})
    assert [alarm.sample for alarm in alarms] == [49]


def test_a_return_is_seen_in_the_oldest_samples_that_are_held():
    limits = armed(BAND)
    temperature = np.full(LENGTH, 25.0)
    temperature[100:150] = 20
    blocks = stream(station(), volts(station(), temperature=temperature), [110], history=10)
    alarms = [alarm for signals in blocks for alarm in limits.check(signals, blank_rows(0), [])]
    assert [alarm.sample for alarm in alarms] == [49, 199]


def test_a_detector_cannot_be_changed():
    """Fast-forwarding saves no frozen object, so it could not undo a change."""
    program = plan("limits: [{watch: vertical, above: 1 mm}]").program
    (detector,) = spent_limits(program, ["The vertical reading went above 1 mm (stop)."])
    with pytest.raises(FrozenInstanceError):
        detector.threshold = 2


def test_the_excursion_that_has_just_ended_is_not_taken_for_a_new_one():
    alarms = alarms_of(armed(BAND), {"temperature": stretch(25, 0, 600, rest=20)}, [100, 500])
    assert [alarm.sample for alarm in alarms] == [49]


def test_other_limits_act_while_the_temperature_is_out_and_as_it_returns():
    extra = f"{BAND}\nlimits: [{{watch: load, above: 1000 N}}, {{watch: vertical, above: 1 mm}}]"
    readings = {
        "temperature": np.where(np.arange(LENGTH) < 600, 25, 20),
        "load": stretch(2000, 200, 11),
        "vertical": stretch(2, 550, 11),
    }
    assert [alarm.sample for alarm in alarms_of(armed(extra), readings, [100, 500])] == [49, 210, 560]

"""Each warning about the true load, just within and just beyond the threshold that docs/true-load.md states."""

import numpy as np
import pytest

from analysis.cycles.reduction import LoadCurves, Reduction
from analysis.cycles.rows import blank_rows
from analysis.events import EventKind
from rig.engine.watch.load_agreement import LoadAgreement
from tests.safety.made_up import PRELOAD, plan, station

GRID = np.arange(0, 1000, 0.25)  # in samples, and so fine that a width loses little in rounding
SINE = "pulse: {shape: sine}"
NO_COMPENSATION = "compensation: 0 %"


def pulse(peak=4000, samples=400):
    return PRELOAD + (peak - PRELOAD) * np.where(samples > GRID, np.sin(np.pi * GRID / samples) ** 2, 0)


def cycles(load, command=None, count=8, **columns):
    """Return the reduction of equal cycles, whose valley is the end of their curve."""
    command = pulse() if command is None else command
    rows = blank_rows(count)
    usual = {"load_peak": load.max(), "load_valley": load[-1], "load_target": command.max(), "load_hum": 0}
    gauge = {"lag": 0.01, "vertical_permanent": 0, "vertical_resilient": 0.1}
    for name, value in (usual | gauge | columns).items():
        rows[name] = value
    curves = LoadCurves(GRID, np.tile(load, (count, 1)), np.tile(command, (count, 1)), np.full(count, command[-1]))
    return Reduction(rows, {}, {}, curves)


def make_watch(extra="", scale_error="5 %", peak=4000, rate=1000, checked_ratio=1):
    watch = LoadAgreement(plan(extra, f"{{load: {peak} N, cycles: 100}}"), station(rate=rate, scale_error=scale_error))
    watch.note_scale_check(checked_ratio, 0)
    return watch


def check(watch, reduced, ends):
    return watch.check(reduced.rows, reduced.curves, ends).alarms


def alarms(reduced, *arguments, **limits):
    """An alarm's sample is the number of its cycle here. It must not matter how many cycles come at a time."""
    numbers = list(range(1, len(reduced.rows) + 1))
    at_once = check(make_watch(*arguments, **limits), reduced, numbers)
    for size in (1, 3):
        watch = make_watch(*arguments, **limits)
        in_batches = []
        for first in range(0, len(numbers), size):
            batch = numbers[first : first + size]
            in_batches += check(watch, reduced.select([number - 1 for number in batch]), batch)
        assert {(alarm.sample, alarm.kind) for alarm in in_batches} == {(alarm.sample, alarm.kind) for alarm in at_once}
    return at_once


def findings(reduced, *arguments, **limits):
    return [(alarm.kind, alarm.action) for alarm in alarms(reduced, *arguments, **limits)]


def test_a_sound_load_gives_no_warning_even_from_a_slow_servo():
    assert findings(cycles(pulse())) == []
    assert findings(cycles(pulse(PRELOAD + 3900 / 1.25, samples=500))) == []


@pytest.mark.parametrize(
    ("humming", "cycle"), [("11110000", None), ("111111111111", 5), ("0110111", 7), ("11001110", None), ("0101111", 7)]
)
def test_a_finding_must_show_in_five_of_six_cycles_and_is_given_once(humming, cycle):
    hum = [200 * int(digit) for digit in humming]
    given = alarms(cycles(pulse(), count=len(hum), load_hum=hum))
    assert [alarm.sample for alarm in given] == ([cycle] if cycle else [])


@pytest.mark.parametrize(
    ("limit", "true_over_read", "action"),
    [
        ("5 %", 1.044, None),
        ("5 %", 1.046, "trim"),
        ("5 %", 0.956, None),
        ("5 %", 0.954, "log"),
        ("2 %", 1.019, None),
        ("2 %", 1.021, "trim"),
        ("10 %", 1.046, "log"),
        ("10 %", 1.094, "log"),
        ("10 %", 1.096, "trim"),
    ],
)
@pytest.mark.parametrize(("extra", "samples"), [("", 400), (SINE, 1000)])
def test_a_wrong_scale_is_a_warning_and_a_low_one_ends_compensation(extra, samples, limit, true_over_read, action):
    command = pulse(samples=samples)
    given = alarms(
        cycles(command / true_over_read, command), extra, scale_error=limit, checked_ratio=1 / true_over_read
    )
    assert [(alarm.kind, alarm.action) for alarm in given] == ([(EventKind.LOAD_SCALE, action)] if action else [])
    if action:
        assert given[0].value == pytest.approx(1 / true_over_read)
        assert ("switched off" in given[0].message) == (action == "trim")
        assert "saturates" not in given[0].message
        assert ("scale and zero" in given[0].message) == (extra == SINE)


@pytest.mark.parametrize(("lost", "creep", "warns"), [(178, 0.05, False), (180, 0.05, True), (132, -0.05, True)])
def test_the_mean_error_that_moves_the_ram_on_by_the_creep_is_no_wrong_scale(lost, creep, warns):
    """Creep needs 2 × 0.025 s / 2 s × 3800 N × 0.05 mm / 0.1 mm = 47.5 N. Without it, 131.3 N may be lost."""
    command = pulse(samples=1000) + 1000
    load = command - lost
    load += (command - command.mean()) * (3800 / 3900 - 1)
    reduced = cycles(load, command, lag=0.025, vertical_permanent=creep * np.arange(8), vertical_resilient=-0.1)
    reduced.rows["load_peak"] = 5000
    reduced.rows["load_valley"] = 1200
    given = findings(reduced, "pulse: {shape: sine, frequency: 0.5 Hz}", rate=500, checked_ratio=0.96)
    assert ((EventKind.LOAD_SCALE, "trim") in given) == warns


@pytest.mark.parametrize(("early_loss", "warns"), [(0, True), (40, False)])
def test_creep_excuses_a_low_mean_only_on_a_loop_that_needed_it_from_the_start(early_loss, warns):
    """Creep may need 2 × 0.025 s / 1 s × 3900 N × 0.05 mm / 0.1 mm = 97.5 N, and 6 % of the mean is 123 N."""
    command = pulse(samples=1000)
    reduced = cycles(command, command, count=14, lag=0.025, vertical_permanent=0.05 * np.arange(14))
    reduced.curves.load[:7] -= early_loss
    reduced.curves.load[7:] *= 0.94
    assert ((EventKind.LOAD_SCALE, "trim") in findings(reduced, SINE)) == warns


def test_a_rest_that_the_servo_disturbs_does_not_hide_a_wrong_scale():
    disturbed = cycles(1.053 * pulse(), load_valley=1.053 * PRELOAD + 7)
    assert findings(disturbed) == [(EventKind.LOAD_SCALE, "log")]


@pytest.mark.parametrize(
    ("mean_error", "rest_error", "warns"),
    [
        (24.1, 12, True),
        (23.9, 12, False),
        (-24.1, -12, True),
        (30, 19.9, True),
        (30, 20.1, False),
        (38, 23.9, True),
        (38, 24.1, False),
    ],
)
def test_a_large_error_is_not_shared_out_between_the_scale_and_the_zero(mean_error, rest_error, warns):
    """The mean command is 445 N, and the zero may drift by 24 N."""
    command = pulse(7000, samples=100)
    reduced = cycles(command * (1 + mean_error / 445), command, load_valley=PRELOAD + rest_error)
    given = alarms(reduced, "pulse: {duration: 0.1 s}")
    assert (EventKind.LOAD_SCALE in [alarm.kind for alarm in given]) == warns


@pytest.mark.parametrize(("gain", "warns"), [(1, False), (0.999, False), (1.04, False), (1.05, True)])
def test_creep_never_makes_a_reading_high(gain, warns):
    command = pulse(samples=1000)
    assert bool(findings(cycles(gain * command, command, vertical_permanent=np.arange(8)), SINE)) == warns


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("peak", "within", "beyond"), [(4000, 23.9, 24.1), (4000, 0, 60), (400, 17.9, 18.1)])
def test_a_drift_is_told_from_a_wrong_scale(peak, within, beyond, sign):
    command = pulse(peak)
    assert findings(cycles(command + sign * within, command), peak=peak) == []
    (alarm,) = alarms(cycles(command + sign * beyond, command), peak=peak)
    assert (alarm.kind, alarm.action) == (EventKind.LOAD_DRIFT, "log")
    assert alarm.value == pytest.approx(sign * beyond)


@pytest.mark.parametrize(("drift", "expected"), [(23.9, []), (24.1, [(EventKind.LOAD_DRIFT, "log")])])
def test_a_drift_is_measured_alike_at_another_frequency(drift, expected):
    assert findings(cycles(pulse() + drift), "pulse: {frequency: 0.5 Hz, duration: 0.8 s}", rate=500) == expected
    high_rest = cycles(pulse() + drift, load_valley=200)
    assert findings(high_rest, "pulse: {frequency: 2 Hz, duration: 0.2 s}", rate=2000) == expected


@pytest.mark.parametrize(("gain", "warns"), [(1.046, False), (1.048, True)])
def test_a_wrong_scale_is_found_beside_a_drift(gain, warns):
    assert ((EventKind.LOAD_SCALE, "log") in findings(cycles(gain * pulse() + 50))) == warns


@pytest.mark.parametrize("mean_error", [0, 10, -15])
def test_friction_that_leaves_the_rest_high_but_not_the_mean_is_no_drift(mean_error):
    assert findings(cycles(pulse() + mean_error, load_valley=PRELOAD + 30)) == []


@pytest.mark.parametrize(("duration", "kind"), [(985, EventKind.LOAD_DRIFT), (995, EventKind.LOAD_SCALE)])
def test_without_a_rest_a_drift_shows_as_a_wrong_scale(duration, kind):
    command = pulse(samples=duration)
    assert findings(cycles(command + 150, command), f"pulse: {{duration: {duration} ms}}") == [(kind, "log")]


@pytest.mark.parametrize(
    ("peak", "flat_at", "warns"),
    [(4000, 3830, False), (4000, 3760, True), (4000, 2500, True), (500, 465, False), (500, 440, True)],
)
def test_a_flat_top_is_clipping_and_no_wrong_scale(peak, flat_at, warns):
    given = alarms(cycles(np.minimum(pulse(peak), flat_at), pulse(peak)))
    assert [(alarm.kind, alarm.action, alarm.value) for alarm in given] == (
        [(EventKind.LOAD_CLIPPED, "trim", flat_at)] if warns else []
    )


@pytest.mark.parametrize(("load", "milliseconds", "warns"), [(24, 19.5, False), (24, 20.25, True), (25, 50, False)])
def test_lift_off_is_under_a_quarter_of_the_preload_for_over_20_ms(load, milliseconds, warns):
    curve = np.where((GRID >= 400) & (400 + milliseconds > GRID), load, pulse())
    given = alarms(cycles(curve))
    assert [alarm.kind for alarm in given] == ([EventKind.LIFT_OFF] if warns else [])
    if warns:
        assert given[0].value == pytest.approx(milliseconds / 1000)
        assert "for 20 ms" in given[0].message


@pytest.mark.parametrize(("peak", "within", "beyond"), [(4000, 179, 181), (500, 40, 41)])
def test_hum_must_be_over_its_share_of_the_peak_and_over_the_floor(peak, within, beyond):
    assert findings(cycles(pulse(peak), pulse(peak), load_hum=within)) == []
    (alarm,) = alarms(cycles(pulse(peak), pulse(peak), load_hum=beyond))
    assert (alarm.kind, alarm.action, alarm.value) == (EventKind.LOAD_HUM, "log", beyond)


@pytest.mark.parametrize(("share", "warns"), [(1.044, False), (1.046, True), (0.956, False), (0.954, True)])
def test_missed_peaks_are_a_warning_only_without_compensation(share, warns):
    reduced = cycles(pulse(), load_target=4000 / share)
    assert findings(reduced) == []
    given = [(alarm.kind, alarm.value) for alarm in alarms(reduced, NO_COMPENSATION)]
    assert given == ([(EventKind.LOAD_PEAK, pytest.approx(share))] if warns else [])


@pytest.mark.parametrize(("flat_tops", "cycle"), [("1001", None), ("1011", 4), ("111", 3)])
def test_clipping_must_show_in_three_of_four_cycles(flat_tops, cycle):
    reduced = cycles(np.minimum(pulse(), 3000), count=len(flat_tops))
    is_sound = np.array([digit == "0" for digit in flat_tops])
    reduced.curves.load[is_sound] = pulse()
    reduced.rows["load_peak"][is_sound] = 4000
    assert [alarm.sample for alarm in alarms(reduced)] == ([cycle] if cycle else [])


def test_cycles_at_other_levels_do_not_hide_a_finding():
    reduced = cycles(pulse(), count=20, load_target=[1000, 1000, 1000, 4000] * 5, load_hum=[0, 0, 0, 200] * 5)
    assert [(alarm.kind, alarm.sample) for alarm in alarms(reduced)] == [(EventKind.LOAD_HUM, 20)]


@pytest.mark.parametrize(
    ("checked_ratio", "mean_ratio", "warns"),
    [(1, 0.978, True), (1, 0.979, False), (0.98, 0.964, True), (0.98, 0.966, False), (1.04, 0.98, False)],
)
def test_what_the_mean_has_lost_since_the_scale_check_counts_twice(checked_ratio, mean_ratio, warns):
    command = pulse(samples=1000)
    watch = make_watch(SINE)
    watch.note_scale_check(checked_ratio, 0)
    given = check(watch, cycles(mean_ratio * command, command), list(range(8)))
    assert [(alarm.kind, alarm.action) for alarm in given] == ([(EventKind.LOAD_SCALE, "trim")] if warns else [])
    assert all("saturates" in alarm.message for alarm in given)


@pytest.mark.parametrize(
    ("load", "trusted"), [(pulse() + 23, 4023), (pulse() - 30, 4000), (pulse().clip(0, 3000), np.nan)]
)
def test_compensation_gets_no_drift_and_no_flat_top(load, trusted):
    reduced = cycles(load, count=1)
    peaks = make_watch().check(reduced.rows, reduced.curves, [1]).trusted_peaks
    assert peaks == pytest.approx([trusted], abs=0.01, nan_ok=True)


def test_a_drift_is_reported_again_after_a_scale_check():
    watch = make_watch()
    drifted = cycles(pulse() + 30)
    assert check(watch, drifted, list(range(8)))
    assert not check(watch, drifted, list(range(8)))
    watch.note_scale_check(1, 0)
    assert [alarm.sample for alarm in check(watch, drifted, list(range(8)))] == [4]


def test_a_change_of_timing_starts_the_count_again_and_takes_the_new_shape():
    command = pulse(samples=1000)
    drifted = cycles(command + 150, command, count=4)
    watch = make_watch()
    assert not check(watch, cycles(1.1 * pulse(), count=4), list(range(4)))
    watch.set_timing(plan(SINE).timings[0])
    assert not check(watch, drifted, list(range(4)))
    assert [alarm.kind for alarm in check(watch, drifted, list(range(4)))] == [EventKind.LOAD_SCALE]


def test_the_first_timing_is_that_of_the_first_block():
    blocks = "{load: 4000 N, cycles: 10}, {load: 4000 N, cycles: 10, pulse: {shape: sine}}"
    watch = LoadAgreement(plan("", blocks), station())
    assert [alarm.kind for alarm in check(watch, cycles(pulse() + 150), list(range(8)))] == [EventKind.LOAD_DRIFT]


def test_a_scale_check_starts_the_count_again():
    watch = make_watch()
    drifted = cycles(pulse() + 30, count=4)
    assert not check(watch, drifted, list(range(4)))
    watch.note_scale_check(1, 0)
    assert not check(watch, drifted, list(range(4)))


@pytest.mark.parametrize(("offset", "error", "warns"), [(0, -25, True), (-25, -25, False), (25, 0, False)])
def test_an_offset_that_the_scale_check_saw_is_no_wrong_scale_in_a_sine(offset, error, warns):
    command = pulse(800, samples=1000)
    watch = make_watch(SINE)
    watch.note_scale_check(1, offset)
    assert bool(check(watch, cycles(command + error, command), list(range(8)))) == warns


@pytest.mark.parametrize("gain", [0.96, 1.04])
def test_a_small_error_of_scale_on_a_high_preload_is_no_drift(gain):
    command = pulse() + 900
    assert findings(cycles(gain * command, command), checked_ratio=gain) == []


@pytest.mark.parametrize(
    ("raw_peak", "noise", "is_spoilt"), [(4391, 313, True), (4389, 313, False), (4391, 311, False)]
)
def test_a_cycle_with_too_many_spikes_is_named_and_not_compensated(raw_peak, noise, is_spoilt):
    reduced = cycles(pulse(), count=1, load_raw_peak=raw_peak, load_noise=noise)
    agreement = make_watch().check(reduced.rows, reduced.curves, [1])
    assert [alarm.kind for alarm in agreement.alarms] == ([EventKind.LOAD_SPIKES] if is_spoilt else [])
    assert np.isnan(agreement.trusted_peaks[0]) == is_spoilt


def test_without_a_scale_check_the_channel_is_taken_to_be_right_at_a_low_load():
    command = pulse(samples=1000)
    watch = LoadAgreement(plan(SINE), station())
    assert check(watch, cycles(0.978 * command, command), list(range(8)))

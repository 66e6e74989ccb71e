"""Knocks and spikes, row by row of the table in docs/true-load.md. The program allows 5040 N."""

from math import comb

import numpy as np
import pytest

from analysis.cycles.reduction import LoadCurves, Reduction
from analysis.cycles.rows import blank_rows
from rig.engine.signals import Signals
from rig.engine.watch import excursions
from rig.engine.watch.excursions import Evidence, ExcursionWatch, gauge_evidence
from tests.safety.made_up import PRELOAD, plan, station, volts

FIRST = 5000  # the number of the first sample held
LEAD_IN = 300  # samples before the cycle
COMPLIANCE = 2e-5  # mm/N
NOISE = np.random.default_rng(1).normal(size=1000)


def wiggle(start, length=50):
    """Return an eighth difference of unit size. No smooth trend has any part in it."""
    values = np.zeros(length)
    values[start : start + 9] = [(-1) ** index * comb(8, index) for index in range(9)]
    return values / np.linalg.norm(values)


@pytest.mark.parametrize(
    ("proportion", "standard_error", "evidence"),
    [
        (0.049, 0, "ELECTRICAL"),
        (0.051, 0, "REAL"),
        (2.99, 0, "REAL"),
        (3.01, 0, "ELECTRICAL"),
        (-1, 0, "ELECTRICAL"),
        (1, 0.199, "REAL"),
        (1, 0.201, "UNCLEAR"),
        (0, 0.0498, "ELECTRICAL"),
        (0, 0.0502, "UNCLEAR"),
        (0.1, 0.029, "ELECTRICAL"),
        (0.1, 0.031, "UNCLEAR"),
        (4, 0.199, "ELECTRICAL"),
        (4, 0.201, "UNCLEAR"),
    ],
)
def test_a_gauge_must_move_in_proportion_by_five_standard_errors(proportion, standard_error, evidence):
    knock = 1000 * wiggle(10)
    noise = 1000 * standard_error * np.sqrt(50 - 7) * wiggle(30)  # seven terms are fitted
    trend = 1000 * np.linspace(-1, 1, 50) ** 5
    assert gauge_evidence(knock, COMPLIANCE * (proportion * knock + noise + trend), COMPLIANCE, 0).name == evidence


@pytest.mark.parametrize("compliance", [0, -1, np.nan])
def test_a_gauge_that_does_not_follow_the_pulses_says_nothing(compliance):
    assert gauge_evidence(wiggle(10), wiggle(10), compliance, 0) == Evidence.UNCLEAR


@pytest.mark.parametrize(("creep", "highest"), [(1, 6), (0.5, 4.5), (-0.5, 3)])
def test_a_specimen_that_creeps_may_move_further_under_a_knock(creep, highest):
    knock = 1000 * wiggle(10)
    for proportion, evidence in ((highest - 0.01, Evidence.REAL), (highest + 0.01, Evidence.ELECTRICAL)):
        assert gauge_evidence(knock, COMPLIANCE * proportion * knock, COMPLIANCE, 0, COMPLIANCE * creep) == evidence


def test_a_gauge_says_nothing_without_a_dozen_readings():
    assert gauge_evidence(wiggle(1, 12), wiggle(1, 12), 1, 0) == Evidence.REAL
    assert gauge_evidence(wiggle(1, 11), wiggle(1, 11), 1, 0) == Evidence.UNCLEAR
    assert gauge_evidence(wiggle(10), np.full(50, np.nan), 1, 0) == Evidence.UNCLEAR


class Rig:
    """Each gauge shows the given proportion of a knock. `None` stands for a gauge that is too noisy to tell."""

    def __init__(self, peak=4000, rate=1000, lead_in=LEAD_IN, **limits):
        self.station = station(rate=rate, **limits)
        self.watch = ExcursionWatch(plan(blocks=f"{{load: {peak} N, cycles: 100}}"), self.station)
        phase = np.arange(1000)
        self.pulse = PRELOAD + (peak - PRELOAD) * np.where(phase < 400, np.sin(np.pi * phase / 400) ** 2, 0)
        self.number = 0
        self.lead_in = lead_in

    def signals(self, load, size, at, horizontal=1, vertical=1, delay=0, command_gain=1, creep=0):
        """Return the signals of this load with a knock added. `creep` is in mm for each sample."""
        knock = np.zeros(1000)
        knock[at] = size
        readings = {"command": command_gain * load, "load": load + knock}
        for name, proportion in (("horizontal", horizontal), ("vertical", vertical)):
            shown = size * NOISE if proportion is None else proportion * np.roll(knock, delay)
            readings[name] = COMPLIANCE * (load + shown) + creep * np.arange(1000)
        readings = {name: np.pad(values, (self.lead_in, 50), "edge") for name, values in readings.items()}
        return Signals(self.station, volts(self.station, self.lead_in + 1050, **readings), FIRST, zeros={})

    def cycle(self, size=0, at=200, spikes=0, hum=0, fitted=None, targets=(np.nan,), **gauges):
        """Check a cycle with a knock. If there are several `targets`, calm cycles come before it in the same call."""
        count = len(targets)
        signals = self.signals(self.pulse, size, at, **gauges)
        fitted = self.pulse if fitted is None else fitted
        rows = blank_rows(count)
        rows["cycle"] = self.number + 1 + np.arange(count)
        self.number += count
        rows["load_target"] = targets
        rows["load_peak"] = fitted.max()
        rows["load_valley"] = PRELOAD
        rows["load_raw_peak"][-1] = signals.values["load"].max()
        rows["load_hum"] = hum
        rows["spikes"][-1] = spikes
        rows["horizontal_resilient"] = rows["vertical_resilient"] = COMPLIANCE * (fitted.max() - PRELOAD)
        curves = LoadCurves(
            np.arange(1000), np.tile(fitted, (count, 1)), np.tile(self.pulse, (count, 1)), np.full(count, PRELOAD)
        )
        starts = [FIRST + self.lead_in - 1000 * earlier for earlier in reversed(range(count))]
        ends = [start + 1000 for start in starts]
        self.alarms = list(self.watch.check_cycles(signals, Reduction(rows, {}, {}, curves), starts, ends))
        return [alarm.action for alarm in self.alarms]

    def rest(self, size, at=500, **gauges):
        signals = self.signals(np.full(1000, PRELOAD), size, at, **gauges)
        self.alarms = list(self.watch.check_rest(signals, FIRST + LEAD_IN, FIRST + LEAD_IN + 1000))
        return [alarm.action for alarm in self.alarms]


@pytest.mark.parametrize("spikes", [0, 1])
@pytest.mark.parametrize(("peak", "within", "beyond"), [(4000, 179, 181), (500, 40, 41)])
def test_a_knock_counts_if_it_is_over_its_share_of_the_peak_and_over_the_floor(peak, within, beyond, spikes):
    assert Rig(peak).cycle(within, spikes=spikes) == []
    assert Rig(peak).cycle(beyond, spikes=spikes) == ["log"]


@pytest.mark.parametrize(
    ("peak", "allowed", "named"), [(4000, 5040, "what this program allows"), (7500, 8000, "limits.load")]
)
def test_a_real_knock_is_a_warning_within_the_load_limits_and_stops_the_test_beyond_them(peak, allowed, named):
    rig = Rig(peak)
    assert rig.cycle(allowed - peak) == ["log"]
    assert (rig.alarms[0].sample, rig.alarms[0].value) == (FIRST + LEAD_IN + 1000, allowed)
    assert "real knock and not an electrical spike: the LVDTs moved with it" in rig.alarms[0].message
    assert rig.cycle(allowed - peak) == []  # the warning is given once
    assert rig.cycle(allowed - peak + 1) == ["fault"]
    assert (rig.alarms[0].sample, rig.alarms[0].value) == (FIRST + LEAD_IN + 1000, allowed + 1)
    assert named in rig.alarms[0].message


@pytest.mark.parametrize(
    ("horizontal", "vertical", "is_real"),
    [(1, None, True), (None, 1, True), (1, 0, False), (0, 1, False), (None, None, False), (0, 0, False)],
)
def test_a_knock_is_real_if_one_gauge_shows_it_and_none_denies_it(horizontal, vertical, is_real):
    rig = Rig()
    expected = ["fault"] if is_real else []
    assert rig.cycle(2000, horizontal=horizontal, vertical=vertical) == expected
    assert rig.rest(6000, horizontal=horizontal, vertical=vertical) == expected


def test_a_station_with_one_gauge_is_watched_too():
    assert Rig(scales={"horizontal": None}).cycle(2000) == ["fault"]


@pytest.mark.parametrize(("proportion", "actions"), [(2.95, ["fault"]), (3.05, [])])
def test_the_proportion_is_that_of_the_gauges_movement_under_a_pulse(proportion, actions):
    assert Rig().cycle(2000, vertical=proportion) == actions


@pytest.mark.parametrize(("delay", "actions"), [(4, ["fault"]), (5, []), (-1, [])])
def test_a_gauge_may_trail_the_load_by_4_ms(delay, actions):
    assert Rig().cycle(2000, delay=delay) == actions


@pytest.mark.parametrize("at", [5, 200, 990])
def test_a_knock_is_found_early_and_late_in_a_cycle_or_a_rest(at):
    rig = Rig()
    assert rig.cycle(6000, at) == ["fault"]
    assert rig.rest(6000, at) == ["fault"]


def test_a_knock_is_found_at_a_low_sample_rate():
    assert Rig(rate=100).cycle(2000) == ["fault"]


@pytest.mark.parametrize(("load", "actions"), [(2000, []), (2001, ["log"])])
def test_a_knock_between_two_pulses_is_harmless_up_to_half_the_peak(load, actions):
    assert Rig().cycle(load - PRELOAD, at=700, spikes=1) == actions


@pytest.mark.parametrize(("margin", "actions"), [(179, []), (181, ["log"])])
def test_a_knock_must_exceed_what_was_commanded_during_the_lag(margin, actions):
    rig = Rig()
    assert rig.cycle(rig.pulse[250] - rig.pulse[300] + margin, at=300, spikes=1) == actions
    assert Rig().cycle(margin, at=150, spikes=1, fitted=np.roll(rig.pulse, 5)) == actions


def test_a_knock_must_exceed_the_fitted_curve_too():
    rig = Rig()
    assert rig.cycle(300, spikes=1, fitted=rig.pulse + 150) == []


@pytest.mark.parametrize(
    ("proportion", "size", "action", "words"),
    [
        (None, 1000, "log", "real knock and not an electrical spike: it comes at the same point"),
        (None, 2000, "fault", "real knock and not an electrical spike: it comes at the same point"),
        (0, 1000, "log", "the LVDTs do not show it"),
        (0, 2000, "log", "the LVDTs do not show it"),
    ],
)
def test_a_knock_at_the_same_point_of_three_cycles_counts_without_the_gauges(proportion, size, action, words):
    rig = Rig()
    assert [rig.cycle(size, horizontal=proportion, vertical=proportion) for _ in range(3)] == [[], [], [action]]
    assert words in rig.alarms[0].message


@pytest.mark.parametrize(
    ("rate", "phases", "repeats"),
    [
        (1000, (200, 203, 200), True),
        (1000, (200, 204, 200), False),
        (1000, (200, 200, None, 200, 200), False),
        (1000, (190, 200, 200, 200), True),
        (100, (200, 201, 200), True),
        (100, (200, 202, 200), False),
    ],
)
def test_the_same_point_is_within_3_ms_or_one_sample_in_cycles_that_follow_each_other(rate, phases, repeats):
    rig = Rig(rate=rate)
    actions = [rig.cycle(1000 if at else 0, at or 0, horizontal=0, vertical=0) for at in phases]
    assert not any(actions[:-1])
    assert bool(actions[-1]) == repeats


def test_the_count_of_repeats_begins_at_nothing():
    rig = Rig()
    assert [rig.cycle(3000, at=1, spikes=1, horizontal=0, vertical=0) for _ in range(3)] == [[], [], ["log"]]


@pytest.mark.parametrize(("size", "hum", "actions"), [(400, 200, ["log"]), (400, 201, []), (2000, 1500, ["fault"])])
def test_hum_takes_the_place_of_the_warning_but_not_of_the_trip(size, hum, actions):
    assert Rig().cycle(size, hum=hum) == actions


def test_a_real_knock_in_a_rest_stops_the_test_beyond_the_limits():
    rig = Rig()
    assert rig.rest(6000) == []  # no pulse has yet shown how far the gauges move
    rig.cycle()
    assert rig.rest(5040 - PRELOAD) == []
    assert rig.rest(5041 - PRELOAD) == ["fault"]
    assert (rig.alarms[0].sample, rig.alarms[0].value) == (FIRST + LEAD_IN + 1000, 5041)


def test_a_knock_after_the_end_of_a_rest_is_left_for_the_next():
    rig = Rig()
    rig.cycle()
    signals = rig.signals(np.full(1000, PRELOAD), 6000, 500)
    assert list(rig.watch.check_rest(signals, FIRST + LEAD_IN, FIRST + LEAD_IN + 400)) == []


def test_a_knock_in_a_rest_is_judged_by_the_latest_cycle():
    rig = Rig()
    rows = blank_rows(2)
    rows["load_peak"] = 4000
    rows["load_valley"] = PRELOAD
    rows["horizontal_resilient"] = rows["vertical_resilient"] = COMPLIANCE * 3900 * np.array([0.2, 1])
    reduced = Reduction(rows, {}, {}, LoadCurves.blank(np.arange(1000), 2))
    assert list(rig.watch.check_cycles(rig.signals(rig.pulse, 0, 0), reduced, [0, 1000], [1000, 2000])) == []
    assert rig.rest(6000) == ["fault"]


def test_cycles_without_curves_are_passed_over():
    rows = blank_rows(1)
    rows["spikes"] = 1
    rig = Rig()
    assert list(rig.watch.check_cycles(rig.signals(rig.pulse, 0, 0), Reduction(rows, {}), [FIRST], [FIRST + 900])) == []


@pytest.mark.parametrize("at", [0, 1, 997, 999])
@pytest.mark.parametrize("delay", [0, 3])
def test_a_knock_at_the_edge_of_its_window_is_seen(at, delay):
    rig = Rig()
    rig.cycle()
    knock = np.zeros(LEAD_IN + 1050)
    knock[LEAD_IN + at] = 7000
    shown = COMPLIANCE * (np.roll(knock, delay) + 5 * np.resize(NOISE, len(knock)))
    readings = volts(rig.station, len(knock), load=PRELOAD + knock, horizontal=shown, vertical=shown)
    signals = Signals(rig.station, readings, FIRST, zeros={})
    alarms = rig.watch.check_rest(signals, FIRST + LEAD_IN, FIRST + LEAD_IN + 1000)
    assert [alarm.action for alarm in alarms] == ["fault"]


@pytest.mark.parametrize(("load", "spikes", "actions"), [(540, 0, []), (541, 0, ["log"]), (540, 1, ["log"])])
def test_a_cycle_is_examined_only_if_its_row_shows_a_spike_or_a_high_sample(load, spikes, actions):
    rig = Rig(peak=500)
    assert rig.cycle(load - rig.pulse[130], at=130, spikes=spikes) == actions


@pytest.mark.parametrize(
    ("targets", "actions"),
    [
        ((4000,), ["log"]),
        ((4200,), []),
        ((4200, 4000), []),
        ((4000, 4200, 4000), []),
        ((4200, 4000, 4000), ["log"]),
    ],
)
def test_under_a_raised_command_a_knock_must_exceed_the_target_of_its_cycle_and_the_one_before(targets, actions):
    assert Rig().cycle(300, targets=targets, command_gain=1.2) == actions


def test_the_target_of_the_cycle_before_is_remembered_between_calls():
    rig = Rig()
    rig.cycle(targets=(4200,))
    assert rig.cycle(300, targets=(4000,), command_gain=1.2) == []


def test_a_harmless_knock_is_passed_over_however_well_the_pulse_fits():
    rig = Rig()
    assert rig.cycle(1500, at=0, spikes=1, fitted=rig.pulse - 0.5) == []


@pytest.mark.parametrize("at", [0, 5])
def test_a_knock_is_found_in_the_first_samples_that_are_held(regressions, at):
    rig = Rig(lead_in=0)
    assert rig.cycle(6000, at) == ["fault"]
    assert rig.alarms[0].value == pytest.approx(rig.pulse[at] + 6000)


@pytest.mark.parametrize(("at", "neighbour", "counts"), [(150, 153, True), (150, 154, False), (250, 247, True)])
def test_the_load_of_a_knock_is_the_highest_within_3_ms(at, neighbour, counts):
    rig = Rig()
    assert rig.cycle([1000, 990], [at, neighbour]) == ["log"]
    expected = rig.pulse[neighbour] + 990 if counts else rig.pulse[at] + 1000
    assert rig.alarms[0].value == pytest.approx(expected)


@pytest.fixture
def regressions(monkeypatch):
    """The excursion, the compliance and the creep with which each gauge is examined."""
    calls = []

    def spy(excursion, gauge, compliance, most_delay, creep):
        calls.append((excursion, compliance, creep))
        return Evidence.REAL

    monkeypatch.setattr(excursions, "gauge_evidence", spy)
    return calls


@pytest.mark.parametrize(
    ("options", "at", "before", "after"),
    [
        ({}, 150, 25, 25),
        ({"rate": 100}, 150, 8, 8),
        ({"lead_in": 0}, 5, 5, 25),
        ({}, 995, 25, 5 + 8),  # beyond its cycle, twice the 4 ms by which a gauge may trail
    ],
)
def test_the_gauges_are_examined_for_25_ms_around_the_bare_knock(regressions, options, at, before, after):
    Rig(**options).cycle(6000, at)
    expected = np.zeros(before + after)
    expected[before] = 6000
    excursion, _, _ = regressions[0]
    assert excursion == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("per_sample", "hides_recovery"), [(1e-4, False), (1e-3, True)])
def test_creep_is_the_movement_from_the_first_25_ms_of_a_cycle_to_its_last(regressions, per_sample, hides_recovery):
    rig = Rig()
    rig.cycle(2000, creep=per_sample)
    _, compliance, creep = regressions[0]
    movement = per_sample * (987 - 12) - COMPLIANCE * (rig.pulse[12] - PRELOAD)  # between the two middle samples
    assert creep == pytest.approx(movement / 3900, rel=1e-4)
    assert compliance == pytest.approx(creep / 4 if hides_recovery else COMPLIANCE)

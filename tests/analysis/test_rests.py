"""A rest gives stiffness back for a while. That must become neither a life nor a slip."""

import numpy as np
import pytest

import analysis
from analysis.cycles.breaks import find_slips
from analysis.cycles.rows import blank_rows, columns_of
from analysis.geometry import Geometry
from analysis.record import Event, Record
from rig.engine.starting_point import StartingPoint
from rig.engine.watch.trends import Trends
from tests.support import make_plan, make_station

PERIOD = 0.1
DISC = {"height": "40 mm", "diameter": "100 mm"}


def rested_rows(life, time_constant, rests, noise=0.0, seed=0, power=3):
    """Damage leaves 1 - (n / life)^power / (power + 1) of the stiffness, so stiffness × cycles peaks at `life`.

    Another 20 % is lost reversibly, with that time constant in cycles, and returns in each rest.
    """
    cycles = np.arange(1, int(0.97 * life * (power + 1) ** (1 / power)))
    rests_so_far = np.searchsorted(rests, cycles)
    age = cycles - np.array([0, *rests])[rests_so_far]
    stiffness = 4e5 * (1 - (cycles / life) ** power / (power + 1)) * (0.8 + 0.2 * np.exp(-age / time_constant))
    rows = blank_rows(len(cycles))
    rows["cycle"] = cycles
    rows["time"] = PERIOD * cycles + 600 * rests_so_far
    rows["load_target"] = rows["load_peak"] = 2000
    rows["load_valley"] = 0
    rows["horizontal_permanent"] = 1e-5 * cycles
    rows["horizontal_resilient"] = 2000 / stiffness * np.random.default_rng(seed).normal(1, noise, len(cycles))
    return rows


def record_of(rows, events=()):
    return Record("rested", "stopped", columns_of(rows), geometry=Geometry(40, 100), events=tuple(events))


def live_failure(rows, criterion, resumed_after=0, at_once=7):
    plan = make_plan("{load: 2 kN, until: fracture}", f"failure: {criterion}\npulse: {{frequency: 10 Hz, shape: sine}}")
    trends = Trends(plan, make_station(), StartingPoint(rows=rows[:resumed_after]))
    for first in range(resumed_after, len(rows), at_once):
        some = rows[first : first + at_once]
        for alarm in trends.check(some, some["cycle"].tolist()):
            if alarm.kind == "failure":
                return alarm.value
    return None


@pytest.mark.parametrize(
    ("life", "time_constant", "rests"),
    [
        (3946, 100, [3199]),
        (650, 30, [440]),
        (330, 15, [238]),
        (4000, 100, [3900]),
        (4000, 100, [4300]),
        (4000, 100, [3000, 3200, 3400]),
        (4000, 30, list(range(200, 7000, 200))),
        (4000, 30, list(range(1500, 7000, 50))),
    ],
)
def test_the_peak_of_stiffness_times_cycles_is_not_at_a_rest(life, time_constant, rests):
    rows = rested_rows(life, time_constant, rests, noise=0.005)
    result = analysis.analyze(record_of(rows), method="en-12697-24-f")
    assert result.fatigue_life == pytest.approx(life, rel=0.03)
    assert analysis.analyze(record_of(rows)).criteria.stiffness_cycles_peak == pytest.approx(life, rel=0.03)
    paused = live_failure(rows, "{past_peak: 10 %}")
    assert paused == pytest.approx(life, rel=0.03)
    assert live_failure(rows, "{past_peak: 10 %}", resumed_after=rests[0], at_once=50) == paused
    assert live_failure(rows, "{past_peak: 10 %}", resumed_after=rests[0] + 20, at_once=50) == paused


def test_a_record_that_ends_in_a_transient_has_no_peak_at_the_rest():
    rows = rested_rows(4000, 100, [3000])[:3200]
    rows["horizontal_resilient"][2995:3000] *= 1.005
    assert analysis.analyze(record_of(rows)).criteria.stiffness_cycles_peak is None
    assert analysis.analyze(record_of(rows), method="en-12697-24-f").fatigue_life is None


def test_a_rest_does_not_raise_the_reference_of_half_stiffness():
    whole = rested_rows(1000, 5, [], power=1)
    rested = rested_rows(1000, 5, [47], power=1)
    expected = 1000 + 50 / 2
    assert live_failure(whole, "{stiffness: 50 %, from_cycle: 50}") == pytest.approx(expected, rel=0.01)
    assert live_failure(rested, "{stiffness: 50 %, from_cycle: 50}") == pytest.approx(expected, rel=0.015)
    assert analysis.analyze(record_of(rested)).criteria.half_stiffness == pytest.approx(expected, rel=0.015)


def test_only_an_unplanned_rest_is_mentioned():
    def rest_warnings(*events):
        record = record_of(rested_rows(1000, 5, []), [Event(0.0, cycle, kind, "", 600.0) for kind, cycle in events])
        return [warning for warning in analysis.analyze(record).warnings if "rested" in warning]

    assert "after cycle 300" in rest_warnings(("resume", 300))[0]
    assert not rest_warnings(("resume", 0), ("gauge off", 60), ("pause", 60), ("resume", 60))
    assert "after cycle 60" not in rest_warnings(("gauge off", 60), ("resume", 60), ("resume", 90))[0]


@pytest.mark.parametrize(
    ("horizontal", "vertical", "rest", "is_a_slip"),
    [
        (-0.02, -0.12, 600, False),
        (0.02, 0.12, 600, False),
        (0, 0.12, 600, True),
        (0, -0.5, 600, True),
        (0, -0.12, 0, True),
    ],
)
def test_recovery_in_a_rest_is_no_slip(horizontal, vertical, rest, is_a_slip):
    rows = rested_rows(100, 5, [])
    after = rows["cycle"] > 50
    rows["time"] += rest * after
    rows["vertical_resilient"] = 0.03
    rows["horizontal_permanent"] = 0.05 + horizontal * after
    rows["vertical_permanent"] = 0.3 + vertical * after
    assert bool(find_slips(columns_of(rows), "vertical")) == is_a_slip


def resumes(rests):
    return [Event(0.0, cycle, "resume", "", 600.0) for cycle in rests]


@pytest.mark.parametrize("rests", [[550, 665], [495, 610], [545, 650], [500, 600, 680]])
def test_a_rest_within_the_transient_of_another_makes_no_peak(rests):
    rows = rested_rows(600, 40, rests, noise=0.003, power=1)
    assert live_failure(rows, "{past_peak: 10 %}") == pytest.approx(600, rel=0.03)
    # The product is n (1 - n / 1200), which has fallen by a tenth in cycle 790.
    assert live_failure(rows[:780], "{past_peak: 10 %}") is None
    result = analysis.analyze(record_of(rows, resumes(rests)), method="en-12697-24-f")
    assert result.fatigue_life == pytest.approx(600, rel=0.03)
    assert any("The life is an estimate" in warning for warning in result.warnings)


def test_a_life_at_the_peak_is_among_the_criteria_and_names_a_later_rest():
    record = record_of(rested_rows(600, 40, [700], power=1), resumes([700]))
    result = analysis.analyze(record, method="en-12697-24-f")
    assert result.criteria.stiffness_cycles_peak == result.fatigue_life == pytest.approx(600, rel=0.02)
    assert any("after cycle 700" in warning for warning in result.warnings)
    assert not any("estimate" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["en-12697-24-e", "en-12697-24-f", "cowher-kennedy"])
@pytest.mark.parametrize(
    ("rests", "words"), [([], None), ([5], None), ([110], None), ([93], "cycles 89 to 93"), ([70], "may be too low")]
)
def test_initial_values_avoid_a_transient_or_are_warned_of(method, rests, words):
    result = analysis.analyze(record_of(rested_rows(4000, 40, rests)), method=method, specimen=DISC)
    warnings = [warning for warning in result.warnings if warning.startswith("The initial strain")]
    assert [words in warning for warning in warnings] == ([True] if words else [])
    if rests != [70]:
        unrested = analysis.analyze(record_of(rested_rows(4000, 40, [])), method=method, specimen=DISC)
        assert result.initial["modulus_total"] == pytest.approx(unrested.initial["modulus_total"], rel=0.01)
        if method != "cowher-kennedy":
            strain = unrested.method.values["initial_strain"]
            assert result.method.values["initial_strain"] == pytest.approx(strain, rel=0.01)


def test_dnit_183_names_a_modulus_that_follows_a_rest():
    def is_named(rest):
        record = record_of(rested_rows(1000, 5, [rest]), resumes([rest]))
        result = analysis.analyze(record, method="dnit-183", specimen=DISC)
        return any("resilient modulus may be too high" in warning for warning in result.warnings)

    assert is_named(40)
    assert not is_named(200)

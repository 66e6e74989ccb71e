"""ASTM D8225's CT index, on curves whose area and slope are known by hand."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from analysis.cycles.peak import read_ramp
from analysis.geometry import Geometry
from analysis.readers.method_file import load_method
from analysis.specimen.cracking import cracking_values
from analysis.specimen.creep import NotApplicable

SETTINGS = asdict(load_method("astm-d8225").settings)
# Up to 10 kN in 2 mm, then down in a line to nothing at 10 mm. The first reading under 0.1 kN is the last one.
STROKE = np.linspace(0, 10, 51)
TRIANGLE = np.interp(STROKE, [0, 2, 10], [0, 10_000, 0])


def values_of(stroke, load, height=62):
    ramp = read_ramp({"vertical": np.array(stroke), "load": np.array(load)})
    return cracking_values(ramp, Geometry(height, 150), **SETTINGS)


@pytest.mark.parametrize("height", [38, 62, 95])
def test_a_triangle(height):
    energy = 50 / (0.150 * height / 1000)
    expected = {
        "work_j": 50,
        "fracture_energy_j_m2": energy,
        "l75_mm": 4,
        "m75_kn_mm": 1.25,
        "ct_index": (height / 62) * (4 / 150) * energy / 1.25,
    }
    assert values_of(STROKE, TRIANGLE, height) == pytest.approx(expected)


def test_the_slope_is_the_regression_of_the_readings_from_85_to_65_per_cent():
    stroke = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
    load = [0, 6000, 10_000, 9000, 8400, 8000, 7000, 6600, 3000, 0]
    values = values_of(stroke, load)
    assert values["m75_kn_mm"] == pytest.approx((1.5 * 1.8 + 0.5 * 1.0) / 5)
    assert values["l75_mm"] == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("falling", "slope"),
    [
        ([9500, 8000, 7000, 4000], 1.0),
        ([9500, 8000, 4000, 3000], 2.75),
        ([9500, 9000, 6000, 5000], 3.0),
        ([9500, 8000, 7999.5, 4000], 0.0005),
    ],
    ids=["two readings", "one reading", "no reading", "almost flat"],
)
def test_a_slope_needs_two_readings_in_that_range_or_else_their_neighbours(falling, slope):
    load = [0, 6000, 10_000, *falling, 2000, 0]
    assert values_of(np.arange(len(load)), load)["m75_kn_mm"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("tail", "work"),
    [([], 44), ([100, 90, 80, 70], 44 + 1.55 + 0.095)],
    ids=["it ends early", "it goes on"],
)
def test_the_work_ends_at_the_first_reading_under_the_stop_load(tail, work):
    load = [0, 6000, 10_000, 8000, 7000, 6500, 5000, 3000, *tail]
    assert values_of(np.arange(len(load)), load)["work_j"] == pytest.approx(work)


def test_the_rams_way_to_the_specimen_and_back_is_left_out():
    stroke = np.concatenate([[0, 0.2, 0.4], 0.6 + STROKE[:41], [8.4, 8.2, 8.0]])
    load = np.concatenate([[0, 0, 0], TRIANGLE[:41], [2000, 1500, 1000]])
    values = values_of(stroke, load)
    assert values["l75_mm"] == pytest.approx(4)
    assert values["work_j"] == pytest.approx(50 - 2.5)


@pytest.mark.parametrize(("second_load", "l75"), [(49, 4), (50, 4.2)])
def test_contact_begins_at_half_a_per_cent_of_the_peak(second_load, l75):
    stroke = np.concatenate([[0], 0.2 + STROKE])
    load = np.concatenate([[0, second_load], TRIANGLE[1:]])
    assert values_of(stroke, load)["l75_mm"] == pytest.approx(l75)


@pytest.mark.parametrize(
    ("stroke", "load", "words"),
    [
        (STROKE[:13], TRIANGLE[:13], "never fell to 65%"),
        (STROKE[:24], TRIANGLE[:24], "never fell to 65%"),
        ([0, 1, 2, 3, 3, 3, 4], [0, 6000, 10_000, 8000, 7500, 7000, 0], "no slope"),
        ([0, 1, 2, 3, 4, 5, 6, 7], [0, 6000, 10_000, 8000, 8000.5, 8001, 4000, 0], "no slope"),
    ],
)
def test_a_curve_without_a_falling_slope_has_no_index(stroke, load, words):
    with pytest.raises(NotApplicable, match=words):
        values_of(stroke, load)


def test_a_record_without_displacement_has_no_index():
    with pytest.raises(NotApplicable, match="no displacement"):
        cracking_values(read_ramp({"load": TRIANGLE}), Geometry(62, 150), **SETTINGS)


def test_a_record_that_begins_at_contact_keeps_its_own_zero():
    assert values_of(STROKE + 0.1, TRIANGLE)["l75_mm"] == pytest.approx(4.1)


def test_crushing_the_halves_is_no_work_of_fracture():
    stroke = np.concatenate([STROKE[:41], [9, 10, 11]])
    load = np.concatenate([TRIANGLE[:41], [6000, 12_000, 15_000]])
    assert values_of(stroke, load)["work_j"] == pytest.approx(50 - 2.5)


def test_a_load_that_falls_in_steps_has_no_slope():
    with pytest.raises(NotApplicable, match="no slope"):
        values_of(range(9), 1000.0 * np.array([0, 6, 10, 8, 8, 8, 8, 4, 0]))


def test_a_fall_of_less_than_a_millionth_of_the_peak_is_level():
    stroke = np.arange(7) / 2
    with pytest.raises(NotApplicable, match="no slope"):
        values_of(stroke, [0, 6000, 10_000, 8000, 7999.991, 4000, 0])
    assert values_of(stroke, [0, 6000, 10_000, 8000, 7999.989, 4000, 0])["m75_kn_mm"] == pytest.approx(2.2e-5)


def has_snapped(load, contact=None, **signals):
    ramp = read_ramp({"load": np.array(load, float)})
    signals = {name: np.array(values, float) for name, values in signals.items()}
    ramp = replace(ramp, contact=contact, **signals)
    try:
        cracking_values(ramp, Geometry(62, 150), **SETTINGS)
    except NotApplicable as refusal:
        assert refusal.args[0].code == "cracking.snapped"
        return True
    return False


RISE = [0, 2000, 5000, 6000, 10_000]
FALL = [9000, 8000, 7000, 6000, 0]


def with_fall_over(span, before):
    """A signal for RISE and FALL that grows by `span` from 9000 N to 6000 N, which lie just outside 85 % to 65 %."""
    start = before[-1] + 1
    return [*before, start, start + span / 4, start + span / 2, start + span, start + span + 1]


RISE_STROKE = [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("yielded", "advance", "snaps"), [(2.5, 0.24, True), (2.5, 0.25, False), (0.1, 0.019, True), (0.1, 0.021, False)]
)
def test_the_command_must_advance_a_tenth_of_the_stroke_and_20_micrometres(yielded, advance, snaps):
    stroke = with_fall_over(yielded, RISE_STROKE)
    assert has_snapped(RISE + FALL, stroke=stroke, command=with_fall_over(advance, RISE_STROKE)) == snaps


@pytest.mark.parametrize(("yielded", "snaps"), [(0.019, True), (0.021, False)])
def test_without_a_command_or_a_clock_the_stroke_shows_the_advance(yielded, snaps):
    assert has_snapped(RISE + FALL, stroke=with_fall_over(yielded, RISE_STROKE)) == snaps


@pytest.mark.parametrize(("seconds", "snaps"), [(0.49, True), (0.51, False)])
@pytest.mark.parametrize(
    ("rise", "times"),
    [
        (RISE, [0, 50, 60, 100, 102]),
        ([0, 2000, 5001, 6000, 10_000], [0, 50, 98, 101, 102]),
        ([0, 2000, 3000, 4000, 10_000], [0, 50, 60, 100, 102]),
        ([0, 10_000], [100, 102]),
    ],
    ids=["one sample above half", "two samples above half", "no sample above half", "a rise of one step"],
)
def test_the_clock_shows_the_advance_at_the_speed_of_the_upper_half_of_the_rise(rise, times, seconds, snaps):
    # That speed is 0.5 mm/s in each case, so a tenth of 2.5 mm takes 0.5 s.
    stroke = with_fall_over(2.5, RISE_STROKE[: len(rise)])
    assert has_snapped(rise + FALL, stroke=stroke, time=with_fall_over(seconds, times)) == snaps


@pytest.mark.parametrize(
    ("rise", "times"), [(RISE, [0, 0, 60, 100, 102]), ([10_000], [0])], ids=["a repeated time", "no rise"]
)
def test_a_clock_that_gives_no_speed_is_not_used(rise, times):
    stroke = with_fall_over(2.5, RISE_STROKE[: len(rise)])
    assert not has_snapped(rise + FALL, stroke=stroke, time=with_fall_over(0.001, times))


@pytest.mark.parametrize("contact", [None, 3])
@pytest.mark.parametrize(
    ("samples_in_rise", "fall", "snaps"), [(100, [6000, 0], False), (101, [6000, 0], True), (101, FALL, False)]
)
def test_a_dense_record_has_a_sample_on_a_gradual_fall(contact, samples_in_rise, fall, snaps):
    load = [*np.zeros(contact or 0), *np.linspace(0, 10_000, samples_in_rise + 1), *fall]
    assert has_snapped(load, contact, stroke=np.arange(len(load))) == snaps

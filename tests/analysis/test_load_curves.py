"""Other machines' load curves. They share one true curve, P = 15 kN × (r e^(1 - r))^1.5 with r = stroke / 3 mm."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import analysis
from analysis.geometry import geometry_of
from analysis.record import Event, Record

DISC = {"height": "62 mm", "diameter": "150 mm"}
SPEED = 50 / 60  # mm/s
STROKE = np.arange(0, 20, SPEED / 100)  # mm, at 100 samples a second
STRENGTH = 2 * 15_000 / (math.pi * 62 * 150)


def true_load(mm):
    ratio = np.maximum(mm, 0) / 3
    return 15_000 * (ratio * np.exp(1 - ratio)) ** 1.5


def falls_to(load):
    """Return the stroke after the peak at which the true curve has fallen to this load."""
    return brentq(lambda mm: true_load(mm) - load, 3, 30)


def true_ct_index(end):
    """Return the CT index of ASTM D8225, with the work of fracture taken up to the stroke `end`."""
    energy = 1000 * quad(true_load, 0, end)[0] / (62 * 150)
    slope = 3.0 / (falls_to(0.65 * 15_000) - falls_to(0.85 * 15_000))
    return energy / slope * falls_to(0.75 * 15_000) / 150


def analyzed(stroke, load, time=None, noise=5.0):
    time = np.arange(len(load)) / 100 if time is None else time
    load = load + np.random.default_rng(1).normal(0, noise, len(load))
    columns = {"Time (s)": time, "Displacement (mm)": stroke, "Load (N)": load}
    return analysis.analyze(columns, method="astm-d8225", specimen=DISC)


def failed_checks(result):
    return [check.name for check in result.method.checks if check.passed is False]


@pytest.mark.parametrize(
    ("stroke", "load"),
    [
        (STROKE, true_load(STROKE)),
        (STROKE, true_load(STROKE - 1) + 80),
        (STROKE, true_load(STROKE) + 400 * np.exp(-(((STROKE - 0.06) / 0.02) ** 2))),
    ],
    ids=["plain", "approach with a zero error", "proud stone"],
)
def test_the_ct_index_counts_from_contact(stroke, load):
    values = analyzed(stroke, load).method.values
    assert values["strength_mpa"] == pytest.approx(STRENGTH, rel=0.007)
    assert values["ct_index"] == pytest.approx(true_ct_index(falls_to(100)), rel=0.02)


def test_an_elastic_frame_is_no_change_of_speed():
    time = (STROKE + true_load(STROKE) / 40_000) / SPEED
    assert analyzed(STROKE, true_load(STROKE), time).warnings == ()


def test_a_speed_that_is_right_only_on_average_fails():
    time = np.where(STROKE < 2.8, STROKE / 0.6, 2.8 / 0.6 + (STROKE - 2.8) / 0.93)
    assert failed_checks(analyzed(STROKE, true_load(STROKE), time)) == ["speed"]


def test_a_negative_first_displacement_is_not_added():
    stroke = STROKE[12:] - STROKE[12]
    load = true_load(STROKE[12:])
    from_zero = analyzed(stroke, load).method.values["l75_mm"]
    assert analyzed(stroke - 0.25, load).method.values["l75_mm"] == pytest.approx(from_zero)


@pytest.mark.parametrize(("stop", "has_peaked"), [(2.0, False), (7.0, True)])
def test_a_load_that_relaxes_under_a_stopped_actuator_has_not_fallen(stop, has_peaked):
    lost_stroke = np.maximum(STROKE - stop, 0)
    stroke = np.minimum(STROKE, stop) + 0.002 * lost_stroke
    result = analyzed(stroke, true_load(np.minimum(STROKE, stop)) * np.exp(-lost_stroke))
    assert failed_checks(result) == ["final_load"]
    assert result.strength.strength_mpa == (pytest.approx(STRENGTH, rel=0.002) if has_peaked else None)


def test_crushed_halves_add_nothing_to_the_strength_or_the_work():
    halves = 19_000 * np.exp(-(((STROKE - 13) / 2) ** 2))
    load = np.maximum(true_load(STROKE), halves)
    result = analyzed(STROKE, load)
    valley = STROKE[np.argmax(halves > true_load(STROKE) + 1)]
    assert result.strength.strength_mpa == pytest.approx(STRENGTH, rel=0.002)
    assert result.method.values["ct_index"] == pytest.approx(true_ct_index(valley), rel=0.01)
    assert "second peak of 190" in result.warnings[0]
    assert "Second peak, not used" in result.plot().axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize("noise", [0, 30])
@pytest.mark.parametrize("level", [12_000, 14_200])
@pytest.mark.parametrize("every", [1, 10])
def test_a_clipped_curve_gives_no_result(every, level, noise):
    stroke = STROKE[::every]
    result = analyzed(stroke, np.minimum(true_load(stroke), level), stroke / SPEED, noise)
    assert (result.strength.strength_mpa, result.method.values["ct_index"]) == (None, None)
    assert "signal is clipped" in result.warnings[0]


@pytest.mark.parametrize("resolution", [1, 100, 250])
def test_a_coarsely_logged_top_is_not_clipped(resolution):
    result = analyzed(STROKE, resolution * np.round(true_load(STROKE) / resolution), noise=0)
    assert result.strength.strength_mpa == pytest.approx(STRENGTH)


def own_record(load, **fields):
    stroke = STROKE[: len(load)]
    curve = {"load": load, "vertical": stroke, "command": stroke, "time": stroke / SPEED}
    geometry = geometry_of(DISC)
    return Record(
        "r.h5", cycles={"cycle": np.ones(1)}, geometry=geometry, curve=curve, method="tensile-strength", **fields
    )


def test_a_notice_and_a_fault_after_the_peak_are_warnings():
    load = np.where(STROKE < 6, true_load(STROKE), np.nan)
    notice = Event(1.0, 0, "reseat", "The vertical LVDT moved.")
    result = analysis.analyze(own_record(load, status="fault", reason="The load gives no reading.", events=(notice,)))
    assert result.strength.strength_mpa == pytest.approx(STRENGTH, rel=0.001)
    assert result.warnings == (notice.message, "The run ended in a fault after the peak. The load gives no reading.")


@pytest.mark.parametrize("count", [1, 2, 5, 500])
@pytest.mark.parametrize("reading", [0.0, -20.0, 300.0, np.nan])
def test_a_curve_without_a_rise_gives_no_strength(count, reading):
    result = analysis.analyze(own_record(np.full(count, reading), status="fault"))
    assert result.strength.strength_mpa is None
    assert result.warnings[0].startswith("No strength: the test ended")


def with_a_gauge(load, opening):
    record = own_record(load + np.random.default_rng(1).normal(0, 5, len(load)), status="fractured")
    if opening is not None:
        record.curve["horizontal"] = opening + np.random.default_rng(2).normal(0, 0.001, len(load))
    return analysis.analyze(record)


OPENING = 0.1 * STROKE + 0.4 * np.maximum(STROKE - 3, 0)
CRUSHED_HALVES = np.where(STROKE > 4, 21_000 * np.exp(-(((STROKE - 5.5) / 2) ** 2)), 0)
SHALLOW_CRUSH = np.maximum(true_load(STROKE), CRUSHED_HALVES)
STONE = true_load(STROKE) * np.where(STROKE > 1.5, 1 - 0.3 * np.exp(-np.abs(STROKE - 1.5) / 0.2), 1)


@pytest.mark.parametrize(
    ("load", "opening", "words"),
    [
        (SHALLOW_CRUSH, OPENING, "had split"),
        (SHALLOW_CRUSH, np.minimum(OPENING, 1.0), "had split"),
        (STONE, OPENING, "no split there"),
    ],
    ids=["crushed halves", "the gauge runs out of range", "stone"],
)
def test_the_horizontal_gauge_tells_a_split_from_a_stone(load, opening, words):
    result = with_a_gauge(load, opening)
    assert result.strength.strength_mpa == pytest.approx(STRENGTH, rel=0.002)
    (warning,) = result.warnings
    assert words in warning


@pytest.mark.parametrize("opening", [None, 0 * STROKE, np.nan * STROKE], ids=["no gauge", "dead gauge", "no readings"])
@pytest.mark.parametrize("load", [SHALLOW_CRUSH, STONE], ids=["crushed halves", "stone"])
def test_without_a_gauge_a_dip_has_both_peaks_and_both_causes_named(load, opening):
    (warning,) = with_a_gauge(load, opening).warnings
    assert warning.count(" N at ") == 2
    assert "crushed" in warning
    assert "stone" in warning


def test_a_single_peak_with_a_gauge_has_no_warning():
    assert with_a_gauge(true_load(STROKE), OPENING).warnings == ()


def test_a_lower_second_peak_is_no_work_of_fracture():
    halves = 9_000 * np.exp(-(((STROKE - 13) / 2) ** 2))
    result = analyzed(STROKE, np.maximum(true_load(STROKE), halves))
    valley = STROKE[np.argmax(halves > true_load(STROKE) + 1)]
    assert result.method.values["ct_index"] == pytest.approx(true_ct_index(valley), rel=0.01)
    assert any("ends at the valley" in warning for warning in result.warnings)


@pytest.mark.parametrize("readings", [0, 3], ids=["between two readings", "over three readings"])
def test_the_spring_of_the_frame_is_no_slope_of_the_specimen(readings):
    rise = STROKE[STROKE < 3.5]
    top = true_load(rise[-1])
    fall = np.concatenate([np.linspace(0.82, 0.68, readings) * top, np.full(50, 50.0)])
    sprung = rise[-1] + SPEED / 100 * np.arange(1, len(fall) + 1) + (top - fall) / 20_000
    result = analyzed(np.concatenate([rise, sprung]), np.concatenate([true_load(rise), fall]))
    assert result.strength.strength_mpa == pytest.approx(STRENGTH, rel=0.003)
    assert result.method.values["ct_index"] is None
    assert any("belongs to the frame" in warning for warning in result.warnings)

"""The errors of scale and zero that cycles with made-up means give.

The mean command is 500 N, the rest's command is 100 N, and the zero may drift by 24 N.
"""

import numpy as np
import pytest

from analysis.cycles.reduction import LoadCurves
from analysis.cycles.rows import blank_rows
from rig.engine.watch.mean_error import MeanErrorEstimator
from tests.safety.made_up import plan

COMMAND = np.array([100.0, 900.0])
SINE = "pulse: {shape: sine}"


def errors(mean_errors, rest_error=0.0, creep_need=0.0, pulse=SINE, droop=0.0, checked=None, rest=100.0, friction=0.0):
    """`creep_need` is the error in N that a loop without an integrator would need, from the second cycle on."""
    count = len(mean_errors)
    rows = blank_rows(count)
    rows["load_valley"] = rest + rest_error
    rows["load_peak"] = rest + rest_error + 1000
    rows["lag"] = 0.025
    rows["vertical_resilient"] = 0.1
    rows["vertical_permanent"] = np.arange(count) * creep_need / 500
    loads = COMMAND + np.array(mean_errors)[:, None]
    curves = LoadCurves(np.arange(2), loads, np.tile(COMMAND, (count, 1)), np.full(count, rest))
    estimator = MeanErrorEstimator(plan(pulse).timings[0], allowed_drift=24, droop=droop)
    estimator.friction = friction
    if checked:
        estimator.note_scale_check(*checked)
    return estimator.estimate(rows, curves, np.ones(2))


def unexplained(mean_errors, **conditions):
    """Return the error of the last cycle's mean, in N, that counts as a wrong scale."""
    return 500 * errors(mean_errors, **conditions).scale[-1]


@pytest.mark.parametrize(
    ("error", "creep_need", "left"), [(-0.5, 0, -0.5), (0.5, 20, 0.5), (-0.5, 20, 0), (-5, -20, -5)]
)
def test_creep_excuses_a_low_mean_and_never_makes_it_high(error, creep_need, left):
    assert unexplained([error] * 2, creep_need=creep_need) == pytest.approx(left)


def test_a_stated_droop_is_no_error():
    """The mean of the command's square is 410,000 N², so this frame loses 41 N."""
    assert unexplained([-50] * 2, droop=1e-4) == pytest.approx(-9)


@pytest.mark.parametrize(
    ("checked", "first_errors", "excused"),
    [
        (None, [-2.5] * 5, 10),  # twice the shortfall of 2.5 N and the uncertainty of 2.5 N
        ((0.97, 0), [-2.5] * 5, 10),
        ((1.01, 0), [-2.5] * 5, 20),  # a high reading hides 5 N more of shortfall
        ((1, 4), [-2.5] * 5, 18),
        (None, [-2.5, -2.5, -7.5, -7.5, -7.5], 20),  # the median of five cycles counts
        (None, [-7.5, -7.5, -2.5, -2.5, -2.5], 10),
        (None, [-37.5] * 5, 40),  # never more than the creep could need
    ],
)
def test_creep_later_excuses_twice_what_the_first_cycles_needed(checked, first_errors, excused):
    assert unexplained([0, *first_errors, -100], creep_need=40, checked=checked) == pytest.approx(excused - 100, 1e-4)


def test_a_negative_offset_does_not_lessen_what_the_first_cycles_needed():
    assert unexplained([0, *[-2.5] * 5, -100], creep_need=40, checked=(1, -4), pulse="") == pytest.approx(-90, 1e-4)


def test_the_slightest_creep_counts_among_the_first_cycles():
    assert unexplained([0, *[2.5] * 5, -100], creep_need=0.5) == pytest.approx(-100, abs=0.01)


@pytest.mark.parametrize(
    ("mean_error", "rest_error", "scale"),
    [
        (-125, -25, -0.25),
        (-125, -33, -0.25),
        (-125, -34, 0),  # the rest is off by far more than a quarter
        (-115, -23, 0),  # a sound servo may disturb the rest this much
    ],
)
def test_creep_is_no_excuse_if_the_rest_is_clearly_off_in_the_same_proportion(mean_error, rest_error, scale):
    given = errors([mean_error] * 2, rest_error, creep_need=200, pulse="")
    assert given.scale[-1] == pytest.approx(scale)


@pytest.mark.parametrize(("rest_error", "scale"), [(-24.5, -0.06), (-30, 0)])
def test_on_a_high_preload_the_pulse_tells_a_drift_from_a_wrong_scale(rest_error, scale):
    given = errors([-30] * 2, rest_error, creep_need=200, pulse="", rest=400.0)
    assert given.scale[-1] == pytest.approx(scale)


@pytest.mark.parametrize(
    ("offset", "excused"), [(-30, -20), (-10.5, -0.5), (-5, 0), (-0.5, 0), (0, 0), (0.5, 0.5), (5, 5)]
)
def test_in_a_sine_only_the_offset_that_cannot_be_friction_is_excused(offset, excused):
    error = -40 if offset < 0 else 40
    assert unexplained([error] * 2, checked=(1, offset), friction=10) == pytest.approx(error - excused)


def test_friction_raises_the_expected_mean_for_the_share_of_the_cycle_that_is_rest():
    given = errors([16] * 2, 20, pulse="pulse: {frequency: 2 Hz, duration: 0.1 s}", friction=20)
    assert given.ratio == pytest.approx([1, 1])


@pytest.mark.parametrize(("rest_error", "share"), [(-20, -20 / 400), (20, -56 / 420)])
def test_the_pulse_s_error_is_the_smaller_of_those_that_drift_and_friction_leave(rest_error, share):
    given = errors([-40] * 2, rest_error, pulse="pulse: {frequency: 2 Hz, duration: 0.1 s}")
    assert given.pulse_scale[-1] == pytest.approx(share)


def test_a_sine_shows_no_error_of_its_pulse():
    assert errors([-50] * 2).pulse_scale.tolist() == [0, 0]


def test_estimates_that_differ_in_sign_show_no_error():
    assert errors([10] * 2, rest_error=30, pulse="").scale[-1] == 0

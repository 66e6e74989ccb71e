"""What counts as lasting, on masks that are written out by hand."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from rig.engine.watch.persistence import Persistence, first_run, first_true, running
from tests.support import make_station


def mask(picture):
    return np.array([mark == "x" for mark in picture], bool)


@pytest.mark.parametrize(("picture", "position"), [("", None), ("...", None), ("x..", 0), ("..xx", 2)])
def test_the_first_true_sample(picture, position):
    assert first_true(mask(picture)) == position


@pytest.mark.parametrize("width", [1, 2, 3, 5, 8, 13, 60])
def test_a_running_extreme_is_that_of_each_window(width):
    values = np.random.default_rng(1).normal(size=40)
    untouched = values.copy()
    windows = [values[max(0, end - width) : end] for end in range(1, 41)]
    assert running(np.maximum, values, width).tolist() == [window.max() for window in windows]
    assert running(np.minimum, values, width).tolist() == [window.min() for window in windows]
    assert (values == untouched).all()


@pytest.mark.parametrize(
    ("picture", "count", "within", "since", "position"),
    [
        ("......", 1, 1, 0, None),
        ("x.....", 1, 1, 0, 0),
        (".xx...", 3, 3, 0, None),
        (".xxx..", 3, 3, 0, 3),
        (".xx.x.", 3, 3, 0, None),
        (".xx.x.", 3, 4, 0, 4),
        (".xxxxx", 3, 3, 0, 3),
        (".xxx..", 3, 3, 3, 3),
        (".xxx..", 3, 3, 4, None),
        (".xxxx.", 3, 3, 4, 4),
    ],
)
def test_a_run_ends_at_the_sample_that_completes_it(picture, count, within, since, position):
    assert first_run(mask(picture), count, within, since) == position


@pytest.mark.parametrize(("spike", "rate", "samples"), [(10, 1000, 11), (0, 1000, 1), (10, 200, 3), (4, 5000, 21)])
def test_a_reading_lasts_if_it_is_one_sample_longer_than_a_spike(spike, rate, samples):
    station = make_station(("stroke: 6 mm", f"stroke: 6 mm, spike: {spike} ms"), ("1000 Hz", f"{rate} Hz"))
    assert Persistence.of(station) == Persistence(samples)


@pytest.mark.parametrize(
    ("picture", "unbroken", "first"),
    [
        ("xxx.", None, None),
        ("xxxx", 3, 3),
        ("x." * 9, None, None),
        ("x." * 10, None, 18),  # a quarter of a window of 40 samples
        ("x." * 9 + "." * 21 + "x", None, 39),
        ("x." * 9 + "." * 22 + "x", None, None),
        ("x." * 10 + "xxxx", 23, 18),
        ("xxxx" + ".x" * 10, 3, 3),
    ],
)
def test_a_reading_counts_if_it_lasts_or_keeps_coming_back(picture, unbroken, first):
    assert Persistence(4).unbroken(mask(picture), 0) == unbroken
    assert Persistence(4).first(mask(picture), 0) == first


def test_it_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        Persistence(4).samples = 5

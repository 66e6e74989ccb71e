import numpy as np
import pytest

from analysis.specimen.reduction import Shape, reduce_cycles


def test_a_sine_through_a_viscoelastic_specimen():
    angle = 2 * np.pi * np.arange(1000) / 1000
    signals = {"load": 600 - 500 * np.cos(angle), "horizontal": 0.3 - 0.01 * np.cos(angle - 0.4)}
    (row,) = reduce_cycles(signals, np.array([0]), np.array([1000]), Shape(1000, 1000))
    assert [row["load_peak"], row["load_valley"]] == pytest.approx([1100, 100], abs=1.5)
    assert row["horizontal_permanent"] == pytest.approx(0.29, abs=5e-5)
    assert row["horizontal_resilient"] == pytest.approx(0.02, rel=0.003)
    assert row["loop_area"] == pytest.approx(np.pi * 500 * 0.01 * np.sin(0.4), rel=0.005)


def test_a_pulse_with_delayed_recovery_and_two_lvdts():
    time = np.arange(1000)
    pulse = np.where(time < 400, np.sin(np.pi * time / 400) ** 2, 0)
    opening = 0.2 + 0.02 * pulse + np.where((time >= 400) & (time < 600), 0.005, 0)
    signals = {
        "load": 89 + 800 * pulse,
        "command": 89 + 900 * pulse,
        "horizontal": 0.6 * opening,
        "horizontal_2": 0.4 * opening,
    }
    (row,) = reduce_cycles(signals, np.array([0]), np.array([1000]), Shape(1000, 400))
    assert row["horizontal_permanent"] == pytest.approx(0.2)
    assert [row["horizontal_resilient"], row["horizontal_instant"]] == pytest.approx([0.02, 0.015], rel=0.003)
    assert row["horizontal_mismatch"] == pytest.approx(0.2, rel=1e-4)
    assert row["waveform_error"] == pytest.approx(0, abs=1e-6)
    assert np.isnan(row["vertical_permanent"])

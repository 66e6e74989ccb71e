"""A modulus names the fault of its gauges, and sound gauges pass. The records come from a linear viscoelastic disc."""

import re
from dataclasses import replace

import numpy as np
import pytest

import analysis
from analysis.gauge_rule import GaugeRule
from tests.analysis.gauge_records import LOADINGS, Bench, complex_modulus, load_over_modulus, shift_factor


def gauge_warnings(record, method):
    warnings = analysis.analyze(record, method=method).warnings
    return " ".join(warning for warning in warnings if "gauge" in warning)


def test_the_bench_has_the_modulus_and_phase_of_its_model():
    time = np.arange(5000) / 1000
    wave = np.exp(2j * np.pi * 10 * time)
    compliance = 2 * np.mean((load_over_modulus(wave.real, 4) / wave)[-1000:])
    assert 1 / compliance == pytest.approx(complex_modulus(2 * np.pi * 10 * shift_factor(4)), rel=0.005)


@pytest.mark.parametrize("method", LOADINGS)
@pytest.mark.parametrize(
    ("degrees", "poisson", "vertical"), [(4, 0.15, "platens"), (40, 0.5, "specimen"), (30, 0.3, "faces")]
)
def test_sound_gauges_pass(method, degrees, poisson, vertical):
    bench = Bench(method, degrees, poisson, vertical, noise=2e-4, hum=1.5e-3, vertical_delay=8e-4)
    assert not gauge_warnings(bench.record(), method)


@pytest.mark.parametrize("method", LOADINGS)
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"swapped": True}, "cables are probably swapped"),
        ({"scale": 0, "cross_talk": 0.23}, "probably locked"),
        ({"gap": 0.4}, "probably has play"),
        ({"scale": 2}, "scale and range"),
        ({"scale": 0.25, "vertical": "platens"}, "scale and range"),
        ({"cross_talk": 0.45, "poisson": 0.2}, "Probably the load's signal leaks"),
    ],
)
def test_a_fault_is_named(method, fault, cause):
    assert cause in gauge_warnings(Bench(method, **fault).record(), method)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [({"scale": 0.5, "vertical": "platens"}, "scale and range"), ({"cross_talk": 0.15}, "the load's signal leaks")],
)
def test_pulses_show_smaller_faults_than_a_sine(fault, cause):
    assert cause in gauge_warnings(Bench("en-12697-26-c", **fault).record(), "en-12697-26-c")


def test_the_error_from_play_is_estimated():
    warning = gauge_warnings(Bench("en-12697-26-c", gap=0.1).record(), "en-12697-26-c")
    assert int(re.search(r"about (\d+)% too high", warning)[1]) == pytest.approx(100 / 0.9 - 100, abs=2)


def test_without_samples_play_shows_in_the_steps_of_the_search():
    record = replace(Bench("en-12697-26-c", gap=0.25).record(), waveforms={})
    assert "not proportional" in gauge_warnings(record, "en-12697-26-c")


def test_one_locked_gauge_of_two_is_named():
    sound = Bench("dnit-135", poisson=0.45, scale=0.5).record()
    locked = Bench("dnit-135", scale=0, cross_talk=0.2, seed=1).record()
    for cycle, samples in sound.waveforms.items():
        samples["horizontal_2"] = locked.waveforms[cycle]["horizontal"]
    both = replace(sound, gauge_rule=GaugeRule.ADDED)
    assert "One of the two horizontal gauges" in gauge_warnings(both, "dnit-135")


def test_frozen_asphalt_is_no_locked_gauge():
    assert not gauge_warnings(Bench("en-12697-24-f", degrees=-15).record(), "en-12697-24-f")


@pytest.mark.parametrize("method", LOADINGS)
@pytest.mark.parametrize(("cross_talk", "warns"), [(0, False), (-0.45, True)])
def test_a_lowered_reading_is_named_if_the_vertical_gauge_is_known_to_exclude_the_frame(method, cross_talk, warns):
    record = replace(Bench(method, cross_talk=cross_talk).record(), vertical_excludes_frame=True)
    assert ("cross-talk" in gauge_warnings(record, method)) == warns

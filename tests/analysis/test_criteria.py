from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from analysis import analyze
from analysis.cycles import mechanics
from analysis.geometry import Geometry
from analysis.life.lives import Life, Lives
from analysis.study import deformation_envelopes
from analysis.units import unit
from tests.support import curve_record

N, DISC = np.arange(1, 5001), Geometry(50, 100)


def test_the_formulas_of_astm_d4123_and_en_12697_24():
    cycles = {
        "cycle": [1],
        "load_peak": [1100],
        "load_valley": [100],
        "horizontal_resilient": [0.004],
        "vertical_resilient": [0.024],
    }
    theirs = Geometry(50, 100, strip_width=100 / 8)
    found = mechanics.per_cycle({name: np.array(values, float) for name, values in cycles.items()}, theirs)
    assert found["modulus_total"][0] == pytest.approx(1000 * (0.35 + 0.27) / (50 * 0.004), rel=2e-4)
    assert found["poisson_total"][0] == pytest.approx(3.59 / 6 - 0.27 - 0.004, abs=0.001)  # theirs is 0.004 too high
    assert found["tensile_strain"][0] == pytest.approx(2.094 * 0.004 / 100, rel=3e-4)
    assert np.isnan(found["modulus_instant"][0])


@pytest.mark.parametrize("noise", [0, 0.01])
def test_stiffness_criteria_of_an_exponential_decay(noise):
    stiffness = 1e5 * np.exp(-N / 3000) * np.random.default_rng(0).normal(1, noise, len(N))
    record = curve_record(N, 1e-4 * N)
    criteria = analyze(
        replace(
            record,
            cycles=record.cycles | {"load_peak": np.full(len(N), 900.0), "horizontal_resilient": 900 / stiffness},
        )
    ).criteria
    found = criteria.half_stiffness, criteria.half_stiffness_fitted, criteria.stiffness_cycles_peak
    assert found == pytest.approx((50 + 3000 * np.log(2), 3000 * np.log(2), 3000), rel=0.002 + 2 * noise)
    assert criteria.flow_number is None


@pytest.mark.parametrize(("b", "c", "d"), [(0.3, 1e-3, 1.4e-3), (0.6, 1e-6, 3e-3), (0.15, 0.05, 4e-4)])
def test_the_flow_number_of_a_francken_curve(b, c, d):
    expected = brentq(lambda n: 0.02 * b * (b - 1) * n ** (b - 2) + c * d * d * np.exp(d * n), 1, 5000)
    assert analyze(curve_record(N, 0.02 * N**b + c * np.expm1(d * N))).criteria.flow_number == pytest.approx(
        expected, rel=0.02
    )


def specimen(name, levels, rates):
    """Deformation grows by `rates`, in mm for a whole life, at each of the levels."""
    stress, counts = np.array(levels, float).T
    counts, lives = counts.astype(int), 1000 / stress
    load = np.repeat(stress / DISC.stress_per_load, counts)
    record = curve_record(np.arange(1, counts.sum() + 1), np.cumsum(np.repeat(np.array(rates) / lives, counts)))
    columns = {"block": np.repeat(np.arange(len(counts)) + 1, counts), "load_target": load, "load_peak": load}
    reference = Lives((Life("a", ((1, 1000),)), Life("b", ((2, 500),))), unit("MPa"))
    return analyze(
        replace(record, cycles=record.cycles | columns, geometry=DISC, specimen={"id": name}), reference=reference
    )


def test_deformation_is_predicted_by_adding_increments():
    simple = [
        specimen("s", [(stress, 1000 / stress)], [rate])
        for stress, rates in ((1, (1, 1.5, 2)), (2, (3, 4)))
        for rate in rates
    ]
    compound = [
        specimen(name, [(1, 250), (2, 375)], rates)
        for name, rates in (("in", (1.5, 3.5)), ("up", (1.5, 6)), ("down", (0.5, 3)))
    ]
    envelopes, reasons = deformation_envelopes([*simple, *compound, specimen("other", [(1, 250), (3, 100)], (1, 1))])
    assert [one.verdict for one in envelopes] == ["inside", "above", "below"]
    assert (envelopes[0].low[-1], envelopes[0].high[-1]) == pytest.approx((0.25 * 1 + 0.7 * 3, 0.25 * 2 + 0.7 * 4))
    assert "other" in reasons[0] and "3 MPa" in reasons[0]

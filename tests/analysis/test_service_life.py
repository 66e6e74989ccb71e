import itertools
from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze, read_lives
from analysis.geometry import Geometry
from tests.support import PSI, SIMPLE, curve_record


def closed_form(n, nf, share, power):
    """Its tertiary term equals the secondary rise from Ns to Nf exactly at Ns, so the construction gives Ns."""
    ns, rate = share * nf, 0.2 / nf
    onset = max(0.35 * nf, ns - (nf - ns))
    return (
        0.1 * -np.expm1(-40 * n / nf) + rate * n + rate * (nf - ns) * (np.maximum(0, n - onset) / (ns - onset)) ** power
    )


def test_the_worked_example():
    n = np.arange(1, 2001)
    result = analyze(curve_record(n, 0.1 * (1 - np.exp(-n / 50)) + 1e-4 * n + 1e-6 * np.maximum(0, n - 1400) ** 2))
    assert result.fatigue_life == 2000
    assert result.service_life.cycles == pytest.approx(1600, abs=2)
    assert 150 < result.service_life.secondary_from < 400
    assert result.service_life.secondary_to == pytest.approx(1400, abs=50)


@pytest.mark.parametrize("share", [0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
@pytest.mark.parametrize("stored", ["all", "random", "logarithmic"])
def test_within_two_per_cent_of_the_life(share, stored):
    for seed, (nf, power, noise, jump) in enumerate(itertools.product((500, 20_000), (2, 3), (0, 0.005), (0, 3))):
        if stored == "logarithmic" and share == 0.95 and jump:
            continue  # B then lies after the last reading but one: see the next test
        random = np.random.default_rng(seed)
        n = np.arange(1, nf + 1)
        if stored == "random":
            n = np.append(np.sort(random.choice(n[:-1], 99, replace=False)), nf)
        elif stored == "logarithmic":
            n = np.unique(np.geomspace(1, nf, 100).round().astype(int))
        y = closed_form(n, nf, share, power) + random.normal(0, noise * 0.2, len(n))
        y[-1] += jump
        assert analyze(curve_record(n, y)).service_life.fraction == pytest.approx(share, abs=0.02), (
            nf,
            power,
            noise,
            jump,
        )


def test_a_gap_before_fracture_widens_the_bounds_and_is_said():
    n = np.unique(np.geomspace(1, 20_000, 100).round().astype(int))
    y = closed_form(n, 20_000, 0.95, 2)
    y[-1] += 3
    result = analyze(curve_record(n, y))
    assert result.service_life.low <= 19_000 <= result.service_life.high
    assert "sparse" in result.warnings[0]


N = np.arange(1, 1001)


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (curve_record(N, closed_form(N, 1000, 0.8, 2), "runout"), "does not end in fracture"),
        (curve_record(N, np.append(1e-4 * N[:-1], 5)), "without tertiary creep"),
        (curve_record(N, 0.01 * N**0.3), "without tertiary creep"),
        (curve_record(N, np.ones(1000)), "does not rise"),
        (curve_record(N, np.random.default_rng(0).normal(size=1000)), "does not rise"),
        (curve_record(N[:5], N[:5] * 0.1), "at least 12"),
        (curve_record(N, np.full(1000, np.nan)), "no permanent deformation"),
    ],
)
def test_no_number_where_the_construction_does_not_apply(record, reason):
    result = analyze(record)
    assert result.service_life is None
    assert reason in " ".join(result.warnings)


def test_a_curve_that_speeds_up_from_the_start_gets_a_number_and_a_caveat():
    result = analyze(curve_record(N, N / 1000 + (N / 1000) ** 2))
    # The chord of the first 12 % reaches 1.12, and the tangent at the start 1.
    assert result.service_life.fraction == pytest.approx((5.48**0.5 - 1) / 2, abs=0.005)
    assert result.service_life.low < 1000 * (5**0.5 - 1) / 2 + 15
    assert "speeds up from the start" in result.warnings[-1]


def test_manual_secondary_range():
    n = np.arange(1, 2001)
    y = np.interp(n, [0, 500, 1000, 2000], [0, 1, 1.5, 5.5])
    life = analyze(curve_record(n, y), secondary=(100, 400)).service_life
    assert (life.secondary_from, life.secondary_to) == (100, 400)
    assert life.cycles == pytest.approx(1625, abs=2)  # the line reaches 4 mm at fracture


def test_two_levels_by_their_last_level_or_by_cycle_ratio():
    lives, counts, disc = (8102.4, 570.6), (2026, 428), Geometry(48, 101.85)
    ratio = np.cumsum(np.repeat(1 / np.array(lives), counts))
    load = np.repeat(np.array([16, 32]) * PSI / disc.stress_per_load, counts)
    record = curve_record(np.arange(1, sum(counts) + 1), closed_form(ratio, ratio[-1], 0.8, 2))
    columns = {"block": np.repeat([1, 2], counts), "load_target": load, "load_peak": load}
    record = replace(record, cycles=record.cycles | columns, geometry=disc, specimen={"mix": "Limestone"})
    alone, referred = analyze(record), analyze(record, reference=read_lives(SIMPLE))
    expected = np.searchsorted(ratio, 0.8 * ratio[-1]) + 1
    assert alone.cycle_ratio is None
    assert alone.service_life.secondary_from > counts[0]
    assert [alone.service_life.cycles, referred.service_life.cycles] == pytest.approx([expected] * 2, abs=2)
    assert referred.cycle_ratio == pytest.approx(1.0, abs=0.001)
    assert referred.service_life.cycle_ratio_fraction == pytest.approx(0.8, abs=0.003)
    other = analyze(replace(record, specimen={"mix": "granite"}), reference=read_lives(SIMPLE))
    assert other.cycle_ratio is None
    assert "granite" in other.warnings[0]

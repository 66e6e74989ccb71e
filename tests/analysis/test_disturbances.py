from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze
from analysis.remedies import SecondaryStage
from tests.analysis import disturbed_curves
from tests.analysis.broken_series import real_series
from tests.analysis.test_service_life import closed_form
from tests.support import DATA, curve_record, needs_public

N = np.arange(1, 1001)
CLEAN = closed_form(N, 1000, 0.8, 2)


@pytest.mark.parametrize(
    ("name", "service", "kind"),
    [
        ("daily-wiggle", 160_000, "slow cycle"),
        ("daily-wiggle-5um", 160_000, "slow cycle"),
        ("slip-5um", 160_000, "step"),
        ("rest", 160_000, "rest"),
        ("rezero", 160_000, "step"),
        ("saturated", 160_000, "clipping"),
        ("ramp-in", 222, "ramp-in"),
        ("step-down", 913, "step"),
        ("flat-spell", 834, "flat spell"),
    ],
)
def test_what_is_not_creep_is_named_and_fitted_through(name, service, kind):
    result = analyze(DATA / "creep" / f"{name}.csv", fractured=True)
    life = result.service_life
    assert life.cycles == pytest.approx(service, abs=0.01 * result.fatigue_life) and life.low <= service <= life.high
    assert {one["kind"] for one in result.to_dict()["stages"]["disturbances"]} == {kind}
    assert [sheet.rows[0][0] for sheet in result.text_tables() if sheet.title == "Not creep"] == [kind.capitalize()]


@pytest.mark.parametrize("name", ["no-third-stage", "runout-flagged"])
def test_no_third_stage_means_no_service_life(name):
    result = analyze(DATA / "creep" / f"{name}.csv", fractured=True)
    assert result.service_life is None and not result.creep.stages.tertiary
    assert "without tertiary creep" in result.warnings[-1] and result.warnings[-1].remedies == (SecondaryStage(),)


def test_a_gauge_clipped_before_point_b_is_the_reason():
    result = analyze(curve_record(N, np.minimum(CLEAN, CLEAN[699])))
    assert result.service_life is None and "clipped from cycle 70" in result.warnings[0]


def test_a_clean_curve_has_no_disturbance_even_with_corners_or_a_coarse_converter():
    corners = np.interp(N, [0, 100, 700, 1000], [0, 0.5, 1.1, 2.3])
    for y, service in ((CLEAN, 800), (corners, 775), (np.round(CLEAN / 0.002) * 0.002, 800)):
        result = analyze(curve_record(N, y))
        assert result.creep.disturbances == () and result.service_life.cycles == pytest.approx(service, abs=8)


def test_the_temperature_channel_explains_what_is_no_cycle():
    warmer = 2 * np.exp(-(((N - 350) / 120) ** 2)) - np.exp(-(((N - 600) / 60) ** 2))
    record = curve_record(N, CLEAN + 0.005 * warmer + np.random.default_rng(0).normal(0, 3e-4, 1000))
    result = analyze(replace(record, cycles=record.cycles | {"temperature": 24 + warmer}))
    assert [one.kind for one in result.creep.disturbances] == ["temperature"]
    assert result.service_life.cycles == pytest.approx(800, abs=10)
    assert result.service_life.low <= 800 <= result.service_life.high


def test_one_long_wave_is_not_removed_but_widens_the_interval():
    record, truth = disturbed_curves.disturbed(9, disturbed_curves.one_wave)
    result = analyze(record)
    life = result.service_life
    assert result.creep.disturbances == ()
    assert abs(life.fraction - truth) > 0.01
    assert life.low <= truth * record.count <= life.high


def test_a_gap_is_named():
    (gap,) = analyze(curve_record(N, np.where(abs(N - 400) < 100, np.nan, CLEAN))).creep.disturbances
    assert (gap.kind, gap.start, gap.end) == ("gap", pytest.approx(300, abs=2), pytest.approx(500, abs=2))


def test_on_five_laws_with_every_disturbance():
    found = [disturbed_curves.score(one, range(1000, 1005)) for one in disturbed_curves.DISTURBANCES]
    near, held, widths = zip(*found, strict=True)
    assert np.mean(near) >= 0.9 and np.mean(held) >= 0.9 and widths[0].max() < 0.02


@needs_public
def test_every_real_curve_gets_a_construction():
    joints, coupons = ([analyze(one).service_life for one in real_series(name)] for name in ("joints", "coupons"))
    assert all(joints) and all(coupons) and len(joints + coupons) == 30
    assert [joints[1].fraction, joints[10].fraction] == pytest.approx([0.94, 0.94], abs=0.02)  # 002 and 012

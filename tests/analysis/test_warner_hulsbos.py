"""Expected values are the paper's, or where a comment says so, recomputed from its tables without our code."""

import csv

import pytest

from analysis import miner, read_lives, sn
from tests.support import DATA, STRAND, STRAND_BLOCKS

LIMIT = {40: 55, 60: 71}


@pytest.fixture(scope="module")
def result():
    return sn(read_lives(STRAND), fatigue_limit=LIMIT, spectrum={80: 3, 85: 1})


def test_table_4(result):
    found = {
        (series.stress_min, level.stresses[0]): level.statistics for series in result.series for level in series.levels
    }
    printed = {
        (40, 70): (4.9460, 0.0671),  # printed as 0.0571
        (40, 65): (5.1764, 0.0768),
        (40, 60): (5.5392, 0.1162),
        (40, 57.5): (5.9282, 0.1546),
        (60, 85): (4.9084, 0.0708),
        (60, 80): (5.2233, 0.1793),
        (60, 75): (5.7827, 0.2602),
    }
    for key, values in printed.items():
        assert (found[key].log_mean, found[key].log_sd) == pytest.approx(values, abs=5e-4), key
    assert result.invalid == ("L1-S2", "L4-S6")


def test_equations_4_to_6(result):
    model = result.limit_model
    assert model.mean == pytest.approx((1.4056, 5.5309, -0.0492), abs=1e-4)  # recomputed
    assert model.deviation == pytest.approx((0.2196, -0.0103), abs=1e-4)
    assert (model.specimens, model.limit.at(50)) == (57, 0.8 * 50 + 23)
    assert model.covers(75, 50) and not model.covers(90, 50) and not model.covers(50, 30)
    assert any("minimum 40 %: the spectrum's 80, 85 is outside" in warning for warning in result.warnings)


def test_equation_13(result):
    def by_hand(z):
        lives = [10 ** (1.4056 / r + 5.5309 - 0.0492 * r + z * (0.2196 - 0.0103 * r)) for r in (9, 14)]
        return 1 / (0.75 / lives[0] + 0.25 / lives[1])

    assert result.spectrum_lives["minimum 60 %"] == pytest.approx([by_hand(z) for z in (-1.2816, 0, 1.2816)], rel=0.002)


def test_chi_squared(result):
    found = {(one.specimens, one.bins): one for one in result.lognormality}
    assert [found[20, 4].chi_squared, found[57, 9].chi_squared] == pytest.approx([2.0, 12.63], abs=0.005)  # recounted
    assert found[20, 4].chi_squared_p > 0.05 > found[20, 4].anderson_darling_p  # the stronger test sees the 40,900


def test_tables_5_and_6():
    rule = miner(read_lives(STRAND_BLOCKS), read_lives(STRAND), fatigue_limit=LIMIT)
    with (DATA / "warner-hulsbos-blocks-printed.csv").open() as file:
        printed = {row["specimen"]: row for row in csv.DictReader(file)}
    assert (len(rule.specimens), len(rule.invalid)) == (46, 5)
    assert (rule.mean_ratio, rule.ratio_sd) == pytest.approx((0.970, 0.224), abs=5e-4)
    for damage in rule.specimens:
        row, off = printed[damage.life.specimen], damage.life.specimen in ("3EA-2", "4AA-1", "4AA-2")
        assert damage.cycle_ratio == pytest.approx(float(row["cycle_ratio"]), abs=0.105 if off else 0.035), row
    long_blocks = next(damage for damage in rule.specimens if damage.life.specimen == "3AB-3")
    assert long_blocks.life.cycles / long_blocks.predicted_life == pytest.approx(1.67, abs=0.005)

"""Expected values are those printed in Research Report 183-3, except where a comment names a misprint."""

import csv

import pytest

from analysis import miner, read_lives, sn
from tests.support import DATA, SIMPLE, TWO_LEVEL

# Tables 12 to 15 and C-1 to C-10: mean, mean of log N, its deviation, 95 % limits, slope on the normal variate.
LEVELS = {
    ("limestone", 8): (219720, 5.3315, 0.1017, 5.2052, 5.4578, 0.1176),
    ("limestone", 16): (8332, 3.9086, 0.1087, 3.8177, 3.9994, 0.1311),  # C-2's 0.1078 has specimen 395 misprinted
    ("limestone", 24): (1643, 3.2120, 0.0632, 3.1336, 3.2905, 0.0815),
    ("limestone", 32): (575, 2.7563, 0.0614, 2.6800, 2.8326, 0.0811),
    ("limestone", 40): (360, 2.5475, 0.0930, 2.4697, 2.6252, 0.1106),
    ("gravel", 8): (350232, 5.5172, 0.1705, 5.3056, 5.7289, 0.2257),  # C-6 prints 5.7389
    ("gravel", 16): (6309, 3.7749, 0.1590, 3.6527, 3.8971, 0.1880),
    ("gravel", 24): (1532, 3.1382, 0.2118, 2.9754, 3.3011, 0.2515),
    ("gravel", 32): (563, 2.7018, 0.2210, 2.5320, 2.8717, 0.2604),
    ("gravel", 40): (496, 2.6329, 0.2524, 2.4389, 2.8269, 0.3034),
}
# Tables 16 to 20: mean, geometric mean, mean of log N, slope, predicted life, deviation in per cent.
SEQUENCES = {
    ("limestone", 16, 24): (3567, 3554, 3.5507, 0.0529, 3048, -14.24),
    ("limestone", 16, 32): (2568, 2567, 3.4095, 0.0189, 2250, -12.35),
    ("limestone", 16, 40): (2112, 2100, 3.3222, 0.0643, 1819, -13.38),
    ("limestone", 24, 32): (819, 818, 2.9128, 0.0231, 848, 3.67),  # Table 20 prints 181
    ("limestone", 24, 40): (668, 666, 2.8233, 0.0534, 690, 3.60),
    ("limestone", 32, 40): (427, 420, 2.6231, 0.1149, 407, -3.09),
    ("limestone", 24, 16): (4435, 4360, 3.6395, 0.1088, 5879, 34.84),
    ("limestone", 32, 16): (4586, 4453, 3.6487, 0.1438, 5646, 26.79),
    ("limestone", 32, 24): (1316, 1312, 3.1179, 0.0498, 1355, 3.28),
    ("limestone", 40, 16): (3397, 3328, 3.5222, 0.1247, 5154, 54.87),
    ("limestone", 40, 24): (1091, 1086, 3.0358, 0.0563, 1272, 17.13),
    ("limestone", 40, 32): (606, 600, 2.7783, 0.0816, 525, -12.50),
    ("gravel", 16, 24): (2210, 2197, 3.3418, 0.0630, 3145, 43.15),
    ("gravel", 16, 32): (1917, 1916, 3.2825, 0.0203, 2102, 9.71),
    ("gravel", 16, 40): (1997, 1992, 3.2993, 0.0418, 2944, 47.79),
    ("gravel", 24, 32): (758, 755, 2.8783, 0.0477, 756, 0.13),
    ("gravel", 24, 40): (554, 554, 2.7434, 0.0284, 846, 52.71),
    ("gravel", 32, 40): (324, 324, 2.5101, 0.0258, 472, 45.68),
    ("gravel", 24, 16): (2866, 2852, 3.4551, 0.0594, 4048, 41.94),
    ("gravel", 32, 16): (1361, 1317, 3.1196, 0.1642, 2234, 69.63),
    ("gravel", 32, 24): (833, 791, 2.8980, 0.2035, 986, 24.65),
    ("gravel", 40, 16): (1838, 1170, 3.0682, 0.6584, 2175, 85.90),
    ("gravel", 40, 24): (721, 714, 2.8535, 0.0788, 1095, 53.36),
    ("gravel", 40, 32): (310, 308, 2.4890, 0.0585, 481, 56.17),
}


@pytest.fixture(scope="module")
def rule():
    return miner(read_lives(TWO_LEVEL), read_lives(SIMPLE))


def test_tables_12_to_15_and_appendix_c():
    found = {(s.name, level.stresses[0]): level.statistics for s in sn(read_lives(SIMPLE)).series for level in s.levels}
    assert found.keys() == LEVELS.keys()
    for key, (mean, *logs) in LEVELS.items():
        level = found[key]
        assert level.mean == pytest.approx(mean, abs=1)
        assert [level.log_mean, level.log_sd, *level.log_mean_ci, level.probability_slope] == pytest.approx(
            logs, abs=2e-4
        )


def test_lines_over_all_specimens():
    lines = [value for s in sn(read_lives(SIMPLE)).series for value in (s.fit.intercept, s.fit.slope)]
    assert lines == pytest.approx([8.7808, -3.9636, 8.8419, -4.0312], abs=1e-4)


def test_tables_16_to_19():
    found = {(s.name, *g.stresses): g.statistics for s in sn(read_lives(TWO_LEVEL)).series for g in s.sequences}
    assert found.keys() == SEQUENCES.keys()
    for key, (mean, geometric, log_mean, slope, *_) in SEQUENCES.items():
        assert [found[key].mean, found[key].geometric_mean] == pytest.approx([mean, geometric], abs=1.5), key
        assert [found[key].log_mean, found[key].probability_slope] == pytest.approx([log_mean, slope], abs=6e-4), key


def test_table_20(rule):
    found = {(sequence.mix, *sequence.stresses): sequence for sequence in rule.sequences}
    for key, (*_, predicted, deviation) in SEQUENCES.items():
        assert found[key].deviation_pct == pytest.approx(deviation, abs=0.35), key
        assert found[key].predicted_life == pytest.approx(predicted, rel=0.003), key


@pytest.mark.parametrize(("mix", "low", "high"), [("limestone", 0.65, 1.18), ("gravel", 0.57, 1.01)])
def test_range_of_mean_cycle_ratios(rule, mix, low, high):
    ratios = [sequence.cycle_ratio for sequence in rule.sequences if sequence.mix == mix]
    assert [min(ratios), max(ratios)] == pytest.approx([low, high], abs=0.006)


def test_appendix_d(rule):
    with (DATA / "cowher-kennedy-two-level-printed.csv").open() as file:
        printed = {row["specimen"]: row for row in csv.DictReader(file)}
    assert len(rule.specimens) == 120
    for damage in rule.specimens:
        row = printed[damage.life.specimen]
        misprinted = row["table"] == "D-22" or row["specimen"] in ("2055", "2105")
        assert damage.cycle_ratio == pytest.approx(float(row["cycle_ratio"]), abs=0.0175 if misprinted else 0.0025), row

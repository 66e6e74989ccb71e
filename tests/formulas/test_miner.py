"""Miner's rule on specimens whose cycle ratios are known by hand."""

import math
from dataclasses import FrozenInstanceError, replace

import pytest

from analysis.errors import InputError
from analysis.life.lives import Life, Lives
from analysis.life.miner import miner
from analysis.units import unit


def lives_of(*specimens, **options):
    return Lives(specimens, unit("psi"), **options)


def specimen(*blocks, **options):
    return Life("s", blocks, **options)


# The geometric mean life is 8000 cycles at 16 psi, and 500 at 32 psi.
REFERENCE = lives_of(*(specimen(block) for block in [(16, 4000), (16, 16_000), (32, 250), (32, 1000)]))
HALF = specimen((16, 2000), (32, 125))
DOUBLE = specimen((16, 4000), (32, 750))


def test_the_cycle_ratio_and_the_predicted_life():
    (damage,) = miner(lives_of(DOUBLE), REFERENCE).specimens
    assert damage.parts == pytest.approx({16: 0.5, 32: 1.5})
    assert damage.cycle_ratio == pytest.approx(2)
    assert damage.predicted_life == pytest.approx(4750 / 2)


def test_repeated_blocks_count_their_last_unfinished_pass():
    (damage,) = miner(lives_of(specimen((16, 800), (32, 100), total=2600)), REFERENCE).specimens
    assert damage.cycle_ratio == pytest.approx(2400 / 8000 + 200 / 500)
    assert damage.predicted_life == pytest.approx(900 / (800 / 8000 + 100 / 500))


def test_lives_have_geometric_means_and_ratios_an_arithmetic_one():
    result = miner(lives_of(HALF, DOUBLE), REFERENCE)
    (sequence,) = result.sequences
    assert sequence.life == pytest.approx(math.sqrt(2125 * 4750))
    assert sequence.predicted_life == pytest.approx(math.sqrt(4250 * 2375))
    assert sequence.cycle_ratio == result.mean_ratio == pytest.approx(1.25)
    assert result.ratio_sd == pytest.approx(1.5 / math.sqrt(2))
    assert result.warnings == ()


def test_one_specimen_has_a_deviation_and_no_scatter():
    result = miner(lives_of(DOUBLE), REFERENCE)
    assert result.sequences[0].deviation_pct == pytest.approx(-50)
    assert result.ratio_sd is None
    assert result.sequences[0].rejects_miner is None


def test_a_run_out_has_a_ratio_but_is_in_no_mean():
    unbroken = Life("whole", ((16, 80_000), (32, 500)), "runout")
    invalid = Life("chipped", ((16, 8), (32, 5)), "invalid")
    result = miner(lives_of(HALF, unbroken, DOUBLE, invalid), REFERENCE)
    assert [damage.cycle_ratio for damage in result.specimens] == pytest.approx([0.5, 11, 2])
    assert result.mean_ratio == result.sequences[0].cycle_ratio == pytest.approx(1.25)
    assert result.sequences[0].life == pytest.approx(math.sqrt(2125 * 4750))
    assert result.warnings[-1].endswith("not in the means: whole.")
    assert miner(lives_of(unbroken), REFERENCE).mean_ratio is None


@pytest.mark.parametrize(
    ("interval", "rejects"),
    [((0.5, 0.99), True), ((0.5, 1), False), ((1.1, 1.15), False), ((1.2, 2), False), ((1.21, 2), True)],
)
def test_the_rule_is_rejected_only_outside_both_one_and_the_expected_ratio(interval, rejects):
    sequence = miner(lives_of(HALF, DOUBLE), REFERENCE).sequences[0]
    assert replace(sequence, cycle_ratio_ci=interval, expected_ratio=1.2).rejects_miner is rejects


@pytest.mark.parametrize(("limit", "ratio", "is_ranked"), [(15.9, 2, True), (16, 1.5, False), (32, 0, False)])
def test_stresses_up_to_the_fatigue_limit_do_no_damage(limit, ratio, is_ranked):
    result = miner(lives_of(DOUBLE), REFERENCE, fatigue_limit={0: limit})
    assert result.specimens[0].cycle_ratio == pytest.approx(ratio)
    assert result.specimens[0].predicted_life == pytest.approx(4750 / ratio if ratio else math.inf)
    assert bool(result.techniques) == is_ranked
    assert result.warnings == ()


def test_a_block_at_the_minimum_stress_does_no_damage():
    result = miner(lives_of(specimen((4, 1000), (32, 250), stress_min=4)), REFERENCE)
    assert result.specimens[0].cycle_ratio == pytest.approx(0.5)
    assert result.warnings == ()


def test_a_life_beyond_the_reference_follows_its_line_with_a_warning():
    result = miner(lives_of(specimen((0.5, 8000 * 32**4 / 4), (32, 250))), REFERENCE)
    assert result.specimens[0].cycle_ratio == pytest.approx(0.75)
    assert "at 0.5 psi is extrapolated" in result.warnings[0]


def test_a_fatigue_limit_beyond_its_minimum_stresses_warns():
    result = miner(lives_of(replace(DOUBLE, stress_min=4)), REFERENCE, fatigue_limit={0: 8, 2: 10})
    assert "the fatigue limit, 12," in result.warnings[0]


def test_a_reference_by_another_method_serves_with_a_warning():
    reference = lives_of(*(replace(life, method="one") for life in REFERENCE))
    imported = replace(HALF, method="other", is_method_assumed=True)
    assert miner(lives_of(imported), reference).warnings == ()
    result = miner(lives_of(imported, replace(DOUBLE, method="other")), reference)
    assert result.mean_ratio == pytest.approx(1.25)
    assert [message.code for message in result.warnings] == ["reference.other-method"]


def test_each_mix_has_its_own_reference():
    weaker = [replace(life, mix="gravel", blocks=((life.stresses[0], life.cycles / 2),)) for life in REFERENCE.valid]
    stronger = [replace(life, mix="limestone") for life in REFERENCE.valid]
    tested = lives_of(replace(DOUBLE, mix="gravel"), replace(DOUBLE, mix="limestone"))
    result = miner(tested, lives_of(*weaker, *stronger))
    assert [damage.cycle_ratio for damage in result.specimens] == pytest.approx([4, 2])


def test_maxima_are_turned_into_ranges_on_the_side_that_knows_the_minimum():
    ranges = replace(REFERENCE, measure="range")
    maxima = lives_of(specimen((20, 4000), (36, 750), stress_min=4), measure="maximum")
    assert miner(maxima, ranges).mean_ratio == pytest.approx(2)
    maxima = lives_of(specimen((32, 4000), (64, 750), stress_ratio=0.5), measure="maximum")
    assert miner(maxima, ranges).mean_ratio == pytest.approx(2)
    with pytest.raises(InputError, match=r"^reference\.csv.*minimum stress"):
        miner(lives_of(DOUBLE, measure="maximum"), replace(ranges, source="reference.csv"))


def test_the_sequence_effect_compares_tests_of_two_blocks_alone():
    rising = [HALF, DOUBLE]
    falling = [specimen((32, 50), (16, 800)), specimen((32, 200), (16, 3200))]
    others = [
        specimen((16, 800), (32, 100), total=2600),
        specimen((16, 800), (32, 100), (16, 800)),
        specimen((16, 800), (24, 100), (32, 100)),
        specimen((16, 800), (16, 100)),
        specimen((32, 100)),
        replace(HALF, outcome="runout"),
    ]
    (effect,) = miner(lives_of(*others, *rising, *falling), REFERENCE).sequence_effects
    assert (effect.increasing, effect.decreasing) == pytest.approx((1, 0.4))


def test_results_cannot_be_changed():
    result = miner(lives_of(DOUBLE), REFERENCE)
    for part in (result, result.sequences[0], result.specimens[0]):
        with pytest.raises(FrozenInstanceError):
            part.cycle_ratio = 1


def test_a_result_is_simulated_if_either_side_is():
    simulated_reference = lives_of(*(replace(life, simulated=True) for life in REFERENCE.valid))
    assert not miner(lives_of(DOUBLE), REFERENCE).simulated
    assert miner(lives_of(DOUBLE), simulated_reference).simulated
    assert miner(lives_of(replace(DOUBLE, simulated=True)), REFERENCE).simulated

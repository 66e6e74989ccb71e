"""These test the code against what it was given. They say nothing about asphalt."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.frame import Frame, Traits
from sim.specimen import Disc, Specimen
from tests.support import LBF

DISC = Disc(1.89 * 25.4, 4.01 * 25.4)


def pulses(psi, count):
    peak = 483.7 * LBF * psi / 40  # Eq. 10 for this disc
    return np.tile([89.0, peak], count)


def life(disc, seed, psi):
    specimen = Specimen(disc, 1000, np.random.default_rng(seed))
    specimen.respond(pulses(psi, 10))
    return 10 / specimen.damage


@pytest.mark.parametrize(
    ("mix", "psi", "median", "slope"),
    [
        ("limestone", 8, 5.3315, 0.1176),
        ("limestone", 32, 2.7563, 0.0811),
        ("gravel", 16, 3.7749, 0.1880),
        ("gravel", 40, 2.6329, 0.3034),
    ],
)
def test_lives_follow_tables_14_and_15(mix, psi, median, slope):
    logs = np.log10([life(Disc(DISC.height, DISC.diameter, mix=mix), seed, psi) for seed in range(400)])
    assert logs.mean() == pytest.approx(median, abs=3 * slope / 20)
    assert logs.std() == pytest.approx(slope, rel=0.12)


@pytest.mark.parametrize(("effect", "factor"), [(0, 1), (0.5, 2**0.5)])
def test_a_high_load_first_makes_lower_ones_worse_only_with_the_sequence_effect(effect, factor):
    specimen = Specimen(Disc(DISC.height, DISC.diameter, sequence_effect=effect), 1000, np.random.default_rng(3))
    specimen.respond(pulses(32, 1))
    before = specimen.damage
    specimen.respond(pulses(16, 10))
    assert (specimen.damage - before) * life(DISC, 3, 16) / 10 == pytest.approx(factor, rel=0.002)


@given(st.lists(st.integers(1, 2999), unique=True, max_size=8))
def test_the_frame_gives_the_same_volts_however_they_are_cut(cuts):
    command = 0.1 + 7 * np.sin(np.arange(3000) / 8) ** 2

    def volts(pieces):
        frame = Frame(Disc(20, 100, sequence_effect=0.3), Traits(), 1000, 4)
        frame.pressure = True
        found = np.hstack([frame.run(piece, piece > 1, range(7)) for piece in pieces])
        assert frame.specimen.broken
        return found

    assert np.array_equal(volts(np.split(command, sorted(cuts))), volts([command]))

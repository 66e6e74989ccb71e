"""A sine on a specimen that creeps fast, live and on reanalysis."""

import numpy as np
import pytest

import rig
from tests.rig.physical import physical_station, pulses, run_physical

SINE = "{shape: sine, frequency: 10 Hz}"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """It is long enough that some cycles keep no waveform."""
    path = tmp_path_factory.mktemp("sine") / "sine.h5"
    return run_physical(path, pulses("{load: 600 N, cycles: 430}", SINE), physical_station()).run


def test_the_permanent_deformation_rises_steadily(run):
    """A creep that was left out of some cycles would make the readings jump to and fro by that creep."""
    permanent = run.record.cycles["horizontal_permanent"][9:60]
    cycles = np.arange(10, 61)
    smooth = np.polyval(np.polyfit(np.log(cycles), permanent, 3), np.log(cycles))
    noise = np.median(run.record.cycles["horizontal_noise"])
    assert np.std(permanent - smooth) < 0.3 * noise


def test_a_reanalysis_gives_the_same_rows_with_or_without_the_waveform_before(run, tmp_path):
    assert len(run.stored_cycles) < run.record.count
    again = rig.reanalyze(run.path, tmp_path / "again.h5").record
    for name in ("horizontal_permanent", "horizontal_resilient", "vertical_resilient"):
        assert again.cycles[name] == pytest.approx(run.record.cycles[name], rel=1e-4, nan_ok=True)

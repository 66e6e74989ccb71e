"""A sine on a specimen that creeps fast, live and on reanalysis."""

import pytest

import rig
from tests.rig.physical import physical_station, pulses, run_physical

SINE = "{shape: sine, frequency: 10 Hz}"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """It is long enough that some cycles keep no waveform."""
    path = tmp_path_factory.mktemp("sine") / "sine.h5"
    return run_physical(path, pulses("{load: 600 N, cycles: 430}", SINE), physical_station()).run


def test_noise_does_not_change_the_mean_resilient_deformation(run, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.frame.Frame._add_noise", lambda *arguments: None)
    program = pulses("{load: 600 N, cycles: 60}", SINE)
    quiet = run_physical(tmp_path / "quiet.h5", program, physical_station("flat: 0 s")).record
    expected = quiet.cycles["horizontal_resilient"][9:59].mean()
    assert run.record.cycles["horizontal_resilient"][9:59].mean() == pytest.approx(expected, rel=0.02)


def test_a_reanalysis_gives_the_same_rows_with_or_without_the_waveform_before(run, tmp_path):
    assert len(run.stored_cycles) < run.record.count
    again = rig.reanalyze(run.path, tmp_path / "again.h5").record
    for name in ("horizontal_permanent", "horizontal_resilient", "vertical_resilient"):
        assert again.cycles[name] == pytest.approx(run.record.cycles[name], rel=1e-4, nan_ok=True)

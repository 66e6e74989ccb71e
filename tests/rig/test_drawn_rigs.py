"""A few of the physical rigs that the benchmark draws by the hundred."""

import pytest

from rig.engine.watch import excursions
from tests.rig.drawn_rigs import faulty_trial, sound_trial


@pytest.mark.parametrize("seed", [2, 5, 15, 24, 25, 10140])
def test_a_sound_rig_ends_rightly_without_a_false_alarm(seed):
    trial = sound_trial(seed)
    assert not (trial.stopped or trial.wrong_outcome or trial.is_off), trial.description
    assert not trial.false_warnings


@pytest.mark.parametrize("seed", [19, 26, 28, 34, 36, 48, 10028, 10189, 20167, 20235, 20236, 20298, 30220, 40069])
def test_a_faulty_rig_is_stopped_or_its_fault_is_named(seed):
    trial = faulty_trial(seed)
    assert trial.stopped or trial.is_named, trial


def test_a_knock_that_stopped_the_test_is_named_although_the_specimen_then_broke(monkeypatch):
    monkeypatch.setattr(excursions, "gauge_evidence", lambda *arguments: excursions.Evidence.UNCLEAR)
    trial = faulty_trial(30220)
    assert "-> fractured" in trial.description
    assert trial.is_named

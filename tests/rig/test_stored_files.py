"""What users have stored with a release must open whole in every later one."""

import itertools
import shutil

import pytest

import rig
from analysis import analyze
from analysis.record import SINGLE_CURVE, SegmentTraits
from rig.campaign.folder import Campaign
from rig.notify import recipients
from rig.program.reading import load_program
from rig.station import load_station
from rig.store.contents import Header
from rig.store.home import home
from rig.store.journal import JournalReader
from rig.store.reader import Run
from tests.rig.crashes import recovered
from tests.support import DATA

FORMAT_1, FORMAT_2 = DATA / "format-1", DATA / "format-2"
FORMAT_3 = DATA / "format-3"


def test_runs(tmp_path):
    finished = Run(FORMAT_1 / "finished.h5")
    assert (finished.record.status, finished.record.count, finished.record.specimen["id"]) == ("fractured", 25, "T1")
    assert finished.waveform(5)["load"].max() == pytest.approx(finished.record.cycles["load_peak"][4])
    assert rig.verify(finished.path) is None
    shutil.copy(FORMAT_1 / "crashed.h5.journal", tmp_path)
    assert JournalReader(tmp_path / "crashed.h5.journal").header.specimen["mix"] == "limestone"
    assert recovered(tmp_path / "crashed.h5").count == 10
    assert rig.resume(tmp_path / "crashed.h5", speed="max").record.status == "fractured"
    assert analyze(Run(FORMAT_1 / "strength.h5").record).strength.strength_mpa == pytest.approx(0.646305)


def test_runs_of_version_2(tmp_path):
    run = Run(FORMAT_2 / "unsure.h5")
    assert (run.state.outcome, run.state.outcome_cycle, rig.verify(run.path)) == ("unsure", 16, None)
    assert (run.record.status, run.record.life, run.record.geometry.height) == ("fractured", 12, 50)
    assert run.record.cycles["cut_short"].tolist() == [0] * 15 + [1]
    shutil.copy(FORMAT_2 / "crashed.h5.journal", tmp_path)
    assert recovered(tmp_path / "crashed.h5").cycles["lag"].tolist() == run.record.cycles["lag"][:8].tolist()
    assert rig.resume(tmp_path / "crashed.h5", speed="max").record.count > 25


def test_runs_of_version_3(tmp_path):
    run = Run(FORMAT_3 / "stopped.h5")
    assert (run.record.status, run.record.count, rig.verify(run.path)) == ("stopped", 4, None)
    assert run.record.cycles["load_raw_peak"][:3] == pytest.approx(run.record.cycles["load_peak"][:3], rel=0.01)
    shutil.copy(FORMAT_3 / "crashed.h5.journal", tmp_path)
    assert recovered(tmp_path / "crashed.h5").cycles["load_raw_peak"][0] == run.record.cycles["load_raw_peak"][0]
    assert rig.resume(tmp_path / "crashed.h5", speed="max").record.count == 8


def test_runs_of_version_3_with_a_hold_and_two_frequencies(tmp_path):
    record = Run(FORMAT_3 / "mixed.h5").record
    assert (record.status, rig.verify(FORMAT_3 / "mixed.h5")) == ("completed", None)
    assert record.cycles["period"] == pytest.approx([0.1] * 3 + [0.2] * 2)
    (hold,) = record.holds
    assert (hold.after_cycle, hold.load_target, hold.is_complete) == (3, 500, True)
    assert hold.curve["load"].max() == pytest.approx(500, rel=0.01)
    shutil.copy(FORMAT_3 / "mixed-crashed.h5.journal", tmp_path)
    assert recovered(tmp_path / "mixed-crashed.h5").holds[0].end is None
    resumed = rig.resume(tmp_path / "mixed-crashed.h5", speed="max").record
    assert (resumed.count, sum(hold.seconds for hold in resumed.holds)) == (5, pytest.approx(4, abs=0.3))


def test_earlier_versions_have_no_raw_peak():
    for path in (FORMAT_1 / "finished.h5", FORMAT_2 / "unsure.h5"):
        assert not Run(path).record.has("load_raw_peak")


def test_a_program_keeps_its_loads_and_its_random_order():
    steps = itertools.islice(load_program(FORMAT_1 / "program.yaml").steps(), 7)
    stored = [(863, 10, 0), (863, 10, 60), (1291, 1, 60), (1721, 2, 0), (1291, 3, 0), (1721, 2, 0), (861, 4972, 0)]
    assert [(round(step.peak), step.cycles, step.rest) for step in steps] == stored


def test_a_campaign_keeps_its_order_and_its_reviews():
    entries = Campaign(FORMAT_1 / "campaign").entries()
    assert [entry.slot.loading for entry in entries] == [
        *["90 psi"] * 2,
        *["80 psi"] * 2,
        "80 psi then 90 psi",
        "90 psi",
    ]
    assert (entries[0].remark, entries[0].life.cycles, entries[-1].slot.id) == ("Strip slipped", 10, "001r")


def test_a_station_and_a_pavement():
    assert load_station(FORMAT_1 / "station.yaml").settings.loader.driver == "keysight-33500"
    surface = rig.pavement_strength(FORMAT_1 / "pavement.yaml", trials=100).layers[0]
    assert surface.failure_probability == pytest.approx(0.0214, abs=1e-5)


def test_a_campaign_with_a_method():
    campaign = Campaign(FORMAT_2 / "method-campaign")
    first, second = campaign.entries()
    assert (first.state, second.state, first.slot.conditioning, campaign.links.earlier) == (
        "done",
        "waiting",
        "wet",
        {"modulus": 5000},
    )
    found = analyze(Run(first.path).record)
    assert found.method.name == "own-strength"
    assert found.method.departures == ("program.blocks[1].ramp is 8 mm/s, where dnit-136 has 0.8 mm/s.",)
    assert found.method.values["strength_mpa"] == pytest.approx(0.7683, abs=1e-4)


def test_recipients():
    shutil.copy(FORMAT_2 / "recipients.json", home())
    assert recipients.recipient_names() == ["duty", "Labor Süd"]
    assert recipients.find_url("labor süd") == "jsons://chat.invalid/token"


def test_the_traits_of_a_loading_come_from_its_segments_or_from_the_earlier_key():
    assert Run(FORMAT_1 / "strength.h5").record.traits == SINGLE_CURVE
    assert Run(FORMAT_1 / "finished.h5").record.traits == SegmentTraits()
    header = Header({}, {}, {"segments": {"can_resume": False, "of_the_future": True}})
    assert header.traits == SegmentTraits(keeps_curve=False, has_cycles=True, can_resume=False)

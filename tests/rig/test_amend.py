import shutil

import numpy as np
import pytest

import rig
from analysis import InputError, analyze
from rig.campaign.folder import plan_campaign
from tests.rig.rough import rough_station, trial
from tests.support import SIMPLE, simulate

TO_FRACTURE = "{stress: 50 psi, until: fracture}"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    simulate(folder / "broken.h5", TO_FRACTURE)
    for name, mishap in (("unsure", "lost-ground"), ("fault", "lost-pump")):
        trial(folder / f"{name}.h5", TO_FRACTURE, seed=1, station=rough_station(mishap=mishap, mishap_at="30 %"))
    return folder


@pytest.fixture
def runs(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "runs")


def test_studies_name_what_is_unsure_or_faulted(cli, runs):
    for reply in (cli("sn", runs), cli("miner", runs, "--reference", SIMPLE)):
        assert "(unsure.h5) may have fractured" in reply.err and "(fault.h5) ended in a fault" in reply.err
    assert [life.outcome for life in rig.load_lives(runs).specimens] == ["failed", "runout", "invalid"]
    assert "fatigue-rig amend" in cli("analyze", runs / "fault.h5", "--fractured").err


def test_a_verdict_gives_the_life_and_is_printed_beside_the_untouched_run(cli, runs):
    path, before = runs / "unsure.h5", (runs / "unsure.h5").read_bytes()
    count = rig.open_run(path).record.count
    assert (
        cli("amend", path, "--outcome", "fractured", "--cycle", 30, "--reason", "<b>split</b>", "--by", "QA").code == 0
    )
    data = cli("analyze", path, "--json").json
    assert (data["status"], data["fatigue_life"], data["cycles"]) == ("fractured", 30, count)
    assert data["blocks"][0]["cycles"] == 30 == rig.load_lives(path).specimens[0].cycles
    assert cli("report", path, "--out", runs / "r.html").code == 0
    assert "by QA on" in (text := (runs / "r.html").read_text()) and "&lt;b&gt;split" in text
    assert path.read_bytes() == before
    assert analyze(rig.reanalyze(path, runs / "again.h5").record).fatigue_life == 30


def test_a_run_amended_to_unbroken_resumes_and_the_verdict_then_lapses(cli, runs):
    rig.amend(runs / "unsure.h5", outcome="fractured", reason="Too hasty")
    assert "amend it to unbroken" in cli("resume", runs / "unsure.h5", "--yes").err
    record = rig.amend(runs / "unsure.h5", outcome="unbroken", reason="A ground wire was off").record
    assert (record.status, analyze(record).fatigue_life) == ("unbroken", None)
    record = rig.resume(runs / "unsure.h5", speed="max").record
    assert record.status == "fractured" and len(record.amendments) == 2
    assert record.life == pytest.approx(rig.open_run(runs / "broken.h5").record.life, abs=3)


def test_a_corrected_height_corrects_the_stress(cli, runs):
    path = runs / "broken.h5"
    before = cli("analyze", path, "--json").json
    assert cli("amend", path, "--set", "height=3.78 in", "--set", "id=007", "--reason", "Typo").code == 0
    after = cli("analyze", path, "--json").json
    assert after["blocks"][0]["stress_mpa"] == pytest.approx(before["blocks"][0]["stress_mpa"] / 2)
    assert (after["specimen"], after["fatigue_life"]) == ("007", before["fatigue_life"])


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({}, "nothing to amend"),
        ({"outcome": "broken"}, "'fractured' or 'unbroken'"),
        ({"outcome": "fractured", "cycle": 10**6}, "has no cycle"),
        ({"outcome": "fractured", "reason": " "}, "needs a reason"),
        ({"specimen": {"hieght": "50 mm"}}, "Did you mean 'height'"),
        ({"specimen": {"height": "50"}}, "unit"),
    ],
)
def test_refusals(runs, choices, words):
    with pytest.raises(InputError, match=words):
        rig.amend(runs / "broken.h5", **{"reason": "Because"} | choices)
    assert not list(runs.glob("*.json"))


def test_a_campaign_waits_for_a_verdict(runs, tmp_path):
    (tmp_path / "c.yaml").write_text(
        "specimen: {height: 1.89 in, diameter: 4.01 in}\nmixes: [limestone]\nstresses: [50 psi]\nreplicates: 1\n"
    )
    campaign = plan_campaign(tmp_path / "c.yaml", tmp_path / "campaign")
    path = shutil.copy(runs / "unsure.h5", campaign.run_path(campaign.order[0]))
    rig.amend(path, specimen={"id": "001"}, reason="Its number in the plan")
    assert campaign.entries()[0].state == "unsure" and "may have fractured" in campaign.warnings[0]
    rig.amend(path, outcome="fractured", reason="It is in two")
    assert campaign.entries()[0].state == "done"


@pytest.mark.parametrize(("ending", "outcome"), [("break", "fractured"), ("pump", "unbroken"), ("stop", "unbroken")])
def test_the_same_judgement_reads_another_machines_series(tmp_path, ending, outcome):
    time = np.arange(4300) / 100
    load, after = 100 + 1000 * np.sin(np.pi * time) ** 2, time >= 39.45
    load = np.where(after, {"break": 2, "pump": 2, "stop": load}[ending], load)
    stroke = 0.002 * time + 1e-4 * load + 2.0 * after * (ending == "break")
    table = np.column_stack([time, time // 1 + 1, load, stroke])
    np.savetxt(tmp_path / "t.csv", table, "%.5f", ",", header="time (s),cycle,load (N),stroke (mm)", comments="")
    for record in (
        rig.load_record(tmp_path / "t.csv"),
        rig.import_record(tmp_path / "t.csv", tmp_path / "t.h5").record,
    ):
        assert (record.outcome, analyze(record).fatigue_life) == (outcome, 40 if ending == "break" else None)

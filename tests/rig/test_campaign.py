import io
import shutil
import signal
import subprocess
import sys
from collections import Counter
from statistics import fmean

import pytest

import configs
from analysis.life.next_level import gain_per_hour
from rig.campaign.folder import Campaign
from rig.control import contacts
from rig.program.reading import load_program
from rig.store.reader import Run
from sim.emulators.rack import Rack
from tests.support import COMMAND, DATA, wait_for

STUDY = configs.FOLDER / "campaigns" / "cowher-kennedy-1975.yaml"
QUICK = """specimen: {height: 1.89 in, diameter: 4.01 in}
mixes: [limestone]
stresses: [40 psi, 50 psi]
replicates: 2
sequences: [[40 psi, 50 psi]]
program: {preload_hold: 0.4 s}
"""


@pytest.fixture
def planned(cli, engine_threads, tmp_path):
    def plan(text=QUICK):
        (tmp_path / "c.yaml").write_text(text)
        return cli("campaign", "plan", tmp_path / "c.yaml", "--out", tmp_path / "study")

    return plan


def test_the_report_s_study(cli, tmp_path):
    plan = cli("campaign", "plan", STUDY, "--out", tmp_path / "a", "--json").json
    kinds = Counter((one["mix"], len(one["stresses"])) for one in plan["specimens"])
    assert kinds == {("limestone", 1): 31, ("gravel", 1): 41, ("limestone", 2): 60, ("gravel", 2): 60}
    assert plan["seconds_left"] / 86400 == pytest.approx(37, abs=1.5)
    tested = Counter()
    for one in plan["specimens"]:
        assert len(one["stresses"]) == 1 or tested[one["mix"], one["stresses"][0]] >= 3
        tested[one["mix"], one["stresses"][0]] += len(one["stresses"]) == 1
    assert plan["specimens"] == cli("campaign", "plan", STUDY, "--out", tmp_path / "b", "--json").json["specimens"]
    assert [slot.loading for slot in Campaign(tmp_path / "a").order[:3]] == [
        "8 psi",
        "24 psi",
        "40 psi",
    ]  # a stored campaign relies on it
    assert len(load_program(tmp_path / "a" / "programs" / "192.yaml").levels) == len(plan["specimens"][-1]["stresses"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("replicates: 2", "replicats: 2", "line 4: unknown key"),
        ("[[40 psi", "[[45 psi", "line 5: a sequence needs"),
        ("[40 psi, 50 psi]\nrep", "[1 psi, 40 psi]\nrep", "line 3: a peak of 1 psi"),
        ("preload_hold", "prelod_hold", "line 6: unknown key"),
    ],
)
def test_mistakes_are_found_at_planning(planned, tmp_path, old, new, words):
    reply = planned(QUICK.replace(old, new))
    assert reply.code == 2 and words in reply.err and not (tmp_path / "study").exists()


def test_from_plan_to_report_with_a_repeat(cli, planned, tmp_path):
    folder = tmp_path / "study"
    assert planned().code == cli("campaign", "run", folder, "--count", "1").code == 0
    assert cli("campaign", "repeat", folder, "001", "--reason", "Chipped").code == 0
    status = cli("campaign", "status", folder, "--json").json
    assert (status["next"], status["specimens"][0]["state"], status["specimens"][-1]["id"]) == (
        "002",
        "invalid",
        "001r",
    )
    assert cli("campaign", "run", folder).code == 0
    status = cli("campaign", "status", folder, "--json").json
    assert Counter(one["state"] for one in status["specimens"]) == {"done": 6, "invalid": 1} and status["suggestions"]
    for index, one in enumerate(status["specimens"]):
        if len(one["stresses"]) == 2:
            before = [
                s["cycles"] for s in status["specimens"][:index] if s["stresses"] == ["40 psi"] and s["state"] == "done"
            ]
            assert (Run(folder / "runs" / f"specimen-{one['id']}.h5").record.cycles["block"] == 1).sum() == round(
                0.25 * fmean(before)
            )
            assert load_program(folder / "programs" / f"{one['id']}.yaml").nodes[0].cycles == round(
                0.25 * fmean(before)
            )
    page = (folder / "report.html").read_text("utf-8")
    assert all(words in page for words in ("SIMULATED", "life by level", "Miner", "predicted range", "Chipped"))
    assert planned().code == 2


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_an_interrupted_campaign_goes_on(cli, planned, tmp_path):
    planned()
    with subprocess.Popen([*COMMAND, "campaign", "run", tmp_path / "study", "--speed", "10"]) as process:
        wait_for(contacts.unfinished_runs)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 0 and not contacts.unfinished_runs()
    first = next(entry for entry in Campaign(tmp_path / "study").entries() if entry.state == "unfinished")
    assert cli("campaign", "run", tmp_path / "study", "--count", "2").code == 0
    assert Run(first.path).record.status == "fractured"


def test_a_real_station_waits_for_the_technician(cli, planned, steady_clock, engine_threads, tmp_path, monkeypatch):
    planned(
        QUICK.replace("40 psi", "90 psi")
        .replace("50 psi", "95 psi")
        .replace("0.4 s", "0.4 s, pulse: {frequency: 5 Hz, duration: 0.1 s}")
    )
    with Rack().running() as rack:
        (tmp_path / "s.yaml").write_text(rack.station_text())
        arguments = "campaign", "run", tmp_path / "study", "--station", tmp_path / "s.yaml"
        monkeypatch.setattr(sys, "stdin", io.StringIO("48 mm\n4 in\nn\n"))
        assert cli(*arguments).code == 2 and rack.dropped_at is None
        monkeypatch.setattr(sys, "stdin", io.StringIO("48\n4 in\n50 mm\n4 in\ny\n"))
        ended = cli(*arguments, "--count", "1")
    assert ended.code == 0 and "has no unit" in ended.err
    record = Run(tmp_path / "study" / "runs" / "specimen-001.h5").record
    assert (record.status, record.geometry.height) == ("fractured", 50)


def test_the_next_level_weighs_leverage_against_time():
    tested = [10, 10, 20, 20, 20, 20, 40, 40, 40, 40]
    even, uneven = (
        gain_per_hour(tested, dict(zip((10, 20, 40), hours, strict=True))) for hours in ((1, 1, 1), (60, 2, 0.3))
    )
    assert (max(even, key=even.get), max(uneven, key=uneven.get)) == (10, 40)
    assert gain_per_hour([10, 40], {10: 2, 40: 1}) == pytest.approx(
        {10: 0.125, 40: 0.25}, rel=1e-4
    )  # one end's variance halves


def test_a_level_of_run_outs_blocks_only_its_own_sequences(cli, engine_threads, tmp_path):
    (file := tmp_path / "c.yaml").write_text(
        "specimen: {height: 1.89 in, diameter: 4.01 in}\nmixes: [limestone]\nstresses: [24 psi, "
        "70 psi]\nreplicates: 1\n"
        "sequences: [[24 psi, 70 psi], [70 psi, 24 psi]]\nprogram: {runout: 100}\n"
    )
    cli("campaign", "plan", file, "--out", tmp_path / "c")
    assert cli("campaign", "run", tmp_path / "c").code == 0
    found = cli("campaign", "status", tmp_path / "c", "--json").json["specimens"]
    assert [one["stresses"] for one in found if one["state"] != "done"] == [["24 psi", "70 psi"]]
    assert {one["state"] for one in found} == {"done", "blocked"}


def test_a_campaign_that_has_lost_its_method_file_is_refused(cli, tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "method-campaign", tmp_path / "study")
    (folder / "method.yaml").unlink()
    reply = cli("campaign", "status", folder)
    assert reply.code == 2
    assert "method.yaml: is missing" in reply.err


def test_a_sequence_waits_for_the_replacement_of_its_only_simple_test(cli, planned, tmp_path):
    folder = tmp_path / "study"
    planned(
        "specimen: {height: 1.89 in, diameter: 4.01 in}\nmixes: [limestone]\nstresses: [70 psi]\nreplicates: 1\n"
        "sequences: [[70 psi, 80 psi]]\nprogram: {preload_hold: 0.4 s}\n"
    )
    assert cli("campaign", "run", folder, "--count", "1").code == 0
    assert cli("campaign", "repeat", folder, "001", "--reason", "Chipped").code == 0
    assert cli("campaign", "status", folder, "--json").json["next"] == "001r"
    assert cli("campaign", "run", folder, "--count", "1").code == 0
    assert cli("campaign", "status", folder, "--json").json["next"] == "002"

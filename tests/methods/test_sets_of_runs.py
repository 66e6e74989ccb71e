"""Pooled runs count once each, a set says which it is, and a figure from a set says what it rests on."""

import csv
import math
import shutil
from dataclasses import replace

import pytest

import analysis
import rig
from analysis.methods.summarising import sets_of
from analysis.readers import method_plugins
from rig.program.reading import load_program
from rig.store.review import update_review
from tests.methods.specimens import load_curve
from tests.methods.test_other_methods_data import ANNEX_E, codes, import_life, plan_with_strength


def import_strengths(folder, peaks, mix="A"):
    runs = folder / "runs"
    runs.mkdir(exist_ok=True)
    for number, peak in enumerate(peaks, 1):
        specimen = {"id": f"{mix}{number}", "mix": mix, "height": "63 mm", "diameter": "100 mm"}
        curve = load_curve(folder / "curve.csv", peak)
        rig.import_record(curve, runs / f"{mix}{number}.h5", method="dnit-136", specimen=specimen)
    return runs


@pytest.mark.parametrize(
    ("peaks", "check"), [([10_000, 10_100, 16_000], "Furthest specimen from the mean"), ([10_000], "Specimens: 1")]
)
def test_a_strength_from_a_set_that_fails_its_checks_warns(tmp_path, peaks, check):
    import_strengths(tmp_path, peaks)
    (message,) = plan_with_strength(tmp_path).warnings
    assert message.code == "earlier.set-checks-failed"
    assert check in message


def test_check_states_the_strength_that_it_took(cli, tmp_path):
    import_strengths(tmp_path, [10_000, 10_100, 10_200])
    plan = plan_with_strength(tmp_path)
    assert not plan.warnings
    stated = f"{plan.basis.strength:g} MPa, the mean of 3 specimens, by dnit-136"
    assert stated in cli("check", tmp_path / "program.yaml").out


def test_a_strength_by_another_packages_method_warns(tmp_path, monkeypatch):
    import_strengths(tmp_path, [10_000, 10_100, 10_200])
    plan_with_strength(tmp_path)
    monkeypatch.setattr(method_plugins, "is_shipped", lambda plugin: False)
    assert "earlier.other-package" in codes(load_program(tmp_path / "program.yaml"))


def test_a_copied_run_counts_once(cli, tmp_path):
    runs = import_strengths(tmp_path, [10_000, 10_000, 10_900])
    shutil.copy(runs / "A3.h5", runs / "A3 - Copy.h5")
    (summary,) = rig.summarize(runs)
    plan = plan_with_strength(tmp_path)
    assert len(summary.members) == 3
    assert plan.basis.strength == pytest.approx(summary.method.values["strength_mpa"], rel=1e-4)
    assert plan.basis.strength == pytest.approx(2 * 10_300 / (math.pi * 63 * 100), rel=0.02)
    assert codes(summary) == codes(plan) == ["run.copy-left-out"]
    cli("export", runs, "--out", tmp_path / "set.csv")
    assert "A3 - Copy.h5 is left out" in (tmp_path / "set.csv").read_text("utf-8")
    assert len(list(rig.analyze_many([runs]))) == 4


def test_a_reanalysis_replaces_its_original(tmp_path):
    runs = import_strengths(tmp_path, [10_000, 12_000])
    rig.reanalyze(runs / "A1.h5", runs / "second.h5")
    rig.reanalyze(runs / "second.h5", runs / "third.h5")
    (summary,) = rig.summarize(runs)
    assert len(summary.members) == 2
    kept = [message.values["kept"] for message in summary.messages if message.code == "run.copies-differ"]
    assert kept == [str(runs / "third.h5")] * 2


def test_a_reanalysis_of_an_invalid_run_is_invalid(tmp_path):
    path = import_strengths(tmp_path, [10_000]) / "A1.h5"
    update_review(path, rig.open_run(path).header.run_id, invalid="It was chipped.")
    assert rig.reanalyze(path, tmp_path / "again.h5").record.invalid == "It was chipped."


@pytest.mark.parametrize(
    "keys", ["pulse: {frequency: 5 Hz, duration: 0.1 s}", "pulse: {shape: sine}\nhold_valley: true"]
)
def test_a_loading_that_the_method_does_not_set_is_a_departure(tmp_path, keys):
    path = tmp_path / "program.yaml"
    path.write_text(f"specimen: {{height: 50 mm, diameter: 100 mm}}\nmethod: cowher-kennedy\n{keys}")
    assert len(load_program(path).departures) == len(keys.splitlines())


def test_a_copy_does_not_bring_back_an_invalid_run(tmp_path):
    runs = import_strengths(tmp_path, [10_000, 16_000])
    shutil.copy(runs / "A2.h5", runs / "2.h5")
    update_review(runs / "A2.h5", rig.open_run(runs / "A2.h5").header.run_id, invalid="It was chipped.")
    (summary,) = rig.summarize(runs)
    assert [member.name for member in summary.members] == ["A1"]
    assert "run.copies-differ" in codes(summary)


def test_a_copied_life_counts_once(tmp_path):
    runs = tmp_path / "runs"
    runs.mkdir()
    import_life(runs / "1.h5", 100, ANNEX_E)
    shutil.copy(runs / "1.h5", runs / "1 - Copy.h5")
    lives = rig.load_lives(runs)
    assert len(lives.table()) == 1
    assert "run.copy-left-out" in codes(lives)


def test_each_table_of_a_set_names_it(cli, tmp_path):
    import_strengths(tmp_path, [10_000], "A")
    runs = import_strengths(tmp_path, [12_000], "B")
    for summary, mix in zip(rig.summarize(runs), "AB", strict=True):
        values, *others = summary.text_tables()
        assert values.rows[0] == ("Set", mix)
        assert [sheet.caption[:7] for sheet in others] == [f"Set: {mix}.", f"Set: {mix}."]
    cli("export", runs, "--out", tmp_path / "sets.csv")
    rows = csv.reader((tmp_path / "sets.csv").read_text("utf-8").splitlines())
    names = [row[1] for row in rows if row[:1] == ["Set"]]
    assert names == [f"Indirect tensile strength of {mix}, by dnit-136" for mix in "AAABBB"]


@pytest.mark.parametrize(("flags", "warns"), [((False, True), True), ((True, True), False), ((False, False), False)])
def test_a_set_of_simulated_and_real_runs_warns(tmp_path, flags, warns):
    record = rig.load_record(import_strengths(tmp_path, [10_000]) / "A1.h5")
    (summary,) = sets_of([analysis.analyze(replace(record, simulated=flag)) for flag in flags])
    assert ("set.simulated-and-real" in codes(summary)) is warns

"""A result says what its numbers are, which changes had no effect, and why a value is missing."""

from dataclasses import replace

import numpy as np
import pytest

import analysis
import rig
from analysis.record import Hold
from tests.methods.specimens import DATA, copy_of, load_curve, stored_run

DISC = {"height": "62 mm", "diameter": "150 mm"}
NO_EFFECT = "has no effect"


def run_of(name, folder):
    return rig.open_run(stored_run(f"{name}-1", folder))


def test_an_assumption_that_does_not_matter_is_no_warning(tmp_path):
    result = analysis.analyze(load_curve(tmp_path / "a.csv", 12_000), method="dnit-136", specimen=DISC)
    assert "assumed to be 12.7 mm" in result.record.notes[-1]
    assert not result.messages


def test_the_stress_formula_has_no_effect_on_a_strength(tmp_path):
    curve = load_curve(tmp_path / "a.csv", 12_000)
    edited = copy_of("dnit-136", tmp_path / "own.yaml", ("stress_formula: line", "stress_formula: strip"))
    for method, specimen in (("dnit-136", DISC | {"stress_formula": "strip"}), (edited, DISC)):
        result = analysis.analyze(curve, method=method, specimen=specimen)
        (summary,) = rig.summarize(curve, method=method, options=analysis.TableOptions(specimen=specimen))
        assert result.method.values["strength_mpa"] == pytest.approx(2 * 12_000 / (np.pi * 62 * 150))
        assert [NO_EFFECT in departure for departure in result.method.departures] == [True]
        assert [NO_EFFECT in departure for departure in summary.method.departures] == [True]


@pytest.mark.parametrize(("name", "factor"), [("en-12697-26-c", "factor: 0.27 "), ("en-12697-24-f", "factor: 0.274")])
def test_a_factor_has_an_effect_only_without_a_gauge_length(tmp_path, name, factor):
    run = run_of(name, tmp_path)
    edited = copy_of(name, tmp_path / "own.yaml", (factor, "factor: 0.30 "))
    for specimen, is_ignored in (({}, False), ({"gauge_length": "50 mm"}, True)):
        result = analysis.analyze(run, method=edited, specimen=specimen)
        assert (NO_EFFECT in result.method.departures[0]) == is_ignored


def test_annex_c_calls_its_load_a_range(tmp_path):
    assert analysis.analyze(run_of("en-12697-26-c", tmp_path)).method.label_of("peak_load_n").startswith("Load range")


def test_annex_e_can_be_checked_by_hand(tmp_path):
    result = analysis.analyze(run_of("en-12697-24-e", tmp_path), specimen={"gauge_length": "50 mm"})
    # Over half of the diameter, DNIT 135 prints 0.23 and 0.78.
    text = " ".join(result.formulas)
    assert "a = 0.23" in text
    assert "b = 0.78" in text


def test_a_set_says_why_a_specimen_gave_no_value(cli, tmp_path):
    curves = [load_curve(tmp_path / name, 12_000) for name in ("a.csv", "b.csv")]
    text = " ".join(cli("summary", *curves, "--method", "dnit-136").err.split())
    assert text.count("a.csv; b.csv: No strength: it needs the specimen's height and diameter") == 1
    assert "--specimen height=LENGTH" in text
    assert any(
        "options=TableOptions(specimen=" in text for text in rig.summarize(curves, method="dnit-136")[0].warnings
    )


def test_versions_are_told_apart_by_their_labels(cli, tmp_path):
    curve = load_curve(tmp_path / "a.csv", 12_000)
    runs = []
    for count in (5, 6, 7):
        method = copy_of("astm-d8225", tmp_path / f"{count}.yaml", ("{from: 5}", f"{{from: {count}}}"))
        runs.append(rig.import_record(curve, tmp_path / f"{count}.h5", method=method, specimen=DISC).path)
    assert " ".join(cli("summary", *runs).err.split()).count("kept apart") == 1
    sets = rig.summarize(runs)
    assert len({result.section().title for result in sets}) == 3
    for result in sets:
        assert any(text.startswith(f"{result.method.label}: a check failed") for text in result.warnings)


def test_holds_alone_are_a_creep_test_and_are_in_the_json():
    record = rig.open_run(DATA / "format-3" / "mixed.h5").record
    assert analysis.analyze(record).test == "Fatigue"
    time = np.arange(0, 12, 0.2)
    curve = {"time": time, "load": np.full_like(time, 498), "horizontal": np.minimum(time, 5) / 100}
    curve |= {"vertical": np.full_like(time, np.nan), "temperature": np.full_like(time, np.nan)}
    hold = Hold(1, 0, 500.0, start=0.0, reached=1.0, end=11.5, seconds=10.0, is_complete=True, curve=curve)
    no_cycles = {name: column[:0] for name, column in record.cycles.items()}
    result = analysis.analyze(replace(record, cycles=no_cycles, holds=(hold,), waveforms={}, events=()))
    assert result.test == "Creep"
    assert result.to_dict()["holds"] == [
        {
            "hold": 1,
            "after_cycle": 0,
            "load_target_n": 500,
            "load_n": 498,
            "duration_s": 10,
            "complete": True,
            "horizontal_mm": 0.05,
            "vertical_mm": None,
        }
    ]

"""Runs at another minimum stress or temperature, or by another method, are not used without a warning."""

import json

import pytest

import analysis
import rig
from analysis.minimum_stress import StressRange, series_warnings
from analysis.units import unit
from rig.campaign.folder import plan_campaign
from rig.engine.job import Job
from rig.program.reading import load_program
from tests.methods.specimens import load_curve

ANNEX_E = "en-12697-24-e"
DISC = {"height": "50 mm", "diameter": "100 mm", "mix": "A", "stress_formula": "line"}
SPECIMEN = "specimen: {id: q, mix: A, height: 50 mm, diameter: 100 mm, stress_formula: line}"


def codes(messages):
    return [message.code for message in messages]


def import_life(path, peak, minimum, cycles):
    table = path.parents[1] / "cycles.csv"
    rows = [f"{n},{peak},{minimum},{0.001 * n + 0.1 * (n / cycles) ** 8:.5f},0.006" for n in range(1, cycles + 1)]
    header = "cycle,load max (N),load min (N),horizontal permanent (mm),horizontal resilient (mm)"
    table.write_text("\n".join([header, *rows]))
    path.parent.mkdir(exist_ok=True)
    rig.import_record(table, path, fractured=True, method=ANNEX_E, specimen={**DISC, "id": path.stem})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unlike")
    for name in ("alike", "mixed"):
        import_life(folder / name / "a.h5", 3000, 100, 200)
        import_life(folder / name / "b.h5", 4000, 100, 80)
    import_life(folder / "mixed" / "x.h5", 3500, 1000, 150)
    (folder / "strengths").mkdir()
    curve = load_curve(folder / "curve.csv", 4000)
    specimen = {**DISC, "temperature": "20 °C"}
    for number in range(3):
        rig.import_record(curve, folder / f"strengths/{number}.h5", method="dnit-136", specimen=specimen)
    return folder


@pytest.mark.parametrize(
    ("ranges", "warns"),
    [
        ([(0.035, 0.8), (0.035, 0.9), (0.3, 0.85)], True),
        ([(0.011, 0.11), (0.009, 0.28), (0.010, 0.2)], False),  # one preload on discs of different heights
        ([(0.03, 0.3), (0.06, 0.6), (0.09, 0.9)], False),  # one stress ratio
    ],
)
def test_a_series_has_one_minimum_stress_or_one_ratio(ranges, warns):
    runs = [StressRange("a", minimum, peak) for minimum, peak in ranges]
    assert bool(series_warnings(runs, unit("MPa"))) is warns


def test_a_study_names_the_runs_at_each_minimum_stress(cli, folder):
    result = analysis.sn(rig.load_lives(folder / "mixed"))
    (message,) = [message for message in result.warnings if message.code == "lives.minimums-differ"]
    assert "0.0127 MPa (a, b); 0.127 MPa (x)" in message  # 2 P / (pi h d)
    assert len(result.series) == 1
    assert "minimum stresses differ" not in cli("sn", folder / "alike").err
    assert "minimum stresses differ" not in cli("sn", folder / "mixed", "--pool", "stress_min").err


@pytest.mark.parametrize(("run", "warns"), [("a.h5", False), ("x.h5", True)])
def test_a_run_is_held_against_its_references_minimum_stress(folder, run, warns):
    reference = rig.load_lives(folder / "alike")
    single = analysis.analyze(rig.open_run(folder / "mixed" / run), reference=reference)
    rule = analysis.miner(rig.load_lives(folder / "mixed" / run), reference)
    assert ("reference.other-minimum" in codes(single.warnings)) is warns
    assert ("reference.other-minimum" in codes(rule.warnings)) is warns


@pytest.mark.parametrize(("preload", "count"), [(100, 0), (1000, 1)])
def test_a_program_is_held_against_its_references_minimum_stress(folder, preload, count):
    blocks = "blocks: [{load: 3000 N, life_fraction: 0.5}]"
    (folder / "program.yaml").write_text(f"{SPECIMEN}\npreload: {preload} N\nreference: alike\n{blocks}")
    plan = load_program(folder / "program.yaml")
    sent = json.loads(json.dumps(Job(folder / "q.h5", plan).to_json()))
    assert codes(plan.warnings).count("reference.other-minimum") == count
    assert codes(Job.from_json(sent).plan.warnings).count("reference.other-minimum") == count


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        (SPECIMEN, True),
        (SPECIMEN.replace("id: q", "id: q, temperature: 68 degF"), False),
        (f"{SPECIMEN}\ntemperature: {{target: 21.5 degC}}", False),
        (f"{SPECIMEN}\ntemperature: {{target: 10 degC}}", True),
    ],
)
def test_a_strength_at_another_temperature_warns(folder, keys, warns):
    (folder / "program.yaml").write_text(f"method: dnit-135\nlevel: 15 %\nstrength: strengths\n{keys}")
    assert ("earlier.other-temperature" in codes(load_program(folder / "program.yaml").warnings)) is warns


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (f"method: {ANNEX_E}\nstresses: [400 kPa]\nreference: alike", []),
        ("stresses: [400 kPa]\nreference: alike", ["reference.other-method"]),
        ("method: dnit-183\nstresses: [30 %]\nmodulus: 5000 MPa\nstrength: strengths", ["earlier.other-temperature"]),
    ],
)
def test_a_campaign_warns_when_it_is_planned(folder, tmp_path, keys, expected):
    specimen = "specimen: {height: 50 mm, diameter: 100 mm, stress_formula: line}"
    (folder / "study.yaml").write_text(f"{specimen}\nmixes: [A]\nreplicates: 2\n{keys}")
    assert codes(plan_campaign(folder / "study.yaml", tmp_path / "study").planning_warnings) == expected

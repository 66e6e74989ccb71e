"""Lives, strengths and moduli that come from earlier runs say so if those runs were by another method, or unsound."""

import json
import math

import openpyxl
import pytest

import analysis
import rig
from rig.engine.job import Job
from rig.program.reading import load_program
from tests.methods.specimens import copy_of, load_curve, report_text, stored_run

ANNEX_E = "en-12697-24-e"
DISC = {"height": "50 mm", "diameter": "100 mm", "mix": "A", "stress_formula": "line"}
SPECIMEN = "specimen: {id: q, mix: A, height: 50 mm, diameter: 100 mm, stress_formula: line}"
OTHER_METHOD = "reference.other-method"


def codes(result):
    return [message.code for message in result.warnings]


def import_life(path, cycles, method):
    """Import a specimen that broke after so many pulses of 3 kN."""
    table = path.parents[1] / "cycles.csv"
    rows = [f"{n},3000,50,{0.001 * n + 0.1 * (n / cycles) ** 8:.5f},0.006" for n in range(1, cycles + 1)]
    header = "cycle,load max (N),load min (N),horizontal permanent (mm),horizontal resilient (mm)"
    table.write_text("\n".join([header, *rows]))
    path.parent.mkdir(exist_ok=True)
    rig.import_record(table, path, fractured=True, method=method, specimen=DISC)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lives")
    edited = copy_of(ANNEX_E, folder / "edited.yaml", ("poisson: 0.35", "poisson: 0.2"))
    for name in ("shipped", "both"):
        import_life(folder / name / "shipped.h5", 200, ANNEX_E)
    import_life(folder / "both" / "edited.h5", 300, edited)
    import_life(folder / "unnamed" / "unnamed.h5", 100, None)
    return folder


@pytest.mark.parametrize(
    ("run", "reference", "ratio", "warns"),
    [
        ("both/edited.h5", "shipped", 1.5, True),
        ("both/edited.h5", "both", 1, False),
        ("both/shipped.h5", "both", 1, False),
        ("both/shipped.h5", "unnamed", 2, False),
        ("unnamed/unnamed.h5", "shipped", 0.5, False),
    ],
)
def test_a_reference_by_the_same_method_comes_first_and_another_warns(folder, run, reference, ratio, warns):
    lives = rig.load_lives(folder / reference)
    single = analysis.analyze(rig.open_run(folder / run), reference=lives)
    rule = analysis.miner(rig.load_lives(folder / run), lives)
    assert single.cycle_ratio == pytest.approx(ratio)
    assert rule.mean_ratio == pytest.approx(ratio)
    assert (OTHER_METHOD in codes(single)) is warns
    assert (OTHER_METHOD in codes(rule)) is warns


def test_a_report_warns_of_a_reference_by_another_method(cli, folder, tmp_path):
    text = report_text(cli, tmp_path, folder / "both" / "edited.h5", "--reference", folder / "shipped")
    assert f"The reference lives are by {ANNEX_E}, and are used for a test by {ANNEX_E} (edited" in text


@pytest.mark.parametrize(
    ("method", "reference", "cycles", "warns"),
    [
        ("", "shipped", 100, True),
        ("method: edited.yaml", "shipped", 100, True),
        ("method: edited.yaml", "both", 150, False),
        (f"method: {ANNEX_E}", "both", 100, False),
        ("", "unnamed", 50, False),
    ],
)
def test_a_programs_reference_follows_the_same_rule(folder, method, reference, cycles, warns):
    stress = 2 * 3000 / (math.pi * 50 * 100)
    blocks = f"blocks: [{{stress: {stress:.4f} MPa, life_fraction: 0.5}}]"
    (folder / "program.yaml").write_text("\n".join([method, SPECIMEN, f"reference: {reference}", blocks]))
    plan = load_program(folder / "program.yaml")
    assert plan.cycles == cycles
    assert len(plan.similar) == 1
    assert (OTHER_METHOD in codes(plan)) is warns


def plan_with_strength(folder):
    specimen = "specimen: {id: q, height: 63 mm, diameter: 100 mm}"
    (folder / "program.yaml").write_text(f"method: dnit-135\nlevel: 15 %\nstrength: runs\n{specimen}")
    return load_program(folder / "program.yaml")


@pytest.mark.parametrize(
    ("is_edited", "height", "expected"),
    [(False, 63, []), (True, 63, ["earlier.edited-method"]), (False, 20, ["earlier.checks-failed"])],
)
def test_a_strength_from_unsound_tests_warns(cli, tmp_path, is_edited, height, expected):
    method = copy_of("dnit-136", tmp_path / "own.yaml", ("0.8 mm/s", "0.85 mm/s")) if is_edited else "dnit-136"
    (tmp_path / "runs").mkdir()
    disc = {"height": f"{height} mm", "diameter": "100 mm"}
    curve = load_curve(tmp_path / "curve.csv", 4000)
    for number in range(3):
        rig.import_record(curve, tmp_path / f"runs/{number}.h5", method=method, specimen=disc)
    plan = plan_with_strength(tmp_path)
    assert plan.basis.strength == pytest.approx(2 * 4000 / (math.pi * height * 100), rel=0.02)
    assert codes(plan) == expected
    assert all("dnit-136" in message for message in plan.warnings)
    assert ("Height" in " ".join(plan.warnings)) is (height == 20)
    sent = json.loads(json.dumps(Job(tmp_path / "q.h5", plan).to_json()))
    assert Job.from_json(sent).plan.warnings == plan.warnings
    assert ("strength is taken from" in cli("check", tmp_path / "program.yaml").err) is bool(expected)


def test_a_methods_figure_is_exported_as_a_number_and_a_users_text_is_not(cli, tmp_path):
    run = stored_run("en-12697-24-e-1", tmp_path)
    rig.amend(run, specimen={"mix": "-3.5"}, reason="a mix that looks like a number")
    assert cli("export", run, "--out", tmp_path / "out.xlsx").code == 0

    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    values = {row[0]: row[1] for sheet in book for row in sheet.iter_rows(max_col=2, values_only=True)}
    assert values["Poisson's ratio, as used"] == 0.35
    assert values["Mix"] == "-3.5"

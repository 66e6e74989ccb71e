"""An edited method is not the standard, is not pooled with it, and changes only what it says."""

import math
from dataclasses import replace

import pytest

import analysis
import rig
from analysis import InputError, Settings, TableOptions
from analysis.methods import method_of
from analysis.readers.method_file import installed_methods, load_method
from analysis.readers.yaml.document import dump, parse
from rig.postprocess.reporting import Request, gather
from rig.program.basis import mean_result
from rig.runs.batch import Workers
from tests.methods.specimens import copy_of, json_lines, load_curve, report_text, stored_run

# Add a version here when a release changes a method's file, and keep the old file in the plug-in's `earlier_files`.
RELEASED = {
    "astm-d6931": {"0e3e5716"},
    "astm-d8225": {"2428c962"},
    "cowher-kennedy": {"a1d1cb0a"},
    "dnit-135": {"5e6eaf3b"},
    "dnit-136": {"4fa7bb6a"},
    "dnit-183": {"c30642a4"},
    "en-12697-24-e": {"82e2bee3"},
    "en-12697-24-f": {"598fbc9b"},
    "en-12697-26-c": {"dba6660a"},
}
POISSON = ("poisson: 0.3,", "poisson: 0.45,")
# DNIT 135's MR is proportional to 0.2692 + 0.9976 ν.
POISSON_RATIO = (0.2692 + 0.9976 * 0.45) / (0.2692 + 0.9976 * 0.3)
DISC = {"height": "62 mm", "diameter": "150 mm"}


def test_every_released_edition_is_still_known():
    known = {}
    for method in installed_methods()[0]:
        earlier = [load_method(path).version for path in method.plugin.earlier_files]
        known[method.name] = {method.version, *earlier}
    assert known == RELEASED


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_run_is_by_the_plain_standard(tmp_path, name):
    record = rig.load_record(stored_run(f"{name}-1", tmp_path))
    assert method_of(record).label == name


def test_spelling_does_not_make_another_version(tmp_path):
    original = load_method("astm-d8225")
    changes = [
        ("title: Cracking", "# Checked.\ntitle: Our cracking"),
        ("50 mm/min", "5cm/min"),
        ("19.05 mm", "0.75 in"),
        ("stop_load: 0.1 kN", "stop_load: 100 N"),
        ("85 %", "0.85"),
        (", reference_height: 62 mm", ""),
        ("{from: 24 °C, to: 26 °C}", "[{to: 78.8 degF, from: 75.2 degF}]"),
        (
            "[{from: 61 mm, to: 63 mm}, {from: 94 mm, to: 96 mm}]",
            "[{from: 94 mm, to: 96 mm}, {from: 61 mm, to: 63 mm}]",
        ),
    ]
    path = copy_of(original.name, tmp_path / "copy.yaml", *changes)
    reordered = dump(dict(reversed(parse(path.read_text("utf-8"), "copy").data.items())))
    path.write_bytes(reordered.replace("\n", "\r\n").encode())
    copy = load_method(path)
    assert (copy.identity, copy.departures, copy.label) == (original.identity, (), original.name)


@pytest.mark.parametrize("name", ["dnit-135", "ours"])
@pytest.mark.parametrize(
    ("change", "departure"),
    [
        (POISSON, "settings.poisson is 0.45, where dnit-135 has 0.3."),
        (("{to: 5 %}", "{to: 8 %}"), "checks.set_scatter is up to 8 %, where dnit-135 has up to 5 %."),
        (("  soak: {from: 4 h}\n", ""), "checks.soak is left out, where dnit-135 has 4 h or more."),
        (("{from: 3}", "{from: 2}"), "set_checks.specimens is 2 or more, where dnit-135 has 3 or more."),
        (("cycles: 50", "cycles: 20"), "program.blocks[1].cycles is 20, where dnit-135 has 50."),
        (("program:", "own_choice: [pulse]\nprogram:"), "own_choice is pulse, where dnit-135 has level."),
    ],
)
def test_each_change_is_a_departure(tmp_path, name, change, departure):
    copy = load_method(copy_of("dnit-135", tmp_path / "copy.yaml", change, ("name: dnit-135", f"name: {name}")))
    assert copy.departures == (departure,)
    assert copy.version != load_method("dnit-135").version
    assert "edited" in copy.label


def test_a_renamed_copy_is_compared_with_the_method_that_it_came_from(tmp_path):
    path = copy_of("dnit-136", tmp_path / "copy.yaml", ("name: dnit-136", "name: ours"), ("to: 10 %", "to: 15 %"))
    assert load_method(path).departures == ("set_checks.deviation is up to 15 %, where dnit-136 has up to 10 %.",)


def test_an_edited_copy_is_not_the_standard_and_is_not_pooled_with_it(cli, tmp_path):
    (tmp_path / "runs").mkdir()
    copy_of("dnit-135", tmp_path / "copy.yaml", POISSON)
    departure = "settings.poisson is 0.45, where dnit-135 has 0.3."
    runs = []
    for method in ("dnit-135", "copy.yaml"):
        program = tmp_path / "program.yaml"
        program.write_text(dump({"method": method, "specimen": {"height": "63.5 mm", "diameter": "101.6 mm"}}))
        runs.append(rig.run(program, tmp_path / "runs" / f"{len(runs)}.h5", seed=1, speed="max"))
    assert json_lines(cli("check", program, "--json"))[0]["departures"] == [departure]
    assert "edited" in cli("check", program).out

    plain, edited = (analysis.analyze(run) for run in runs)
    modulus = plain.method.values["resilient_modulus_mpa"]
    assert edited.method.values["resilient_modulus_mpa"] == pytest.approx(modulus * POISSON_RATIO)
    assert (plain.method.departures, edited.method.departures) == ((), (departure,))
    text = report_text(cli, tmp_path, runs[1].path)
    assert departure in text
    assert "ν = 0.45" in text
    assert "by dnit-135 (edited" in text
    assert "After DNIT" not in text

    apart = json_lines(cli("summary", tmp_path / "runs", "--json"))
    assert [summary["method"]["departures"] for summary in apart] == [[], [departure]]
    assert all(any("kept apart" in warning for warning in summary["warnings"]) for summary in apart)
    (pooled,) = rig.summarize(tmp_path / "runs", method="dnit-135")
    assert pooled.method.values["resilient_modulus_mpa"] == pytest.approx(modulus)
    assert (len(pooled.members), pooled.method.departures) == (2, ())
    with pytest.raises(InputError, match="by different methods"):
        mean_result(tmp_path / "runs", "modulus", "")


def test_another_method_cannot_hide_how_a_specimen_was_loaded(tmp_path):
    record = rig.load_record(stored_run("astm-d6931-1", tmp_path))
    record = replace(record, method_file=record.method_file.replace("ramp: 50 mm/min", "ramp: 46 mm/min"))
    (departure,) = analysis.analyze(record, method="astm-d6931").method.departures
    assert departure == "As run, program.blocks[1].ramp is 46 mm/min, where astm-d6931 has 50 mm/min."


def test_lives_by_different_versions_are_separate_series(tmp_path):
    (tmp_path / "runs").mkdir()
    copy = copy_of("en-12697-24-e", tmp_path / "copy.yaml", ("poisson: 0.35", "poisson: 0.25"))
    table = tmp_path / "cycles.csv"
    for number, method in enumerate(["en-12697-24-e", copy]):
        rows = [f"{cycle},3000,{cycle / 1000}" for cycle in range(1, 200 + 100 * number)]
        table.write_text("\n".join(["cycle,peak load (N),horizontal (mm)", *rows]))
        rig.import_record(table, tmp_path / "runs" / f"{number}.h5", fractured=True, specimen=DISC, method=method)
    apart = analysis.sn(rig.load_lives(tmp_path / "runs"))
    assert [series.name for series in apart.series] == ["en-12697-24-e", load_method(copy).label]
    assert any("different methods" in warning for warning in apart.warnings)
    assert len(analysis.sn(rig.load_lives(tmp_path / "runs", TableOptions(pool=["method"]))).series) == 1
    for method, is_apart in ((None, True), (load_method("en-12697-24-e"), False)):
        report, _ = gather(Request([tmp_path / "runs"], method=method), Workers())
        codes = {getattr(warning, "code", None) for section in report.sections for warning in section.warnings}
        assert ("lives.methods-differ" in codes, "set.versions-differ" in codes) == (is_apart, is_apart)


def test_a_campaign_does_not_count_a_run_by_another_version(cli, tmp_path):
    design = {"method": "dnit-136", "specimen": DISC, "mixes": ["A"], "replicates": 2}
    (tmp_path / "design.yaml").write_text(dump(design))
    folder = tmp_path / "campaign"
    assert cli("campaign", "plan", tmp_path / "design.yaml", "--out", folder).code == 0
    (folder / "runs").mkdir(exist_ok=True)
    copy = copy_of("dnit-136", tmp_path / "copy.yaml", ("0.8 mm/s", "0.4 mm/s"))
    curve = load_curve(tmp_path / "curve.csv", 12_000)
    for number, method in (("001", "dnit-136"), ("002", copy)):
        specimen = DISC | {"id": number, "mix": "A"}
        rig.import_record(curve, folder / "runs" / f"specimen-{number}.h5", method=method, specimen=specimen)
    (status,) = json_lines(cli("campaign", "status", folder, "--json"))
    assert [specimen["state"] for specimen in status["specimens"]] == ["done", "invalid", "waiting"]


def line_stress(result):
    disc = result.record.geometry
    return 2 * result.blocks[-1].load_n / (math.pi * disc.height * disc.diameter)


@pytest.mark.parametrize(
    ("run", "method", "change"),
    [
        ("en-12697-24-e-1", "en-12697-24-e", ("name:", "# A comment.\nname:")),
        ("en-12697-24-e-1", "en-12697-24-e", ("{to: 1 °C}", "{to: 2 °C}")),
        ("dnit-183-1", "dnit-183", ("name: dnit-183", "name: ours")),
        ("dnit-183-1", "dnit-135", ("name:", "name:")),
        ("dnit-135-1", "dnit-135", (", stress_formula: line", "")),
    ],
)
def test_another_file_keeps_the_line_formula(tmp_path, run, method, change):
    record = rig.load_record(stored_run(run, tmp_path))
    result = analysis.analyze(record, method=copy_of(method, tmp_path / "copy.yaml", change))
    assert result.blocks[-1].stress_mpa == pytest.approx(line_stress(result))


@pytest.mark.parametrize(
    ("user", "method", "recorded", "used"),
    [
        (None, None, None, "strip"),
        (None, None, "line", "line"),
        (None, "strip", "line", "strip"),
        (None, "line", "strip", "line"),
        (None, "line", None, "line"),
        ("strip", "line", "line", "strip"),
        ("line", "strip", "strip", "line"),
    ],
)
def test_the_order_is_user_method_record_default(tmp_path, user, method, recorded, used):
    change = (", stress_formula: line", f", stress_formula: {method}" if method else "")
    table = {"cycle": [1, 2, 3], "peak load (N)": [3000] * 3, "horizontal (mm)": [0.1, 0.2, 0.3]}
    options = TableOptions(specimen=DISC | ({"stress_formula": recorded} if recorded else {}))
    result = analysis.analyze(
        rig.load_record(table, options),
        method=copy_of("en-12697-24-e", tmp_path / "copy.yaml", change),
        specimen={"stress_formula": user} if user else None,
    )
    assert (result.blocks[0].stress_mpa == pytest.approx(line_stress(result))) == (used == "line")
    assert ("Eq. 10" in " ".join(result.formulas)) == (used == "strip")
    assert any("as given" in departure for departure in result.method.departures) == bool(user)


def test_a_programs_own_formula_is_the_users(tmp_path):
    record = rig.load_record(stored_run("dnit-135-1", tmp_path), TableOptions(specimen={"stress_formula": "strip"}))
    assert not analysis.analyze(
        record, method=copy_of("dnit-135", tmp_path / "c.yaml", POISSON)
    ).record.geometry.line_load


def test_the_users_poissons_ratio_comes_before_the_methods(cli, tmp_path):
    path = stored_run("dnit-135-1", tmp_path)
    (usual,) = json_lines(cli("analyze", path, "--json"))
    assert (usual["method"]["values"]["poisson"], usual["method"]["departures"]) == (0.3, [])
    (given,) = json_lines(cli("analyze", path, "--poisson", "0.35", "--json"))
    assert given["method"]["departures"] == ["poisson is 0.35, as given, where the method has 0.3."]
    modulus = analysis.analyze(rig.open_run(path), settings=Settings(poisson=0.45)).method.values
    assert modulus["resilient_modulus_mpa"] == pytest.approx(
        usual["method"]["values"]["resilient_modulus_mpa"] * POISSON_RATIO
    )

"""Methods from other packages: the example, and plug-ins that are missing, broken or badly named."""

import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pytest

import analysis
import rig
from analysis.readers import method_plugins
from analysis.readers.method_file import installed_methods, load_method
from rig.runs.library import NO_PLUGIN, read_listing
from rig.runs.opening import lives_of_record
from tests.methods.specimens import copy_of, json_lines, load_curve, report_text, stored_run

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "method-plugin"
DISC = {"height": "62 mm", "diameter": "150 mm"}
SIZE = ("--height", "62 mm", "--diameter", "150 mm")
SHIPPED = 9


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """Return a folder into which pip has installed the example."""
    folder = tmp_path_factory.mktemp("example")
    source = shutil.copytree(EXAMPLE, folder / "source")
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site", source]
    if find_spec("hatchling"):
        command += ["--no-index", "--no-build-isolation"]
    subprocess.run(command, check=True)
    return folder / "site"


def variant(example, folder, *changes):
    """Return a copy of the installed example, with changes to its code, its file and its entry point."""
    shutil.copytree(example, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for pattern, old, new in changes:
        (path,) = folder.glob(pattern)
        assert old in path.read_text("utf-8")
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    return folder


def imported(tmp_path, peak=4000, method="ideal-rt"):
    (tmp_path / "runs").mkdir(exist_ok=True)
    curve = load_curve(tmp_path / "curve.csv", peak)
    return rig.import_record(curve, tmp_path / "runs" / f"{peak}.h5", method=method, specimen=DISC).path


def test_the_example_is_listed_and_demonstrated(cli, packages, example, tmp_path):
    assert "ideal-rt" not in cli("methods").out
    packages.add(example)
    assert "IDEAL-RT" in cli("methods").out
    assert "0.356 is unconfirmed" in cli("methods", "ideal-rt").out
    reply = cli("demo", tmp_path, "--method", "ideal-rt", "--no-show")
    assert reply.code == 0
    assert "RT index" in reply.out
    assert "tensile strength" not in reply.out.lower()
    text = report_text(cli, tmp_path, tmp_path / "demo.h5")
    assert "Rutting test of specimen 1" in text
    assert "The shear strength is 0.356 P / (t w)" in text
    assert "Width of the upper strip passed" in text
    assert "D6931" not in text
    assert "tensile strength" not in text.lower()

    packages.remove_all()
    text = report_text(cli, tmp_path, tmp_path / "demo.h5")
    assert "'ideal-rt' is not available" in text
    assert "RT index" not in text


@pytest.mark.parametrize(
    ("strip", "shear_mpa", "passes"), [(None, 1.20566, None), ("19.05 mm", 1.20566, True), ("12.7 mm", 1.80848, False)]
)
def test_the_example_gives_the_closed_form(cli, packages, example, tmp_path, strip, shear_mpa, passes):
    # 0.356 × 4,000 N / (62 mm × 19.05 mm) is 1.20566 MPa.
    packages.add(example)
    curve = load_curve(tmp_path / "curve.csv", 4000)
    own_strip = ("--specimen", f"strip_width={strip}") if strip else ()
    (result,) = json_lines(cli("analyze", curve, "--method", "ideal-rt", *SIZE, *own_strip, "--json"))
    assert result["method"]["values"] == pytest.approx(
        {"rt_index": 66.18 * shear_mpa, "shear_strength_mpa": shear_mpa, "peak_load_n": 4000}, rel=1e-5
    )
    assert result["strength"] is None
    assert {check["name"]: check["passed"] for check in result["method"]["checks"]}["strip_width"] is passes


def test_the_example_has_sets_and_tables(cli, packages, example, tmp_path):
    packages.add(example)
    runs = [imported(tmp_path, peak) for peak in (3000, 4000, 5000)]
    (summary,) = json_lines(cli("summary", tmp_path / "runs", "--json"))
    assert summary["method"]["values"]["rt_index"] == pytest.approx(79.790, rel=1e-4)
    assert summary["method"]["values"]["cov"] == pytest.approx(0.25)
    assert "79.8" in cli("summary", tmp_path / "runs").out
    result = analysis.analyze(rig.open_run(runs[1]))
    assert result.tables()["values"] == [result.method.values]
    assert result.plot().axes[0].get_legend().get_texts()[0].get_text().startswith("Peak load")
    assert read_listing(runs[1]).result == "79.8"


def test_without_its_plugin_a_run_gives_its_raw_data(cli, packages, example, tmp_path):
    packages.add(example)
    path = imported(tmp_path)
    packages.remove_all()
    assert rig.open_run(path).record.curve["load"].max() == 4000
    (result,) = json_lines(cli("analyze", path, "--json"))
    assert result["method"]["values"] == {}
    assert result["strength"] is None
    assert "'ideal-rt' is not available" in result["warnings"][0]
    assert cli("export", path, "--out", tmp_path / "raw.csv").code == 0
    assert ",4000" in (tmp_path / "raw.csv").read_text("utf-8")
    assert read_listing(path).result == NO_PLUGIN
    assert "'ideal-rt' is not available" in cli("summary", path).err

    strength = stored_run("astm-d6931-1", tmp_path / "strengths")
    text = report_text(cli, tmp_path, path.parent, strength.parent)
    assert "raw data only" in text
    assert "by astm-d6931" in text


def test_a_run_of_cycles_without_its_plugin_has_no_life(tmp_path):
    record = rig.load_record(stored_run("dnit-183-1", tmp_path))
    record = replace(record, method="creep", method_file=record.method_file.replace("stress-fatigue", "creep"))
    assert lives_of_record(record).code == "method.unavailable"
    result = analysis.analyze(record)
    assert result.fatigue_life is None
    assert result.warnings[0].code == "method.unavailable"
    assert len(result.tables()["cycles"]["load_peak_N"]) == record.count


CODE = "ideal_rt/__init__.py"
FILE = "ideal_rt/ideal-rt.yaml"
ENTRY_POINT = "*.dist-info/entry_points.txt"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ((CODE, "from pathlib", "import no_such_module\nfrom pathlib"), "no_such_module"),
        ((CODE, "from pathlib", "raise SystemExit(3)\nfrom pathlib"), "SystemExit"),
        ((CODE, "IDEAL_RT = plugin.MethodPlugin", "IDEAL_RT = dict"), "is not a MethodPlugin"),
        ((CODE, "result=RuttingTest", "result=dict"), "not a subclass"),
        ((CODE, '"ideal-rt.yaml"', '"lost.yaml"'), "lost.yaml"),
        ((CODE, 'calculation="ideal-rt"', 'calculation="ideal-ct"'), "a calculation that ships"),
        ((FILE, "name: ideal-rt", "name: dnit-136"), "must have 'name: ideal-rt'"),
    ],
)
def test_a_broken_plugin_leaves_the_others_working(cli, packages, example, tmp_path, change, cause):
    packages.add(example)
    path = imported(tmp_path)
    packages.remove_all()
    packages.add(variant(example, tmp_path / "broken", change))
    reply = cli("methods", "--json")
    assert len(json_lines(reply)[0]["methods"]) == SHIPPED
    assert cause in reply.err
    assert cause in cli("demo", tmp_path, "--method", "ideal-rt").err
    result = analysis.analyze(rig.open_run(path))
    assert result.method.values == {}
    assert "ideal-rt" in result.warnings[0]
    own = copy_of("dnit-136", tmp_path / "own.yaml", ("name: dnit-136", "name: own"))
    assert analysis.analyze(rig.open_run(path), method=own).method.values["peak_load_n"] == 4000


def test_a_plugin_that_fails_on_a_run_gives_the_raw_data(packages, example, tmp_path):
    packages.add(variant(example, tmp_path / "faulty", (CODE, "disc.height * disc.strip_width", "0")))
    result = analysis.analyze(rig.open_run(imported(tmp_path)))
    assert result.method.values == {}
    assert "ZeroDivisionError" in result.warnings[0]


def test_a_plugin_cannot_take_a_shipped_name(cli, packages, example, tmp_path):
    changes = (ENTRY_POINT, "ideal-rt =", "astm-d8225 ="), (FILE, "name: ideal-rt", "name: astm-d8225")
    packages.add(variant(example, tmp_path / "namesake", *changes))
    assert load_method("astm-d8225").calculation == "ideal-ct"
    assert "fatigue-rig-ideal-rt offers a method called 'astm-d8225'. It is ignored" in cli("methods").err


def test_a_later_release_may_add_a_setting_and_edit_its_file(packages, example, tmp_path):
    packages.add(example)
    run = imported(tmp_path, 4000)
    own = copy_of("ideal-rt", tmp_path / "own.yaml", ("name: ideal-rt", "name: own"))
    run_by_copy = imported(tmp_path, 5000, own)
    version = load_method("ideal-rt").version
    new_setting = (
        (CODE, "    shear_factor: float", '    contact: float = plugin.setting("50 N")\n    shear_factor: float'),
        (FILE, "settings: {", "settings: {contact: 0.05 kN, "),
    )
    packages.remove_all()
    packages.add(variant(example, tmp_path / "second", *new_setting))
    assert load_method("ideal-rt").version == version
    result = analysis.analyze(rig.open_run(run_by_copy))
    assert result.method.method.settings.contact == 50
    assert result.method.values["rt_index"] == pytest.approx(79.790 * 5 / 4, rel=1e-4)
    assert result.method.departures == ()

    packages.remove_all()
    packages.add(variant(example, tmp_path / "third", (FILE, "shear_factor: 0.356", "shear_factor: 0.4")))
    result = analysis.analyze(rig.open_run(run))
    assert result.method.values["rt_index"] == pytest.approx(79.790, rel=1e-4)
    assert result.method.departures == ()
    assert result.method.label == f"ideal-rt (earlier edition {version})"
    assert len(rig.summarize([run, imported(tmp_path, 3000)])) == 2


def test_a_copy_of_an_earlier_edition_is_no_edit(packages, example, tmp_path):
    changes = (
        (FILE, "to: 63 mm", "to: 64 mm"),
        (CODE, "    calculation=", f"    earlier_files=(Path({str(example / FILE)!r}),),\n    calculation="),
    )
    packages.add(variant(example, tmp_path / "second", *changes))
    method = load_method(example / FILE)
    assert method.is_earlier_edition
    assert method.departures == ()


def test_a_checkout_finds_its_methods_whatever_the_installed_metadata_says(packages, monkeypatch):
    monkeypatch.setattr(method_plugins, "entry_points", lambda group: [])
    packages.remove_all()
    methods, warnings = installed_methods()
    assert (len(methods), warnings) == (SHIPPED, [])


def with_function(example, folder, definition):
    """Return a copy of the example whose result has one more function, which fails for a peak of 4,000 N."""
    return variant(example, folder, (CODE, "    def assess(", f"{definition}\n\n    def assess("))


@pytest.mark.parametrize(
    ("function", "body"),
    [
        ("text_tables", "1 / (self.peak_load - 4000)\n        return super().text_tables()"),
        ("readings", "1 / (self.peak_load - 4000)\n        return super().readings()"),
        ("figures", "1 / (self.peak_load - 4000)\n        return {}"),
        ("figures", "return {'odd': lambda: 1 / 0} if self.peak_load == 4000 else {}"),
    ],
)
def test_a_plugin_that_fails_to_show_a_run_spares_the_others(cli, packages, example, tmp_path, function, body):
    packages.add(with_function(example, tmp_path / "faulty", f"    def {function}(self):\n        {body}"))
    runs = [imported(tmp_path, peak) for peak in (4000, 5000)]
    cause = f"the plug-in of the method 'ideal-rt' failed: its {function}() raised ZeroDivisionError"
    text = report_text(cli, tmp_path, *runs)
    assert cause in text
    assert "RT index 99.7" in text  # 79.79 × 5 / 4
    reply = cli("analyze", *runs, "--plot", tmp_path / "plot.png")
    assert reply.code == 0
    assert cause in reply.err
    assert "99.7" in reply.out
    assert cli("export", runs[0], "--out", tmp_path / "curve.xlsx").code == 0


@pytest.mark.parametrize(
    ("function", "arguments", "body"),
    [
        ("summarise", "members, method", "1 / 0"),
        ("summarise", "members, method", "pass"),
        ("together", "runs", "1 / 0"),
    ],
)
def test_a_plugin_that_fails_on_a_set_spares_its_runs(cli, packages, example, tmp_path, function, arguments, body):
    definition = f"    @classmethod\n    def {function}(cls, {arguments}):\n        {body}"
    packages.add(with_function(example, tmp_path / "faulty", definition))
    text = report_text(cli, tmp_path, *(imported(tmp_path, peak) for peak in (4000, 5000)))
    assert f"'ideal-rt' failed: its {function}() raised" in text
    assert "RT index 99.7" in text


def verdicts(result):
    return {check.name: check.passed for check in result.method.checks}


def test_an_imported_run_remembers_what_was_assumed(packages, example, tmp_path):
    packages.add(example)
    path = imported(tmp_path)
    result = analysis.analyze(rig.open_run(path))
    (message,) = result.messages
    assert (message.code, message.severity) == ("specimen.assumed", "note")
    assert "assumed to be 19.05 mm. These depend on it: RT index, Shear strength." in message
    assert (verdicts(result)["strip_width"], verdicts(result)["height"]) == (None, True)
    assert "assumed to be 19.05 mm" in rig.summarize(path)[0].warnings[0]

    rig.amend(path, specimen={"strip_width": "19.05 mm"}, reason="Measured.")
    measured = analysis.analyze(rig.open_run(path))
    assert verdicts(measured)["strip_width"] is True
    assert not measured.messages


def test_one_methods_assumption_is_no_fact_for_another(packages, example, tmp_path):
    packages.add(example)
    result = analysis.analyze(rig.open_run(imported(tmp_path, method="dnit-136")), method="ideal-rt")
    assert result.method.values["shear_strength_mpa"] == pytest.approx(1.20566, rel=1e-5)


def test_a_fact_that_follows_from_an_assumption_is_not_checkable(packages, example, tmp_path):
    change = (
        "ideal_rt/__init__.py",
        'facts["strip_width"] = disc.strip_width',
        'facts["height"] = 3.25 * disc.strip_width',
    )
    packages.add(variant(example, tmp_path / "derived", change))
    result = analysis.analyze(rig.open_run(imported(tmp_path)))
    assert (verdicts(result)["height"], verdicts(result)["diameter"]) == (None, True)


def test_a_missing_main_value_has_a_reason(packages, example, tmp_path):
    packages.add(
        variant(
            example,
            tmp_path / "silent",
            ("ideal_rt/__init__.py", "INDEX_PER_PASCAL = 6.618e-5", "INDEX_PER_PASCAL = float('nan')"),
        )
    )
    curve = load_curve(tmp_path / "curve.csv", 4000)
    for specimen, cause in (({}, "height and diameter"), (DISC, "gave no number")):
        result = analysis.analyze(curve, method="ideal-rt", specimen=specimen)
        assert result.method.values["rt_index"] is None
        assert [cause in message for message in result.messages if message.code == "method.no-value"] == [True]


def test_a_plugin_that_raises_is_not_said_to_be_missing(cli, packages, example, tmp_path):
    packages.add(variant(example, tmp_path / "careless", ("ideal_rt/__init__.py", "if disc is None:", "if False:")))
    curve = load_curve(tmp_path / "curve.csv", 4000)
    for command in ("analyze", "summary"):
        reply = cli(command, curve, "--method", "ideal-rt")
        text = " ".join((reply.out + reply.err).split())
        assert "its assess() raised AttributeError" in text
        assert "diameter are not both known" in text
        assert "not available" not in text
        assert "Install" not in text

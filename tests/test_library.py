"""The public Python interface, as a researcher meets it."""

import doctest
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import analysis
import configs
import rig
from analysis import InputError
from analysis.life.fit import Fit
from tests.support import DATA, PROGRAMS, SIMPLE, TWO_LEVEL, each_block, simulate

PUBLIC = [getattr(package, name) for package in (analysis, rig) for name in package.__all__]
WITHOUT_EXAMPLES = (analysis.InputError, analysis.Record, rig.Run)
METHODS = [analysis.Lives.filter, analysis.Lives.table, analysis.SnResult.plot, Fit.life]
WITH_EXAMPLES = [public for public in PUBLIC if public not in WITHOUT_EXAMPLES] + METHODS
RELEASED = {
    analysis: "InputError Road Settings TableOptions analyze equivalent_thickness miner pavement_thickness "
    "read_lives sn",
    rig: "analyze_many import_record load_lives load_record open_run pavement_strength reanalyze recover resume "
    "run verify",
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FATIGUE_RIG_HOME", str(folder / "home"))
        rig.run(PROGRAMS / "simple-40-psi.yaml", folder / "101.h5", seed=1, speed="max")

    def stop(engine):
        each_block(engine, lambda block: engine.request("stop") if block.first > 7000 else None)

    simulate(folder / "stopped.h5", "{stress: 70 psi, until: fracture}", meddle=stop)
    return folder


@pytest.mark.parametrize("package", RELEASED)
def test_released_names_are_listed_and_documented(package):
    assert set(RELEASED[package].split()) <= set(dir(package))
    assert all(getattr(package, name).__doc__ for name in package.__all__)


@pytest.mark.parametrize("public", WITH_EXAMPLES, ids=lambda public: public.__name__)
def test_each_example_runs(public, runs, tmp_path, monkeypatch):
    for name in ("101.h5", "stopped.h5"):
        (tmp_path / name).write_bytes((runs / name).read_bytes())
    monkeypatch.chdir(tmp_path)
    names = dict(vars(sys.modules[public.__module__]))
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(public.__doc__, names, "", "", 0))
    assert tried and not failed


def test_a_path_a_mapping_and_a_frame_give_the_same(cli):
    frame = pd.read_csv(SIMPLE)
    wanted = cli("sn", SIMPLE, "--json").json
    for given in (SIMPLE, str(SIMPLE), frame, frame.convert_dtypes(), {name: frame[name].to_numpy() for name in frame}):
        assert analysis.sn(given).to_dict() == wanted
    assert (
        analysis.miner(pd.read_csv(TWO_LEVEL), frame).to_dict()
        == cli("miner", TWO_LEVEL, "--reference", SIMPLE, "--json").json
    )


def test_booleans_and_gaps_in_a_frame():
    frame = pd.DataFrame({"stress (MPa)": [1, 2, np.nan], "cycles": [900, 50, None], "runout": [True, False, None]})
    assert [life.outcome for life in analysis.read_lives(frame).specimens] == ["runout", "failed"]


def test_every_result_has_tables_a_short_repr_a_notebook_view_and_a_plot(cli, runs):
    fatigue = analysis.analyze(rig.open_run(runs / "101.h5"), reference=SIMPLE)
    assert fatigue.to_dict() == cli("analyze", runs / "101.h5", "--reference", SIMPLE, "--json").json
    for result in (
        fatigue,
        analysis.analyze(rig.load_record(DATA / "format-1" / "strength.h5")),
        analysis.sn(SIMPLE),
        analysis.miner(TWO_LEVEL, SIMPLE),
        analysis.pavement_thickness(analysis.Road(2.5, 0.4, 1e6)),
        rig.pavement_strength(configs.FOLDER / "pavements" / "lee-kim-yun.yaml", trials=1000),
    ):
        assert len(repr(result)) < 120 and "<table>" in result._repr_html_()
        assert json.dumps(result.to_dict(), allow_nan=False)
        assert len(pd.DataFrame(next(iter(result.tables().values())))) > 0
        assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_strength_result_keeps_the_released_attributes():
    result = analysis.analyze(rig.load_record(DATA / "format-1" / "strength.h5"))
    assert (result.fatigue_life, result.service_life, result.blocks, result.criteria.flow_number) == (
        None,
        None,
        (),
        None,
    )
    assert result.record.ramp["load"].max() == pytest.approx(result.strength.peak_load_n, rel=1e-3)


def test_peoples_text_stays_text_in_a_notebook():
    view = analysis.sn({"mix": ["<script>"] * 2, "stress (MPa)": [1, 2], "cycles": [900, 50]})._repr_html_()
    assert "<script>" not in view and "&lt;script&gt;" in view


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: analysis.sn([1, 2]), "lives must be a path, a DataFrame or a mapping"),
        (lambda: analysis.sn({"stress (MPa)": [1], "cycles": [1, 2]}), "differ in length"),
        (lambda: analysis.sn({"stress (MPa)": 1, "cycles": 2}), "mapping of headers to columns"),
        (lambda: analysis.sn(SIMPLE, probabilities=0.5), "list of numbers"),
        (lambda: analysis.sn(SIMPLE, spectrum=[16, 32]), "map numbers to numbers"),
        (lambda: analysis.sn(DATA), "holds no run"),
        (lambda: analysis.sn([]), "lives holds no specimen"),
        (lambda: analysis.sn(analysis.read_lives(SIMPLE).filter(mix="granite")), "lives holds no specimen"),
        (lambda: analysis.sn(list(analysis.read_lives(SIMPLE))), "lives.filter"),
        (lambda: analysis.read_lives(SIMPLE).filter(outcome="runouts"), "Did you mean 'runout'"),
        (lambda: analysis.read_lives(SIMPLE).filter("gravel"), "must be a function"),
        (lambda: analysis.sn(SIMPLE).plot(ax="left"), "must be Matplotlib axes"),
        (lambda: rig.analyze([SIMPLE, SIMPLE]), "rig.analyze_many"),
        (lambda: rig.summarize(analysis.read_lives(SIMPLE)), "its method must be named"),
        (lambda: analysis.sn(SIMPLE).plot("sn"), "there is no figure"),
        (lambda: analysis.analyze(DATA / "format-1"), "rig.analyze_many"),
        (lambda: analysis.analyze({"cycle": [1]}, secondary=300), "two cycles"),
        (lambda: analysis.analyze({"cycle": [1]}, settings={"poisson": 0.3}), "of the type Settings"),
        (lambda: analysis.read_lives(SIMPLE, {"decimal": "comma"}), "of the type TableOptions"),
        (lambda: analysis.TableOptions(columns="stress=S"), "must be a list"),
        (lambda: analysis.pavement_thickness(2.5), "of the type Road"),
        (lambda: rig.open_run(None), "must be a path"),
        (lambda: rig.run(PROGRAMS / "simple-40-psi.yaml", "r.h5", seed="1"), "whole number"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("how", [["-c", "import rig"], ["-m", "rig", "--help"], ["analysis.py"]])
def test_someones_own_analysis_py_is_named(tmp_path, how):
    (tmp_path / "analysis.py").write_text("import rig\n")
    ended = subprocess.run([sys.executable, *how], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode and "analysis.py shadows fatigue-rig's own package" in ended.stderr


SCRIPT = """
import analysis, rig
print(analysis.read_lives({"stress (psi)": [16], "cycles": [8100]}))
program = {"specimen": {"height": "48 mm", "diameter": "102 mm"}, "blocks": [{"load": "1 kN", "cycles": 2}]}
rig.run(program, "1.h5", speed="max")
"""


@pytest.mark.parametrize("own", ["configs.py", "sim.py", "drivers/__init__.py"])
def test_someones_own_module_is_named_only_when_ours_is_needed(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("")
    (tmp_path / "gui.py").write_text("")
    ended = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert "<Lives: 1 specimens, in psi>" in ended.stdout
    name = own.partition("/")[0]
    assert f"{name} shadows fatigue-rig's own package '{name.removesuffix('.py')}'" in ended.stderr
    assert not (tmp_path / "1.h5").exists()

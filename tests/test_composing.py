"""Runs, records, results, paths, lists and a result's own tables go wherever a researcher would try them."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import analysis
import rig
from analysis import InputError, TableOptions
from tests.methods.specimens import stored_run
from tests.support import SIMPLE, STRAND, STRAND_BLOCKS, TWO_LEVEL


def program(name, *blocks, **specimen):
    dimensions = {"height": "48 mm", "diameter": "102 mm"}
    return {"specimen": {"id": name, "mix": "limestone", **dimensions, **specimen}, "blocks": list(blocks)}


def to_fracture(psi):
    return {"stress": f"{psi} psi", "until": "fracture"}


def codes(result):
    return [message.code for message in result.warnings]


def numbers(result):
    """A result's data without what it says of its sources."""
    return {key: value for key, value in result.to_dict().items() if key not in ("notes", "warnings", "messages")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three specimens under simple loading are in `simple`. Beside it are a two-level one and an unbroken one."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "simple").mkdir()
    programs = {f"simple/{psi}": program(str(psi), to_fracture(psi)) for psi in (50, 55, 60)}
    programs["two-level"] = program("T", {"stress": "50 psi", "cycles": np.int64(20)}, to_fracture(60))
    programs["unbroken"] = program("U", {"stress": "50 psi", "cycles": 60})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FATIGUE_RIG_HOME", str(folder / "home"))
        for seed, (name, given) in enumerate(programs.items()):
            rig.run(given, folder / f"{name}.h5", seed=seed, speed="max")
    return folder


@pytest.fixture(scope="module")
def paths(folder):
    return sorted((folder / "simple").glob("*.h5"))


@pytest.fixture(scope="module")
def runs(paths):
    return [rig.open_run(path) for path in paths]


@pytest.fixture(scope="module")
def results(runs):
    return [analysis.analyze(run) for run in runs]


def test_a_dict_is_stored_as_a_program_that_can_be_run_again(runs, tmp_path):
    (tmp_path / "again.yaml").write_text(runs[2].header.program)
    again = rig.run(tmp_path / "again.yaml", tmp_path / "again.h5", seed=2, speed="max")
    assert np.array_equal(again.record.cycles["load_peak"], runs[2].record.cycles["load_peak"], equal_nan=True)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"stress": 50, "cycles": 5}, r"^program\['blocks'\]\[0\]\['stress'\]: .*unit"),
        ({"stress": {"50 psi"}, "cycles": 5}, r"^program\['blocks'\]\[0\]\['stress'\]: must be a text"),
    ],
)
def test_a_mistake_in_a_dict_is_placed_by_its_keys(block, words, tmp_path):
    with pytest.raises(InputError, match=words):
        rig.run(program("1", block), tmp_path / "1.h5", speed="max")
    assert not list(tmp_path.iterdir())


def test_analyze_gives_what_the_command_gives(cli, folder):
    unbroken = folder / "unbroken.h5"
    result = rig.analyze(unbroken, reference=folder / "simple")
    assert result.to_dict() == cli("analyze", unbroken, "--reference", folder / "simple", "--json").json
    assert result.cycle_ratio == pytest.approx(60 / rig.open_run(folder / "simple" / "50.h5").record.life)
    assert analysis.analyze(str(unbroken)) == rig.analyze(rig.open_run(unbroken))


def test_analyze_reads_another_machines_file_with_a_saved_mapping(tmp_path):
    (tmp_path / "other.csv").write_text("a,b\n" + "".join(f"{n},{n / 100}\n" for n in range(1, 41)))
    (tmp_path / "mapping.yaml").write_text("columns: {cycle: a, horizontal_permanent: 'b:mm'}")
    assert rig.analyze(tmp_path / "other.csv", mapping=tmp_path / "mapping.yaml", fractured=True).fatigue_life == 40


def test_every_form_of_a_study_gives_the_same_line(folder, paths, runs, results):
    lives = rig.load_lives(folder / "simple")
    slope, _ = np.polyfit(np.log10([50, 55, 60]), np.log10([run.record.life for run in runs]), 1)
    expected = analysis.sn(lives)
    assert expected.series_by_name["limestone"].fit.slope == pytest.approx(slope)
    forms = [
        folder / "simple",
        map(str, paths),
        pd.Series(paths),
        runs,
        [run.record for run in runs],
        results,
        rig.analyze_many(runs),
        [paths[0], runs[1], lives[2:]],
        lives.table(),
        pd.DataFrame(lives.table()),
    ]
    for form in forms:
        assert numbers(analysis.sn(form)) == numbers(expected)


def test_runs_serve_as_tested_and_as_reference_lives(folder, runs, results):
    two_level = rig.open_run(folder / "two-level.h5")
    expected = 20 / runs[0].record.life + (two_level.record.life - 20) / runs[2].record.life
    table = pd.DataFrame(rig.load_lives(two_level).table())
    assert analysis.miner(two_level, runs).mean_ratio == pytest.approx(expected)
    assert analysis.miner(table, results).mean_ratio == pytest.approx(expected)
    assert analysis.analyze(two_level, reference=rig.load_lives(runs).table()).cycle_ratio == pytest.approx(expected)


def test_similar_specimens_count_once_in_any_form(folder, paths, runs, results):
    unbroken = rig.open_run(folder / "unbroken.h5")
    expected = analysis.analyze(unbroken, similar=folder / "simple").forecast
    assert expected.similar == 3
    twice = analysis.analyze(unbroken, similar=[paths[0], runs[1], results[2], folder / "simple"])
    assert twice.forecast == expected
    assert codes(twice).count("run.given-twice") == 3


def test_a_run_counts_once_in_any_form(paths, runs, results, tmp_path):
    copy = shutil.copy(paths[0], tmp_path / "a copy.h5")
    lives = rig.load_lives(runs)
    table = pd.DataFrame(lives.table())
    for again in (copy, rig.load_record(copy), runs[0], results[0], lives[:1], lives.table()):
        joined = rig.load_lives([runs, again])
        assert [life.specimen for life in joined] == ["50", "55", "60"]
        assert set(codes(joined)) & {"run.copy-left-out", "run.given-twice", "lives.repeated"}
    assert len(rig.load_lives(pd.concat([table, table]))) == 3
    from_a_table = analysis.read_lives(SIMPLE)
    assert len(rig.load_lives([from_a_table, from_a_table[:5]])) == len(from_a_table)


def test_records_count_apart_although_their_file_was_reused(paths, tmp_path):
    records = [rig.load_record(shutil.copy(path, tmp_path / "latest.h5")) for path in paths]
    assert len(rig.load_lives([*records, records[0]])) == 3


@pytest.mark.parametrize("through_a_table", [False, True])
def test_methods_and_conditions_are_not_pooled_in_silence(runs, results, through_a_table):
    def sn(*sources, **options):
        if through_a_table:
            sources = pd.concat([pd.DataFrame(rig.load_lives(source).table()) for source in sources])
        return analysis.sn(sources, **options)

    by_dnit = analysis.analyze(runs[2], method="dnit-183")
    apart = sn(results[0], results[1], by_dnit)
    assert list(apart.series_by_name) == ["limestone, cowher-kennedy", "limestone, dnit-183"]
    assert "lives.methods-differ" in codes(apart)
    assert len(sn(results[0], by_dnit, options=TableOptions(pool=["method"])).series) == 1

    cold = analysis.analyze(runs[0], specimen={"temperature": "5 degC"})
    warm = analysis.analyze(runs[1], specimen={"temperature": "25 degC"})
    assert list(sn(cold, warm).series_by_name) == ["limestone, 5 °C", "limestone, 25 °C"]

    preloaded = replace(runs[1].record, preload=1000.0)
    assert any("minimum stress" in text for text in sn(runs[0], preloaded).warnings)


@pytest.mark.parametrize("path", [TWO_LEVEL, STRAND_BLOCKS], ids=lambda path: path.stem)
def test_a_table_of_lives_loses_nothing(path):
    lives = analysis.read_lives(path)
    saved = pd.DataFrame(lives.table()).to_csv(index=False)
    for table in (lives.table(), pd.DataFrame(lives.table()).convert_dtypes(), pd.read_csv(io.StringIO(saved))):
        assert analysis.read_lives(table).settled().specimens == lives.settled().specimens
        assert analysis.read_lives(table).unit == lives.unit


def test_a_table_of_lives_can_still_be_given_its_unit_by_hand(runs):
    by_two_methods = rig.load_lives([*runs[:2], analysis.analyze(runs[2], method="dnit-183")])
    for lives in (analysis.read_lives(STRAND), by_two_methods):
        frame = pd.DataFrame(lives.table())
        renamed = frame.rename(columns={"stress": f"stress ({lives.unit.symbol})"})
        as_released = analysis.read_lives(renamed.drop(columns=["unit", "metadata"]))
        named = analysis.read_lives(frame, TableOptions(columns=[f"stress=stress:{lives.unit.symbol}"]))
        for read in (analysis.read_lives(renamed), named):
            assert (read.specimens, read.warnings) == (as_released.specimens, as_released.warnings)


def test_edits_of_a_table_of_lives_count():
    frame = pd.DataFrame(analysis.read_lives({"stress (psi)": [16, 32, 16], "cycles": [8000, 500, 900]}).table())
    assert list(analysis.sn(frame.assign(series=["a", "a", "b"])).series_by_name) == ["a", "b"]
    assert analysis.sn(frame.assign(outcome=["failed", "failed", "invalid"])).series[0].fit.slope == pytest.approx(-4)
    in_two_units = analysis.read_lives(frame.assign(stress=[100, 0.2, 300], unit=["kPa", "MPa", "kPa"]))
    assert sorted(life.stresses for life in in_two_units) == [(100,), (200,), (300,)]
    for column, cell in (("cycles", -1), ("stress", "high"), ("outcome", "purple"), ("unit", "x"), ("metadata", "[1]")):
        with pytest.raises(InputError, match=f"line 2: .*'{column}'"):
            analysis.sn(frame.assign(**{column: cell}))


def test_lives_are_a_sequence_with_a_filter():
    table = {"mix": list("AABB"), "stress (MPa)": [1, 2, 1, 2], "cycles": [900, 50, 2000, 70], "runout": [0, 0, 1, 0]}
    lives = analysis.read_lives(table)
    assert (len(lives), lives[-1].cycles, [life.cycles for life in lives[1:3]]) == (4, 70, [50, 2000])
    assert [life.cycles for life in lives.filter(mix="b")] == [2000, 70]
    assert [life.cycles for life in lives.filter(series="A")] == [900, 50]
    assert [life.cycles for life in lives.filter(lambda life: life.cycles > 60, outcome="failed")] == [900, 70]
    assert bool(lives[:0]) is True


def test_a_set_takes_runs_and_results_and_counts_each_once(tmp_path):
    files = [stored_run(f"astm-d6931-{number}", tmp_path) for number in (1, 2, 3)]
    (expected,) = rig.summarize(files[:2], wet=files[2])
    run = rig.open_run(files[0])
    (result,) = rig.summarize([run, rig.analyze(files[1]), run.record], wet=rig.analyze(files[2]))
    assert numbers(result) == numbers(expected)
    assert "run.given-twice" in codes(result)


def test_a_set_takes_lives_and_their_table(runs):
    lives = rig.load_lives(runs)
    options = TableOptions(specimen={"modulus": "3000 MPa"})
    for given in (lives, pd.DataFrame(lives.table())):
        (result,) = rig.summarize(given, method="dnit-183", options=options)
        assert [member.values["fatigue_life"] for member in result.members] == [run.record.life for run in runs]


def test_a_results_own_readings_and_values_are_tables(results, tmp_path):
    assert analysis.analyze(results[0].tables()["cycles"], fractured=True).fatigue_life == results[0].fatigue_life
    cracking = rig.analyze(stored_run("astm-d8225-1", tmp_path))
    assert cracking.tables()["values"][0]["ct_index"] == cracking.method.values["ct_index"] > 0
    assert cracking == rig.analyze(cracking.record.file) != results[0]


def test_results_can_be_compared(paths, results):
    assert results[0] == rig.analyze(paths[0])
    assert results[0] != results[1]
    assert results.index(results[2]) == 2
    assert analysis.sn(SIMPLE) == analysis.sn(SIMPLE) != analysis.sn(SIMPLE, distribution="weibull")


def test_a_plot_goes_on_the_users_axes(results):
    figure = Figure()
    creep, lines, ratios = figure.subplots(1, 3)
    assert results[0].plot(ax=creep) is figure
    assert creep.get_title().startswith("SIMULATED") and creep.get_xlabel() == "Cycles"
    analysis.sn(SIMPLE).plot(ax=lines)
    assert {"limestone", "gravel"} <= set(lines.get_legend_handles_labels()[1])
    analysis.miner(TWO_LEVEL, SIMPLE).plot(ax=ratios)
    assert {label.get_text().partition(":")[0] for label in ratios.get_xticklabels()} == {"limestone", "gravel"}
    assert figure.axes == [creep, lines, ratios]
    assert results[0].plot() is not figure


def test_a_plot_with_several_panels_takes_several_axes_or_divides_one():
    result = analysis.sn(SIMPLE)
    both = Figure().subplots(1, 2)
    result.plot(ax=both)
    assert [axes.get_title() for axes in both] == ["S-N-P lines\nlimestone", "gravel"]
    figure = result.plot("scatter", ax=Figure().add_subplot())
    assert [axes.has_data() for axes in figure.axes if axes.get_visible()] == [True, True]
    with pytest.raises(InputError, match="a list of 2 axes"):
        result.plot("scatter", ax=both[0])


def test_an_overlay_still_says_that_data_are_simulated(runs):
    axes = Figure().add_subplot()
    analysis.sn(runs).plot(ax=axes)
    analysis.sn(SIMPLE).plot(ax=axes)
    assert axes.get_title() == "SIMULATED · S-N-P lines"


def test_a_set_of_lives_has_the_stress_formula_of_its_method(runs):
    loads = np.array([run.record.cycles["load_target"][0] for run in runs])
    stress_differences = 4 * 2 * loads / (np.pi * 48 * 102)
    _, log_k3 = np.polyfit(np.log10(stress_differences), np.log10([run.record.life for run in runs]), 1)
    lives = rig.load_lives(runs)
    for given in (lives, pd.DataFrame(lives.table()), [runs, lives]):
        (result,) = rig.summarize(given, method="dnit-183")
        assert result.method.values["specimens"] == 3
        assert result.method.values["k3"] == pytest.approx(10**log_k3, rel=1e-3)


def test_specimen_data_in_the_options_correct_the_runs(paths):
    options = TableOptions(specimen={"height": "60 mm", "mix": "gravel"})
    for read in (rig.load_lives, analysis.read_lives):
        (life,) = read(paths[0], options)
        assert (life.mix, life.stresses[0]) == ("gravel", pytest.approx(50 * 48 / 60, rel=1e-4))


def test_a_result_gives_its_own_initial_strain(runs, results):
    early = analysis.analyze(runs[0], settings=analysis.Settings(initial_cycle=10))
    assert early.initial["tensile_strain"] != pytest.approx(results[0].initial["tensile_strain"], rel=1e-3)
    (life,) = rig.load_lives(early, by_strain=True)
    assert life.stresses[0] == pytest.approx(1e6 * early.initial["tensile_strain"], rel=1e-4)


def test_an_edited_row_of_a_run_is_not_lost_in_silence(runs):
    table = pd.DataFrame(rig.load_lives(runs).table())
    assert len(rig.load_lives(pd.concat([table, table[:1].assign(specimen="by hand", cycles=300)]))) == 4
    assert "lives.repeats-differ" in codes(rig.load_lives([runs, table.assign(outcome="invalid")]))


def test_both_packages_forecast_from_the_runs_of_a_reference(folder):
    for package in (analysis, rig):
        assert package.analyze(folder / "unbroken.h5", reference=folder / "simple").forecast.similar == 3


def test_the_cycles_of_a_record_are_a_table(results):
    result = analysis.analyze(pd.DataFrame(results[0].record.cycles), fractured=True)
    assert result.fatigue_life == results[0].fatigue_life
    for name in ("load_peak", "load_valley", "horizontal_resilient"):
        assert result.record.cycles[name][:50] == pytest.approx(results[0].record.cycles[name][:50])

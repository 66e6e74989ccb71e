"""What a researcher sees in a table wins or is refused, whether the table is indexed, edited, joined or saved.

The lives follow N = k / S^4 exactly, so each expected value has a closed form.
"""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import analysis
import rig
from analysis import InputError, TableOptions

MPA_PER_PSI = 0.006894757293168
TEMPERATURE = "temperature (°C)"


def study(mix="A", degrees=25, k=1e9):
    stresses = np.array([10, 20, 50])
    names = [f"{mix}{degrees}-{stress}" for stress in stresses]
    columns = {"specimen": names, "mix": mix, TEMPERATURE: degrees, "stress (psi)": stresses}
    return pd.DataFrame(columns | {"cycles": k / stresses**4})


def in_mpa(frame):
    return frame.assign(**{"stress (MPa)": frame["stress (psi)"] * MPA_PER_PSI}).drop(columns="stress (psi)")


def table_of(given):
    return pd.DataFrame(analysis.read_lives(given).table())


def converted(table):
    return table.assign(stress=table.stress * MPA_PER_PSI, unit="MPa")


def intercepts(given, **options):
    result = analysis.sn(given, options=TableOptions(**options))
    return {series.name: round(series.fit.intercept, 3) for series in result.series}


def codes(result):
    return [message.code for message in result.warnings]


def creep(life, share=1.0, scale=1.0):
    cycle = np.arange(1, int(life * share) + 1)
    used = cycle / life
    mm = 0.1 * (1 - np.exp(-used / 0.04)) + 0.3 * used + 0.4 * np.clip((used - 0.6) / 0.4, 0, None) ** 3
    return pd.DataFrame({"cycle": cycle, "horizontal permanent (mm)": scale * mm})


TWO_TEMPERATURES = pd.concat([study(), study(degrees=10, k=1e11)])
TWO_LEVEL = {"stress 1 (psi)": [10], "cycles 1": [50_000], "stress 2 (psi)": [20], "cycles 2": [2500]}


def test_a_named_index_is_a_column():
    assert intercepts(TWO_TEMPERATURES.set_index(["mix", TEMPERATURE])) == {"A, 25 °C": 9, "A, 10 °C": 11}
    assert intercepts(study().set_index("mix", drop=False)) == {"A": 9}
    assert analysis.analyze(creep(200).set_index("cycle"), fractured=True).fatigue_life == 200


def test_added_columns_count():
    table = table_of(pd.concat([study(), study(k=1e11)]).drop(columns="specimen"))
    assert intercepts(table.assign(mix=list("xxxyyy"))) == {"x": 9, "y": 11}
    assert intercepts(table.assign(b=list("xxxyyy")), columns=["series=b"]) == {"A, x": 9, "A, y": 11}
    assert intercepts(table.assign(**{"temperature (°F)": [41, 41, 41, 86, 86, 86]})) == {"A, 5 °C": 9, "A, 30 °C": 11}
    assert "series.groups-pooled" in codes(analysis.sn(table.assign(binder=list("xxxyyy"))))
    assert analysis.sn(table.assign(runout=table.cycles > 1e6)).series[0].fit.runouts == 1
    assert len(analysis.read_lives(table.assign(count=2))) == 12
    assert analysis.read_lives(table.assign(stress_min=2))[0].stress_min == 2
    assert analysis.read_lives(table.assign(**{"min stress (kPa)": 2000 * MPA_PER_PSI}))[0].stress_min == pytest.approx(
        2
    )


def test_an_edited_series_wins_over_the_metadata():
    table = table_of(TWO_TEMPERATURES)
    assert intercepts(table.assign(series="pooled")) == {"pooled": 10}
    assert intercepts(table.assign(series="A, 25 °C")) == {"A": 10}
    assert intercepts(table.assign(series=table.series.str.replace("A", "Z"))) == {"Z, 25 °C": 9, "Z, 10 °C": 11}
    assert intercepts(table.drop(columns=["series", "outcome"])) == {"A, 25 °C": 9, "A, 10 °C": 11}
    assert intercepts(pd.concat([table[:3], table_of(study(k=1e11))])) == {"A": 10}


def test_hidden_stresses_follow_the_unit():
    table = table_of(study().assign(**{"min stress (psi)": 2}))
    assert analysis.read_lives(converted(table))[0].stress_min == pytest.approx(2 * MPA_PER_PSI)
    assert analysis.read_lives(table.assign(unit="kPa"))[0].stress_min == 2
    with pytest.raises(InputError, match="above the minimum stress"):
        analysis.read_lives(table.assign(stress=1))
    with pytest.raises(InputError, match="in the new unit"):
        analysis.read_lives(table.assign(stress=5, unit="MPa"))


def test_edits_of_a_two_level_row():
    table = table_of(TWO_LEVEL)
    assert analysis.miner(converted(table), study()).mean_ratio == pytest.approx(0.5 + 2500 / 6250)
    longer = analysis.miner(table.assign(cycles=table.cycles + 625), study())
    assert longer.mean_ratio == pytest.approx(1)
    assert "lives.last-block-changed" in codes(longer)
    with pytest.raises(InputError, match="before the last block"):
        analysis.read_lives(table.assign(cycles=50_000))


@pytest.mark.parametrize("separator, decimal", [(",", "."), (";", ",")])
def test_a_saved_table_reads_as_the_frame_does(separator, decimal, tmp_path, cli):
    path = tmp_path / "lives.csv"
    pd.concat([table_of(study()), table_of(in_mpa(study("B", k=1e11)))]).to_csv(path, sep=separator, decimal=decimal)
    assert intercepts(path) == {"A": 9, "B": 11}
    assert cli("sn", path, "--json").json["series"] == analysis.sn(path).to_dict()["series"]
    assert "series.groups-pooled" not in codes(analysis.sn(path))
    with pytest.raises(InputError, match="has MPa and psi"):
        intercepts(path, columns=["stress=stress:psi"])


def test_a_unit_given_by_hand_is_compared_with_the_table():
    options = TableOptions(columns=["stress=stress:MPa"])
    assert codes(analysis.read_lives(table_of(study()), options)) == ["lives.unit-overridden"]
    assert "lives.blocks-not-read" in codes(analysis.read_lives(table_of(TWO_LEVEL), options))


def test_a_named_specimen_that_comes_twice_is_named():
    lives = analysis.read_lives(study())
    for given in (
        [study(), study()],
        [lives, lives.table()],
        pd.concat([study(), study()[2:]]),
        [lives, in_mpa(study())],
    ):
        assert codes(analysis.read_lives(given)) == ["lives.same-rows"]
    counted = analysis.read_lives(study().assign(count=2))
    unnamed = study().drop(columns="specimen")
    assert codes(counted) == ["lives.rows-counted"]
    replicates = [study(), study(k=2e9), study(k=3e9)]  # Their names are those of the levels.
    for given in (counted.table(), [unnamed, unnamed], replicates):
        assert codes(analysis.read_lives(given)) == []


def test_a_missing_temperature_is_not_pooled_in_silence():
    tables = [study(), study(degrees=10, k=1e11).drop(columns=TEMPERATURE)]
    assert "series.condition-not-stated" in codes(analysis.sn(tables))
    assert "series.condition-not-stated" not in codes(analysis.sn(tables, options=TableOptions(pool=["temperature"])))


def test_tables_of_one_mix_are_one_set():
    (result,) = rig.summarize([study(), in_mpa(study(k=1e11))], method="dnit-183")
    assert result.method.values["k1"] == pytest.approx(1e10 * MPA_PER_PSI**4, rel=1e-3)


def test_miner_warns_only_of_the_series_that_it_uses():
    other = pd.concat([study("B"), study("B", k=2e9)[:1].assign(outcome="runout")]).fillna("failed")
    reference = [study(), other]
    assert "reference.runouts-left-out" not in codes(analysis.miner(TWO_LEVEL | {"mix": ["A"]}, reference))
    assert "reference.runouts-left-out" in codes(analysis.miner(TWO_LEVEL | {"mix": ["B"]}, reference))


def test_a_creep_table_out_of_order():
    table = creep(200)
    with pytest.raises(InputError, match="falls from 200 to 199"):
        analysis.analyze(table[::-1], fractured=True)
    assert "counter.ends-below-start" in codes(rig.load_record(pd.concat([table[100:], table[:100]])))


def test_fractured_applies_to_the_record_or_the_result_of_a_table():
    expected = analysis.analyze(creep(200), fractured=True)
    assert expected.fatigue_life == 200
    assert analysis.analyze(rig.load_record(creep(200)), fractured=True) == expected
    assert analysis.analyze(analysis.analyze(creep(200)), fractured=True) == expected


def test_a_specimen_is_not_similar_to_itself():
    similar = [creep(150, scale=1.05), creep(260, scale=0.95), creep(190, scale=1.1)]
    unbroken = creep(200, share=0.5)
    result = analysis.analyze(unbroken, similar=[*similar, unbroken.copy()])
    assert result.forecast.similar == 3
    assert "similar.itself" in codes(result)


def test_two_lines_on_one_axes_share_its_unit():
    axes = Figure().add_subplot()
    analysis.sn(study()).plot(ax=axes)
    first_lines = list(axes.lines)
    analysis.sn(in_mpa(study("B", k=1e11))).plot(ax=axes)
    points = axes.lines[len(first_lines)]
    assert axes.get_ylabel() == "Stress (psi)"
    assert sorted(points.get_ydata()) == pytest.approx([10, 20, 50])
    assert points.get_color().upper() not in {line.get_color() for line in first_lines}
    labels = axes.get_legend_handles_labels()[1]
    assert {"A: Failed", "B: Failed"} <= set(labels) and len(set(labels)) == len(labels)
    assert axes.get_ylim()[0] > 5


def test_a_second_curve_does_not_crop_the_first():
    axes = Figure().add_subplot()
    analysis.analyze(creep(400, scale=2), fractured=True).plot(ax=axes)
    limits = (axes.get_xlim(), axes.get_ylim())
    analysis.analyze(creep(200), fractured=True).plot(ax=axes)
    assert (axes.get_xlim(), axes.get_ylim()) == limits
    line_count = len(axes.lines)
    with pytest.raises(InputError, match="already show"):
        analysis.sn(study()).plot(ax=axes)
    assert (len(axes.lines), axes.get_xscale(), axes.get_xlabel()) == (line_count, "linear", "Cycles")


def test_misplaced_arguments_are_explained():
    with pytest.raises(InputError, match=r"\['mix'\]"):
        TableOptions(pool="mix")
    with pytest.raises(InputError, match="as a list"):
        analysis.sn({"first": analysis.read_lives(study())})
    unused = analysis.read_lives(study(), TableOptions(specimen={"height": "60 mm"}))
    assert codes(unused) == ["lives.specimen-data-unused"]


def test_someones_own_rig_py_is_named(tmp_path):
    (tmp_path / "rig.py").write_text("")
    script = "import analysis; analysis.analyze('1.h5')"
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "rig.py shadows fatigue-rig's own package 'rig'" in ended.stderr


def loaded_creep(life, **labels):
    return creep(life).assign(**{"load (N)": 2000}, **labels)


@pytest.mark.parametrize("names", [("a", "b"), (1, 2)])
def test_several_specimens_are_not_one_record(names, tmp_path):
    long = pd.concat([creep(400).assign(specimen=names[0]), creep(100).assign(specimen=names[1])])
    long.to_csv(tmp_path / "long.csv", index=False)
    for given in (long, tmp_path / "long.csv", long.sort_values("cycle", kind="stable")):
        with pytest.raises(InputError, match="the test of one specimen"):
            rig.load_record(given)


def test_a_restart_of_the_counter_is_among_the_warnings():
    parts = pd.concat([creep(40).assign(step=1), creep(60).assign(step=2)])
    for given, severity in ((parts, "note"), (parts.drop(columns="step"), "warning")):
        record = rig.load_record(given)
        assert record.count == 100
        assert [text.severity for text in record.warnings if text.code == "counter.restarts"] == [severity]


def test_a_record_takes_its_name_and_mix_from_its_columns():
    table = creep(50).assign(mix="B", specimen="B7")
    assert rig.load_record(table).specimen == {"id": "B7", "mix": "B"}
    assert rig.load_record(table, TableOptions(specimen={"mix": "C"})).specimen["mix"] == "C"
    assert rig.load_record(creep(50).assign(Sample=range(50))).specimen == {}


def test_compound_tests_need_their_metadata():
    table = table_of([study(), TWO_LEVEL | {"mix": ["A"], TEMPERATURE: [25]}])
    assert list(table.kind) == ["simple", "simple", "simple", "compound"]
    assert codes(analysis.read_lives(table)) == []
    with pytest.raises(InputError, match="several stress levels"):
        analysis.read_lives(table.drop(columns="metadata"))
    assert codes(analysis.read_lives(table[:3].drop(columns="metadata"))) == []


def test_a_record_is_not_a_table_of_lives():
    for given in (loaded_creep(50), loaded_creep(200)[9::10], loaded_creep(50)[["cycle", "load (N)"]]):
        with pytest.raises(InputError, match="record of one test"):
            analysis.sn(given)
    even_lives = {"stress (psi)": np.arange(30, 10, -1), "cycles": 1000 * np.arange(1, 21)}
    assert len(analysis.read_lives(even_lives)) == 20


@pytest.mark.parametrize("header, cells", [("valid", [False, True, True]), ("Include?", ["no", "yes", "yes"])])
def test_a_column_says_which_specimens_count(header, cells):
    for table in (study(), table_of(study())):
        assert analysis.read_lives(table.assign(**{header: cells})).invalid == ("A25-10",)
    with pytest.raises(InputError, match="an empty cell"):
        analysis.read_lives(study().assign(**{header: ["x", "", "x"]}))


def test_the_keys_of_joined_frames_are_a_column():
    joined = pd.concat({"x": study(), "y": study(k=1e11)}).drop(columns=["mix", "specimen"])
    assert codes(analysis.read_lives(joined)) == ["series.groups-pooled"]
    assert intercepts(joined, columns=["series=index level 0"]) == {"x": 9, "y": 11}
    assert codes(analysis.read_lives(pd.concat({"x": study(), "y": study("B")}))) == []


def test_options_and_groups_outlast_the_first_reading():
    frame = pd.concat([study(), study(k=1e11)]).drop(columns="specimen").assign(binder=list("xxxyyy"))
    options = TableOptions(columns=["series=binder"])
    assert "lives.options-unused" in codes(analysis.sn(analysis.read_lives(frame), options=options))
    assert codes(rig.load_lives(analysis.read_lives(frame, options), options)) == []
    assert codes(analysis.read_lives(table_of(frame))) == ["series.groups-pooled"]
    assert intercepts(table_of(frame), columns=["series=binder"]) == {"A, x": 9, "A, y": 11}
    wide = analysis.read_lives(study(), TableOptions(level_tolerance=0.05))
    assert analysis.read_lives(wide.table()).tolerance == 0.05


def test_a_corrected_row_beside_its_original_is_named():
    for correction in ({"cycles": 90_000}, {"outcome": "invalid"}):
        given = [study(), table_of(study())[:1].assign(**correction)]
        assert codes(analysis.read_lives(given)) == ["lives.rows-differ"]
    spoiled_attempt = table_of(study())[:1].assign(outcome="invalid", cycles=12)
    assert codes(analysis.read_lives([study(), spoiled_attempt])) == []


def test_a_summary_is_not_a_table_of_lives():
    frame = pd.concat([study(), study(k=2e9)])[["stress (psi)", "cycles"]]
    levels = frame.groupby("stress (psi)")
    named = levels.agg(n=("cycles", "count"), mean=("cycles", "mean"))
    for given in (levels.agg({"cycles": ["mean", "count"]}), levels.describe(), named, frame.describe()):
        with pytest.raises(InputError, match=r"summary|statistics"):
            analysis.read_lives(given)


def test_a_flag_that_loses_to_a_runout_is_named():
    table = study().assign(outcome=["runout", "failed", "failed"])
    for flags in ({"runout": False}, {"failed": True}):
        assert codes(analysis.read_lives(table.assign(**flags))) == ["outcome.columns-disagree"]
    for flags in ({"runout": [True, False, False]}, {"exclude": False}, {"valid": True}):
        assert codes(analysis.read_lives(table.assign(**flags))) == []


def test_a_refused_plot_leaves_the_first_as_it_was():
    axes = Figure().add_subplot()
    result = analysis.miner(TWO_LEVEL, study())
    result.plot(ax=axes)
    labels = [label.get_text() for label in axes.get_xticklabels()]
    with pytest.raises(InputError, match="cannot share"):
        result.plot(ax=axes)
    assert [label.get_text() for label in axes.get_xticklabels()] == labels


def test_the_noise_in_our_table_of_cycles_is_no_signal():
    table = creep(50).assign(load_peak_N=2000, load_noise_N=1, load_hum_N=2)
    assert codes(rig.load_record(table)) == []


def warning_codes(table):
    return [message.code for message in analysis.read_lives(table).warnings]


@pytest.mark.parametrize("header", ["life", "predicted_life", "Nf"])
def test_a_second_column_of_lives_is_named(header):
    frame = study()
    assert "column.other-life" in warning_codes(frame.assign(**{header: 0.7 * frame["cycles"]}))
    assert "column.other-life" not in warning_codes(frame.assign(**{header: frame["cycles"]}))


@pytest.mark.parametrize(
    ("header", "values", "warns"),
    [
        ("diameter (mm)", [101.5, 101.6] * 2, False),
        ("Replicate No.", [1, 2, 3, 4], False),
        ("voids (%)", [3.9, 4.0, 4.1, 4.3], False),
        ("voids (%)", [4, 7] * 2, True),
        ("binder (%)", [4.8, 5.0, 5.2, 5.4], True),
    ],
)
def test_a_measured_column_is_no_condition(header, values, warns):
    table = {"stress (psi)": np.repeat([10, 20, 50], 4), "cycles": np.arange(12, 0, -1) * 100, header: values * 3}
    assert ("series.groups-pooled" in warning_codes(table)) == warns

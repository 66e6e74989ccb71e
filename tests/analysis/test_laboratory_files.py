"""A small file for each way in which a laboratory's file can mislead. S-N values are SciPy's censored fits."""

from pathlib import Path

import numpy as np
import pytest

import analysis
import rig
from analysis import InputError, TableOptions, hondros

CASES = Path(__file__).parents[1] / "data" / "cases"
LIVES = CASES / "lives"
RECORDS = CASES / "records"


def write_lines(tmp_path, *lines, name="t.csv"):
    (tmp_path / name).write_text("\n".join(lines) + "\n", "utf-8")
    return tmp_path / name


def warnings_of(result):
    return " ".join(result.warnings)


def runouts(series):
    return sum(level.statistics.runouts for level in series.levels)


@pytest.mark.parametrize(
    ("name", "slopes", "ran_out"),
    [
        ("event-column.csv", [-6.444], 4),
        ("outcome-header.csv", [-4.273], 2),
        ("count-column.csv", [-6.836], 9),
        ("remarks.csv", [-3.608], 0),
        ("stress-ratios.csv", [-10.66, -11.71], 0),
        ("r-ratio.csv", [-4.494], 0),
        ("load-not-stress.csv", [-3.723], 0),
        ("microstrain.csv", [-6.015], 0),
        ("ratio-level.csv", [-6.015], 0),
        ("dropdown.xlsx", [-6.015], 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_lines(name, slopes, ran_out):
    series = analysis.sn(LIVES / name).series
    assert [line.fit.slope for line in series] == pytest.approx(slopes, rel=5e-4)
    assert sum(map(runouts, series)) == ran_out


def test_scales_and_stacked_series():
    for name, intercepts in (("kilocycles.csv", [19.765]), ("stacked-series.csv", [19.765, 20.765])):
        assert [line.fit.intercept for line in analysis.sn(LIVES / name).series] == pytest.approx(intercepts, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "advice", "slope"),
    [("censor-flag.csv", "--outcome 0=runout", -6.444), ("unmarked-runouts.csv", "--runout-at 1000000", -6.437)],
)
def test_the_advice_leads_to_the_right_line(cli, name, advice, slope):
    assert advice in cli("sn", LIVES / name).err
    followed = cli("sn", LIVES / name, *advice.split(), "--json")
    assert followed.json["series"][0]["fit"]["slope"] == pytest.approx(slope, abs=1e-3)
    assert advice not in followed.err


def test_a_flag_that_contradicts_its_header_is_asked_about(tmp_path):
    rows = (LIVES / "censor-flag.csv").read_text().splitlines()[1:]
    with pytest.raises(InputError, match='"0": "runout"'):
        analysis.sn(write_lines(tmp_path, "Stress (MPa),Cycles,Censored", *rows))
    assert runouts(analysis.sn(write_lines(tmp_path, "Stress (MPa),Cycles,Broke", *rows)).series[0]) == 4


def test_conditions_separate_the_series_unless_pooled(cli):
    result = cli("sn", LIVES / "pooled.csv", "--json").json["series"]
    assert [(line["conditions"]["temperature"], line["conditions"]["frequency"]) for line in result] == [
        (10, 10),
        (25, 1),
    ]
    assert len(cli("sn", LIVES / "pooled.csv", "--pool", "mix", "--json").json["series"]) == 2
    assert len(cli("sn", LIVES / "pooled.csv", "--pool", "mix,temperature,frequency", "--json").json["series"]) == 1


def test_conditions_separate_a_folder_of_runs_and_choose_the_reference(tmp_path):
    for number, (degrees, hertz) in enumerate([(10, 10), (10.4, 10), (25, 10), (25, 1)]):
        rows = (f"{n},{n / hertz},{1000 + 300 * number},{degrees}" for n in range(1, 30))
        source = write_lines(tmp_path, "cycle,time (s),max load (N),temperature (°C)", *rows)
        specimen = {"height": "50 mm", "diameter": "100 mm"}
        run = rig.import_record(source, tmp_path / f"{number}.h5", fractured=True, specimen=specimen)
    names = [line.name for line in analysis.sn(rig.load_lives(tmp_path)).series]
    assert names == ["10.2 °C, 10 Hz", "25 °C, 10 Hz", "25 °C, 1 Hz"]
    assert analysis.analyze(run.record, reference=LIVES / "pooled.csv").cycle_ratio < 1e-3
    cold = write_lines(tmp_path, "stress (kPa),cycles,T (°C)", "200,1000,5", "300,100,5")
    assert "none is for 25 °C" in warnings_of(analysis.analyze(run.record, reference=cold))


def test_an_unknown_condition_is_named_with_advice_that_separates_the_series(tmp_path):
    rows = ["200,358400,PmB", "200,51200,50/70", "300,68600,PmB", "300,9800,50/70"]
    path = write_lines(tmp_path, "stress (kPa),cycles,Bindemittel", *rows)
    assert 'TableOptions(columns=["series=Bindemittel"])' in warnings_of(analysis.sn(path))
    assert len(analysis.sn(analysis.read_lives(path, TableOptions(["series=Bindemittel"]))).series) == 2


def test_a_stress_ratio_that_restates_the_level_separates_nothing(tmp_path):
    path = write_lines(tmp_path, "stress ratio,stress (kPa),cycles", "0.3,240,51200", "0.4,320,9800", "0.5,400,3100")
    assert len(analysis.sn(path).series) == 1


def test_measured_stresses_are_levels():
    series = analysis.sn(LIVES / "ref-measured.csv").series[0]
    assert len(series.levels) == 4
    assert series.lack_of_fit.p == pytest.approx(0.022, abs=0.001)
    assert analysis.sn(LIVES / "one-level.csv").series[0].fit is None
    exact = analysis.read_lives(LIVES / "ref-measured.csv", TableOptions(level_tolerance=0))
    assert len(analysis.sn(exact).series[0].levels) == 24


@pytest.mark.parametrize(("table", "reference"), [("two-level", "ref-measured"), ("two-level-total", "ref-nominal")])
def test_miner_with_measured_stresses_or_a_total(table, reference):
    result = analysis.miner(LIVES / f"{table}.csv", LIVES / f"{reference}.csv")
    rising = result.sequences[0]
    assert (rising.cycle_ratio, *rising.cycle_ratio_ci) == pytest.approx((1.150, 0.95, 1.40), abs=0.01)
    assert result.sequence_effects[0].p == pytest.approx(0.009, abs=0.001)


def test_amplitude_range_and_maximum(tmp_path):
    blocks = LIVES / "blocks-amplitude.csv"
    assert analysis.miner(blocks, LIVES / "reference-range.csv").mean_ratio == pytest.approx(0.99, abs=0.005)
    rows = (LIVES / "reference-range.csv").read_text().splitlines()[1:]
    with pytest.raises(InputError, match="minimum stress"):
        analysis.miner(blocks, write_lines(tmp_path, "Max stress (MPa),Cycles", *rows))
    from_zero = write_lines(tmp_path, "Max stress (MPa),Cycles,R", *(f"{row},0" for row in rows))
    assert analysis.miner(blocks, from_zero).mean_ratio == pytest.approx(0.99, abs=0.005)
    assert "does not say" in warnings_of(analysis.miner(blocks, write_lines(tmp_path, "Stress (MPa),Cycles", *rows)))


def test_an_outlier_is_named_and_a_table_without_strains_refuses_them(cli):
    assert "the life of 210 " in warnings_of(analysis.sn(LIVES / "outlier.csv"))
    assert "no column of strains" in cli("sn", LIVES / "outlier.csv", "--by-strain").err


def test_a_reference_with_run_outs_is_too_low_for_a_run_too(tmp_path):
    path = write_lines(tmp_path, "Height,1.89 in", "Diameter,4.01 in", "cycle,max load (lbf)", "1,387", "600,387")
    assert "leaves out run-outs" in warnings_of(
        analysis.analyze(path, reference=LIVES / "ref-runouts.csv", fractured=True)
    )


@pytest.mark.parametrize(
    ("name", "life", "service", "expected_text"),
    [
        ("bursts.csv", 2000, 1600, "gaps in time"),
        ("unknown-counter.dat", 1000, None, ""),
        ("checksum.txt", 1000, 822, "CHECKSUM"),
        ("planned-rows.csv", 1000, 822, "no reading"),
        ("zeros-after-end.csv", 1000, 822, "only zeros"),
        ("after-fracture.csv", 2000, 1600, "load is gone"),
        ("row-number.csv", 50, None, "seems to count rows"),
        ("load-spike.csv", 60, 48, "spikes"),
        ("load-dropout.csv", 60, 48, "-9999"),
        ("hum.csv", 3, None, ""),
        ("units-in-cells.csv", 2000, 1600, ""),
        ("german-position.csv", 1000, 822, ""),
    ],
)
def test_records_and_their_imports(tmp_path, name, life, service, expected_text):
    imported = rig.import_record(RECORDS / name, tmp_path / "run.h5", fractured=True).record
    for result in (analysis.analyze(RECORDS / name, fractured=True), analysis.analyze(imported)):
        assert result.fatigue_life == life
        assert expected_text in warnings_of(result)
        assert "Took " in result.to_dict()["notes"][0]
        if service:
            assert result.service_life.cycles == pytest.approx(service, rel=0.01, abs=1)


def test_loads_and_stresses():
    assert analysis.analyze(RECORDS / "load-dropout.csv").blocks[0].stress_mpa == pytest.approx(0.1378, abs=1e-4)
    assert analysis.analyze(RECORDS / "log-spaced.csv", fractured=True).blocks[0].load_n == pytest.approx(834, abs=3)
    assert rig.load_record(RECORDS / "german-position.csv").cycles["temperature"][0] == pytest.approx(20.2)


@pytest.mark.parametrize("name", ["two-lvdts", "phase45", "strip-150", "short-gauge", "hum"])
def test_moduli_and_poissons_ratios(name):
    result = analysis.analyze(RECORDS / f"{name}.csv", fractured=True)
    assert result.initial["modulus_total"] == pytest.approx(3000, rel=0.002)
    assert "Poisson" not in warnings_of(result)
    assert result.initial["poisson_total"] in (None, pytest.approx(0.35, abs=0.001))


def test_an_impossible_poissons_ratio_is_named(tmp_path):
    lines = [line for line in (RECORDS / "short-gauge.csv").read_text().splitlines() if "Gauge" not in line]
    assert "Poisson's ratio of 1.67" in warnings_of(analysis.analyze(write_lines(tmp_path, *lines)))


@pytest.mark.parametrize(
    ("gauge", "printed"),
    [(1 / 4, (0.14, 0.45, 0.49, 0.16)), (1 / 2, (0.23, 0.78, 1.07, 0.31)), (1, (0.27, 1, 3.59, -0.06))],
)
def test_hondros_factors_are_those_that_dnit_135_and_astm_d4123_print(gauge, printed):
    assert hondros.factors(gauge, 1 / 8) == pytest.approx(printed, abs=0.005)


def test_curves_that_share_their_cycles(cli):
    output = cli("analyze", RECORDS / "shared-cycle-column.csv", "--fractured", "--json").out
    assert output.count('"cycles": 1000, "fatigue_life": 1000') == 3


@pytest.mark.parametrize(
    ("name", "specimen"),
    [("preamble-dimensions.csv", {}), ("named-channel.dat", {"height": "50 mm", "diameter": "100 mm"})],
)
def test_strengths(tmp_path, name, specimen):
    run = rig.import_record(RECORDS / name, tmp_path / "run.h5", strength=True, specimen=specimen)
    assert analysis.analyze(run.record).strength.strength_mpa == pytest.approx(1.273, abs=0.001)
    assert run.record.curve["vertical"][run.record.curve["load"].argmax()] == pytest.approx(1.6)


def pulses(count, start=0.0, peak=1000.0, creep=lambda n: 0.002 * n, first=0):
    """Return the time, the load and the opening of pulses at 1 Hz, with 100 samples a second.

    `start` is the time of the first pulse, and `first` is the number of cycles that the specimen has had before it.
    """
    time = np.arange(100 * count) / 100
    shape = np.where(time % 1 < 0.4, np.sin(np.pi * (time % 1) / 0.4) ** 2, 0)
    return np.array([start + time, 50 + (peak - 50) * shape, creep(first + time) + 1e-5 * peak * shape])


def time_series(*parts):
    time, load, opening = np.hstack(parts)
    return {"time (s)": time, "load (N)": load, "horizontal (mm)": opening}


def test_a_pause_adds_no_cycles_and_a_gap_in_the_logging_does():
    assert rig.load_record(time_series(pulses(30), pulses(30, 530, first=30))).count == 60
    assert rig.load_record(time_series(pulses(30), pulses(30, 530, first=530))).count == 560


def test_a_tare():
    columns = time_series(pulses(20))
    columns["load (N)"] -= 300
    columns["load (N)"][0] = -300
    for tare in ("-0.3 kN", "first"):
        peaks = rig.load_record(columns, TableOptions(tare=tare)).cycles["load_peak"]
        assert np.median(peaks) == pytest.approx(1000)


def test_a_counter_of_rows_or_of_half_cycles_is_detected():
    columns = time_series(pulses(20))
    assert rig.load_record(columns | {"Count": np.arange(1, 2001)}).count == 20
    halves = rig.load_record(columns | {"Count": 1 + np.arange(2000) // 50})
    assert 'TableOptions(columns=["cycle=-"])' in " ".join(halves.warnings)


def test_spikes_within_the_range_and_drifting_hum_make_no_cycles():
    time = np.arange(40_000) / 1000
    load = 50 + 950 * np.where(time % 1 < 0.1, np.sin(np.pi * (time % 1) / 0.1) ** 2, 0)
    load += 60 * np.sin(2 * np.pi * (59.95 + 0.001 * time) * time)
    load[np.random.default_rng(0).integers(0, len(load), 25)] += 700
    record = rig.load_record({"time (s)": time, "load (N)": load})
    assert record.count == 40
    assert record.cycles["load_peak"] == pytest.approx(1000, rel=0.01)


def test_a_gauge_that_is_taken_off_afterwards_is_no_fracture_and_a_break_after_a_step_down_is():
    after = pulses(4, 60, first=60, creep=lambda n: np.where(n > 61.5, 3.12, 0.12), peak=0)
    after[1] = 0  # There is no load at all.
    assert rig.load_record(time_series(pulses(60), after)).outcome == "unsure"
    low = pulses(40, 60, 200, first=60)
    low[1, -85:] = 0  # In the last pulse, the load is lost and the specimen opens.
    low[2, -85:] = 1.7
    record = rig.load_record(time_series(pulses(60), low))
    assert (record.outcome, record.life) == ("fractured", 100)


def test_a_device_is_refused(cli):
    if Path("/dev/zero").exists():
        assert "/dev/zero" in cli("analyze", "/dev/zero").err


def test_a_report_leads_with_its_conclusion_and_says_how_the_file_was_read(cli, tmp_path):
    cli("report", LIVES / "load-not-stress.csv", "--out", tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    assert text.index("The S-N slope is -3.72") < text.index("<table")
    assert "temperature not recorded" in text
    assert "left out the columns &#39;Load (kN)&#39;" in text
    cli("report", RECORDS / "short-gauge.csv", "--out", tmp_path / "b.html")
    assert "the gauge length 25.4 mm" in (tmp_path / "b.html").read_text("utf-8")


STUDY = [(400, 9100), (400, 12_500), (300, 61_000), (300, 82_000), (200, 710_000), (150, 1_203_400), (150, 2_610_000)]


def study(tmp_path, header, cell):
    """Write the lives of `STUDY`. `cell` is given a row's index, and returns the text to add to that row."""
    return write_lines(tmp_path, header, *(f"{stress},{life}{cell(row)}" for row, (stress, life) in enumerate(STUDY)))


@pytest.mark.parametrize(
    ("header", "failed", "ran_out"),
    [("Riss", "ja", "nein"), ("Notes", "failed; no visible crack behind", "stopped prior to fracture")],
)
def test_outcomes_in_other_words(tmp_path, header, failed, ran_out):
    path = study(tmp_path, f"Stress (kPa),Nf,{header}", lambda row: f",{ran_out if row > 4 else failed}")
    assert runouts(analysis.sn(path).series[0]) == 2


@pytest.mark.parametrize(
    ("header", "cell", "expected_text"),
    [
        ("Stress (kPa),Nf", lambda row: "*" if row > 4 else "", "is not a number"),
        ("Stress (kPa),Life (h)", lambda row: "", "not a unit of count"),
        ("Stress (kPa),Life_s", lambda row: "", "not a unit of count"),
        ("Stress (kPa),Gross of cycles", lambda row: "", "'gross' is not understood"),
        ("Stress (kPa),Nf,F/S", lambda row: ",S" if row > 4 else ",F", "--outcome S=runout"),
        ("Stress (kPa),Nf,Specimen type", lambda row: ",AC" if row % 2 else ",SMA", "into 2 groups"),
    ],
)
def test_an_ambiguous_table_gets_a_message(cli, tmp_path, header, cell, expected_text):
    assert expected_text in cli("sn", study(tmp_path, header, cell)).err


def test_a_flag_about_something_else_censors_nothing(tmp_path):
    path = study(tmp_path, "Stress (kPa),Nf,Cracked face photographed", lambda row: ",no" if row % 2 else ",yes")
    assert runouts(analysis.sn(path).series[0]) == 0


def test_conditions_in_merged_cells_or_above_the_table(tmp_path):
    merged = study(tmp_path, "Stress (kPa),Nf,T (°C)", lambda row: {0: ",10", 4: ",20"}.get(row, ","))
    assert [len(line.simple) for line in analysis.sn(merged).series] == [4, 3]
    above = study(tmp_path, "Temperature,20 °C\nStress (kPa),Nf", lambda row: "")
    assert analysis.sn(above).series[0].conditions["temperature"] == 20


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("mean load (N),load amplitude (N),horizontal resilient (mm)", "600,500,0.004132"),
        ("Load (max) [N],Load (range) [N],Deformation (horizontal) (resilient) [mm]", "1100,1000,0.004132"),
        (
            "max load (N),min load (N)" + "".join(f",horizontal resilient {gauge} (mm)" for gauge in (1, 2, "total")),
            "1100,100,0.002066,0.002066,0.004132",
        ),
    ],
)
def test_other_ways_to_give_the_load_and_the_opening(tmp_path, header, cells):
    rows = [f"{cycle},{cells}" for cycle in range(10, 300, 10)]
    rows[9] = "100," + ",".join(["54321"] * (cells.count(",") + 1))
    checksum = "45678," + ",".join(["45678"] * (cells.count(",") + 1))
    path = write_lines(tmp_path, "Height: 50 mm,Diameter: 100 mm", f"cycle,{header}", *rows, checksum)
    result = analysis.analyze(path, fractured=True, settings=analysis.Settings(initial_cycle=50))
    assert result.fatigue_life == 290
    assert result.blocks[0].load_n == pytest.approx(1100)
    assert result.initial["modulus_total"] == pytest.approx(3000, rel=1e-3)


def test_several_pauses_add_no_cycles():
    assert rig.load_record(time_series(*(pulses(30, 600 * part, first=30 * part) for part in range(4)))).count == 120

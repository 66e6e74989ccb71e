"""One test of 60 cycles at two load levels, written as different machines would write it, and read back."""

import hashlib

import numpy as np
import pytest

import rig
from analysis import InputError, TableOptions, analyze, read_lives, sn
from analysis.readers.machines.columns import curve_names
from tests.support import PUBLIC, needs_public

POINTS = 50  # samples in a cycle
COUNT = 60  # cycles
SAMPLE = np.arange(POINTS * COUNT)
CYCLE = SAMPLE // POINTS + 1
PHASE = SAMPLE % POINTS / 20  # The pulse lasts while this is below 1.
PEAKS = np.where(np.arange(COUNT) < 25, 800.0, 1600.0)
PULSE = np.where(PHASE < 1, np.sin(np.pi * PHASE) ** 2, 0)
LOAD = 90 + (PEAKS[CYCLE - 1] - 90) * PULSE
OPENING = 0.002 * (CYCLE - 1 + np.minimum(PHASE, 1)) + 1e-5 * (LOAD - 90)


def write(path, header, *columns, form="{:.7g}", delimiter=",", ending=""):
    rows = (delimiter.join(form.format(value) for value in row) + ending for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]), "utf-8")
    return path


def assert_is_the_test(record, direction="horizontal", stored=None):
    stored = np.arange(COUNT) if stored is None else stored
    assert record.cycles["cycle"].tolist() == (stored + 1).tolist()
    assert record.cycles["load_peak"] == pytest.approx(PEAKS[stored], rel=0.01)
    assert record.cycles[f"{direction}_permanent"] == pytest.approx(0.002 * (stored + 1), abs=4e-4)
    assert [block.cycles for block in analyze(record).blocks] == [25, 35]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("counter", [None, "plain", "from zero", "restarting", "no time"])
def test_a_time_series(tmp_path, monkeypatch, sign, counter):
    monkeypatch.setattr("analysis.readers.machines.spool._CHUNK_ROWS", 777)
    monkeypatch.setattr("analysis.readers.tables.table._CHUNK_ROWS", 500)
    noise = np.random.default_rng(0).normal(0, 1, len(LOAD))
    columns = {
        "Time (s)": SAMPLE / POINTS,
        "Load (kN)": sign * (LOAD + noise) / 1000,
        "Horizontal (µm)": 1000 * (1.7 - sign * OPENING),
    }
    if counter == "from zero":
        columns["Cycle"] = CYCLE - 1
    elif counter == "restarting":
        columns["Cycle"] = np.where(CYCLE > 25, CYCLE - 25, CYCLE)
    elif counter:
        columns["Cycle"] = CYCLE
    if counter == "no time":
        del columns["Time (s)"]
    assert_is_the_test(rig.load_record(write(tmp_path / "s.csv", ",".join(columns), *columns.values())))


@pytest.mark.parametrize(
    "names",
    [
        ("Total Time", "Total Cycles", "Elapsed Cycles", "Step", "Load"),
        ("Gesamtzeit", "Gesamtzyklen", "Abgelaufene Zyklen", "Schritt", "Kraft"),
    ],
)
def test_instron_wavematrix(tmp_path, names):
    time, total, elapsed, step, load = names
    kept = (CYCLE % 5 == 0) | (CYCLE == 1)
    steps = 1 + (CYCLE > 25)
    header = f'"{time} (s)";"Cycle Elapsed Time (s)";"{total}";"{elapsed}";"{step}";'
    header += f'"Position(8800 (0,1):Position) (mm)";"{load}(8800 (0,1):{load}) (kN)";'
    columns = [
        SAMPLE / POINTS,
        SAMPLE % POINTS / POINTS,
        CYCLE,
        CYCLE - 25 * (steps - 1),
        steps,
        -12 - OPENING,
        -LOAD / 1000,
    ]
    path = write(
        tmp_path / "Test1.steps.tracking.csv", header, *(column[kept] for column in columns), delimiter=";", ending=";"
    )
    path.write_text(path.read_text().replace(".", ","))
    assert_is_the_test(rig.load_record(path), "vertical", np.unique(CYCLE[kept]) - 1)

    trend_header = f'"{total}","{step}",'
    for name, unit in (("Position", "mm"), (load, "N")):
        for extreme in ("Maximum", "Minimum"):
            trend_header += f'"{name}(8800 (0,1):{name}):{extreme} ({unit})",'
    cycles = np.arange(1, COUNT + 1)
    trends = cycles, 1 + (cycles > 25), -0.002 * cycles, -0.002 * cycles - 1e-5 * PEAKS, np.full(COUNT, -90), -PEAKS
    record = rig.load_record(write(tmp_path / "Test1.steps.trends.csv", trend_header, *trends, ending=","))
    assert_is_the_test(record, "vertical")
    assert record.cycles["vertical_resilient"] == pytest.approx(1e-5 * PEAKS, rel=1e-4)


def test_mts_data_blocks_are_joined(tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.readers.tables.table._CHUNK_ROWS", 700)
    lines = ["MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A"]
    for rows in np.array_split(SAMPLE, 7):
        lines += [
            "",
            "Data Acquisition\t\t\tTime:\t12.5\tSec\t1/2/2020",
            "Time\tAxial Force\tAxial Displacement\tAxial Count",
            "Sec\tN\tmm\tsegments",
        ]
        lines += [f"{n / POINTS}\t{-LOAD[n]:.3f}\t{-OPENING[n]:.6f}\t{2 * n // POINTS}" for n in rows]
        if rows[0] == 0:  # A block with other columns follows the first.
            lines += ["", "Data Acquisition\t\t\tTime:\t12.6", "Axial Force\tOther", "N\tmm", "5\t6"]
    (tmp_path / "specimen.dat").write_text("\r\n".join(lines))
    record = rig.load_record(tmp_path / "specimen.dat")
    assert_is_the_test(record, "vertical")
    assert len(record.warnings) == 1
    assert "another section" in record.warnings[0]


def test_a_uts_export_with_its_preamble_and_a_saved_mapping(cli, tmp_path):
    preamble = [
        "Specimen ID,007",
        "Specimen diameter (mm),101.6",
        "Specimen height,48,mm",
        *(f"Setting {n},{n}" for n in range(40)),
    ]
    header = (
        "Cycle No.,Peak loading force,Seating force,Permanent horiz deformation,Resilient horiz deformation,Core "
        "temperature,Skin temperature"
    )
    cycles = np.arange(1, COUNT + 1)
    columns = (
        cycles,
        PEAKS / 1000,
        np.full(COUNT, 0.09),
        2 * cycles,
        PEAKS / 100,
        np.full(COUNT, 20),
        np.full(COUNT, 21),
    )
    path = write(tmp_path / "uts.csv", "\n".join([*preamble, header, ",kN,kN,µm,µm,°C,°C"]), *columns)
    assert cli("import", path, "--out", tmp_path / "r.h5", "--fractured", "--mix", "No").code == 0
    run = rig.open_run(tmp_path / "r.h5")
    assert_is_the_test(run.record)
    assert run.record.status == "fractured"
    assert run.record.specimen["id"] == "007"
    assert run.record.specimen["mix"] == "No"
    assert run.record.geometry.height == 48
    assert run.header.setup["import"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert "Setting 39,39" in run.header.setup["import"]["preamble"]
    assert rig.verify(run.path) is None
    assert cli("import", path, "--out", run.path).code == 2

    odd = write(tmp_path / "odd.csv", "a,b,c", CYCLE, LOAD, OPENING)
    named = ["--column", "cycle=a", "--column", "load=b:N", "--column", "horizontal=c:mm"]
    assert cli("import", odd, "--out", tmp_path / "1.h5", *named, "--save-mapping", tmp_path / "m.yaml").code == 0
    assert cli("import", odd, "--out", tmp_path / "2.h5", "--mapping", tmp_path / "m.yaml").code == 0
    assert_is_the_test(rig.open_run(tmp_path / "2.h5").record)
    assert rig.open_run(tmp_path / "2.h5").waveform(30)["load"].max() == 1600


def test_columns_by_number_pass_over_a_wide_title(tmp_path):
    rows = [f"{n},{n / 1000}" for n in range(1, 20)]
    path = tmp_path / "r.csv"
    path.write_text("\n".join(["Creep test,", "Count,Reading", *rows]))
    record = rig.load_record(path, TableOptions(["cycle=#1", "horizontal_permanent=#2:mm"]))
    assert record.count == 19


def test_units_after_underscores(tmp_path):
    assert_is_the_test(
        rig.load_record(write(tmp_path / "s.csv", "time_s,cycle,load_N,horizontal_mm", SAMPLE, CYCLE, LOAD, OPENING))
    )


def test_rows_out_of_order_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 5: the cycle number falls from 30 to 25"):
        rig.load_record(write(tmp_path / "c.csv", "cycle,horizontal_mm", [10, 20, 30, 25], [1, 2, 3, 4]))


@needs_public
class TestOtherLaboratories:
    def test_epfl_composite_joint(self):
        options = TableOptions(["load=Machine_Load:kN", "vertical=Machine_Displacement:mm"])
        result = analyze(rig.load_record(PUBLIC / "TST_2020-09_FA_001.csv", options, fractured=True))
        cycles = result.record.cycles
        assert (result.fatigue_life, result.creep.stages.tertiary) == (287, True)
        assert (cycles["load_valley"][99], cycles["load_peak"][99]) == pytest.approx((2933, 29493), abs=0.5)
        assert result.service_life.fraction == pytest.approx(0.95, abs=0.02)
        theirs = np.genfromtxt(PUBLIC / "HYS_measure_001.csv", delimiter=",", names=True)[20:280]
        stiffness = (cycles["load_peak"] - cycles["load_valley"]) / cycles["vertical_resilient"]
        for name, ours in (
            ("hysteresis_area", cycles["loop_area"]),
            ("stiffness", stiffness),
            ("creep", cycles["vertical_permanent"]),
        ):
            assert np.corrcoef(theirs[name], ours[20:280])[0, 1] > 0.98, name

    def test_epfl_fracture_is_found_without_being_told(self):
        options = TableOptions(["load=Machine_Load:kN", "vertical=Machine_Displacement:mm"])
        assert analyze(rig.load_record(PUBLIC / "TST_2020-09_FA_001.csv", options)).fatigue_life == 287

    def test_bam_mts_export(self):
        record = rig.load_record(PUBLIC / "specimen.dat")
        assert (record.count, record.cycles["load_peak"].max()) == pytest.approx((3, 147_160), abs=1)

    def test_fhwa_wheel_tracking(self):
        path = PUBLIC / "fhwa-rutting.xlsx"
        assert len(curve_names(path, TableOptions())) == 9
        creeps = [analyze(rig.load_record(path, TableOptions(curve=number))).creep for number in (1, 2, 3, 7)]
        for creep, (low, high) in zip(creeps, [(6055, 13001), (4280, 6330), (5032, 6406)], strict=False):
            assert creep.stages.tertiary
            assert low <= creep.slowest <= high
        assert not creeps[3].stages.tertiary

    def test_bosch_run_outs(self):
        (series,) = sn(read_lives(PUBLIC / "fatigue-data-fractures.csv")).series
        assert (len(series.simple), sum(level.statistics.runouts for level in series.levels)) == (30, 8)
        assert series.fit.slope == pytest.approx(-24.07, abs=0.006)
        assert series.fit.log_sd == pytest.approx(0.5526, abs=5e-5)


def test_a_gauge_that_is_zeroed_before_the_first_pulse_counts_from_there():
    time = np.arange(0, 12, 0.02)
    pulse = np.where(time < 2, 0, np.sin(np.pi * time) ** 2)
    stroke = np.where(time < 1.9, 5.6, 0.1 * pulse + 0.01 * np.maximum(time - 2, 0))
    record = rig.load_record({"time (s)": time, "load (N)": 50 + 1000 * pulse, "vertical (mm)": stroke})
    assert record.cycles["vertical_permanent"][[0, 4]] == pytest.approx([0.01, 0.05], abs=0.005)

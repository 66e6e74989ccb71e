"""One opening gives the same results, whether one gauge reads it, two on the faces, or two across the diameter."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import analysis
import rig
from analysis.cycles.breaks import find_slips
from analysis.readers.machines.load_curve import read_curve_record
from analysis.readers.method_file import load_method
from analysis.readers.tables.options import TableOptions
from analysis.report.specimen import curve_columns
from rig.control.feed import Feed
from rig.control.view import view
from rig.engine.job import Job, ready_engine
from rig.engine.states import Phase
from rig.program.reading import parse_program
from rig.store.contents import journal_path
from rig.store.reader import Run, run_file
from rig.store.writer import build
from tests.support import each_block, events, make_station

SECOND_GAUGE = ("  vertical:", "  horizontal_2: {input: 5, scale: 0.25 mm/V}\n  vertical:")
ON_FACES = "50 mm"
ACROSS = "100 mm"
PULSES = "pulse: {duration: 0.1 s}\nblocks: [{load: 2500 N, cycles: 30}]"
COLUMNS = ("horizontal_permanent", "horizontal_resilient", "horizontal_instant", "loop_area")
NOISE = 0.01  # each simulated gauge has its own
CONVERTER_NOISE = 1e-4  # mm


def plan_of(program, gauge_length):
    specimen = f"{{height: 50 mm, diameter: 100 mm, gauge_length: {gauge_length}, temperature: 20 degC}}"
    return parse_program(f"specimen: {specimen}\npreload_hold: 0.4 s\n{program}", "test.yaml", None)


def run_job(job, action=None):
    with ready_engine(job) as engine:
        if action:
            each_block(engine, lambda block: action(engine, block))
        engine.run()
    return Run(job.path)


def run_with(path, gauges, program=PULSES, gauge_length=ON_FACES, action=None, changes=()):
    station = make_station(SECOND_GAUGE, *changes) if gauges == 2 else make_station(*changes)
    return run_job(Job(path, plan_of(program, gauge_length), station, 1, None), action)


def run_both(folder, program=PULSES, gauge_length=ON_FACES, **options):
    return [run_with(folder / f"{gauges}.h5", gauges, program, gauge_length, **options) for gauges in (1, 2)]


def assert_same_rows(record, expected, factor=1, rel=NOISE):
    for name in COLUMNS:
        assert np.nanmean(record.cycles[name]) == pytest.approx(factor * np.nanmean(expected.cycles[name]), rel=rel)


def stop_after(cycle):
    def action(engine, block):
        if engine.monitor.cutter.begun > cycle:
            engine.request("stop")

    return action


def as_stored_earlier(run, path):
    """Copy a run with two face gauges as earlier releases wrote it: with their sum, and with no word of the rule."""
    setup = {key: value for key, value in run.header.setup.items() if key != "horizontal_gauges"}
    with run_file(run.path) as stored:
        batches = list(stored.batches())
    for batch in batches:
        for name in (*COLUMNS, "horizontal_noise", "horizontal_hum"):
            batch.cycles[name] *= 2
        batch.holds["horizontal"] *= 2
    build(path, replace(run.header, setup=setup), batches)
    return Run(path)


def stored_column(path, name):
    with run_file(path) as stored:
        return stored.columns("cycles")[name]


def fed(path, live_view):
    """Return a feed that has read the run as it stands."""
    feed = Feed(path, lambda: iter([live_view]))
    feed._work()
    assert feed.error is None
    return feed


@pytest.fixture(scope="module")
def face_runs(tmp_path_factory):
    return run_both(tmp_path_factory.mktemp("faces"))


@pytest.fixture(scope="module")
def stopped_earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    return as_stored_earlier(run_with(folder / "new.h5", 2, action=stop_after(12)), folder / "earlier.h5").path


@pytest.mark.parametrize("physical", [False, True], ids=["fast", "physical"])
@pytest.mark.parametrize(("gauge_length", "share"), [(ON_FACES, 1), (ACROSS, 0.5)])
def test_a_simulated_gauge_sees_all_of_a_face_or_its_own_side(tmp_path, gauge_length, share, physical):
    changes = [("simulator: {gain: 0.97, lag: 2 ms, sequence_effect: 0}", "simulator: {physical: true}")]
    program = "blocks: [{load: 2500 N, cycles: 2}]"
    single, double = run_both(tmp_path, program, gauge_length, changes=changes if physical else ())
    opening = np.std(single.waveform(2)["horizontal"])
    for name in ("horizontal", "horizontal_2"):
        assert np.std(double.waveform(2)[name]) == pytest.approx(share * opening, rel=0.06)
    assert np.std(double.record.samples(2)["horizontal"]) == pytest.approx(opening, rel=NOISE)


def test_face_gauges_give_the_results_of_one(face_runs):
    single, double = face_runs
    assert [run.header.setup["horizontal_gauges"] for run in face_runs] == ["single", "averaged"]
    assert_same_rows(double.record, single.record)
    expected = analysis.analyze(single.record)
    result = analysis.analyze(double.record)
    for name in ("modulus_total", "dissipated_energy", "tensile_strain", "poisson_total"):
        assert result.initial[name] == pytest.approx(expected.initial[name], rel=NOISE)
    assert not [warning for warning in result.warnings if "gauge" in warning]


@pytest.mark.parametrize(
    ("method", "key"), [("dnit-135", "resilient_modulus_mpa"), ("en-12697-26-c", "measured_stiffness_mpa")]
)
def test_a_method_gives_the_same_modulus(face_runs, method, key):
    single, double = (analysis.analyze(run.record, method=method).method.values[key] for run in face_runs)
    assert double == pytest.approx(single, rel=2 * NOISE)


@pytest.mark.parametrize(
    ("setting", "changes", "status"),
    [
        ("failure: {horizontal: 0.06 mm}", (), "failed"),
        ("limits: [{watch: horizontal, above: 0.08 mm}]", (), "stopped"),
        ("", [("horizontal: 3 mm", "horizontal: 0.08 mm")], "fault"),
    ],
    ids=["failure", "program's limit", "station's limit"],
)
def test_a_deformation_ends_the_test_in_the_same_cycle(tmp_path, setting, changes, status):
    single, double = run_both(tmp_path, f"blocks: [{{load: 2500 N, cycles: 200}}]\n{setting}", changes=changes)
    assert single.record.status == double.record.status == status
    assert single.record.count > 5
    assert double.record.count == pytest.approx(single.record.count, abs=1)


@pytest.mark.parametrize("gauge_length", [ON_FACES, ACROSS])
def test_the_search_finds_the_same_load(tmp_path, gauge_length):
    program = "find: {deformation: 0.005 mm, least: 40 kPa, most: 900 kPa}\nblocks: [{of_level: 100 %, cycles: 2}]"
    single, double = (events(run, "load found")[0].value for run in run_both(tmp_path, program, gauge_length))
    assert double == pytest.approx(single, rel=0.03)


def test_the_live_view_is_the_same(tmp_path):
    views = {}

    def look(engine, block):
        if engine.monitor.cutter.begun == 6:
            views[len(engine.station.channels)] = view(engine, detailed=True)

    run_both(tmp_path, "blocks: [{load: 2500 N, cycles: 7}]", action=look)
    single, double = views.values()
    assert "horizontal_2" not in double["pulse"]
    assert double["pulse"]["horizontal"] == pytest.approx(single["pulse"]["horizontal"], abs=5 * CONVERTER_NOISE)
    assert double["measures"]["horizontal"] == pytest.approx(single["measures"]["horizontal"], rel=NOISE)


def test_the_plotted_modulus_is_that_of_the_analysis(face_runs):
    for run in face_runs:
        feed = fed(run.path, {"ending": True})
        assert feed.last_whole["modulus"] == pytest.approx(
            analysis.analyze(face_runs[0].record).per_cycle()["modulus_total"][-1], rel=NOISE
        )


def test_a_reseated_face_gauge_goes_on_from_where_it_was(tmp_path, face_runs):
    paused_blocks = []

    def reseat(engine, block):
        frame = engine.instruments.daq.frame
        if engine.monitor.cutter.begun == 10 and not paused_blocks:
            engine.request("pause")
        if engine.phase == Phase.PAUSED:
            paused_blocks.append(block.first)
            if len(paused_blocks) == 10:
                frame.seats = frame.seats | {"horizontal_2": -8.5}
            if len(paused_blocks) == 60:
                engine.request("resume")

    run = run_with(tmp_path / "r.h5", 2, action=reseat)
    assert events(run, "reseat")[0].value == pytest.approx(-3 * 0.25 / 2, abs=0.005)
    expected = face_runs[0].record.cycles["horizontal_permanent"][-1]
    assert run.record.cycles["horizontal_permanent"][-1] == pytest.approx(expected, abs=0.003)


def test_a_ramp_has_one_opening(tmp_path):
    changes = [
        ("command: {input: 3, scale: 1000 N/V}", "command: {input: 3, scale: 1 mm/V}"),
        ("name:", "control: stroke\nname:"),
    ]
    single, double = run_both(tmp_path, "blocks: [{ramp: 50 mm/min}]", changes=changes)
    opening = double.record.curve_samples()
    assert "horizontal_2" not in opening
    assert opening["horizontal"].max() == pytest.approx(single.record.curve["horizontal"].max(), rel=NOISE)
    amended = rig.amend(double.path, specimen={"gauge_length": ACROSS}, reason="A yoke", who="QA")
    assert amended.record.curve_samples()["horizontal"] == pytest.approx(2 * opening["horizontal"])
    for gauge in ("horizontal", "horizontal_2"):
        for curve in (double.record.curve, double.record.ramp, amended.record.curve):
            assert np.array_equal(curve[gauge], double.waveform(1)[gauge])
    exported = curve_columns(amended.record)
    assert exported["horizontal_mm"] == pytest.approx(2 * opening["horizontal"])


def test_a_stored_sum_opens_as_the_mean(tmp_path, face_runs):
    run = face_runs[1]
    earlier = as_stored_earlier(run, tmp_path / "earlier.h5")
    before = earlier.path.read_bytes()
    assert_same_rows(earlier.record, run.record, rel=1e-6)
    assert_same_rows(rig.reanalyze(earlier.path, tmp_path / "again.h5").record, run.record, rel=1e-3)
    assert stored_column(tmp_path / "again.h5", "loop_area") == pytest.approx(run.record.cycles["loop_area"], rel=1e-3)
    assert earlier.path.read_bytes() == before


def test_a_stored_sum_is_exported_as_the_mean(cli, tmp_path, face_runs):
    earlier = as_stored_earlier(face_runs[1], tmp_path / "earlier.h5")
    tables = []
    for run in (face_runs[1], earlier):
        assert cli("export", run.path, "--out", tmp_path / f"{run.path.stem}.csv").code == 0
        tables.append((tmp_path / f"{run.path.stem}.csv").read_text().splitlines()[-20:])
    assert tables[0] == tables[1]


def test_a_stored_sum_is_resumed_and_recovered(tmp_path, stopped_earlier, face_runs):
    path = shutil.copy(stopped_earlier, tmp_path / "r.h5")
    before = stored_column(path, "horizontal_permanent")
    crashed = tmp_path / "crashed.h5"
    live_rows = []

    def copy_the_journal(engine, block):
        if engine.monitor.cutter.begun == 25 and not live_rows:
            live_rows.append(view(engine)["row"])
            shutil.copy(journal_path(path), journal_path(crashed))

    record = run_job(Job(path, speed=None), copy_the_journal).record
    expected = face_runs[0].record.cycles["horizontal_permanent"]
    assert record.status == "completed" and not events(Run(path), "reseat")
    assert record.cycles["horizontal_permanent"][-1] == pytest.approx(expected[-1], rel=0.03)
    assert live_rows[0]["horizontal_permanent"] == pytest.approx(expected[23], rel=0.05)
    stored = stored_column(path, "horizontal_permanent")
    np.testing.assert_equal(stored[: len(before)], before)
    np.testing.assert_equal(stored, 2 * record.cycles["horizontal_permanent"])

    followed = fed(crashed, {"ending": None}).last_whole
    assert followed["horizontal_permanent"] == pytest.approx(expected[int(followed["cycle"]) - 1], rel=0.03)
    assert rig.recover(crashed)
    assert Run(crashed).record.cycles["horizontal_permanent"][:12] == pytest.approx(expected[:12], rel=NOISE)


def test_a_resumed_run_is_watched_by_its_amended_rule(tmp_path):
    program = "blocks: [{load: 2500 N, cycles: 200}]\nfailure: {horizontal: 0.12 mm}"
    run = run_with(tmp_path / "r.h5", 2, program, action=stop_after(3))
    rig.amend(run.path, specimen={"gauge_length": ACROSS}, reason="A yoke", who="QA")
    record = run_job(Job(run.path, speed=None)).record
    assert record.status == "failed"
    assert record.life == pytest.approx(np.argmax(record.cycles["horizontal_permanent"] > 0.12) + 1, abs=1)
    np.testing.assert_equal(2 * stored_column(run.path, "loop_area"), record.cycles["loop_area"])


@pytest.mark.parametrize("change", [{"gauge_length": ACROSS}, {"diameter": "51 mm"}])
def test_other_dimensions_change_the_rule(tmp_path, face_runs, change):
    single, double = face_runs
    path = shutil.copy(double.path, tmp_path / "r.h5")
    overridden = rig.load_record(path, TableOptions(specimen=change))
    amended = rig.amend(path, specimen=change, reason="Measured again", who="QA").record
    again = rig.reanalyze(path, tmp_path / "again.h5").record
    for record in (overridden, amended, again):
        assert_same_rows(record, double.record, factor=2, rel=1e-3)
        assert record.samples(5)["horizontal"] == pytest.approx(2 * double.record.samples(5)["horizontal"])
    assert_same_rows(rig.load_record(single.path, TableOptions(specimen=change)), single.record, rel=0)


def test_a_corrected_scale_counts_by_its_gauges_share(tmp_path, face_runs):
    """The simulator's second gauge has 48 % of the movement. These rows have no waveform to be worked out from."""
    run = face_runs[1]
    with run_file(run.path) as stored:
        build(tmp_path / "rows.h5", run.header, [replace(batch, waveforms=()) for batch in stored.batches()])
    station = tmp_path / "station.yaml"
    station.write_text(run.header.station.replace("{input: 5, scale: 0.25", "{input: 5, scale: 0.5"))
    record = rig.reanalyze(tmp_path / "rows.h5", tmp_path / "again.h5", station=station).record
    assert_same_rows(record, run.record, factor=0.52 + 2 * 0.48, rel=0.003)
    assert np.median(record.cycles["horizontal_mismatch"]) == pytest.approx((0.52 - 0.96) / 1.48, abs=0.003)


def write_table(path, columns, preamble="Height,50 mm\nDiameter,100 mm\n"):
    header = preamble + ",".join(columns)
    np.savetxt(path, np.column_stack(list(columns.values())), "%.8g", ",", header=header, comments="")
    return path


def sine_series(path, shares):
    """A sine of 500 N opens the specimen by 0.004 mm, 0.3 radians later, while it creeps by 0.01 mm a second."""
    time = np.arange(4000) / 1000
    angle = 2 * np.pi * 10 * time
    opening = 0.01 * time + 0.004 * (np.cos(0.3) - np.cos(angle - 0.3))
    columns = {"time (s)": time, "cycle": 1 + np.arange(4000) // 100, "load (N)": 600 - 500 * np.cos(angle)}
    for number, share in enumerate(shares, 1):
        columns[f"horizontal {number} (mm)"] = share * opening
    return write_table(path, columns)


@pytest.mark.parametrize(("gauge_length", "shares"), [(ON_FACES, [1.1, 0.9]), (ACROSS, [0.6, 0.4])])
def test_an_imported_series_has_one_opening(tmp_path, gauge_length, shares):
    path = sine_series(tmp_path / "two.csv", shares)
    specimen = {"gauge_length": gauge_length}
    unstated = rig.import_record(path, tmp_path / "unstated.h5")
    records = [
        rig.load_record(path, TableOptions(specimen=specimen)),
        rig.import_record(path, tmp_path / "stated.h5", specimen=specimen).record,
        rig.amend(unstated.path, specimen=specimen, reason="It was left out", who="QA").record,
    ]
    for record in records:
        assert record.cycles["horizontal_resilient"][20] == pytest.approx(0.008, rel=0.01)
        assert record.cycles["horizontal_permanent"][-1] == pytest.approx(0.04, rel=0.02)
        # Creep within the cycle takes 500 N times 0.001 mm off the closed polygon, or adds it.
        assert record.cycles["loop_area"][20] == pytest.approx(np.pi * 500 * 0.004 * np.sin(0.3) + 0.5, rel=0.02)


def test_a_methods_gauge_length_changes_the_rule(tmp_path):
    text = load_method("en-12697-26-c").text.replace("name: en-12697-26-c", "name: on-faces")
    method = tmp_path / "on-faces.yaml"
    method.write_text(text.replace("specimen: {", f"specimen: {{gauge_length: {ON_FACES}, "), "utf-8")
    record = rig.load_record(sine_series(tmp_path / "two.csv", [1.1, 0.9]))
    assert analysis.analyze(record, method=method).method.values["horizontal_mm"] == pytest.approx(0.008, rel=0.01)


def test_a_column_that_one_gauge_gives_is_not_halved(tmp_path):
    cycle = np.arange(1, 21)
    columns = {
        "cycle": cycle,
        "horizontal permanent (mm)": 0.01 * cycle,
        "horizontal resilient 1 (mm)": np.full(20, 0.005),
        "horizontal resilient 2 (mm)": np.full(20, 0.003),
    }
    path = write_table(tmp_path / "cycles.csv", columns)
    specimen = {"gauge_length": ON_FACES}
    unstated = rig.import_record(path, tmp_path / "unstated.h5")
    records = [
        rig.load_record(path, TableOptions(specimen=specimen)),
        rig.amend(unstated.path, specimen=specimen, reason="It was left out", who="QA").record,
        rig.reanalyze(unstated.path, tmp_path / "again.h5").record,
    ]
    for record in records:
        assert record.cycles["horizontal_resilient"] == pytest.approx(0.004)
        assert record.cycles["horizontal_permanent"] == pytest.approx(0.01 * cycle)


@pytest.mark.parametrize(
    ("gauge_length", "shares"),
    [(ON_FACES, {"1": 1.1, "2": 0.9}), (ACROSS, {"1": 0.6, "2": 0.4}), (ACROSS, {"total": 1, "2": 0.4})],
)
def test_an_imported_load_curve_has_one_opening(tmp_path, gauge_length, shares):
    stroke = np.linspace(0, 3, 300)
    columns = {"load (N)": 9000 * np.sin(stroke) ** 2, "vertical (mm)": stroke}
    columns |= {f"horizontal {name} (mm)": share * stroke / 3 for name, share in shares.items()}
    path = write_table(tmp_path / "curve.csv", columns)
    specimen = {"gauge_length": gauge_length}
    imported = rig.import_record(path, tmp_path / "curve.h5", strength=True, specimen=specimen).record
    for record in (imported, read_curve_record(path, TableOptions(specimen=specimen))):
        assert record.curve_samples()["horizontal"][-1] == pytest.approx(1)
        if "total" not in shares:
            assert [record.curve[name][-1] for name in ("horizontal", "horizontal_2")] == pytest.approx(
                [*shares.values()]
            )


@pytest.mark.parametrize(("millimetres", "count"), [(0.008, 1), (-0.008, 1), (0.003, 0)])
def test_a_slip_of_one_face_gauge_is_reported_as_that_of_a_single_gauge_is(tmp_path, millimetres, count):
    def slip(engine, block):
        if engine.monitor.cutter.begun >= 20:
            block.volts[list(engine.station.inputs).index("horizontal")] += millimetres / 0.25

    for run in run_both(tmp_path, "pulse: {duration: 0.1 s}\nblocks: [{load: 800 N, cycles: 30}]", action=slip):
        assert len(events(run, "horizontal slip")) == count


def test_the_noise_of_two_face_gauges_feigns_no_more_slips_than_that_of_one():
    first, second = np.random.default_rng(0).normal(0, 0.002, (2, 20_000))
    rows = {"time": np.arange(20_000.0), "load_target": np.ones(20_000), "horizontal_resilient": np.ones(20_000)}
    single = find_slips(rows | {"horizontal_permanent": first}, "horizontal")
    averaged = find_slips(rows | {"horizontal_permanent": (first + second) / 2}, "horizontal", weight=0.5)
    assert len(averaged) < len(single)

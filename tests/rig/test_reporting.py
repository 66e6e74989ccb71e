import csv
import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest

import rig
from analysis import InputError
from tests.support import SIM_STATION, SIMPLE, STRAND, STRAND_BLOCKS, TWO_LEVEL, command, program_text, simulate


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    text = program_text("{stress: 30 psi, until: fracture}").replace("id: T1", 'id: "=1+1", notes: "<b>x</b> $a_$"')
    (folder / "p.yaml").write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FATIGUE_RIG_HOME", str(folder))
        return rig.run(folder / "p.yaml", folder / "r.h5", seed=1, speed="max")


def test_a_specimen_s_report_is_self_contained_and_keeps_text_as_text(cli, run, tmp_path):
    assert (
        cli("report", run.path, "--reference", SIMPLE, "--out", tmp_path / "r.html", "--figures", tmp_path / "f").code
        == 0
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>x" not in page
    assert all(
        words in page
        for words in ("SIMULATED", "Service life", "Calibration", "Events", "Methods", "Francken", "unchanged since")
    )
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert sorted(path.suffix for path in (tmp_path / "f").iterdir()) == [".png", ".png", ".svg", ".svg"]
    assert cli("report", run.path, "--out", run.path).code == cli("export", SIMPLE, "--out", SIMPLE).code == 2


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((SIMPLE, TWO_LEVEL), ("5.3315", "-14.25", "8.7808 - 3.9636", "Deacon")),
        (
            (STRAND, STRAND_BLOCKS, "--fatigue-limit", "40=55", "--fatigue-limit", "60=71"),
            ("0.2196 - 0.0103 R", "12.63", "ratio is 0.970"),
        ),
    ],
    ids=["cowher-kennedy", "warner-hulsbos"],
)
def test_one_command_rebuilds_each_paper(cli, tmp_path, arguments, expected):
    assert cli("report", *arguments, "--out", tmp_path / "r.html").code == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(words in page for words in expected) and "SIMULATED" not in page


def test_exports_hold_numbers_and_no_formulas(cli, run, tmp_path):
    assert (
        cli("export", run.path, "--out", tmp_path / "r.xlsx").code
        == cli("export", run.path, "--out", tmp_path / "r.csv").code
        == 0
    )
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row if cell.value == "=1+1"} == {
        "s"
    }
    assert book.worksheets[0].max_row == run.record.count + 2 and book.worksheets[0]["A3"].value == 1
    again = rig.load_record(tmp_path / "r.csv")
    assert again.simulated
    for name in ("cycle", "load_peak", "horizontal_permanent", "vertical_resilient"):
        assert np.array_equal(again.cycles[name][:-1], run.record.cycles[name][:-1])
        assert np.isnan(again.cycles[name][-1]) == (name != "cycle")  # fracture cut it short
    (tmp_path / "t.csv").write_text("specimen,stress_psi,cycles\n=1+1,10,500\n@x,20,50\n")
    assert cli("export", tmp_path / "t.csv", "--out", tmp_path / "s.csv").code == 0
    with (tmp_path / "s.csv").open(encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells and not [cell for cell in cells if cell.startswith(("=", "@"))]


def test_reanalysis_repeats_the_rows_and_takes_a_corrected_calibration(cli, run, tmp_path):
    before, old = run.path.read_bytes(), run.record.cycles
    same = rig.reanalyze(run.path, tmp_path / "same.h5").record.cycles
    assert all(np.allclose(same[name], old[name], rtol=1e-5, atol=1e-7, equal_nan=True) for name in old)
    station = SIM_STATION.replace("0, scale: 1000 N/V", "0, scale: 1100 N/V, offset: 0.01 V").replace(
        "0.25 mm/V", "0.2 mm/V, offset: 1 V"
    )
    (tmp_path / "s.yaml").write_text(station)
    assert cli("reanalyze", run.path, "--out", tmp_path / "new.h5", "--station", tmp_path / "s.yaml").code == 0
    new = rig.open_run(tmp_path / "new.h5")
    assert len(new.stored_cycles) < new.record.count
    assert new.record.cycles["load_peak"] == pytest.approx(1.1 * old["load_peak"] - 11, rel=1e-5)
    assert new.record.cycles["horizontal_permanent"] == pytest.approx(
        0.8 * old["horizontal_permanent"], abs=2e-6, nan_ok=True
    )
    assert run.path.read_bytes() == before and rig.verify(new.path) is None
    assert cli("reanalyze", run.path, "--out", new.path).code == 2


def test_many_runs_on_every_core_or_any_executor(cli, tmp_path):
    lives = [
        simulate(tmp_path / f"{n}.h5", f"{{stress: {50 + 5 * n} psi, until: fracture}}").record.count for n in range(8)
    ]
    (tmp_path / "4x.h5").write_text("no")
    ended = command("analyze", tmp_path, "--json")
    assert ended.returncode == 2 and "4x.h5" in ended.stderr
    assert [json.loads(line)["fatigue_life"] for line in ended.stdout.splitlines()] == lives
    with ThreadPoolExecutor(1) as executor:
        results = list(rig.analyze_many([tmp_path], executor=executor))
    assert isinstance(results.pop(5), InputError) and [result.fatigue_life for result in results] == lives
    assert cli("sn", tmp_path, "--by-strain", "--json").json["stress_unit"] == "µε"


def test_many_runs_on_a_dask_cluster(tmp_path):
    import distributed  # slow to load

    lives = [simulate(tmp_path / f"{n}.h5", "{stress: 60 psi, until: fracture}", seed=n).record.count for n in range(3)]
    (tmp_path / "bad.h5").write_text("no")
    cluster = distributed.LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        *results, bad = rig.analyze_many([tmp_path], executor=client.get_executor())
    assert [result.fatigue_life for result in results] == lives and isinstance(bad, InputError)

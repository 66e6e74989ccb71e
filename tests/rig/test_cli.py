import json
import subprocess
import sys

import h5py
import pytest

from analysis.report.html import Report
from rig import api
from tests.support import SIMPLE, TWO_LEVEL, simulate, write_program


def test_demo(cli, tmp_path):
    reply = cli("demo", tmp_path)
    assert reply.code == 0
    assert all(words in reply.out for words in ("SIMULATED", "fractured", "Service life"))
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    result = cli("analyze", tmp_path / "demo.h5", "--reference", SIMPLE, "--json").json
    assert result["simulated"] and result["fatigue_life"] == result["cycles"]
    assert [block["cycles"] for block in result["blocks"]] == [2057, result["cycles"] - 2057]
    assert [block["stress_mpa"] for block in result["blocks"]] == pytest.approx([0.1103, 0.2206], rel=0.005)
    assert result["cycle_ratio"] == pytest.approx(2057 / 8102 + (result["cycles"] - 2057) / 571, abs=0.002)
    assert result["service_life"].keys() >= {"cycles", "fraction", "secondary_from", "secondary_to"}


def test_miner_prints_table_20(cli):
    rows = [line.split() for line in cli("miner", TWO_LEVEL, "--reference", SIMPLE).out.splitlines()]
    assert ["limestone", "16-24", "5", "3554", "3048", "-14.25"] in [row[:6] for row in rows]
    data = cli("miner", TWO_LEVEL, "--reference", SIMPLE, "--json").json
    assert (len(data["specimens"]), len(data["sequences"])) == (120, 24)


def test_sn_json(cli):
    data = cli("sn", SIMPLE, "--json").json
    assert (data["stress_unit"], [series["name"] for series in data["series"]]) == ("psi", ["limestone", "gravel"])
    level = data["series"][0]["levels"][0]
    assert level.keys() >= {
        "stress",
        "failures",
        "runouts",
        "mean",
        "log_mean",
        "log_sd",
        "log_mean_ci",
        "probability_slope",
    }


def test_a_folder_of_runs_is_a_table_of_lives(cli, tmp_path):
    lives = [
        simulate(tmp_path / f"{psi}.h5", f"{{stress: {psi} psi, until: fracture}}").record.count for psi in (32, 40)
    ]
    (tmp_path / "junk.h5").write_text("no")
    reply = cli("sn", tmp_path, "--json")
    assert [(level["stress"], level["mean"]) for level in reply.json["series"][0]["levels"]] == [
        (32, lives[0]),
        (40, lives[1]),
    ]
    assert reply.json["simulated"] and "junk.h5" in reply.err


def test_a_plain_curve_has_a_life_only_if_it_is_said_to_end_in_fracture(cli, tmp_path):
    rows = (f"{n},{1e-4 * n + 1e-6 * max(0, n - 1400) ** 2}" for n in range(1, 2001))
    (tmp_path / "c.csv").write_text("cycle,horizontal_permanent_mm\n" + "\n".join(rows))
    assert cli("analyze", tmp_path / "c.csv", "--json").json["fatigue_life"] is None
    assert cli("analyze", tmp_path / "c.csv", "--json", "--fractured").json["service_life"]["cycles"] == 1600


def test_analyze_names_bad_files_and_goes_on(cli, tmp_path):
    good = simulate(tmp_path / "good.h5", "{load: 500 N, cycles: 2}").path
    (tmp_path / "cut.h5").write_bytes(good.read_bytes()[:30_000])
    (tmp_path / "newer.h5").write_bytes(good.read_bytes())
    with h5py.File(tmp_path / "newer.h5", "r+") as file, h5py.File(tmp_path / "foreign.h5", "w"):
        file.attrs["format_version"] = 99
    causes = {
        "cut.h5": "cut short",
        "newer.h5": "newer",
        "foreign.h5": "not a fatigue-rig run",
        "gone.h5": "no such file",
    }
    reply = cli("analyze", *(tmp_path / name for name in causes), good, "--json")
    assert reply.code == 2 and json.loads(reply.out)["cycles"] == 2
    for line, (name, cause) in zip(reply.err.splitlines(), causes.items(), strict=False):
        assert name in line and cause in line


def test_exit_status(cli, engine_threads, tmp_path):
    program = write_program(tmp_path, "{load: 500 N, cycles: 2}")
    assert cli("check", program, "--json").json["expected_seconds"] == 2
    assert cli("run", program, "--out", tmp_path / "r.h5", "--speed", "fast").code == 2
    assert cli("run", program, "--out", tmp_path / "r.h5", "--speed", "max").code == 0
    before = (tmp_path / "r.h5").read_bytes()
    assert cli("run", program, "--out", tmp_path / "r.h5", "--speed", "max").code == 2
    assert (tmp_path / "r.h5").read_bytes() == before


def test_help_imports_nothing_heavy():
    code = "import sys, rig.cli; print({'numpy', 'h5py', 'pydantic', 'rich.console'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


@pytest.fixture
def slipped_curve(tmp_path):
    """The secondary line is 1e-4 n, so point A is at 0.2 mm. The gauge slips by 0.03 mm after cycle 1450.

    With u = n - 1400, the creep reaches point A where 1e-4 u + 1e-6 u² = 0.06, which is cycle 1600. With the slip
    left in, it does so where 1e-4 u + 1e-6 u² = 0.03, which is cycle 1530.
    """
    lines = ["cycle,horizontal_permanent_mm"]
    for cycle in range(1, 2001):
        creep = 1e-4 * cycle + 1e-6 * max(0, cycle - 1400) ** 2
        slip = 0.03 if cycle > 1450 else 0
        lines.append(f"{cycle},{creep + slip}")
    path = tmp_path / "slipped.csv"
    path.write_text("\n".join(lines))
    return path


def test_the_plain_construction_leaves_a_slip_in_the_curve(cli, slipped_curve):
    cleaned = cli("analyze", slipped_curve, "--fractured", "--json").json
    plain = cli("analyze", slipped_curve, "--fractured", "--json", "--plain-construction").json
    assert cleaned["service_life"]["cycles"] == pytest.approx(1600, abs=5)
    assert plain["service_life"]["cycles"] == pytest.approx(1530, abs=2)


@pytest.mark.parametrize(("command", "writer"), [("report", "write_report"), ("export", "write_export")])
def test_reports_and_exports_take_the_plain_construction(cli, slipped_curve, monkeypatch, command, writer):
    requests = []

    def keep_request(request, *other_arguments):
        requests.append(request)
        return Report("Empty", "", simulated=False, sections=[])

    monkeypatch.setattr(api, writer, keep_request)
    assert cli(command, slipped_curve, "--out", "unused").code == 0
    assert cli(command, slipped_curve, "--out", "unused", "--plain-construction").code == 0
    assert [request.settings.plain_construction for request in requests] == [False, True]

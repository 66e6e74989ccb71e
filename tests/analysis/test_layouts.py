"""One study and one record in many layouts and languages. Each gives the same result, or a helpful error."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import analysis
import rig
from analysis import InputError
from analysis.readers.tables import table
from analysis.remedies import OutcomeWord
from tests.analysis.layouts import LAYOUTS, Column, Layout

STRESS = [400] * 3 + [300] * 3 + [200] * 3 + [150] * 2
CYCLES = [9100, 12_500, 15_200, 61_000, 82_000, 118_000, 710_000, 10**6, 10**6, 10**6, 10**6]
SEEDED = settings(max_examples=120, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


def scaled(name, unit, values, factor):
    return Column(name, unit, [value / factor for value in values])


@SEEDED
@given(
    layout=LAYOUTS,
    stress=st.sampled_from(
        ["Stress", "Applied tensile stress", "σt", "Spannung", "Contrainte", "Esfuerzo", "Tensão de tração", "应力"]
    ),
    unit=st.sampled_from([("kPa", 1), ("MPa", 1000), ("N/mm²", 1000)]),
    life=st.sampled_from(
        [
            ("Nf", "", 1),
            ("Cycles to failure", "", 1),
            ("Bruchlastspielzahl", "", 1),
            ("Nombre de cycles", "", 1),
            ("Vida de fadiga", "", 1),
            ("疲劳寿命", "", 1),
            ("Kilocycles", "", 1e3),
            ("Life", "10^3 cycles", 1e3),
            ("Millones de ciclos", "", 1e6),
            ("疲劳寿命", "万次", 1e4),
            ("Reversals", "", 0.5),
        ]
    ),
    outcome=st.sampled_from(
        [
            ("End of test", "Failed", "Run-out"),
            ("Ergebnis", "Bruch", "Durchläufer"),
            ("État", "rompue", "non rompue"),
            ("Observaciones", "", "sin rotura"),
            ("结果", "破坏", "未破坏"),
            ("X7", "F", "R"),
            ("Run-out?", "no", "yes"),
            ("Rompeu", "sim", "não"),
            ("Flag", "0", "1"),
            ("Verdict", "kaputt", "survived"),
        ]
    ),
    other=st.sampled_from(["Air voids", "Höhe", "Operator"]),
)
def test_a_study(tmp_path_factory, layout, stress, unit, life, outcome, other):
    stress_unit, kpa_per_unit = unit
    life_name, life_unit, cycles_per_unit = life
    outcome_header, failed, ran_out = outcome
    columns = [
        scaled(stress, stress_unit, STRESS, kpa_per_unit),
        scaled(life_name, life_unit, CYCLES, cycles_per_unit),
        Column(outcome_header, "", [ran_out if cycles == 10**6 else failed for cycles in CYCLES]),
        Column(other, "", [4.25 + 0.5 * row for row in range(len(CYCLES))]),
    ]
    try:
        result = analysis.sn(layout.write(tmp_path_factory.mktemp("study"), columns))
    except InputError as refusal:
        assert outcome_header in ("Flag", "Verdict")
        assert any(isinstance(fix, OutcomeWord) for fix in refusal.remedies)
        return
    fit = result.series[0].fit
    assert fit.slope == pytest.approx(-6.437, abs=1e-3)  # SciPy's censored fit
    assert 10 ** fit.log_life(300 / kpa_per_unit) == pytest.approx(79_000, rel=0.03)
    assert other in result.notes[0].partition("left out")[2]


@settings(SEEDED, max_examples=60)
@given(
    layout=LAYOUTS,
    time=st.sampled_from(["Time", "Laufzeit", "Temps", "Tiempo", "时间", "Clock"]),
    load=st.sampled_from(["Load", "Ch 1 Axial Force", "Kraft", "Effort", "Carga", "荷载", "Cell 3"]),
    opening=st.sampled_from(
        ["Horizontal LVDT", "Querverformung", "Déplacement horizontal", "Deslocamento horizontal", "水平变形"]
    ),
    counter=st.sampled_from([None, "Cycle", "Lastwechsel", "Recuento", "循环次数"]),
    force=st.sampled_from([("N", 1), ("kN", -1000), ("lbf", 4.4482216152605)]),
    length=st.sampled_from([("mm", 1), ("µm", -1e-3), ("in", 25.4)]),
)
def test_a_record(tmp_path_factory, layout, time, load, opening, counter, force, length):
    seconds = np.arange(160) / 20
    pulse = np.where(seconds % 1 < 0.4, np.sin(np.pi * (seconds % 1) / 0.4) ** 2, 0)
    columns = [
        Column(time, "s", seconds.tolist()),
        scaled(load, force[0], (100 + 1000 * pulse).tolist(), force[1]),
        scaled(opening, length[0], (2.5 + 0.004 * pulse).tolist(), length[1]),
    ]
    if counter:
        columns.append(Column(counter, "", (1 + seconds // 1).tolist()))
    record = rig.load_record(layout.write(tmp_path_factory.mktemp("record"), columns))
    assert record.count == 8
    assert record.cycles["load_peak"] == pytest.approx(1100, rel=1e-5)
    assert record.cycles["horizontal_resilient"] == pytest.approx(0.004, rel=1e-3)


@pytest.mark.parametrize(("kind", "comma"), [(",", False), (";", True)])
def test_the_compiled_parser_reads_the_same_as_the_python_one(tmp_path, monkeypatch, kind, comma):
    seconds = np.arange(60_000) / 50
    load = (100 + 1000 * np.sin(np.pi * seconds) ** 2).tolist()
    load[30_010] = ""
    load[45_020] = "n/a"
    columns = [
        Column("Time", "s", seconds.tolist()),
        Column("Load", "N", load),
        Column("Stroke", "mm", (seconds / 7).tolist()),
    ]
    path = Layout(kind, "{} ({})", comma, "utf-8", True, 0).write(tmp_path, columns)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:20_000], "", lines[2], *lines[20_000:50_000], "Paused", *lines[50_000:]]))
    in_bulk = rig.load_record(path)
    monkeypatch.setattr(table, "_MIN_BULK_FILE_BYTES", np.inf)
    row_by_row = rig.load_record(path)
    assert in_bulk.count == 1200
    assert in_bulk.warnings == row_by_row.warnings
    assert "line 50003" in in_bulk.warnings[0]
    np.testing.assert_equal(dict(in_bulk.cycles), dict(row_by_row.cycles))

"""One study and one record, in many layouts and wordings: each gives the same result, or names its doubt."""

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
one_of = st.sampled_from


def scaled(name, unit, values, factor):
    return Column(name, unit, [value / factor for value in values])


@SEEDED
@given(
    layout=LAYOUTS,
    stress=one_of(
        ["Stress", "Applied tensile stress", "σt", "Spannung", "Contrainte", "Esfuerzo", "Tensão de tração", "应力"]
    ),
    unit=one_of([("kPa", 1), ("MPa", 1000), ("N/mm²", 1000)]),
    life=one_of(
        [
            *(
                (name, "", 1)
                for name in (
                    "Nf",
                    "Cycles to failure",
                    "Bruchlastspielzahl",
                    "Nombre de cycles",
                    "Vida de fadiga",
                    "疲劳寿命",
                )
            ),
            ("Kilocycles", "", 1e3),
            ("Life", "10^3 cycles", 1e3),
            ("Millones de ciclos", "", 1e6),
            ("疲劳寿命", "万次", 1e4),
            ("Reversals", "", 0.5),
        ]
    ),
    outcome=one_of(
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
    other=one_of(["Air voids", "Höhe", "Operator"]),
)
def test_a_study(tmp_path_factory, layout, stress, unit, life, outcome, other):
    columns = [
        scaled(stress, unit[0], STRESS, unit[1]),
        scaled(*life[:2], CYCLES, life[2]),
        Column(outcome[0], "", [outcome[1 + (cycles == 10**6)] for cycles in CYCLES]),
        Column(other, "", [4.25 + 0.5 * row for row in range(len(CYCLES))]),
    ]
    try:
        found = analysis.sn(layout.write(tmp_path_factory.mktemp("study"), columns))
    except InputError as doubt:
        assert outcome[0] in ("Flag", "Verdict") and any(isinstance(fix, OutcomeWord) for fix in doubt.remedies)
        return
    fit = found.series[0].fit
    assert fit.slope == pytest.approx(-6.437, abs=1e-3)  # SciPy's censored fit
    assert 10 ** fit.log_life(300 / unit[1]) == pytest.approx(79_000, rel=0.03)
    assert other in found.notes[0].partition("left out")[2]


@settings(SEEDED, max_examples=60)
@given(
    layout=LAYOUTS,
    time=one_of(["Time", "Laufzeit", "Temps", "Tiempo", "时间", "Clock"]),
    load=one_of(["Load", "Ch 1 Axial Force", "Kraft", "Effort", "Carga", "荷载", "Cell 3"]),
    opening=one_of(
        ["Horizontal LVDT", "Querverformung", "Déplacement horizontal", "Deslocamento horizontal", "水平变形"]
    ),
    counter=one_of([None, "Cycle", "Lastwechsel", "Recuento", "循环次数"]),
    force=one_of([("N", 1), ("kN", -1000), ("lbf", 4.4482216152605)]),
    length=one_of([("mm", 1), ("µm", -1e-3), ("in", 25.4)]),
)
def test_a_record(tmp_path_factory, layout, time, load, opening, counter, force, length):
    seconds = np.arange(160) / 20
    pulse = np.where(seconds % 1 < 0.4, np.sin(np.pi * (seconds % 1) / 0.4) ** 2, 0)
    columns = [
        Column(time, "s", seconds.tolist()),
        scaled(load, force[0], (100 + 1000 * pulse).tolist(), force[1]),
        scaled(opening, length[0], (2.5 + 0.004 * pulse).tolist(), length[1]),
        *([Column(counter, "", (1 + seconds // 1).tolist())] if counter else []),
    ]
    record = rig.load_record(layout.write(tmp_path_factory.mktemp("record"), columns))
    assert record.count == 8 and record.cycles["load_peak"] == pytest.approx(1100, rel=1e-5)
    assert record.cycles["horizontal_resilient"] == pytest.approx(0.004, rel=1e-3)


@pytest.mark.parametrize(("kind", "comma"), [(",", False), (";", True)])
def test_the_compiled_parser_reads_what_the_careful_one_does(tmp_path, monkeypatch, kind, comma):
    seconds = np.arange(60_000) / 50
    load = (100 + 1000 * np.sin(np.pi * seconds) ** 2).tolist()
    load[30_010], load[45_020] = "", "n/a"
    columns = [
        Column("Time", "s", seconds.tolist()),
        Column("Load", "N", load),
        Column("Stroke", "mm", (seconds / 7).tolist()),
    ]
    path = Layout(kind, "{} ({})", comma, "utf-8", True, 0).write(tmp_path, columns)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:20_000], "", lines[2], *lines[20_000:50_000], "Paused", *lines[50_000:]]))
    quick = rig.load_record(path)
    monkeypatch.setattr(table, "_WORTH_BULK", np.inf)
    careful = rig.load_record(path)
    assert quick.count == 1200 and quick.warnings == careful.warnings and "line 50003" in quick.warnings[0]
    np.testing.assert_equal(dict(quick.cycles), dict(careful.cycles))
